"""The heat map of the correlations."""

import math

import numpy as np
from matplotlib.figure import Figure

from ginicov._linalg import correlation
from ginicov._output.plots.classical import short_name
from ginicov._output.plots.style import SMALL, Canvas, finish
from ginicov._output.plots.text import column_names, signed, verbatim
from ginicov._output.subject import Subject

_NUMBERS_UP_TO = 14  # columns
_ALL_NAMED_UP_TO, _MOST_NAMES = 50, 25


def heat_map(subject: Subject, canvas: Canvas) -> Figure:
    """Draw `corr`, red for negative and blue for positive."""
    fitted = subject.fitted
    corr, d = correlation(fitted.cov), fitted.d
    step = 1 if d <= _ALL_NAMED_UP_TO else math.ceil(d / _MOST_NAMES)
    names = column_names(subject.columns, 26)[::step]
    side, longest = min(max(0.5 * d, 2.4), 4.9 if d <= 25 else 6.2), max(map(len, names))
    margin = 0.07 * longest
    level = longest * d < 10 * side  # the names fit side by side
    ax = canvas((side + margin + 1.2, side + 0.6 + (0 if level else margin * 0.8)))

    image = ax.imshow(corr, cmap="RdBu", vmin=-1, vmax=1, interpolation="nearest")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    # The caller's axes may be smaller than the ones asked for.
    cell = min(72 * side, min(ax.bbox.size) * 72 / ax.figure.dpi) / d
    font = {"fontsize": min(SMALL, 0.85 * cell * step), **verbatim(*names)}
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    turn = {} if level else slant if d <= _NUMBERS_UP_TO else {"rotation": 90}
    ax.set_xticks(range(0, d, step), names, **font, **turn)
    ax.set_yticks(range(0, d, step), names, **font)
    if d <= _NUMBERS_UP_TO:
        for (i, j), value in np.ndenumerate(corr):
            ax.text(
                j,
                i,
                "1" if i == j else signed(f"{round(value, 2) + 0.0:.2f}"),
                color="white" if abs(value) > 0.6 else "black",
                fontsize=min(SMALL, 0.29 * cell),
                ha="center",
                va="center",
                in_layout=False,
            )
    bar = ax.figure.colorbar(image, ax.inset_axes((1.03, 0, 0.035, 1)), ticks=[-1, -0.5, 0, 0.5, 1])
    bar.ax.tick_params(labelsize=SMALL, length=0)
    bar.ax.spines[:].set_visible(False)
    some = f" (1 in {step} columns named)" if step > 1 else ""
    return finish(ax, f"Correlations of the {short_name(fitted)} matrix{some}")
