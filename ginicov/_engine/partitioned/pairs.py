"""Pairs of rows that lie in different partitions."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ginicov._engine.blocks import row_blocks
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.complete import total_between
from ginicov._engine.cyclic import CyclicPairs
from ginicov._engine.designs import Design
from ginicov._engine.memory import MemoryRows
from ginicov._engine.pairs import SAMPLED, Pairs, PairVisitor, Term, Visitor
from ginicov._engine.partitioned import graph
from ginicov._engine.partitioned.hosts import Host
from ginicov._engine.partitioned.shuffle import shuffled_circles
from ginicov._engine.rows import Rows
from ginicov._engine.runner import SERIAL, Result, Runner, Settings
from ginicov._kernels import Metric
from ginicov._typing import Array


class AcrossPartitions(Pairs):
    """Every pair of rows, with a task for each pair of partitions."""

    def __init__(self, host: Host, rows: Rows, parts: list[Any]) -> None:
        self.host, self.rows, self.parts = host, rows, parts
        self.mass, self.count = rows.totals.pairs, math.comb(rows.totals.stored, 2)

    def total(self, term: Term, runner: Runner) -> Array:
        between = graph.task(_between, term)
        tasks = [between(a, b) for a, b in itertools.combinations(self.parts, 2)]
        return self.host.total(tasks + [between(a, None) for a in self.parts], runner, operator.add)

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        against = graph.task(_against, term)
        finish = graph.task(_visit_sums, term, visit, combine, self.rows.totals.mass)
        tasks = [
            finish(right, graph.tree([against(left, right) for left in self.parts], operator.add))
            for right in self.parts
        ]
        return self.host.total(tasks, runner, combine)

    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        totals = self.rows.totals
        if self.count <= SAMPLED:  # under 300 rows
            few = MemoryRows(self.rows.thin(totals.stored))
            return few.pairs(Design()).listed(metric, visit, runner, combine)
        # Frequencies serve as weights here, so that they need not be written out.
        parts = [graph.task(_as_weights)(part) for part in self.parts]
        totals = totals._replace(nobs=totals.stored)
        partners = min(-(-SAMPLED // totals.nobs), totals.nobs // 4)
        sample = WithinBuckets(self.host, parts, totals, self.rows.d, partners, 0)
        share = self.count / sample.count
        return sample.listed(metric, lambda a, b, _: visit(a, b, share), runner, combine)


class WithinBuckets(Pairs):
    """The incomplete design.

    Pairs within the given partitions would be biased if those are sorted or differ in distribution.
    So the rows are dealt at random into buckets, and each bucket is a circle of its own. Every row
    still has 2m random partners, which is all that the variance depends on.
    """

    partners: int

    def __init__(
        self, host: Host, parts: list[Any], totals: Totals, d: int, partners: int, seed: int
    ) -> None:
        self.host = host
        self.partners, self.count, self.nobs = partners, totals.nobs * partners, totals.nobs
        # A bucket's size is random. With so few buckets, none will have under 2m + 1 rows.
        buckets = max(min(len(parts), totals.nobs // (4 * partners + 200)), 1)
        circles = shuffled_circles(parts, d, buckets, partners, seed)
        self.mass = self.count
        with Settings().runner("Shuffling") as runner:
            self.parts = host.keep(circles, runner)
            if not totals.mass == totals.square == totals.nobs:
                self.mass = self._each(operator.attrgetter("mass"), runner, operator.add)

    def _each(
        self,
        function: Callable[[CyclicPairs], Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result],
    ) -> Result:
        on_circle = graph.task(_on_circle, function, self.partners, self.nobs)
        return self.host.total([on_circle(part) for part in self.parts], runner, combine)

    def total(self, term: Term, runner: Runner) -> Array:
        return self._each(lambda pairs: pairs.total(term, SERIAL), runner, operator.add)

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        return self._each(lambda pairs: pairs.by_row(term, visit, SERIAL, combine), runner, combine)

    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        return self._each(
            lambda pairs: pairs.listed(metric, visit, SERIAL, combine), runner, combine
        )


def _between(term: Term, left: Chunk, right: Chunk | None) -> Array:
    return total_between(term, left, right, SERIAL)


def _against(term: Term, left: Chunk, right: Chunk) -> Array:
    blocks = row_blocks(term.width, len(right.x), len(left.x))
    return np.concatenate([term.over(left, right.take(block)) for block in blocks])


def _visit_sums(
    term: Term,
    visit: Visitor[Result],
    combine: Callable[[Result, Result], Result],
    mass: float,
    rows: Chunk,
    sums: Array,
) -> Result:
    blocks = ((rows.take(at), sums[at]) for at in row_blocks(term.width, len(sums), 1))
    return functools.reduce(combine, (visit(part, s, mass - part.weights()) for part, s in blocks))


def _as_weights(chunk: Chunk) -> Chunk:
    return Chunk(chunk.x, chunk.mass, chunk.mass)


def _on_circle(
    function: Callable[[CyclicPairs], Result], partners: int, nobs: int, bucket: Chunk
) -> Result:
    n = len(bucket.x) - 2 * partners
    return function(CyclicPairs(bucket, None, partners, -(-SAMPLED * n // nobs)))
