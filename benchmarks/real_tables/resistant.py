"""The resistant fits and their peers on real tables, as they are and with 5% of the rows spoilt.

A method's error is the root mean squared difference of its correlations from those of the plain
Gini fit to the unspoilt table. That yardstick favours the Gini matrix: the column "unspoilt" shows
by how much.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.covariance import MinCovDet

import ginicov as gcov
from benchmarks.common import print_table
from benchmarks.peers import has_r, in_r
from benchmarks.real_tables.spoil import MISTAKES, spoil
from benchmarks.real_tables.tables import Half, generator, load, measurement_tables
from ginicov._typing import Array


class Found(NamedTuple):
    """A scatter matrix, and the share of the rows that it set aside if the method says."""

    cov: Array
    set_aside: float = np.nan


# A method takes several versions of one table. It gives NaN for those that it refuses.
Method = Callable[[Array], list[Found]]


def _each(fit: Callable[[Array], Found]) -> Method:
    def one(x: Array) -> Found:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return fit(x)
        except ValueError:
            return Found(np.full((x.shape[1],) * 2, np.nan))

    return lambda versions: [one(x) for x in versions]


def _model(model: type[gcov.ScatterModel], **options: Any) -> Method:
    def fit(x: Array) -> Found:
        res = model(x, **options).fit(tol=1e-3, workers=1)
        return Found(res.cov.to_numpy(), res.n_set_aside / len(x))

    return _each(fit)


def _min_cov_det(x: Array) -> Found:
    fitted = MinCovDet(random_state=0).fit(x)
    return Found(fitted.covariance_, 1 - fitted.support_.mean())


def _in_r(package: str, call: str) -> Method:
    guarded = (
        f"tryCatch(suppressWarnings({{set.seed(1); capture.output(s <- {call}); s}}), "
        "error = function(e) matrix(NaN, ncol(x), ncol(x)))"
    )
    return lambda versions: list(map(Found, in_r(package, guarded, versions)[1]))


def _own_methods() -> dict[str, Method]:
    return {
        "Pearson": _each(lambda x: Found(np.cov(x.T), 0)),
        "`GiniCov`": _model(gcov.GiniCov),
        "`DuembgenCov`": _model(gcov.DuembgenCov),
        "`resistant=True`": _model(gcov.GiniCov, resistant=True),
        '`resistant="gross"`': _model(gcov.GiniCov, resistant="gross"),
    }


def _peers() -> dict[str, Method]:
    found = {"`MinCovDet`": _each(_min_cov_det)}
    for name, package, call in (
        ("CovMMest", "rrcov", "getCov(CovMMest(x))"),
        ("cellMCD", "cellWise", "cellMCD(x)$S[seq_len(ncol(x)), seq_len(ncol(x))]"),
    ):
        if has_r(package):
            found[f"R's `{name}`"] = _in_r(package, call)
        else:
            print(f"R's {package} is not installed, so {name} is left out.")
    return found


def _error(cov: Array, truth: Array) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        first, second = (c / np.sqrt(np.outer(c.diagonal(), c.diagonal())) for c in (cov, truth))
    return float(np.sqrt(np.mean((first - second)[np.triu_indices(len(cov), 1)] ** 2)))


def _compare(methods: dict[str, Method], half: Half, count: int | None) -> None:
    tables, gini = [], _model(gcov.GiniCov)
    for name, frame in measurement_tables(half, count):
        spoilt = (spoil(frame, f, generator(name, kind)).frame for kind, f in MISTAKES.items())
        versions = np.array([frame, *spoilt])
        if not np.isnan(truth := gini(versions[:1])[0].cov).any():
            tables.append((versions, truth))

    def row(name: str) -> list[object]:
        found = [(methods[name](versions), truth) for versions, truth in tables]
        errors = np.array([[_error(fit.cov, truth) for fit in fits] for fits, truth in found])
        aside = 100 * np.array([fits[0].set_aside for fits, _ in found])
        aside = aside[~np.isnan(aside)]
        shares = f"{aside.mean():.1f}, {np.quantile(aside, 0.9):.1f}" if len(aside) else ""
        refused = np.isnan(errors).any(axis=1).sum()
        return [name, shares, refused, *(f"{error:.3f}" for error in np.nanmean(errors, axis=0))]

    header = ["method", "% set aside: mean, 90th percentile", "refused", "unspoilt", *MISTAKES]
    title = f"{len(tables)} measurement tables of the half {half!r}, and the mean error on them"
    print_table(title, header, map(row, methods))


def resistant(half: Half, count: int | None) -> None:
    """Print what this package's estimators set aside, and their errors."""
    _compare(_own_methods(), half, count)


def peers(half: Half, count: int | None) -> None:
    """Print the same for "gross" beside other libraries, which take much longer."""
    _compare(dict([_own_methods().popitem()]) | _peers(), half, count)


def classical(_: Half, __: int | None) -> None:
    """Print the rows, counted from 1, that "gross" sets aside in the classical data sets."""

    def row(name: str) -> list[str]:
        weights = gcov.GiniCov(load(f"robustbase::{name}"), resistant="gross").fit().row_weights
        return [name, ", ".join(map(str, np.flatnonzero(weights < 0.5) + 1))]

    names = "hbk", "starsCYG", "bushfire", "wood"
    print_table("Data sets of R's robustbase", ["data", "rows set aside"], map(row, names))


PARTS = {"resistant": resistant, "peers": peers, "classical": classical}
