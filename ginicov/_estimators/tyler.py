"""Tyler's shape matrix and Duembgen's symmetrized version of it."""

from functools import lru_cache

import numpy as np

from ginicov._distributions import radius_quantile
from ginicov._engine import Runner
from ginicov._estimators.base import Estimator
from ginicov._solve import (
    DUEMBGEN,
    TYLER,
    Estimate,
    Sample,
    locate,
    radii,
    solve,
    weighted_quantile,
)

_radius_quantile = lru_cache(radius_quantile)


class _Shape(Estimator):
    """An equation that fixes only the shape. The median distance then fixes the scale."""

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        rows = sample.rows
        fit = locate(solve(self.equation, sample, runner), sample, runner)
        squares = np.square(np.minimum(radii(rows, fit.metric, runner), 1e150))
        median = weighted_quantile(squares, rows.whole("A median").mass)
        if median == 0:
            raise ValueError(
                f"The {self.name} has no scale: more than half of the rows equal the location. "
                "Use GiniCov, which allows ties."
            )
        return fit.scaled(median**0.5 / _radius_quantile(self.reference, rows.d, 0.5))


class Tyler(_Shape):
    """S = d mean y y' / (y' S^-1 y)."""

    name, equation = "Tyler M-estimator", TYLER


class Duembgen(_Shape):
    """S = d ave D D' / (D' S^-1 D), over the differences that are not zero."""

    name, equation = "Duembgen M-estimator", DUEMBGEN
