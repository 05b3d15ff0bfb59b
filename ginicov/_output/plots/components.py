"""The plots of principal components, canonical variates and invariant coordinates."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ginicov._analyses.cca import Canonical
from ginicov._analyses.ics import Coordinates
from ginicov._analyses.pca import Components
from ginicov._outliers import outlier_map as mapping
from ginicov._outliers.cutoffs import marginal_limit
from ginicov._output.plots.colours import BLUE, GREY
from ginicov._output.plots.points import Cloud
from ginicov._output.plots.style import Canvas, finish, percent, tidy
from ginicov._output.plots.text import column_names, label_axes, verbatim
from ginicov._output.subject import Subject, component_labels
from ginicov._typing import Array

_MOST_BARS = 40
_MOST_TICKS = 8
_MOST_ARROWS = 10
_MOST_LETTERS = 120  # in all the names beside the arrows
_ALPHA = 0.025


def _place(label: Any, labels: pd.Index, argument: str) -> int:
    if not isinstance(label, str) or label not in labels:
        known = " to ".join(dict.fromkeys(map(repr, labels[[0, -1]])))
        raise ValueError(f"{argument} must name a component, {known}, not {label!r}.")
    return int(labels.get_loc(label))


def _pair(x: Any, y: Any, labels: pd.Index, usual: list[int]) -> list[int]:
    """Return two components, or the only one. `usual` supplies those that are not given."""
    pair = [None if v is None else _place(v, labels, name) for v, name in ((x, "x"), (y, "y"))]
    if x is not None and pair[0] == pair[1]:
        raise ValueError("x and y name the same component. Choose two different ones.")
    if len(labels) == 1:
        return [0]
    spare = (k for k in usual if k not in pair)
    return [next(spare) if k is None else k for k in pair]


def _centred(subject: Subject) -> Array:
    return subject.fitted.scatter.centred(subject.fitted.given.rows.whole("scores").x)


def _scores(subject: Subject, scores: Array, titles: list[str], size: Array | None = None) -> Cloud:
    """Return one or two scores of unit variance, with a mark on the rows far out in them."""
    size = (scores**2).sum(axis=1) if size is None else size
    far = size > marginal_limit(subject.fitted.reference, subject.fitted.d, len(titles), _ALPHA)
    x = scores[:, 0] if len(titles) == 2 else None
    meaning = f"Outside the {percent(1 - _ALPHA)} region"
    return Cloud(subject, x, scores[:, -1], (titles[0], titles[-1]), far, size, meaning)


def scree(pca: Components, canvas: Canvas) -> Figure:
    """Draw every component's share of the variance, kept or not."""
    every = pca.shares[pca.values > 0]
    shares = every[:_MOST_BARS]
    numbers, kept = np.arange(1, len(shares) + 1), pca.kept
    ax = canvas((6.0, 3.6))
    tidy(ax)
    partial = kept < len(shares)
    ax.bar(numbers[:kept], shares[:kept], color=BLUE, label="Kept" if partial else None)
    if partial:
        ax.bar(numbers[kept:], shares[kept:], color=GREY, alpha=0.5, label="Not kept")
    # As a line, the cumulative share would flatten the bars and hide the elbow.
    ticks = numbers[:: math.ceil(len(shares) / _MOST_TICKS)]
    ax.set_xticks(ticks, [f"{k}\n{shares[:k].sum():.1%}" for k in ticks])
    ax.set_xlim(0.3, len(shares) + 0.7)
    ax.xaxis.grid(False)
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    some = f" (the first {len(shares)} of {len(every)})" if len(every) > len(shares) else ""
    label_axes(ax, f"Component{some}, and the cumulative share", "Share of the variance")
    return finish(ax, f"Scree plot of the {'correlations' if pca.standardize else 'covariances'}")


def biplot(
    subject: Subject, pca: Components, canvas: Canvas, x: Any, y: Any, n_labels: int
) -> Figure:
    """Draw scores of unit variance, and arrows whose inner products approximate the matrix."""
    labels = component_labels("PC", pca.kept)
    pair = _pair(x, y, labels, [0, 1])
    sd = np.sqrt(pca.values[pair])
    titles = [f"{labels[k]} ({pca.shares[k]:.1%}), standardised score" for k in pair]
    cloud = _scores(subject, _centred(subject) @ pca.axes[:, pair] / sd, titles)
    if len(pair) == 1:
        return finish(cloud.draw(canvas, n_labels)[0], "Scores on the only component")
    arrows = pca.vectors[:, pair] * (sd / sd.max())
    lengths = np.hypot(*arrows.T)
    shown = np.argsort(-lengths, kind="stable")[:_MOST_ARROWS]
    # The arrows' common scale is free. This one keeps them clear of the bulk of the rows.
    tips = arrows[shown] * (np.clip(0.6 * cloud.size.max() ** 0.5, 3, 6) / lengths.max())
    every = column_names(subject.columns, 30)
    texts, key = [every[k] for k in shown], ""
    if sum(map(len, texts)) > _MOST_LETTERS:
        texts = [str(k + 1) for k in shown]
        key = "\n".join(f"{k + 1}. {every[k]}" for k in sorted(shown))

    def wider(size: tuple[float, float]) -> Axes:
        return canvas((size[0] + 0.06 * max(map(len, key.split("\n"))), size[1]))

    ax, names = cloud.draw(wider, n_labels, 1.25 * tips, equal=True)  # or angles would mislead
    if key:
        font = {"color": BLUE, "fontsize": 8.5, "linespacing": 1.6, **verbatim(key)}
        ax.text(1.02, 1, key, transform=ax.transAxes, va="top", **font)
    zeros = np.zeros(len(tips))
    look: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
    ax.quiver(zeros, zeros, *tips.T, color=BLUE, width=0.003, headwidth=5, zorder=5, **look)
    names.add(texts, tips, BLUE, outward=True)
    some = f" ({len(shown)} longest of {len(arrows)})" if len(shown) < len(arrows) else ""
    ax.plot([], [], color=BLUE, linewidth=1.2, label=f"Variables{some}")
    return finish(ax, "Biplot")


def outlier_map(
    subject: Subject, pca: Components, canvas: Canvas, alpha: float, n_labels: int
) -> Figure:
    """Draw the distances within and from the kept components."""
    (x, bound, y, far, marked), count = mapping.outlier_map(subject.fitted, pca, alpha), pca.kept
    titles = "Score distance", "Orthogonal distance"
    cutoffs = float(np.nanmedian(bound)), float(np.nanmedian(far))
    if y.any():
        size = np.maximum(x / cutoffs[0], y / (cutoffs[1] or y.max()))
        cloud = Cloud(subject, x, y, titles, marked, size, "Flagged", cutoffs)
    else:  # the components leave nothing out
        cloud = Cloud(subject, None, x, titles[::-1], marked, x, "Flagged", (None, cutoffs[0]))
    ax, _ = cloud.draw(canvas, n_labels)
    kept = "1 component" if count == 1 else f"{count} components"
    return finish(ax, f"Outlier map of {kept}, with {percent(1 - alpha)} cutoffs")


def variates(
    subject: Subject, cca: Canonical, canvas: Canvas, component: Any, n_labels: int
) -> Figure:
    """Draw one pair of canonical variates."""
    k = _place(component, component_labels("CC", len(cca.correlations)), "component")
    r, d = float(cca.correlations[k]), subject.fitted.d
    scores = _centred(subject) @ np.column_stack([cca.weights(b, d)[:, k] for b in (cca.x, cca.y)])
    u, v = scores.T
    size = u**2 + (v - r * u) ** 2 / max(1 - r**2, 1e-16)
    titles = [f"{block} variate {component}" for block in "xy"]
    ax, _ = _scores(subject, scores, titles, size).draw(canvas, n_labels)
    ax.axline((0, 0), slope=r, color=BLUE, zorder=4, label=f"Slope r = {r:.2f}")
    return finish(ax, "Canonical variates")


def coordinates(
    subject: Subject, ics: Coordinates, canvas: Canvas, x: Any, y: Any, n_labels: int
) -> Figure:
    """Draw two invariant coordinates."""
    labels = component_labels("IC", len(ics.kurtosis))
    pair = _pair(x, y, labels, [0, len(labels) - 1])
    titles = [f"{labels[k]} (generalised kurtosis {ics.kurtosis[k]:.3g})" for k in pair]
    ax, _ = _scores(subject, _centred(subject) @ ics.weights[:, pair], titles).draw(
        canvas, n_labels
    )
    return finish(ax, "Invariant coordinates")
