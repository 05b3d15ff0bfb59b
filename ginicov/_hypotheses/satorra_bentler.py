"""Satorra and Bentler's mean-and-variance adjusted test of many smooth restrictions.

The residuals g of the restrictions are weighted by a working covariance that has little noise,
not by the inverse of their estimated covariance V. Then |g|^2 / tr V is referred to the
distribution with the right mean and variance. Satorra and Bentler use a chi-squared distribution;
here it is an F, which also allows for the noise in V.

References
----------
Satorra and Bentler (1994), Corrections to test statistics and standard errors in covariance
structure analysis, in von Eye and Clogg (eds), Latent Variables Analysis, 399-419.
"""

import numpy as np
from scipy import special

from ginicov._exceptions import NotAvailable
from ginicov._hypotheses.result import TestResult, chi_squared_like
from ginicov._typing import Array
from ginicov._variance.sampling import Linear, SamplingCovariance, wishart_df

# With so many rows the noise in V is too small to be worth the pass that would measure it.
_MANY = 50_000


def quadratic_test(
    sampling: SamplingCovariance,
    residuals: Array,
    linear: Linear,
    null: str,
    *,
    df: int | None = None,
) -> TestResult:
    """Test that a vector of `residuals`, whose derivative is `linear`, has mean zero.

    They are on a common scale, as in whitened coordinates, and may be very many. `df` counts
    those that are free.
    """
    trace, square = sampling.traces(linear)
    variance_df = sampling.df if sampling.df > _MANY else sampling.joint_df(linear)
    return matched_test(
        float(residuals @ residuals), trace, square, variance_df, df or len(residuals), null
    )


def quadratic_test_of_sums(
    residuals: Array,
    sums: Array,
    coefficients: Array,
    variance_df: float,
    null: str,
    *,
    df: int | None = None,
    counts: Array | None = None,
) -> TestResult:
    """Test residuals on a common scale, whose covariance is sum c t t' over the `sums` t.

    That has `variance_df` degrees of freedom, or fewer if the sums are unequal and each stands for
    `counts` independent rows.
    """
    lengths = coefficients * np.einsum("ij,ij->i", sums, sums)
    if len(sums) < sums.shape[1]:
        square = float(coefficients @ (sums @ sums.T) ** 2 @ coefficients)
    else:
        square = (((sums.T * coefficients) @ sums) ** 2).sum()
    if counts is not None:
        variance_df = wishart_df(lengths.sum(), square, (lengths**2 / counts).sum(), variance_df)
    return matched_test(
        float(residuals @ residuals), lengths.sum(), square, variance_df, df or len(residuals), null
    )


def matched_test(
    length: float, trace: float, square: float, variance_df: float, df: int, null: str
) -> TestResult:
    """Test |g|^2, given tr V and tr V^2 for a V on `variance_df` degrees of freedom."""
    if not trace > 0:
        raise NotAvailable("The restrictions have no sampling error, so they cannot be tested.")
    # The noise in V raises tr V^2. This ratio of Wishart moments estimates (tr V)^2 / tr V^2.
    seen = trace**2 / square
    matched_df = ((variance_df + 1) * seen - 2) / max(variance_df - seen, 1e-9)
    matched_df = min(max(matched_df, 1.0), df)
    pvalue = float(special.fdtrc(matched_df, matched_df * variance_df, length / trace))
    return chi_squared_like(pvalue, df, null, df * length / trace)
