"""The control chart of the distances, and the map of the outlying rows' cells."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter

from ginicov._data import Table
from ginicov._data.labels import counted
from ginicov._outliers.explanation import Explanation
from ginicov._outliers.flags import TailName, outliers
from ginicov._outliers.rows import NewRows
from ginicov._output.plots.colours import BLUE, GREY
from ginicov._output.plots.points import Cloud
from ginicov._output.plots.style import SMALL, Canvas, finish, percent
from ginicov._output.plots.text import column_names, plain, row_names, signed, verbatim
from ginicov._output.subject import Subject
from ginicov._typing import Array, Positions

_MOST_ROWS, _MOST_COLUMNS = 25, 30
_FULL_COLOUR = 8  # conditional standard deviations
_WRITTEN_FROM = 2.5


def monitor(
    subject: Subject,
    canvas: Canvas,
    new: NewRows | None,
    alpha: float,
    n_labels: int,
    tail: TailName,
) -> Figure:
    """Draw the fitted rows' distances in order, and then those of any new rows."""
    parts = [None] * subject.table.has_rows + ([] if new is None else [new])
    flags = [outliers(subject.fitted, alpha, part, tail) for part in parts]
    squares, bounds, marked = (np.concatenate(arrays) for arrays in zip(*flags, strict=True))
    if not len(squares):
        raise ValueError("The new data have no row to draw.")
    y = np.sqrt(squares.clip(max=1e300))
    tables = [subject.table if part is None else part.table for part in parts]
    titles, cutoffs = ("", "Distance"), (None, np.sqrt(bounds))
    cloud = Cloud(subject, None, y, titles, marked, y, "Flagged", cutoffs, tables)
    ax, _ = cloud.draw(lambda size: canvas((7.5, 3.8)), n_labels)
    if len(parts) == 2 and len(flags[1].outlier):
        start, (left, right) = len(flags[0].outlier) + 0.5, ax.get_xlim()
        label = f"New rows ({flags[1].outlier.sum():,} of {len(flags[1].outlier):,} flagged)"
        ax.axvspan(start, right, color=BLUE, alpha=0.08, linewidth=0, zorder=0, label=label)
        ax.set_xlim(left, right)
    _label_dates(ax, [table.index for table in tables])
    return finish(ax, f"Distances in order, with the {tail} {percent(1 - alpha)} cutoff")


def _label_dates(ax: Axes, indexes: list[pd.Index]) -> None:
    """Write the rows' dates at the ticks, if they all have one."""
    if not all(isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) for index in indexes):
        return
    dates = indexes[0].append(indexes[1:])

    def label(position: float, _: object) -> str:
        inside = 0 <= position <= len(dates)
        return plain(dates[max(int(position) - 1, 0)]).replace(" ", "\n") if inside else ""

    ax.xaxis.set_major_formatter(FuncFormatter(label))


def cell_map(subject: Subject, canvas: Canvas, table: Table, found: Explanation) -> Figure:
    """Draw the residuals of the flagged rows of `table`, the most outlying first."""
    flagged = np.flatnonzero(found.flags.outlier)
    rows = flagged[np.lexsort([-found.flags.distance[flagged], found.pvalue[flagged]])][:_MOST_ROWS]
    if not len(rows):
        ax = canvas((6.0, 1.0))
        ax.set_axis_off()
        return finish(ax, "No row is flagged")
    residuals = found.residuals[rows].clip(-1e300, 1e300)
    sizes = np.abs(np.nan_to_num(residuals)).max(axis=0)
    sizes[found.worst[rows]] = np.inf
    columns = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_COLUMNS])
    labels = pd.Index([inverse.column for inverse in subject.table.inverses()], tupleize_cols=False)
    across, down = column_names(labels, 26), row_names(table.index, rows)
    across = [across[j] for j in columns]
    width, longest = min(max(0.55 * len(columns), 3.6), 9), max(map(len, across))
    level = longest * len(columns) < 11 * width  # the names fit side by side
    height = max(0.27 * len(rows), 1.2) + 0.8 + (0 if level else 0.055 * longest)
    ax = canvas((width + 0.07 * max(map(len, down)) + 1.3, height))

    _paint(ax, residuals[:, columns], np.searchsorted(columns, found.worst[rows]))
    slant: dict[str, Any] = (
        {} if level else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    )
    ax.set_xticks(range(len(columns)), across, fontsize=SMALL, **verbatim(*across), **slant)
    ax.set_yticks(range(len(rows)), down, fontsize=SMALL, **verbatim(*down))
    title = f"Cell residuals of the {counted(len(flagged), 'flagged row')}"
    if len(rows) < len(flagged):
        title = f"Cell residuals of the farthest {len(rows)} of {len(flagged):,} flagged rows"
    if len(columns) < len(labels):
        title += f", in {len(columns)} of {len(labels):,} columns"
    return finish(ax, title)


def _paint(ax: Axes, residuals: Array, worst: Positions) -> None:
    """Colour the cells, write the large residuals in them, and frame each row's worst."""
    colours, ends = colormaps["RdBu_r"].with_extremes(bad=(GREY, 0.45)), _FULL_COLOUR
    shown = residuals.clip(-ends, ends)
    image = ax.imshow(shown, colours, vmin=-ends, vmax=ends, aspect="auto", interpolation="nearest")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    for (i, j), value in np.ndenumerate(residuals):
        if abs(value) >= _WRITTEN_FROM or j == worst[i]:
            digits = ".1f" if abs(value) < 9.95 else ".0f" if abs(value) < 9999 else ".0e"
            colour = "white" if abs(value) > 0.6 * ends else "black"
            text = signed(format(value, digits))
            ax.text(j, i, text, color=colour, fontsize=8, ha="center", va="center", in_layout=False)
    for i, j in enumerate(worst):
        ax.add_patch(Rectangle((j - 0.5, i - 0.5), 1, 1, fill=False, linewidth=1, clip_on=False))
    if np.isnan(residuals).any():
        ax.plot([], [], "s", color=GREY, alpha=0.45, label="Missing")
    bar = ax.figure.colorbar(image, ax.inset_axes((1.03, 0, 0.03, 1)), ticks=[-ends, 0, ends])
    bar.set_label("Standard deviations", fontsize=SMALL)
    bar.ax.tick_params(labelsize=SMALL, length=0)
    bar.ax.spines[:].set_visible(False)
