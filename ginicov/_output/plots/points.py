"""A scatter plot of any number of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter
from numpy.typing import ArrayLike

from ginicov._arguments import as_count
from ginicov._data import Table
from ginicov._output.plots.colours import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILLION
from ginicov._output.plots.style import SIZE, Canvas, tidy
from ginicov._output.plots.text import Names, column_names, label_axes, row_names, signed
from ginicov._output.subject import Subject
from ginicov._typing import Array, Mask, Positions

_EACH_UP_TO = 5000  # rows
_CELLS = 200  # along an axis, so that a cell is smaller than a dot
_REACH = 4  # of the view, in widths of the middle 90% of the rows
_LINEAR_UP_TO = 6  # cutoffs
_PROPORTIONS = np.array([1.4, 1])  # of a view with equal scales
_GROUP_COLOURS = BLUE, GREEN, PURPLE, ORANGE, SKY, BLACK  # more groups are not told apart
_SHADES = {GREY: ("#B8C0C8", "#2F3842"), VERMILLION: ("#F0A876", "#A34400")}


@dataclass(frozen=True)
class Cloud:
    """The fitted rows at (x, y). The `marked` rows with the largest `size` are named.

    Without `x` they are drawn in the order of the data. `cutoffs` makes the axes those of
    distances: they start at zero, have a line at the cutoff, and bend to hold every row. Rows in
    order may each have their own cutoff. `tables` hold the rows, if they are not the fitted ones.
    """

    subject: Subject
    x: Array | None
    y: Array
    titles: tuple[str, str]
    marked: Mask
    size: Array
    meaning: str  # of a mark
    cutoffs: tuple[float | None, float | Array | None] = (None, None)
    tables: Sequence[Table] = ()

    def draw(
        self, canvas: Canvas, n_labels: int, include: Array | None = None, equal: bool = False
    ) -> tuple[Axes, Names]:
        """Draw the rows in a view that also holds `include`, with `equal` scales if asked."""
        count = as_count(n_labels, "n_labels", minimum=0)
        ax, n = canvas(SIZE), len(self.y)
        true = np.column_stack([np.arange(1.0, n + 1) if self.x is None else self.x, self.y])
        limits = self._frame(ax, true, include, equal)
        points = true.clip(*limits.T)
        beyond = (points != true).any(axis=1)
        scaled = (ax.transScale + ax.transLimits).transform(points)

        tables, many = self.tables or [self.subject.table], n > _EACH_UP_TO
        mass = np.concatenate([_relative_masses(table) for table in tables])
        densest = _cells(scaled, mass)[1].max() if many else None
        for chosen, colour in [*self._unmarked(ax, tables), (self.marked, VERMILLION)]:
            if len(rows := np.flatnonzero(chosen & ~beyond)):
                _dots(ax, points[rows], scaled[rows], mass[rows], colour, densest, n)
        if total := np.count_nonzero(self.marked):
            label = f"{self.meaning} ({f'{100 * total / n:.2g}%' if many else f'{total} of {n}'})"
            ax.plot([], [], "D", color=VERMILLION, markersize=4, label=label)
        if total := np.count_nonzero(beyond):
            edge = points[beyond][_cells(scaled[beyond], mass[beyond])[0]]
            label = f"Off the scale ({total:,})"
            ax.plot(*edge.T, "x", color=VERMILLION, clip_on=False, in_layout=False, label=label)

        named = np.flatnonzero(self.marked)
        named = named[np.argsort(-self.size[named], kind="stable")[:count]]
        texts = _row_names(tables, named)
        for i in np.flatnonzero(beyond[named]):
            place = ", ".join(f"{value:.4g}" for value in true[named[i], int(self.x is None) :])
            texts[i] += f" at ({signed(place)})"
        drawn = points[_cells(scaled, mass)[0]]
        names = Names(ax, drawn if include is None else np.vstack([drawn, include]))
        names.add(texts, points[named])
        return ax, names

    def _unmarked(self, ax: Axes, tables: Sequence[Table]) -> list[tuple[Mask, str]]:
        """Return the unmarked rows of each colour, and put any groups in the legend."""
        groupings = [table.grouping for table in tables if table.grouping is not None]
        if not groupings or len(labels := groupings[0].labels) > len(_GROUP_COLOURS):
            return [(~self.marked, GREY)]
        codes, found = np.concatenate([grouping.codes for grouping in groupings]), []
        for code, name in enumerate(column_names(labels, 20)):
            # A legend would take dollar signs for mathematics, and skip a leading underscore.
            label, colour = " " + name.replace("$", r"\$"), _GROUP_COLOURS[code]
            ax.plot([], [], "o", color=colour, markersize=4, label=label)
            found.append((~self.marked & (codes == code), colour))
        return found

    def _frame(self, ax: Axes, points: Array, include: Array | None, equal: bool) -> Array:
        """Set up the two axes, and return their limits."""
        tidy(ax)
        titles, limits = list(self.titles), np.empty((2, 2))
        if self.x is None:
            titles[0] = "Rows in order"
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        for k, cutoff in enumerate(self.cutoffs):
            if cutoff is None:
                limits[k] = _view(points[:, k], [] if include is None else include[:, k])
            else:
                top, compressed = _distance_axis(ax, "xy"[k], points[:, k].max(), cutoff)
                limits[k], titles[k] = (0, top), titles[k] + " (compressed scale)" * compressed
        if equal:
            half = (np.ptp(limits, axis=1) / _PROPORTIONS).max() * _PROPORTIONS / 2
            limits = limits.mean(axis=1, keepdims=True) + np.outer(half, [-1, 1])
            ax.set_aspect("equal")
        ax.set(xlim=limits[0], ylim=limits[1])
        label_axes(ax, *titles)
        return limits


def _view(values: Array, include: ArrayLike) -> tuple[float, float]:
    """Return limits that keep a few wild values from squeezing all the others into a dot."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    reach = _REACH * (high - low) or np.inf
    near = values[(values >= low - reach) & (values <= high + reach)]
    # The view goes part of the way to wild values, and to an ellipse that they have stretched.
    ends = np.append(include, [values.min(), values.max()])
    near = np.append(near, ends.clip(low - reach / 2, high + reach / 2))
    low, high = np.nanmin(near), np.nanmax(near)
    room = 0.06 * ((high - low) or abs(high) or 1.0)
    return low - room, high + room


def _relative_masses(table: Table) -> Array:
    """Return each row's weight times its frequency, over their mean."""
    mass = np.ones(len(table.values))
    for factor in (table.weights, table.freq):
        mass = mass if factor is None else mass * factor
    return mass * (len(mass) / (mass.sum() or 1))


def _row_names(tables: Sequence[Table], positions: Positions) -> list[str]:
    """Name rows by their positions in the tables, which follow one another."""
    starts = np.cumsum([0, *(len(table.values) for table in tables)])
    parts = np.searchsorted(starts, positions, side="right") - 1
    places = zip(parts, positions - starts[parts], strict=True)
    return [row_names(tables[part].index, [position])[0] for part, position in places]


def _distance_axis(
    ax: Axes, name: str, largest: float, cutoffs: float | Array
) -> tuple[float, bool]:
    """Set up an axis of distances. Return its end, and whether it is compressed."""
    look: dict[str, Any] = {"color": GREY, "linewidth": 1, "zorder": 3.5}
    look["label"] = "Cutoff" if name == "y" else None
    cutoff = float(np.nanmedian(cutoffs))
    if isinstance(cutoffs, np.ndarray):
        edges = np.arange(len(cutoffs) + 1) + 0.5
        ax.plot(edges, np.append(cutoffs, cutoffs[-1]), drawstyle="steps-post", **look)
    else:
        (ax.axvline if name == "x" else ax.axhline)(cutoff, dashes=(5, 3), **look)
    top = max(largest, cutoff) or 1.0
    compressed = bool(0 < _LINEAR_UP_TO * cutoff < top)
    if compressed:
        # Linear up to about the cutoff, and logarithmic beyond.
        getattr(ax, f"set_{name}scale")("asinh", linear_width=cutoff / 2)
        top = cutoff / 2 * np.sinh(1.06 * np.arcsinh(2 * top / cutoff))
        first, last = int(np.ceil(np.log10(cutoff / 6))), int(np.ceil(np.log10(top)))
        decades = 10.0 ** np.arange(first, last + 1, 1 + (last - first) // 8)
        ticks = np.outer(decades, [1, 3] if last - first < 5 else [1]).ravel()
        axis = getattr(ax, f"{name}axis")
        axis.set_ticks([0, *ticks])
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(NullLocator())
    return top if compressed else 1.07 * top, compressed


def _cells(scaled: Array, mass: Array) -> tuple[Positions, Array]:
    """Return one row from each occupied cell of a grid on the unit square, and the cells' mass."""
    column, row = (scaled * _CELLS).astype(np.intp).clip(0, _CELLS - 1).T
    cell = column * _CELLS + row
    chosen = np.full(_CELLS**2, -1)
    chosen[cell] = np.arange(len(cell))
    occupied = chosen >= 0
    return chosen[occupied], np.bincount(cell, mass, _CELLS**2)[occupied].astype(float)


def _dots(
    ax: Axes, points: Array, scaled: Array, mass: Array, colour: str, densest: float | None, n: int
) -> None:
    """Draw each row with an area for its weight or, given the `densest` cell, a dot for a cell."""
    marked, (x, y) = colour == VERMILLION, points.T
    look: dict[str, Any] = {"marker": "D" if marked else "o", "linewidths": 0}
    if densest is None:
        area = np.clip(700 / (len(mass) if marked else n) ** 0.7, 6, 20) * mass.clip(0.2, 6)
        alpha, height = (0.9, 4.5) if marked else (0.6, 2)
        ax.scatter(x, y, s=area, color=colour, alpha=alpha, zorder=height, **look)
        return
    rows, total = _cells(scaled, mass)
    ends = (
        to_rgba_array(list(_SHADES[colour]))  # matplotlib 3.8 takes a tuple for a colour and alpha
        if colour in _SHADES
        else to_rgba_array([colour] * 2, [0.25, 0.8])
    )
    order, shades = total.argsort(), LinearSegmentedColormap.from_list("", ends)
    depth = np.log(np.maximum(total[order], 1)) / np.log(max(densest, 30))
    ax.scatter(x[rows[order]], y[rows[order]], s=11, c=shades(depth), rasterized=True, **look)
