"""The coverage of the intervals of PCA and CCA, and the level of MANOVA."""

from functools import partial

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.calibration.distributions import ALPHA, USUAL, draw, fewer, outcomes, percent
from benchmarks.calibration.elements import fit
from benchmarks.calibration.hypotheses import ROWS
from benchmarks.common import autoregressive, print_table
from ginicov._typing import Array

X, Y = ["x0", "x1"], ["x2", "x3", "x4"]
# Eigenvalues that halve, and blocks with canonical correlations of 0.7 and 0.3.
_TURN = np.linalg.qr(np.vander(np.arange(1.0, 6), increasing=True))[0]
_ROOT = _TURN * np.sqrt([8, 4, 2, 1, 0.5])
_LINKED = np.eye(5) + np.diag([0.7, 0.3, 0], 2) + np.diag([0.7, 0.3, 0], -2)


def coverage(law: str, n: int, samples: int, huge: int = 400_000) -> Array:
    """Return that of the first and last eigenvalue, the loadings, and both cancorr."""

    def both(size: int, rng: np.random.Generator, **options: int) -> tuple:
        spread, linked = draw(law, size, np.eye(5), rng) @ _ROOT.T, draw(law, size, _LINKED, rng)
        return fit(spread, **options).pca(), fit(linked, **options).cca(X, Y)

    true_pca, true_cca = both(huge, np.random.default_rng(0), pairs=4)

    def covered(limits: pd.DataFrame, truth: Array) -> Array:
        return (limits["lower"].to_numpy() <= truth) & (truth <= limits["upper"].to_numpy())

    def trial(rng: np.random.Generator) -> list[float]:
        pca, cca = both(n, rng)
        values = covered(pca.conf_int(), true_pca.eigenvalues.to_numpy())
        signed = true_pca.loadings * np.sign((pca.loadings * true_pca.loadings).sum())
        loadings = covered(pca.conf_int(of="loadings"), signed.to_numpy().ravel())
        correlations = covered(cca.conf_int(), true_cca.cancorr.to_numpy())
        return [values[0], values[-1], loadings.mean(), *correlations]

    return outcomes(("components", law, n), samples, trial).mean(axis=0)


def components(samples: int) -> None:
    """Print the coverage of `conf_int`."""
    cells = [(law, n) for law in USUAL for n in (50, 200)]
    cells += [
        (law, n) for law in ("Poisson(1)", "10% ones", "80% zeros", "lognormal") for n in (30, 200)
    ]
    cells += [("t(3)", 2000), ("lognormal", 2000)]
    header = ["data", "n", "first eigenvalue", "last", "loadings", "first cancorr", "second"]
    rows = ([law, n, *map(percent, coverage(law, n, fewer(samples, n) // 2))] for law, n in cells)
    print_table("Coverage in PCA and CCA", header, rows)


GROUPS = {
    "alike": ((1, 1, 1), (1, 1, 1)),
    "one of three is 3 times as wide": ((1, 1, 1), (3, 1, 1)),
    "the small one is": ((1, 2, 3), (3, 1, 1)),
    "the large one is": ((1, 2, 3), (1, 1, 3)),
}


def manova_rate(law: str, n: int, groups: str, samples: int, covariate: bool = False) -> float:
    """Return how often three groups with one centre are told apart."""
    sizes, widths = map(np.array, GROUPS[groups])
    labels = np.searchsorted(sizes.cumsum() / sizes.sum(), (np.arange(n) + 0.5) / n)

    def trial(rng: np.random.Generator) -> bool:
        y = draw(law, n, autoregressive(3), rng) * widths[labels, None]
        model = gcov.GiniMANOVA(y, labels)
        if covariate:
            x = rng.normal(size=n) + labels
            frame = pd.DataFrame(y + x[:, None], columns=[*"abc"]).assign(g=labels, x=x)
            model = gcov.GiniMANOVA.from_formula("a + b + c ~ C(g) + x", frame)
        return model.fit(n_resamples=99, rng=rng, workers=1).table["pvalue"].iloc[0] <= ALPHA

    return outcomes(("manova", law, n, groups), samples, trial).mean()


def dependent_manova_rate(rows: str, samples: int) -> float:
    """The same for groups that are runs of time or of clusters."""

    def trial(rng: np.random.Generator) -> bool:
        y = ROWS[rows].spoil(rng.normal(size=(500, 3)), rng)
        model = gcov.GiniMANOVA(y, np.arange(500) // 50 % 2)
        res = model.fit(n_resamples=99, rng=rng, workers=1, **ROWS[rows].fit(500))
        return res.table["pvalue"].iloc[0] <= ALPHA

    return outcomes(("manova", rows), samples, trial).mean()


def manova(samples: int) -> None:
    """Print the level of `GiniMANOVA`."""
    cells = [("normal", 30), ("normal", 200), ("t(3)", 60)]

    def row(groups: str) -> list[str]:
        rate = partial(manova_rate, groups=groups)
        rates = [rate(law, n, samples=samples) for law, n in cells]
        return [
            groups,
            *map(percent, [*rates, rate("normal", 120, samples=samples // 4, covariate=True)]),
        ]

    header = ["groups", *(f"{law}, {n}" for law, n in cells), "with a covariate, 120"]
    print_table("Rejections in MANOVA", header, map(row, GROUPS))
    laws = ["Poisson(1)", "10% ones", "80% zeros", "lognormal"]
    rates = (
        [law, *(percent(manova_rate(law, n, "alike", samples // 2)) for n in (30, 200))]
        for law in laws
    )
    print_table("The same for alike groups", ["data", "30", "200"], rates)


PARTS = {"components": components, "manova": manova}
