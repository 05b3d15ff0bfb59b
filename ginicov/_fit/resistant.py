"""An estimate from rows whose weights fall to zero for outliers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ginicov._engine import MemoryRows, Runner, one_blas_thread
from ginicov._estimators import Estimator
from ginicov._fit.fit import Fit, Plan, fit_scatter
from ginicov._fit.kept import KeptScatter, keep, treated_name
from ginicov._fit.stored import restore_estimate
from ginicov._solve import Estimate, Sample
from ginicov._treatments.resistant import Weighting, resistant_weights
from ginicov._treatments.resistant.variance import weight_correction
from ginicov._treatments.resistant.window import consistency
from ginicov._typing import Array, Arrays, Positions
from ginicov._variance.bootstrap import bootstrap
from ginicov._variance.sampling import SamplingCovariance
from ginicov._variance.sandwich import Sandwich


def fit_resistant(
    estimator: Estimator, sample: Sample, plan: Plan, stored: Arrays | None = None
) -> "ResistantScatter":
    """Run an estimator with resistant row weights, or rebuild it from its `stored()`."""
    if stored is None:
        return fit_weighted(estimator, sample, plan, resistant_weights(sample, estimator.reference))
    weights = stored.get("row_weights")
    state = float(stored["window"]), bool(stored["window_follows"]), int(stored["n_groups"])
    found = Weighting(np.empty(0) if weights is None else weights, stored["tied"], *state)
    kept, inner = keep(sample, plan, weights, stored)
    estimate = restore_estimate(stored, estimator)
    return ResistantScatter(estimator, kept, estimate, inner, sample, weights, found, plan)


def fit_weighted(
    estimator: Estimator, sample: Sample, plan: Plan, found: Weighting
) -> "ResistantScatter":
    """Run an estimator with resistant weights that have been found."""
    kept, inner = keep(sample, plan, found.weights)
    estimate = fit_scatter(estimator, kept, inner).estimate.scaled(_factor(estimator, found))
    return ResistantScatter(estimator, kept, estimate, inner, sample, found.weights, found, plan)


def _factor(estimator: Estimator, found: Weighting) -> float:
    d = int(np.count_nonzero(~found.tied))
    return consistency(estimator.reference, d, estimator.equation) if d else 1.0


@dataclass(frozen=True, eq=False)
class ResistantScatter(KeptScatter):
    """A resistant fit. Its variation includes that of the weights."""

    weighting: Weighting
    original_plan: Plan

    def __post_init__(self) -> None:
        """`fit_scatter` has warned of a failure to converge."""

    @property
    def name(self) -> str:
        """The estimator, as it reads within a sentence."""
        return treated_name(self.estimator, True, False)

    @property
    def tied(self) -> Positions:
        """The positions of the columns that take no part in the weights' distances."""
        return np.flatnonzero(self.weighting.tied)

    def refit(self, estimator: Estimator) -> Fit:
        """Run another affine equivariant estimator with the same weights."""
        return fit_weighted(estimator, self.original, self.original_plan, self.weighting)

    def plain(self, estimator: Estimator | None = None) -> Fit:
        """Run this estimator or another on all the rows."""
        return fit_scatter(estimator or self.estimator, self.original, self.original_plan)

    @cached_property
    def _held_fixed(self) -> Sandwich:
        """The influence functions if the weights did not come from the data."""
        return Sandwich(self.equation, self.sample, self.estimate, self.settings)

    @cached_property
    def sandwich(self) -> Sandwich:
        """The influence functions of the kept rows."""
        if not self.estimator.solves:
            return super().sandwich  # type: ignore[return-value]
        given = self.points("Standard errors")
        assert isinstance(self.rows, MemoryRows)
        with one_blas_thread():
            adjust = weight_correction(
                self.equation, self.estimate, given, self.rows, self.weighting
            )
        if adjust is None:
            return self._held_fixed
        return Sandwich(self.equation, self.sample, self.estimate, self.settings, adjust)

    def influence(self) -> Array:
        """Return the influence of each of `points`, which is zero for those set aside."""
        values, given = self.sandwich.influence(), self.original.rows.totals
        scale = self.weighting.weights[self.kept] * (given.mass / self.rows.totals.mass)
        everyone = np.zeros((given.stored, values.shape[1]))
        everyone[self.kept] = values * scale[:, None]
        return everyone

    @cached_property
    def feedback(self) -> float:
        """The factor by which the weights' response widens the variation of the shape."""
        if not self.estimator.solves:
            return self.relative.feedback  # type: ignore[attr-defined]
        if self.rows.d == 1 or self.sandwich is self._held_fixed:
            return 1.0
        whole, part = (s.elliptical.shape_variance for s in (self.sandwich, self._held_fixed))
        return max(whole / part, 1) ** 0.5 if part > 0 else 1.0

    @cached_property
    def sampling(self) -> SamplingCovariance:
        """The sampling variation of `cov`."""
        if self.error_kind != "bootstrap":
            return super().sampling

        # A search would take a resample's repeated rows for tight groups, so the weights stay.
        def estimate(sample: Sample, runner: Runner) -> Estimate:
            found = self.estimator.estimate(sample, runner)
            return found.scaled(_factor(self.estimator, self.weighting))

        draws = bootstrap(estimate, self.sample, self.cov, self.settings, self.plan.n_bootstrap)
        draws.coefficients = draws.coefficients * self.feedback**2
        return draws

    def stored(self) -> Arrays:
        """Return what was estimated, by the names that it has in a saved file."""
        _, tied, *state = self.weighting
        names = "window", "window_follows", "n_groups"
        return {
            **super().stored(),
            "tied": tied,
            **dict(zip(names, map(np.array, state), strict=True)),
        }
