"""Cutoffs for the distances of rows with gaps, which have fewer dimensions."""

import math

import numpy as np

from ginicov._analyses.cutoffs import classical_excess, marginal_limit
from ginicov._inference.fitted import FittedScatter
from ginicov._typing import Array


def for_observed(
    fitted: FittedScatter, bound: Array | float, x: Array, d: int, alpha: float, new: bool
) -> Array:
    """Return each row's cutoff, given the one that it would have with all d dimensions.

    The limit is that of the reference law's margin. Of the allowance for a finite sample, the
    sample covariance's part is exact in any dimension, and the rest is in proportion to it.
    """
    bounds = np.full(len(x), bound)
    sizes = np.minimum((~np.isnan(x)).sum(axis=1), d)
    if not (fewer := np.unique(sizes[sizes < d]).tolist()):
        return bounds
    whole = marginal_limit(fitted.law, d, d, alpha)
    # A shrunk fit's cutoffs follow the scale of its own distances, which a margin shares.
    shrunk = getattr(fitted, "spread", None) is not None
    for p in fewer:
        ratio, limit = bounds[sizes == p] / whole, marginal_limit(fitted.law, d, p, alpha)
        if not shrunk:
            before, after = (classical_excess(fitted, k, alpha, new) for k in (d, p))
            ratio = math.exp(after) * (ratio / math.exp(before)) ** (p / d)
        bounds[sizes == p] = limit * ratio
    return bounds
