"""The test that all eigenvalues after the first k are equal. It assumes an elliptical law.

The statistic is the normal law's likelihood ratio with Bartlett's factor, divided by tau.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ginicov._analyses.pca import Components, spectrum
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult
from ginicov._inference.resampling import Hypothesis, Method, Resampler
from ginicov._inference.spherical import Sphere
from ginicov._kernels import Metric
from ginicov._linalg import compose, correlation, eigen, scales
from ginicov._typing import Array, Seed

# Every step has its own resamples, so "auto" gives them up sooner than a single test does.
_RESAMPLED_COLUMNS = 20
_RESAMPLED_CELLS = 10_000
_WIDEST = 1e12  # ratio of eigenvalues that a resample keeps


def dimension_tests(
    fitted: FittedScatter, pca: Components, method: Method, n_resamples: int, rng: Seed
) -> list[TestResult]:
    """Return the tests for k = 0, ..., `pca.kept`, as far as two eigenvalues remain."""
    rows = fitted.rows
    if rows.d < 2:
        raise ValueError("test_dimension() needs at least 2 columns.")
    fitted = fitted.relative
    if method == "auto":
        small = rows.d <= _RESAMPLED_COLUMNS and rows.totals.nobs * rows.d <= _RESAMPLED_CELLS
        method = "resample" if small and rows.in_memory else "asymptotic"
    values, vectors = spectrum(fitted.roots[0], pca.standardize)
    return [
        Step(fitted, values, vectors, pca.standardize, k).run(method, n_resamples, rng)
        for k in range(min(pca.kept + 1, rows.d - 1))
    ]


class Step:
    """The hypothesis that only k components stand out, for an affine equivariant fit."""

    def __init__(
        self, fitted: FittedScatter, values: Array, vectors: Array, standardize: bool, k: int
    ) -> None:
        self.fitted, self.standardize, self.k = fitted, standardize, k
        self.values, self.vectors = values, vectors
        n, q = fitted.rows.totals.effective, len(values) - k
        self.df = (q + 2) * (q - 1) // 2
        self.multiplier = max(n - 1 - k - (2 * q * q + q + 2) / (6 * q), 1) / max(fitted.tau, 1e-30)
        if standardize:
            self._match_moments()

    def _flattened(self, values: Array) -> Array:
        return np.where(np.arange(len(values)) < self.k, values, values[self.k :].mean())

    def _match_moments(self) -> None:
        """Refer the statistic to the multiple of a chi-squared with its mean and variance.

        Standardising adds B'K B to the covariance of the last block's trace-free part. Row a of
        B is that part of u u', for row a of the last eigenvectors, and K = R * R - 2 l I.
        """
        values, last = self._flattened(self.values), self.vectors[:, self.k :]
        p = last @ last.T
        gram = p**2 - np.outer(p.diagonal(), p.diagonal()) / last.shape[1]  # B B'
        added = (compose(values, self.vectors) ** 2 - 2 * values[-1] * np.eye(len(p))) @ gram
        mean = self.df + added.trace()
        half_variance = self.df + 2 * added.trace() + (added * added.T).sum()
        self.multiplier *= mean / half_variance
        self.df = round(mean**2 / half_variance, 9)

    def _statistics(self, values: Array) -> Array:
        rest = values[..., self.k :]
        logs = np.log(rest.mean(axis=-1, keepdims=True)) - np.log(rest)
        return self.multiplier * np.maximum(logs.sum(axis=-1), 0)

    def run(self, method: Method, n_resamples: int, rng: Seed) -> TestResult:
        """Carry out the test."""
        fitted, null = self.fitted, f"{self.k} components stand out"

        def asymptotic() -> TestResult:
            statistic = float(self._statistics(self.values))
            pvalue = float(special.chdtrc(self.df, statistic))
            return TestResult(statistic, pvalue, self.df, "asymptotic", null)

        size = fitted.rows.totals.effective
        hypothesis = Hypothesis(null, self.df, size, asymptotic, self._resampler, fitted.settings)
        return hypothesis.run(method, n_resamples, rng)

    @cached_property
    def _null(self) -> tuple[Array, Array]:
        """The spectrum of a nearby matrix at which the hypothesis holds."""
        values, vectors = self.values, self.vectors
        for _ in range(50 * self.standardize):  # it must also be a correlation matrix
            values, vectors = eigen(correlation(compose(self._flattened(values), vectors)))
            if values[self.k] < (1 + 1e-3) * values[-1]:
                break
        return self._flattened(values), vectors

    def _one_step(self, departures: Array) -> Array:
        """Return the statistics of estimates that take one step from the null matrix."""
        values, vectors = self._null
        d, gain = len(values), self.fitted.equation.gain(len(values))
        stretches, axes = np.linalg.eigh(np.eye(d) + departures / gain)
        factors = axes * stretches.clip(min=1 / _WIDEST)[:, None] ** (gain / 2)
        factors *= np.sqrt(np.minimum(values, _WIDEST * values[-1]) / values[-1])[:, None]
        if self.standardize:
            factors = vectors @ factors
            factors /= np.linalg.norm(factors, axis=2, keepdims=True)
        return self._statistics(np.linalg.svd(factors, compute_uv=False).clip(min=1e-30) ** 2)

    def _resampler(self) -> Resampler:
        fitted, (values, vectors) = self.fitted, self._null
        whitener = vectors / np.sqrt(values)
        if self.standardize:
            whitener /= scales(fitted.cov)[:, None]
        metric, rows = Metric(fitted.estimate.metric.centre, whitener), fitted.rows
        with fitted.settings.runner("Testing") as runner:
            sphere = Sphere(fitted.equation, rows, metric, fitted.sample.location, runner)
            observed = self._one_step(sphere.departure()[None])[0]
        return Resampler(
            observed,
            lambda rng, count: self._one_step(sphere.draw(rng, count)),
            (rows.totals.nobs + rows.d) * rows.d,
        )
