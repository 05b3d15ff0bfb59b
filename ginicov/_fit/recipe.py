"""Run an estimator with the treatments that were asked for, in the order that they need."""

from functools import partial
from typing import NamedTuple

from ginicov._estimators import Estimator
from ginicov._estimators.mcd import MCD
from ginicov._fit.fit import Fit, Plan, fit_scatter
from ginicov._fit.mcd import fit_mcd
from ginicov._fit.pooled import fit_pooled
from ginicov._fit.resistant import fit_resistant
from ginicov._fit.shrunk import fit_shrunk
from ginicov._solve import Sample
from ginicov._typing import Amount, Arrays


class Treatment(NamedTuple):
    """What is done to the rows. `n_imputations` is None unless they have gaps to fill."""

    resistant: bool = False
    shrinkage: Amount | None = None
    n_imputations: int | None = None


def fit_treated(
    estimator: Estimator,
    sample: Sample,
    plan: Plan,
    treatment: Treatment,
    stored: Arrays | None = None,
) -> Fit:
    """Return the fit, or rebuild it without a search from what its `stored()` returned."""
    resistant, shrinkage, n_imputations = treatment
    if n_imputations is not None:
        complete = partial(fit_treated, treatment=treatment._replace(n_imputations=None))
        options = {"resistant": resistant, "shrunk": shrinkage is not None}
        return fit_pooled(estimator, sample, plan, complete, n_imputations, stored, **options)
    if shrinkage is not None:
        return fit_shrunk(estimator, sample, plan, shrinkage, stored, resistant=resistant)
    if isinstance(estimator, MCD):
        return fit_mcd(estimator, sample, plan, stored)
    if resistant:
        return fit_resistant(estimator, sample, plan, stored)
    return fit_scatter(estimator, sample, plan, stored)
