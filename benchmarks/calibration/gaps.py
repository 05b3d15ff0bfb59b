"""The error, intervals and tests of missing="impute", beside the usual ways with gaps."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

import ginicov as gcov
from benchmarks.calibration.distributions import (
    ALPHA,
    DISTRIBUTIONS,
    MARGINS,
    autoregression,
    draw,
    generators,
)
from ginicov._typing import Array

SHARE, N, D = 0.15, 200, 6
SCATTER = linalg.toeplitz(0.6 ** np.arange(D))
_PAIRS = np.tril_indices(D, -1)
_BETWEEN = np.not_equal(*np.tril_indices(D))
_MIXED = ("", "50% ones", "", "10% ones", "80% zeros", "Poisson(1)")


def rows(law: str, n: int, rng: np.random.Generator, scatter: Array = SCATTER) -> Array:
    """Draw complete rows."""
    if law == "t(4)":
        return gcov.theory.StudentT(4).rvs(n, scatter, rng=rng)
    if law == "mixed":
        z = draw("normal", n, scatter, rng).T
        return np.column_stack([MARGINS.get(m, np.copy)(v) for m, v in zip(_MIXED, z, strict=True)])
    return draw(law, n, scatter, rng)


def with_gaps(
    x: Array, rng: np.random.Generator, follow: bool = False, share: float = SHARE
) -> Array:
    """Empty a share of the cells, and no whole row.

    If they `follow` the first column, that is complete, and the others' chance of a gap grows as
    the square of its rank: to 54% if the share is 15%.
    """
    n, d = x.shape
    ranks = (x[:, :1].argsort(axis=0).argsort(axis=0) + 0.5) / n
    gaps = rng.random(x.shape) < (3 * ranks**2 * share * d / (d - 1) if follow else share)
    gaps[gaps.all(axis=1) | follow, 0] = False
    return np.where(gaps, np.nan, x)


def _gini(x: Array, missing: Any = "drop", **options: Any) -> Array:
    """Return each correlation with the limits of its interval."""
    res = gcov.GiniCov(x, missing=missing).fit(workers=1, **options)
    return np.c_[res.corr.to_numpy()[_PAIRS], res.conf_int(of="corr").to_numpy()[_BETWEEN]]


def _pairwise(x: Array) -> Array:
    seen = 1.0 * ~np.isnan(x)
    z = np.arctanh(pd.DataFrame(x).corr().to_numpy()[_PAIRS])
    half = -special.ndtri(ALPHA / 2) / np.sqrt((seen.T @ seen)[_PAIRS] - 3)
    return np.tanh(np.c_[z, z - half, z + half])


def _iterative(x: Array) -> Array:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return _gini(IterativeImputer().fit_transform(x))


def _truths(law: str) -> tuple[Array, Array]:
    """Return the Gini correlations and Pearson's, from a large sample unless they are known."""
    if law in (*DISTRIBUTIONS, "t(4)"):
        return SCATTER[_PAIRS], SCATTER[_PAIRS]
    x = rows(law, 400_000, np.random.default_rng(0))
    return gcov.GiniCov(x).fit(pairs=4, tol=1e-4).corr.to_numpy()[_PAIRS], np.corrcoef(x.T)[_PAIRS]


def _judge(found: list[Array], truth: Array) -> tuple[float, float, Array]:
    """Return the root mean squared error, the largest bias, and each sample's hits."""
    value, lower, upper = np.moveaxis(found, -1, 0)
    error, bias = np.sqrt(((value - truth) ** 2).mean()), np.abs(value.mean(axis=0) - truth).max()
    return error, bias, (lower <= truth) & (truth <= upper)


def _coverage(hits: Array) -> str:
    error = hits.mean(axis=1).std() / len(hits) ** 0.5
    return (
        f"{100 * hits.mean():5.1f} ± {100 * error:.1f}, worst {100 * hits.mean(axis=0).min():3.0f}"
    )


def accuracy(samples: int) -> None:
    """Print the correlations' error and coverage under each way of treating gaps."""
    print(f"\nCorrelations at {N} x {D}, {SHARE:.0%} of the cells missing, {samples} samples")
    print("Targets for imputing: error at most 1.2 times that with no gaps, coverage 93 to 97")
    methods: dict[str, Callable[[Array], Array]] = {
        "impute": lambda x: _gini(x, "impute"),
        "drop": _gini,
        "pandas, pairwise": _pairwise,
        "IterativeImputer": _iterative,
    }
    for law in ("normal", "t(4)", "exponential columns", "lognormal", "mixed"):
        gini, pearson = _truths(law)
        tables = [rows(law, N, rng) for rng in generators(("gaps", law), samples)]
        least, bias, hits = _judge([_gini(x) for x in tables], gini)
        print(f"{law}\n  {'no gaps':36} error {least:.3f}        bias {bias:.3f} {_coverage(hits)}")
        for follow in (False, True) if law not in ("normal", "mixed") else (False,):
            rngs = generators(("holes", law, follow), samples)
            gappy = [with_gaps(x, rng, follow) for x, rng in zip(tables, rngs, strict=True)]
            for name, method in methods.items():
                with warnings.catch_warnings(action="ignore"):
                    found = [method(x) for x in gappy]
                error, bias, hits = _judge(found, pearson if method is _pairwise else gini)
                label = f"{'by column 1' if follow else 'at random'}, {name}"
                print(
                    f"  {label:36} error {error:.3f} x {error / least:.2f} bias {bias:.3f} "
                    f"{_coverage(hits)}",
                    flush=True,
                )


def dependent(kind: str, law: str, rng: np.random.Generator) -> tuple[Array, dict[str, Any]]:
    """Draw rows in 30 clusters of 20 that hold half the variance, or a series of 500."""
    if kind == "clusters":
        groups = np.repeat(np.arange(30), 20)
        z = (rows("normal", 30, rng)[groups] + rows("normal", 600, rng)) / 2**0.5
        options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    else:
        z, options = autoregression(rows("normal", 500, rng), 0.8), {"cov_type": "HAC"}
    return MARGINS.get(law, np.copy)(z), options


def _by_rubin(res: gcov.ScatterResults, df: float) -> Array:
    """Return the intervals that Rubin's rules would give from the tables' dependent errors."""
    fits = res._fitted.imputations
    z = np.arctanh(
        [(fit.cov / np.sqrt(np.outer(*[fit.cov.diagonal()] * 2)))[_PAIRS] for fit in fits]
    )
    within = (
        np.array([fit.uncertainty.sampling.errors("corr")[_PAIRS] for fit in fits])
        * np.cosh(z) ** 2
    )
    total = (within**2).mean(axis=0) + (1 + 1 / len(z)) * z.var(axis=0, ddof=1)
    half = -special.stdtrit(df, ALPHA / 2) * np.sqrt(total)
    return np.tanh(z.mean(axis=0)[:, None] + half[:, None] * [0, -1, 1])


def dependence(samples: int) -> None:
    """Print the coverage of clustered and HAC intervals, beside that of Rubin's rules."""
    print(f"\nCoverage for correlations of dependent rows, 10 imputations, {samples} samples")
    cells = [
        ("clusters", "normal", False, 0.15),
        ("clusters", "normal", False, 0.35),
        ("clusters", "lognormal", True, 0.15),
        ("AR(0.8)", "normal", False, 0.35),
    ]
    for cell in cells:
        kind, law, follow, share = cell
        found: dict[str, list[Array]] = {"no gaps": [], "impute": [], "Rubin's rules": []}
        for rng in generators(cell, samples):
            x, options = dependent(kind, law, rng)
            model = gcov.GiniCov(with_gaps(x, rng, follow, share), missing="impute")
            res = model.fit(workers=1, n_imputations=10, **options)
            limits = res.conf_int(of="corr").to_numpy()[_BETWEEN]
            found["no gaps"].append(_gini(x, **options))
            found["impute"].append(np.c_[res.corr.to_numpy()[_PAIRS], limits])
            found["Rubin's rules"].append(_by_rubin(res, res.df_inference))
        print(f"{kind}, {law}, {share:.0%} missing {'by column 1' if follow else 'at random'}")
        truth = _truths(law)[0]
        for name, values in found.items():
            print(f"  {name:14} {_coverage(_judge(values, truth)[2])}", flush=True)


PARTS = {"gaps": accuracy, "gaps-dependence": dependence}
