"""How often the warnings are given, and how well a shrunk fit copes with dependent rows."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.covariance import LedoitWolf

import ginicov as gcov
from benchmarks.calibration.components import _ROOT
from benchmarks.calibration.distributions import autoregression, draw, outcomes, percent
from benchmarks.common import autoregressive, print_table
from benchmarks.wide import TRUTHS, shape_loss
from ginicov._typing import Array

# A sample, the covariance of one of its rows, and the arguments of fit() for its dependence.
Drawn = tuple[Array, Array, dict[str, Any]]


def caught(call: Callable[[], Any], words: str = "") -> tuple[Any, bool]:
    """Return a call's result, and whether it gave an InferenceWarning with some words."""
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        result = call()
    given = (w for w in found if w.category is gcov.InferenceWarning)
    return result, any(words in str(w.message) for w in given)


def replicates(subjects: int, times: int, noise: float, truth: Array, rng: Any) -> Drawn:
    """Measure each subject several times, with independent errors. The rows are shuffled."""
    codes, errors = rng.permutation(subjects * times) // times, noise**2 * truth.diagonal()
    x = draw("normal", subjects, truth, rng)[codes]
    x += rng.standard_normal(x.shape) * np.sqrt(errors)
    return x, truth + np.diag(errors), {"cov_type": "cluster", "cov_kwds": {"groups": codes}}


def series(n: int, phi: float, truth: Array, rng: Any) -> Drawn:
    """Draw an AR(1) series."""
    return autoregression(draw("normal", n, truth, rng), phi), truth, {"cov_type": "HAC"}


DEPENDENT = {
    "40 subjects twice": partial(replicates, 40, 2, 0.2),
    "10 subjects 8 times": partial(replicates, 10, 8, 0.7),
    "60 independent rows": partial(series, 60, 0),
    "60 of AR(0.5)": partial(series, 60, 0.5),
    "60 of AR(0.8)": partial(series, 60, 0.8),
}


def shrunk_figures(rows: str, truth: str, samples: int) -> Array:
    """Return the means of the figures that `shrunk_dependent` prints."""

    def trial(rng: np.random.Generator) -> list[float]:
        x, cov, declared = DEPENDENT[rows](TRUTHS[truth](60), rng)
        model, new = gcov.GiniCov(x, shrinkage="auto"), draw("normal", 400, cov, rng)
        blind, warned = caught(partial(model.fit, workers=1))
        res, units = model.fit(workers=1, **declared), x.std(axis=0)
        standardised = LedoitWolf().fit(x / units).covariance_ * np.outer(units, units)
        matrices = res.cov, LedoitWolf().fit(x).covariance_, standardised, blind.cov
        flagged = [fit.is_outlier(data=new, tail="reference").mean() for fit in (res, blind)]
        return [*(shape_loss(np.asarray(m), cov) for m in matrices), *flagged, warned]

    return outcomes(("shrunk", rows, truth), samples, trial).mean(axis=0)


def shrunk_dependent(samples: int) -> None:
    """Print the loss of a shrunk fit of 60 columns, and the clean new rows that it flags."""
    count = max(samples // 25, 2)

    def row(rows: str, truth: str) -> list[str]:
        found = shrunk_figures(rows, truth, count)
        return [truth, rows, *(f"{loss:.3f}" for loss in found[:4]), *map(percent, found[4:])]

    header = ["truth", "rows", "loss", "LedoitWolf", "the same, standardised", "undeclared"]
    header += ["flagged", "flagged, undeclared", "warned, undeclared"]
    cells = (row(rows, truth) for truth in list(TRUTHS)[:3] for rows in DEPENDENT)
    print_table(f"Shrinkage with declared dependence, {count} samples", header, cells)


def garch(n: int, a: float, b: float, rng: np.random.Generator, d: int = 3) -> Array:
    """Return uncorrelated GARCH(1, 1) series whose variance is 1."""
    x, variance = rng.standard_normal((n + 300, d)), np.ones(d)
    for row in x:
        row *= np.sqrt(variance)
        variance = 1 - a - b + a * row**2 + b * variance
    return x[300:]


SERIES: dict[str, Callable[[int, np.random.Generator], Array]] = {
    "independent t(3)": lambda n, rng: draw("t(3)", n, np.eye(3), rng),
    "AR(0.5)": lambda n, rng: autoregression(rng.standard_normal((n, 3)), 0.5),
    "AR(0.8)": lambda n, rng: autoregression(rng.standard_normal((n, 3)), 0.8),
    "GARCH(0.1, 0.7)": lambda n, rng: garch(n, 0.1, 0.7, rng),
    "GARCH(0.1, 0.85)": lambda n, rng: garch(n, 0.1, 0.85, rng),
    "GARCH(0.08, 0.9)": lambda n, rng: garch(n, 0.08, 0.9, rng),
}


def volatility(samples: int) -> None:
    """Print how often a HAC fit warns, and how often its interval for a variance misses."""

    def row(kind: str, n: int) -> list[Any]:
        long = SERIES[kind](300_000, np.random.default_rng(0))
        truth = gcov.GiniCov(long).fit(pairs=4).cov.to_numpy().trace() / 3

        def trial(rng: np.random.Generator) -> list[bool]:
            model = gcov.GiniCov(SERIES[kind](n, rng))
            res, warned = caught(partial(model.fit, cov_type="HAC", workers=1, tol=1e-4))
            low, high = res.conf_int().iloc[0]
            return [warned, low < truth < high, warned or low < truth < high]

        return [kind, n, *map(percent, outcomes((kind, n), samples // 4, trial).mean(axis=0))]

    header = ["rows", "n", "warned", "covered", "covered or warned"]
    cells = (row(kind, n) for kind in SERIES for n in (300, 1000))
    print_table(f"Persistent volatility, {samples // 4} samples", header, cells)


def asymmetry_rate(kind: str, n: int, samples: int) -> float:
    """Return how often PCA's intervals come with a warning, on the data of `components`."""

    def trial(rng: np.random.Generator) -> bool:
        pca = gcov.GiniCov(draw(kind, n, np.eye(5), rng) @ _ROOT.T).fit(workers=1).pca()
        return caught(pca.conf_int, "skewed or sparse")[1]

    return float(outcomes(("asymmetry", kind, n), samples, trial).mean())


def leak_rate(kind: str, n: int, d: int, samples: int) -> float:
    """Return how often a shrunk fit of independent rows warns of dependence."""

    def trial(rng: np.random.Generator) -> bool:
        model = gcov.GiniCov(draw(kind, n, autoregressive(d, 0.8), rng), shrinkage="auto")
        return caught(partial(model.fit, workers=1))[1]

    return float(outcomes(("leak", kind, n, d), samples, trial).mean())


def small_samples(samples: int) -> None:
    """Print the rates of the warnings that concern independent rows."""
    kinds, count = ["normal", "t(3)", "Poisson(1)", "10% ones", "80% zeros", "lognormal"], samples
    sizes = (20, 30, 45)
    rows = ([k, *(percent(asymmetry_rate(k, n, count // 4)) for n in sizes)] for k in kinds)
    print_table(f"PCA warns, {count // 4} samples", ["data", *map(str, sizes)], rows)
    shapes = (30, 10), (30, 60)
    rows = ([k, *(percent(leak_rate(k, *s, count // 8)) for s in shapes)] for k in kinds)
    header = ["data", *(f"{n} x {d}" for n, d in shapes)]
    print_table(f"Shrinkage warns of dependence, {count // 8} samples", header, rows)


PARTS = {
    "shrunk-dependent": shrunk_dependent,
    "volatility": volatility,
    "cautions": small_samples,
}
