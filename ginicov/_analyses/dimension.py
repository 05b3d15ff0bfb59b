"""The test that all eigenvalues after the first k are equal. It assumes an elliptical law."""

import numpy as np
from scipy import special

from ginicov._inference.fitted import Fitted
from ginicov._inference.outcome import TestResult
from ginicov._linalg import correlation, eigen, scales
from ginicov._typing import Array


def spectrum(factor: Array, standardize: bool) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of L L', or of its correlation matrix."""
    cov = factor @ factor.T
    if standardize:
        return eigen(correlation(cov), factor / scales(cov)[:, None])
    return eigen(cov, factor)


def dimension_tests(fitted: Fitted, standardize: bool, steps: range) -> list[TestResult]:
    fitted = fitted.companion(fitted.equation)
    values, vectors = spectrum(fitted.roots[0], standardize)
    n, d = fitted.rows.totals.effective, len(values)
    results = []
    for k in steps:
        q = d - k
        rest = values[k:] / values[k:].mean()
        df = (q + 2) * (q - 1) / 2
        statistic = -(n - 1 - k - (2 * q * q + q + 2) / (6 * q)) * np.log(rest).sum() / fitted.tau
        results.append(TestResult(statistic, special.chdtrc(df, statistic), df, "asymptotic", ""))
    return results
