"""Distances beside their cutoffs: from the whole scatter matrix, and from a few components."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ginicov._analyses.cutoffs import cutoff, limit
from ginicov._analyses.pca import Components
from ginicov._inference.fitted import FittedScatter
from ginicov._laws import EllipticalLaw
from ginicov._linalg import row_lengths
from ginicov._solve import weighted_quantile
from ginicov._typing import Array

_LEAST_ALPHA = 1e-12  # 1 - alpha has too few digits below this
_SAMPLED_ROWS = 100_000  # of data that are not in memory


class Flags(NamedTuple):
    """Squared distances, their cutoffs, and which exceed them."""

    distance: Array
    cutoff: Array
    outlier: NDArray[np.bool_]


class OutlierMap(NamedTuple):
    """Distances within and from the kept components, not squared, with their cutoffs."""

    score_distance: Array
    score_cutoff: Array
    orthogonal_distance: Array
    orthogonal_cutoff: float
    outlier: NDArray[np.bool_]


def outliers(fitted: FittedScatter, alpha: float, new: Array | None = None) -> Flags:
    """Flag new rows, or by default the fitted ones."""
    x = fitted.points("outliers() without data").x if new is None else new
    rank = fitted.rows.d if fitted.affine else int(np.count_nonzero(fitted.spectrum[0]))
    if rank == 0:
        raise ValueError(f"The {fitted.name} is zero, so it gives no distances.")
    remedy = "With many columns, use pca(n_components).diagnostics()."
    bound = _row_cutoffs(fitted, rank, alpha, new is not None, remedy)
    distance = fitted.distances(x)
    if new is not None and rank < fitted.rows.d:
        distance[_leaves_span(fitted, rank, x)] = np.inf
    return Flags(distance, np.full(len(x), bound), distance > bound)


def _leaves_span(fitted: FittedScatter, rank: int, x: Array) -> NDArray[np.bool_]:
    """Tell which rows differ from the fitted ones in a direction in which those do not vary."""
    (values, vectors), centred = fitted.spectrum, x - fitted.location
    size = np.maximum(row_lengths(centred), values[0] ** 0.5)
    return row_lengths(centred @ vectors[:, rank:]) > 1e-6 * size


def _row_cutoffs(
    fitted: FittedScatter, d: int, alpha: float, new: bool, remedy: str
) -> Array | float:
    totals = fitted.rows.totals
    if alpha < _LEAST_ALPHA:
        raise ValueError(f"alpha must be at least {_LEAST_ALPHA:g}, not {alpha!r}.")
    if (own := getattr(fitted, "cutoffs", None)) and (found := own(alpha, new)) is not None:
        return found
    if (n := min(totals.effective, totals.stored)) < d + 2 - 1e-9:
        raise ValueError(
            f"Cutoffs for distances in {d} dimensions need at least {d + 2} rows, and there are "
            f"in effect {n:.4g}. {remedy}"
        )
    bound = cutoff(fitted, d, alpha, new)
    if new:
        return bound
    weights, resistant = fitted.points("").weight, fitted.row_weights
    if resistant is not None:
        weights = resistant if weights is None else weights * resistant
    if weights is None:
        return bound
    # A row draws the fit towards itself in proportion to its weight. With none it is a new row.
    pull = np.minimum(weights * (totals.mass / totals.square), 2)
    outside = cutoff(fitted, d, alpha, True)
    return outside * (bound / outside) ** pull


def outlier_map(
    fitted: FittedScatter, pca: Components, alpha: float, data: Array | None = None
) -> OutlierMap:
    """Flag new rows, or by default the fitted ones."""
    x, new = (
        fitted.points("diagnostics() without data").x if data is None else data,
        data is not None,
    )
    values, axes, count = pca.values, pca.axes, pca.kept
    law, n = fitted.law, fitted.rows.totals.effective

    def distances(x: Array) -> tuple[Array, Array]:
        scores = fitted.centred(x) @ axes
        outside = row_lengths(scores[:, count:])
        if not values[count:].any():  # the fitted rows lie in the span, but for rounding
            outside[outside < 1e-6 * np.maximum(row_lengths(scores), values[0] ** 0.5)] = 0
        return row_lengths(scores[:, :count] / np.sqrt(values[:count])), outside

    squared = _row_cutoffs(fitted, count, alpha, new, "Use a smaller n_components.")
    marginal = marginal_limit(law, len(values), count, alpha) / limit(law, count, alpha)
    within, outside = distances(x)

    # The squared distances are near a multiple of a chi-squared, whose cube root is near normal.
    rows = fitted.rows.thin(fitted.rows.totals.stored if fitted.rows.in_memory else _SAMPLED_ROWS)
    roots = (distances(rows.x)[1] if new else outside) ** (2 / 3)
    median = weighted_quantile(roots, rows.mass)
    spread = weighted_quantile(np.abs(roots - median), rows.mass) / special.ndtri(0.75)
    far = max(median - special.ndtri(alpha) * spread, 0) ** 1.5
    if new:  # the centre and the components took count + 1 degrees of freedom from the fitted rows
        far *= math.sqrt((n + count + 1) / (n - count - 1))
    bound = np.full(len(x), np.sqrt(squared * marginal))
    return OutlierMap(within, bound, outside, far, (within > bound) | (outside > far))


def marginal_limit(law: EllipticalLaw, d: int, count: int, alpha: float) -> float:
    """Return the upper quantile of the squared length of `count` of the law's d coordinates."""
    from scipy.optimize import brentq

    logs, weights = law._mixing_rule(d)

    def excess(log_x: float) -> float:
        return float(weights @ special.chdtrc(count, np.exp((log_x - logs).clip(max=700)))) - alpha

    return math.exp(brentq(excess, -100, 700))
