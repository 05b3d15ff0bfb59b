"""The pictures that go with the findings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import MaxNLocator

from ginicov._advice.arrays import sample_rows, standardized
from ginicov._linalg import square_root
from ginicov._outliers.flags import Flags
from ginicov._output.plots.colours import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILLION
from ginicov._output.plots.points import Cloud
from ginicov._output.plots.style import finish, offscreen, tidy
from ginicov._output.plots.text import halo, label_axes
from ginicov._output.report.blocks import NAMED, coefficients
from ginicov._output.subject import Subject
from ginicov._typing import Array, Mask, Positions

MOST_DOTS = 5000
MOST_SERIES = 5
COLOURS = BLUE, GREEN, PURPLE, ORANGE, SKY, BLACK

_SIZE = (6.0, 3.7)  # inches
_FEW_VALUES = 12
_REACH = 4  # of the view, in widths of the middle 90% of the values
_MOST_BARS = 20


def is_counted(points: Array) -> bool:
    """Tell whether a pair of variables has so few values that dots would hide each other."""
    few = [len(np.unique(values[~np.isnan(values)])) <= _FEW_VALUES for values in points.T]
    return all(few) or (2 if any(few) else 4) * len(np.unique(points, axis=0)) < len(points)


def pair(
    points: Array, counts: Array | None, marked: Mask, names: Sequence[str], r: float
) -> Figure:
    """Draw two variables with the `marked` rows picked out, or by their `counts` if given."""
    ax, seen = _axes(points, names), _drawn(points)
    if counts is not None:
        complete = ~np.isnan(points).any(axis=1)
        places, which = np.unique(points[complete], axis=0, return_inverse=True)
        totals = np.bincount(which.ravel(), counts[complete])
        most = max(len(np.unique(values)) for values in places.T)
        largest = min(150 / max(most, 4), 34) ** 2 if most <= _FEW_VALUES else 200
        areas = np.maximum(largest * totals / totals.max(), 2)
        ax.scatter(places[:, 0], places[:, 1], s=areas, color=BLUE, alpha=0.6, linewidths=0)
        ax.margins(0.12)
        ax.autoscale()
    else:
        _dots(ax, points[seen[~marked[seen]]], BLUE, None)
        _dots(ax, points[marked], VERMILLION, "Flagged rows", "D")
    return finish(ax, f"Correlation {coefficients(r)[0]}")


def groups(points: Array, codes: Positions, labels: Sequence[str], names: Sequence[str]) -> Figure:
    """Draw two variables by group, with the direction of each group and of all the rows."""
    ax, seen = _axes(points, names), _drawn(points)
    for code, colour in zip(range(len(labels)), cycle(COLOURS)):  # these may widen the view
        _ellipse(ax, points[seen[codes[seen] == code]], colour, "solid")
    _ellipse(ax, points[seen], GREY, "dashed")
    for code, label in enumerate(labels):
        colour = COLOURS[code % len(COLOURS)]
        # A legend would take dollar signs for mathematics, and skip a leading underscore.
        entry = " " + label.replace("$", r"\$") if len(labels) <= len(COLOURS) else None
        _dots(ax, points[seen[codes[seen] == code]], colour, entry)
    return finish(ax, "Within the groups, and over all the rows")


def series(x: Array, names: Sequence[str], order: str) -> Figure:
    """Draw a few variables in the rows' order, on a common scale."""
    ax, rows = offscreen(_SIZE), sample_rows(len(x), MOST_DOTS)
    z = standardized(x[rows])
    z /= np.nanstd(z, axis=0)
    tidy(ax)
    for values, name, colour in zip(z.T, names, COLOURS, strict=False):
        ax.plot(rows + 1, values, color=colour, linewidth=1, label=" " + name.replace("$", r"\$"))
    label_axes(ax, order, "Standardised value")
    return finish(ax, "The series in order")


def distances(subject: Subject, flags: Flags) -> Figure:
    """Draw the rows' distances in order. Cutoffs differ by row, so each is divided by its own."""
    ratios = np.sqrt(np.nan_to_num(flags.distance / flags.cutoff).clip(max=1e300))
    titles, table = ("Position of the row in the data", "Relative distance"), subject.table
    subject = subject._replace(table=replace(table, _rows=replace(table._rows, grouping=None)))
    cloud = Cloud(
        subject,
        np.flatnonzero(table.kept) * 1.0,
        ratios,
        titles,
        flags.outlier,
        ratios,
        "Flagged",
        (None, 1.0),
    )
    ax, _ = cloud.draw(lambda _: offscreen((6.6, 3.5)), NAMED)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return finish(ax, "How far out each row is")


def scree(values: Array, limits: Array, kept: int) -> Figure:
    """Draw the eigenvalues beside the limit that each must exceed."""
    ax, count = offscreen((6.0, 3.0)), min(len(values), max(_MOST_BARS, kept + 3))
    numbers = np.arange(1, count + 1)
    tidy(ax)
    for part, colour, label in (
        (slice(kept), BLUE, "Kept"),
        (slice(kept, count), GREY, "Not kept"),
    ):
        if len(numbers[part]):
            ax.bar(numbers[part], values[part], color=colour, alpha=0.8, label=label)
    ax.plot(numbers, limits[:count], ".-", color=VERMILLION, label="What chance could give")
    ax.set_xticks(numbers[:: math.ceil(count / _MOST_BARS)])
    ax.xaxis.grid(False)
    some = f" (the first {count} of {len(values):,})" * (count < len(values))
    label_axes(ax, f"Component{some}", "Eigenvalue")
    return finish(ax, "The variance of each component")


def _axes(points: Array, names: Sequence[str]) -> Axes:
    """Return axes whose view a few wild values cannot squeeze."""
    ax = offscreen(_SIZE)
    tidy(ax)
    label_axes(ax, *names)
    limits = []
    for values, axis in zip(points.T, (ax.xaxis, ax.yaxis), strict=True):
        values = values[~np.isnan(values)]
        low, high = np.quantile(values, [0.05, 0.95])
        reach = _REACH * (high - low) or np.inf
        low, high = max(values.min(), low - reach), min(values.max(), high + reach)
        room = 0.06 * ((high - low) or abs(high) or 1.0)
        limits.append((low - room, high + room))
        if (values % 1 == 0).all():
            axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlim=limits[0], ylim=limits[1])
    return ax


def _drawn(points: Array) -> Positions:
    complete = np.flatnonzero(~np.isnan(points).any(axis=1))
    return complete[sample_rows(len(complete), MOST_DOTS)]


def _dots(ax: Axes, points: Array, colour: str, label: str | None, marker: str = "o") -> None:
    """Draw rows as dots, and any that are out of view as crosses at its edge."""
    points = points[_drawn(points)]
    inside = points.clip(*np.transpose([ax.get_xlim(), ax.get_ylim()]))
    beyond = (inside != points).any(axis=1)
    if not beyond.all():
        area = 16 if marker != "o" else np.clip(700 / len(points) ** 0.7, 5, 20)
        x, y = points[~beyond].T
        ax.scatter(x, y, area, colour, marker=MarkerStyle(marker), alpha=0.7, lw=0, label=label)
    if beyond.any():
        label = None if "Off the scale" in ax.get_legend_handles_labels()[1] else "Off the scale"
        ax.plot(*inside[beyond].T, "x", color=colour, clip_on=False, in_layout=False, label=label)


def _ellipse(ax: Axes, points: Array, colour: str, dashes: str) -> None:
    """Outline the bulk of some rows, whose far values are pulled in first."""
    if len(points) < 5:
        return
    points = points.clip(*np.quantile(points, [0.025, 0.975], axis=0, method="nearest"))
    factor, angles = square_root(np.cov(points.T))[0], np.linspace(0, 2 * np.pi, 121)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])[:, : factor.shape[1]]
    line = points.mean(axis=0) + 1.75 * circle @ factor.T
    ax.plot(*line.T, color=colour, linestyle=dashes, linewidth=1.4, path_effects=halo(ax, 2.4))
    ends = np.vstack([line, np.transpose([ax.get_xlim(), ax.get_ylim()])])
    low, high = ends.min(axis=0), ends.max(axis=0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
