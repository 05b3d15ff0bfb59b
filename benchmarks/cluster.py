"""Fit a Parquet data set that is larger than the memory limit of all the Dask workers together.

    python -m benchmarks.cluster [rows in millions]

It needs the extra `dask`, and about four times the data's size on disk.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import ginicov as gcov
from benchmarks.common import autoregressive, hardware, heavy_tailed
from ginicov.theory import StudentT

WORKERS, LIMIT, COLUMNS, PARTITION = 2, 700e6, 10, 200_000


@contextmanager
def on_cluster(n: int) -> Iterator[tuple[Client, dd.DataFrame]]:
    """Write n rows to temporary Parquet files, and yield a local cluster's client and the frame."""
    with tempfile.TemporaryDirectory() as folder:
        for k in range(n // PARTITION):
            frame = pd.DataFrame(heavy_tailed(PARTITION, COLUMNS, k)).add_prefix("x")
            frame.to_parquet(
                Path(folder, f"{k:04}.parquet"), compression=None, use_dictionary=False
            )
        cluster = LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=40,
        )
        with cluster, Client(cluster) as client:
            frame = dd.read_parquet(folder)
            gcov.GiniCov(frame.partitions[:WORKERS]).fit()  # the workers import their modules
            yield client, frame


def main() -> None:
    """Write the data, fit it, and compare the estimate with the scatter that it was drawn from."""
    n = int(float(sys.argv[1] if len(sys.argv) > 1 else 20) * 1e6)
    print(hardware())
    print(f"data {n * COLUMNS * 8 / 1e6:.0f} MB, {WORKERS} workers of {LIMIT / 1e6:.0f} MB each")
    with on_cluster(n) as (client, frame):
        workers, start = set(client.nthreads()), time.perf_counter()
        res = gcov.GiniCov(frame, reference=StudentT(5)).fit()
        print(f"fit {time.perf_counter() - start:.0f} s: {res.nobs} rows, pairs={res.pairs}")
        errors = np.abs(res.cov - autoregressive(COLUMNS)) / res.std_errors()
        print(f"with standard errors {time.perf_counter() - start:.0f} s")
        print(f"largest error {errors.max(axis=None):.1f} standard errors")
        print(f"workers restarted: {len(workers - set(client.nthreads()))}")


if __name__ == "__main__":
    main()
