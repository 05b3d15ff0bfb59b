"""The hypotheses that the shape is spherical, a given matrix, or equicorrelated.

Each gives its coordinates and its projection to the general test in `score_test`.
"""

import numpy as np

from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._hypotheses.nuisance import lengths_kept
from ginicov._hypotheses.resampling import Hypothesis
from ginicov._hypotheses.score_test import (
    Null,
    symmetrized,
    trace_free,
)
from ginicov._linalg import correlation, pack, scales, square_root, triangle, unit_trace
from ginicov._typing import Array


def sphericity(fitted: Fit) -> Hypothesis:
    """The scatter is a multiple of I."""
    return _multiple(fitted, np.eye(fitted.d), "the scatter is a multiple of the identity")


def given_shape(fitted: Fit, matrix: Array) -> Hypothesis:
    """The scatter is a multiple of a positive definite matrix."""
    whitener = square_root(unit_trace(matrix))[1]
    return _multiple(fitted, whitener, "the scatter is a multiple of the given shape")


def _multiple(fitted: Fit, whitener: Array, words: str) -> Hypothesis:
    d = fitted.d
    if d < 2:
        raise NotAvailable("A test of shape needs at least 2 columns.")
    fitted.uncertainty.check()
    return Null(words, (d + 2) * (d - 1) // 2, whitener, trace_free(d)).hypothesis(fitted)


def equicorrelation(fitted: Fit) -> Hypothesis:
    """All correlations are equal. The variances are free."""
    d = fitted.d
    if d < 3:
        raise NotAvailable(f"test_equicorrelation needs at least 3 columns, not {d}.")
    cov = symmetrized(fitted).cov
    rho = (correlation(cov).sum() - d) / (d * (d - 1))
    factor, whitener = square_root((1 - rho) * np.eye(d) + rho)
    # The null hypothesis lets each scale and the common correlation change.
    (rows, columns), factors = triangle(d), lengths_kept(d)
    scaled = whitener[:, rows] * factor[:, columns] + whitener[:, columns] * factor[:, rows]
    free = np.vstack([scaled, pack(whitener.T @ (1 - np.eye(d)) @ whitener)]) * factors
    basis = np.linalg.qr(free.T)[0]

    def project(packed: Array) -> Array:
        result = packed * factors
        result -= (result @ basis) @ basis.T
        return result

    df, whitener = d * (d - 1) // 2 - 1, whitener / scales(cov)[:, None]
    return Null("all correlations are equal", df, whitener, project).hypothesis(fitted)
