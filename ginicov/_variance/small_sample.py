"""Small-sample corrections to the standard errors of single elements.

A sandwich measures the variance at the estimate. Two sparse columns that happen never to be large
together then look precisely uncorrelated. So the test of a zero correlation is a score test: it
takes its variance and its skewness from the distribution at zero. An interval allows for the
skewness of the estimate, and has Satterthwaite's degrees of freedom for the noise in its standard
error. This combination is unpublished. ``python -m benchmarks.calibration corrections`` shows what
each part does.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ginicov._linalg import correlation, pack, scales
from ginicov._typing import Array, Target
from ginicov._variance.product_moments import ProductMoments
from ginicov._variance.sampling import Linear, SamplingCovariance, derivative

Errors: TypeAlias = Callable[[Target], Array]  # gives the d x d standard errors

# A variance's influence vanishes in a 0/1 column with as many of each, and its relative error is
# then minus a chi-squared on 1 degree of freedom, over n. A normal error with the variance
# 6 / n^2 has about the same 97.5% quantile: 1.96 sqrt(6) = 4.8, against 5.0.
SECOND_ORDER = 6.0
# A sample that misses the long tail underestimates the variance, and its own skewness and kurtosis
# too. Those are just the samples whose intervals fail, so the estimates of a variance's skewness
# and of the noise in any standard error are multiplied by this. It was chosen by simulation.
UNSEEN_TAIL = 1.5


class SmallSample(NamedTuple):
    """The corrected quantities, as lower triangles on the unbounded scale.

    That scale is Fisher's z for a correlation, and the logarithm for a variance.
    """

    null_errors: Array  # z over this is the t statistic for a correlation of 0
    null_skew: Array  # of the estimate, if the correlation is 0
    errors: Array  # the standard errors, with an allowance for a small sample
    skew: Array  # of the estimate
    df: Array  # of `errors`


def fisher_z(cov: Array) -> Array:
    """Return Fisher's z of the correlations, with zeros on the diagonal."""
    with np.errstate(divide="ignore"):
        return np.arctanh(pack(correlation(cov) - np.eye(len(cov))))


def unbounded_errors(cov: Array, errors: Errors) -> Array:
    """Return the standard errors of Fisher's z, and on the diagonal those of the log variances."""
    slack = 1 - correlation(cov) ** 2
    found = np.where(slack > 1e-15, errors("corr") / np.maximum(slack, 1e-15), 0)
    np.fill_diagonal(found, errors("cov").diagonal() / scales(cov) ** 2)
    return pack(found)


def _unbounded_derivative(cov: Array) -> Linear:
    """Return the derivative of each element on the unbounded scale, up to its own factor."""
    of_corr, own, variances = derivative(cov, "corr"), np.arange(len(cov)), scales(cov) ** 2

    def linear(changes: Array) -> Array:
        values = of_corr(changes)
        values[:, own, own] = changes[:, own, own] / variances
        return pack(values)

    return linear


def with_dependence(
    products: ProductMoments, sampling: SamplingCovariance, independent: SamplingCovariance
) -> ProductMoments:
    """Return the moments for the fewer independent rows that would give the same variance."""
    errors, plain = (unbounded_errors(kind.cov, kind.errors) for kind in (sampling, independent))
    effect = np.maximum(errors / np.where(plain > 0, plain, np.inf), 1)
    ratio, variance, null_skew, skew, noise = products
    return ProductMoments(ratio, variance * effect**2, null_skew * effect, skew * effect, noise)


def small_sample_terms(
    sampling: SamplingCovariance, found: Sequence[ProductMoments], n: float, df: float
) -> SmallSample:
    """Return the corrections, from the mean of the moments `found` in each table of complete rows.

    With no moments the estimate is taken to be symmetric. The effective sample size is `n`, and the
    t statistics are to have `df` degrees of freedom.
    """
    cov, errors = sampling.cov, unbounded_errors(sampling.cov, sampling.errors)
    diagonal, z = pack(np.eye(len(cov))) > 0, np.abs(fisher_z(cov))
    design = np.broadcast_to(sampling.design_df(_unbounded_derivative(cov)), z.shape)
    zeros = np.zeros(len(z))
    products = (
        ProductMoments(*np.mean(found, axis=0))
        if found
        else ProductMoments(1 + zeros, *[zeros] * 4)
    )

    null = errors * np.sqrt(products.null_ratio * fisher_inflation(n))
    null = np.where(errors > 1e-9 / n, null, np.sqrt(products.null_variance))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(z > 0, z / null, 0)
        corrected = same_tail(without_skew(t, products.null_skew), design, df)
        if sampling.few_dominate:
            corrected = np.maximum(corrected, np.minimum(t, _self_normalised(sampling)))
        t = corrected
        null = np.where(np.isfinite(t) & (t > 1e-6), z / t, null)

    varies = pack(np.diag(cov.diagonal())) > 0
    wider = np.sqrt(errors**2 * fisher_inflation(n) + SECOND_ORDER / n**2 * varies)
    # The logarithm takes up some of a variance's skewness.
    skew = np.where(diagonal, UNSEEN_TAIL * products.skew - errors * bool(found), products.skew)
    # Satterthwaite: a variance on k degrees of freedom has the relative variance 2 / k.
    own_df = 1 / np.maximum(1 / design, UNSEEN_TAIL * products.noise / 2)
    return SmallSample(null, products.null_skew, wider, skew, own_df)


def _self_normalised(sampling: SamplingCovariance) -> Array:
    """Return each correlation over the root sum of squares of the clusters' scores at zero.

    If a few clusters carry the weight, Satterthwaite's degrees of freedom are so few that the test
    of zero would hardly ever reject. This is the statistic whose signs the test of independence
    flips. Under those flips its square has the variance 2 (1 - k), where k is the sum of the terms'
    squared shares, so its excess over 1 is rescaled to the variance 2 of a chi-squared.
    """
    corr, units = correlation(sampling.cov), np.outer(*[scales(sampling.cov)] * 2)

    def visit(changes: Array, coefficients: Array, *_: Array) -> Array:
        squares = coefficients[:, None] * pack(changes / units + corr) ** 2
        return np.array([squares.sum(axis=0), (squares**2).sum(axis=0)])

    second, fourth = np.maximum(sampling.units(visit), np.array([[1e-100], [0]]))
    square, k = pack(corr) ** 2 / second, np.minimum(fourth / second**2, 1 - 1e-9)
    return np.sqrt(np.maximum(square, 1 + (square - 1) / np.sqrt(1 - k)))


def fisher_inflation(n: float) -> float:
    """Return the factor on a sandwich variance that brings it nearer to Fisher's 1 / (n - 3).

    For normal rows the sandwich variance of z is about 1 / (n - 1). The factor makes up half of
    the difference, since the t distribution's longer tails make up for the rest.
    """
    return 1 + 1 / n


def without_skew(t: Array, skew: Array) -> Array:
    """Return the normal value that has the two-sided mid-p of t >= 0 for a Poisson count.

    The Poisson distribution is given the estimate's skewness. It is that of the number of rows in
    which two sparse columns are both large.
    """
    mean = np.maximum(np.abs(skew), 1e-4) ** -2
    deviation = np.minimum(t, 1e100) * np.sqrt(mean)
    below = np.maximum(mean - deviation + 0.5, 0)
    p = special.gammainc(mean + deviation + 0.5, mean) + special.gammaincc(below, mean)
    # Where that underflows, the root of the deviance is as good.
    root = np.sqrt(np.maximum(2 * ((mean + deviation) * np.log1p(deviation / mean) - deviation), 0))
    value = np.where(p > 1e-300, -special.ndtri(np.minimum(p, 1) / 2), root)
    return np.where((np.abs(skew) > 1e-4) & np.isfinite(t), np.minimum(value, 2 * t), t)


def same_tail(t: Array | float, df: Array | float, other: Array | float) -> Array:
    """Return the value on `other` degrees of freedom that has the tail area of t >= 0 on `df`.

    It uses the normal approximation of Wallace (1959), Bounds on normal approximations to Student's
    and the chi-square distributions, Annals of Mathematical Statistics 30, 1121-1130.
    """

    def factor(df: Array) -> Array:
        return df * ((8 * df + 1) / (8 * df + 3)) ** 2

    df, other = np.minimum(df, 1e15), np.minimum(other, 1e15)
    with np.errstate(over="ignore"):
        square = factor(df) * np.log1p(np.square(t) / df)
        return np.sqrt(other * np.expm1(np.minimum(square / factor(other), 600)))
