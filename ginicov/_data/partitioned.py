"""Validate a Dask frame or array partition by partition."""

import operator
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd

from ginicov._data.codes import MissingCode, merge_codes
from ginicov._data.labels import column_positions, name_list
from ginicov._data.table import Table
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.partitioned import graph
from ginicov._engine.partitioned.hosts import current_host
from ginicov._engine.partitioned.partitions import PartitionedRows
from ginicov._engine.runner import Settings


class _Facts(NamedTuple):
    """The counts and findings that a worker reports for one partition."""

    totals: Totals  # with the weights in units of `weight_scale`
    weight_scale: float
    dropped: int
    weightless: int
    missing: dict[Any, int]
    codes: tuple[MissingCode, ...]
    checksum: int


def read(
    data: Any, tabulate: Callable[..., Table], weights: dict[str, Any]
) -> tuple[Table, PartitionedRows]:
    """Return a table that holds only the labels and counts, and the rows, which stay on Dask.

    `weights` holds the arguments `weights` and `freq_weights`.
    """
    if hasattr(data, "chunks"):
        if data.ndim not in (1, 2):
            raise ValueError(f"data must have 1 or 2 dimensions, not {data.ndim}.")
        data = data.rechunk({1: -1}) if data.ndim == 2 else data
    pieces = _pieces(data, weights)
    empty = np.empty((0, *data.shape[1:]), data.dtype) if hasattr(data, "chunks") else data._meta
    named = {k: v for k, v in weights.items() if not dask.is_dask_collection(v)}
    labels = _tabulate(tabulate, empty, named.get("weights"), named.get("freq_weights"))

    host = current_host()
    read_one = graph.task(_read, tabulate, getattr(empty, "columns", None), labels.columns)
    with Settings().runner("Reading") as runner:
        tables = host.keep([read_one(*piece) for piece in pieces], runner)
        facts = host.total([graph.task(_facts)(table) for table in tables], runner, operator.add)

    used = [k for k, fact in enumerate(facts) if fact.totals.stored]
    kept, dropped = sum(f.totals.stored for f in facts), sum(f.dropped for f in facts)
    missing = dict(sum((Counter(fact.missing) for fact in facts), Counter[Any]()))
    if kept < 2:
        cause = f" {dropped} were dropped for missing values in {name_list(missing)}."
        raise ValueError(
            f"At least 2 complete rows with positive weight are needed.{cause if missing else ''}"
        )
    unit = max(facts[k].weight_scale for k in used)
    shares = {k: facts[k].weight_scale / unit for k in used}
    rows = PartitionedRows(
        host,
        [graph.task(_chunk, share, facts[k].checksum)(tables[k]) for k, share in shares.items()],
        [facts[k].totals.times(share) for k, share in shares.items()],
        len(labels.columns),
    ).joined()
    counts = kept, dropped, sum(fact.weightless for fact in facts)
    table = replace(
        labels,
        _rows=replace(labels._rows, elsewhere=counts, missing_counts=missing),
        _codes=merge_codes(fact.codes for fact in facts),
    )
    table.warn(imputable=False)
    return table, rows


def _pieces(data: Any, weights: dict[str, Any]) -> list[tuple[Any, ...]]:
    """Return each partition with its part of each of the `weights` arguments."""
    lined_up = any(map(dask.is_dask_collection, weights.values()))
    parts = _partitions(data, lined_up)
    vectors = []
    for name, value in weights.items():
        if not dask.is_dask_collection(value):
            if isinstance(value, list) or (np.ndim(value) and not isinstance(value, tuple)):
                raise TypeError(
                    f"With Dask data, {name} must be a column name or a Dask collection."
                )
            vectors.append([value] * len(parts))
            continue
        if value.ndim != 1:
            raise ValueError(f"{name} must have one dimension, not {value.ndim}.")
        if all(hasattr(v, "chunks") and not np.isnan(v.shape[0]) for v in (value, data)):
            if len(value) != len(data):
                raise ValueError(f"{name} has length {len(value):,}, not {len(data):,}.")
            value = value.rechunk(data.chunks[:1])
        vectors.append(_partitions(value, lined_up))
        if len(vectors[-1]) != len(parts):
            raise ValueError(
                f"{name} must have the same partitions as the data. "
                "Make it a column of a frame, and pass the column's name."
            )
    return list(zip(parts, *vectors, strict=True))


def _partitions(collection: Any, lined_up: bool) -> list[Any]:
    """Return the partitions, which Dask may merge unless they must match another collection's."""
    if hasattr(collection, "chunks"):
        return list(collection.to_delayed().ravel())
    if not lined_up:
        return list(collection.to_delayed())
    # This still reads only the columns in use.
    return list(collection.simplify().to_delayed(optimize_graph=False))


def _tabulate(tabulate: Callable[..., Table], part: Any, weights: Any, freq: Any) -> Table:
    table = tabulate(part, weights=weights, freq_weights=freq, min_rows=0)
    if table.keeps_missing:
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


def _read(
    tabulate: Callable[..., Table],
    inputs: pd.Index | None,
    variables: pd.Index,
    part: Any,
    *weights: Any,
) -> tuple[Chunk, _Facts]:
    if inputs is not None and not part.columns.equals(inputs):
        part = part.iloc[:, column_positions(list(inputs), part.columns, "A Dask partition")]
    table = _tabulate(tabulate, part, *weights)
    if part.ndim == 2 and not table.columns.equals(variables):
        raise ValueError(
            f"A Dask partition gives the variables {name_list(table.columns)}, and not "
            f"{name_list(variables)}. Give all partitions the columns and types of the whole."
        )
    chunk = Chunk.of(table.values, table.weights, table.freq)
    checksum = zlib.crc32(np.float64(table.weight_scale).tobytes())
    for array in chunk:
        checksum = checksum if array is None else zlib.crc32(array.ravel().data, checksum)
    counts = table.n_dropped, table.n_zero_weight, table.missing_by_column.to_dict()
    facts = _Facts(Totals.of(chunk), table.weight_scale, *counts, table.missing_codes, checksum)
    return chunk, facts


def _facts(table: tuple[Chunk, _Facts]) -> list[_Facts]:
    return [table[1]]


def _chunk(share: float, checksum: int, table: tuple[Chunk, _Facts]) -> Chunk:
    (x, mass, weight), facts = table
    if facts.checksum != checksum:
        raise ValueError(
            "A Dask partition had to be read again, and gave other rows: its source has changed, "
            "is random, or has no fixed order. Write the data to Parquet first, and fit that."
        )
    if mass is None or weight is None or share == 1:
        return table[0]
    return Chunk(x, mass * share, weight * share)
