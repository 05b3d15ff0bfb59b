"""Set outlying rows aside when the rows are too few for an affine equivariant search.

A group of outliers stands out in the first few principal components, where that search has rows
enough, and a lone outlier is far from the centre. So the rows that are ordinary in both ways form
a clean core. It then grows: a row joins when its distance from the core's shrunk fit is like those
of the core's own held-out rows. This procedure is unpublished.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ginicov._distributions import EllipticalLaw
from ginicov._engine import Chunk, Runner
from ginicov._estimators.subsets import with_rows
from ginicov._exceptions import SingularDataError
from ginicov._linalg import polar
from ginicov._solve import GINI, Sample, weighted_quantile
from ginicov._treatments.resistant import Resistance, row_weights
from ginicov._treatments.shrinkage.eigenvalues import shrink
from ginicov._treatments.shrinkage.folds import Distinct
from ginicov._treatments.shrinkage.held_out import held_out_distances
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence

_CORE = 0.6  # of the rows
_MOST_COMPONENTS = 8
_ROWS_A_COLUMN = 10  # from which the affine equivariant search loses little
_ALPHA = 0.002
_MOST_ROUNDS = 10


def trimming_weights(
    reference: EllipticalLaw,
    resistance: Resistance,
    sample: Sample,
    runner: Runner,
    dependence: Dependence | None = None,
) -> tuple[Array, int]:
    """Return each row's weight, and the number of columns in which a tail was trimmed, if any.

    With few rows for each column, the two kinds of resistant fit are the same: the cutoff comes
    from the held-out rows' own tail.
    """
    if sample.rows.totals.effective >= _ROWS_A_COLUMN * sample.rows.d:
        with suppress(SingularDataError):  # shrinkage allows collinear columns
            found = resistance.weigh(sample, reference)
            return found.weights, int(np.count_nonzero(~found.tied)) * resistance.trims_tail
    return _grown(reference, sample, runner, dependence), 0


def _grown(
    reference: EllipticalLaw, sample: Sample, runner: Runner, dependence: Dependence | None
) -> Array:
    """Return 1 for each row to keep, and 0 for each to set aside."""
    rows = sample.rows.whole("A resistant fit")
    distinct = Distinct.of(rows)
    y = (distinct.x - distinct.x[0]) / np.where(distinct.scale > 0, distinct.scale, 1)
    far = _outlyingness(y, distinct, sample.options.seed)[distinct.position]
    kept = far <= weighted_quantile(far, rows.masses(), _CORE) + 1e-8
    for _ in range(_MOST_ROUNDS):
        # A column that is constant in the core, such as a rare category, gives no distance.
        columns = np.flatnonzero(np.ptp(rows.x[kept], axis=0))
        if kept.all() or not len(columns):
            return np.ones(len(kept))
        chunk = rows._replace(x=rows.x.take(columns, axis=1)).take(np.flatnonzero(kept))
        core = with_rows(replace(sample, location=None), chunk, columns)
        among = dependence and dependence.take(np.flatnonzero(kept))
        fit = shrink(GINI, reference, core, "auto", runner, among)
        bound = held_out_distances(GINI, core, fit, among)[1].cutoff(reference, _ALPHA)
        joining = ~kept & (fit.distances(rows.x[:, columns]) <= bound)
        if not joining.any():
            break
        kept |= joining
    return 1.0 * kept


def _outlyingness(y: Array, distinct: Distinct, seed: int) -> Array:
    """Return each row's largest robust z-score, of its radius and its first components."""
    mass = distinct.mass
    y = y - np.average(y, 0, mass / (1 + polar(y)[0]))
    radii, signs = polar(y)
    # Of the directions only, or a few far rows would take all the components.
    signs = signs - np.average(signs, 0, mass)
    _, sizes, axes = np.linalg.svd(signs * np.sqrt(mass)[:, None], full_matrices=False)
    count = min(max(len(y) // 8, 1), _MOST_COMPONENTS, np.count_nonzero(sizes > 1e-6 * sizes[0]))
    scores = y @ axes[:count].T
    far = np.max([_robust_z(radii, mass), *(np.abs(_robust_z(s, mass)) for s in scores.T)], axis=0)
    with suppress(SingularDataError):  # most of the rows are equal
        weights = row_weights(Chunk(scores, mass, mass / distinct.copies), seed=seed)
        far = np.where(weights < 0.5, np.maximum(far, 0) + 1e3, far)
    return far


def _robust_z(values: Array, mass: Array) -> Array:
    offsets = values - weighted_quantile(values, mass)
    mad = weighted_quantile(np.abs(offsets), mass)
    return offsets / mad if mad > 1e-9 * np.abs(offsets).mean() else np.zeros(len(values))
