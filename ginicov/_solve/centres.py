"""Centres: weighted quantiles, the mean and the spatial median."""

import math

import numpy as np

from ginicov._engine import Rows, Runner
from ginicov._kernels import ON_LOCATION, Median, Metric
from ginicov._solve.equation import MOST_PASSES, Estimate, Sample
from ginicov._typing import Array

__all__ = ["ON_LOCATION", "locate", "mean", "spatial_median", "weighted_quantile"]


def weighted_quantile(values: Array, mass: Array | None, q: float = 0.5) -> float:
    """Return the q-quantile, or the midpoint if a whole interval qualifies."""
    if mass is None:
        n = len(values)
        lo, hi = max(math.ceil(q * n) - 1, 0), min(math.floor(q * n), n - 1)
        # In a small fit, the overhead of np.partition and max would show.
        parted = values.copy()
        parted.partition(hi)
        return float(parted[parted[:hi].argmax() if lo < hi else hi]) / 2 + float(parted[hi]) / 2
    order = values.argsort()
    share = mass[order].cumsum()
    at = np.searchsorted(share, q * share[-1] * np.array([1 - 1e-13, 1 + 1e-13]))
    return float((values[order[np.minimum(at, len(values) - 1)]] / 2).sum())


def mean(rows: Rows, near: Array, runner: Runner) -> Array:
    """Return the mean, summed about a point `near` it so that a large offset costs no digits."""
    total = rows.reduce(lambda part: np.einsum("i,ij->j", part.masses(), part.x - near), runner)
    return near + total / rows.totals.mass


def spatial_median(
    rows: Rows, metric: Metric, factor: Array | None, runner: Runner, tol: float, maxiter: int
) -> tuple[Array, int, bool]:
    """Minimise the sum of distances in the metric, starting from its centre.

    `factor` leads back from the metric's coordinates, unless they are only scaled. Returns the
    median, the number of passes, and whether the last step was below `tol`.
    """
    if rows.d == 1 and rows.in_memory:
        chunk = rows.whole("A median")
        return np.array([weighted_quantile(chunk.x[:, 0], chunk.mass)]), 1, True
    return Median(rows.d).find(rows.passes(runner), metric, factor, tol, min(maxiter, MOST_PASSES))


def locate(fit: Estimate, sample: Sample, runner: Runner) -> Estimate:
    """Give a fit its known location, or the spatial median in its own coordinates."""
    if fit.located:
        return fit
    if sample.location is not None:
        return fit.about(sample.location)
    tol, maxiter = sample.options[:2]
    centre, _, converged = spatial_median(sample.rows, fit.metric, fit.factor, runner, tol, maxiter)
    return fit.about(centre, converged)
