"""Deal the rows of all partitions into new ones at random.

Dask's shuffle spends most of its time on each row of a frame: hashing, sorting and regrouping. So
each partition deals its own rows with NumPy, and Dask moves only one parcel of rows for each pair
of an old partition and a new one.
"""

from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from ginicov._engine.chunk import Chunk
from ginicov._engine.cyclic import around_circle
from ginicov._engine.partitioned import graph


def shuffled_circles(parts: list[Any], count: int, partners: int, seed: int) -> list[Any]:
    """Return tasks for `count` chunks of random rows, each laid out as a circle.

    Frequencies are written out. The result depends on the seed, and not on the scheduler.
    """
    dealt = [graph.task(_deal, count, seed, number)(part) for number, part in enumerate(parts)]
    meta = _deal(1, seed, 0, Chunk(np.empty((0, 1))))[:0]
    with dask.config.set({"dataframe.convert-string": False}):  # the parcels are no text
        frame = dd.from_delayed(dealt, meta, verify_meta=False)
        buckets = frame.set_index("bucket", divisions=[*range(count), count - 1]).to_delayed()
    return [graph.task(_circle, partners, seed, k)(bucket) for k, bucket in enumerate(buckets)]


def _deal(count: int, seed: int, number: int, chunk: Chunk) -> pd.DataFrame:
    """Draw a bucket for each row, and return a parcel for each bucket."""
    chunk, rng = chunk.repeated(), np.random.default_rng([seed, 0, number])
    buckets = rng.integers(count, size=len(chunk.x), dtype=np.min_scalar_type(count))
    chunk, sizes = chunk.take(buckets.argsort(kind="stable")), np.bincount(buckets, None, count)
    parcels = np.empty(count, object)
    for k, (size, end) in enumerate(zip(sizes, sizes.cumsum(), strict=True)):
        parcels[k] = chunk.take(slice(end - size, end))
    return pd.DataFrame({"bucket": np.arange(count), "source": number, "parcel": parcels})


def _circle(partners: int, seed: int, number: int, bucket: pd.DataFrame) -> Chunk:
    """Join a bucket's parcels, which may arrive in any order, and shuffle their rows."""
    x, _, weight = Chunk.join(list(bucket.sort_values("source")["parcel"]))
    places = around_circle(np.random.default_rng([seed, 1, number]).permutation(len(x)), partners)
    weight = None if weight is None else weight.take(places)
    return Chunk(x.take(places, axis=0), weight, weight)
