"""What an element's interval and p-value need beyond its standard error.

A sandwich measures the variance at the estimate. Two sparse columns that happen never to be large
together then look precisely uncorrelated. So the test of zero takes its variance, and its skewness,
from the distribution at zero, and an interval leans towards the side on which the variance grows.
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


class SmallSample(NamedTuple):
    """Lower triangles: for correlations on Fisher's z, and on the diagonal for log variances."""

    null_errors: Array  # z over this is the t statistic for a correlation of 0
    null_skew: Array  # of the estimate, if the correlation is 0
    errors: Array  # the standard errors, with an allowance for a small sample
    skew: Array  # of the estimate
    df: Array  # behind `errors`


def free_values(cov: Array) -> Array:
    """Return Fisher's z of the correlations, with zeros on the diagonal."""
    with np.errstate(divide="ignore"):
        return np.arctanh(pack(correlation(cov) - np.eye(len(cov))))


def free_errors(cov: Array, errors: Errors) -> Array:
    """Return the standard errors of Fisher's z, and on the diagonal those of the log variances."""
    slack = 1 - correlation(cov) ** 2
    found = np.where(slack > 1e-15, errors("corr") / np.maximum(slack, 1e-15), 0)
    np.fill_diagonal(found, errors("cov").diagonal() / scales(cov) ** 2)
    return pack(found)


def _free_derivative(cov: Array) -> Linear:
    """Return the derivative of each of those, up to its own factor."""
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
    errors, plain = (free_errors(kind.cov, kind.errors) for kind in (sampling, independent))
    effect = np.maximum(errors / np.where(plain > 0, plain, np.inf), 1)
    ratio, variance, null_skew, skew, noise = products
    return ProductMoments(ratio, variance * effect**2, null_skew * effect, skew * effect, noise)


def small_sample_terms(
    sampling: SamplingCovariance, found: Sequence[ProductMoments], n: float, df: float
) -> SmallSample:
    """Combine a variation with the products of each table behind it, if it rests on any.

    There are `n` rows in effect, and t statistics are to have `df` degrees of freedom.
    """
    cov, errors = sampling.cov, free_errors(sampling.cov, sampling.errors)
    diagonal, z = pack(np.eye(len(cov))) > 0, np.abs(free_values(cov))
    design = np.broadcast_to(sampling.design_df(_free_derivative(cov)), z.shape)
    zeros = np.zeros(len(z))
    products = (
        ProductMoments(*np.mean(found, axis=0))
        if found
        else ProductMoments(1 + zeros, *[zeros] * 4)
    )

    # Fisher's z has the variance 1 / (n - 3), where the sandwich has 1 / (n - 1).
    null = errors * np.sqrt(products.null_ratio * (1 + 1 / n))
    null = np.where(errors > 1e-9 / n, null, np.sqrt(products.null_variance))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(z > 0, z / null, 0)
        t = same_tail(_without_skew(t, products.null_skew), design, df)
        null = np.where(np.isfinite(t) & (t > 1e-6), z / t, null)

    # A variance's influence may vanish, as in a 0/1 column with as many of each. The error is
    # then of the second order. The logarithm takes up some of a variance's skewness.
    wider = np.sqrt(errors**2 * (1 + 1 / n) + 6 / n**2 * (pack(np.diag(cov.diagonal())) > 0))
    skew = np.where(diagonal, 1.5 * products.skew - errors * bool(found), products.skew)
    freedom = 1 / np.maximum(1 / design, 0.75 * products.noise)
    return SmallSample(null, products.null_skew, wider, skew, freedom)


def _without_skew(t: Array, skew: Array) -> Array:
    """Return the normal value that has the two-sided mid-p of t >= 0 for a Poisson count.

    That is the distribution of the number of rows in which two sparse columns are both large.
    """
    mean = np.maximum(np.abs(skew), 1e-4) ** -2
    gap = np.minimum(t, 1e100) * np.sqrt(mean)
    below = np.maximum(mean - gap + 0.5, 0)
    p = special.gammainc(mean + gap + 0.5, mean) + special.gammaincc(below, mean)
    # Where that underflows, the root of the deviance is as good.
    root = np.sqrt(np.maximum(2 * ((mean + gap) * np.log1p(gap / mean) - gap), 0))
    value = np.where(p > 1e-300, -special.ndtri(np.minimum(p, 1) / 2), root)
    return np.where((np.abs(skew) > 1e-4) & np.isfinite(t), np.minimum(value, 2 * t), t)


def same_tail(t: Array | float, df: Array | float, other: Array | float) -> Array:
    """Move t >= 0 from `df` to `other` degrees of freedom, by Wallace's normal approximation."""

    def factor(df: Array) -> Array:
        return df * ((8 * df + 1) / (8 * df + 3)) ** 2

    df, other = np.minimum(df, 1e15), np.minimum(other, 1e15)
    with np.errstate(over="ignore"):
        square = factor(df) * np.log1p(np.square(t) / df)
        return np.sqrt(other * np.expm1(np.minimum(square / factor(other), 600)))
