"""The sums that every design of pairs provides. D is the difference of two rows."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ginicov._engine import fourth
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.runner import Result, Runner
from ginicov._engine.simd import LEVELS, instruction_set
from ginicov._kernels import (
    MOMENTS,
    SCATTER,
    DelegatedPasses,
    DirectPasses,
    Metric,
    Passes,
    pair_sums,
)
from ginicov._typing import Array

SAMPLED = 40_000  # the number of pairs that `Pairs.listed` aims at


class Term(NamedTuple):
    """What to sum over pairs: D D' / |D|^power, or D / |D| for ranks, in the metric."""

    kind: int
    metric: Metric
    power: int
    single: bool = False  # in single precision

    @property
    def width(self) -> int:
        """How many numbers the kernel holds for each row."""
        d = len(self.metric.centre)
        return d * (d + 1) // 2 if self.kind == MOMENTS else d

    def over(
        self, left: Chunk, right: Chunk, lo: int | None = None, hi: int | None = None
    ) -> Array:
        """Sum over left rows i and right rows j with lo <= j - i <= hi."""
        return pair_sums(
            self.kind, self.metric, self.power, left.x, left.mass, right.x, right.mass,
            -len(left.x) if lo is None else lo, len(right.x) if hi is None else hi,
            LEVELS[instruction_set()], self.single,
        )  # fmt: skip


def direct_passes(rows: Chunk, totals: Totals, runner: Runner) -> Passes:
    """Return a small sample in the form that the compiled solvers sum without calling Python."""
    runner.advance(0, 1)
    return DirectPasses(rows.x, rows.mass, totals.mass, totals.pairs, LEVELS[instruction_set()])


# Takes some rows, their sums over their partners, and their partners' total mass.
Visitor: TypeAlias = Callable[[Chunk, Array, Array], Result]
# Takes the left rows of some pairs, their right rows, and how many pairs each stands for.
PairVisitor: TypeAlias = Callable[[Chunk, Chunk, float], Result]


class Pairs(ABC):
    """The pairs of a design. With the rows' masses a, the pair (i, j) has the mass a_i a_j.

    `count` is the number of pairs, and `mass` is their total mass.
    """

    partners: int | None = None  # None for all pairs
    distinct: int | None = None  # the rows that a pass visits, if equal ones are merged
    count: int
    mass: float

    @abstractmethod
    def total(self, term: Term, runner: Runner) -> Array:
        """Return the sum of a SCATTER term over the pairs."""

    @abstractmethod
    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Sum a RANKS or MOMENTS term over each row's partners, and visit the sums in blocks."""

    @abstractmethod
    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Visit a balanced sample of the pairs, all of them if they are few, in blocks."""

    def derivatives(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Visit the derivatives of a MOMENTS term's total, and of `mass`, by each row's mass.

        If a pair's mass is a_i a_j, they are the sums of `by_row`. The order is the same.
        """
        return self.by_row(term, visit, runner, combine)

    def listed_incomplete(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Visit a sample of those pairs that an incomplete design chose, as `listed` does."""
        return self.listed(metric, visit, runner, combine)

    def fourth_moments(self, metric: Metric, power: int, runner: Runner) -> Array:
        """Estimate the sum of |D|^(2 - power) v v', for the lower triangle v of D D' / |D|^2."""

        def visit(left: Chunk, right: Chunk, share: float) -> Array:
            return share * fourth.over_listed(metric, power, left, right)

        return self.listed(metric, visit, runner)

    def in_row_order(self, values: Array) -> Array:
        """Put values from the order in which `by_row` visits into that of the sample."""
        return values

    def scatter(self, metric: Metric, power: int, runner: Runner, single: bool = False) -> Array:
        """Return the average of D D' / |D|^power."""
        return self.total(Term(SCATTER, metric, power, single), runner) / self.mass

    def passes(self, d: int, runner: Runner) -> Passes:
        """Return these pairs of rows with d columns as the compiled solvers take them."""

        def scatter(metric: Metric, power: int, single: bool) -> Array:
            return self.scatter(metric, power, runner, single)

        return DelegatedPasses(scatter, d, self.mass, self.count)
