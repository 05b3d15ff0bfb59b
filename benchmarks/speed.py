"""Every speed and memory figure, as ratios from one run. Leave the machine otherwise idle.

python -m benchmarks.speed [passes] [peers] [scale] [corners] [peak] [awkward]
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from statsmodels.robust.covariance import cov_tyler

import ginicov as gcov
from benchmarks import corners, scale
from benchmarks.common import (
    autoregressive,
    best_times,
    hardware,
    heavy_tailed,
    print_table,
    round_times,
    target_row,
)
from benchmarks.peers import fastm, has_r, r_blas
from ginicov import _kernels
from ginicov._engine import SERIAL, simd
from ginicov._linalg import unit_trace
from ginicov._typing import Array


def _gini(x: Array, workers: int = 2, **options: Any) -> Any:
    return gcov.GiniCov(x, **options).fit(workers=workers).cov


def passes() -> Iterator[list[str]]:
    """Against SciPy's `pdist`, which only finds the distances, and against ourselves."""
    for d in (2, 5, 10, 20):
        x = heavy_tailed(8192, d)
        ours, theirs = best_times(partial(_gini, x, 1, affine=False), partial(pdist, x))
        yield target_row(f"`pdist` / one pass, 8,192 x {d}, one worker", theirs, ours, least=2)

    x = heavy_tailed(5000, 10)
    fit, summary, theirs = best_times(
        partial(_gini, x),
        lambda: gcov.GiniCov(x).fit(workers=2).summary(),
        partial(pdist, x),
        rounds=20,
    )
    count = gcov.GiniCov(x).fit().n_iter
    yield [
        "passes of the affine fit, 5,000 x 10",
        str(count),
        "",
        "at most 6",
        "yes" if count <= 6 else "no",
    ]
    yield target_row("affine fit / `pdist`, 5,000 x 10", fit, theirs, most=0.75)
    yield target_row("`summary()` / fit, 5,000 x 10", summary - fit, fit, most=5)

    x = heavy_tailed(20_000, 10)
    # Not the least times: on a shared machine one core is at its fastest more often than two.
    times = round_times(partial(_gini, x, 1), partial(_gini, x, 2), rounds=15)
    one, two = times[np.argsort(times[:, 0] / times[:, 1])[len(times) // 2]]
    yield target_row("one worker / two, 20,000 x 10", one, two, least=1.7)

    x = heavy_tailed(200, 5)
    res = gcov.GiniCov(x).fit(workers=2)
    tests = [res.test_sphericity, res.test_independence, res.test_equicorrelation]
    slowest = max(
        best_times(*tests, partial(gcov.test_equal_shape, x, np.arange(200) % 2), rounds=3)
    )
    yield target_row("slowest default test / one second, 200 x 5", slowest, 1, most=1)


def _error(shape: Any, exact: Any) -> float:
    sd = np.sqrt(np.diag(exact))
    return float(
        np.abs((unit_trace(np.asarray(shape)) - np.asarray(exact)) / np.outer(sd, sd)).max()
    )


def peer_row(label: str, model: Any, time: float, shape: Array, least: float) -> list[str]:
    """Time a model at the loosest `tol` that is at least as accurate as a peer's `shape`."""
    exact = model().fit(tol=1e-13).shape_matrix
    theirs, tol = _error(shape, exact), 1e-4
    while (ours := _error(model().fit(tol=tol).cov, exact)) > theirs and tol > 1e-12:
        tol /= 10
    rounds = max(40, int(5 / time))  # a second or more, to outlast a spell of noise
    (our_time,) = best_times(lambda: model().fit(tol=tol, workers=2).cov, rounds=rounds)
    return target_row(f"{label} (errors {theirs:.0e} / {ours:.0e})", time, our_time, least=least)


def peers() -> Iterator[list[str]]:
    """Compare the time from data to matrix with that of statsmodels and of R's fastM."""

    x = heavy_tailed(100_000, 10)
    tyler = partial(gcov.TylerCov, x, location=0)
    peer = partial(cov_tyler, x, normalize="trace", eps=1e-8)
    yield peer_row(
        "statsmodels / `TylerCov`, 100,000 x 10", tyler, best_times(peer)[0], peer().cov, 2
    )
    if not has_r("fastM"):
        yield ["R's fastM is not installed, so it is left out", "", "", "", ""]
        return
    peer_run = fastm("TYLERshape(x, location = FALSE)", x, 7)
    yield peer_row("fastM / `TylerCov`, 100,000 x 10", tyler, *peer_run, 2)
    for n, d, rounds, least in [
        (200, 5, 100, 25),
        (2000, 5, 5, 50),
        (2000, 20, 2, 50),
        (5000, 10, 2, 50),
    ]:
        x = heavy_tailed(n, d)
        label = f"fastM / `DuembgenCov`, {n:,} x {d}"
        yield peer_row(
            label, partial(gcov.DuembgenCov, x), *fastm("DUEMBGENshape(x)", x, rounds), least
        )


def peak() -> None:
    """A pass's 4d + 16 flops a pair, as a share of what multiply-adds alone reach on one core."""
    columns, before = (2, 3, 5, 10, 20, 50, 100), os.environ.get("GINICOV_SIMD", "")

    def rows() -> Iterator[list[str]]:
        for name in reversed(simd.available()):
            os.environ["GINICOV_SIMD"] = name
            for single in (False, True):
                spin = partial(_kernels.spin, simd.LEVELS[name], single, 2_000_000)
                cells, rates = [], []
                for d in columns:
                    fitted = gcov.GiniCov(heavy_tailed(3000, d), affine=False).fit()._fitted
                    pairs, metric = fitted.sample.pairs, fitted.scatter.estimate.metric
                    time, best = best_times(partial(pairs.scatter, metric, 1, SERIAL, single), spin)
                    rates.append(spin() / best)
                    share = pairs.count * (4 * d + 16) / time / rates[-1]
                    cells.append(f"{share:.0%} ({time / pairs.count * 1e9:.1f})")
                yield [name, "single" if single else "double", f"{max(rates) / 1e9:.0f}", *cells]

    header = ["path", "precision", "peak, Gflop/s", *(f"d = {d}" for d in columns)]
    print_table("Share of the arithmetic peak (nanoseconds a pair)", header, rows())
    os.environ["GINICOV_SIMD"] = before


def awkward() -> None:
    """Data with many near or equal rows, whose pairs leave the vector path, or with more passes."""
    x = heavy_tailed(5000, 10)
    cases = {
        "t(5), d = 10": x,
        "Cauchy, d = 10": gcov.theory.StudentT(1).rvs(5000, autoregressive(10), rng=0),
        "two clusters, 100 apart in each of 10 columns": x + 100 * (np.arange(5000) % 2)[:, None],
        "five columns of five levels": x[:, :5].round().clip(-2, 2),
        "three binary columns": x[:, :3] > 0,
    }

    def rows() -> Iterator[list[str]]:
        for name, data in cases.items():
            fits = [partial(_gini, data, affine=affine) for affine in (False, True)]
            *ours, theirs = best_times(*fits, partial(pdist, data))
            yield [name, *(f"{time / theirs:.2f}" for time in ours)]

    print_table("Fit / `pdist` at 5,000 rows", ["data", "`affine=False`", "affine"], rows())


def main() -> None:
    """Run the parts named on the command line, or all."""
    print(hardware(), *([f"R with {r_blas()}"] if has_r("fastM") else []), sep="; ")
    header = ["ratio", "value", "of", "target", "met"]
    parts: dict[str, Callable[[], None]] = {
        "passes": lambda: print_table("Passes and fits", header, passes()),
        "peers": lambda: print_table("Peers", header, peers()),
        "scale": lambda: print_table("Many rows", header, scale.rows()),
        "corners": lambda: print_table("Many fits, and slow corners", header, corners.rows()),
        "peak": peak,
        "awkward": awkward,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
