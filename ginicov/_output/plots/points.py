"""A scatter plot of any number of rows."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter
from numpy.typing import NDArray

from ginicov._inference.fitted import Fitted
from ginicov._laws import as_count
from ginicov._output.plots.colours import GREY, VERMILLION
from ginicov._output.plots.style import SIZE, Canvas, tidy
from ginicov._output.plots.text import Names, label_axes, row_names
from ginicov._typing import Array

_EACH_UP_TO = 5000  # rows
_CELLS = 200  # along an axis, so that a cell is smaller than a dot
_REACH = 6  # of the view, in widths of the middle 90% of the rows
_LINEAR_UP_TO = 6  # cutoffs
_SHADES = {False: ("#AEB6BF", "#17202A"), True: ("#E8894A", "#7A3000")}


@dataclass(frozen=True)
class Cloud:
    """The fitted rows at (x, y). The `marked` rows with the largest `size` are named.

    Without `x` they are drawn in the order of the data. `cutoffs` makes the axes those of
    distances: they start at zero, have a line at the cutoff, and bend to hold every row.
    """

    fitted: Fitted
    x: Array | None
    y: Array
    titles: tuple[str, str]
    marked: NDArray[np.bool_]
    size: Array
    meaning: str  # of a mark
    cutoffs: tuple[float | None, float | None] = (None, None)

    def draw(
        self, canvas: Canvas, n_labels: int, include: Array | None = None
    ) -> tuple[Axes, Names]:
        """Draw the rows, in a view that also holds the points `include`."""
        count = as_count(n_labels, "n_labels", minimum=0)
        ax = canvas(SIZE)
        tidy(ax)
        titles, n = list(self.titles), len(self.y)
        true = np.column_stack([np.arange(1.0, n + 1) if self.x is None else self.x, self.y])
        if self.x is None:
            titles[0] = "Rows in order"
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        points, scaled = true.copy(), np.empty_like(true)
        for k, (axis, cutoff) in enumerate(zip((ax.xaxis, ax.yaxis), self.cutoffs, strict=True)):
            if cutoff is None:
                points[:, k] = true[:, k].clip(*_view(true[:, k]))
            elif _distance_axis(ax, "xy"[k], true[:, k].max(), cutoff):
                titles[k] += " (compressed scale)"
            scaled[:, k] = axis.get_transform().transform(points[:, k])
        label_axes(ax, *titles)

        beyond = (points != true).any(axis=1)
        mass = self.fitted.rows.whole("A plot").masses()
        mass = mass / mass.mean()
        for marked in (False, True):
            if len(rows := np.flatnonzero((self.marked == marked) & ~beyond)):
                _dots(ax, points[rows], scaled[rows], mass[rows], marked, n > _EACH_UP_TO)
        if self.marked.any():
            label = f"{self.meaning} ({np.count_nonzero(self.marked):,} of {n:,})"
            ax.plot([], [], "D", color=VERMILLION, markersize=4, label=label)
        if beyond.any():
            edge = points[beyond][_cells(scaled[beyond], mass[beyond])[0]]
            label = f"Off the scale, drawn at its edge ({np.count_nonzero(beyond):,})"
            ax.scatter(*edge.T, s=28, marker="x", color=VERMILLION, zorder=4, label=label)
        if include is not None:
            ax.update_datalim(include)
        ax.margins(0.06)
        ax.autoscale_view()
        ax.set_autoscale_on(False)

        named = np.flatnonzero(self.marked)
        named = named[np.argsort(-self.size[named], kind="stable")[:count]]
        names = Names(ax)
        names.add(row_names(self.fitted.table.index, named), points[named])
        return ax, names


def _view(values: Array) -> tuple[float, float]:
    """Return limits that keep a few wild values from squeezing all the others into a dot."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    reach = _REACH * (high - low)
    if reach == 0:
        return -np.inf, np.inf
    near = values[(values >= low - reach) & (values <= high + reach)]
    room = 0.1 * np.ptp(near)
    return near.min() - room, near.max() + room


def _distance_axis(ax: Axes, name: str, largest: float, cutoff: float) -> bool:
    """Set up an axis of distances, and tell whether it is compressed."""
    line, top = (ax.axvline if name == "x" else ax.axhline), max(largest, cutoff) or 1.0
    line(cutoff, color=GREY, linewidth=1, dashes=(5, 3), label="Cutoff" if name == "y" else None)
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
    getattr(ax, f"set_{name}lim")(0, top if compressed else 1.07 * top)
    return compressed


def _cells(scaled: Array, mass: Array) -> tuple[NDArray[np.intp], Array]:
    """Return one row from each occupied cell of a fine grid, and the cells' masses."""
    low, span = scaled.min(axis=0), np.ptp(scaled, axis=0)
    column, row = ((scaled - low) / np.where(span > 0, span, 1) * (_CELLS - 1)).astype(np.intp).T
    cell = column * _CELLS + row
    chosen = np.full(_CELLS**2, -1)
    chosen[cell] = np.arange(len(cell))
    occupied = chosen >= 0
    return chosen[occupied], np.bincount(cell, mass, _CELLS**2)[occupied]


def _dots(ax: Axes, points: Array, scaled: Array, mass: Array, marked: bool, many: bool) -> None:
    """Draw each row with an area for its weight, or each cell with a shade for its rows."""
    look = {"marker": "D" if marked else "o", "linewidths": 0, "zorder": 3 if marked else 2}
    if not many:
        area = np.clip(700 / len(mass) ** 0.7, 6, 20) * mass.clip(0.2, 6)
        colour, alpha = (VERMILLION, 0.9) if marked else (GREY, 0.6)
        ax.scatter(*points.T, s=area, color=colour, alpha=alpha, **look)  # type: ignore[arg-type]
        return
    rows, total = _cells(scaled, mass)
    order, shades = total.argsort(), LinearSegmentedColormap.from_list("", _SHADES[marked])
    depth = np.log(np.maximum(total[order], 1)) / np.log(max(total.max(), 30))
    ax.scatter(*points[rows[order]].T, s=7, c=shades(depth), rasterized=True, **look)  # type: ignore[arg-type]
