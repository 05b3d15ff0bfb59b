"""Sums over the pairs of a design, block by block. D is the difference of two rows."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ginicov import _kernels
from ginicov._engine.rows import Chunk, Totals
from ginicov._engine.runner import Result, Runner
from ginicov._engine.simd import LEVELS, instruction_set
from ginicov._kernels import Metric
from ginicov._linalg import polar
from ginicov._typing import Array

SAMPLED = 40_000  # pairs that `Pairs.listed` aims at


class Term(NamedTuple):
    """What to sum over pairs: D D' / |D|^power, or D / |D| for ranks, in the metric."""

    kind: int
    metric: Metric
    power: int
    single: bool = False  # in single precision

    @property
    def width(self) -> int:
        """The numbers that the kernel holds for each row."""
        d = len(self.metric.centre)
        return d * (d + 1) // 2 if self.kind == _kernels.MOMENTS else d

    def over(
        self, left: Chunk, right: Chunk, lo: int | None = None, hi: int | None = None
    ) -> Array:
        """Sum over left rows i and right rows j with lo <= j - i <= hi."""
        return _kernels.pair_sums(
            self.kind, self.metric, self.power, left.x, left.mass, right.x, right.mass,
            -len(left.x) if lo is None else lo, len(right.x) if hi is None else hi,
            LEVELS[instruction_set()], self.single,
        )  # fmt: skip


# Takes some rows, their sums over their partners, and their partners' total mass.
Visitor: TypeAlias = Callable[[Chunk, Array, Array], Result]
# Takes the left rows of some pairs, their right rows, and how many pairs each stands for.
PairVisitor: TypeAlias = Callable[[Chunk, Chunk, float], Result]


class Pairs(ABC):
    """The pairs of a design. Pair (i, j) has mass a_i a_j."""

    partners: int | None = None  # None for all pairs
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

    def in_row_order(self, values: Array) -> Array:
        """Put values from the order in which `by_row` visits into that of the sample."""
        return values

    def scatter(self, metric: Metric, power: int, runner: Runner, single: bool = False) -> Array:
        """Return the average of D D' / |D|^power."""
        return self.total(Term(_kernels.SCATTER, metric, power, single), runner) / self.mass


def split(n: int, most: int, least: int) -> list[slice]:
    """Cut n rows into even blocks of at most `most`; into four if each then has `least`."""
    count = max(-(-n // most), min(4, n // least), 1)
    size = -(-n // (32 * count)) * 32 if n >= 64 * count else -(-n // count)  # whole panels
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def _block_rows(width: int) -> int:
    """The most right rows for one kernel call: their sums should stay in the L2 cache."""
    return min(2048, max(512, 24576 // width), max(16, 2**22 // width))


def _listed_blocks(metric: Metric, count: int) -> list[slice]:
    return split(count, _block_rows(len(metric.centre) ** 2 // 4 + 1), 2048)


def total_between(term: Term, left: Chunk, right: Chunk | None, runner: Runner) -> Array:
    """Sum over all pairs between two chunks, or within one if `right` is None."""
    if right is None and len(left.x) <= 512 and term.width <= 64:
        return runner.reduce(lambda rows: term.over(rows, rows, 1), [left])
    # Small calls also keep the wait for Ctrl-C short. Wide data needs long blocks, since each
    # call spends d^2 on a row.
    most = max(_block_rows(term.width), min(4 * term.width, 1024))
    lefts = [left.take(part) for part in split(len(left.x), most, 400)]
    blocks: list[tuple[Chunk, Chunk, int | None]]
    if right is None:
        blocks = [(a, b, None) for i, a in enumerate(lefts) for b in lefts[i + 1 :]]
        blocks += [(a, a, 1) for a in lefts]  # half the work, so last
    else:
        rights = [right.take(part) for part in split(len(right.x), most, 400)]
        blocks = [(a, b, None) for a in lefts for b in rights]
    return runner.reduce(lambda block: term.over(*block), blocks)


def row_blocks(term: Term, n: int, partners: int) -> list[slice]:
    """Cut rows with this many partners each into blocks of under a second's work."""
    most = min(_block_rows(term.width), max(32, 2**30 // (partners * term.width)))
    return split(n, most, max(32, 160_000 // partners))


class AllPairs(Pairs):
    """Every pair of rows."""

    def __init__(self, rows: Chunk, totals: Totals) -> None:
        self.rows, self.totals, self.mass = rows, totals, totals.pairs
        self.count = math.comb(totals.stored, 2)

    def total(self, term: Term, runner: Runner) -> Array:
        return total_between(term, self.rows, None, runner)

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        def block(part: slice) -> Result:
            rows = self.rows.take(part)
            return visit(rows, term.over(self.rows, rows), self.totals.mass - rows.weights())

        n = len(self.rows.x)
        return runner.reduce(block, row_blocks(term, n, n), combine)

    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        rows = self.rows
        if self.count <= SAMPLED and self.totals.nobs**2 <= 2 * SAMPLED + self.totals.nobs:
            left, right = np.triu_indices(len(rows.x), 1)
            return runner.reduce(
                lambda part: visit(rows.take(left[part]), rows.take(right[part]), 1.0),
                _listed_blocks(metric, self.count),
                combine,
            )
        if self.totals.nobs <= max(4 * SAMPLED, 2 * len(rows.x)):
            rows = rows.repeated()
        # Sorting by distance before the shuffle makes the sample the same for any order of the
        # rows, any affine map of them, and frequencies in place of repeats.
        z, n = metric(rows.x), len(rows.x)
        distance = polar(z - np.average(z, axis=0, weights=rows.mass))[0]
        order = distance.argsort()[np.random.default_rng(0).permutation(n)]
        sample = CyclicPairs(rows, order, max(min(-(-SAMPLED // n), n // 2), 1))
        share = self.count / sample.count
        return sample.listed(metric, lambda a, b, _: visit(a, b, share), runner, combine)


class SortedPairs(AllPairs):
    """Every pair of rows of one column, in O(n log n) time."""

    def total(self, term: Term, runner: Runner) -> Array:
        sums = self._sums(term._replace(kind=_kernels.MOMENTS))
        return np.array([[(self.rows.masses() * sums[:, 0]).sum() / 2]])

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        return visit(self.rows, self._sums(term), self.totals.mass - self.rows.weights())

    @cached_property
    def _levels(self) -> tuple[Array, Array, Array, NDArray[np.intp]]:
        """The distinct values' gaps, the mass below and above each, and each row's value."""
        values, which = np.unique(self.rows.x[:, 0], return_inverse=True)
        mass = np.bincount(which, self.rows.masses()).astype(float)
        return np.diff(values), _before(mass), _before(mass[::-1])[::-1], which

    def _sums(self, term: Term) -> Array:
        gaps, below, above, which = self._levels
        scale = np.asarray(term.metric.transform).item()
        if term.kind == _kernels.RANKS:
            sums = math.copysign(1, scale) * (below - above)
        elif term.power == 2:
            sums = below + above
        else:  # each gap counts once for every row beyond it, and no term is negative
            gaps = gaps * abs(scale)
            sums = np.append(0, np.cumsum(gaps * below[1:]))
            sums[:-1] += np.cumsum((gaps * above[:-1])[::-1])[::-1]
        return sums.take(which)[:, None]


def _before(values: Array) -> Array:
    return np.append(0, values.cumsum()[:-1])


class CyclicPairs(Pairs):
    """Each row with the next m rows, round a circle. `order` must be random."""

    partners: int

    def __init__(
        self, rows: Chunk, order: NDArray[np.intp], partners: int, sampled: int = SAMPLED
    ) -> None:
        m = self.partners = partners
        self.n, self.order, self.sampled = len(order), order, sampled
        # The last m rows, all rows, then the first m: every block is then a slice.
        self.circle = rows.take(np.concatenate([order[-m:], order, order[:m]]))
        self.mass = self.count = self.n * m
        if self.circle.mass is not None:
            self.mass = (self.circle.mass[m:-m] * self._partner_mass(slice(0, self.n))).sum() / 2

    def in_row_order(self, values: Array) -> Array:
        result = np.empty((self.order.max() + 1, values.shape[1]))
        result[self.order] = values  # of a repeated row, any copy will do
        return result

    def _rows(self, part: slice, before: int = 0, after: int = 0) -> Chunk:
        m = self.partners
        return self.circle.take(slice(m + part.start - before, m + part.stop + after))

    def _partner_mass(self, part: slice) -> Array:
        m = self.partners
        mass = self._rows(part, m, m).masses()
        running = np.append(0, mass.cumsum())
        return running[2 * m + 1 :] - running[: -2 * m - 1] - mass[m:-m]

    def total(self, term: Term, runner: Runner) -> Array:
        m = self.partners

        def block(run: slice) -> Array:
            parts = range(run.start, run.stop, size)
            pieces = (slice(start, min(start + size, run.stop)) for start in parts)
            sums = (term.over(self._rows(at, m), self._rows(at), 1 - m, 0) for at in pieces)
            return sum(sums, np.zeros(()))

        # A block of few partners is too short for a task of its own.
        size = min(_block_rows(term.width), max(32, 2**30 // (m * term.width)))
        runs = split(self.n, size * max(1, 512 // m), max(32, 160_000 // m))
        return runner.reduce(block, runs)

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        m = self.partners

        def block(part: slice) -> Result:
            rows = self._rows(part)
            sums = term.over(self._rows(part, m, m), rows, -2 * m, 0)
            return visit(rows, sums, self._partner_mass(part))

        return runner.reduce(block, row_blocks(term, self.n, 2 * m), combine)

    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        m = self.partners
        lags = min(m, -(-self.sampled // self.n))

        def block(part: slice) -> Result:
            lag, left = np.divmod(np.arange(part.start, part.stop), self.n)
            return visit(self.circle.take(m + left), self.circle.take(m + left + lag + 1), m / lags)

        return runner.reduce(block, _listed_blocks(metric, lags * self.n), combine)
