"""Which treatments go with which estimators and data."""

from numbers import Real

from ginicov._estimators import Estimator
from ginicov._fit.fit import Recipe
from ginicov._treatments.adjustment.step import can_pool
from ginicov._treatments.resistant import CORE, as_resistance
from ginicov._treatments.shrinkage.step import can_shrink
from ginicov._typing import Amount


def read_steps(
    estimator: Estimator, resistant: object, shrinkage: object, missing: str, on_dask: bool
) -> Recipe:
    """Check the constructor's options. Imputation is settled later, by the data and `fit`."""
    resistance = as_resistance(resistant)
    if resistance and not estimator.affine:
        raise ValueError(
            f"{resistance} needs an affine equivariant estimator, which the {estimator.name} "
            "is not. Use GiniCov with affine=True."
        )
    amount = None if shrinkage is None else _amount(estimator, shrinkage)
    asked = {
        "shrinkage": shrinkage is not None,
        "missing='impute'": missing == "impute",
    }
    if on_dask and resistance == CORE:
        raise TypeError(
            "resistant=True needs the data in memory. Call .compute() on them first, or use "
            "resistant='gross', which runs on Dask."
        )
    if on_dask and (option := next(filter(asked.get, asked), None)):
        raise TypeError(f"{option} needs the data in memory. Call .compute() on them first.")
    return Recipe(estimator, resistant=resistance, shrinkage=amount)


def check_groups(estimator: Estimator, location: object, on_dask: bool) -> None:
    """Refuse what cannot go with `groups`."""
    if not can_pool(estimator):
        raise ValueError(
            f"The {estimator.name} cannot be pooled within groups. Use GiniCov, DuembgenCov or "
            "SampleCov."
        )
    if location is not None:
        raise ValueError("With groups, each group has a location of its own. Leave out location.")
    if on_dask:
        raise TypeError("groups needs the data in memory. Call .compute() on them first.")


def check_covariates(estimator: Estimator, location: object) -> None:
    """Refuse what cannot go with a two-sided formula."""
    if not (estimator.affine and can_pool(estimator)):
        raise ValueError(
            f"The {estimator.name} cannot be adjusted for covariates. Use GiniCov with "
            "affine=True, DuembgenCov or SampleCov."
        )
    if location is not None:
        raise ValueError("With covariates, each row has a centre of its own. Leave out location.")


def _amount(estimator: Estimator, shrinkage: object) -> Amount:
    if not can_shrink(estimator):
        raise ValueError(
            f"There is no shrinkage for the {estimator.name}. Use GiniCov with affine=True, "
            "DuembgenCov or SampleCov."
        )
    wanted = f"shrinkage must be 'auto', a number from 0 to 1, or None, not {shrinkage!r}."
    if isinstance(shrinkage, str):
        if shrinkage != "auto":
            raise ValueError(wanted)
        return "auto"
    if isinstance(shrinkage, bool) or not isinstance(shrinkage, Real):
        raise TypeError(wanted)
    if not 0 <= float(shrinkage) <= 1:
        raise ValueError(wanted)
    return float(shrinkage)
