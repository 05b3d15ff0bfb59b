"""The balanced incomplete design, on rows in memory.

The rows are shuffled and set in a circle, and each is paired with the m rows that follow it. Every
row is then in 2m pairs. An average over them is an incomplete U-statistic, whose variance exceeds
that of the complete one by a share of order 1 / m. R's SpatialNP has the same design in
`symm.mvtmle.inc`.
"""

import operator
from collections.abc import Callable

import numpy as np

from ginicov._engine.blocks import block_rows, listed_blocks, row_blocks, split
from ginicov._engine.chunk import Chunk
from ginicov._engine.pairs import SAMPLED, Pairs, PairVisitor, Term, Visitor
from ginicov._engine.runner import Result, Runner
from ginicov._engine.simd import LEVELS, instruction_set
from ginicov._kernels import Metric, band_sum
from ginicov._typing import Array, Positions


def around_circle(order: Positions, partners: int) -> Positions:
    """Return the last m positions, all of them, and the first m. A block is then a slice."""
    return np.concatenate([order[-partners:], order, order[:partners]])


class CyclicPairs(Pairs):
    """The pairs of each row with the next m rows in a circle.

    `order` must be random. It is None if the rows are already shuffled and laid out as
    `around_circle` does. `listed` aims at `sampled` pairs.
    """

    partners: int

    def __init__(
        self, rows: Chunk, order: Positions | None, partners: int, sampled: int = SAMPLED
    ) -> None:
        m, self.sampled = partners, sampled
        self.partners, self._circle = m, rows
        self._to_copy: Array | None = None
        if order is not None:
            places = self._places = around_circle(order, m)
            weights = (None if part is None else part.take(places) for part in rows[1:])
            self._circle = Chunk(np.empty((len(places), rows.x.shape[1])), *weights)
            self._to_copy = rows.x
        self.n = len(self._circle.x) - 2 * m
        self.mass = self.count = self.n * m
        if self._circle.mass is not None:
            self.mass = (self._circle.mass[m:-m] * self._partner_mass(slice(0, self.n))).sum() / 2

    def _arrange(self, runner: Runner) -> None:
        """Copy the rows into the circle on first use. It is slow enough for threads to share."""
        if (x := self._to_copy) is None:
            return

        def block(part: slice) -> int:
            # With the default mode, NumPy would copy through a buffer.
            x.take(self._places[part], axis=0, out=self._circle.x[part], mode="clip")
            return 0

        size = max(2**19 // x.shape[1], 1)
        runner.reduce(block, split(len(self._places), size, size))
        self._to_copy = None

    def in_row_order(self, values: Array) -> Array:
        order = self._places[self.partners : -self.partners]
        result = np.empty((order.max() + 1, values.shape[1]))
        result[order] = values  # of a repeated row, any copy will do
        return result

    def _rows(self, part: slice, before: int = 0, after: int = 0) -> Chunk:
        m = self.partners
        return self._circle.take(slice(m + part.start - before, m + part.stop + after))

    def _partner_mass(self, part: slice) -> Array:
        m = self.partners
        if (mass := self._rows(part, m, m).mass) is None:
            return np.full(part.stop - part.start, 2.0 * m)
        running = np.append(0, mass.cumsum())
        return running[2 * m + 1 :] - running[: -2 * m - 1] - mass[m:-m]

    def total(self, term: Term, runner: Runner) -> Array:
        m, level = self.partners, LEVELS[instruction_set()]
        self._arrange(runner)
        # A piece stays in the cache. With few partners it is too short for a block of its own.
        piece = min(block_rows(term.width), max(32, 2**30 // (m * term.width)))

        def block(part: slice) -> Array:
            x, mass, _ = self._rows(part, after=m)
            return band_sum(term.metric, term.power, x, mass, m, piece, level, term.single)

        return runner.reduce(block, split(self.n, piece * max(1, 512 // m), max(32, 60_000 // m)))

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        m = self.partners
        self._arrange(runner)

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
        self._arrange(runner)
        # Whole lags, which use every row equally; of very many rows, a part of the first.
        count = min(min(m, -(-self.sampled // self.n)) * self.n, 5 * self.sampled)
        share = self.count / count

        def block(part: slice) -> Result:
            lag, left = np.divmod(np.arange(part.start, part.stop), self.n)
            return visit(self._circle.take(m + left), self._circle.take(m + left + lag + 1), share)

        return runner.reduce(block, listed_blocks(len(metric.centre), count), combine)
