"""Schechtman and Yitzhaki's Gini covariances and correlations, with their jackknife.

cov[i, j] is the average over pairs of rows of (x_i - x_i') sign(x_j - x_j'). That is the sum
over rows of x_i s_j, over the mass of all pairs, where s_j is the mass of the rows below in
column j less the mass of those above.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ginicov._data import name_list
from ginicov._engine import Chunk, one_blas_thread
from ginicov._engine.chunk import Totals
from ginicov._exceptions import InferenceWarning, NotAvailable, warn
from ginicov._hypotheses.result import TestResult, hotelling_test
from ginicov._typing import Array, Positions
from ginicov._variance.dependence import Dependence

_BLOCK_CELLS = 4_000_000
_ROUNDING = 1e-12


class _Order(NamedTuple):
    """The rows sorted by a column, and where each row's run of ties starts and ends there."""

    rows: Positions
    start: Positions
    end: Positions

    @classmethod
    def of(cls, column: Array) -> "_Order":
        n, rows = len(column), np.argsort(column)
        fresh = np.append(True, np.diff(column[rows]) > 0)
        edges, runs = np.append(np.flatnonzero(fresh), n), np.empty(n, np.intp)
        runs[rows] = fresh.cumsum() - 1
        return cls(rows, runs, runs + 1) if fresh.all() else cls(rows, edges[runs], edges[runs + 1])

    def balance(self, values: Array) -> Array:
        """Return for each row the sum of `values` over the rows below it, less those above."""
        sums = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values.take(self.rows, axis=0), axis=0, out=sums[1:])
        return sums.take(self.start, axis=0) + sums.take(self.end, axis=0) - sums[-1]


@dataclass(frozen=True, eq=False)
class GiniRanks:
    """The matrices of a sample. `x` is centred, and divided by `unit`."""

    x: Array
    unit: Array
    rows: Chunk
    totals: Totals
    columns: pd.Index
    dependence: Dependence | None
    sums: Array  # over all pairs
    chance: Array  # the standard deviation of `corr`, for independent columns

    @classmethod
    def of(cls, rows: Chunk, columns: pd.Index, dependence: Dependence | None) -> "GiniRanks":
        """Estimate, by one sort a column and one product of matrices."""
        masses, totals = rows.masses(), Totals.of(rows)
        x = np.subtract(rows.x, np.median(rows.x[:: len(rows.x) // 1000 + 1], axis=0), order="F")
        unit = np.abs(x).max(axis=0)
        if not unit.all():
            raise ValueError(
                f"There is no spread in {name_list(columns[unit == 0])}, so there are no "
                "correlations. Drop such columns."
            )
        x /= unit
        ranks = np.empty_like(x)
        for j in range(x.shape[1]):
            ranks[:, j] = _Order.of(rows.x[:, j].copy()).balance(masses)
        rank_spread = np.einsum("i,ij,ij->j", masses, ranks, ranks) / totals.mass
        ranks *= masses[:, None]
        with one_blas_thread():
            x -= masses @ x / totals.mass
            sums = x.T @ ranks
        spread = np.einsum("i,ij,ij->j", masses, x, x) / totals.mass
        chance = np.sqrt(totals.square * np.outer(spread, rank_spread)) / sums.diagonal()[:, None]
        return cls(x, unit, rows, totals, columns, dependence, sums, chance)

    @property
    def cov(self) -> Array:
        """The Gini covariances."""
        return self.sums / self.totals.pairs * self.unit[:, None]

    @property
    def corr(self) -> Array:
        """The Gini correlations."""
        corr = self.sums / self.sums.diagonal()[:, None]
        return np.where(np.abs(corr) > 1 - _ROUNDING, np.sign(corr), corr)

    @property
    def error_kind(self) -> str:
        """How the standard errors are found."""
        return "jackknife" if self.dependence is None else self.dependence.kind

    @property
    def df(self) -> float:
        """The degrees of freedom of the standard errors."""
        return self.totals.effective - 1 if self.dependence is None else self.dependence.df

    def _shares(self, order: _Order, which: slice) -> Array:
        """Return what leaves `sums[which, j]` with each row, where `order` is column j's."""
        x, masses = self.x[:, which], self.rows.masses()
        shares = x * order.balance(masses)[:, None] - order.balance(x * masses[:, None])
        return shares * self.rows.weights()[:, None]

    @cached_property
    def _remaining(self) -> Array:
        """The diagonal of `sums` without each row."""
        left = np.empty_like(self.x)
        for j, whole in enumerate(self.sums.diagonal()):
            shares = self._shares(_Order.of(self.rows.x[:, j]), slice(j, j + 1))
            left[:, j] = whole - shares[:, 0]
        if (alone := left.min(axis=0) <= _ROUNDING * self.sums.diagonal()).any():
            raise NotAvailable(
                f"One row holds all the spread of {name_list(self.columns[alone])}, so the "
                "jackknife has no standard errors. Drop such columns."
            )
        return left

    def _moves(self, order: _Order, which: slice, j: int) -> tuple[Array, Array]:
        """Return how `cov[which, j]`, in its unit, and `corr[which, j]` move without each row."""
        weights, totals = self.rows.weights(), self.totals
        rest, sums = self.sums[which, j] - self._shares(order, which), self.sums[which, j]
        pairs = totals.pairs - weights * (totals.mass - weights)
        return (
            rest / pairs[:, None] - sums / totals.pairs,
            rest / self._remaining[:, which] - sums / self.sums.diagonal()[which],
        )

    @cached_property
    def _variance(self) -> Callable[[Array], Array]:
        """The jackknife's variance for each column of moves."""
        counts, n = self.rows.counts(), self.totals.nobs
        if n < 3:
            raise NotAvailable(f"The jackknife needs at least 3 rows, and there are {n}.")

        def variance(moves: Array) -> Array:
            moves = moves - np.einsum("i,ij->j", counts, moves) / n
            if self.dependence is None:
                return np.einsum("i,ij,ij->j", counts, moves, moves) * (n - 1) / n
            sums, coefficients = self.dependence.sums(moves * counts[:, None])
            if ((total := np.einsum("i,ij,ij->j", coefficients, sums, sums)) < -1e-20).any():
                raise NotAvailable(
                    "The two-way clusters give a negative variance. Give one column of groups."
                )
            return total.clip(min=0)

        return variance

    def _blocks(self) -> Iterator[slice]:
        n, d = self.x.shape
        step = max(_BLOCK_CELLS // n, 1)
        return (slice(start, start + step) for start in range(0, d, step))

    @cached_property
    def errors(self) -> dict[str, Array]:
        """The jackknife's standard errors of "cov" and "corr"."""
        variance, (cov, corr) = self._variance, np.empty((2, *self.sums.shape))
        for j in range(len(cov)):
            order = _Order.of(self.rows.x[:, j])
            for which in self._blocks():
                cov[which, j], corr[which, j] = map(variance, self._moves(order, which, j))
        corr[np.abs(self.corr) == 1] = 0
        return {"cov": np.sqrt(cov) * self.unit[:, None], "corr": np.sqrt(corr)}

    def interval(self, of: str, alpha: float) -> tuple[Array, Array]:
        """Return the lower and upper limits.

        The jackknife's error is far too small when two sparse columns happen never to be large
        together, so none is taken to be below what independent columns would have.
        """
        t, corr = -special.stdtrit(self.df, alpha / 2), self.corr
        own, errors, room = np.eye(len(corr), dtype=bool), self.errors[of], 1 - corr**2
        if of == "corr":
            if (extreme := (room == 0) & ~own).any():
                warn(
                    f"The order of {name_list(self.columns[np.argwhere(extreme)[0]])} agrees in "
                    "all rows, so the interval is a point, which a small sample does not justify.",
                    InferenceWarning,
                )
            with np.errstate(divide="ignore"):
                z = np.arctanh(corr)
            reach = t * np.maximum(errors / np.where(room > 0, room, 1), self.chance)
            return np.tanh(z - reach), np.tanh(z + reach)
        cov = self.cov
        reach = t * np.maximum(errors, self.chance * room * cov.diagonal()[:, None])
        factor = np.exp(reach.diagonal() / cov.diagonal())
        return np.where(own, cov / factor, cov - reach), np.where(own, cov * factor, cov + reach)

    def symmetry(self, a: int, b: int, null: str) -> TestResult:
        """Test that corr[a, b] = corr[b, a]."""
        variance = self._variance
        first, second = (
            self._moves(_Order.of(self.rows.x[:, j]), slice(i, i + 1), j)[1]
            for i, j in ((a, b), (b, a))
        )
        difference, spread = self.corr[a, b] - self.corr[b, a], float(variance(first - second)[0])
        if spread < _ROUNDING**2:
            raise NotAvailable(
                f"No row changes the difference of the correlations of "
                f"{name_list(self.columns[[a, b]])}, so there is nothing to test."
            )
        return hotelling_test(difference**2 / spread, 1, self.df, null)
