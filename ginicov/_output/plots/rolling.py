"""A correlation over time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ginicov._output.plots.colours import BLUE, GREY
from ginicov._output.plots.style import Canvas, finish, percent, tidy
from ginicov._output.plots.text import column_names, label_axes, plain
from ginicov._typing import Array


def band(corr: Array, known: Mapping[int, Array]) -> Array:
    """Return limits for all the correlations, with the reach on Fisher's z of those `known`."""
    at, inside = np.array(list(known)), 1 - 1e-15
    z = np.arctanh(corr.clip(-inside, inside))
    reach = np.arctanh(np.clip(list(known.values()), -inside, inside)) - z[at, None]
    return np.tanh(np.column_stack([z + np.interp(range(len(z)), at, side) for side in reach.T]))


def over_time(
    canvas: Canvas, index: pd.Index, corr: Array, limits: Array, pair: pd.Index, alpha: float
) -> Figure:
    """Draw the line with its band, against the index if that is of increasing dates or numbers."""
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    title = (
        "End of the window" if index.name is None else f"End of the window ({plain(index.name)})"
    )
    if times.dtype.kind not in "Mfiu" or not times.is_monotonic_increasing:
        times, title = pd.RangeIndex(1, len(index) + 1), "Windows in order"
    ax = canvas((7.0, 3.6))
    tidy(ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(times, corr, color=BLUE, linewidth=1.3, marker="." * (len(corr) < 60), label="Estimate")
    if not np.isnan(limits).all():
        label = f"{percent(1 - alpha)} interval of each window"
        ax.fill_between(times, *limits.T, color=BLUE, alpha=0.2, linewidth=0, label=label)
    if times.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    label_axes(ax, title, " and ".join(column_names(pair, 20)))
    return finish(ax, "Rolling correlation")
