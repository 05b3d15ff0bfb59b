"""The eigenvalues before and after shrinkage."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ginicov._exceptions import NotAvailable
from ginicov._output.plots.colours import BLUE, GREY
from ginicov._output.plots.style import SIZE, Canvas, finish, tidy
from ginicov._output.subject import Subject


def eigenvalues(subject: Subject, canvas: Canvas) -> Figure:
    """Draw those of the correlation matrix, on a logarithmic axis."""
    if (held_out := subject.fitted.held_out) is None:
        raise NotAvailable("plot_shrinkage() needs a shrunk fit. Use shrinkage='auto'.")
    fits = [part.shrunk for part in held_out.scatters]
    before, after = np.mean([(fit.before, fit.after) for fit in fits], axis=0)
    ranks, positive = np.arange(1, len(before) + 1), before > 0
    zeros = len(before) - positive.sum()
    ax = canvas(SIZE)
    marks: dict[str, Any] = {
        "marker": "o",
        "markersize": 4 if len(before) <= 60 else 2.5,
        "linewidth": 1.2,
    }
    label = "Before" + (f" ({zeros:,} more {'is' if zeros == 1 else 'are'} zero)" if zeros else "")
    ax.plot(ranks[positive], before[positive], color=GREY, label=label, **marks)
    ax.plot(ranks, after, color=BLUE, label="After", **marks)
    ax.set(yscale="log", xlabel="Rank", ylabel="Eigenvalue of the correlation matrix")
    if len(before) > 60:  # or the few that stand out would merge with the axis
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    tidy(ax)
    amount = fits[0].amount
    how = "cross-validation" if amount == "auto" else f"{amount:g} to the diagonal"
    return finish(ax, f"Shrinkage by {how}")
