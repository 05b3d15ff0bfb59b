"""Whether some rows are gross errors that change a correlation or a standard deviation."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, fdtrc, fdtri

from ginicov._advice.arrays import sample_rows, within
from ginicov._advice.columns import FEW_VALUES, count_values
from ginicov._advice.fits import quick_fit
from ginicov._advice.redundancy import find_collinear
from ginicov._linalg import correlation, scales, square_root
from ginicov._typing import Array, Mask, Positions

_CHANGE, _RATIO = 0.1, 1.2  # what matters in a correlation, and in a standard deviation
# More rows than both of these are likelier to be a second population than mistakes.
_MOST_SHARE, _MOST_ROWS = 0.1, 5
# Rows that a t distribution with these degrees of freedom gives this often are only a long tail.
_LONG_TAIL, _LEVEL = 4, 0.02


class GrossErrors(NamedTuple):
    """The rows that ``resistant="gross"`` sets aside, and the figure that this changes most.

    `rows` are positions, found among `examined` rows. The figure is the correlation of two
    `columns` or the standard deviation of one: `before` with all the rows, and `after` without.
    """

    rows: Positions
    examined: int
    columns: tuple[int, ...]
    before: float
    after: float

    @property
    def are_few(self) -> bool:
        """Whether the rows are few enough to be taken for mistakes."""
        return len(self.rows) <= max(
            _MOST_SHARE * self.examined, min(_MOST_ROWS, self.examined / 5)
        )


def find_gross_errors(x: Array, groups: Positions | None = None) -> GrossErrors | None:
    """Return the rows that are too far out for the data's own tail, if they matter.

    They matter if setting them aside changes a correlation by 0.1, or a standard deviation by a
    factor of 1.2. A sample from a long-tailed distribution often has a row or two like that, so
    they must also be too far out, or too many, for a t distribution with 4 degrees of freedom.
    Only complete rows are examined, and only a sample of a long table's.
    """
    usable = ~np.isnan(x).any(axis=1) & (True if groups is None else groups >= 0)
    rows = np.flatnonzero(usable)[sample_rows(int(usable.sum()))]
    if len(rows) < max(3 * x.shape[1], 10):
        return None
    # A rare indicator may be constant in these rows, though it is not in the table.
    free = np.delete(np.arange(x.shape[1]), [found.column for found in find_collinear(x[rows])])
    if not len(free):
        return None
    x, groups = x[np.ix_(rows, free)], None if groups is None else groups[rows]
    resistant = quick_fit(x, groups, gross=True)
    assert resistant.row_weights is not None
    kept, after = resistant.row_weights > 0, resistant.scatter.cov
    if not len(aside := rows[~kept]):
        return None
    if not _exceed_a_long_tail(x, groups, after, kept):
        return None
    before = quick_fit(x, groups).scatter.cov
    first, second = correlation(before), correlation(after)
    i, j = sorted(np.unravel_index(np.abs(first - second).argmax(), first.shape))
    if abs(first[i, j] - second[i, j]) >= _CHANGE:
        pair = int(free[i]), int(free[j])
        return GrossErrors(aside, len(rows), pair, float(first[i, j]), float(second[i, j]))
    first, second = scales(before), scales(after)
    k = (first / second).argmax()
    if first[k] >= _RATIO * second[k]:
        return GrossErrors(aside, len(rows), (int(free[k]),), float(first[k]), float(second[k]))
    return None


def _exceed_a_long_tail(x: Array, groups: Positions | None, cov: Array, kept: Mask) -> bool:
    """Test whether the rows that are not kept are too far out for a multivariate t distribution.

    If the k-th farthest of them has the tail probability p, the chance of k or more such rows
    among n is binomial. The k-th test gets the share 1 / (k (k + 1)) of the level, and those
    shares add up to at most 1.
    """
    # A rare value of a rating or an indicator is no evidence of a mistake.
    measured = np.array([count_values(values) > FEW_VALUES for values in x.T])
    used = measured if measured.any() else ~measured
    deviations = within(x[:, used], np.zeros(len(x), np.intp) if groups is None else groups)
    whitener = square_root(cov[np.ix_(used, used)])[1]
    distances, d = np.square(deviations @ whitener).sum(axis=1), whitener.shape[1]
    scale = np.median(distances[distances > 0]) / fdtri(d, _LONG_TAIL, 0.5)
    tails = np.sort(fdtrc(d, _LONG_TAIL, distances[~kept] / scale))
    k = np.arange(1, len(tails) + 1)
    return bool((bdtrc(k - 1, len(x), tails) < _LEVEL / (k * (k + 1))).any())
