"""Asymptotic variances and efficiencies at a spherical distribution."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from ginicov._arguments import as_options
from ginicov._distributions import (
    DistributionLike,
    EllipticalLaw,
    StudentT,
    as_distribution,
    gini_constant,
    mean_radius,
    radius_moment,
)
from ginicov._engine import public_call
from ginicov._typing import Array
from ginicov.theory._cases import GROWTH, check_case
from ginicov.theory._differences import anisotropy, mean_distance
from ginicov.theory._influence import alpha_function

_PAPER_DISTRIBUTIONS: tuple[DistributionLike, ...] = (
    *map(StudentT, (5, 6, 8, 15)),
    "normal",
    "kotz",
)


def _radial_mean(f: Callable[[Array], Array], dist: EllipticalLaw, d: int) -> float:
    """Return E f(R) for a bounded f."""
    log_r2, weights = dist._radius_rule(d)
    return float(weights @ f(np.exp(log_r2 / 2)))


def _mean_square(f: Callable[[Array], Array], dist: EllipticalLaw, d: int) -> float:
    """Return E f(R)^2 for an f that approaches r.

    As df nears 2, most of E R^2 lies beyond any quadrature node, so it is added in closed form.
    """
    return radius_moment(dist, d, 2) + _radial_mean(lambda r: f(r) ** 2 - r**2, dist, d)


@lru_cache(maxsize=1024)
def _components(estimator: str, dist: EllipticalLaw, d: int) -> tuple[float, float]:
    """Return E alpha^2 / (d (d + 2)) and the variance of the trace over d, E (alpha/d - beta)^2."""
    if not dist._has_moment(2 * GROWTH[estimator]):
        return math.inf, math.inf
    if estimator == "tyler":
        return (d + 2) / d, 0.0
    if estimator == "duembgen":
        square = _radial_mean(lambda r: alpha_function(estimator, dist, d, r) ** 2, dist, d)
        return square / (d * (d + 2)), 0.0
    if estimator == "gini":
        c = gini_constant(dist, d)
        shape = _mean_square(lambda r: anisotropy(dist, d, r, 1), dist, d) / c**2
        scale = _mean_square(lambda r: mean_distance(dist, d, r), dist, d) / c**2
        return 4 * d * (d + 2) / (d + 1) ** 2 * shape, 16 * (scale - 1)
    if estimator == "cov":
        ratio = radius_moment(dist, d, 4) / radius_moment(dist, d, 2) ** 2
        return d / (d + 2) * ratio, ratio - 1
    ratio = radius_moment(dist, d, 2) / mean_radius(dist, d) ** 2
    if estimator == "kotz":
        return d * (d + 2) / (d + 1) ** 2 * ratio, 4 * (ratio - 1)
    return d / (d + 2) * (4 * ratio - 3), 4 * (ratio - 1)


@public_call
def asymptotic_variance(estimator: str, dist: DistributionLike, d: int) -> tuple[float, float]:
    r"""Return the limits of n times the variance of an estimator's elements, for spherical data.

    With :math:`\alpha` and :math:`\beta` from `influence_function`, taken at the random radius,

    .. math::
        \tau = \frac{E \alpha^2}{d (d + 2)}, \qquad
        \tau_{\mathrm{diag}} = \frac{2 (d - 1)}{d} \tau + E (\alpha / d - \beta)^2.

    Two diagonal elements have the covariance :math:`\tau_{\mathrm{diag}} - 2\tau`. Each estimator
    is scaled to be consistent for the scatter matrix. Tyler's and Duembgen's are taken as shapes
    with trace d, so for them the last term is zero.

    Parameters
    ----------
    estimator : {"gini", "kotz", "tyler", "duembgen", "zonoid", "cov"}
        "gini" is the affine Gini matrix and "cov" the sample covariance.
    dist : Normal, StudentT, Kotz, "normal" or "kotz"
        The distribution.
    d : int
        Dimension. For d = 1 there is no off-diagonal element, and that value is nan.

    Returns
    -------
    offdiagonal, diagonal : float
        They are inf where the estimator is defined but its influence has infinite variance:
        df <= 4 for "cov", and df <= 2 for "gini", "kotz" and "zonoid".

    Raises
    ------
    ValueError
        If the estimator is not defined at the distribution, as for `influence_function`.

    Examples
    --------
    >>> from ginicov.theory import StudentT, asymptotic_variance
    >>> [round(v, 4) for v in asymptotic_variance("gini", StudentT(5), 2)]
    [1.433, 3.7038]
    >>> asymptotic_variance("cov", StudentT(4), 2)
    (inf, inf)
    """
    dist, d = check_case(estimator, dist, d)
    tau, scale = _components(estimator, dist, d)
    return (math.nan, scale) if d == 1 else (tau, 2 * (d - 1) / d * tau + scale)


@public_call
def efficiency(estimator: str, dist: DistributionLike, d: int) -> float:
    r"""Return an estimator's asymptotic efficiency for the shape, against the sample covariance.

    .. math:: \mathrm{ARE} = \tau_{\mathrm{cov}} / \tau,

    with :math:`\tau` the off-diagonal value of `asymptotic_variance`. The sample covariance needs
    ARE times as many rows for the same precision.

    Parameters
    ----------
    estimator, dist
        As for `asymptotic_variance`.
    d : int
        Dimension. For d = 1 there is no shape, and the result is the efficiency for the scale.

    Returns
    -------
    float
        It is inf where only the sample covariance lacks a finite variance (df <= 4).

    Raises
    ------
    ValueError
        If the estimator is not defined at the distribution, or its own variance is infinite too.

    Examples
    --------
    >>> from ginicov.theory import StudentT, efficiency
    >>> round(efficiency("gini", "normal", 2), 3), round(efficiency("gini", StudentT(5), 2), 3)
    (0.978, 2.094)
    """
    dist, d = check_case(estimator, dist, d)
    part = 1 if d == 1 else 0
    variance = _components(estimator, dist, d)[part]
    if math.isinf(variance):
        order = 2 * GROWTH[estimator]
        raise ValueError(
            f"The efficiency of {estimator!r} is undefined for {dist!r}: the moment of order "
            f"{order} does not exist, so its variance and the sample covariance's are both "
            f"infinite. Use df > {order}, or 'tyler' or 'duembgen'."
        )
    return _components("cov", dist, d)[part] / variance


@public_call
def efficiency_table(
    *,
    d: int | Iterable[int] = (2, 3, 4, 5),
    dists: DistributionLike | Iterable[DistributionLike] = _PAPER_DISTRIBUTIONS,
    estimators: str | Iterable[str] = ("tyler", "duembgen", "kotz", "gini", "zonoid"),
) -> pd.DataFrame:
    """Return `efficiency` for every combination of dimension, estimator and distribution.

    The defaults give the asymptotic efficiency table of Dang, Sang and Weatherall.

    Parameters
    ----------
    d : int or iterable of int
        Dimensions; by default 2 to 5.
    dists : distribution or iterable of distributions
        By default t with 5, 6, 8 and 15 degrees of freedom, normal and Kotz.
    estimators : str or iterable of str
        By default all but "cov".

    Returns
    -------
    DataFrame
        Indexed by (d, estimator), with a column for each distribution: "t(5)", "normal", "kotz".

    Raises
    ------
    ValueError
        If `efficiency` is undefined for any cell.

    Examples
    --------
    >>> from ginicov.theory import efficiency_table
    >>> efficiency_table(d=10, estimators=["gini", "tyler"]).round(2)
    dist          t(5)  t(6)  t(8)  t(15)  normal  kotz
    d  estimator
    10 gini       2.16  1.54  1.25   1.08    0.99  1.06
       tyler      2.50  1.67  1.25   0.98    0.83  0.98
    """
    distributions = [as_distribution(dist, "each of dists") for dist in as_options(dists, "dists")]
    names = as_options(estimators, "estimators")
    rows = [(size, name) for size in as_options(d, "d") for name in names]
    return pd.DataFrame(
        [[efficiency(name, dist, size) for dist in distributions] for size, name in rows],
        index=pd.MultiIndex.from_tuples(rows, names=["d", "estimator"]),
        columns=pd.Index([dist._label for dist in distributions], name="dist"),
    )
