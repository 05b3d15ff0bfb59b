"""Rows held in this process."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ginicov._engine.awkward import all_pairs
from ginicov._engine.blocks import split, spread_out
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.complete import SortedPairs
from ginicov._engine.cyclic import CyclicPairs
from ginicov._engine.designs import Design
from ginicov._engine.pairs import Pairs, direct_passes
from ginicov._engine.rows import Rows
from ginicov._engine.runner import Result, Runner
from ginicov._kernels import Passes
from ginicov._typing import Array


class MemoryRows(Rows):
    """A sample in one array."""

    in_memory = True

    def __init__(self, chunk: Chunk, totals: Totals | None = None) -> None:
        self.chunk = chunk
        self.d = chunk.x.shape[1]
        self.totals = totals or Totals.of(chunk)

    def reduce(
        self,
        function: Callable[[Chunk], Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        n, most = self.totals.stored, max(256, 2**17 // self.d)
        if n <= min(most, 4096):
            return runner.reduce(function, [self.chunk])
        parts = split(n, most, 4096)
        return runner.reduce(function, [self.chunk.take(part) for part in parts], combine)

    def passes(self, runner: Runner) -> Passes:
        if self.totals.stored <= 4096 and self.d <= 32:
            return direct_passes(self.chunk, self.totals, runner)
        return super().passes(runner)

    def thin(self, size: int) -> Chunk:
        n = self.totals.stored
        return self.chunk if n <= size else self.chunk.take(spread_out(n, size))

    def select(self, columns: Any) -> "MemoryRows":
        return self.with_values(self.chunk.x.take(columns, axis=1))

    def with_values(self, x: Array) -> "MemoryRows":
        """Return other rows with the same weights."""
        return MemoryRows(Chunk(x, *self.chunk[1:]), self.totals)

    def pairs(self, design: Design) -> Pairs:
        if design.partners is None or 2 * design.partners >= self.totals.nobs - 1:
            return (SortedPairs if self.d == 1 else all_pairs)(self.chunk, self.totals)
        x, _, weight = self.chunk
        rows = self.chunk.repeats() if self.chunk.has_repeats() else len(x)
        order = np.random.default_rng(design.seed).permutation(rows)
        return CyclicPairs(Chunk(x, weight, weight), order, design.partners)

    def whole(self, purpose: str) -> Chunk:
        return self.chunk
