"""The window: the range of squared distances D over which a row's weight falls from 1 to 0.

For the core, it runs from the reference distribution's 99% quantile to its 99.99% quantile. For
"gross", it starts at the fitted tail's 99.8% quantile. Within the window the weight is
1 - t^2 (3 - 2 t), where t rises linearly with D from 0 to 1. The fall is smooth so that the
estimate has an influence function.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._distributions import EllipticalLaw, gini_constant, radius_moment, radius_quantile
from ginicov._solve import Equation
from ginicov._typing import Array

START, END = 0.99, 0.9999
# The middle distance, a smooth median of the kept rows' D, places the core's window. But the window
# stays above this share of where their covariance matrix would place it. Without that lower limit,
# skewed or tied rows would be peeled away layer by layer.
LEAST_SCALE = 0.8
TAIL_START = 0.002  # for "gross", the fitted tail's probability at which the weight starts to fall
_INVERSE_DF = 2 * np.linspace(0, 1, 33) ** 2  # the values of 1 / (k - 1 - d) that a table holds


class Window(NamedTuple):
    """A window for each number of kept rows, as the kernel `settle` takes it.

    The rows of `table` are 1 / (k - 1 - d) for k kept rows, and the logarithms of a clean row's
    middle distance and of the window's two ends. `floor` is the lower limit of its scale.
    """

    table: Array
    floor: float


def fall(t: Array) -> Array:
    """Return the weight at the share t of the way through the window."""
    t = t.clip(0, 1)
    return 1 - t * t * (3 - 2 * t)


def slope(weights: Array, ratio: float) -> Array:
    """Return -dw / d log D, for a window whose end is `ratio` times its start."""
    t = 0.5 - np.sin(np.arcsin(2 * weights - 1) / 3)
    return 6 * t * (1 - t) * (t + 1 / (ratio - 1))


@lru_cache(maxsize=256)
def window(reference: EllipticalLaw, d: int) -> Window:
    """Return the core's window. It allows for a normal row's D being d F(d, k - 1 - d)."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    r, mass = _kept_radii(reference, d)
    levels = np.array([*(0.5 + nodes / 10) * mass.sum(), START, END])
    inverse = _INVERSE_DF
    ratios = np.ones((len(inverse), len(levels)))
    ratios[1:] = d * special.fdtri(d, 1 / inverse[1:, None], levels) / special.chdtri(d, 1 - levels)
    quantiles = (ratios * radius_quantile(reference, d, levels) ** 2).T
    table = np.vstack([inverse, np.log([weights @ quantiles[:3] / 2, *quantiles[3:]])])
    return Window(table, LEAST_SCALE * d * mass.sum() / (mass @ r**2))


@lru_cache(maxsize=1024)
def tail_window(inverse_df: float, d: int) -> Window:
    """Return the window for a t distribution with 1 / `inverse_df` degrees of freedom.

    In a small subset even a normal row's D has the longer tail of d F(d, k - 1 - d), which is then
    used instead. The window is as wide as that of `window` at the normal distribution.
    """
    inverse = np.maximum(_INVERSE_DF, max(inverse_df, 1e-6))[:, None]
    median, start = d * special.fdtri(d, 1 / inverse, [0.5, 1 - TAIL_START]).T
    end = start * special.chdtri(d, 1 - END) / special.chdtri(d, 1 - START)
    return Window(np.vstack([_INVERSE_DF, np.log([median, start, end])]), 0.0)


@lru_cache(maxsize=256)
def consistency(reference: EllipticalLaw, d: int, equation: Equation) -> float:
    """Return the factor on standard deviations that makes up for the core's trimmed tail.

    It is the estimator's scale at the reference distribution, over its scale once that is weighted.
    """
    r, mass = _kept_radii(reference, d)
    kept, share = mass.sum(), mass / mass.sum()
    if equation.power == 2:  # the median distance sets the scale
        return radius_quantile(reference, d, 0.5) / radius_quantile(reference, d, kept / 2)
    if not equation.pairwise:
        order = 2 - equation.power
        return float(radius_moment(reference, d, order) / (share @ r**order)) ** (1 / order)
    # The mean distance between the spheres of two radii. The rule's error at equal radii, where
    # it has a kink in one dimension, is below 1e-4.
    squares = np.add.outer(r**2, r**2)
    cosines, chances = _angles(d)
    lengths = np.sqrt(squares[..., None] - 2 * np.outer(r, r)[..., None] * cosines) @ chances
    return gini_constant(reference, d) / float(share @ lengths @ share)


def _angles(d: int) -> tuple[Array, Array]:
    """Return a quadrature rule for the cosine between two random directions."""
    if d == 1:
        return np.array([-1.0, 1.0]), np.full(2, 0.5)
    nodes, weights = special.roots_legendre(24)
    angles = np.pi / 2 + nodes * min(np.pi / 2, 6 / d**0.5)
    weights = weights * np.sin(angles) ** (d - 2)
    return np.cos(angles), weights / weights.sum()


@lru_cache(maxsize=256)
def _kept_radii(reference: EllipticalLaw, d: int) -> tuple[Array, Array]:
    """Return a quadrature rule for the distribution's radius, times the weight."""
    nodes, weights = special.roots_legendre(24)
    edges = special.logit([1e-9, 0.02, 0.5, START, END])
    half = np.diff(edges)[:, None] / 2
    levels = special.expit(edges[:-1, None] + half * (1 + nodes)).ravel()
    r = radius_quantile(reference, d, levels)
    low, high = radius_quantile(reference, d, np.array([START, END])) ** 2
    return r, (half * weights).ravel() * levels * (1 - levels) * fall((r**2 - low) / (high - low))
