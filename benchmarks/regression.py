"""The time of a fit with covariates, beside a plain fit and R's MNM.

python -m benchmarks.regression [part ...] [--rounds N]
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.common import (
    chosen_parts,
    hardware,
    heavy_tailed,
    print_table,
    round_times,
    target_row,
)
from benchmarks.peers import has_r, in_r


def frame(n: int, d: int, p: int) -> tuple[pd.DataFrame, str]:
    """Return t(5) responses that depend on normal covariates, and their formula."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    y = heavy_tailed(n, d) + x @ rng.normal(size=(p, d))
    covariates = [f"x{k}" for k in range(p)]
    columns = [f"y{j}" for j in range(d)] + covariates
    return pd.DataFrame(np.c_[y, x], columns=columns), ". ~ " + " + ".join(covariates)


def cpu_times(*calls: Callable[[], Any], rounds: int) -> list[float]:
    """Return each call's least processor time. The calls take turns."""
    return round_times(*calls, rounds=rounds, clock=time.process_time).min(axis=0).tolist()


def _against_plain(model: Any, rounds: int) -> list[str]:
    data, formula = frame(5000, 10, 5)
    responses = data.iloc[:, :10]
    adjusted, plain = cpu_times(
        lambda: model.from_formula(formula, data).fit(workers=1),
        lambda: model(responses).fit(workers=1),
        rounds=rounds,
    )
    return target_row(model.__name__, adjusted, plain, most=5)


def plain(rounds: int) -> None:
    rows = (_against_plain(model, rounds) for model in (gcov.GiniCov, gcov.DuembgenCov))
    title = "Five covariates at 5,000 x 10, over a plain fit, on one thread"
    print_table(title, ["estimator", "ratio", "times", "target", "met"], rows)


def _against_mnm(d: int, rounds: int) -> list[str]:
    data, formula = frame(2000, d, d)
    # The script reads back a square matrix. It gets the slopes in one corner, and the processor
    # time in the others.
    fit = f'mv.l1lm(x[, 1:{d}] ~ x[, -(1:{d})], scores = "rank", stand = "inner")'
    call = f"{{t <- sum(system.time(f <- {fit})[1:2]); m <- matrix(t, {2 * d}, {2 * d})"
    call += f"; m[1:{d}, 1:{d}] <- coef(f); m}}"
    (padded,) = in_r("MNM", call, data.to_numpy()[None])[1]
    theirs = padded[-1, -1]

    def regression() -> gcov.RegressionResults:
        return gcov.GiniCov.from_formula(formula, data).fit(workers=1).regression

    estimates, with_errors = cpu_times(
        lambda: regression().params, lambda: regression().bse, rounds=rounds
    )
    found = regression()
    apart = np.abs((found.params[1:] - padded[:d, :d].T) / found.bse[1:]).to_numpy().max()
    times = f"{theirs:.1f} s", f"{estimates:.3f} s", f"{with_errors:.3f} s"
    return [f"{d} on {d}", *times, f"{theirs / with_errors:.0f}", f"{apart:.3f}"]


def mnm(rounds: int) -> None:
    if not has_r("MNM"):
        print("\nR's MNM is not installed, so it is not compared.")
        return
    header = ["responses on covariates", "MNM", "estimates", "with errors", "ratio"]
    header.append("largest difference of a slope, in standard errors")
    print_table("Rank regression at 2,000 rows", header, (_against_mnm(d, rounds) for d in (3, 5)))


PARTS = {"plain": plain, "mnm": mnm}

if __name__ == "__main__":
    names, rounds = chosen_parts(__doc__, PARTS, "rounds", 5, "of timing")
    print(hardware())
    for name in names:
        PARTS[name](rounds)
