"""Each row's score psi: its term in the estimating equation. This is the sandwich's filling.

A pairwise equation is a U-statistic, and the scores are its projection on single rows:
psi_i = 2 (H_i - M), where H_i averages the pair term over row i's partners and M averages it over
all pairs. For an equation in single rows, psi_i is the row's term less M. Symmetric matrices are
"packed": kept as their lower triangles.
"""

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ginicov._engine import Chunk, Pairs, Rows, Runner, Term
from ginicov._engine.runner import Result
from ginicov._exceptions import NotAvailable
from ginicov._kernels import MOMENTS, Metric
from ginicov._linalg import outer_triangles, pack, polar
from ginicov._typing import Array

# Takes scores, their coefficients in the variance, and their rows (None for a correction).
ScoreVisitor: TypeAlias = Callable[[Array, Array, Chunk | None], Result]

MOST_COLUMNS = 1000


def check_size(rows: Rows) -> None:
    """Refuse a sample that says nothing of its own sampling error."""
    if rows.totals.nobs < 3:
        raise NotAvailable("Standard errors and tests need at least 3 rows.")
    if rows.totals.effective < 2:
        raise NotAvailable(
            "Standard errors and tests need an effective sample size of at least 2, and the "
            f"weights leave {rows.totals.effective:.3g}."
        )


@dataclass(frozen=True)
class Terms:
    """The arithmetic of the scores, apart from the data so that it can travel to the rows."""

    metric: Metric
    power: int
    average: Array  # M, packed
    shape_only: bool  # zero differences do not count, and the scale is free
    mass: float
    inflation: float

    def centred(self, sums: Array, mass: Array | float) -> Array:
        """Subtract M, once for each unit of mass that the sums cover."""
        if self.shape_only:
            diagonal = pack(np.eye(len(self.metric.centre))) > 0
            mass = sums[:, diagonal].sum(axis=1) / self.average[diagonal].sum()
        mass = np.asarray(mass)
        if mass.size and mass.min() == mass.max():  # as without weights; it spares a large array
            return sums - mass.flat[0] * self.average
        return sums - np.multiply.outer(mass, self.average)

    def of_vectors(self, z: Array) -> Array:
        """Return z z' / |z|^power - M for each row z."""
        r, u = polar(z)
        return self.centred(outer_triangles(u) * (r ** (2 - self.power))[:, None], 1.0)

    def coefficients(self, rows: Chunk) -> Array:
        """Return c, such that sum c psi psi' estimates the variance of the average."""
        return rows.masses() * rows.weights() * (self.inflation / self.mass**2)


@dataclass(frozen=True)
class Scores:
    """The scores of one sample."""

    rows: Rows
    pairs: Pairs | None
    terms: Terms
    balanced: bool  # no coordinate is so small that single precision would lose it

    @classmethod
    def of(
        cls,
        rows: Rows,
        pairs: Pairs | None,
        metric: Metric,
        power: int,
        average: Array,
        shape_only: bool,
    ) -> "Scores":
        """`average` is M in the metric."""
        if rows.d > MOST_COLUMNS:
            raise NotAvailable(
                f"Standard errors and tests need at most {MOST_COLUMNS} columns, not {rows.d}."
            )
        n = rows.totals.effective
        check_size(rows)
        terms = Terms(metric, power, pack(average), shape_only, rows.totals.mass, n / (n - 1))
        variances = average.diagonal()
        return cls(rows, pairs, terms, variances.min() > 1e-6 * variances.max())

    def reduce(
        self,
        visit: ScoreVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Visit the scores in blocks."""
        terms, pairs = self.terms, self.pairs
        if pairs is None:
            step = max(2**18 // len(terms.average), 1)

            def single(rows: Chunk) -> Result:
                parts = (rows.take(slice(at, at + step)) for at in range(0, len(rows.x), step))
                results = (
                    visit(terms.of_vectors(terms.metric(part.x)), terms.coefficients(part), part)
                    for part in parts
                )
                return functools.reduce(combine, results)

            return self.rows.reduce(single, runner, combine)

        pair_mass, inflation = pairs.mass, terms.inflation

        def paired(rows: Chunk, sums: Array, partner_mass: Array) -> Result:
            psi = terms.centred(sums, partner_mass)
            psi *= terms.mass / pair_mass
            return visit(psi, terms.coefficients(rows), rows)

        # Single precision halves the time and leaves a standard error seven digits.
        term = Term(MOMENTS, terms.metric, terms.power, self.balanced and pairs.count > 2_000_000)
        total = pairs.derivatives(term, paired, runner, combine)
        if pairs.partners is None:
            return total

        # The sum over rows holds each pair's own square twice, once for each of its rows. Among
        # all pairs that hardly matters; in an incomplete design it is taken off once.
        def correction(left: Chunk, right: Chunk, share: float) -> Result:
            differences = Metric(np.zeros(left.x.shape[1]), terms.metric.transform)
            psi = terms.of_vectors(differences(right.x - left.x))
            mass = left.masses() * right.masses() / pair_mass
            return visit(psi, -share * inflation * mass**2, None)

        return combine(total, pairs.listed_incomplete(terms.metric, correction, runner, combine))
