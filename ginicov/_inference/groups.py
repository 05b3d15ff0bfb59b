"""The test that groups have the same shape. It assumes that each is elliptical.

In coordinates where the pooled shape is I, the statistic is the sum of n_g |W_g - W|^2 / (2 tau_g),
where W is the mean of the groups' shapes W_g with weights n_g / tau_g.
"""

import numpy as np

from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult, chi_squared_test
from ginicov._inference.resampling import Hypothesis, Resampler
from ginicov._inference.spherical import Sphere
from ginicov._kernels import Metric
from ginicov._linalg import unit_trace
from ginicov._typing import Array


def equal_shape(groups: list[FittedScatter]) -> Hypothesis:
    """The groups' scatter matrices are multiples of one another."""
    d, settings = groups[0].rows.d, groups[0].settings
    if d < 2:
        raise ValueError("A test of shape needs at least 2 columns.")
    df = (len(groups) - 1) * (d + 2) * (d - 1) // 2
    null = f"the scatter matrices of the {len(groups)} groups are multiples of one another"
    sizes = np.array([group.rows.totals.effective for group in groups])

    def asymptotic() -> TestResult:
        precisions = sizes / np.maximum([group.tau for group in groups], 1e-30)
        shapes = _pool(groups, precisions)[1]
        return chi_squared_test(_statistics(shapes[:, None], precisions)[0], df, null)

    def resampler() -> Resampler:
        whitener = _pool(groups, sizes)[0]
        with settings.runner("Testing") as runner:
            spheres = [
                Sphere(g.equation, g.rows, Metric(g.estimate.metric.centre, whitener), None, runner)
                for g in groups
            ]
            precisions = np.array([1 / sphere.variance for sphere in spheres])
            departures = np.array([sphere.departure() for sphere in spheres])

        def draw(rng: np.random.Generator, count: int) -> Array:
            return _statistics(
                np.array([sphere.draw(rng, count) for sphere in spheres]), precisions
            )

        cells = sum(group.rows.totals.nobs + d for group in groups) * d
        return Resampler(_statistics(departures[:, None], precisions)[0], draw, cells)

    return Hypothesis(null, df, sizes.min(), asymptotic, resampler, settings)


def _statistics(shapes: Array, precisions: Array) -> Array:
    """Return k statistics from shapes indexed as (group, k, d, d)."""
    deviations = shapes - np.average(shapes, axis=0, weights=precisions)
    return np.einsum("g,gkij,gkij->k", precisions, deviations, deviations) / 2


def _pool(groups: list[FittedScatter], weights: Array) -> tuple[Array, Array]:
    """Return the whitener in which the shapes at trace d average to I, and those shapes."""
    whitener = groups[0].roots[1]
    for _ in range(200):
        roots = [whitener.T @ group.roots[0] for group in groups]
        roots = [root / np.abs(root).max() for root in roots]
        shapes = np.array([unit_trace(root @ root.T) for root in roots])
        values, vectors = np.linalg.eigh(np.average(shapes, axis=0, weights=weights))
        if np.abs(values - 1).max() < 1e-10:
            break
        whitener = whitener @ (vectors / np.sqrt(values.clip(min=1e-14)))
    return whitener, shapes
