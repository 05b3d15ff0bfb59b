"""Influence functions at a spherical distribution."""

import numpy as np
from numpy.typing import ArrayLike

from ginicov._arguments import as_floats
from ginicov._distributions import (
    DistributionLike,
    EllipticalLaw,
    gini_constant,
    mean_radius,
    radius_moment,
)
from ginicov._engine import public_call
from ginicov._typing import Array
from ginicov.theory._cases import SHAPE_ONLY, check_case
from ginicov.theory._differences import anisotropy, mean_distance


def alpha_function(estimator: str, dist: EllipticalLaw, d: int, r: Array) -> Array:
    """Return alpha(r), the influence on the shape."""
    if estimator == "gini":
        return 2 * d * (d + 2) / ((d + 1) * gini_constant(dist, d)) * anisotropy(dist, d, r, 1)
    if estimator == "duembgen":
        return 2 * (d + 2) * anisotropy(dist, d, r, 2)
    if estimator == "tyler":
        return np.full_like(r, d + 2)
    if estimator == "kotz":
        return d * (d + 2) / (d + 1) * r / mean_radius(dist, d)
    if estimator == "zonoid":
        return d * (2 * r / mean_radius(dist, d) - 1)
    return d * r**2 / radius_moment(dist, d, 2)


def _beta_function(estimator: str, dist: EllipticalLaw, d: int, r: Array, alpha: Array) -> Array:
    if estimator in SHAPE_ONLY:
        return alpha / d  # The trace is fixed.
    if estimator == "gini":
        return alpha / d - 4 * (mean_distance(dist, d, r) / gini_constant(dist, d) - 1)
    if estimator == "kotz":
        return 2 - alpha / (d + 2)
    return np.ones_like(r)


@public_call
def influence_function(
    estimator: str, dist: DistributionLike, d: int, r: ArrayLike
) -> tuple[Array, Array] | tuple[float, float]:
    r"""Return the two radial functions that make up an estimator's influence function.

    At a spherical distribution, the influence of a point :math:`x = r u`,
    :math:`\lVert u \rVert = 1`, is

    .. math:: \mathrm{IF}(x) = \alpha(r) \, u u' - \beta(r) \, I.

    Each estimator is scaled to be consistent for the scatter matrix at `dist`. Tyler's and
    Duembgen's are taken as shapes with trace d, so for them :math:`\beta = \alpha / d`.

    Parameters
    ----------
    estimator : {"gini", "kotz", "tyler", "duembgen", "zonoid", "cov"}
        "gini" is the affine Gini matrix and "cov" the sample covariance.
    dist : Normal, StudentT, Kotz, "normal" or "kotz"
        The distribution.
    d : int
        Dimension. For d = 1 the influence is ``alpha - beta``, and the two have no separate
        meaning. Tyler's and Duembgen's need d >= 2.
    r : float or array_like
        Distances from the centre. Zero gives the limit from above.

    Returns
    -------
    alpha, beta : float or ndarray
        Each has the shape of `r`.

    Raises
    ------
    ValueError
        If the estimator is not defined at the distribution: "cov" needs df > 2, and "gini", "kotz"
        and "zonoid" need df > 1.

    Examples
    --------
    >>> from ginicov.theory import influence_function
    >>> influence_function("cov", "normal", 2, [1, 10, 100])[0].round()
    array([1.e+00, 1.e+02, 1.e+04])
    >>> influence_function("duembgen", "normal", 2, [1, 10, 100])[0].round(2)
    array([1.7 , 7.84, 8.  ])
    """
    dist, d = check_case(estimator, dist, d)
    radii = as_floats(r, "r")
    if (radii < 0).any():
        raise ValueError("r is a distance from the centre and must not be negative.")
    alpha = alpha_function(estimator, dist, d, radii)
    beta = _beta_function(estimator, dist, d, radii, alpha)
    return (alpha, beta) if radii.ndim else (float(alpha), float(beta))
