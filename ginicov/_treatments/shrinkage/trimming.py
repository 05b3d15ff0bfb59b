"""Set outlying rows aside when they are too few for an affine equivariant search. It is ours.

A group of outliers makes a principal component of its own, and a lone one is far from the centre.
So the rows that are ordinary in both ways form a clean core. It then grows: a row joins when its
distance from the core's shrunk fit is like those of the core's own held-out rows.
"""

from dataclasses import replace

import numpy as np

from ginicov._engine import Chunk, MemoryRows, Runner
from ginicov._laws import EllipticalLaw
from ginicov._linalg import polar
from ginicov._solve import GINI, Sample, weighted_quantile
from ginicov._treatments.shrinkage.eigenvalues import shrink
from ginicov._treatments.shrinkage.folds import Distinct
from ginicov._treatments.shrinkage.held_out import held_out_distances
from ginicov._typing import Array

_CORE = 0.6  # of the rows
_COMPONENTS = 5
_ALPHA = 0.002
_MOST_ROUNDS = 10


def reweighted(sample: Sample, weights: Array) -> Sample:
    """Return the sample with its weights multiplied, less the rows whose weight is zero."""
    rows = sample.rows.whole("resistant=True")
    rows = Chunk(rows.x, rows.masses() * weights, rows.weights() * weights)
    return replace(sample, rows=MemoryRows(rows.take(np.flatnonzero(weights))))


def trimming_weights(law: EllipticalLaw, sample: Sample, runner: Runner) -> Array:
    """Return 1 for each row to keep, and 0 for each to set aside."""
    rows = sample.rows.whole("resistant=True")
    distinct = Distinct.of(rows)
    y = (distinct.x - distinct.x[0]) / np.where(distinct.scale > 0, distinct.scale, 1)
    far = _outlyingness(y, distinct.mass)[distinct.position]
    kept = far <= weighted_quantile(far, rows.masses(), _CORE)
    for _ in range(_MOST_ROUNDS):
        # A column that is constant in the core, such as a rare category, gives no distance.
        columns = np.flatnonzero(np.ptp(rows.x[kept], axis=0))
        if kept.all() or not len(columns):
            return np.ones(len(kept))
        core = reweighted(sample, 1.0 * kept)
        core = Sample(core.rows.select(columns), sample.labels()[columns].copy, core.options)
        fit = shrink(GINI, law, core, "auto", runner)
        bound = held_out_distances(GINI, core, fit)[1].cutoff(law, _ALPHA)
        joining = ~kept & (fit.distances(rows.x[:, columns]) <= bound)
        if not joining.any():
            break
        kept |= joining
    return 1.0 * kept


def _outlyingness(y: Array, mass: Array) -> Array:
    """Return each row's largest robust z-score, of its radius and its first components."""
    y = y - np.average(y, 0, mass / (1 + polar(y)[0]))
    radii, signs = polar(y)
    # Of the directions only, or a few far rows would take all the components.
    signs = signs - np.average(signs, 0, mass)
    axes = np.linalg.svd(signs * np.sqrt(mass)[:, None], full_matrices=False)[2][:_COMPONENTS]
    scores = [np.abs(_robust_z(values, mass)) for values in axes @ y.T]
    return np.max([_robust_z(radii, mass), *scores], axis=0).round(8)


def _robust_z(values: Array, mass: Array) -> Array:
    offsets = values - weighted_quantile(values, mass)
    mad = weighted_quantile(np.abs(offsets), mass)
    return offsets / mad if mad > 1e-9 * np.abs(offsets).mean() else np.zeros(len(values))
