"""Many small fits, many columns, awkward rows and the import: the ratios of `make benchmark`."""

import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

import ginicov as gcov
from benchmarks.common import best_times, heavy_tailed, target_row


def many_fits() -> Iterator[list[str]]:
    """A loop is timed on a tenth of the fits."""
    frame = pd.DataFrame(heavy_tailed(2999, 10))

    def rolled(affine: bool) -> pd.DataFrame:
        return gcov.RollingGiniCov(frame, 250, affine=affine).fit(workers=2).cov

    def looped() -> list[pd.DataFrame]:
        return [gcov.gini_cov(frame.iloc[k : k + 250]) for k in range(0, 2750, 10)]

    calls = looped, partial(rolled, True), partial(rolled, False), frame.rolling(250).cov
    loop, affine, plain, pandas = best_times(*calls, rounds=5)
    yield target_row(
        "loop / `RollingGiniCov`, 2,750 windows of 250 x 10", 10 * loop, affine, least=10
    )
    yield target_row("the same with `affine=False` / pandas", plain, pandas, most=3)

    table = pd.DataFrame(heavy_tailed(300_000, 4)).assign(g=np.arange(300_000) // 30)
    few = table[:30_000].groupby("g")[[0, 1, 2, 3]]
    loop, ours = best_times(
        lambda: [gcov.gini_cov(rows) for _, rows in few],
        lambda: gcov.gini_cov(table.groupby("g")),
        rounds=3,
    )
    yield target_row(
        "loop / `gini_cov(groupby)`, 10,000 groups of 30 x 4", 10 * loop, ours, least=10
    )


def awkward_rows() -> Iterator[list[str]]:
    """Rows that are equal, or close for their distance from the centre."""
    x = heavy_tailed(5000, 10)
    for name, data, affine, most in (
        ("three binary columns", 1.0 * (x[:, :3] > 0), True, 0.1),
        ("two far clusters, `affine=False`", x + 100 * (np.arange(5000) % 2)[:, None], False, 0.5),
    ):
        ours, theirs = best_times(partial(gcov.gini_cov, data, affine), partial(pdist, data))
        yield target_row(f"{name} / `pdist`, 5,000 rows", ours, theirs, most=most)


def _after_a_fit(x: np.ndarray, member: str, rounds: int) -> tuple[float, float]:
    """Return the least times of a method on fresh results, and of the fit."""
    fits = []
    fit, then = best_times(
        lambda: fits.append(gcov.GiniCov(x).fit(workers=2)),
        lambda: getattr(fits.pop(), member)(),
        rounds=rounds,
    )
    return then, fit


def many_columns() -> Iterator[list[str]]:
    """Standard errors and the report."""
    for n, d, most, rounds in (1000, 300, 3, 3), (2500, 900, 5, 1):
        times = _after_a_fit(heavy_tailed(n, d), "std_errors", rounds)
        yield target_row(f"`std_errors()` / fit, {n:,} x {d}", *times, most=most)
    times = _after_a_fit(heavy_tailed(1000, 100), "report", 4)
    yield target_row("`report()` / fit, 1,000 x 100", *times, most=15)
    res = gcov.GiniCov(heavy_tailed(1000, 150)).fit()
    tracemalloc.start()
    size = res.cov_params().to_numpy().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    label = "memory of `cov_params()` / its result, 150 columns"
    yield target_row(label, peak / 1e9, size / 1e9, most=1.3, unit="GB")


def imports() -> Iterator[list[str]]:
    """Each in a fresh process."""
    programs = [
        "import pandas",
        "import ginicov",
        "from ginicov import GiniCov",
        "import sys, ginicov._cli as c\ntry: c.main(['--help'])\n"
        "finally: assert 'pandas' not in sys.modules",
    ]
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    pandas, bare, used, helped = best_times(
        *(partial(run, [sys.executable, "-c", p]) for p in programs), rounds=5
    )
    yield target_row("`import ginicov` / `import pandas`", bare, pandas, most=1.3)
    yield [*target_row("`from ginicov import GiniCov` / the same", used, pandas)[:3], "", ""]
    yield target_row("`ginicov --help`, which loads no pandas / the same", helped, pandas, most=1)


def rows() -> Iterator[list[str]]:
    """Yield them all."""
    for part in (many_fits, awkward_rows, many_columns, imports):
        yield from part()
