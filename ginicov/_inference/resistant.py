"""An estimate from rows whose weights fall to zero for outliers."""

from ginicov._estimators import Estimator
from ginicov._inference.fitted import FittedScatter, Plan
from ginicov._solve import Sample
from ginicov._typing import Arrays


def fit_resistant(
    estimator: Estimator, sample: Sample, plan: Plan, stored: Arrays | None = None
) -> FittedScatter:
    """Run an estimator with resistant row weights."""
    raise NotImplementedError
