"""The step of the minimum covariance determinant, which finds its matrix and weights together."""

from ginicov._engine import Settings
from ginicov._estimators.mcd import MCD
from ginicov._estimators.scatter import Scatter, check_range
from ginicov._estimators.weights import RowWeights
from ginicov._solve import Sample
from ginicov._typing import Arrays

NO_ERRORS = (
    "The minimum covariance determinant has no standard errors, influence function or tests: its "
    "subset jumps about from sample to sample, so neither its limit nor a bootstrap describes it "
    "at ordinary sizes. Use GiniCov with resistant='gross'."
)


def search_subset(estimator: MCD, given: Sample, settings: Settings) -> tuple[Scatter, RowWeights]:
    """Return the estimate, and the weights of the rows behind it."""
    with settings.runner("Searching") as runner:
        estimate, shares, values = estimator.find(given, runner)
    check_range(estimate.cov.diagonal(), given)
    weights = RowWeights(given, values, support=shares > 0)
    return Scatter(estimator, weights.sample, estimate, settings), weights


def restore_subset(given: Sample, saved: Arrays) -> RowWeights:
    """Return the weights that a saved file holds."""
    values, totals = saved.get("row_weights"), saved["kept_totals"]
    return RowWeights(given, values, support=saved.get("support"), saved_totals=totals)
