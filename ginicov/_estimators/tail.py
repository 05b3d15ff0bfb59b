"""The tail of a multivariate t distribution, fitted to squared Mahalanobis distances.

If rows in d dimensions follow a t distribution with v degrees of freedom, their squared distances D
from any multiple of its scatter matrix satisfy D / (d s) ~ F(d, v) for some scale s. Both v and s
are estimated by maximum likelihood. The largest 2% of the distances are censored: they count as
large, but how large does not matter, so a few gross errors do not lengthen the fitted tail.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ginicov._typing import Array

LEAST_DF = 3.0  # the longest tail that is fitted; its variance is still finite
CENSORED = 0.02
_BINS = 490  # of equal weight, which stand for the uncensored distances at any sample size
_MOST_DF = 1e4  # a tail with more degrees of freedom is reported as normal
_AT_CENTRE = 1e-12  # a squared distance that is zero but for rounding


class Tail(NamedTuple):
    """The distribution of a squared distance in d dimensions: d * scale * F(d, df).

    With infinite `df` it is `scale` times a chi-squared. Any subset of a t distribution's columns
    has the same `df` and `scale`, so one tail also serves rows with missing values.
    """

    df: float
    scale: float

    def sf(self, distances: ArrayLike, d: ArrayLike) -> Array:
        """Return the probability of a larger squared distance in d dimensions."""
        scaled = np.divide(distances, self.scale)
        if math.isinf(self.df):
            return special.chdtrc(d, scaled)
        return special.fdtrc(d, self.df, scaled / d)

    def isf(self, alpha: ArrayLike, d: ArrayLike) -> Array:
        """Return the squared distance in d dimensions that is exceeded with probability alpha."""
        if math.isinf(self.df):
            return self.scale * special.chdtri(d, alpha)
        rest = special.betaincinv(self.df / 2, np.divide(d, 2), alpha)
        return self.scale * self.df * (1 - rest) / rest


def fit_tail(
    distances: Array,
    d: float,
    weights: Array | None = None,
    *,
    by_median: bool = False,
    lowest: float = 0.0,
) -> Tail:
    """Fit a t distribution's tail to squared distances in d dimensions.

    With `by_median`, the scale is the one at which the fitted median equals the observed median,
    and only the degrees of freedom maximise the likelihood. Rows at the centre are left out, since
    a continuous distribution has none and enough of them would draw the scale to zero.
    The `lowest` share of the distances is censored too: it counts only as small.
    """
    from scipy.optimize import minimize_scalar

    weights = np.ones(len(distances)) if weights is None else weights
    used = (weights > 0) & (distances > _AT_CENTRE)
    if not used.any():
        return Tail(math.inf, 1.0)
    bins, median, limit = _summarise(distances[used], weights[used])
    n_small = round(lowest * _BINS)

    def loss(tail: Tail) -> float:
        return -_log_likelihood(tail, bins, n_small, limit, d)

    def with_best_scale(df: float) -> Tail:
        matched = median / float(Tail(df, 1.0).isf(0.5, d))
        if by_median:
            return Tail(df, matched)
        best = minimize_scalar(
            lambda log_ratio: loss(Tail(df, matched * math.exp(log_ratio))),
            bounds=(-10, 10),
            method="bounded",
            options={"xatol": 1e-7},
        )
        return Tail(df, matched * math.exp(best.x))

    # The likelihood is close to quadratic in 1 / df. The search never tries its two bounds.
    inverse = minimize_scalar(
        lambda inverse: loss(with_best_scale(1 / inverse)),
        bounds=(1 / _MOST_DF, 1 / LEAST_DF),
        method="bounded",
    ).x
    return min(map(with_best_scale, (math.inf, LEAST_DF, 1 / float(inverse))), key=loss)


def _summarise(distances: Array, weights: Array) -> tuple[Array, float, float]:
    """Return the mean distance in each bin, the median, and the point of censoring."""
    order = np.argsort(distances)
    ordered, shares = distances[order].clip(max=1e200), weights[order] / weights.sum()
    below = np.concatenate([[0], np.cumsum(shares)])
    integral = np.concatenate([[0], np.cumsum(shares * ordered)])
    edges = np.linspace(0, 1 - CENSORED - 1e-9, _BINS + 1)  # rounding must not reach a row more
    bins = np.diff(np.interp(edges, below, integral)) / np.diff(edges)
    median = np.interp(0.5, (edges[:-1] + edges[1:]) / 2, bins)
    last = np.searchsorted(below[1:], edges[-1])
    return bins, float(median), float(ordered[last])


def _log_likelihood(tail: Tail, bins: Array, n_small: int, limit: float, d: float) -> float:
    """Return the censored log likelihood of one row, less the terms without a parameter."""
    df, scale = tail
    small, bins = (1 - CENSORED) * n_small / len(bins), bins[n_small:]
    if math.isinf(df):
        cost = special.gammaln(d / 2) + d / 2 * math.log(2 * scale) + bins.mean() / (2 * scale)
    else:
        cost = special.betaln(d / 2, df / 2) + d / 2 * math.log(df * scale)
        cost += (d + df) / 2 * np.log1p(bins / (df * scale)).mean()
    beyond = math.log(max(float(tail.sf(limit, d)), 1e-300))
    below = math.log(max(1 - float(tail.sf(bins[0], d)), 1e-300)) if n_small else 0
    return float(small * below + CENSORED * beyond - (1 - CENSORED - small) * cost)
