"""A shrunk estimate. It is biased, so nothing here describes its sampling variation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from ginicov._data import name_list
from ginicov._estimators import Covariance, Duembgen, Estimator, Gini
from ginicov._fit.fit import Fit, Plan
from ginicov._fit.kept import KeptScatter, keep, treated_name
from ginicov._kernels import Metric
from ginicov._solve import Estimate, Sample
from ginicov._treatments.resistant.window import consistency
from ginicov._treatments.shrinkage import (
    Shrunk,
    Spiked,
    Spread,
    held_out_distances,
    shrink,
    trimming_weights,
    warn_of_columns,
)
from ginicov._typing import Amount, Array, Arrays

LEAST_ROWS = 5
_JACOBI_UP_TO = 500  # columns; beyond that its accuracy for small eigenvalues takes minutes


def fit_shrunk(
    estimator: Estimator,
    sample: Sample,
    plan: Plan,
    amount: Amount,
    stored: Arrays | None = None,
    *,
    resistant: bool = False,
) -> "ShrunkScatter":
    """Run an estimator with shrinkage, or take its estimate from what `stored()` returned."""
    if stored is not None:
        return _restore(estimator, sample, plan, amount, stored)
    if (n := sample.rows.totals.nobs) < LEAST_ROWS:
        raise ValueError(f"Shrinkage needs at least {LEAST_ROWS} rows, and there are {n}.")
    if (effective := sample.rows.totals.effective) < 2:
        raise ValueError(
            f"The weights are so unequal that there are in effect {effective:.2f} rows, and "
            "shrinkage has none to hold out."
        )
    used, weights, searched = sample, None, 0
    if resistant:
        with plan.settings.runner("Searching") as runner:
            weights, searched = trimming_weights(estimator.reference, sample, runner)
        used = keep(sample, plan, weights)[0]
    shrunk = _run(estimator, used, plan, amount, searched)
    warn_of_columns(used)
    state = shrunk, resistant, searched
    return ShrunkScatter(estimator, used, _Formed(shrunk), plan, sample, weights, *state)


def _run(estimator: Estimator, sample: Sample, plan: Plan, amount: Amount, searched: int) -> Shrunk:
    with plan.settings.runner("Fitting") as runner:
        shrunk = shrink(estimator.equation, estimator.reference, sample, amount, runner)
    if searched:
        scale = shrunk.scatter.scale * consistency(
            estimator.reference, searched, estimator.equation
        )
        shrunk = replace(shrunk, scatter=replace(shrunk.scatter, scale=scale))
    with np.errstate(over="ignore", under="ignore"):
        variances = shrunk.scatter.variances()
    if (outside := ~((variances >= 1e-306) & (variances < 1e306))).any():
        raise ValueError(
            f"The scatter of {name_list(sample.labels()[outside])} is outside the range of "
            "float64. Rescale the data."
        )
    return shrunk


class _Formed(Estimate):
    """A shrunk estimate, whose d x d matrices are each formed on first use."""

    _shrunk: Shrunk

    def __init__(self, shrunk: Shrunk) -> None:
        state = {"located": True, "n_iter": shrunk.n_iter, "converged": shrunk.converged}
        vars(self).update(state, matrix=None, _shrunk=shrunk)

    @cached_property
    def cov(self) -> Array:
        return self._shrunk.scatter.matrix()

    @cached_property
    def factor(self) -> Array:  # type: ignore[override]
        return self._shrunk.scatter.factor()

    @cached_property
    def metric(self) -> Metric:  # type: ignore[override]
        return Metric(self._shrunk.location, self._shrunk.scatter.whitener())


@dataclass(frozen=True, eq=False)
class ShrunkScatter(KeptScatter):
    """A shrunk fit. It has `weights` only if it is resistant."""

    shrunk: Shrunk
    resistant: bool
    searched: int  # the columns in an affine equivariant search, whose weights bias the scale

    @property
    def name(self) -> str:
        """The estimator, as it reads within a sentence."""
        return treated_name(self.estimator, self.resistant, True)

    @property
    def location(self) -> Array:
        """The centre."""
        return self.shrunk.location

    def distances(self, x: Array) -> Array:
        """Return squared Mahalanobis distances."""
        return self.shrunk.distances(self.filled(x))

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The descending eigenvalues of `cov`, and its eigenvectors in columns."""
        if self.rows.d <= _JACOBI_UP_TO:
            return super().spectrum
        return self.shrunk.scatter.spectrum()

    def cutoffs(self, alpha: float, new: bool) -> Array | float:
        """Return the cutoff for new rows' squared distances, or one for each of `points`."""
        bound = self.spread.cutoff(self.reference, alpha)
        if new:
            return bound
        # A fitted row is flagged if it would be as a new one: its cutoff falls as its distance did.
        distances = self.distances(self.points("outliers() without data").x)
        usable = (self.held_out > 0) & (distances > 0) & (distances < 1e300)
        return bound * np.where(usable, distances / np.where(usable, self.held_out, 1), 1)

    @cached_property
    def held_out(self) -> Array:
        """Each of `points`' squared distance from a fit that has not seen it."""
        return self._validated[0]

    @cached_property
    def spread(self) -> Spread:
        """The distribution of `held_out` for clean rows, and so that of new rows' distances."""
        return self._validated[1]

    @cached_property
    def _validated(self) -> tuple[Array, Spread]:
        with self.settings.runner("Calibrating"):
            squares, spread = held_out_distances(self.equation, self.sample, self.shrunk)
        if self.weights is None:
            return squares, spread
        everyone = self.distances(self.points("").x)  # the fit has not seen those set aside
        everyone[self.weights > 0] = squares
        return everyone, spread

    def refit(self, estimator: Estimator) -> Fit:
        """Run another estimator on the same data, with the same shrinkage."""
        if not isinstance(estimator, Gini | Duembgen | Covariance):
            raise ValueError(f"There is no shrinkage for the {estimator.name}.")
        shrunk = _run(estimator, self.sample, self.plan, self.shrunk.amount, self.searched)
        return replace(self, estimator=estimator, estimate=_Formed(shrunk), shrunk=shrunk)

    def refuse(self, what: str) -> NoReturn:
        """Raise the error for something that needs the estimate's sampling variation."""
        raise ValueError(
            f"A shrunk estimate is biased by design, so it has no {what}. With more rows than "
            "columns, fit without shrinkage; otherwise fit only the columns in question."
        )

    @property
    def relative(self) -> NoReturn:
        """Refuse: it serves the tests of shape."""
        self.refuse("valid test of its shape")

    @property
    def sandwich(self) -> NoReturn:
        """Refuse."""
        self.refuse("influence function")

    @property
    def sampling(self) -> NoReturn:
        """Refuse."""
        self.refuse("standard errors, intervals or tests that need them")

    @property
    def tau(self) -> NoReturn:
        """Refuse."""
        self.refuse("asymptotic variance")

    @property
    def error_kind(self) -> str:
        """There are no standard errors."""
        return "none"

    def stored(self) -> Arrays:
        """Return what was estimated, by the names that it has in a saved file."""
        shrunk, scatter = self.shrunk, self.shrunk.scatter
        arrays = {
            "location": shrunk.location,
            "n_iter": shrunk.n_iter,
            "converged": shrunk.converged,
            "scale": scatter.scale,
            "axes": scatter.axes,
            "eigenvalues_before": shrunk.before,
            "eigenvalues_after": shrunk.after,
            "n_collinear": shrunk.floored,
            "held_out_law": self.spread,
            "n_searched": self.searched,
        }
        if self.resistant:
            arrays["kept_totals"] = np.array(self.rows.totals, float)
        if "held_out" in vars(self) or "_validated" in vars(self):  # not if it came without rows
            arrays["held_out_distances"] = self.held_out
        if self.weights is not None:
            arrays["row_weights"] = self.weights
        return {name: np.asarray(value) for name, value in arrays.items()}


def _restore(
    estimator: Estimator, sample: Sample, plan: Plan, amount: Amount, stored: Arrays
) -> ShrunkScatter:
    axes, after = stored["axes"], stored["eigenvalues_after"]
    scatter = Spiked(stored["scale"], axes, after[: axes.shape[1]], after[-1])
    state = int(stored["n_collinear"]), int(stored["n_iter"]), bool(stored["converged"])
    shrunk = Shrunk(amount, scatter, stored["location"], stored["eigenvalues_before"], *state)
    weights, resistant = stored.get("row_weights"), "kept_totals" in stored
    used = keep(sample, plan, weights, stored)[0] if resistant else sample
    rest = shrunk, resistant, int(stored["n_searched"])
    fitted = ShrunkScatter(estimator, used, _Formed(shrunk), plan, sample, weights, *rest)
    vars(fitted)["spread"] = Spread(*stored["held_out_law"].tolist())
    if "held_out_distances" in stored:
        vars(fitted)["held_out"] = stored["held_out_distances"]
    return fitted


def shrunk_fits(fitted: Fit) -> list[ShrunkScatter]:
    """Return the fit if it is shrunk, or the shrunk fits that it pools, or none."""
    parts = getattr(fitted, "fits", ()) or (fitted,)
    return [part for part in parts if isinstance(part, ShrunkScatter)]
