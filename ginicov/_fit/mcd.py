"""A fit of the minimum covariance determinant. Nothing here describes its sampling variation."""

from dataclasses import dataclass
from typing import NoReturn

from ginicov._data import name_list
from ginicov._estimators import Estimator
from ginicov._estimators.mcd import MCD
from ginicov._fit.fit import Fit, Plan, fit_scatter
from ginicov._fit.kept import KeptScatter, keep
from ginicov._fit.stored import restore_estimate
from ginicov._solve import Sample
from ginicov._typing import Arrays, Mask


def fit_mcd(
    estimator: MCD, sample: Sample, plan: Plan, stored: Arrays | None = None
) -> "MCDScatter":
    """Search for the subset, or rebuild the fit from its `stored()`."""
    if stored is None:
        with plan.settings.runner("Searching") as runner:
            estimate, share, weights = estimator.find(sample, runner)
        variances = estimate.cov.diagonal()
        if (outside := ~((variances >= 1e-306) & (variances < 1e306))).any():
            raise ValueError(
                f"The scatter of {name_list(sample.labels()[outside])} is outside the range of "
                "float64. Rescale the data."
            )
        support = share > 0
    else:
        estimate = restore_estimate(stored, estimator)
        support, weights = stored.get("support"), stored.get("row_weights")  # type: ignore[assignment]
    kept, inner = keep(sample, plan, weights, stored)
    return MCDScatter(estimator, kept, estimate, inner, sample, weights, support)


@dataclass(frozen=True, eq=False)
class MCDScatter(KeptScatter):
    """`support` tells which of `points` are in the raw subset."""

    support: Mask | None

    def refit(self, estimator: Estimator) -> Fit:
        """Run another estimator on all the rows."""
        return fit_scatter(estimator, self.original, self.plan)

    def refuse(self, what: str) -> NoReturn:
        """Raise the error for something that needs the estimate's sampling variation."""
        raise ValueError(
            f"The minimum covariance determinant has no {what}: its subset jumps about from "
            "sample to sample, so neither its limit nor a bootstrap describes it at ordinary "
            "sizes. Use GiniCov with resistant=True."
        )

    def check_inference(self) -> NoReturn:
        """Refuse a test."""
        self.refuse("valid tests")

    @property
    def relative(self) -> NoReturn:
        """Refuse: it serves the tests of shape."""
        self.check_inference()

    @property
    def sandwich(self) -> NoReturn:
        """Refuse."""
        self.refuse("empirical influence function")

    @property
    def sampling(self) -> NoReturn:
        """Refuse."""
        self.refuse("standard errors, intervals or tests")

    @property
    def tau(self) -> NoReturn:
        """Refuse."""
        self.refuse("estimate of its variance")

    @property
    def error_kind(self) -> str:
        """There are no standard errors."""
        return "none"

    def stored(self) -> Arrays:
        """Return what was estimated, by the names that it has in a saved file."""
        return {**super().stored(), **({} if self.support is None else {"support": self.support})}
