"""Validate a Dask frame or array partition by partition."""

import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import numpy as np

from ginicov._data import Table, name_list
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.partitioned import graph
from ginicov._engine.partitioned.partitions import PartitionedRows
from ginicov._engine.runner import Settings


class _Facts(NamedTuple):
    """What the driver learns of a partition."""

    totals: Totals  # with the weights in units of `weight_scale`
    weight_scale: float
    dropped: int
    weightless: int
    missing: dict[Any, int]


def read(
    data: Any, tabulate: Callable[..., Table], weights: dict[str, Any]
) -> tuple[Table, PartitionedRows]:
    """Return a table of labels without rows, and the rows.

    `weights` holds the arguments `weights` and `freq_weights`.
    """
    if hasattr(data, "chunks"):
        if data.ndim not in (1, 2):
            raise ValueError(f"data must have 1 or 2 dimensions, not {data.ndim}.")
        data = data.rechunk({1: -1}) if data.ndim == 2 else data
    parts = _partitions(data)
    vectors = {name: _weight_parts(name, value, data) for name, value in weights.items()}
    empty = np.empty((0, *data.shape[1:]), data.dtype) if hasattr(data, "chunks") else data._meta
    named = {k: v for k, v in weights.items() if not dask.is_dask_collection(v)}
    labels = _tabulate(tabulate, empty, named.get("weights"), named.get("freq_weights"))

    read_one = graph.task(_read, tabulate)
    tables = graph.keep([read_one(*piece) for piece in zip(parts, *vectors.values(), strict=True)])
    with Settings().runner("Reading") as runner:
        facts = graph.total([graph.task(_facts)(table) for table in tables], runner, operator.add)

    used = [k for k, fact in enumerate(facts) if fact.totals.stored]
    dropped = sum(fact.dropped for fact in facts)
    if sum(fact.totals.stored for fact in facts) < 2:
        holes = list(dict.fromkeys(name for fact in facts for name in fact.missing))
        cause = (
            f" {dropped} were dropped for missing values in {name_list(holes)}." if holes else ""
        )
        raise ValueError(f"At least 2 complete rows with positive weight are needed.{cause}")
    unit = max(facts[k].weight_scale for k in used)
    shares = [facts[k].weight_scale / unit for k in used]
    rows = PartitionedRows(
        [graph.task(_chunk, share)(tables[k]) for k, share in zip(used, shares, strict=True)],
        [facts[k].totals.times(share) for k, share in zip(used, shares, strict=True)],
        len(labels.columns),
    )
    left_out = rows.totals.stored, dropped, sum(fact.weightless for fact in facts)
    missing = sum((Counter(fact.missing) for fact in facts), Counter[Any]())
    counts = replace(labels._rows, elsewhere=left_out, missing_counts=dict(missing))
    return replace(labels, _rows=counts), rows


def _partitions(collection: Any) -> list[Any]:
    parts = collection.to_delayed()
    return list(parts.ravel()) if isinstance(parts, np.ndarray) else parts


def _weight_parts(name: str, value: Any, data: Any) -> list[Any]:
    """Return the weights argument for each partition."""
    if not dask.is_dask_collection(value):
        if isinstance(value, list) or (np.ndim(value) and not isinstance(value, tuple)):
            raise TypeError(f"With Dask data, {name} must be a column name or a Dask collection.")
        return [value] * data.npartitions
    if hasattr(value, "chunks") and hasattr(data, "chunks"):
        value = value.rechunk(data.chunks[:1])
    if value.npartitions != data.npartitions:
        raise ValueError(f"{name} must have the same partitions as the data.")
    return _partitions(value)


def _tabulate(tabulate: Callable[..., Table], part: Any, weights: Any, freq: Any) -> Table:
    table = tabulate(part, weights=weights, freq_weights=freq, min_rows=0)
    if table.keeps_gaps:
        raise ValueError(
            "missing='impute' needs the data in memory. Call .compute() on them first, or use "
            "missing='drop'."
        )
    if table.stateful:
        raise ValueError(
            "With Dask data a formula cannot learn from the rows, as scale(), center() and C() do, "
            "since each partition would learn something else. Add such columns to the frame first."
        )
    return table


def _read(tabulate: Callable[..., Table], *piece: Any) -> tuple[Chunk, _Facts]:
    table = _tabulate(tabulate, *piece)
    chunk = Chunk.of(table.values, table.weights, table.freq)
    missing = table.missing_by_column.to_dict()
    counts = table.n_dropped, table.n_zero_weight
    return chunk, _Facts(Totals.of(chunk), table.weight_scale, *counts, missing)


def _facts(table: tuple[Chunk, _Facts]) -> list[_Facts]:
    return [table[1]]


def _chunk(share: float, table: tuple[Chunk, _Facts]) -> Chunk:
    x, mass, weight = table[0]
    if mass is None or weight is None:
        return table[0]
    return Chunk(x, mass * share, weight * share)
