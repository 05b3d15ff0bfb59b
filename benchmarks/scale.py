"""Time and memory for many rows: the part `scale` of benchmarks.speed."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import ginicov as gcov
from benchmarks.common import best_times, heavy_tailed, target_row
from ginicov._typing import Array


def _fit(x: Array) -> gcov.ScatterResults:
    return gcov.GiniCov(x).fit(workers=2)


def workflow(x: Array) -> None:
    """Fit, and ask for the summary, the outliers, the principal components and three tests."""
    res = _fit(x)
    res.summary(), res.outliers(tail="reference"), res.pca().summary(), res.pca(2).diagnostics()
    res.test_sphericity(), res.test_independence(), res.test_equicorrelation()


def _memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def _extra_memory(n: int) -> int:
    """Return the bytes by which a fit raises the peak of a fresh process that holds the data."""
    x = np.random.default_rng(0).standard_t(5, (n, 10))
    before = _memory("VmRSS")
    _fit(x)
    return _memory("VmHWM") - before


def _wait_for_ctrl_c(x: Array) -> float:
    model, start = gcov.GiniCov(x), time.perf_counter()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        model.fit(pairs="all", workers=2)
    except KeyboardInterrupt:
        return time.perf_counter() - start - 1
    raise RuntimeError("the fit ended before the signal")


def rows() -> Iterator[list[str]]:
    """Yield the table's rows."""
    x = heavy_tailed(1_000_000, 10)
    tenth = x[:100_000]
    fit, small, classical = best_times(partial(_fit, x), partial(_fit, tenth), partial(np.cov, x.T))
    yield target_row("fit / `numpy.cov`, 1,000,000 x 10", fit, classical, most=30)
    yield target_row("fit, 1,000,000 / 100,000 rows", fit, small, most=13)
    large, small = best_times(partial(workflow, x), partial(workflow, tenth), rounds=2)
    label = "fit, summary, three tests, PCA and outliers, 1,000,000 / 100,000 rows"
    yield target_row(label, large, small, most=13)
    wait = max(_wait_for_ctrl_c(data) for data in (x, x.reshape(-1, 200), x.reshape(-1, 1000)))
    yield target_row("longest wait for Ctrl-C / one second, 10 to 1,000 columns", wait, 1, most=1)
    if not Path("/proc/self/status").exists():
        yield ["Memory is measured on Linux only", "", "", "", ""]
        return
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        exact, huge = (pool.apply(_extra_memory, [n]) / 1e6 for n in (50_000, 1_000_000))
    yield target_row("extra memory / 100 MB, 50,000 x 10, all pairs", exact, 100, most=1, unit="MB")
    yield target_row("extra memory / the data's, 1,000,000 x 10", huge, 80, most=4, unit="MB")
