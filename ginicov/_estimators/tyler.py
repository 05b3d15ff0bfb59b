"""Tyler's shape matrix and Duembgen's symmetrized version of it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ginicov._distributions import radius_quantile
from ginicov._engine import GroupedRows, Runner
from ginicov._estimators.base import Estimator
from ginicov._exceptions import NoEstimate
from ginicov._solve import (
    DUEMBGEN,
    TYLER,
    Estimate,
    Sample,
    group_medians,
    locate,
    radii,
    radii_within,
    solve,
    weighted_quantile,
)

_radius_quantile = lru_cache(radius_quantile)


class _Shape(Estimator):
    """An equation that fixes only the shape. The median distance then fixes the scale."""

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        rows = sample.rows
        fit = solve(self.equation, sample, runner)
        if isinstance(rows, GroupedRows):
            centres, converged = group_medians(rows, fit.metric, fit.factor, runner, sample.options)
            fit = replace(fit, converged=fit.converged and converged)
            r, mass = radii_within(rows, centres, fit.metric)
        else:
            fit = locate(fit, sample, runner)
            r, mass = radii(rows, fit.metric, runner), rows.whole("A median").mass
        median = weighted_quantile(np.square(np.minimum(r, 1e150)), mass)
        if median == 0:
            raise NoEstimate(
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
