"""A test of many smooth restrictions that inverts no estimated covariance matrix.

After Satorra and Bentler. The gaps g are weighted by a working covariance that has little noise,
and |g|^2 / tr V is referred to the F distribution with its mean and variance under the estimated V.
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
    sampling: SamplingCovariance, gaps: Array, linear: Linear, null: str, *, df: int | None = None
) -> TestResult:
    """Test that a vector of `gaps`, whose derivative is `linear`, has mean zero.

    The gaps are on a common scale, as in whitened coordinates, and may be very many. `df` counts
    those that are free.
    """
    trace, square = sampling.traces(linear)
    freedom = sampling.df if sampling.df > _MANY else sampling.joint_df(linear)
    return matched_test(float(gaps @ gaps), trace, square, freedom, df or len(gaps), null)


def quadratic_test_of_sums(
    gaps: Array,
    sums: Array,
    coefficients: Array,
    freedom: float,
    null: str,
    *,
    df: int | None = None,
    counts: Array | None = None,
) -> TestResult:
    """The same for gaps on a common scale whose covariance is sum c t t' over the `sums` t.

    That has `freedom` degrees of freedom, or fewer if the sums are unequal and each stands for
    `counts` independent rows.
    """
    lengths = coefficients * np.einsum("ij,ij->i", sums, sums)
    if len(sums) < sums.shape[1]:
        square = float(coefficients @ (sums @ sums.T) ** 2 @ coefficients)
    else:
        square = (((sums.T * coefficients) @ sums) ** 2).sum()
    if counts is not None:
        freedom = wishart_df(lengths.sum(), square, (lengths**2 / counts).sum(), freedom)
    return matched_test(float(gaps @ gaps), lengths.sum(), square, freedom, df or len(gaps), null)


def matched_test(
    length: float, trace: float, square: float, freedom: float, df: int, null: str
) -> TestResult:
    """Test |g|^2, given tr V and tr V^2 for a V on `freedom` degrees of freedom."""
    if not trace > 0:
        raise NotAvailable("The restrictions have no sampling error, so they cannot be tested.")
    # The noise in V raises tr V^2. This ratio of Wishart moments estimates (tr V)^2 / tr V^2.
    seen = trace**2 / square
    spread = ((freedom + 1) * seen - 2) / max(freedom - seen, 1e-9)
    spread = min(max(spread, 1.0), df)
    pvalue = float(special.fdtrc(spread, spread * freedom, length / trace))
    return chi_squared_like(pvalue, df, null, df * length / trace)
