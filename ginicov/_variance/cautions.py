"""Warn where the data show that intervals and tests will miss their level."""

import numpy as np
from scipy import fft, special

from ginicov._exceptions import InferenceWarning, warn
from ginicov._kernels import Metric
from ginicov._linalg import centred_ranks, polar
from ginicov._typing import Array
from ginicov._variance.dependence import TimeOrder

_LEVEL = 0.002  # of each test here, so that a false warning is rare
_MOST_CELLS = 1_000_000
_STEEP = 2.0  # A spectrum that falls by this factor leaves a variance too small by a third or more.
_LEAST_COSINES = 8
# In simulations, the intervals of PCA held their level on skewed and sparse columns from 50 rows.
_FEW_ROWS = 50
# Moderate asymmetry, such as that of Poisson counts, did those intervals no harm. They failed where
# the adjusted R^2 was above this, or the furthest row was this many times the median distance away.
_ASYMMETRIC, _LONG_TAIL = 0.7, 3.0


def warn_of_persistence(x: Array) -> None:
    """Warn if the size of the rows changes more slowly than a HAC variance can allow for.

    The cosine estimator needs a spectrum that is flat over its B lowest frequencies. So compare the
    periodogram of the ranks of the absolute deviations over the first B / 4 cosines with that over
    the cosines from B / 2 to 2 B, by an F test that pools the columns.
    """
    n, count = len(x), int(TimeOrder(np.arange(len(x))).df)
    if count < _LEAST_COSINES:
        return
    x = x[:, : max(_MOST_CELLS // n, 1)]
    ranks = centred_ranks(np.abs(x - np.median(x, axis=0)))
    ranks = polar(ranks.T)[1].T
    if not (squares := ((ranks.T @ ranks) ** 2).sum()):
        return
    columns = (ranks**2).sum() ** 2 / squares  # the effective number of independent ones
    power = (fft.dct(ranks, axis=0) ** 2).sum(axis=1)
    low, high = power[1 : count // 4 + 1], power[count // 2 + 1 : 2 * count + 1]
    ratio = low.mean() / max(high.mean(), 1e-300)
    if ratio > _STEEP and special.fdtrc(len(low) * columns, len(high) * columns, ratio) < _LEVEL:
        warn(
            "The volatility of these series changes more slowly than cov_type='HAC' can allow for "
            f"in {n:,} rows. Intervals for variances and covariances will be too short, and their "
            "p-values too small. Correlations are much less affected.",
            InferenceWarning,
        )


def warn_of_asymmetry(x: Array, metric: Metric, what: str) -> None:
    """Warn if there are few rows, and they are far from symmetric about their centre.

    In an elliptical distribution a whitened row's direction says nothing of its distance. The
    measure is the R^2 of the distances' ranks on the directions, which then has about a beta
    distribution.
    """
    n, d = x.shape
    if not d + 1 < n < _FEW_ROWS:
        return
    radii, directions = polar(metric(x))
    if not (ranks := centred_ranks(radii.round(9)[:, None])[:, 0]).any():
        return
    directions -= directions.mean(axis=0)
    slopes = np.linalg.lstsq(directions, ranks, rcond=None)[0]
    explained = ranks @ directions @ slopes / (ranks @ ranks)
    chance = d / (n - 1)
    clear = special.betainc((n - 1 - d) / 2, d / 2, max(1 - explained, 0)) < _LEVEL
    strong = (explained - chance) / (1 - chance) > _ASYMMETRIC
    if clear and (strong or radii.max() > _LONG_TAIL * np.median(radii)):
        warn(
            f"The data are skewed or sparse, and {n} rows are too few for that. So {what} may be "
            "too short. Logarithms or roots of the skewed columns would help.",
            InferenceWarning,
        )
