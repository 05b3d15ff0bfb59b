"""The level and power of the named tests."""

from typing import Any

import numpy as np
from statsmodels.stats import multivariate as classical

import ginicov as gcov
from benchmarks.calibration.distributions import ALPHA, draw, generators
from benchmarks.calibration.hypotheses import TESTS, Cell
from benchmarks.common import print_table


def mauchly(law: str, n: int, d: int, samples: int) -> float:
    """Return how often the classical test rejects a true sphericity."""
    tables = (draw(law, n, np.eye(d), rng) for rng in generators(("mauchly", law), samples))
    return np.mean([classical.test_cov_spherical(np.cov(x.T), n).pvalue <= ALPHA for x in tables])


def _table(title: str, header: str, cells: dict[str, tuple[dict[str, Any], int]]) -> None:
    rows = (
        [name, *(Cell(test, **options).text(count) for test in TESTS)]
        for name, (options, count) in cells.items()
    )
    print_table(title, [header, *TESTS], rows)


def levels(samples: int) -> None:
    """Print the rejections of true hypotheses."""
    sizes = [("normal", 30), ("normal", 200), ("t(5)", 50), ("t(5)", 200), ("t(3)", 100)]
    sizes += [
        (law, n) for law in ("Poisson(1)", "10% ones", "80% zeros", "lognormal") for n in (30, 200)
    ]
    cells = {f"{law}, {n}": ({"law": law, "n": n}, samples // 2) for law, n in sizes}
    cells["t(5), 100 x 8"] = {"law": "t(5)", "n": 100, "d": 8}, samples // 4
    _table("Rejections of a true null, 4 columns", "data, n", cells)
    print(
        f"\nThe classical test of sphericity at t(5), 200: {mauchly('t(5)', 200, 4, samples):.1%}"
    )


def large(samples: int) -> None:
    """Print the same where the asymptotic forms take over."""
    laws = "t(3)", "10% ones", "lognormal"
    _table(
        "The same at n = 2,000",
        "data",
        {law: ({"law": law, "n": 2000}, samples // 4) for law in laws},
    )


def power(samples: int) -> None:
    """Print the rejections when one correlation is 0.3 above its null value."""
    cells = {
        law: ({"law": law, "n": 100, "effect": 0.3}, samples // 4) for law in ("normal", "t(5)")
    }
    _table("Power at 100 x 4", "data", cells)


def others(samples: int) -> None:
    """Print the level with the other estimators and with the treatments."""
    models = gcov.DuembgenCov, gcov.TylerCov, gcov.SampleCov
    cells = {m.__name__: ({"law": "t(5)", "n": 50, "model": m}, samples // 4) for m in models}
    for rows, share in ("resistant", 4), ("resistant, 10% far", 4), ("imputed", 10):
        cells[rows] = {"law": "normal", "n": 200, "rows": rows}, samples // share
    _table("Other estimators at t(5), 50; treatments at normal, 200", "fit", cells)


PARTS = {"tests": levels, "tests-large": large, "tests-power": power, "tests-others": others}
