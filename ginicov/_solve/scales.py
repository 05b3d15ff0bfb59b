"""Robust scales of one variable, without their consistency constants."""

import math

import numpy as np

from ginicov._solve.centres import weighted_quantile
from ginicov._typing import Array


def mad(values: Array, mass: Array | None) -> float:
    """Return the median absolute deviation from the median."""
    return weighted_quantile(np.abs(values - weighted_quantile(values, mass)), mass)


def qn(values: Array) -> float:
    """Return the k-th least distance between two values, for k = C(n // 2 + 1, 2).

    This is the Qn of Croux and Rousseeuw (1992), Time-efficient algorithms for two highly robust
    estimators of scale. statsmodels' `qn_scale` counts pairs in 32 bits, and fails above about
    65,000 values.
    """
    x, n = np.sort(values), len(values)
    k = math.comb(n // 2 + 1, 2)
    # The candidates are x[j] - x[i] for low[i] <= j < high[i]. Each round drops about half.
    low, high = np.arange(1, n + 1), np.full(n, n)
    while True:
        ends = (high - low).cumsum()
        if ends[-1] <= max(n, 25_000):
            i = np.repeat(np.arange(n), high - low)
            distances = x[np.arange(len(i)) + (high - ends)[i]] - x[i]
            return float(np.partition(distances, k - 1)[k - 1])
        spots = np.linspace(0, ends[-1] - 1, 255).astype(np.int64)
        i = np.searchsorted(ends, spots, side="right")
        pivot = np.median(x[spots + (high - ends)[i]] - x[i])
        below = np.searchsorted(x, x + pivot, side="left").clip(low, high)
        upto = np.searchsorted(x, x + pivot, side="right").clip(low, high)
        if k <= (below - low).sum() < ends[-1]:
            high = below
        elif k > (upto - low).sum() > 0:
            k, low = k - (upto - low).sum(), upto
        else:  # it is the pivot, or differs from it only by rounding
            return float(pivot)
