"""The outlier map: each row's distances within and from a few principal components.

The map is that of Hubert, Rousseeuw and Vanden Branden (2005), "ROBPCA: a new approach to robust
principal component analysis", Technometrics 47, 64-79. The squared orthogonal distances are near a
multiple of a chi-squared, so their cube roots are nearly normal, and the cutoff comes from the
median and the median absolute deviation of those roots. Here both cutoffs also allow for the size
of the sample, and for whether a row was fitted.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._analyses.pca import Components, decompose
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import row_lengths
from ginicov._outliers.cutoffs import equivalent_rows, limit, marginal_limit
from ginicov._outliers.reference import check_alpha, reference_cutoffs
from ginicov._outliers.rows import JudgedRows, NewRows, kept_residuals
from ginicov._outliers.shrunk_map import fitted_spreads, held_out_spreads
from ginicov._solve import weighted_quantile
from ginicov._treatments.shrinkage import Spread
from ginicov._typing import Array, Mask

_RECORDED = 10  # components


class OutlierMap(NamedTuple):
    """Distances within and from the kept components, not squared, with their cutoffs."""

    score_distance: Array
    score_cutoff: Array
    orthogonal_distance: Array
    orthogonal_cutoff: Array
    outlier: Mask


def outlier_map(
    fitted: Fit, pca: Components, alpha: float, new: NewRows | None = None
) -> OutlierMap:
    """Flag new rows, or by default the fitted ones."""
    check_alpha(alpha)
    rows, recorded = JudgedRows.of(fitted, new, "diagnostics()"), None
    if fitted.recorded is not None and pca.kept <= fitted.recorded.map_spreads.shape[1]:
        recorded = fitted.recorded.map_spreads[int(pca.standardize), pca.kept - 1]
    cutoffs = _shrunk_cutoffs if fitted.recipe.shrinks else _cutoffs
    near, far = cutoffs(rows, pca, alpha, recorded)
    within, outside = _distances(pca, fitted.scatter.centred(rows.x) @ pca.axes)
    return OutlierMap(within, near, outside, far, (within > near) | (outside > far))


def _cutoffs(
    rows: JudgedRows, pca: Components, alpha: float, recorded: Array | None
) -> tuple[Array, Array]:
    """Return each row's cutoffs for the score distance and for the orthogonal distance."""
    fitted, count, reference = rows.fitted, pca.kept, reference_cutoffs(rows)
    median, deviation = _root_spreads(fitted, pca, [count])[0] if recorded is None else recorded
    squared = reference.complete(count, alpha, rows.new) * reference.for_centres(rows.new)
    margin = marginal_limit(fitted.reference, len(pca.values), count, alpha)
    near = np.sqrt(squared * margin / limit(fitted.reference, count, alpha))
    far, n = max(median - special.ndtri(alpha) * deviation, 0) ** 1.5, equivalent_rows(fitted)
    if rows.new:  # the centre and the components took count + 1 degrees of freedom from the rows
        far *= math.sqrt((n + count + 1) / (n - count - 1))
    return np.full(len(rows.x), near), far * rows.deviations


def _shrunk_cutoffs(
    rows: JudgedRows, pca: Components, alpha: float, spreads: Array | None
) -> tuple[Array, Array]:
    fitted = rows.fitted
    if not rows.new:
        spreads = fitted_spreads(fitted, pca)
    elif spreads is None:
        spreads = held_out_spreads(fitted, pca.standardize, [pca.kept])[0]
    near, far = (Spread(*each).cutoff(fitted.reference, alpha) for each in np.split(spreads, 2))
    return near**0.5 * rows.deviations, far**0.5 * rows.deviations


def new_row_spreads(fitted: Fit) -> Array:
    """Return what the cutoffs of new rows need of the fitted rows, for a file that has none.

    The array's axes are `standardize`, the number of components, and the figures themselves.
    """
    counts = list(range(1, min(fitted.d, _RECORDED) + 1))
    if fitted.recipe.shrinks:
        return np.array([held_out_spreads(fitted, scaled, counts) for scaled in (False, True)])
    recorded = np.zeros((2, len(counts), 2))
    for standardize in (False, True):
        try:
            pca = decompose(fitted, None, standardize)
        except NotAvailable:  # there are no such components
            continue
        recorded[int(standardize)] = _root_spreads(fitted, pca, counts)
    return recorded


def _root_spreads(fitted: Fit, pca: Components, counts: list[int]) -> Array:
    """Return the centre and scale of the squared orthogonal distances' cube roots, by count."""
    spreads = np.zeros((len(counts), 2))
    if not pca.values[min(counts) :].any():  # the components leave nothing out
        return spreads
    mass, centred = kept_residuals(fitted, fitted.scatter)
    scores = centred @ pca.axes
    for spread, count in zip(spreads, counts, strict=True):
        if pca.values[count:].any():
            roots = row_lengths(scores[:, count:]) ** (2 / 3)
            spread[0] = weighted_quantile(roots, mass)
            spread[1] = weighted_quantile(np.abs(roots - spread[0]), mass) / special.ndtri(0.75)
    return spreads


def _distances(pca: Components, scores: Array) -> tuple[Array, Array]:
    values, count = pca.values, pca.kept
    outside = row_lengths(scores[:, count:])
    if not values[count:].any():  # the fitted rows lie in the span, but for rounding
        outside[outside < 1e-6 * np.maximum(row_lengths(scores), values[0] ** 0.5)] = 0
    return row_lengths(scores[:, :count] / np.sqrt(values[:count])), outside
