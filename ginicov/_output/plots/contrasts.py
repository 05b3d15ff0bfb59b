"""The estimate beside the classical one: tolerance ellipses and distances."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from ginicov._data import column_positions
from ginicov._exceptions import NotAvailable
from ginicov._linalg import correlation, square_root
from ginicov._outliers.cutoffs import marginal_limit
from ginicov._outliers.flags import Flags, TailName, outliers
from ginicov._output.plots.classical import (
    classical_moments,
    classical_side,
    robust_side,
    short_name,
)
from ginicov._output.plots.colours import BLUE, GREY, ORANGE
from ginicov._output.plots.points import Cloud
from ginicov._output.plots.style import Canvas, finish, percent
from ginicov._output.plots.text import column_names, halo, signed
from ginicov._output.subject import Subject
from ginicov._typing import Array


def _pair(subject: Subject, x: Any, y: Any, differences: Array) -> list[int]:
    """Return the columns to draw. Those not given are where the correlations differ most."""
    allowed = ~np.eye(len(differences), dtype=bool)
    for label, argument, view in ((x, "x", allowed), (y, "y", allowed.T)):
        if label is not None:
            place = column_positions([label], subject.columns, argument)[0]
            view[np.arange(len(differences)) != place] = False
    if len(differences) == 1 and (x is None or y is None):
        return [0]
    if not allowed.any():
        raise ValueError("x and y name the same column. Choose two different ones.")
    return list(divmod(int(np.where(allowed, differences, -1).argmax()), len(differences)))


def ellipses(
    subject: Subject, canvas: Canvas, x: Any, y: Any, alpha: float, n_labels: int
) -> Figure:
    """Draw two columns with both tolerance ellipses, or one with both intervals."""
    rows, fitted = subject.fitted.given.rows.whole("plot_ellipses()"), robust_side(subject.fitted)
    mean, classical = classical_moments(subject.fitted)
    cov = fitted.scatter.consistent_cov
    differences = np.abs(correlation(cov) - correlation(classical))
    pair = _pair(subject, x, y, np.maximum(differences, differences.T))
    block, count = np.ix_(pair, pair), len(pair)
    bound = marginal_limit(fitted.reference, fitted.d, count, alpha)
    regions = [
        (short_name(fitted, capital=True), fitted.location[pair], cov[block], bound, BLUE, "solid"),
        ("Classical", mean[pair], classical[block], special.chdtri(count, alpha), ORANGE, "dashed"),
    ]
    angles = np.linspace(0, 2 * np.pi, 361)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    lines: list[tuple[Array, dict[str, Any]]] = []
    for name, centre, matrix, squared, colour, dashes in regions:
        if count == 2:
            factor = square_root(matrix)[0]
            line = centre + squared**0.5 * circle[:, : factor.shape[1]] @ factor.T
            name += signed(f", r = {correlation(matrix)[0, 1]:.2f}")
        else:
            low, high = centre + np.array([-1, 1]) * (squared * matrix[0, 0]) ** 0.5
            n = len(rows.x)
            line = np.array([[1, low], [n, low], [np.nan, np.nan], [1, high], [n, high]])
        lines.append((line, {"label": name, "color": colour, "linestyle": dashes}))

    values = fitted.scatter.filled(rows.x)[:, pair]
    size = (((values - fitted.location[pair]) @ square_root(cov[block])[1]) ** 2).sum(axis=1)
    names, shape = column_names(subject.columns, 50), "ellipse" if count == 2 else "interval"
    if fitted.centres is not None or fitted.regression is not None:
        names = [f"{name}, adjusted" for name in names]
    cloud = Cloud(
        subject,
        values[:, 0] if count == 2 else None,
        values[:, -1],
        (names[pair[0]], names[pair[-1]]),
        size > bound,
        size,
        f"Outside the solid {shape}",
    )
    ax, _ = cloud.draw(canvas, n_labels, np.vstack([line for line, _ in lines]))
    for (line, look), order in zip(lines, (4.2, 4.1), strict=True):
        ax.plot(*line.T, linewidth=1.8, zorder=order, path_effects=halo(ax, 2.8), **look)
    if (lacking := np.any(np.isnan(rows.x[:, pair]), axis=1)).any():
        across = values[lacking, 0] if count == 2 else np.flatnonzero(lacking) + 1
        hollow: dict[str, Any] = {
            "facecolors": "white",
            "edgecolors": GREY,
            "linewidths": 0.6,
            "zorder": 3,
        }
        ax.scatter(across, values[lacking, -1], s=14, label="Missing, at its expectation", **hollow)
    return finish(ax, f"{percent(1 - alpha)} tolerance {shape}s")


def distances(
    subject: Subject, canvas: Canvas, alpha: float, n_labels: int, tail: TailName = "reference"
) -> Figure:
    """Draw robust against classical distances, or against the rows' order if there are none."""
    subject.fitted.given.rows.whole("plot_distances()")
    fitted = robust_side(subject.fitted)
    flags = outliers(fitted, alpha, tail=tail)
    try:
        other = outliers(classical_side(subject.fitted), alpha, tail=tail)
    except NotAvailable:
        other = None
    names = "Classical", short_name(fitted, capital=True)
    return two_distances(subject, canvas, other, flags, names, alpha, n_labels)


def two_distances(
    subject: Subject,
    canvas: Canvas,
    across: Flags | None,
    up: Flags,
    names: tuple[str, str],
    alpha: float,
    n_labels: int,
) -> Figure:
    """Draw one fit's distances against another's, and mark the rows that it flags."""
    (x, x_cutoff), (y, y_cutoff) = (None, None) if across is None else _roots(across), _roots(up)
    titles = f"{names[0]} distance", f"{names[1]} distance"
    cloud = Cloud(subject, x, y, titles, up.outlier, y, "Flagged", (x_cutoff, y_cutoff))
    ax, _ = cloud.draw(canvas, n_labels)
    if x is None:
        return finish(ax, f"Distances, with the {percent(1 - alpha)} cutoff")
    end = min(ax.get_xlim()[1], ax.get_ylim()[1])
    same = np.append(0, np.geomspace(end * 1e-6, end, 400))  # curved, if an axis is compressed
    ax.plot(same, same, color=GREY, linewidth=0.8, dashes=(1, 2), label="Equal distances")
    return finish(ax, f"Distances, with {percent(1 - alpha)} cutoffs")


def _roots(flags: Flags) -> tuple[Array, float]:
    return np.sqrt(flags.distance), float(np.nanmedian(flags.cutoff) ** 0.5)
