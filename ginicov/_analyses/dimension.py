"""The test that all eigenvalues after the first k are equal: sphericity of the last components."""

import numpy as np

from ginicov._analyses.pca import Components, spectrum
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._hypotheses.resampling import Hypothesis, Method
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.score_test import Null, symmetrized, trace_free
from ginicov._linalg import compose, correlation, eigen, outer_triangles, pack, scales, triangle
from ginicov._typing import Array, Seed

# Every step has its own resamples, so "auto" gives them up sooner than a single test does.
_RESAMPLED_COLUMNS = 20
_RESAMPLED_CELLS = 10_000


def dimension_tests(
    fitted: Fit, pca: Components, method: Method, n_resamples: int, rng: Seed
) -> list[TestResult]:
    """Return the tests for k = 0, ..., `pca.kept`, as far as two eigenvalues remain."""
    rows = fitted.sample.rows
    if rows.d < 2:
        raise NotAvailable("test_dimension() needs at least 2 columns.")
    small = rows.d <= _RESAMPLED_COLUMNS and rows.totals.nobs * rows.d <= _RESAMPLED_CELLS
    tests = []
    for k in range(min(pca.kept + 1, rows.d - 1)):
        hypothesis = dimension(fitted, pca.standardize, k)
        if method == "auto":
            method = "resample" if small and hypothesis.can_resample else "asymptotic"
        tests.append(hypothesis.run(method, n_resamples, rng))
    return tests


def dimension(fitted: Fit, standardize: bool, k: int) -> Hypothesis:
    """Only k components stand out."""
    fitted, d = symmetrized(fitted), fitted.d
    values, vectors = _nearest(*spectrum(fitted.scatter.roots[0], standardize), standardize, k)
    last, shape = np.flatnonzero(triangle(d)[1] >= k), trace_free(d - k)
    whitener, df = vectors / np.sqrt(values), len(last) - 1
    if standardize:
        # A change in the columns' variances is divided out, which moves the last block too.
        variances = outer_triangles(vectors * np.sqrt(values)) * (2 - pack(np.eye(d)))
        effects = outer_triangles(vectors[:, k:])
        whitener, df = whitener / scales(fitted.cov)[:, None], df if k else len(last) - d

    def project(packed: Array) -> Array:
        block = packed.take(last, axis=1)
        return shape(block - packed @ variances.T @ effects if standardize else block)

    return Null(f"{k} components stand out", df, whitener, project).hypothesis(fitted)


def _nearest(values: Array, vectors: Array, standardize: bool, k: int) -> tuple[Array, Array]:
    """Return the spectrum of a nearby matrix at which the hypothesis holds."""

    def flattened(values: Array) -> Array:
        return np.where(np.arange(len(values)) < k, values, values[k:].mean())

    for _ in range(50 * standardize):  # it must also be a correlation matrix
        values, vectors = eigen(correlation(compose(flattened(values), vectors)))
        if values[k] < (1 + 1e-3) * values[-1]:
            break
    return flattened(values), vectors
