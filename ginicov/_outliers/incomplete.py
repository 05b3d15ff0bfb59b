"""Cutoffs for the distances of rows with gaps, which have fewer dimensions."""

import math

import numpy as np

from ginicov._fit.fit import Fit
from ginicov._outliers.cutoffs import classical_excess, marginal_limit
from ginicov._typing import Array


def for_observed(
    fitted: Fit, bound: Array | float, x: Array, d: int, alpha: float, new: bool
) -> Array:
    """Return each row's cutoff, given the one that it would have with all d dimensions.

    The limit is that of the reference distribution's margin. Of the allowance for a finite sample,
    the sample covariance's part is exact in any dimension, and the rest is in proportion to it.
    """
    bounds = np.full(len(x), bound)
    sizes = np.minimum((~np.isnan(x)).sum(axis=1), d)
    totals, known = fitted.sample.rows.totals, fitted.sample.location is not None
    # To a new row, a pooled fit is about as good as the rows that have a given pair of columns.
    imputed = fitted.description.n_imputed.sum() / (totals.nobs * fitted.d) if new else 0
    if not imputed and (sizes == d).all():
        return bounds
    n, whole = totals.effective, marginal_limit(fitted.reference, d, d, alpha)
    useful = max(n * (1 - imputed) ** 2, min(n, d + 2))
    for p in np.unique(sizes if imputed else sizes[sizes < d]).tolist():
        ratio = bounds[sizes == p] / whole
        # A shrunk fit's cutoffs follow the scale of its own distances, which a margin shares.
        if fitted.held_out is None:
            rest = ratio / math.exp(classical_excess(n, d, alpha, new, known))
            ratio = rest ** (p / d) * math.exp(classical_excess(useful, p, alpha, new, known))
        bounds[sizes == p] = ratio * marginal_limit(fitted.reference, d, p, alpha)
    return bounds
