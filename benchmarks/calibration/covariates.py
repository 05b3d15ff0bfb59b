"""Fits that are adjusted for covariates: the intervals for slopes and correlations, and tests."""

import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.common import print_table

ERRORS = "normal", "t(4)", "skewed", "heteroscedastic"
MODELS = gcov.GiniCov, gcov.DuembgenCov, gcov.SampleCov
RHO = 0.5  # between the first two responses; any others are uncorrelated with those


class Case(NamedTuple):
    """A design, and what is done about it."""

    errors: str = "normal"
    n: int = 120
    p: int = 12
    d: int = 4
    size: int = 0  # of the groups; -1 for very unequal ones
    rows: str = "independent"  # or "cluster" or "HAC"
    missing: float = 0.0  # the share of the first response, missing when a covariate is large
    spoilt: float = 0.0  # the share of the rows whose first covariate is far off
    resistant: bool | str = False


def _noise(case, width, rng):
    """Return normal columns with the dependence of the case's rows."""
    z = rng.normal(size=(case.n, width))
    if case.rows == "cluster":
        return (z + rng.normal(size=(case.n // 5, width)).repeat(5, axis=0)) / np.sqrt(2)
    for i in range(1, case.n if case.rows == "HAC" else 0):
        z[i] = 0.5 * z[i - 1] + np.sqrt(0.75) * z[i]
    return z


def draw(case, rng):
    """Return a frame in which every slope is 1, and the rows' groups."""
    n, x, e = case.n, _noise(case, case.p, rng), _noise(case, case.d, rng)
    if case.errors == "t(4)":
        e /= np.sqrt(rng.chisquare(4, (n, 1)) / 4)
    elif case.errors == "skewed":
        e = rng.exponential(size=e.shape)
    elif case.errors == "heteroscedastic":
        e *= np.exp(x[:, :1] / 2)
    if case.d > 1:  # a symmetric mixture, whose correlation is the same for every estimator
        e[:, :2] = e[:, :2] @ (np.sqrt(1 + RHO) + np.sqrt(1 - RHO) * np.array([[1, -1], [-1, 1]]))
    groups = None
    if case.size:
        groups = (
            np.arange(n) // case.size if case.size > 0 else np.maximum(np.arange(n), n / 2) // 3
        )
        effects = rng.normal(size=n)[groups.astype(int), None]
        x, e = x + effects, e + 3 * effects
    y = x.sum(axis=1, keepdims=True) + e
    y[rng.random(n) < 2 * case.missing * (x[:, -1] > 0), 0] = np.nan
    x[: int(case.spoilt * n), 0] += 10
    columns = [f"y{j}" for j in range(case.d)] + [f"x{k}" for k in range(case.p)]
    return pd.DataFrame(np.c_[y, x], columns=columns), groups


def fit(model, case, rng):
    data, groups = draw(case, rng)
    options = {"missing": "impute", "resistant": case.resistant, "groups": groups}
    kinds = {
        "independent": {},
        "cluster": {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(case.n) // 5}},
        "HAC": {"cov_type": "HAC"},
    }
    formula = ". ~ " + " + ".join(data.columns[case.d :])
    return model.from_formula(formula, data, **options).fit(n_imputations=10, **kinds[case.rows])


def outcomes(res, case):
    """Return the shares of the intervals that cover, of the tests that reject, and of the flags."""
    limits = res.regression.conf_int()
    covers = ((limits.lower < 1) & (limits.upper > 1)).groupby("term").mean()
    found = [covers["x0"], covers.drop(["x0", "Intercept"], errors="ignore").mean()]
    flagged = res.outliers().outlier[int(case.spoilt * case.n) :].mean()
    if case.d < 4:
        return [*found, np.nan, np.nan, np.nan, np.nan, flagged]
    table, blocks = res.corr_table(), [["y0", "y1"], list(res.cov.columns[2:])]
    return [
        *found,
        table.lower[0] < RHO < table.upper[0],
        (table.pvalue[1:] > 0.05).mean(),
        res.test_independence(blocks, n_resamples=99).pvalue <= 0.05,
        res.test_shape(true_shape(case.d), n_resamples=99).pvalue <= 0.05,
        flagged,
    ]


def true_shape(d):
    shape = np.eye(d)
    shape[:2, :2] = 4 * np.array([[1, RHO], [RHO, 1]])
    return shape


def rates(model, case, samples):
    """Return the means of `outcomes` over some samples."""
    rng = np.random.default_rng(zlib.crc32(repr(case).encode()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", (gcov.InferenceWarning, gcov.DataWarning))
        return np.mean([outcomes(fit(model, case, rng), case) for _ in range(samples)], axis=0)


def _table(title, cases, samples, models=MODELS[:1]):
    header = ["case", "estimator", "slope of x0", "other slopes", "correlation 0.5"]
    header += ["correlations 0", "independence", "shape", "clean rows flagged"]

    def row(model, case):
        changed = [f"{k}={v}" for k, v in case._asdict().items() if v != Case._field_defaults[k]]
        cells = ("" if np.isnan(v) else f"{100 * v:.1f}" for v in rates(model, case, samples))
        return [", ".join(changed) or "normal", model.__name__, *cells]

    title += ": 12 slopes at 120 x 4 unless stated; coverage of 95% intervals, and rejections at 5%"
    print_table(title, header, (row(model, case) for case in cases for model in models))


def covariates(samples):
    _table("Covariates", [Case(errors) for errors in ERRORS], samples, MODELS)
    others = [Case("skewed", p=2), Case("t(4)", n=40, p=3), Case(p=40), Case(d=10)]
    _table("Other sizes", [*others, Case("skewed", d=2), Case("t(4)", p=3, d=1)], samples)


def covariates_in_groups(samples):
    cases = [
        Case(e, n=150 if size == 50 else 120, size=size) for size in (2, 5, 50, -1) for e in ERRORS
    ]
    _table("Covariates and groups", cases, samples)


def covariates_combined(samples):
    cases = [Case(n=200, rows="cluster"), Case(n=200, rows="cluster", size=5)]
    cases += [Case(n=400, p=3, rows="HAC"), Case(missing=0.25)]
    for resistant in True, "gross":
        cases += [Case(errors, resistant=resistant) for errors in ("normal", "t(4)")]
        cases.append(Case(n=200, p=3, spoilt=0.1, resistant=resistant))
    _table("Covariates with other options", cases, samples // 2)


PARTS = {
    "covariates": covariates,
    "covariates_in_groups": covariates_in_groups,
    "covariates_combined": covariates_combined,
}
