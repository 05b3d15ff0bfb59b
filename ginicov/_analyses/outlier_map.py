"""Distances within and from a few principal components, beside their cutoffs.

The cutoffs need a few numbers from the fitted rows, here called their law. For a shrunk fit that is
a `Spread` of each distance. For any other it is the median and the spread of the cube roots of the
squared orthogonal distances, which are near a multiple of a chi-squared.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._analyses.cutoffs import limit, marginal_limit
from ginicov._analyses.held_out import fitted_spreads, held_out_spreads
from ginicov._analyses.outliers import row_cutoffs
from ginicov._analyses.pca import Components, decompose
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.shrunk import shrunk_fits
from ginicov._linalg import row_lengths
from ginicov._solve import weighted_quantile
from ginicov._treatments.shrinkage import Spread
from ginicov._typing import Array, Mask

_SAMPLED_ROWS = 100_000  # of data that are not in memory
_KEPT_LAWS = 10  # components


class OutlierMap(NamedTuple):
    """Distances within and from the kept components, not squared, with their cutoffs."""

    score_distance: Array
    score_cutoff: Array
    orthogonal_distance: Array
    orthogonal_cutoff: float
    outlier: Mask


def outlier_map(
    fitted: FittedScatter,
    pca: Components,
    alpha: float,
    data: Array | None = None,
    laws: Array | None = None,
) -> OutlierMap:
    """Flag new rows, or by default the fitted ones. `laws` stand in for rows that are gone."""
    new, count = data is not None, pca.kept
    x = fitted.points("diagnostics() without data").x if data is None else data
    if laws is not None and count <= laws.shape[1]:
        law = laws[int(pca.standardize), count - 1]
    elif not pca.values[count:].any() and getattr(fitted, "spread", None) is None:
        law = np.zeros(2)
    elif shrunk_fits(fitted) and not new:
        law = fitted_spreads(fitted, pca)
    else:
        law = _laws(fitted, pca.standardize, [count], pca)[0]

    if len(law) > 2:
        spreads = Spread(*law[:4]), Spread(*law[4:])
        near, far = (spread.cutoff(fitted.law, alpha) ** 0.5 for spread in spreads)
    else:
        squared = row_cutoffs(fitted, count, alpha, new, "Use a smaller n_components.")
        margin = marginal_limit(fitted.law, len(pca.values), count, alpha)
        near = np.sqrt(squared * margin / limit(fitted.law, count, alpha))
        far, n = max(law[0] - special.ndtri(alpha) * law[1], 0) ** 1.5, fitted.rows.totals.effective
        if new:  # the centre and the components took count + 1 degrees of freedom from the rows
            far *= math.sqrt((n + count + 1) / (n - count - 1))
    within, outside = _distances(pca, fitted.centred(x) @ pca.axes)
    flagged = (within > near) | (outside > far)
    return OutlierMap(within, np.full(len(x), near), outside, float(far), flagged)


def new_row_laws(fitted: FittedScatter) -> Array:
    """Return the laws without and with `standardize`, for 1, 2, ... components."""
    counts = range(1, min(fitted.rows.d, _KEPT_LAWS) + 1)
    laws = np.zeros((2, len(counts), 8 if shrunk_fits(fitted) else 2))
    for standardize in (False, True):
        try:
            pca = None if shrunk_fits(fitted) else decompose(fitted, None, standardize)
        except ValueError:  # there are no such components
            continue
        laws[int(standardize)] = _laws(fitted, standardize, [*counts], pca)
    return laws


def _laws(
    fitted: FittedScatter, standardize: bool, counts: list[int], pca: Components | None
) -> Array:
    if pca is None or shrunk_fits(fitted):
        return held_out_spreads(fitted, standardize, counts)
    given = fitted.given.rows
    rows = given.thin(given.totals.stored if given.in_memory else _SAMPLED_ROWS)
    mass = rows.mass if fitted.row_weights is None else rows.masses() * fitted.row_weights
    scores, laws = fitted.centred(rows.x) @ pca.axes, np.zeros((len(counts), 2))
    for law, count in zip(laws, counts, strict=True):
        if pca.values[count:].any():
            roots = row_lengths(scores[:, count:]) ** (2 / 3)
            law[0] = weighted_quantile(roots, mass)
            law[1] = weighted_quantile(np.abs(roots - law[0]), mass) / special.ndtri(0.75)
    return laws


def _distances(pca: Components, scores: Array) -> tuple[Array, Array]:
    values, count = pca.values, pca.kept
    outside = row_lengths(scores[:, count:])
    if not values[count:].any():  # the fitted rows lie in the span, but for rounding
        outside[outside < 1e-6 * np.maximum(row_lengths(scores), values[0] ** 0.5)] = 0
    return row_lengths(scores[:, :count] / np.sqrt(values[:count])), outside
