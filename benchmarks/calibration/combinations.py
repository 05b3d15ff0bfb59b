"""The level of the test of independence when the fit has a further column that is in no block."""

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.calibration.distributions import ALPHA, outcomes, percent
from benchmarks.common import print_table
from ginicov._exceptions import held_warnings
from ginicov._typing import Array


def _resistant(rng: np.random.Generator) -> gcov.ScatterResults:
    a, b, noise = rng.standard_normal((3, 1000))
    frame = pd.DataFrame({"a": a, "b": b, "c": np.abs(a + b) + 0.1 * noise})
    return gcov.GiniCov(frame, resistant=True).fit(tol=1e-3, workers=1)


def _imputed(rng: np.random.Generator) -> gcov.ScatterResults:
    clusters = np.arange(400) // 10
    x = rng.standard_normal((40, 3))[clusters] + rng.standard_normal((400, 3))
    x[rng.random(400) < 0.5, 0] = np.nan
    model = gcov.GiniCov(pd.DataFrame(x, columns=[*"abc"]), missing="impute")
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": clusters}}
    return model.fit(tol=1e-3, workers=1, n_imputations=5, **errors)


UNUSED = {"resistant, c = |a + b| + noise": _resistant, "imputed, in 40 clusters": _imputed}


def rejections(name: str, samples: int) -> Array:
    """Return for each sample whether a true independence was rejected, and if with a warning."""

    def trial(rng: np.random.Generator) -> list[bool]:
        with held_warnings():
            res = UNUSED[name](rng)
        with held_warnings() as cautions:
            return [res.test_independence([["a"], ["b"]]).pvalue < ALPHA, bool(cautions)]

    return outcomes(name, samples, trial)


def unused(samples: int) -> None:
    """Print the rejections and the warnings, in percent."""
    rows = ([name, *map(percent, rejections(name, samples).mean(axis=0))] for name in UNUSED)
    print_table("Independence of a and b, beside c", ["fit", "rejected", "warned"], rows)


PARTS = {"unused-column": unused}
