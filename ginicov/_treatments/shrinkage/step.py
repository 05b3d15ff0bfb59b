"""The step of a shrunk fit: its matrix, its cutoffs for distances, and their saved arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ginicov._distributions import EllipticalLaw
from ginicov._engine import Settings
from ginicov._estimators import Covariance, Duembgen, Estimator, Gini
from ginicov._estimators.scatter import Scatter, check_range
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import NoEstimate
from ginicov._kernels import Metric
from ginicov._solve import Estimate, Sample
from ginicov._treatments.resistant import Resistance
from ginicov._treatments.resistant.window import consistency
from ginicov._treatments.shrinkage.cautions import warn_of_columns, warn_of_rows
from ginicov._treatments.shrinkage.eigenvalues import Shrunk, shrink
from ginicov._treatments.shrinkage.held_out import Fold, Spread, fold_fits, held_out_distances
from ginicov._treatments.shrinkage.spiked import Spiked
from ginicov._treatments.shrinkage.trimming import trimming_weights
from ginicov._typing import Amount, Array, Arrays
from ginicov._variance.dependence import Dependence

LEAST_ROWS = 5
_JACOBI_UP_TO = 500  # columns; beyond that its accuracy for small eigenvalues takes minutes

NO_ERRORS = (
    "A shrunk estimate is biased by design, so it has no standard errors, influence function or "
    "tests that need them. With more rows than columns, fit without shrinkage; otherwise fit only "
    "the columns in question."
)

# The type and shape of each array in a saved file, for n rows and d columns.
SAVED = {
    "scale": "float64 d",
    "axes": "float64 d *",
    "eigenvalues_before": "float64 d",
    "eigenvalues_after": "float64 d",
    "n_collinear": "int64",
    "n_searched": "int64",
    "held_out_law": "float64 4",
    "held_out_distances": "float64 n",
}


@dataclass(frozen=True, eq=False)
class TrimmedWeights(RowWeights):
    """The weights of a resistant fit that is also shrunk."""

    searched: int  # the columns in an affine equivariant search, whose weights bias the scale

    @classmethod
    def find(
        cls,
        given: Sample,
        reference: EllipticalLaw,
        resistance: Resistance,
        settings: Settings,
        dependence: Dependence | None = None,
    ) -> "TrimmedWeights":
        """Search for the outlying rows."""
        _check_rows(given)
        with settings.runner("Searching") as runner:
            return cls(given, *trimming_weights(reference, resistance, given, runner, dependence))

    @classmethod
    def restore(cls, given: Sample, saved: Arrays) -> "TrimmedWeights":
        """Return the weights that a saved file holds."""
        values, totals = saved.get("row_weights"), saved["kept_totals"]
        return cls(given, values, int(saved["n_searched"]), saved_totals=totals)

    def consistency(self, estimator: Estimator) -> float:
        if not self.searched:
            return 1.0
        return consistency(estimator.reference, self.searched, estimator.equation)

    def arrays(self) -> Arrays:
        return {**super().arrays(), "n_searched": np.array(self.searched)}


class _LazyEstimate(Estimate):
    """A shrunk estimate, whose d x d matrices are each formed on first use."""

    _shrunk: Shrunk

    def __init__(self, shrunk: Shrunk) -> None:
        state = {"located": True, "n_iter": shrunk.n_iter, "converged": shrunk.converged}
        self.__dict__.update(state, matrix=None, _shrunk=shrunk)  # the class is frozen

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
class ShrunkScatter(Scatter):
    """A shrunk matrix. Its cutoffs come from rows that were held out of the fit in turn."""

    shrunk: Shrunk
    weights: RowWeights | None
    dependence: Dependence | None  # among the rows of `sample`
    saved_held_out: tuple[Array | None, Spread] | None = field(default=None, kw_only=True)

    @property
    def location(self) -> Array:
        return self.shrunk.location

    def _decomposed(self) -> tuple[Array, Array]:
        if self.sample.rows.d <= _JACOBI_UP_TO:
            return super()._decomposed()
        return self.shrunk.scatter.spectrum()

    def distances(self, x: Array) -> Array:
        return self.shrunk.distances(self.filled(x))

    def moved(self, sample: Sample, location: Array, weights: RowWeights | None) -> "ShrunkScatter":
        """Return the same matrix, for the rows of its groups once they lie about one location."""
        shrunk = replace(self.shrunk, location=location)
        estimate = _LazyEstimate(shrunk)
        return replace(self, sample=sample, estimate=estimate, shrunk=shrunk, weights=weights)

    def folds(self) -> Iterator[Fold]:
        """Yield the fit without each fold, and that fold's rows."""
        return fold_fits(self.estimator.equation, self.sample, self.shrunk, self.dependence)

    def warn(self) -> None:
        """Warn of columns and rows that shrinkage does not cope with."""
        warn_of_columns(self.sample)
        if self.sample.rows.groups is not None:  # the residuals of a group are alike by design
            return
        equation, reference = self.estimator.equation, self.estimator.reference
        with self.settings.runner("Checking"):
            warn_of_rows(equation, reference, self.sample, self.shrunk, self.dependence)

    def _given_distances(self) -> Array:
        given = self.sample if self.weights is None else self.weights.given
        return self.distances(given.rows.whole("outliers() without data").x)

    @cached_property
    def _held_out(self) -> tuple[Array | None, Spread]:
        """Each given row's squared distance from a fit that has not seen it, and their spread."""
        if self.saved_held_out is not None:
            return self.saved_held_out
        with self.settings.runner("Calibrating"):
            squares, spread = held_out_distances(
                self.estimator.equation, self.sample, self.shrunk, self.dependence
            )
        if self.weights is None:
            return squares, spread
        everyone = self._given_distances()  # the fit has not seen the rows that it set aside
        everyone[self.weights.kept] = squares
        return everyone, spread

    @property
    def spread(self) -> Spread:
        """The distribution of the squared distances of clean new rows."""
        return self._held_out[1]

    def fitted_cutoffs(self, alpha: float) -> Array:
        """Return a cutoff for each given row, which flags it if it would be flagged as a new row.

        Fitting a row lowers its distance, so its cutoff is lowered by the same factor.
        """
        distances, held_out = self._given_distances(), self._held_out[0]
        assert held_out is not None
        usable = (held_out > 0) & (distances > 0) & (distances < 1e300)
        factors = np.where(usable, distances / np.where(usable, held_out, 1), 1)
        return self.spread.cutoff(self.estimator.reference, alpha) * factors

    def arrays(self) -> Arrays:
        shrunk = self.shrunk
        found: dict[str, Any] = {
            "location": shrunk.location,
            "n_iter": shrunk.n_iter,
            "converged": shrunk.converged,
            "scale": shrunk.scatter.scale,
            "axes": shrunk.scatter.axes,
            "eigenvalues_before": shrunk.before,
            "eigenvalues_after": shrunk.after,
            "n_collinear": shrunk.floored,
            "n_searched": 0,  # unless the weights say otherwise
            "held_out_law": self.spread,
            "held_out_distances": self._held_out[0],
        }
        return {name: np.asarray(value) for name, value in found.items() if value is not None}


def can_shrink(estimator: Estimator) -> bool:
    """Tell whether there is a shrunk form of this estimator."""
    return isinstance(estimator, Gini | Duembgen | Covariance)


def shrunk_scatter(
    estimator: Estimator,
    given: Sample,
    settings: Settings,
    amount: Amount,
    weights: RowWeights | None,
    dependence: Dependence | None = None,
    covariates: Array | None = None,
) -> ShrunkScatter:
    """Run an estimator with shrinkage, on the rows that any weights keep."""
    _check_rows(given)
    if not can_shrink(estimator):
        raise NoEstimate(f"There is no shrinkage for the {estimator.name}.")
    sample = given if weights is None else weights.sample
    dependence = _among_kept(dependence, weights)
    with settings.runner("Fitting") as runner:
        equation, reference, x = estimator.equation, estimator.reference, _kept(covariates, weights)
        shrunk = shrink(equation, reference, sample, amount, runner, dependence, x)
    factor = sample.inflation**0.5 * (1 if weights is None else weights.consistency(estimator))
    shrunk = replace(shrunk, scatter=replace(shrunk.scatter, scale=shrunk.scatter.scale * factor))
    with np.errstate(over="ignore", under="ignore"):
        check_range(shrunk.scatter.variances(), sample)
    return ShrunkScatter(
        estimator, sample, _LazyEstimate(shrunk), settings, shrunk, weights, dependence
    )


def restore_shrunk(
    estimator: Estimator,
    sample: Sample,
    settings: Settings,
    amount: Amount,
    weights: RowWeights | None,
    saved: Arrays,
    dependence: Dependence | None = None,
    covariates: Array | None = None,
) -> ShrunkScatter:
    """Return the shrunk matrix of the kept `sample` that a saved file holds."""
    axes, after = saved["axes"], saved["eigenvalues_after"]
    matrix = Spiked(saved["scale"], axes, after[: axes.shape[1]], after[-1])
    state = int(saved["n_collinear"]), int(saved["n_iter"]), bool(saved["converged"])
    x = _kept(covariates, weights) if sample.rows.in_memory else None
    shrunk = Shrunk(amount, matrix, saved["location"], saved["eigenvalues_before"], *state, x)
    distances = saved["held_out_distances"] if sample.rows.in_memory else None
    held_out = distances, Spread(*saved["held_out_law"].tolist())
    parts = estimator, sample, _LazyEstimate(shrunk), settings, shrunk, weights
    return ShrunkScatter(*parts, _among_kept(dependence, weights), saved_held_out=held_out)


def _among_kept(dependence: Dependence | None, weights: RowWeights | None) -> Dependence | None:
    return dependence if dependence is None or weights is None else dependence.take(weights.kept)


def _kept(covariates: Array | None, weights: RowWeights | None) -> Array | None:
    return covariates if covariates is None or weights is None else covariates[weights.kept]


def _check_rows(sample: Sample) -> None:
    if (n := sample.rows.totals.nobs) < LEAST_ROWS:
        raise NoEstimate(f"Shrinkage needs at least {LEAST_ROWS} rows, and there are {n}.")
    if (effective := sample.rows.totals.effective) < 2:
        raise NoEstimate(
            f"The weights are so unequal that there are in effect {effective:.2f} rows, and "
            "shrinkage has none to hold out."
        )
