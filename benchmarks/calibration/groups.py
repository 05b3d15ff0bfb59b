"""Intervals, tests, flags and speed of fits that are pooled within groups.

The true value in a cell is the same estimator's on many copies of the cell's design.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.calibration.distributions import ALPHA, autoregression, outcomes, percent
from benchmarks.common import autoregressive, heavy_tailed, print_table
from ginicov._typing import Array, Positions

SIZES = {
    "120 of 2": [2] * 120,
    "48 of 5": [5] * 48,
    "5 of 50": [50] * 5,
    "1 to 120": [1] * 6 + [2] * 10 + [3] * 6 + [6] * 4 + [12, 40, 120],
    "20 of 12": [12] * 20,
    "20 of 2": [2] * 20,
    "8 of 5": [5] * 8,
}
_USUAL = list(SIZES)[:4]
MODELS = {"Gini": gcov.GiniCov, "Duembgen": gcov.DuembgenCov, "sample": gcov.SampleCov}
Draw = Callable[[np.random.Generator, Positions, int], Array]


def _normal(rng: np.random.Generator, codes: Positions, d: int) -> Array:
    return rng.normal(size=(len(codes), d))


def _student(rng: np.random.Generator, codes: Positions, d: int) -> Array:
    return _normal(rng, codes, d) / np.sqrt(rng.chisquare(4, (len(codes), 1)) / 4)


def _volatile(rng: np.random.Generator, clusters: Positions, d: int) -> Array:
    """Return normal rows whose scale in each column is shared by their cluster."""
    return (
        _normal(rng, clusters, d) * np.exp(0.3 * rng.normal(size=(clusters.max() + 1, d)))[clusters]
    )


def _places(codes: Positions) -> Positions:
    """Return each row's place in its group, for rows that are sorted by group."""
    return np.arange(len(codes)) - np.searchsorted(codes, codes)


def _crossing(codes: Positions) -> Positions:
    return (codes * 7 + _places(codes) * (1 + codes // 30 % 5)) % 30 + 30 * (
        np.arange(len(codes)) // 240
    )


ERRORS: dict[str, Draw] = {
    "normal": _normal,
    "t(4)": _student,
    "exponential": lambda rng, codes, d: rng.exponential(size=(len(codes), d)),
    "scale 1 or 3 by group": lambda rng, codes, d: (
        _normal(rng, codes, d) * (1 + codes % 2 * 2)[:, None]
    ),
}
# Errors, with the arguments of `fit` that allow for their dependence.
DEPENDENT: dict[str, tuple[Draw, Callable[[Positions], dict[str, Any]]]] = {
    "clusters are the groups": (_volatile, lambda codes: _clustered(codes)),
    "clusters cross the groups": (
        lambda rng, codes, d: _volatile(rng, _crossing(codes), d),
        lambda codes: _clustered(_crossing(codes)),
    ),
    "clusters of 3 in the groups": (
        lambda rng, codes, d: (
            _normal(rng, codes, d) + _normal(rng, codes, d)[np.arange(len(codes)) // 3]
        ),
        lambda codes: _clustered(np.arange(len(codes)) // 3),
    ),
    "AR(0.5)": (
        lambda rng, codes, d: autoregression(_normal(rng, codes, d), 0.5),
        lambda _: {"cov_type": "HAC"},
    ),
}


def _clustered(clusters: Positions) -> dict[str, Any]:
    return {"cov_type": "cluster", "cov_kwds": {"groups": clusters}}


@dataclass(frozen=True)
class Cell:
    """Groups of some sizes, a kind of errors, an estimator and its options."""

    sizes: str
    errors: str
    model: str = "Gini"
    options: dict[str, Any] = field(default_factory=dict)

    def draw(
        self, rng: np.random.Generator, root: Array, copies: int = 1
    ) -> tuple[Array, Positions]:
        """Return rows whose errors are mixed by `root`, and their groups."""
        own = SIZES[self.sizes] * copies
        codes = np.repeat(np.arange(len(own)), own)
        if self.errors in DEPENDENT:
            return DEPENDENT[self.errors][0](rng, codes, len(root)) @ root.T, codes
        first = codes % len(SIZES[self.sizes])
        return ERRORS[self.errors](rng, first, len(root)) @ root.T, codes

    def fit(self, rng: np.random.Generator, root: Array) -> Any:
        """Fit a sample whose groups lie apart. A cell is missing more often if the next is high."""
        x, codes = self.draw(rng, root)
        options = dict(self.options)
        if "missing" in options:
            x[rng.random(len(x)) < np.where(x[:, 1] > np.median(x[:, 1]), 0.35, 0.05), 0] = np.nan
        if "weights" in options:
            options["weights"] = rng.lognormal(0, 0.5, len(x))
        x = x + 5 * rng.normal(size=(codes.max() + 1, len(root)))[codes]
        arguments = DEPENDENT[self.errors][1](codes) if self.errors in DEPENDENT else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of few clusters, and of many rows set aside
            model = MODELS[self.model](x, groups=codes, **options)
            return model.fit(workers=1, n_imputations=10, **arguments)

    def coverage(self, samples: int, huge: int = 240_000) -> Array:
        """Return the coverage of the correlations and of the variances, and the variances' bias."""
        root = np.linalg.cholesky(autoregressive(3, 0.5))
        x, codes = self.draw(np.random.default_rng(0), root, huge // sum(SIZES[self.sizes]))
        truth, at = MODELS[self.model](x, groups=codes).fit(workers=1), np.tril_indices(3)
        diagonal, corr, cov = at[0] == at[1], truth.corr.to_numpy()[at], truth.params.to_numpy()

        def trial(rng: np.random.Generator) -> list[float]:
            res, found = self.fit(rng, root), []
            for of, true, used in ("corr", corr, ~diagonal), ("cov", cov, diagonal):
                lower, upper = res.conf_int(of=of).to_numpy().T
                found.append(((lower <= true) & (true <= upper))[used].mean())
            return [*found, (res.params.to_numpy() / cov)[diagonal].mean() - 1]

        return outcomes(("groups", self), samples, trial).mean(axis=0)

    def rejections(self, samples: int, tests: list[str]) -> Array:
        """Return how often each of the `tests` rejects a true hypothesis."""

        def trial(rng: np.random.Generator) -> list[bool]:
            res = self.fit(rng, np.eye(4))
            return [TESTS[test](res) <= ALPHA for test in tests]

        return outcomes(("group tests", self), samples, trial).mean(axis=0)


_ALL_ZERO = [f"corr(x{i}, x{j})" for i in range(4) for j in range(i)]
TESTS: dict[str, Callable[[Any], float]] = {
    "corr = 0": lambda res: res.pvalues.iloc[1],
    "6 corr = 0": lambda res: res.wald_test(_ALL_ZERO).pvalue,
    "sphericity": lambda res: res.test_sphericity(n_resamples=99).pvalue,
    "equicorrelation": lambda res: res.test_equicorrelation(n_resamples=99).pvalue,
    "independence": lambda res: res.test_independence(n_resamples=39).pvalue,
    "its limit": lambda res: res.test_independence(method="asymptotic").pvalue,
    "CCA": lambda res: res.cca(["x0", "x1"], ["x2", "x3"]).corr_test()["pvalue"].iloc[0],
    "parallel analysis": lambda res: 1 - res.parallel_analysis(n_resamples=19)["keep"].iloc[0],
}
_COVERED = ["correlations", "variances", "their bias, %"]


def intervals(samples: int) -> None:
    """Print the coverage of 95% intervals for independent rows."""
    cells = [Cell(sizes, errors) for sizes in SIZES for errors in ERRORS]
    cells += [
        Cell(s, e, m) for m in ("Duembgen", "sample") for s in _USUAL for e in list(ERRORS)[:3]
    ]
    rows = ([c.model, c.sizes, c.errors, *map(percent, c.coverage(samples))] for c in cells)
    print_table("Coverage within groups", ["estimator", "groups", "errors", *_COVERED], rows)


def tests(samples: int) -> None:
    """Print the rejections of true hypotheses."""
    kinds = list(ERRORS)  # each design meets two kinds of errors
    cells = [Cell(s, kinds[(k + step) % 4]) for k, s in enumerate(_USUAL) for step in (1, 2)]
    cells += [Cell("120 of 2", "normal", "Duembgen"), Cell("1 to 120", "exponential", "sample")]
    rows = (
        [c.model, c.sizes, c.errors, *map(percent, c.rejections(samples, list(TESTS)))]
        for c in cells
    )
    print_table("Rejections within groups", ["estimator", "groups", "errors", *TESTS], rows)


def _table(title: str, cells: list[Cell], samples: int) -> None:
    some = ["corr = 0", "sphericity", "its limit"]
    rows = (
        [
            c.sizes,
            c.errors,
            c.options,
            *map(percent, [*c.coverage(samples), *c.rejections(samples, some)]),
        ]
        for c in cells
    )
    header = ["groups", "errors", "options", *_COVERED, *some[:2], "independence"]
    print_table(title, header, rows)


def dependent(samples: int) -> None:
    """Print coverage and rejections with clusters and HAC."""
    designs = ["120 of 2", "48 of 5"], ["120 of 2", "48 of 5", "20 of 12"], ["20 of 12"], _USUAL[:3]
    cells = [Cell(s, e) for e, sizes in zip(DEPENDENT, designs, strict=True) for s in sizes]
    _table("Groups with dependent rows", cells, samples)


def treated(samples: int) -> None:
    """Print coverage and rejections with weights, resistant weights and imputation."""
    options = [{"weights": "lognormal"}, {"resistant": True}, {"resistant": "gross"}]
    cells = [Cell(sizes, "normal", options=o) for o in options for sizes in _USUAL[:3]]
    _table("Groups with weights", cells, samples)


def imputed(samples: int) -> None:
    """Print the coverage with a fifth of one column missing at random."""
    designs = [(sizes, "normal") for sizes in _USUAL[:3]] + [("48 of 5", "exponential")]
    designs += [(sizes, "clusters are the groups") for sizes in _USUAL[:2]]
    cells = [Cell(*design, options={"missing": "impute"}) for design in designs]
    rows = ([c.sizes, c.errors, *map(percent, c.coverage(samples // 2))] for c in cells)
    print_table("Coverage within groups, with imputation", ["groups", "errors", *_COVERED], rows)


def flags(samples: int) -> None:
    """Print the share of clean rows that are flagged at 2.5%: fitted ones, and new ones."""

    def row(cell: Cell, d: int) -> list[Any]:
        def trial(rng: np.random.Generator) -> list[float]:
            x, codes = cell.draw(rng, np.eye(d))
            res = MODELS[cell.model](x, groups=codes, **cell.options).fit(workers=1)
            new = pd.DataFrame(cell.draw(rng, np.eye(d))[0], columns=res.cov.columns)
            tail = None if cell.options.get("resistant") == "gross" else "reference"
            flagged = (res.is_outlier(data=y, tail=tail) for y in (None, new.assign(groups=codes)))
            return [*(found.mean() for found in flagged), res.n_set_aside / len(x)]

        found = outcomes(("group flags", cell, d), max(samples // 10, 1), trial).mean(axis=0)
        return [cell.model, cell.options, cell.sizes, d, *map(percent, found)]

    kinds = [(model, {}, 4) for model in MODELS]
    kinds += [("Gini", {"resistant": kind}, 4) for kind in (True, "gross")]
    kinds += [("Gini", {"shrinkage": "auto", "resistant": kind}, 100) for kind in (False, "gross")]
    rows = (row(Cell(s, "normal", m, o), d) for m, o, d in kinds for s in _USUAL)
    header = ["estimator", "options", "groups", "columns", "fitted", "new", "set aside"]
    print_table("Clean normal rows flagged", header, rows)


def cost(_: int) -> None:
    """Print the CPU time of a fit to 1,000,000 x 10 in shuffled groups, over a plain one's."""
    x, order = heavy_tailed(1_000_000, 10), np.random.default_rng(0).permutation(1_000_000)

    def seconds(codes: Positions | None, located: bool = False) -> float:
        start = time.process_time()
        res = gcov.GiniCov(x, groups=codes).fit(workers=1)
        _ = located and (res.location if codes is None else res.group_locations)
        return time.process_time() - start

    def row(count: int, located: bool) -> list[str]:
        calls = partial(seconds, order % count, located), partial(seconds, None, located)
        grouped, plain = np.min([[call() for call in calls] for _ in range(2)], axis=0)
        label = f"{count:,} groups{', with their locations' * located}"
        return [label, f"{grouped:.2f}", f"{plain:.2f}", f"{grouped / plain:.2f}"]

    cases = [(100_000, False), (100_000, True), (500_000, False), (2_500, False), (3, False)]
    header = ["1,000,000 x 10 in", "seconds", "without groups", "ratio"]
    print_table("The time of a fit within groups", header, (row(*case) for case in cases))


PARTS = {
    "groups": intervals,
    "groups-tests": tests,
    "groups-dependent": dependent,
    "groups-treated": treated,
    "groups-imputed": imputed,
    "groups-flags": flags,
    "groups-cost": cost,
}
