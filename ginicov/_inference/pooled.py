"""An estimate pooled over imputations."""

from collections.abc import Callable

from ginicov._estimators import Estimator
from ginicov._inference.fitted import FittedScatter, Plan
from ginicov._solve import Sample
from ginicov._typing import Arrays


def fit_pooled(
    estimator: Estimator,
    sample: Sample,
    plan: Plan,
    complete: Callable[..., FittedScatter],
    n_imputations: int,
    stored: Arrays | None = None,
    *,
    resistant: bool = False,
    shrunk: bool = False,
) -> FittedScatter:
    """Fill the sample's NaNs several times, and pool `complete(estimator, filled, plan)`."""
    raise NotImplementedError
