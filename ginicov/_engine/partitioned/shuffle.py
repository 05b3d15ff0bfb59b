"""Deal the rows of all partitions into new ones at random.

Dask's shuffle spends most of its time on each row of a frame: hashing, sorting and regrouping. So
each partition deals its own rows with NumPy, and Dask moves only one parcel of rows for each pair
of an old partition and a new one.
"""

from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa

from ginicov._engine.chunk import Chunk
from ginicov._engine.cyclic import around_circle
from ginicov._engine.partitioned import graph
from ginicov._typing import Array, Positions


def shuffled_circles(parts: list[Any], d: int, count: int, partners: int, seed: int) -> list[Any]:
    """Return tasks for `count` chunks of random rows of d columns, each laid out as a circle.

    Frequencies are written out. The result depends on the seed, and not on the scheduler.
    """
    dealt = [graph.task(_deal, count, seed, number)(part) for number, part in enumerate(parts)]
    meta = _deal(1, seed, 0, Chunk(np.empty((0, d))))[:0]
    frame = dd.from_delayed(dealt, meta, verify_meta=False)
    buckets = frame.set_index("bucket", divisions=[*range(count), count - 1]).to_delayed()
    return [graph.task(_circle, d, partners, seed, k)(bucket) for k, bucket in enumerate(buckets)]


def _deal(count: int, seed: int, number: int, chunk: Chunk) -> pd.DataFrame:
    """Draw a bucket for each row, and return a frame with one parcel for each bucket."""
    chunk, rng = chunk.repeated(), np.random.default_rng([seed, 0, number])
    buckets = rng.integers(count, size=len(chunk.x), dtype=np.min_scalar_type(count))
    order, bounds = buckets.argsort(kind="stable"), np.bincount(buckets, None, count).cumsum()
    weight = np.empty((len(order), 0)) if chunk.weight is None else chunk.weight[order, None]
    x, weight = (_parcels(part, bounds) for part in (chunk.x.take(order, axis=0), weight))
    return pd.DataFrame({"bucket": np.arange(count), "source": number, "x": x, "weight": weight})


def _parcels(rows: Array, ends: Positions) -> Any:
    """Return a column whose cells are the bytes of the runs of rows, without a copy."""
    offsets = np.append(0, ends).astype(np.int64) * rows.shape[1] * rows.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(rows.reshape(-1))]
    return pd.arrays.ArrowExtensionArray(
        pa.Array.from_buffers(pa.large_binary(), len(ends), buffers)
    )


def _circle(d: int, partners: int, seed: int, number: int, bucket: pd.DataFrame) -> Chunk:
    """Join a bucket's parcels, which may arrive in any order, and shuffle their rows."""
    order = bucket["source"].to_numpy().argsort().tolist()
    x, weights = (
        np.concatenate([np.frombuffer(cells[k].as_buffer()) for k in order])
        for cells in (pa.array(bucket["x"]), pa.array(bucket["weight"]))
    )
    rng = np.random.default_rng([seed, 1, number])
    places = around_circle(rng.permutation(len(x) // d), partners)
    weight = weights.take(places) if len(weights) else None
    return Chunk(x.reshape(-1, d).take(places, axis=0), weight, weight)
