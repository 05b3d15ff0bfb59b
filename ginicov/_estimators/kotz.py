"""The Kotz M-estimator."""

from ginicov._distributions import mean_radius
from ginicov._engine import Runner
from ginicov._estimators.base import Estimator
from ginicov._solve import KOTZ, Estimate, Sample, solve


class Kotz(Estimator):
    """S = mean y y' / sqrt(y' S^-1 y), times (d / c1)^2 with c1 = E|X| at the reference."""

    name, equation = "Kotz M-estimator", KOTZ

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The solver makes mean |y| = 1. The trace of the definition asks for mean |y| = c1.
        c1 = mean_radius(self.reference, sample.rows.d)
        return solve(KOTZ, sample, runner).scaled(1 / c1)
