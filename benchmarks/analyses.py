"""The accuracy of the analyses and the level of their tests, by simulation.

    python -m benchmarks.analyses [PART ...] [--samples N]

The parts are accuracy, contamination, manova, outliers and ics. Each sample has its own seed, made
from its cell's name.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import ginicov as gcov
from benchmarks.calibration.distributions import draw, generators
from benchmarks.common import autoregressive, chosen_parts, print_table
from ginicov._analyses.manova import manova as manova_tests
from ginicov._data import Design, make_table, model_table
from ginicov._engine import Settings
from ginicov._solve import Options
from ginicov._typing import Array

ALPHA = 0.05
N = 200
SPIKED = np.diag([4.0, 2, 1, 1, 1])
X, Y = ["x0", "x1"], ["x2", "x3", "x4"]
Trial = Callable[[np.random.Generator], Any]


def simulate(name: Any, samples: int, trial: Trial) -> Array:
    """Return a row of outcomes for each sample."""
    return np.array([trial(rng) for rng in generators(name, samples)], dtype=float)


def means(outcomes: Array, scale: float = 100, digits: int = 1) -> list[str]:
    """Return each column's mean with its standard error."""
    errors = outcomes.std(axis=0, ddof=1) / np.sqrt(len(outcomes))
    pairs = zip(scale * outcomes.mean(axis=0), scale * errors, strict=True)
    return [f"{mean:.{digits}f} ± {error:.{digits}f}" for mean, error in pairs]


def linked(rho: float) -> Array:
    """Return a matrix whose blocks X and Y have the canonical correlations rho and 0."""
    matrix = np.eye(5)
    matrix[0, 2] = matrix[2, 0] = rho
    return matrix


def angle(results: gcov.ScatterResults) -> float:
    """Return the angle in degrees between the first component and the first axis."""
    return float(np.degrees(np.arccos(min(abs(results.pca(1).loadings.iloc[0, 0]), 1))))


def accuracy_trial(law: str, rng: np.random.Generator) -> list[float]:
    """Return the squared errors of Gini's and the classical eigenvector, then correlation."""
    models = gcov.GiniCov, gcov.SampleCov
    spiked, blocks = draw(law, N, SPIKED, rng), draw(law, N, linked(0.7), rng)
    return [angle(model(spiked).fit()) ** 2 for model in models] + [
        (model(blocks).fit().cca(X, Y).cancorr.iloc[0] - 0.7) ** 2 for model in models
    ]


def accuracy(samples: int) -> None:
    """Root mean squared errors, and their ratio with its error by the delta method."""
    laws = ["normal", "t(5)"]
    found = {
        law: simulate(("accuracy", law), samples, partial(accuracy_trial, law)) for law in laws
    }

    def row(law: str, squares: Array) -> list[str]:
        ours, theirs = np.sqrt(squares.mean(axis=0))
        error = np.subtract(*(squares / squares.mean(axis=0)).T).std() / 2 / np.sqrt(samples)
        ratio = ours / theirs
        return [law, f"{ours:#.3g}", f"{theirs:#.3g}", f"{ratio:.3f} ± {ratio * error:.3f}"]

    for title, at in ("First eigenvector, degrees", 0), ("First canonical correlation", 2):
        rows = (row(law, found[law][:, at : at + 2]) for law in laws)
        print_table(title, ["law", "Gini", "classical", "ratio"], rows)


def contamination_trial(count: int, distance: float, rng: np.random.Generator) -> list[float]:
    """Move `count` rows out along the last axis, and return the first component's errors."""
    x = draw("normal", N, SPIKED, rng)
    x[:count, -1] += distance
    return [angle(model(x).fit()) for model in (gcov.SampleCov, gcov.GiniCov, gcov.DuembgenCov)]


def contamination(samples: int) -> None:
    """The mean angle of the first component."""
    cells = [(0, 0), (1, 30), (1, 100), (1, 1000)]
    cells += [(4, 10), (10, 10), (16, 10), (24, 10), (16, 1000)]
    outcomes = (
        simulate(("contamination", cell), samples // 20, partial(contamination_trial, *cell))
        for cell in cells
    )
    print_table(
        "Error of the first component, degrees",
        ["rows moved", "by", "classical", "Gini", "Duembgen"],
        ([k, f"{by:,}", *means(o, 1, 0)] for (k, by), o in zip(cells, outcomes, strict=True)),
    )


def level_table(title: str, header: list[str], cells: list[Any], trial: Any, samples: int) -> None:
    """Print each cell's rates in per cent."""
    rates = (means(simulate((title, cell), samples, partial(trial, *cell))) for cell in cells)
    print_table(title, header, ([*c, *r] for c, r in zip(cells, rates, strict=True)))


def one_way_trial(law: str, n: int, shift: float, rng: np.random.Generator) -> list[bool]:
    """Test three groups: by permutation, by the limit, and by Pillai's trace."""
    y, groups = draw(law, n, autoregressive(3), rng), np.arange(n) % 3
    y[groups == 0, 0] += shift
    model = gcov.GiniMANOVA(y, groups)
    fits = (model.fit(method=m, n_resamples=39, rng=rng) for m in ("resample", "asymptotic"))
    basis = np.linalg.qr(y - y.mean(axis=0))[0]
    pillai = sum(
        (basis[groups == g].sum(axis=0) ** 2).sum() / (groups == g).sum() for g in range(3)
    )
    classical = special.fdtrc(6, 2 * (n - 4), (n - 4) / 3 * pillai / (2 - pillai))
    return [p <= ALPHA for p in (*(fit.table["pvalue"].iloc[0] for fit in fits), classical)]


@cache
def factorial_design(n: int) -> Design:
    """Return an unbalanced 2 x 3 design with a covariate. Both a and x go with b."""
    rng, a = np.random.default_rng(0), np.arange(n) % 2
    b = rng.integers(3, size=n) * (rng.random(n) > a / 2)
    frame = pd.DataFrame({"y": 0.0, "a": a, "b": b, "x": rng.standard_normal(n) + b / 2})
    return model_table("y ~ C(a) * C(b) + x", frame, context={})[1]


def factorial_trial(law: str, n: int, rng: np.random.Generator) -> list[bool]:
    """Test b and a:b, which have no effect, beside a and x, which have."""
    design = factorial_design(n)
    a, x = (design.values[:, design.terms[k].positions] for k in (0, 2))
    y = draw(law, n, autoregressive(3), rng) + a * [1, 0, -1] + x * [1, 2, 0]
    tests = manova_tests(make_table(y), design, Options(), Settings(), "auto", 1)
    return [tests[term].pvalue <= ALPHA for term in ("C(b)", "C(a):C(b)")]


def manova(samples: int) -> None:
    """The level and power of `GiniMANOVA`."""
    header = ["law", "n", "shift", "permutation", "asymptotic", "Pillai"]
    laws = ["normal", "t(5)"]
    level_table("One-way level", header, [(law, N, 0) for law in laws], one_way_trial, samples)
    cells: list[Any] = [(law, N, 0.35) for law in ("normal", "t(3)")]
    level_table("One-way power", header, cells, one_way_trial, samples // 4)
    cells = [(law, N) for law in laws]
    level_table("Factorial level", ["law", "n", "b", "a:b"], cells, factorial_trial, samples)


def outlier_trial(name: str, law: str, n: int, d: int, rng: np.random.Generator) -> list[float]:
    """Return the shares of fitted and new rows flagged, and those beyond the limit's cutoff."""
    reference = gcov.theory.StudentT(5) if law == "t(5)" else gcov.theory.Normal()
    x = draw(law, 2 * n, autoregressive(d), rng)
    model = {"non-affine Gini": partial(gcov.GiniCov, affine=False)}.get(name)
    results = (model or getattr(gcov, f"{name}Cov"))(x[:n], reference=reference).fit(tol=1e-4)
    own, new = results.outliers(), results.outliers(data=x[n:])
    limit = d * special.fdtri(d, 5, 0.975) if law == "t(5)" else special.chdtri(d, 0.025)
    flags = own["outlier"], new["outlier"], own["distance"] > limit, new["distance"] > limit
    return [flag.to_numpy().mean() for flag in flags]


def outliers(samples: int) -> None:
    """The share of clean rows that `outliers` flags at alpha = 0.025."""
    names = ["Gini", "Duembgen", "Tyler", "non-affine Gini"]
    cells = [(name, "normal", 50, 5) for name in names]
    cells += [("Gini", "t(5)", 50, 5), ("Gini", "normal", 20, 5), ("Gini", "normal", 300, 5)]
    cells += [("Gini", "normal", 100, 40)]
    header = ["estimator", "law", "n", "d", "fitted", "new", "fitted, limit", "new, limit"]
    level_table("Outliers", header, cells, outlier_trial, samples // 5)


def ics_trial(n: int, rng: np.random.Generator) -> list[float]:
    """Return the least correlation of a source with the coordinate nearest to it."""
    sources = np.column_stack([rng.beta(1, 2, n), rng.gamma(4, size=n), rng.lognormal(0, 0.8, n)])
    x = sources @ rng.standard_normal((3, 3))
    gini = gcov.GiniCov(x).fit()
    found = gini.ics(), gini.ics(gcov.DuembgenCov(x).fit()), gini.pca()
    blocks = (np.corrcoef(sources.T, part.scores.to_numpy().T)[:3, 3:] for part in found)
    return [np.abs(block).max(axis=1).min() for block in blocks]


def ics(samples: int) -> None:
    """How well the coordinates recover three skewed sources."""

    def rows() -> Iterator[list[Any]]:
        for n in 200, 1000:
            yield [n, *means(simulate(("ics", n), samples // 10, partial(ics_trial, n)), 1, 3)]

    print_table("ICS", ["n", "Gini and covariance", "Gini and Duembgen", "PCA"], rows())


def main() -> None:
    """Run the parts named on the command line, or all."""
    parts = {f.__name__: f for f in (accuracy, contamination, manova, outliers, ics)}
    names, samples = chosen_parts(__doc__, parts, "samples", 1000, "in a usual cell")
    for name in names:
        parts[name](samples)


if __name__ == "__main__":
    main()
