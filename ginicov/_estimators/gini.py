"""The two Gini covariance matrices."""

from ginicov._distributions import gini_constant, scatter_eigenvalues
from ginicov._engine import Rows, Runner
from ginicov._estimators.base import Estimator
from ginicov._solve import GINI, Estimate, Sample, plain_metric, solve
from ginicov._typing import Array


class Gini(Estimator):
    """S = (d / c) ave D D' / sqrt(D' S^-1 D), with c = E|X1 - X2| at the spherical distribution."""

    name, equation = "affine equivariant Gini covariance", GINI

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The solver makes ave |D| = 1. The trace of the definition asks for ave |D| = c.
        return solve(GINI, sample, runner).scaled(1 / gini_constant(self.reference, sample.rows.d))


class PlainGini(Estimator):
    """G = ave D D' / |D|."""

    name, equation, affine, relative = "non-affine Gini covariance", GINI, False, Gini

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        gini_constant(
            self.reference, sample.rows.d
        )  # refuses a distribution that has no mean difference
        metric = plain_metric(sample.rows, runner)
        return Estimate(sample.pairs.scatter(metric, 1, runner) / metric.transform, metric)

    def spectrum(self, estimate: Estimate, rows: Rows) -> tuple[Array, Array]:
        values, vectors = super().spectrum(estimate, rows)
        return scatter_eigenvalues(values, self.reference), vectors
