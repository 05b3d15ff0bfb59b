"""Intervals and tests for rows in time order or in clusters, and the check for such rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

import ginicov as gcov
from benchmarks.calibration.components import dependent_manova_rate
from benchmarks.calibration.distributions import ALPHA, autoregression, draw, outcomes, percent
from benchmarks.calibration.elements import fit
from benchmarks.calibration.hypotheses import ROWS, TESTS, Cell, Rows
from benchmarks.common import autoregressive, best_times, heavy_tailed, print_table, target_row
from ginicov._typing import Array

KINDS = ["AR(0.5)", "AR(0.8)", "30 clusters", "30 unequal clusters"]
_ROOT = np.linalg.cholesky(autoregressive(3, 0.5))


def _volatile(z: Array, rng: np.random.Generator) -> Array:
    """Scale the rows by a volatility whose logarithm has an autocorrelation of 0.98."""
    return z * np.exp(0.5 * autoregression(rng.normal(size=(len(z), 1)), 0.98))


_ROWS = ROWS | {"persistent volatility": Rows(_volatile, fit=lambda _: {"cov_type": "HAC"})}


def coverage(rows: str, n: int, samples: int, huge: int = 1_000_000) -> Array:
    """Return that of correlations and of variances: with `cov_type`, and by default."""
    spoil, _, options, _ = _ROWS[rows]
    rng = np.random.default_rng(0)
    many = np.vstack([spoil(rng.normal(size=(n, 3)), rng) for _ in range(huge // n)])
    variance = np.diag(fit(rng.permutation(many), pairs=2).cov).mean()
    truth = autoregressive(3, 0.5)[np.tril_indices(3)]
    diagonal = truth == 1

    def trial(rng: np.random.Generator) -> list[float]:
        x, found = spoil(rng.normal(size=(n, 3)), rng) @ _ROOT.T, []
        for res in fit(x, **options(n)), fit(x):
            for of, true, at in ("corr", truth, ~diagonal), ("cov", truth * variance, diagonal):
                lower, upper = res.conf_int(of=of).to_numpy().T
                found.append(((lower <= true) & (true <= upper))[at].mean())
        return [*found, res._fitted.neighbours_are_alike]

    return outcomes(("dependent", rows, n), samples, trial).mean(axis=0)


def intervals(samples: int) -> None:
    """Print the coverage, and how often `summary()` notices the dependence."""
    cells = [(rows, 500) for rows in [*KINDS, "persistent volatility"]]
    cells.append(("persistent volatility", 2000))
    header = ["rows", "n", "correlation", "variance", "default: correlation", "variance", "noticed"]
    found = (
        [rows, n, *map(percent, coverage(rows, n, samples // (1 + n // 700)))] for rows, n in cells
    )
    print_table("Coverage with dependent rows", header, found)


def _wald(rows: str, samples: int) -> Array:
    def trial(rng: np.random.Generator) -> list[bool]:
        res = fit(ROWS[rows].spoil(rng.normal(size=(500, 4)), rng), **ROWS[rows].fit(500))
        several = [f"corr(x{i}, x{j})" for i in range(4) for j in range(i)]
        return [res.pvalues.iloc[1] < ALPHA, res.wald_test(several).pvalue < ALPHA]

    return outcomes(("dependent wald", rows), samples, trial).mean(axis=0)


def tests(samples: int) -> None:
    """Print the rejections of true hypotheses at n = 500."""

    def row(rows: str) -> list[str]:
        named = [Cell(test, "normal", 500, 4, rows).rate(samples // 2) for test in TESTS]
        rates = [*_wald(rows, samples // 2), *named, dependent_manova_rate(rows, samples // 2)]
        return [rows, *map(percent, rates)]

    header = ["rows", "corr = 0", "6 corr = 0", *TESTS, "MANOVA"]
    print_table("Rejections with dependent rows", header, map(row, KINDS))


ORDERS: dict[str, Callable[[Array], Array]] = {
    "as drawn": lambda x: x[:, 1:],
    "sorted by a column": lambda x: x[x[:, 0].argsort(kind="stable"), :-1],
    "by one that is left out": lambda x: x[x[:, 0].argsort(kind="stable"), 1:],
}


def false_alarms(law: str, n: int, samples: int) -> Array:
    """Return how often independent rows, in each of the `ORDERS`, are called dependent."""

    def trial(rng: np.random.Generator) -> list[bool]:
        x = draw(law, n, autoregressive(5), rng)
        fits = (gcov.SampleCov(order(x)).fit(workers=1) for order in ORDERS.values())
        return [res._fitted.neighbours_are_alike for res in fits]

    return outcomes(("alarms", law, n), samples, trial).mean(axis=0)


def check(samples: int) -> None:
    """Print the false alarms of the check in `summary()`."""
    cells = [
        (law, n) for law in ("normal", "t(3)", "lognormal", "10% ones") for n in (50, 200, 2000)
    ]
    rows = ([law, n, *map(percent, false_alarms(law, n, samples // 2))] for law, n in cells)
    print_table("Independent rows called dependent", ["data", "n", *ORDERS], rows)


def cost(_: int) -> None:
    """Print the time of a fit with its summary, over that of a plain one."""
    x = heavy_tailed(5000, 10)

    def summary(**options: object) -> None:
        gcov.GiniCov(x).fit(**options).summary()

    clustered = partial(summary, cov_type="cluster", cov_kwds={"groups": np.arange(5000) // 25})
    plain, *others = best_times(summary, clustered, partial(summary, cov_type="HAC"), rounds=15)
    rows = (
        target_row(k, t, plain, most=1.5) for k, t in zip(("cluster", "HAC"), others, strict=True)
    )
    print_table("`summary()` at 5,000 x 10", ["cov_type", "ratio", "of", "target", "met"], rows)


PARTS = {
    "dependent": intervals,
    "dependent-tests": tests,
    "dependent-check": check,
    "dependent-cost": cost,
}
