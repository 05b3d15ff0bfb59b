"""Moments and quantiles of a spherical distribution, which make the estimators consistent."""

import math
from functools import lru_cache
from typing import overload

import numpy as np
from scipy import special

from ginicov._arguments import as_count, as_floats
from ginicov._distributions.families import (
    DistributionLike,
    EllipticalLaw,
    as_distribution,
    chi_moment,
)
from ginicov._typing import Array


def _resolve(dist: DistributionLike, d: int, moment: int = 0) -> tuple[EllipticalLaw, int]:
    """Validate a distribution and a dimension, and require a finite moment of the given order."""
    dist = as_distribution(dist, "dist")
    if not dist._has_moment(moment):
        raise ValueError(
            f"The moment of order {moment} does not exist for {dist!r}, and this quantity needs "
            f"it. Use df > {moment}, or Tyler's or Duembgen's estimator, which need no moments."
        )
    return dist, as_count(d, "d")


def gini_constant(dist: DistributionLike, d: int) -> float:
    r"""Return the Gini mean difference of a spherical distribution.

    .. math:: c = E \lVert X_1 - X_2 \rVert

    This constant makes the affine Gini matrix consistent for the scatter matrix. It has a closed
    form for each distribution; for the normal distribution it is
    :math:`2\Gamma((d+1)/2) / \Gamma(d/2)`.

    Parameters
    ----------
    dist : Normal, StudentT, Kotz, "normal" or "kotz"
        The distribution.
    d : int
        Dimension.

    Returns
    -------
    float

    Raises
    ------
    ValueError
        If the distribution has no mean: `StudentT` with df <= 1.

    Examples
    --------
    >>> from ginicov.theory import StudentT, gini_constant
    >>> round(gini_constant(StudentT(5), 2), 6)
    2.173955
    """
    dist, d = _resolve(dist, d, moment=1)
    return dist._difference_scale(d) * chi_moment(d, 1)


def radius_moment(dist: DistributionLike, d: int, order: int) -> float:
    """Return E |X|^order."""
    dist, d = _resolve(dist, d, moment=order)
    return dist._mixing_moment(d, order) * chi_moment(d, order)


def mean_radius(dist: DistributionLike, d: int) -> float:
    r"""Return the mean distance of a spherical distribution from its centre.

    .. math:: c_1 = E \lVert X \rVert

    This constant makes the Kotz matrix consistent for the scatter matrix. The parameters and
    errors are those of `gini_constant`.

    Examples
    --------
    >>> from ginicov.theory import mean_radius
    >>> round(mean_radius("kotz", 3), 6)
    3.0
    """
    return radius_moment(dist, d, 1)


def mean_abs_coordinate(dist: DistributionLike, d: int) -> float:
    """Return E |X_1|, the mean absolute value of one coordinate."""
    dist, d = _resolve(dist, d, moment=1)
    return dist._mixing_moment(d, 1) * chi_moment(1, 1)


@overload
def radius_quantile(dist: DistributionLike, d: int, q: float) -> float: ...
@overload
def radius_quantile(dist: DistributionLike, d: int, q: Array) -> Array: ...
def radius_quantile(dist: DistributionLike, d: int, q: float | Array) -> float | Array:
    """Return the quantiles of |X| at the probabilities q."""
    dist, d = _resolve(dist, d)
    levels = as_floats(q, "q")
    if ((levels < 0) | (levels > 1)).any():
        raise ValueError("q must lie between 0 and 1.")
    radii = dist._radius_quantile(d, levels)
    return radii if levels.ndim else float(radii)


def coordinate_mad(dist: DistributionLike, d: int) -> float:
    """Return the median of |X_1|: the MAD of one coordinate, with no consistency factor."""
    return _sum_quantile(*_resolve(dist, d), copies=1, q=0.5)


def coordinate_qn(dist: DistributionLike, d: int) -> float:
    """Return the lower quartile of |X_1 - X_1'|: its Qn, with no consistency factor."""
    return _sum_quantile(*_resolve(dist, d), copies=2, q=0.25)


@lru_cache(maxsize=256)
def _sum_quantile(dist: EllipticalLaw, d: int, copies: int, q: float) -> float:
    """Return a quantile of the absolute sum of one or two independent copies of X_1."""
    from scipy.optimize import brentq

    # Given the mixing variables, the sum is normal with variance V1 or V1 + V2.
    logs, weights = dist._mixing_rule(d)
    if copies == 2:
        logs, weights = np.logaddexp.outer(logs, logs).ravel(), np.outer(weights, weights).ravel()
    rates = np.exp(-logs / 2) / math.sqrt(2)

    def excess(log_x: float) -> float:
        return float(weights @ special.erf(math.exp(log_x) * rates)) - q

    return math.exp(brentq(excess, -2.0, 25.0, xtol=1e-14))
