"""The figure of influence functions."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ginicov._arguments import as_floats, as_options
from ginicov._distributions import DistributionLike, as_distribution, radius_quantile
from ginicov._engine import public_call
from ginicov._output.plots import colours
from ginicov.theory._influence import influence_function

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Label, colour and dashes: the curves stay distinct in greyscale too.
_STYLES = {
    "cov": ("Covariance", colours.BLACK, (1, 1.5)),
    "tyler": ("Tyler", colours.ORANGE, (6, 2)),
    "duembgen": ("Dümbgen", colours.GREEN, (6, 1.5, 1, 1.5)),
    "kotz": ("Kotz", colours.VERMILLION, (3, 1.5)),
    "gini": ("Gini", colours.BLUE, ()),
    "zonoid": ("Zonoid", colours.PURPLE, (4, 1.2, 1, 1.2, 1, 1.2)),
}


@public_call
def plot_influence(
    dist: DistributionLike = "normal",
    d: int = 2,
    *,
    estimators: str | Iterable[str] = ("cov", "tyler", "duembgen", "kotz", "gini"),
    r_max: float | None = None,
) -> "Figure":
    """Draw the functions alpha and beta of `influence_function`, side by side.

    The defaults give the influence figure of Dang, Sang and Weatherall, with each estimator scaled
    to be consistent at the distribution.

    Parameters
    ----------
    dist : Normal, StudentT, Kotz, "normal" or "kotz"
        The distribution.
    d : int
        Dimension.
    estimators : str or iterable of str
        By default all but "zonoid". Each must be defined at the distribution.
    r_max : float, optional
        The largest distance drawn; by default four times the distribution's median distance.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from ginicov.theory import plot_influence
    >>> figure = plot_influence()
    >>> len(figure.axes)
    2
    >>> plt.close(figure)
    """
    from ginicov._output.plots.style import pyplot_figure, tidy

    dist = as_distribution(dist, "dist")
    end = as_floats(4 * radius_quantile(dist, d, 0.5) if r_max is None else r_max, "r_max")
    if end.ndim or end <= 0:
        raise ValueError(f"r_max must be one positive number, not {r_max!r}.")
    r = np.linspace(0, float(end), 201)
    curves = [
        (name, influence_function(name, dist, d, r))
        for name in as_options(estimators, "estimators")
    ]

    figure = pyplot_figure((9, 3.8))
    axes = figure.subplots(1, 2)
    for panel, (ax, symbol) in enumerate(zip(axes, (r"\alpha", r"\beta"), strict=True)):
        for name, functions in curves:
            label, colour, dashes = _STYLES[name]
            ax.plot(r, functions[panel], label=label, color=colour, dashes=dashes, linewidth=1.8)
        ax.set(xlabel="distance from the centre, $r$", ylabel=f"${symbol}(r)$", xlim=(0, r[-1]))
        tidy(ax)
    axes[0].legend(frameon=False, handlelength=3.5)
    figure.suptitle(f"Influence functions at the {dist._label} distribution, $d = {d}$")
    return figure
