"""Columns of categories, or mostly of one value.

Over half the rows lie on a hyperplane in such a column, and its rare values are far by any robust
measure. So it takes no part in the distances.
"""

from collections.abc import Iterator

import numpy as np

from ginicov._engine import Chunk
from ginicov._linalg import row_lengths
from ginicov._solve import weighted_quantile
from ginicov._typing import Array, Mask

_FEW_VALUES = 3
_GAP = 8  # a deviation this many times the next smaller one is detached from the rest
_LEAST_CATEGORY = 3  # rows; fewer cannot tell a category's centre from an outlier


def tied_columns(rows: Chunk) -> Mask:
    """Tell which columns have very few values, or one value in half of the rows."""
    ranked, n = np.sort(rows.x, axis=0), len(rows.x)
    values = 1 + (ranked[1:] != ranked[:-1]).sum(axis=0)
    tied = (values <= _FEW_VALUES) & (values < n)
    mass = rows.masses()
    for j in np.flatnonzero(values < n):
        codes = np.unique(rows.x[:, j], return_inverse=True)[1]
        tied[j] |= np.bincount(codes, mass).max() >= mass.sum() * (0.5 - 1e-9)
    return tied


def detached(values: Array, mass: Array) -> Mask:
    """Tell which values of a tied column lie beyond a wide gap, as a code for missing would."""
    deviations = np.abs(values - _mode(values, mass))
    others = deviations > 0
    if not others.any():
        return others
    middle = weighted_quantile(deviations[others], mass[others], 0.5 + 1e-9)
    steps = np.unique(deviations[deviations >= middle])
    gaps = np.flatnonzero(steps[1:] / _GAP > steps[:-1])
    return deviations > (steps[gaps[0]] if len(gaps) else np.inf)


def recentred(z: Array, tied: Array, rows: Chunk, weights: Array) -> Array | None:
    """Move each category that lost most of its weight onto the origin. None if there is none.

    A category may differ from the rest in the other columns, too. Its rows are then judged
    against each other. `z` is whitened, and `tied` holds the tied columns.
    """
    mass, counts, moved = rows.masses(), rows.counts(), None
    usual = mass @ weights / mass.sum()
    for members in _categories(tied, mass):
        share = mass[members] / mass[members].sum()
        if counts[members].sum() >= _LEAST_CATEGORY and share @ weights[members] < usual / 2:
            moved = z.copy() if moved is None else moved
            moved[members] -= _spatial_median(moved[members], share)
    return moved


def _categories(tied: Array, mass: Array) -> Iterator[Mask]:
    for values in tied.T:
        distinct = np.unique(values)
        if len(distinct) <= _FEW_VALUES:
            yield from (values == value for value in distinct)
        else:
            yield values != _mode(values, mass)


def _mode(values: Array, mass: Array) -> float:
    distinct, codes = np.unique(values, return_inverse=True)
    return float(distinct[np.bincount(codes, mass).argmax()])


def _spatial_median(z: Array, share: Array) -> Array:
    """Weiszfeld's iteration, smoothed within one unit of the centre so that no row sits on it."""
    centre = np.zeros(z.shape[1])
    for _ in range(100):
        pull = share / np.hypot(row_lengths(z - centre), 1)
        centre = pull @ z / pull.sum()
    return centre
