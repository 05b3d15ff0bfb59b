"""Which cell makes a row an outlier: each cell beside its expectation given the row's other cells.

With the precision matrix P and a centred row z, cell j differs from its conditional expectation by
(P z)_j / P_jj, and its conditional standard deviation is 1 / sqrt(P_jj). The ratio of the two is
the cell's residual, and its square is what the row's squared distance loses without that cell.

These are the cellwise residuals of Raymaekers and Rousseeuw, "The cellwise MCD estimator", Journal
of the American Statistical Association, doi:10.1080/01621459.2023.2267777. Here they are taken from
a matrix that is already fitted, and a row's wrong cells are found one at a time.
"""

from typing import NamedTuple

import numpy as np

from ginicov._linalg import polar
from ginicov._typing import Array, Mask, Positions

_MOST_SUSPECTS = 10  # cells of one row
_BLOCK = 2**21  # numbers in the work arrays of one batch of rows


class Cells(NamedTuple):
    """For each cell: its residual, and its expectation less the row's centre."""

    residuals: Array
    expected: Array


class Conditionals:
    """The conditional distribution of each cell given others, under a scatter of full rank.

    `whitener` is a d x d matrix T for which T T' is the precision matrix.
    """

    def __init__(self, whitener: Array) -> None:
        # In units that give the precision matrix a unit diagonal, so that it cannot overflow.
        self._lengths, unit = polar(whitener)
        self._precision = unit @ unit.T

    def cells(self, centred: Array, suspect: Mask | None = None) -> Cells:
        """Compare each cell with the row's other cells that are neither missing nor `suspect`.

        A missing cell has an expectation, and NaN for its residual.
        """
        y = centred * self._lengths
        absent = np.isnan(y) if suspect is None else np.isnan(y) | suspect
        expected, variance = np.empty_like(y), np.empty_like(y)
        counts = absent.sum(axis=1)
        for k in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == k)
            for rows in np.array_split(alike, 1 + len(alike) * (k + 1) * y.shape[1] // _BLOCK):
                columns = np.nonzero(absent[rows])[1].reshape(len(rows), k)
                known = np.where(absent[rows], 0.0, y[rows])
                expected[rows], variance[rows] = self._given(known, columns)
        return Cells((y - expected) / np.sqrt(variance), expected / self._lengths)

    def _given(self, y: Array, absent: Positions) -> tuple[Array, Array]:
        """Return the conditional means and variances, for rows with equally many absent cells.

        The absent cells m have the scatter C = P_mm^-1 and the mean -C P_mo y_o. The precision
        matrix of the other cells is P_oo - P_om C P_mo.
        """
        precision, each = self._precision, np.arange(len(y))[:, None]
        cross = precision[absent]
        scatter = np.linalg.inv(precision[absent[:, :, None], absent[:, None, :]])
        slopes = scatter @ cross
        means = -np.einsum("rkj,rj->rk", slopes, y)
        pull = y @ precision + np.einsum("rk,rkj->rj", means, cross)
        diagonal = 1 - np.einsum("rkj,rkj->rj", slopes, cross)
        diagonal[each, absent] = 1 / np.einsum("rkk->rk", scatter)
        expected = y - pull / diagonal
        expected[each, absent] = means
        return expected, 1 / diagonal

    def unmasked(self, centred: Array, excess: Array, exempt: Mask) -> Cells:
        """Compare each cell with the cells of its row that are not under suspicion.

        One wrong cell distorts the residuals of the others, and two can hide each other. So a
        row's worst cell is set aside, then the worst of the rest, until the squared distance has
        fallen by `excess`, which is how far it lies beyond its cutoff. An innocent cell that was
        set aside on the way ends with a small residual. No `exempt` cell is set aside.
        """
        found, suspect = self.cells(centred), np.zeros(centred.shape, bool)
        usable = ~np.isnan(centred) & ~exempt
        most, excess = usable.sum(axis=1) - 1, excess.copy()
        for step in range(_MOST_SUSPECTS):
            rows = np.flatnonzero((excess > 0) & (step < most))
            if not len(rows):
                break
            sizes = np.where(usable[rows] & ~suspect[rows], np.abs(found.residuals[rows]), -1)
            suspect[rows, sizes.argmax(axis=1)] = True
            excess[rows] -= sizes.max(axis=1) ** 2
            found.residuals[rows], found.expected[rows] = self.cells(centred[rows], suspect[rows])
        return found
