"""The balanced incomplete design, on rows in memory."""

import operator
from collections.abc import Callable

import numpy as np

from ginicov._engine.blocks import block_rows, listed_blocks, row_blocks, split
from ginicov._engine.chunk import Chunk
from ginicov._engine.pairs import SAMPLED, Pairs, PairVisitor, Term, Visitor
from ginicov._engine.runner import Result, Runner
from ginicov._kernels import Metric
from ginicov._typing import Array, Positions


class CyclicPairs(Pairs):
    """Each row with the next m rows, round a circle. `order` must be random."""

    partners: int

    def __init__(
        self, rows: Chunk, order: Positions, partners: int, sampled: int = SAMPLED
    ) -> None:
        m = self.partners = partners
        self.n, self.sampled = len(order), sampled
        # The circle is the last m rows, all rows, then the first m, so every block is a slice.
        self._unarranged: Array | None = rows.x
        self._places = np.concatenate([order[-m:], order, order[:m]])
        self.order = self._places[m:-m]
        weights = (None if part is None else part.take(self._places) for part in rows[1:])
        self._circle = Chunk(np.empty((self.n + 2 * m, rows.x.shape[1])), *weights)
        self.mass = self.count = self.n * m
        if self._circle.mass is not None:
            self.mass = (self._circle.mass[m:-m] * self._partner_mass(slice(0, self.n))).sum() / 2

    def arrange(self, runner: Runner) -> None:
        """Copy the rows into the circle, once. That is slow enough for threads to share."""
        if (x := self._unarranged) is None:
            return

        def block(part: slice) -> int:
            # With the default mode, NumPy would copy through a buffer.
            x.take(self._places[part], axis=0, out=self._circle.x[part], mode="clip")
            return 0

        size = max(2**19 // x.shape[1], 1)
        runner.reduce(block, split(len(self._places), size, size))
        self._unarranged = None

    def in_row_order(self, values: Array) -> Array:
        result = np.empty((self.order.max() + 1, values.shape[1]))
        result[self.order] = values  # of a repeated row, any copy will do
        return result

    def _rows(self, part: slice, before: int = 0, after: int = 0) -> Chunk:
        m = self.partners
        return self._circle.take(slice(m + part.start - before, m + part.stop + after))

    def _partner_mass(self, part: slice) -> Array:
        m = self.partners
        mass = self._rows(part, m, m).masses()
        running = np.append(0, mass.cumsum())
        return running[2 * m + 1 :] - running[: -2 * m - 1] - mass[m:-m]

    def total(self, term: Term, runner: Runner) -> Array:
        m = self.partners
        self.arrange(runner)

        def block(run: slice) -> Array:
            parts = range(run.start, run.stop, size)
            pieces = (slice(start, min(start + size, run.stop)) for start in parts)
            sums = (term.over(self._rows(at), self._rows(at, after=m), 1, m) for at in pieces)
            return sum(sums, np.zeros(()))

        # A block of few partners is too short for a task of its own.
        size = min(block_rows(term.width), max(32, 2**30 // (m * term.width)))
        runs = split(self.n, size * max(1, 512 // m), max(32, 60_000 // m))
        return runner.reduce(block, runs)

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        m = self.partners
        self.arrange(runner)

        def block(part: slice) -> Result:
            rows = self._rows(part)
            sums = term.over(self._rows(part, m, m), rows, -2 * m, 0)
            return visit(rows, sums, self._partner_mass(part))

        return runner.reduce(block, row_blocks(term.width, self.n, 2 * m), combine)

    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        m = self.partners
        self.arrange(runner)
        # Whole lags, which use every row equally; of very many rows, a part of the first.
        count = min(min(m, -(-self.sampled // self.n)) * self.n, 5 * self.sampled)
        share = self.count / count

        def block(part: slice) -> Result:
            lag, left = np.divmod(np.arange(part.start, part.stop), self.n)
            return visit(self._circle.take(m + left), self._circle.take(m + left + lag + 1), share)

        return runner.reduce(block, listed_blocks(len(metric.centre), count), combine)
