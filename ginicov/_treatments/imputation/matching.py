"""Predictive mean matching and local residual draws, so that the model need not be true.

The model predicts each cell of a column from the other cells of its row. A missing cell is matched
with an observed cell that has a similar prediction. In a continuous column it takes its own
prediction plus the residual of its match (a local residual draw). That carries over any curvature,
skewness or extra spread that the model misses there. In a tied column it takes the value of its
match (predictive mean matching), so that a 0/1 column stays one.

Matching alone cannot extrapolate. So a cell of a tied column whose prediction is at or beyond the
edge of the observed cells' predictions takes a local residual draw too, and is then rounded at
random to one of the column's values.

References
----------
Morris, White and Royston (2014). Tuning multiple imputation by predictive mean matching and local
residual draws. BMC Medical Research Methodology 14, 75.
"""

import math

import numpy as np

from ginicov._treatments.imputation.student import Parameters, Student
from ginicov._typing import Array, Mask, Positions

_SWEEPS = 2
# The candidates on each side of a missing cell, over the square root of the number of observed
# cells. A residual is added to the cell's own prediction, so it can come from further than a value.
_RESIDUAL_POOL, _VALUE_POOL = 1.0, 0.3
_MOST_CATEGORIES = 7  # A column with no more values is a rating or a code, and has no others.


def redraw(
    model: Student, drawn: Parameters, centred: Array, zeros: Array, rng: np.random.Generator
) -> None:
    """Draw the missing cells of a stack of completed, centred tables again, in place.

    `zeros` says where each column's zero lies on the model's scale.
    """
    missing, continuous = model.patterns.missing, model.continuous
    precision, radial = drawn.precision(), drawn.precision(continuous)
    # A Bayesian bootstrap of the candidates carries the uncertainty about their distribution.
    weights = model.mass * rng.standard_exponential(centred.shape[:2])
    distances, stack = drawn.distances(centred, continuous), np.arange(len(centred))[:, None]
    for j in np.flatnonzero(missing.any(axis=0)).tolist() * _SWEEPS:
        empty = np.flatnonzero(missing[:, j])
        observed = np.flatnonzero(~missing[:, j] & (model.mass > 0))
        column, residual = centred[:, :, j], _residuals(centred, precision, j)
        pool = _RESIDUAL_POOL if continuous[j] else _VALUE_POOL
        matches, at_edge = _match(column - residual, empty, observed, weights, pool, rng)
        move = residual[stack, matches] - residual[:, empty]
        if not continuous[j]:
            centre = drawn.centre[:, [j]]
            rounded = _round(column[:, empty] + move + centre, model.y[observed, j], zeros[j], rng)
            column[:, empty] = np.where(at_edge, rounded - centre, column[stack, matches])
            continue
        own = residual if continuous.all() else _residuals(centred, radial, j)
        others = (distances - radial[:, j, j, None] * own**2).clip(min=0)
        # Given the other cells, the t distribution's spread grows with their distance.
        ratio = np.sqrt((drawn.df + others[:, empty]) / (drawn.df + others[stack, matches]))
        move += (ratio - 1) * residual[stack, matches]
        column[:, empty] += move
        distances[:, empty] = others[:, empty] + radial[:, j, j, None] * (own[:, empty] + move) ** 2


def _residuals(centred: Array, precision: Array, j: int) -> Array:
    """Return column j less its regression on the others."""
    return (centred @ (precision[:, j] / precision[:, j, j, None])[:, :, None])[:, :, 0]


def _match(
    predicted: Array,
    empty: Positions,
    observed: Positions,
    weights: Array,
    pool: float,
    rng: np.random.Generator,
) -> tuple[Positions, Mask]:
    """Match each empty cell with an observed one near it, with chances proportional to `weights`.

    The mask tells which cells are at the edge: they have less than a full `pool` on one side. Those
    take a residual, and so are matched in the pool for residuals.
    """
    usual, wide = (math.ceil(size * math.sqrt(len(observed))) for size in (pool, _RESIDUAL_POOL))
    matches = np.empty((len(predicted), len(empty)), np.intp)
    at_edge = np.empty(matches.shape, bool)
    for table, values in enumerate(predicted):
        # Noise far below the residuals' unit puts equal predictions in a random order.
        values = values + 1e-9 * rng.random(len(values))
        order = observed[values[observed].argsort()]
        total = np.concatenate([[0], weights[table, order].cumsum()])
        places = values[order].searchsorted(values[empty])
        at_edge[table] = (places < usual) | (places > len(order) - usual)
        sizes = np.where(at_edge[table], wide, usual)
        low = total[np.maximum(places - sizes, 0)]
        high = total[np.minimum(places + sizes, len(order))]
        at = total.searchsorted(low + (high - low) * rng.random(len(empty)), "right") - 1
        matches[table] = order[np.minimum(at, len(order) - 1)]
    return matches, at_edge


def _round(draws: Array, observed: Array, zero: float, rng: np.random.Generator) -> Array:
    """Round each draw up or down to a value of a tied column, with chances that keep its mean.

    Beyond the observed range the values go on in steps of their median spacing. They stop at a
    floor or ceiling: the end of a short scale, an end value that is commoner than its neighbour,
    or zero.
    """
    values, counts = np.unique(observed, return_counts=True)
    if len(values) == 1:
        return np.full(draws.shape, values[0])
    step = float(np.median(np.diff(values)))
    closed = (len(values) <= _MOST_CATEGORIES) | (counts[[0, -1]] > counts[[1, -2]] + 1)
    # The number of steps that are allowed below the range and above it.
    to_zero = np.floor(np.array([values[0] - zero, zero - values[-1]]) / step + 1e-6)
    below, above = np.where(closed, 0, np.where(to_zero >= 0, to_zero, np.inf))
    inside = draws.clip(values[0], values[-1])
    places = np.interp(inside, values, np.arange(len(values))) + (draws - inside) / step
    places = np.floor(places + rng.random(draws.shape)).clip(-below, len(values) - 1 + above)
    nearest = places.clip(0, len(values) - 1)
    return values[nearest.astype(np.intp)] + (places - nearest) * step
