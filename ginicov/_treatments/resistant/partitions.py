"""Weigh rows in their Dask partitions, by the rule that a sample of them gives."""

import operator
from functools import partial
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk, Rows, Runner
from ginicov._engine.chunk import Totals
from ginicov._estimators.subsets import weighted
from ginicov._treatments.resistant.rule import Rule

# The sample has 100,000 rows, of which about 200 then lie where the weights begin to fall. A wide
# table gives fewer, to save memory, but at least the 30 for each column that the search takes.
_SAMPLED_ROWS, _SAMPLED_CELLS, _ROWS_A_COLUMN = 100_000, 5_000_000, 30


class Kept(NamedTuple):
    """The rows whose weight is not zero, and how many of all have a weight below 0.5."""

    rows: Rows
    n_set_aside: int


def sampled(rows: Rows, runner: Runner) -> Chunk:
    """Return rows from all over the partitions, or all the rows if they are few.

    A sample might miss a rare category, and its column would then look constant. So the rows that
    hold such a column's least and greatest value are added.
    """
    size = max(min(_SAMPLED_ROWS, _SAMPLED_CELLS // rows.d), _ROWS_A_COLUMN * rows.d)
    few = rows.thin(size)
    if not len(constant := np.flatnonzero(np.ptp(few.x, axis=0) == 0)):
        return few

    def extremes(*chunks: Chunk) -> Chunk:
        joined = Chunk.join(list(chunks))
        values = joined.x[:, constant]
        return joined.take(np.union1d(values.argmin(axis=0), values.argmax(axis=0)))

    return Chunk.join([few, rows.reduce(extremes, runner, extremes)])


def weigh_partitions(rows: Rows, rule: Rule, runner: Runner) -> Kept:
    """Multiply the rule's weights into the rows' own, in every partition."""
    from ginicov._engine.partitioned import graph  # Dask is optional
    from ginicov._engine.partitioned.partitions import PartitionedRows

    assert isinstance(rows, PartitionedRows)
    weighed = rows.host.keep(list(map(graph.task(partial(_weigh, rule)), rows.parts)), runner)
    counts = rows.host.total(list(map(graph.task(_count), weighed)), runner, operator.add)
    used = [k for k, (totals, _) in enumerate(counts) if totals.stored]
    parts = [graph.task(_kept)(weighed[k]) for k in used]
    kept = PartitionedRows(rows.host, parts, [counts[k][0] for k in used], rows.d)
    return Kept(kept, sum(n_set_aside for _, n_set_aside in counts))


def _weigh(rule: Rule, chunk: Chunk) -> tuple[Chunk, int]:
    weights = rule.weights(chunk.x)
    # Chunks can be joined only if all have weights or none has.
    own = chunk.weights()
    chunk = Chunk(chunk.x, own if chunk.mass is chunk.weight else chunk.masses(), own)
    return weighted(chunk, weights), int(chunk.counts() @ (weights < 0.5))


def _count(weighed: tuple[Chunk, int]) -> list[tuple[Totals, int]]:
    return [(Totals.of(weighed[0]), weighed[1])]


def _kept(weighed: tuple[Chunk, int]) -> Chunk:
    return weighed[0]
