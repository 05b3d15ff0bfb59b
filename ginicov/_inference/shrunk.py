"""A shrunk estimate."""

from ginicov._estimators import Estimator
from ginicov._inference.fitted import FittedScatter, Plan
from ginicov._solve import Sample
from ginicov._typing import Amount, Arrays


def fit_shrunk(
    estimator: Estimator,
    sample: Sample,
    plan: Plan,
    amount: Amount,
    stored: Arrays | None = None,
    *,
    resistant: bool = False,
) -> FittedScatter:
    """Run an estimator with shrinkage."""
    raise NotImplementedError
