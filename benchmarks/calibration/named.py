"""The level and power of the named tests."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from statsmodels.stats import multivariate as classical

import ginicov as gcov
from benchmarks.calibration.laws import ALPHA, COLUMNS, LAWS, draw, generators
from benchmarks.common import autoregressive, print_table
from ginicov._inference import groups, independence, shape
from ginicov._inference.resampling import Hypothesis
from ginicov._typing import Array

TESTS = ["sphericity", "shape", "equicorrelation", "independence", "equal shape"]
SMALL = [(50, 3), (100, 8), (200, 5)]
OTHERS = [gcov.DuembgenCov, gcov.KotzCov, gcov.TylerCov, gcov.SampleCov]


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


PARTS = {
    "level": _levels,
    "large": _large,
    "switch": _switch,
    "power": _power,
    "others": lambda samples: _others(samples // 4),
}
