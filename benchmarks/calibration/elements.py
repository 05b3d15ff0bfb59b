"""The level of single elements' p-values, and the coverage of their intervals."""

from typing import Any

import numpy as np

import ginicov as gcov
from benchmarks.calibration.laws import draw, generators
from ginicov._typing import Array


def coverage(
    law: str, n: int, samples: int, model: Any = gcov.GiniCov, huge: int = 2_000_000, **options: Any
) -> Array:
    """Return the coverage of a variance, a covariance, and correlations of 0, 0.5 and 0.9."""
    scatter = np.array([[1, 0, 0.5, 0], [0, 1, 0, 0.9], [0.5, 0, 1, 0], [0, 0.9, 0, 1]])
    # At any law the estimand is the value for a very large sample.
    large = model(draw(law, huge, scatter, np.random.default_rng(0)))
    limit = large.fit(pairs=4 if large._estimator.equation.pairwise else "auto")
    truth = np.array([*limit.params.iloc[[5, 3]], *limit.corr.to_numpy()[[1, 2, 3], [0, 0, 1]]])
    covered = []
    for rng in generators(("coverage", law, n), samples):
        result = model(draw(law, n, scatter, rng)).fit(workers=1, **options)
        cov, corr = (result.conf_int(of=of).to_numpy() for of in ("cov", "corr"))
        lower, upper = np.vstack([cov[[5, 3]], corr[[1, 3, 7]]]).T
        covered.append((lower <= truth) & (truth <= upper))
    return np.mean(covered, axis=0)
