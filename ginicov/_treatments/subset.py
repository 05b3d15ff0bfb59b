"""The step of the minimum covariance determinant, which finds its matrix and weights together."""

from ginicov._data import name_list
from ginicov._engine import Settings
from ginicov._estimators.mcd import MCD
from ginicov._estimators.scatter import Scatter, check_range
from ginicov._estimators.subsets import dominated_columns, weighted
from ginicov._estimators.weights import RowWeights
from ginicov._solve import Sample
from ginicov._typing import Array, Arrays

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
    weights = RowWeights(given, values, support=shares > 0, caution=_caution(given, shares))
    return Scatter(estimator, weights.sample, estimate, settings), weights


def _caution(given: Sample, shares: Array) -> str:
    """Name the columns in which the subset has closed in on one value, such as zero."""
    if shares.min() == 1:
        return ""
    tied = dominated_columns(weighted(given.rows.whole(""), shares))
    if not tied.any():
        return ""
    return (
        f"Half or more of the rows in the MCD's subset share one value of "
        f"{name_list(given.labels()[tied])}. The subset favours such ties, so it may discard valid "
        "rows and make those variances far too small. Use GiniCov with resistant='gross', which "
        "allows for tied columns."
    )


def restore_subset(given: Sample, saved: Arrays) -> RowWeights:
    """Return the weights that a saved file holds."""
    values, totals = saved.get("row_weights"), saved["kept_totals"]
    return RowWeights(given, values, support=saved.get("support"), saved_totals=totals)
