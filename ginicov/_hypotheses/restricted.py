"""The restricted estimate, and Satorra and Bentler's test with its variances taken there.

Variances taken at the estimate are smallest in just the directions in which it has erred most, so
a test of many restrictions must take them at a matrix where the restrictions hold. That matrix is
the nearest by the normal likelihood, and is found by Fisher scoring. Normality is not assumed: the
likelihood only chooses the matrix.
"""

from typing import NamedTuple

import numpy as np

from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.satorra_bentler import quadratic_test
from ginicov._linalg import correlation, scales, square_root
from ginicov._typing import Array, Positions
from ginicov._variance.uncertainty import Uncertainty

_STEPS, _TOL = 60, 1e-9


class Element(NamedTuple):
    """One entry of the covariance, correlation or shape matrix."""

    of: str
    row: int
    column: int


class Restrictions(NamedTuple):
    """R t = q for some elements t, and the same in words."""

    elements: list[Element]
    matrix: Array
    constants: Array
    null: str


class Restricted:
    """The restrictions as a function of a matrix, and the search for the nearest that obeys them.

    The matrix covers only the columns that the restrictions use, each divided by its standard
    deviation, so the search starts at the correlation matrix.
    """

    def __init__(self, cov: Array, restrictions: Restrictions) -> None:
        elements, matrix, self.constants, self.null = restrictions
        self.kinds, rows, columns = (np.array(part) for part in zip(*elements, strict=True))
        self.used = np.arange(len(cov)) if "shape" in self.kinds else np.union1d(rows, columns)
        k, (a, b) = len(self.used), np.searchsorted(self.used, [rows, columns])
        self.sd, self.a, self.b = scales(cov)[self.used], a, b
        self.start = correlation(cov)[np.ix_(self.used, self.used)]
        # The entries are the diagonal, and then each element's own.
        self.first, self.second = np.append(np.arange(k), a), np.append(np.arange(k), b)
        self.shares = self.sd**2 / (self.sd**2).mean()
        sizes = np.where(self.kinds == "cov", self.sd[a] * self.sd[b], 1)
        sizes = np.where(self.kinds == "shape", np.sqrt(self.shares[a] * self.shares[b]), sizes)
        unit = np.maximum(np.abs(matrix * sizes).max(axis=1), 1e-300)
        self.matrix, self.constants = matrix * sizes / unit[:, None], self.constants / unit

    def linearised(self, at: Array) -> tuple[Array, Array]:
        """Return R t - q at a matrix, and its derivative by the entries."""
        own, a, b, count = at.diagonal(), self.a, self.b, len(self.kinds)
        corr, shape, level = (
            self.kinds == "corr",
            self.kinds == "shape",
            self.shares @ own / len(at),
        )
        divisor = np.where(corr, np.sqrt(own[a] * own[b]), np.where(shape, level, 1))
        values = at[a, b] / divisor
        by_diagonal = -np.outer(values * shape, self.shares / (level * len(at)))
        for side in (a, b):
            by_diagonal[np.arange(count), side] -= corr * values / (2 * own[side])
        slope = np.c_[self.matrix @ by_diagonal, self.matrix / divisor]
        return self.matrix @ values - self.constants, slope

    def covariance(self, at: Array, slope: Array) -> Array:
        """Return n times the restrictions' covariance matrix, for normal rows with this matrix."""
        i, j = self.first, self.second
        entries = at[np.ix_(i, i)] * at[np.ix_(j, j)] + at[np.ix_(i, j)] * at[np.ix_(j, i)]
        return slope @ entries @ slope.T

    def residuals(self, at: Array) -> tuple[Array, Array]:
        """Return R t - q at the estimate, to the first order from `at`, and the derivative."""
        values, slope = self.linearised(at)
        return values + slope @ (self.start - at)[self.first, self.second], slope

    def nearest(self) -> Array:
        """Return the nearest matrix that obeys the restrictions.

        If the search reaches a singular matrix or runs out of steps, return the last one that it
        reached. The test is then less accurate, since only its variances depend on this matrix.
        """
        at = self.start
        for _ in range(_STEPS):
            residuals, slope = self.residuals(at)
            whitener = square_root(self.covariance(at, slope))[1]
            pull = np.zeros_like(at)
            np.add.at(pull, (self.first, self.second), residuals @ whitener @ whitener.T @ slope)
            step = self.start - at @ (pull + pull.T) @ at - at
            white = square_root(at)[1]
            if white.shape[1] < len(at):
                break
            stretches = np.linalg.eigvalsh(white.T @ step @ white)
            at = at + step / max(-2 * stretches[0], stretches[-1], 1)
            if np.abs(stretches).max() < _TOL:
                break
        return at

    def are_independent(self) -> bool:
        """Tell whether no restriction follows from the others."""
        found = self.covariance(self.start, self.linearised(self.start)[1])
        return square_root(found)[1].shape[1] == len(found)

    def test(self, uncertainty: Uncertainty) -> TestResult:
        """Return Satorra and Bentler's test, with the rows' influences carried to that matrix."""
        at = self.nearest()
        residuals, slope = self.residuals(at)
        whitener = square_root(self.covariance(at, slope))[1]
        turn = np.eye(len(at)) if at is self.start else _power(at, 0.5) @ _power(self.start, -0.5)
        turn, entries = turn / self.sd, places(self.used[self.first], self.used[self.second])
        weights = (slope * uncertainty.elements("cov").take(entries).null_inflation()).T @ whitener

        def linear(changes: Array) -> Array:
            moved = turn @ changes[:, self.used[:, None], self.used] @ turn.T
            return moved[:, self.first, self.second] @ weights

        return quadratic_test(uncertainty.sampling, residuals @ whitener, linear, self.null)


def places(rows: Positions, columns: Positions) -> Positions:
    """Return where some elements are in the lower triangle."""
    later = np.maximum(rows, columns)
    return later * (later + 1) // 2 + np.minimum(rows, columns)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(min=1e-300) ** exponent @ vectors.T
