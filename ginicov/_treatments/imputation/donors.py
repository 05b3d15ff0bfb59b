"""Draw the gaps again from rows that are like theirs, so that the distribution need not be true.

Column by column, the distribution predicts every row's cell from its other cells. A gap takes its
prediction plus the residual of a donor: a row that has the cell, and a prediction near its own.
That carries over what the distribution misses there: a bend, a skew or a wider spread. In a tied
column it takes the donor's value, so that a 0/1 column stays one.
"""

import math

import numpy as np

from ginicov._treatments.imputation.student import Laws, Student
from ginicov._typing import Array, Positions

_SWEEPS = 2
# Donors on each side of a gap, over the square root of their number. A residual is moved to the
# gap's own prediction, and so can come from further away than a value.
_RESIDUAL_REACH, _VALUE_REACH = 1.0, 0.3


def redraw(model: Student, laws: Laws, centred: Array, rng: np.random.Generator) -> None:
    """Replace the gaps of a stack of completed, centred tables."""
    gaps, smooth, stack = model.patterns.gaps, model.smooth, np.arange(len(centred))[:, None]
    precision, radial = laws.precision(), laws.precision(smooth)
    # A bootstrap of the donors carries the uncertainty about the residuals' distribution.
    weights = model.mass * rng.standard_exponential(centred.shape[:2])
    distances = laws.distances(centred, smooth)
    for j in np.flatnonzero(gaps.any(axis=0)).tolist() * _SWEEPS:
        takers, givers = np.flatnonzero(gaps[:, j]), np.flatnonzero(~gaps[:, j] & (model.mass > 0))
        column, residual = centred[:, :, j], _residuals(centred, precision, j)
        predicted = column - residual
        reach = (_RESIDUAL_REACH if smooth[j] else _VALUE_REACH) * math.sqrt(len(givers))
        donors = _match(predicted, takers, givers, weights, math.ceil(reach), rng)
        if not smooth[j]:
            column[:, takers] = column[stack, donors]
            continue
        own = residual if smooth.all() else _residuals(centred, radial, j)
        others = (distances - radial[:, j, j, None] * own**2).clip(min=0)
        # Given the other cells, the t distribution's spread grows with their distance.
        ratio = np.sqrt((laws.degrees + others[:, takers]) / (laws.degrees + others[stack, donors]))
        move = ratio * residual[stack, donors] - residual[:, takers]
        column[:, takers] += move
        moved = own[:, takers] + move
        distances[:, takers] = others[:, takers] + radial[:, j, j, None] * moved**2


def _residuals(centred: Array, precision: Array, j: int) -> Array:
    """Return column j less its regression on the others."""
    return (centred @ (precision[:, j] / precision[:, j, j, None])[:, :, None])[:, :, 0]


def _match(
    predicted: Array,
    takers: Positions,
    givers: Positions,
    weights: Array,
    reach: int,
    rng: np.random.Generator,
) -> Positions:
    """Return for each taker one of the `reach` givers on either side, with chances as weights."""
    donors = np.empty((len(predicted), len(takers)), np.intp)
    for table, values in enumerate(predicted):
        # Noise far below the residuals' unit puts equal predictions in a random order.
        values = values + 1e-9 * rng.random(len(values))
        order = givers[values[givers].argsort()]
        total = np.concatenate([[0], weights[table, order].cumsum()])
        places = values[order].searchsorted(values[takers])
        low, high = (
            total[np.maximum(places - reach, 0)],
            total[np.minimum(places + reach, len(order))],
        )
        at = total.searchsorted(low + (high - low) * rng.random(len(takers)), "right") - 1
        donors[table] = order[np.minimum(at, len(order) - 1)]
    return donors
