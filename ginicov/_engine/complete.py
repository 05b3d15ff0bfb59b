"""All pairs of rows in memory."""

import math
import operator
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ginicov._engine import fourth
from ginicov._engine.blocks import block_rows, is_one_block, listed_blocks, row_blocks, split
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.cyclic import CyclicPairs
from ginicov._engine.pairs import SAMPLED, Pairs, PairVisitor, Term, Visitor, direct_passes
from ginicov._engine.runner import Result, Runner
from ginicov._kernels import MOMENTS, RANKS, Metric, Passes
from ginicov._linalg import row_lengths
from ginicov._typing import Array, Positions


def total_between(term: Term, left: Chunk, right: Chunk | None, runner: Runner) -> Array:
    """Sum over all pairs between two chunks, or within one if `right` is None."""
    if right is None and is_one_block(len(left.x), term.width):
        return runner.reduce(lambda rows: term.over(rows, rows, 1), [left])
    # Short blocks keep the wait for Ctrl-C short. Wide data needs longer ones, since each kernel
    # call spends d^2 steps on whitening a row.
    most = max(block_rows(term.width), min(4 * term.width, 1024))
    lefts = [left.take(part) for part in split(len(left.x), most, 400)]
    blocks: list[tuple[Chunk, Chunk, int | None]]
    if right is None:
        blocks = [(a, b, None) for i, a in enumerate(lefts) for b in lefts[i + 1 :]]
        blocks += [(a, a, 1) for a in lefts]  # these take half as long, so they come last
    else:
        rights = [right.take(part) for part in split(len(right.x), most, 400)]
        blocks = [(a, b, None) for a in lefts for b in rights]
    return runner.reduce(lambda block: term.over(*block), blocks)


class AllPairs(Pairs):
    """Every pair of rows."""

    def __init__(self, rows: Chunk, totals: Totals) -> None:
        self.rows, self.totals, self.mass = rows, totals, totals.pairs
        self.count = math.comb(totals.stored, 2)
        self.summed = rows  # the rows that a sum runs over

    def total(self, term: Term, runner: Runner) -> Array:
        return total_between(term, self.summed, None, runner)

    def passes(self, d: int, runner: Runner) -> Passes:
        if d > 1 and is_one_block(len(self.rows.x), d):
            return direct_passes(self.rows, self.totals, runner)
        return super().passes(d, runner)

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        def block(part: slice) -> Result:
            rows = self.rows.take(part)
            return visit(rows, term.over(self.summed, rows), self.totals.mass - rows.weights())

        blocks = row_blocks(term.width, len(self.rows.x), len(self.summed.x))
        return runner.reduce(block, blocks, combine)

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
                listed_blocks(len(metric.centre), self.count),
                combine,
            )
        if self.totals.nobs <= max(4 * SAMPLED, 2 * len(rows.x)):
            rows = rows.repeated()
        # Sorting by distance before the shuffle makes the sample the same for any order of the
        # rows, any affine map of them, and frequencies in place of repeats.
        z, n = metric(rows.x), len(rows.x)
        distance = row_lengths(z - np.average(z, axis=0, weights=rows.mass))
        order = distance.argsort()[np.random.default_rng(0).permutation(n)]
        sample = CyclicPairs(rows, order, max(min(-(-SAMPLED // n), n // 2), 1))
        share = self.count / sample.count
        return sample.listed(metric, lambda a, b, _: visit(a, b, share), runner, combine)

    def fourth_moments(self, metric: Metric, power: int, runner: Runner) -> Array:
        # Up to this size, the exact sum costs less than a sample of the pairs does.
        if self.totals.nobs <= 100 * self.rows.x.shape[1]:
            return fourth.over_all_pairs(metric, power, self.rows, runner)
        return super().fourth_moments(metric, power, runner)


class SortedPairs(AllPairs):
    """Every pair of rows of one column, in O(n log n) time.

    The distance between two values is the sum of the spacings between the sorted values that lie
    between them. No term is negative, so nothing cancels.
    """

    def total(self, term: Term, runner: Runner) -> Array:
        if term.power == 1 and self.rows.mass is None:  # a plain sort is much faster than argsort
            spacings, n = np.diff(np.sort(self.rows.x[:, 0])), len(self.rows.x)
            spacings *= abs(np.asarray(term.metric.transform).item())
            below = np.arange(1.0, n)
            return np.array([[(spacings * below * below[::-1]).sum()]])
        sums = self._sums(term._replace(kind=MOMENTS))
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
    def _levels(self) -> tuple[Array, Array, Array, Positions]:
        """The distinct values' spacings, the mass below and above each, and each row's level."""
        values, which = np.unique(self.rows.x[:, 0], return_inverse=True)
        mass = np.bincount(which, self.rows.masses()).astype(float)
        return np.diff(values), _before(mass), _before(mass[::-1])[::-1], which

    def _sums(self, term: Term) -> Array:
        spacings, below, above, which = self._levels
        scale = np.asarray(term.metric.transform).item()
        if term.kind == RANKS:
            sums = math.copysign(1, scale) * (below - above)
        elif term.power == 2:
            sums = below + above
        else:  # each spacing counts once for every row beyond it
            spacings = spacings * abs(scale)
            sums = np.append(0, np.cumsum(spacings * below[1:]))
            sums[:-1] += np.cumsum((spacings * above[:-1])[::-1])[::-1]
        return sums.take(which)[:, None]


def _before(values: Array) -> Array:
    return np.append(0, values.cumsum()[:-1])
