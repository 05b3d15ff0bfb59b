"""The figures and axes to draw on."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ginicov._output.plots.colours import GREY

SMALL = 9  # points
SIZE = (6.0, 4.6)  # inches

# Gives the axes for a plot of some size. A plot calls it once it can no longer fail.
Canvas: TypeAlias = Callable[[tuple[float, float]], Axes]

_SETTINGS = threading.RLock()


class _ShownOnce(Figure):
    """A notebook shows a cell's value and then every open figure, so a value closes itself."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if "inline" in matplotlib.get_backend():
            import matplotlib.pyplot as plt

            plt.close(self)
        return {}


def pyplot_figure(size: tuple[float, float]) -> Figure:
    """Return a new figure that `plt.show` and notebooks display."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def on(ax: Axes | None) -> Canvas:
    """Return the canvas for a caller's `ax`."""
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return lambda size: pyplot_figure(size).add_subplot() if ax is None else ax


def offscreen(size: tuple[float, float]) -> Axes:
    """The canvas that pyplot does not know of: it needs no backend and no closing."""
    return Figure(figsize=size, layout="constrained").add_subplot()


@contextmanager
def default_settings() -> Iterator[None]:
    """Set the caller's `rcParams` aside. They belong to the process, so threads take turns."""
    with _SETTINGS, matplotlib.style.context("default"):
        yield


def tidy(ax: Axes) -> None:
    """Give axes two spines and a faint grid."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=SMALL, color=GREY)
    ax.grid(color=GREY, alpha=0.13)
    ax.set_axisbelow(True)


def finish(ax: Axes, title: str) -> Figure:
    """Add the title and, between it and the data, the legend. Return the whole figure."""
    handles = sorted(
        ax.get_legend_handles_labels()[0], key=lambda handle: -getattr(handle, "zorder", 9)
    )
    count = len(handles)
    across = 3 if sum(len(str(handle.get_label())) for handle in handles) < 55 else 2
    if count:
        legend = ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=across,
            frameon=False,
            fontsize=SMALL,
            borderpad=0,
            borderaxespad=0.4,
            labelspacing=0.3,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        legend.set_in_layout(False)  # the title's padding makes room for it
    ax.set_title(title, loc="left", fontsize=11, pad=9 + 13 * math.ceil(count / across))
    return ax.figure.figure  # of a subfigure too


def percent(share: float) -> str:
    """Return a level such as 97.5%."""
    return f"{100 * share:.10g}%"
