"""The level and power of the tests, and the coverage of the intervals, by simulation.

    python -m benchmarks.calibration [level large switch wald power coverage others] [--samples N]

All parts take about 90 minutes on one core. Each sample has a seed made from its cell's name.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from statsmodels.stats import multivariate as classical

import ginicov as gcov
from benchmarks.common import autoregressive, print_table
from ginicov._inference import groups, independence, shape
from ginicov._inference.resampling import Hypothesis
from ginicov._typing import Array
from ginicov.theory import Kotz, Normal, StudentT

ALPHA = 0.05
LAWS = {"normal": Normal(), "t(5)": StudentT(5), "Kotz": Kotz(), "t(3)": StudentT(3)}
COLUMNS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Array]] = {
    "t(5) columns": lambda rng, size: rng.standard_t(5, size),
    "exponential columns": lambda rng, size: rng.exponential(size=size),
    "uniform columns": lambda rng, size: rng.uniform(size=size),
}
TESTS = ["sphericity", "shape", "equicorrelation", "independence", "equal shape"]
SMALL = [(50, 3), (100, 8), (200, 5)]
OTHERS = [gcov.DuembgenCov, gcov.KotzCov, gcov.TylerCov, gcov.SampleCov]


def generators(name: Any, samples: int) -> Iterator[np.random.Generator]:
    """Yield a generator for each sample of a cell."""
    return (np.random.default_rng([zlib.crc32(repr(name).encode()), k]) for k in range(samples))


def draw(law: str, n: int, scatter: Array, rng: np.random.Generator) -> Array:
    """Draw from an elliptical law, or mix independent columns."""
    if law in LAWS:
        return LAWS[law].rvs(n, scatter, rng=rng)
    return COLUMNS[law](rng, (n, len(scatter))) @ np.linalg.cholesky(scatter).T


def rejects(hypothesis: Hypothesis, seed: int) -> bool:
    """Decide as the default test does, but stop resampling once it can no longer reject."""
    if hypothesis.form("auto") == "asymptotic":
        return hypothesis.asymptotic().pvalue <= ALPHA
    resampler, hits = hypothesis.resampler(), 0
    for batch in resampler.batches(999):
        hits += resampler.hits(seed, batch)
        if (1 + hits) / 1000 > ALPHA:
            return False
    return True


def trial(
    test: str, law: str, n: int, d: int, rng: np.random.Generator, model: Any, effect: float = 0.0
) -> tuple[bool, bool | None]:
    """Return our decision and the classical test's, on one sample.

    `effect` is added to the correlation of the first two columns; in the second group, if any.
    """
    change = np.zeros((d, d))
    change[0, 1] = change[1, 0] = effect
    units = np.outer(*[np.arange(1, d + 1)] * 2)
    seed, peer = int(rng.integers(2**32)), None

    def fitted(x: Array) -> Any:
        return model(x).fit(workers=1)._fitted

    if test == "equal shape":
        sizes = [n, 4 * n // 3]
        a = draw(law, sizes[0], autoregressive(d, 0.4), rng)
        b = draw(law, sizes[1], autoregressive(d, 0.4) + change, rng)
        hypothesis = groups.equal_shape([fitted(a), fitted(3 * b + 10)])
        # Box's test is of equal covariances, so it gets the groups before the change of scale.
        peer = classical.test_cov_oneway([np.cov(a.T), np.cov(b.T)], sizes).pvalue
    elif test == "sphericity":
        x = draw(law, n, np.eye(d) + change, rng)
        hypothesis = shape.sphericity(fitted(x))
        peer = classical.test_cov_spherical(np.cov(x.T), n).pvalue
    elif test == "independence":
        x = draw(law, n, (np.eye(d) + change) * units, rng)
        hypothesis = independence.independence(fitted(x), None)
        peer = classical.test_cov_diagonal(np.cov(x.T), n).pvalue
    elif test == "shape":
        x = draw(law, n, (autoregressive(d, 0.4) + change) * units, rng)
        hypothesis = shape.given_shape(fitted(x), autoregressive(d, 0.4) * units)
    else:
        x = draw(law, n, (0.6 * np.eye(d) + 0.4 + change) * units, rng)
        hypothesis = shape.equicorrelation(fitted(x))
    return rejects(hypothesis, seed), None if peer is None else bool(peer <= ALPHA)


def rates(
    test: str, law: str, n: int, d: int, samples: int, model: Any = gcov.GiniCov, effect: float = 0
) -> list[float]:
    """Return our rejection rate, then the classical test's if there is one."""
    streams = generators((test, law, n, d, effect), samples)
    decisions = [trial(test, law, n, d, rng, model, effect) for rng in streams]
    return [float(np.mean(side)) for side in zip(*decisions, strict=True) if side[0] is not None]


def coverage(
    law: str, n: int, samples: int, model: Any = gcov.GiniCov, huge: int = 2_000_000, **options: Any
) -> Array:
    """Return the coverage of a variance, a covariance, and correlations of 0, 0.5 and 0.9."""
    scatter = np.array([[1, 0, 0.5, 0], [0, 1, 0, 0.9], [0.5, 0, 1, 0], [0, 0.9, 0, 1]])
    # At any law the estimand is the value for a very large sample.
    large = model(draw(law, huge, scatter, np.random.default_rng(0)))
    limit = large.fit(pairs=4 if large._estimator.equation.pairwise else "auto")
    truth = np.array([*limit.params.iloc[[5, 3]], *limit.corr.to_numpy()[[1, 2, 3], [0, 0, 1]]])
    covered = []
    for rng in generators(("coverage", law, n), samples):
        result = model(draw(law, n, scatter, rng)).fit(workers=1, **options)
        cov, corr = (result.conf_int(of=of).to_numpy() for of in ("cov", "corr"))
        lower, upper = np.vstack([cov[[5, 3]], corr[[1, 3, 7]]]).T
        covered.append((lower <= truth) & (truth <= upper))
    return np.mean(covered, axis=0)


def _cell(values: Any) -> str:
    return f"{100 * values[0]:.1f}" + "".join(f" ({100 * peer:.1f})" for peer in values[1:])


def _levels(samples: int) -> None:
    cases = [(test, law) for test in TESTS for law in LAWS]
    cases += [("independence", law) for law in COLUMNS]
    print_table(
        "Rejections of a true null at 5%, in percent; the classical test's in brackets",
        ["test", "data", *(f"{n} x {d}" for n, d in SMALL)],
        ([*case, *(_cell(rates(*case, n, d, samples)) for n, d in SMALL)] for case in cases),
    )


def _large_trial(law: str, rng: np.random.Generator) -> list[list[float]]:
    """Return p-values of the three tests of shape, which share fits to save time."""
    scatter = 0.6 * np.eye(5) + 0.4
    a, b = draw(law, 3000, scatter, rng), draw(law, 4000, scatter, rng)
    first, second = (gcov.GiniCov(x).fit(workers=1) for x in (a, 3 * b + 10))
    equal = groups.equal_shape([first._fitted, second._fitted]).run("auto", 999, 0)
    white = a @ np.linalg.inv(np.linalg.cholesky(scatter)).T
    mauchly = classical.test_cov_spherical(np.cov(white.T), 3000)
    box = classical.test_cov_oneway([np.cov(a.T), np.cov(b.T)], [3000, 4000])
    return [
        [first.test_shape(scatter).pvalue, mauchly.pvalue],
        [first.test_equicorrelation().pvalue],
        [equal.pvalue, box.pvalue],
    ]


def _large(samples: int) -> None:
    def rows() -> Iterator[list[str]]:
        for law in LAWS:
            trials = [_large_trial(law, rng) for rng in generators(("large", law), samples)]
            shapes = [(np.array(p) <= ALPHA).mean(axis=0) for p in zip(*trials, strict=True)]
            yield [law, *map(_cell, [*shapes, rates("independence", law, 3000, 5, samples)])]
        for law in COLUMNS:
            yield [law, "", "", "", _cell(rates("independence", law, 3000, 5, samples))]

    # Sphericity is the test of a given shape on whitened data: the statistic is the same.
    header = ["data", "sphericity and shape", "equicorrelation", "equal shape", "independence"]
    print_table("The same at 3000 x 5", header, rows())


def _switch(samples: int) -> None:
    """The asymptotic forms at the fewest rows for which `method="auto"` takes them."""
    laws = ["normal", "t(5)", "t(3)"]
    cases = [("sphericity", 2000, 8), ("independence", 2000, 8), ("independence", 1000, 20)]
    print_table(
        "The same where the asymptotic form takes over",
        ["test", "size", *laws],
        (
            [test, f"{n} x {d}", *(_cell(rates(test, law, n, d, samples)) for law in laws)]
            for test, n, d in cases
        ),
    )


def _wald(samples: int) -> None:
    scatter = np.eye(8)
    scatter[0, 1] = scatter[1, 0] = 0.9
    zeros = [f"corr(x{i}, x{j}) = 0" for i in range(2, 8) for j in range(2, i)]
    cases = {"corr = 0.9": "corr(x0, x1) = 0.9", "var = 1": "var(x0) = 1"}
    cases |= {f"{k} corr = 0": ", ".join(zeros[:k]) for k in (1, 2, 5, 15)}
    cases["6 equal variances"] = " = ".join(f"var(x{j})" for j in range(2, 8))

    def row(n: int, law: str) -> list[str]:
        pvalues = []
        for rng in generators(("wald", law, n), samples):
            res = gcov.GiniCov(draw(law, n, scatter, rng), reference=LAWS[law]).fit(workers=1)
            pvalues.append([res.wald_test(text).pvalue for text in cases.values()])
        rejected = (np.array(pvalues) <= ALPHA).mean(axis=0)
        return [str(n), law, *(_cell([rate]) for rate in rejected)]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gcov.InferenceWarning)
        rows = (row(n, law) for n in (50, 200, 500) for law in ("normal", "t(5)"))
        print_table("`wald_test` with 8 columns", ["n", "data", *cases], rows)


def _power(samples: int) -> None:
    laws = ["normal", "t(5)"]
    print_table(
        "Power in percent at 100 x 4, when one correlation rises by 0.3",
        ["test", *laws],
        (
            [test, *(_cell(rates(test, law, 100, 4, samples // 2, effect=0.3)) for law in laws)]
            for test in TESTS
        ),
    )


def _coverage(cases: list[tuple[str, Any, dict[str, Any]]], samples: int) -> None:
    print_table(
        "Coverage of 95% intervals at n = 200, in percent",
        ["estimator", "data", "variance", "covariance", "corr 0", "corr 0.5", "corr 0.9"],
        (
            [
                ", ".join([model.__name__, *(f"{k}={v!r}" for k, v in options.items())]),
                law,
                *(f"{100 * c:.1f}" for c in coverage(law, 200, samples, model, **options)),
            ]
            for law, model, options in cases
        ),
    )


def _others(samples: int) -> None:
    tests = [test for test in TESTS if test != "shape"]
    print_table(
        "Rejections of a true null at 5%, in percent, for t(5) data of 50 x 3",
        ["estimator", *tests],
        (
            [model.__name__, *(_cell(rates(t, "t(5)", 50, 3, samples, model)[:1]) for t in tests)]
            for model in OTHERS
        ),
    )
    cases = [(law, model, {}) for model in OTHERS for law in ("t(5)", "exponential columns")]
    _coverage(cases, 2 * samples)
    resampled = [gcov.SignCov, gcov.RankCov, gcov.ModifiedRankCov]
    _coverage([("t(5)", model, {"n_bootstrap": 100}) for model in resampled], samples)


def main() -> None:
    """Run the parts named on the command line, or all."""
    gini = [(law, gcov.GiniCov, {}) for law in [*LAWS, "exponential columns"]]
    gini += [
        ("t(5)", gcov.GiniCov, {"cov_type": "elliptical"}),
        ("t(5)", gcov.GiniCov, {"pairs": 3}),
    ]
    parts: dict[str, Callable[[int], None]] = {
        "level": _levels,
        "large": _large,
        "switch": _switch,
        "wald": _wald,
        "power": _power,
        "coverage": lambda samples: _coverage(gini, 2 * samples),
        "others": lambda samples: _others(samples // 4),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.samples)


if __name__ == "__main__":
    main()
