"""An estimate and all that follows from it, as arrays, each computed on first use."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ginicov._data import Table
from ginicov._engine import Rows, Runner, Settings
from ginicov._exceptions import ConvergenceWarning, needing_full_rank, warn
from ginicov._inference.bootstrap import bootstrap
from ginicov._inference.sandwich import Sandwich
from ginicov._inference.variation import Variation
from ginicov._kernels import Metric
from ginicov._laws import EllipticalLaw
from ginicov._linalg import compose, square_root
from ginicov._solve import Equation, Estimate, Options, Sample, locate
from ginicov._typing import Array


class Estimator(Protocol):
    """What is needed here of a `ScatterModel`."""

    _name: str
    _affine: bool
    _equation: Equation
    _solves: bool
    _law: EllipticalLaw
    _table: Table
    _left_out: tuple[int, int]

    @property
    def _bootstraps(self) -> bool: ...
    def _estimate(self, sample: Sample, runner: Runner) -> Estimate: ...
    def _spectrum(self, fit: Estimate, rows: Rows) -> tuple[Array, Array]: ...
    def _companion(self, equation: Equation) -> "Estimator": ...
    def _fit(
        self, options: Options, settings: Settings, cov_type: str, n_bootstrap: int
    ) -> "FittedScatter": ...


@dataclass(frozen=True, eq=False)
class FittedScatter:
    """What the tests, the analyses and the output work from. Its arrays must not be changed."""

    model: Estimator
    sample: Sample
    fit: Estimate
    settings: Settings
    cov_type: str
    n_bootstrap: int
    _companions: dict[Equation, "FittedScatter"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.fit.converged:
            self._warn_unconverged(f"The {self.name}")

    def _warn_unconverged(self, what: str) -> None:
        tol, maxiter = self.sample.options[:2]
        warn(
            f"{what} has not reached tol={tol:g} after maxiter={maxiter} passes. "
            "Raise maxiter or tol.",
            ConvergenceWarning,
        )

    @property
    def name(self) -> str:
        """The estimator, as it reads within a sentence."""
        return self.model._name

    @property
    def affine(self) -> bool:
        """Whether the estimator is affine equivariant."""
        return self.model._affine

    @property
    def equation(self) -> Equation:
        """The estimator's equation, or that of its nearest relative among the M-estimators."""
        return self.model._equation

    @property
    def law(self) -> EllipticalLaw:
        """The reference law."""
        return self.model._law

    @property
    def rows(self) -> Rows:
        """The sample."""
        return self.sample.rows

    @property
    def table(self) -> Table:
        """The labels and the formula. With Dask it has no rows: see `rows_of`."""
        return self.model._table

    @property
    def columns(self) -> pd.Index:
        """The labels of the variables."""
        return self.table.columns

    @property
    def cov(self) -> Array:
        """The estimator's matrix."""
        return self.fit.cov

    @property
    def partners(self) -> int | None:
        """The m of an incomplete design."""
        return self.sample.pairs.partners if self.equation.pairwise else None

    def rows_of(self, data: Any, purpose: str) -> Table:
        """Return new data in the model's columns, or the fitted rows if `data` is None."""
        if data is not None:
            return self.table.encode(data)
        self.rows.whole(purpose)
        return self.table

    def companion(self, equation: Equation) -> "FittedScatter":
        """Return the affine equivariant fit of an equation to the same data."""
        if equation == self.equation and self.affine and self.model._solves:
            return self
        if equation not in self._companions:
            model, options = self.model._companion(equation), self.sample.options
            with needing_full_rank():
                fitted = model._fit(options, self.settings, self.cov_type, self.n_bootstrap)
            self._companions[equation] = fitted
        return self._companions[equation]

    @cached_property
    def location(self) -> Array:
        """The centre."""
        with self.settings.runner("Location") as runner:
            located = locate(self.fit, self.sample, runner)
        if self.fit.converged and not located.converged:
            self._warn_unconverged("The spatial median")
        return located.metric.centre

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The descending eigenvalues of `consistent_cov`, and its eigenvectors in columns."""
        with np.errstate(over="ignore"):
            values, vectors = self.model._spectrum(self.fit, self.rows)
        if not values.max() < 1e306:
            raise ValueError("The covariance is outside the range of float64. Rescale the data.")
        order = np.argsort(-values, kind="stable")
        return values[order], vectors[:, order]

    @cached_property
    def consistent_cov(self) -> Array:
        """The matrix on the scale of a covariance."""
        return self.cov if self.affine else compose(*self.spectrum)

    @cached_property
    def roots(self) -> tuple[Array, Array]:
        """d x rank matrices L and T with cov = L L' and T' cov T = I."""
        if self.fit.factor is None:
            return square_root(self.cov)
        return self.fit.factor, np.asarray(self.fit.metric.transform)

    @cached_property
    def metric(self) -> Metric:
        """Centres rows at the location and whitens them by `consistent_cov`, within its span."""
        if self.affine:
            return Metric(self.location, self.fit.metric.transform)
        values, vectors = self.spectrum
        return Metric(self.location, vectors / np.sqrt(np.where(values > 0, values, np.inf)))

    def distances(self, x: Array) -> Array:
        """Return squared Mahalanobis distances."""
        z = self.metric(x)
        return np.einsum("ij,ij->i", z, z)

    @cached_property
    def sandwich(self) -> Sandwich:
        """The influence functions."""
        if not self.model._solves:
            raise ValueError(
                f"The {self.name} has bootstrap standard errors and no influence function. "
                "GiniCov, DuembgenCov, KotzCov, TylerCov and SampleCov have one."
            )
        return Sandwich(self.equation, self.sample, self.fit, self.settings)

    @property
    def error_kind(self) -> str:
        """How the standard errors are found: "sandwich", "elliptical" or "bootstrap"."""
        if self.model._bootstraps:
            return "bootstrap"
        return "elliptical" if self.cov_type == "elliptical" else "sandwich"

    @cached_property
    def variation(self) -> Variation:
        """The sampling variation of `cov`."""
        if self.error_kind == "bootstrap":
            estimate = self.model._estimate
            return bootstrap(estimate, self.sample, self.cov, self.settings, self.n_bootstrap)
        return self.sandwich.elliptical if self.error_kind == "elliptical" else self.sandwich

    @cached_property
    def tau(self) -> float:
        """The asymptotic variance of an off-diagonal element in whitened coordinates."""
        n, whitener = self.rows.totals.effective, self.roots[1]
        d = whitener.shape[1]
        if d < 2:
            raise ValueError("tau needs at least two columns that vary independently.")
        if self.affine and self.model._solves:
            return n * self.sandwich.elliptical.shape_variance

        def trace_free(changes: Array) -> Array:
            white = whitener.T @ changes @ whitener
            return white - np.einsum("kii->k", white)[:, None, None] * np.eye(d) / d

        return float(n * (self.variation.std_errors(trace_free) ** 2).sum() / ((d + 2) * (d - 1)))
