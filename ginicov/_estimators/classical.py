"""The sample covariance matrix."""

from ginicov._distributions import radius_moment
from ginicov._engine import Runner
from ginicov._estimators.base import Estimator
from ginicov._solve import COVARIANCE, Estimate, Sample, solve


class Covariance(Estimator):
    """S = sum y y' / (n - 1), over the variance of one coordinate of the spherical distribution."""

    name, equation = "sample covariance", COVARIANCE

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The solver makes mean |y|^2 = 1. Its first pass is exact, and the second removes the
        # rounding error that nearly collinear columns leave in the inverse.
        target = radius_moment(self.reference, sample.rows.d, 2)
        if sample.rows.groups is not None:
            target *= 2  # y is then the difference of two rows of a group
        elif sample.location is None:
            totals = sample.rows.totals
            target *= 2 * totals.pairs / totals.mass**2  # (n - 1) / n
        return solve(COVARIANCE, sample, runner).scaled(target**-0.5)
