"""Tied columns: those of a few categories, and those in which half of the rows share one value.

In such a column half of the rows lie on a hyperplane, and the other values are far by any robust
measure. It therefore takes no part in the distances, and is checked by itself for stray values.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk
from ginicov._estimators.subsets import dominated_columns, weighted
from ginicov._kernels import Metric
from ginicov._linalg import row_lengths
from ginicov._solve import weighted_quantile
from ginicov._typing import Array, Mask

FEW_VALUES = 3  # with four or more, no value need hold half of the rows nor stand apart
# A value is stray if it is this many times further from the mode than the next nearer one. That
# catches a code such as 9 in a column of zeros and ones, and spares a step from 1 to 5.
STRAY_RATIO = 8
_MANY_ZEROS = 0.2  # zeros in this share of the rows mean "none", and are not mistakes
_LEAST_CATEGORY = 3  # rows; fewer cannot tell a category's centre from an outlier
_GLIMPSE = 1000  # rows, which rule out most columns without a pass through all the values


def tied_columns(rows: Chunk) -> Mask:
    """Tell which columns have very few values, or one value in half of the rows."""
    tied = dominated_columns(rows)
    for j in np.flatnonzero(~tied & (_value_counts(rows.x[:_GLIMPSE]) <= FEW_VALUES)):
        tied[j] = len(np.unique(rows.x[:, j])) <= min(FEW_VALUES, len(rows.x) - 1)
    return tied


def split_by_weights(rows: Chunk, weights: Array) -> Mask:
    """Tell which columns the weights have split along their ties, so that they count as tied too.

    With somewhat under half of the rows at one value, the weights can close in on those rows. And
    if many rows are zero and the other values are far from zero, they can set the zeros aside.
    """
    if weights.min() == 1 or not weights.any():
        return np.zeros(rows.x.shape[1], bool)
    mass, zero = rows.masses(), rows.x == 0
    zeros, kept_zeros = (np.einsum("i,ij->j", m, zero) for m in (mass, mass * weights))
    lost = (zeros >= _MANY_ZEROS * mass.sum()) & (kept_zeros < zeros / 2)
    return lost | dominated_columns(weighted(rows, weights))


def _value_counts(x: Array) -> Array:
    ranked = np.sort(x, axis=0)
    return 1 + (ranked[1:] != ranked[:-1]).sum(axis=0)


def stray_limit(values: Array, mass: Array) -> float:
    """Return the deviation from the mode beyond which a tied column's values are stray.

    The deviations are followed outwards from their median, up to the first step that multiplies
    them by more than `STRAY_RATIO`.
    """
    deviations = np.abs(values - mode(values, mass))
    others = deviations > 0
    if not others.any():
        return np.inf
    middle = weighted_quantile(deviations[others], mass[others], 0.5 + 1e-9)
    steps = np.append(np.unique(deviations[deviations >= middle]), np.inf)
    return STRAY_RATIO * float(steps[np.argmax(steps[1:] / STRAY_RATIO > steps[:-1])])


def mode(values: Array, mass: Array) -> float:
    """Return the value with the most mass."""
    distinct, codes = np.unique(values, return_inverse=True)
    return float(distinct[np.bincount(codes, mass).argmax()])


class Category(NamedTuple):
    """The rows that have a value in a tied column or, if not `equal`, those that do not."""

    column: int
    value: float
    equal: bool

    def members(self, x: Array) -> Mask:
        """Tell which rows belong to it."""
        return (x[:, self.column] == self.value) == self.equal


def category_shifts(
    rows: Chunk, tied: Mask, weights: Array, metric: Metric
) -> list[tuple[Category, Array]]:
    """Return each category that has lost most of its weight, with its distance from the centre.

    A category may differ from the other rows in the free columns too. Once it has been shifted onto
    the centre, its rows are judged against each other. `metric` whitens the free columns.
    """
    mass, counts, free = rows.masses(), rows.counts(), rows.x[:, ~tied]
    usual, shifts = mass @ weights / mass.sum(), []
    for category in _categories(rows.x, tied, mass):
        members = category.members(rows.x)
        share = mass[members] / mass[members].sum()
        if counts[members].sum() >= _LEAST_CATEGORY and share @ weights[members] < usual / 2:
            centre = _spatial_median(metric(free[members]), share)
            shifts.append((category, np.linalg.solve(np.transpose(metric.transform), centre)))
            free[members] -= shifts[-1][1]
    return shifts


def _categories(x: Array, tied: Mask, mass: Array) -> Iterator[Category]:
    for j in np.flatnonzero(tied).tolist():
        if len(distinct := np.unique(x[:, j])) <= FEW_VALUES:
            yield from (Category(j, value, True) for value in distinct)
        else:
            yield Category(j, mode(x[:, j], mass), False)


def _spatial_median(z: Array, share: Array) -> Array:
    """Weiszfeld's iteration, smoothed within one unit of the centre so that no row sits on it."""
    centre = np.zeros(z.shape[1])
    for _ in range(100):
        pull = share / np.hypot(row_lengths(z - centre), 1)
        centre = pull @ z / pull.sum()
    return centre
