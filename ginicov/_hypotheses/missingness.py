"""A check that the columns which a test leaves out do not decide which cells are missing.

A test on some columns imputes from those alone. That assumes the cells to be missing at random
given those columns, which is more than the whole fit assumes. The check is a partial rank
correlation between a cell being missing and each unused column, given the other used ones.
"""

import numpy as np
from scipy import special

from ginicov._data.labels import quoted
from ginicov._exceptions import InferenceWarning, warn
from ginicov._fit.fit import Fit
from ginicov._linalg import polar
from ginicov._typing import Array, Positions

_LEVEL = 0.005  # of all the correlations together, by Bonferroni's rule


def warn_if_missingness_depends(fitted: Fit, used: Positions) -> None:
    """Warn if an unused column clearly tells which cells of the `used` ones are missing."""
    x = fitted.given.rows.whole("This").x
    missing, unused = np.isnan(x), np.setdiff1d(np.arange(fitted.d), used)
    if not len(incomplete := used[missing[:, used].any(axis=0)]):
        return
    ranks, labels = np.apply_along_axis(_centred_ranks, 0, x), fitted.given.labels()
    for j in incomplete:
        others = np.c_[np.ones(len(x)), ranks[:, used[used != j]]]
        pairs = np.c_[missing[:, j], ranks[:, unused]]
        residuals = pairs - others @ np.linalg.lstsq(others, pairs, rcond=None)[0]
        # Each product's own square gives the variance, so that no constant variance is assumed.
        products = residuals[:, 1:] * residuals[:, :1]
        if fitted.recipe.dependence is None:
            z = polar(products.T)[1].sum(axis=1)
        else:
            sums, coefficients = fitted.recipe.dependence.sums(products - products.mean(axis=0))
            z = products.sum(axis=0) / np.sqrt((coefficients @ sums**2).clip(min=1e-300))
        p = 2 * special.stdtr(fitted.uncertainty.df, -np.abs(z))
        if p.min() * len(unused) * len(incomplete) < _LEVEL:
            warn(
                f"Whether {quoted(labels[j])} is missing depends on "
                f"{quoted(labels[unused[p.argmin()]])}, which is in no block. This test imputes "
                "from the blocks alone, so it may find a dependence that is not there. "
                "wald_test() and conf_int() impute from all the columns.",
                InferenceWarning,
            )
            return


def _centred_ranks(column: Array) -> Array:
    """Return mid-ranks from -0.5 to 0.5, with 0 for a missing value."""
    observed, ranks = ~np.isnan(column), np.zeros(len(column))
    _, which, counts = np.unique(column[observed], return_inverse=True, return_counts=True)
    ranks[observed] = (counts.cumsum() - counts / 2)[which] / observed.sum() - 0.5
    return ranks
