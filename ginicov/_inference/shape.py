"""Tests that the shape is spherical, a given matrix, or equicorrelated. They assume ellipticity.

In coordinates where the null shape is I, let W be the estimate at trace d. The statistic is
n |W - I|^2 / (2 tau), without the part of W - I that the null hypothesis leaves free.
"""

from collections.abc import Callable

import numpy as np

from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult, chi_squared_test
from ginicov._inference.resampling import Hypothesis, Resampler
from ginicov._inference.spherical import Sphere
from ginicov._kernels import Metric
from ginicov._linalg import correlation, scales, square_root, unit_trace
from ginicov._typing import Array


def sphericity(fitted: FittedScatter) -> Hypothesis:
    """The scatter is a multiple of I."""
    return _hypothesis(fitted, np.eye(fitted.rows.d), "the scatter is a multiple of the identity")


def given_shape(fitted: FittedScatter, matrix: Array) -> Hypothesis:
    """The scatter is a multiple of a positive definite matrix."""
    whitener = square_root(unit_trace(matrix))[1]
    return _hypothesis(fitted, whitener, "the scatter is a multiple of the given shape")


def equicorrelation(fitted: FittedScatter) -> Hypothesis:
    """All correlations are equal. The variances are free."""
    d = fitted.rows.d
    if d < 3:
        raise ValueError(f"test_equicorrelation needs at least 3 columns, not {d}.")
    cov = fitted.relative.cov
    rho = (correlation(cov).sum() - d) / (d * (d - 1))
    null = (1 - rho) * np.eye(d) + rho
    factor, whitener = square_root(null)
    # The null hypothesis lets each scale and the common correlation change.
    half = whitener[:, :, None] * factor[:, None, :]
    free = np.concatenate(
        [half + half.transpose(0, 2, 1), [whitener.T @ (1 - np.eye(d)) @ whitener]]
    )
    basis = np.linalg.qr(free.reshape(d + 1, -1).T)[0]

    def constrained(departures: Array) -> Array:
        flat = departures.reshape(len(departures), -1)
        return flat - (flat @ basis) @ basis.T

    whitener = whitener / scales(cov)[:, None]
    return _hypothesis(fitted, whitener, "all correlations are equal", d, constrained)


def _hypothesis(
    fitted: FittedScatter,
    whitener: Array,
    null: str,
    n_free: int = 0,
    constrained: Callable[[Array], Array] = lambda departures: departures,
) -> Hypothesis:
    rows, d = fitted.rows, fitted.rows.d
    if d < 2:
        raise ValueError("A test of shape needs at least 2 columns.")
    df = (d + 2) * (d - 1) // 2 - n_free

    def statistics(departures: Array, variance: float) -> Array:
        return (constrained(departures) ** 2).reshape(len(departures), -1).sum(axis=1) / (
            2 * variance
        )

    def asymptotic() -> TestResult:
        affine = fitted.relative
        root = whitener.T @ affine.roots[0]
        departure = unit_trace((root := root / np.abs(root).max()) @ root.T) - np.eye(d)
        variance = max(affine.tau / rows.totals.effective, 1e-30)
        return chi_squared_test(statistics(departure[None], variance)[0], df, null)

    def resampler() -> Resampler:
        with fitted.settings.runner("Testing") as runner:
            metric = Metric(fitted.estimate.metric.centre, whitener)
            sphere = Sphere(fitted.equation, rows, metric, fitted.sample.location, runner)
            variance, departure = sphere.variance, sphere.departure()
        return Resampler(
            statistics(departure[None], variance)[0],
            lambda rng, count: statistics(sphere.draw(rng, count), variance),
            (rows.totals.nobs + d) * d,
        )

    return Hypothesis(
        null, df, rows.totals.effective, asymptotic, resampler, fitted.settings, rows.in_memory
    )
