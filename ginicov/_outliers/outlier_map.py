"""Distances within and from a few principal components, beside their cutoffs.

The cutoffs need a few numbers from the fitted rows, here called their distribution. For a shrunk
fit that is a `Spread` of each distance. For any other it is the median and the spread of the cube
roots of the squared orthogonal distances, which are near a multiple of a chi-squared.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._analyses.pca import Components, decompose
from ginicov._data import Table
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import row_lengths
from ginicov._outliers.cutoffs import limit, marginal_limit
from ginicov._outliers.held_out import fitted_spreads, held_out_spreads
from ginicov._outliers.reference import check_alpha, reference_cutoffs
from ginicov._outliers.rows import JudgedRows, sampled_rows
from ginicov._solve import weighted_quantile
from ginicov._treatments.shrinkage import Spread
from ginicov._typing import Array, Mask

_RECORDED = 10  # components


class OutlierMap(NamedTuple):
    """Distances within and from the kept components, not squared, with their cutoffs."""

    score_distance: Array
    score_cutoff: Array
    orthogonal_distance: Array
    orthogonal_cutoff: float
    outlier: Mask


def outlier_map(
    fitted: Fit, pca: Components, alpha: float, data: Table | None = None
) -> OutlierMap:
    """Flag new rows, or by default the fitted ones."""
    check_alpha(alpha)
    rows, count = JudgedRows.of(fitted, data, "diagnostics()"), pca.kept
    x, new = rows.x, rows.new
    if fitted.recorded is not None and count <= fitted.recorded.map_spreads.shape[1]:
        spread = fitted.recorded.map_spreads[int(pca.standardize), count - 1]
    elif not pca.values[count:].any() and not fitted.recipe.shrinks:
        spread = np.zeros(2)
    elif fitted.recipe.shrinks and not new:
        spread = fitted_spreads(fitted, pca)
    else:
        spread = _spreads(fitted, pca.standardize, [count], pca)[0]

    if fitted.recipe.shrinks:
        spreads = Spread(*spread[:4]), Spread(*spread[4:])
        near, far = (spread.cutoff(fitted.reference, alpha) ** 0.5 for spread in spreads)
    else:
        squared = reference_cutoffs(rows).complete(count, alpha, new)
        margin = marginal_limit(fitted.reference, len(pca.values), count, alpha)
        near = np.sqrt(squared * margin / limit(fitted.reference, count, alpha))
        far, n = (
            max(spread[0] - special.ndtri(alpha) * spread[1], 0) ** 1.5,
            fitted.sample.rows.totals.effective,
        )
        if new:  # the centre and the components took count + 1 degrees of freedom from the rows
            far *= math.sqrt((n + count + 1) / (n - count - 1))
    within, outside = _distances(pca, fitted.scatter.centred(x) @ pca.axes)
    flagged = (within > near) | (outside > far)
    return OutlierMap(within, np.full(len(x), near), outside, float(far), flagged)


def new_row_spreads(fitted: Fit) -> Array:
    """Return the distributions without and with `standardize`, for 1, 2, ... components."""
    counts = range(1, min(fitted.d, _RECORDED) + 1)
    recorded = np.zeros((2, len(counts), 8 if fitted.recipe.shrinks else 2))
    for standardize in (False, True):
        try:
            pca = None if fitted.recipe.shrinks else decompose(fitted, None, standardize)
        except NotAvailable:  # there are no such components
            continue
        recorded[int(standardize)] = _spreads(fitted, standardize, [*counts], pca)
    return recorded


def _spreads(fitted: Fit, standardize: bool, counts: list[int], pca: Components | None) -> Array:
    if pca is None or fitted.recipe.shrinks:
        return held_out_spreads(fitted, standardize, counts)
    rows = sampled_rows(fitted)
    mass = rows.mass if fitted.row_weights is None else rows.masses() * fitted.row_weights
    scores, recorded = fitted.scatter.centred(rows.x) @ pca.axes, np.zeros((len(counts), 2))
    for spread, count in zip(recorded, counts, strict=True):
        if pca.values[count:].any():
            roots = row_lengths(scores[:, count:]) ** (2 / 3)
            spread[0] = weighted_quantile(roots, mass)
            spread[1] = weighted_quantile(np.abs(roots - spread[0]), mass) / special.ndtri(0.75)
    return recorded


def _distances(pca: Components, scores: Array) -> tuple[Array, Array]:
    values, count = pca.values, pca.kept
    outside = row_lengths(scores[:, count:])
    if not values[count:].any():  # the fitted rows lie in the span, but for rounding
        outside[outside < 1e-6 * np.maximum(row_lengths(scores), values[0] ** 0.5)] = 0
    return row_lengths(scores[:, :count] / np.sqrt(values[:count])), outside
