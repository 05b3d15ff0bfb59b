"""Rows that stay in their partitions."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.designs import Design
from ginicov._engine.memory import MemoryRows
from ginicov._engine.pairs import Pairs
from ginicov._engine.partitioned import graph
from ginicov._engine.partitioned.hosts import Host
from ginicov._engine.partitioned.pairs import AcrossPartitions, WithinBuckets
from ginicov._engine.rows import Rows
from ginicov._engine.runner import SERIAL, Result, Runner, Settings
from ginicov._exceptions import NotAvailable

# Neighbours are joined up to this many cells, since all pairs take a task for each two partitions.
_LEAST_CELLS = 2**16
_SAMPLE_CELLS = 1_000_000  # the most that the sample for starting a fit may hold


class PartitionedRows(Rows):
    """A sample whose chunks are Dask tasks. None of them is empty."""

    in_memory = False

    def __init__(self, host: Host, parts: list[Any], sizes: list[Totals], d: int) -> None:
        self.host, self.parts, self.sizes, self.d = host, parts, sizes, d
        self.totals = functools.reduce(Totals.merge, sizes)

    def joined(self) -> "PartitionedRows":
        """Return the same rows without small partitions."""
        groups: list[list[int]] = [[]]
        cells = 0
        for k, size in enumerate(self.sizes):
            if cells >= _LEAST_CELLS:
                groups, cells = [*groups, []], 0
            groups[-1].append(k)
            cells += size.stored * self.d
        if len(groups) == len(self.parts):
            return self
        with Settings().runner("Reading") as runner:
            tasks = [graph.task(_join)(*(self.parts[k] for k in group)) for group in groups]
            parts = self.host.keep(tasks, runner)
        sizes = [functools.reduce(Totals.merge, (self.sizes[k] for k in group)) for group in groups]
        return PartitionedRows(self.host, parts, sizes, self.d)

    def reduce(
        self,
        function: Callable[[Chunk], Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        tasks = map(graph.task(_reduce, function, combine), self.parts)
        return self.host.total(list(tasks), runner, combine)

    def thin(self, size: int) -> Chunk:
        # Fetching rows reads every partition, which may be on disk, so small requests share one.
        if size > self._sample_size:
            return self._fetch(size)
        return MemoryRows(self._sample).thin(size)

    @property
    def _sample_size(self) -> int:
        return min(self.totals.stored // 16, _SAMPLE_CELLS // self.d, 100_000)

    @functools.cached_property
    def _sample(self) -> Chunk:
        return self._fetch(self._sample_size)

    def _fetch(self, size: int) -> Chunk:
        counts = (math.ceil(size * part.stored / self.totals.stored) for part in self.sizes)
        tasks = [graph.task(_thin, k)(part) for k, part in zip(counts, self.parts, strict=True)]
        with Settings().runner("Sampling") as runner:
            return Chunk.join(self.host.total(tasks, runner, operator.add))

    def select(self, columns: Any) -> "PartitionedRows":
        parts = map(graph.task(_select, columns), self.parts)
        return PartitionedRows(self.host, list(parts), self.sizes, len(columns))

    def pairs(self, design: Design) -> Pairs:
        if design.partners is None:
            return AcrossPartitions(self.host, self, self.parts)
        return WithinBuckets(
            self.host, self.parts, self.totals, self.d, design.partners, design.seed
        )

    def whole(self, purpose: str) -> Chunk:
        raise NotAvailable(
            f"{purpose} needs the rows in memory, and these are in Dask partitions. Pass rows as "
            "`data` where the method takes it (map_partitions does that for all of them), or fit "
            "a sample in memory."
        )


def _reduce(
    function: Callable[[Chunk], Result], combine: Callable[[Result, Result], Result], chunk: Chunk
) -> Result:
    return MemoryRows(chunk).reduce(function, SERIAL, combine)


def _join(*chunks: Chunk) -> Chunk:
    return Chunk.join(list(chunks))


def _thin(size: int, chunk: Chunk) -> list[Chunk]:
    return [MemoryRows(chunk).thin(size)]


def _select(columns: Any, chunk: Chunk) -> Chunk:
    return MemoryRows(chunk).select(columns).chunk
