"""Distances from the whole scatter matrix, beside their cutoffs."""

from typing import NamedTuple

import numpy as np

from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import row_lengths
from ginicov._outliers.cutoffs import cutoff
from ginicov._outliers.incomplete import for_observed
from ginicov._typing import Array, Mask

_LEAST_ALPHA = 1e-12  # 1 - alpha has too few digits below this


class Flags(NamedTuple):
    """Squared distances, their cutoffs, and which exceed them."""

    distance: Array
    cutoff: Array
    outlier: Mask


def outliers(fitted: Fit, alpha: float, new: Array | None = None) -> Flags:
    """Flag new rows, or by default the fitted ones."""
    x = fitted.given.rows.whole("outliers() without data").x if new is None else new
    rank = fitted.d if fitted.affine else int(np.count_nonzero(fitted.scatter.spectrum[0]))
    if rank == 0:
        raise NotAvailable(f"The {fitted.recipe.name} is zero, so it gives no distances.")
    remedy = "With many columns, use pca(n_components).diagnostics()."
    bound = row_cutoffs(fitted, rank, alpha, new is not None, remedy)
    bound, distance = (
        for_observed(fitted, bound, x, rank, alpha, new is not None),
        fitted.scatter.distances(x),
    )
    if new is not None and rank < fitted.d:
        distance[_leaves_span(fitted, rank, x)] = np.inf
    return Flags(distance, bound, distance > bound)


def _leaves_span(fitted: Fit, rank: int, x: Array) -> Mask:
    """Tell which rows differ from the fitted ones in a direction in which those do not vary."""
    (values, vectors), centred = fitted.scatter.spectrum, fitted.scatter.centred(x)
    size = np.maximum(row_lengths(centred), values[0] ** 0.5)
    return row_lengths(centred @ vectors[:, rank:]) > 1e-6 * size


def row_cutoffs(fitted: Fit, d: int, alpha: float, new: bool, remedy: str) -> Array | float:
    """Return the cutoff for squared distances in d dimensions, or one for each fitted row."""
    totals = fitted.sample.rows.totals
    if alpha < _LEAST_ALPHA:
        raise ValueError(f"alpha must be at least {_LEAST_ALPHA:g}, not {alpha!r}.")
    if fitted.held_out is not None:
        return fitted.held_out.cutoffs(alpha, new)
    if (n := min(totals.effective, totals.stored)) < d + 2 - 1e-9:
        raise NotAvailable(
            f"Cutoffs for distances in {d} dimensions need at least {d + 2} rows, and there are "
            f"in effect {n:.4g}. {remedy}"
        )
    bound = cutoff(fitted, d, alpha, new)
    if new:
        return bound
    weights, resistant = fitted.given.rows.whole("").weight, fitted.row_weights
    if resistant is not None:
        weights = resistant if weights is None else weights * resistant
    if weights is None:
        return bound
    # A row draws the fit towards itself in proportion to its weight. With none it is a new row.
    pull = np.minimum(weights * (totals.mass / totals.square), 2)
    outside = cutoff(fitted, d, alpha, True)
    return outside * (bound / outside) ** pull
