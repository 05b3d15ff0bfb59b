"""missing="impute" with outliers and with shrinkage, and what it costs."""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

import ginicov as gcov
from benchmarks.calibration.distributions import generators, percent
from benchmarks.calibration.gaps import SCATTER, rows, with_gaps
from ginicov._typing import Array


def _shape_error(estimate: Any, truth: Array) -> float:
    logs = np.log(linalg.eigvalsh(estimate, truth))
    return float(((logs - logs.mean()) ** 2).sum())


def outliers(samples: int) -> None:
    """Print the shape's error with a tight group of outliers at twice the 97.5% radius."""
    count, n, d = max(samples // 10, 1), 200, len(SCATTER)
    print(f"\nMedian shape error at {n} x {d}, 15% of the cells missing, {count} samples")
    print(f"{'outliers':10}{'clean rows':>12}{'resistant':>12}{'MCDCov':>12}{'plain':>12}")
    radius, root = 2 * special.chdtri(d, 0.025) ** 0.5, np.linalg.cholesky(SCATTER)
    for share in (0.0, 0.1, 0.3):
        errors, bad = [], int(share * n)
        for rng in generators(("gaps with outliers", share), count):
            x, direction = rows("normal", n, rng), rng.standard_normal(d)
            x[:bad] = 0.1 * x[:bad] + root @ direction * radius / np.linalg.norm(direction)
            y = with_gaps(x, rng)
            models = [
                gcov.GiniCov(y[bad:], missing="impute"),
                gcov.GiniCov(y, missing="impute", resistant=True),
                gcov.MCDCov(y, missing="impute"),
                gcov.GiniCov(y, missing="impute"),
            ]
            fits = (model.fit(workers=1, n_imputations=5) for model in models)
            errors.append([_shape_error(res.cov, SCATTER) for res in fits])
        print(f"{share:<10.0%}" + "".join(f"{e:12.2f}" for e in np.median(errors, 0)), flush=True)


def _loss(estimate: Any, truth: Array) -> float:
    """Return the Kullback-Leibler loss of the shape, for each column."""
    values = linalg.eigvalsh(truth, estimate)
    return float(np.log(values.mean()) - np.log(values).mean())


def _truth(kind: str, d: int, rng: np.random.Generator) -> Array:
    if kind == "neighbours":
        return linalg.toeplitz(0.7 ** np.arange(d))
    loadings = rng.normal([0.8, 0, 0], [0.3, 0.4, 0.3], (d, 3))
    return loadings @ loadings.T + np.diag(rng.uniform(0.5, 1.5, d))


def wide(samples: int) -> None:
    """Print the loss of shrunk estimates when half of the t(4) series start late."""
    from sklearn.covariance import ledoit_wolf

    count = max(samples // 30, 1)
    print(f"\nKullback-Leibler loss; half the columns lack up to 80% of the rows; {count} samples")
    names = "no gaps", "impute", "drop", "LW, means", "new flagged"
    print(f"{'':24}" + "".join(f"{name:>12}" for name in names))
    shrunk = partial(gcov.GiniCov, shrinkage="auto")
    for kind in ("three factors", "neighbours"):
        for n, d in ((60, 100), (250, 100), (600, 20)):
            found = []
            for rng in generators(("late", kind, n), count):
                truth = _truth(kind, d, rng)
                x = rows("t(4)", n, rng, truth)
                starts = rng.integers(0.8 * n, size=d) * (rng.random(d) < 0.5)
                y = pd.DataFrame(np.where(np.arange(n)[:, None] < starts, np.nan, x))
                with warnings.catch_warnings(action="ignore"):
                    models = shrunk(x), shrunk(y, missing="impute"), shrunk(y)
                    fits = [model.fit(workers=1, n_imputations=5) for model in models]
                estimates = [res.cov for res in fits] + [ledoit_wolf(y.fillna(y.mean()))[0]]
                new = fits[1].outliers(data=rows("t(4)", 200, rng, truth))["outlier"].mean()
                found.append([*(_loss(cov, truth) for cov in estimates), new])
            *losses, flagged = np.mean(found, axis=0)
            line = "".join(f"{loss:12.3f}" for loss in losses) + f"{percent(flagged):>12}"
            print(f"{f'{kind}, {n} x {d}':24}{line}", flush=True)


def cost(_: int) -> None:
    """Print the CPU time of an imputed fit, in plain fits."""
    rng = np.random.default_rng(0)
    print("\nAn imputed fit at 5,000 x 10, 15% of the cells missing. Target: at most 30 plain fits")
    for law in ("t(4)", "lognormal"):
        x = rows(law, 5000, rng, linalg.toeplitz(0.6 ** np.arange(10)))
        y = with_gaps(x, rng)

        def seconds(data: Array) -> float:
            start = time.process_time()
            gcov.GiniCov(data, missing="impute").fit(workers=1)
            return time.process_time() - start

        rounds = [(np.median([seconds(x) for _ in range(5)]), seconds(y)) for _ in range(3)]
        plain, pooled = np.median(rounds, axis=0)
        print(f"{law:10} {pooled:.2f} s over {plain:.3f} s = {pooled / plain:.1f}", flush=True)


PARTS = {"gaps-outliers": outliers, "gaps-wide": wide, "gaps-cost": cost}
