"""The level of single elements' p-values and of `wald_test`, and the intervals' coverage."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

import ginicov as gcov
from benchmarks.calibration.distributions import (
    ALPHA,
    AWKWARD,
    USUAL,
    draw,
    fewer,
    outcomes,
    percent,
)
from benchmarks.common import print_table
from ginicov._typing import Array

SIZES = 30, 50, 200, 2000
# Correlations of 0, 0.5 and 0.9; for the awkward columns, of the normal ones behind them.
SCATTER = np.array([[1, 0, 0.5, 0], [0, 1, 0, 0.9], [0.5, 0, 1, 0], [0, 0.9, 0, 1]])
QUANTITIES = ["variance", "covariance", "corr 0", "corr 0.5", "corr 0.9"]


def fit(x: Array, model: Any = gcov.GiniCov, **options: Any) -> gcov.ScatterResults:
    """Fit to the few digits that a simulation needs."""
    return model(x).fit(workers=1, tol=1e-4, **options)


def zero_rates(law: str, n: int, d: int, samples: int) -> tuple[float, float]:
    """Return how often a true zero is rejected, and how often the report's list has a finding."""

    def trial(rng: np.random.Generator) -> Array:
        return fit(draw(law, n, np.eye(d), rng)).pvalues.dropna().to_numpy()

    p = outcomes(("zero", law, n, d), samples, trial)
    return (p < ALPHA).mean(), (p.min(axis=1) < ALPHA / p.shape[1]).mean()


def zero(samples: int) -> None:
    """Print the rejections of a correlation of 0."""

    def row(law: str) -> list[str]:
        pair = [zero_rates(law, n, 2, 2 * fewer(samples, n))[0] for n in SIZES]
        lists = [zero_rates(law, n, 10, fewer(samples, n) // 2)[1] for n in (30, 100, 1000)]
        return [law, *map(percent, pair + lists)]

    header = ["data", *map(str, SIZES), *(f"any of 45, {n}" for n in (30, 100, 1000))]
    print_table("Rejections of a correlation of 0", header, map(row, USUAL + AWKWARD))


def power(samples: int) -> None:
    """Print the power for a correlation of 0.3, beside that of the plain sandwich."""

    def trial(law: str, rng: np.random.Generator) -> list[bool]:
        res = fit(draw(law, 100, np.array([[1, 0.3], [0.3, 1]]), rng))
        r, error = res.corr.iloc[1, 0], res.std_errors("corr").iloc[1, 0]
        plain = 2 * special.stdtr(99, -abs(np.arctanh(r)) * (1 - r**2) / error)
        return [res.pvalues.iloc[1] < ALPHA, plain < ALPHA]

    found = ((law, outcomes(law, 2 * samples, partial(trial, law))) for law in USUAL[:2])
    rows = ([law, *map(percent, rejected.mean(axis=0))] for law, rejected in found)
    print_table("Power at n = 100", ["data", "`pvalues`", "plain sandwich"], rows)


@cache
def limit(law: str, model: Any, huge: int, **options: Any) -> gcov.ScatterResults:
    """Return the fit to a very large sample, which is the estimand at any law."""
    large = model(draw(law, huge, SCATTER, np.random.default_rng(0)), **options)
    return large.fit(tol=1e-5, pairs=4 if large._estimator.equation.pairwise else "auto")


def coverage(
    law: str, n: int, samples: int, model: Any = gcov.GiniCov, huge: int = 1_000_000, **options: Any
) -> Array:
    """Return the coverage of the `QUANTITIES`."""
    large = limit(law, model, huge)
    truth = np.array([*large.params.iloc[[5, 3]], *large.corr.to_numpy()[[1, 2, 3], [0, 0, 1]]])

    def trial(rng: np.random.Generator) -> Array:
        result = fit(draw(law, n, SCATTER, rng), model, **options)
        cov, corr = (result.conf_int(of=of).to_numpy() for of in ("cov", "corr"))
        lower, upper = np.vstack([cov[[5, 3]], corr[[1, 3, 7]]]).T
        return (lower <= truth) & (truth <= upper)

    return outcomes(("coverage", law, n), samples, trial).mean(axis=0)


def intervals(samples: int) -> None:
    """Print the coverage of 95% intervals."""

    def row(law: str) -> list[str]:
        found = (coverage(law, n, fewer(samples, n)) for n in SIZES)
        return [law, *(" ".join(f"{100 * rate:.0f}" for rate in rates) for rates in found)]

    title = f"Coverage of {', '.join(QUANTITIES)}"
    print_table(
        title, ["data", *map(str, SIZES)], map(row, [*USUAL, "exponential columns", *AWKWARD])
    )


def other_intervals(samples: int) -> None:
    """Print the same for the other estimators."""
    cells: list[Any] = [
        (gcov.GiniCov, "t(5)", o) for o in ({"cov_type": "elliptical"}, {"pairs": 3})
    ]
    for model in (gcov.DuembgenCov, gcov.KotzCov, gcov.TylerCov, gcov.SampleCov):
        cells += [(model, law, {}) for law in ("t(5)", "exponential columns")]
    cells += [(model, "t(5)", {"n_bootstrap": 50}) for model in (gcov.SignCov, gcov.RankCov)]

    def row(model: Any, law: str, options: dict[str, Any]) -> list[str]:
        count = samples // (4 if "n_bootstrap" in options else 2)
        name = ", ".join([model.__name__, *(f"{k}={v!r}" for k, v in options.items())])
        return [name, law, *map(percent, coverage(law, 200, count, model, **options))]

    print_table("Coverage at n = 200", ["estimator", "data", *QUANTITIES], (row(*c) for c in cells))


RESTRICTIONS = {
    "corr = 0": "corr(x0, x1)",
    "two equal corr": "corr(x0, x1) = corr(x0, x2)",
    "5 corr = 0": [f"corr(x0, x{j})" for j in range(1, 6)],
    "15 corr = 0": [f"corr(x{i}, x{j})" for i in range(6) for j in range(i)],
    "6 equal variances": " = ".join(f"var(x{i})" for i in range(6)),
}


def wald_rates(law: str, n: int, samples: int) -> Array:
    """Return the rejections of the `RESTRICTIONS`, which are true."""

    def trial(rng: np.random.Generator) -> list[bool]:
        res = fit(draw(law, n, np.eye(6), rng))
        return [res.wald_test(text).pvalue < ALPHA for text in RESTRICTIONS.values()]

    return outcomes(("wald", law, n), samples, trial).mean(axis=0)


def wald(samples: int) -> None:
    """Print the level of `wald_test`."""
    cells = [(law, n) for law in USUAL[:2] for n in (20, 50, 200, 2000)]
    cells += [
        (law, n)
        for law in ("Poisson(1)", "10% ones", "80% zeros", "lognormal")
        for n in (30, 200, 2000)
    ]
    rows = ([law, n, *map(percent, wald_rates(law, n, fewer(samples, n)))] for law, n in cells)
    print_table("Rejections of true restrictions", ["data", "n", *RESTRICTIONS], rows)


PARTS = {
    "zero": zero,
    "power": power,
    "coverage": intervals,
    "coverage-others": other_intervals,
    "wald": wald,
}
