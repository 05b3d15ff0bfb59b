"""An estimate and all that follows from it, as arrays, each computed on first use."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ginicov._data import name_list
from ginicov._distributions import EllipticalLaw
from ginicov._engine import Chunk, Rows, Settings
from ginicov._engine.designs import EXACT_UP_TO, enough_partners
from ginicov._estimators import Estimator
from ginicov._exceptions import ConvergenceWarning, auxiliary_fit, warn
from ginicov._fit.stored import restore_estimate, store_estimate
from ginicov._kernels import Metric
from ginicov._linalg import compose, scales, square_root
from ginicov._solve import Equation, Estimate, Sample, locate
from ginicov._treatments.patterns import conditional_means
from ginicov._typing import Array, Arrays
from ginicov._variance.bootstrap import bootstrap
from ginicov._variance.dependence import Dependence
from ginicov._variance.influences import Influences
from ginicov._variance.product_moments import ProductMoments, mean_deviation, product_moments
from ginicov._variance.sampling import SamplingCovariance
from ginicov._variance.sandwich import Sandwich
from ginicov._variance.small_sample import SmallSample, small_sample_terms, with_dependence

# Above this many columns, one LAPACK call can take a noticeable part of a second.
_WIDE = 250
_SLOW = 20_000  # rows, all of whose pairs take a second or more
# Completed tables differ little in their higher moments.
_MOST_COMPLETIONS = 5


class Plan(NamedTuple):
    """How the work is run, and how the uncertainty is to be found."""

    settings: Settings
    cov_type: str = "robust"
    n_bootstrap: int = 400
    dependence: Dependence | None = None


def faster_design(estimator: Estimator, sample: Sample) -> str | None:
    """Return the argument that would spare a wait, if the default takes all of very many pairs."""
    rows = sample.rows
    slow = estimator.equation.pairwise and rows.d > 1 and _SLOW < rows.totals.stored <= EXACT_UP_TO
    return f"pairs={enough_partners(rows)}" if slow and sample.options.pairs == "auto" else None


def fit_scatter(
    estimator: Estimator, sample: Sample, plan: Plan, stored: Arrays | None = None
) -> "Fit":
    """Run an estimator on a sample, or take its estimate from what `stored()` returned."""
    if stored is not None:
        fitted = Fit(estimator, sample, restore_estimate(stored, estimator), plan)
        fitted.remember(stored)
        return fitted
    faster = faster_design(estimator, sample)
    with plan.settings.runner(f"Fitting ({faster} is faster)" if faster else "Fitting") as runner:
        run = partial(estimator.estimate, sample, runner)
        estimate = runner.interruptibly(run) if sample.rows.d > _WIDE else run()
    least = 1e-306 if estimator.affine else 0
    outside = [not least <= variance < 1e306 for variance in estimate.cov.diagonal().tolist()]
    if any(outside):
        raise ValueError(
            f"The scatter of {name_list(sample.labels()[outside])} is outside the range of "
            "float64. Rescale the data."
        )
    return Fit(estimator, sample, estimate, plan)


@dataclass(frozen=True, eq=False)
class Fit:
    """What the tests, the analyses and the output work from. Its arrays must not be changed."""

    estimator: Estimator
    sample: Sample
    estimate: Estimate
    plan: Plan
    _companions: dict[type[Estimator], "Fit"] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if not self.estimate.converged:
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
        return self.estimator.name

    @property
    def affine(self) -> bool:
        """Whether the estimator is affine equivariant."""
        return self.estimator.affine

    @property
    def equation(self) -> Equation:
        """The estimator's equation, or that of its nearest relative among the M-estimators."""
        return self.estimator.equation

    @property
    def reference(self) -> EllipticalLaw:
        """The reference distribution."""
        return self.estimator.reference

    @property
    def rows(self) -> Rows:
        """The sample."""
        return self.sample.rows

    @property
    def given(self) -> Sample:
        """The user's rows, of which `sample` may hold only some."""
        return self.sample

    @property
    def settings(self) -> Settings:
        """The caller's `workers` and `progress`."""
        return self.plan.settings

    @property
    def cov(self) -> Array:
        """The estimator's matrix."""
        return self.estimate.cov

    @property
    def partners(self) -> int | None:
        """The m of an incomplete design."""
        return self.sample.pairs.partners if self.equation.pairwise else None

    @property
    def row_weights(self) -> Array | None:
        """Each of `points`' weight, from 0 (set aside) to 1, if the fit sets rows aside."""
        return None

    @property
    def imputations(self) -> "tuple[Fit, ...]":
        """The fits to the completed tables, if this one is pooled from them."""
        return ()

    @property
    def df_inference(self) -> float:
        """The degrees of freedom that the rows, clusters or cosines leave for a variance."""
        dependence = self.plan.dependence
        return self.rows.totals.effective - 1 if dependence is None else dependence.df

    @property
    def exchangeable(self) -> bool:
        """Whether a test may permute or redraw single rows."""
        return self.plan.dependence is None

    @property
    def completions(self) -> Sequence["Fit"]:
        """The plain fits behind this one. Their rows have no gaps, and the weights that count."""
        return (self,)

    def stored(self) -> Arrays:
        """Return what was estimated, by the names that it has in a saved file."""
        arrays = dict(store_estimate(self.estimate, self.location))
        if not (self.affine or self.estimator.solves):  # these come from the rows, not from `cov`
            with suppress(ValueError):
                arrays["scatter_eigenvalues"], arrays["scatter_eigenvectors"] = self.spectrum
        return arrays

    def remember(self, stored: Arrays) -> None:
        """Take what `stored()` holds beside the estimate."""
        if "scatter_eigenvalues" in stored:
            vars(self)["spectrum"] = stored["scatter_eigenvalues"], stored["scatter_eigenvectors"]

    def points(self, purpose: str) -> Chunk:
        """Return the rows as they were given, which distances, scores and plots describe."""
        return self.rows.whole(purpose)

    def refit(self, estimator: Estimator) -> "Fit":
        """Run another estimator on the same data."""
        return fit_scatter(estimator, self.sample, self.plan)

    def companion(self, kind: type[Estimator]) -> "Fit":
        """Return the fit of an affine equivariant estimator to the same data."""
        if type(self.estimator) is kind:
            return self
        if kind not in self._companions:
            with auxiliary_fit():
                self._companions[kind] = self.refit(kind(self.reference))
        return self._companions[kind]

    @property
    def relative(self) -> "Fit":
        """The fit of the nearest affine equivariant M-estimator, which may be this one."""
        return self.companion(self.estimator.relative)

    @cached_property
    def location(self) -> Array:
        """The centre."""
        with self.settings.runner("Location") as runner:
            located = locate(self.estimate, self.sample, runner)
        if self.estimate.converged and not located.converged:
            self._warn_unconverged("The spatial median")
        return located.metric.centre

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The descending eigenvalues of `consistent_cov`, and its eigenvectors in columns."""
        with np.errstate(over="ignore"):
            values, vectors = self.estimator.spectrum(self.estimate, self.rows)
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
        if self.estimate.factor is None:
            return square_root(self.cov)
        return self.estimate.factor, np.asarray(self.estimate.metric.transform)

    @cached_property
    def metric(self) -> Metric:
        """Centres rows at the location and whitens them by `consistent_cov`, within its span."""
        if self.affine:
            return Metric(self.location, self.estimate.metric.transform)
        values, vectors = self.spectrum
        return Metric(self.location, vectors / np.sqrt(np.where(values > 0, values, np.inf)))

    def filled(self, x: Array) -> Array:
        """Return rows with each NaN replaced by its conditional mean given the other cells.

        The distance of such a row is that of its observed cells.
        """
        if not (gaps := np.isnan(x)).any():
            return x
        if self.affine:
            factor, whitener = self.roots
        else:
            factor, whitener = square_root(self.consistent_cov)
        means = conditional_means(x - self.location, factor, whitener)
        return np.where(gaps, self.location + means, x)

    def centred(self, x: Array, columns: list[int] | None = None) -> Array:
        """Return rows less the location, as scores need them. `x` may hold only some `columns`."""
        if columns is None:
            return self.filled(x) - self.location
        if np.isnan(x).any():
            whole = np.full((len(x), self.rows.d), np.nan)
            whole[:, columns] = x
            x = self.filled(whole)[:, columns]
        return x - self.location[columns]

    def distances(self, x: Array) -> Array:
        """Return squared Mahalanobis distances, of the observed cells if some are NaN."""
        z = self.metric(self.filled(x))
        return np.einsum("ij,ij->i", z, z)

    @cached_property
    def sandwich(self) -> Sandwich | Influences:
        """The influence functions, and their variation if the rows are independent."""
        if not self.estimator.solves:
            raise ValueError(
                f"The {self.name} has bootstrap standard errors and no influence function. "
                "GiniCov, DuembgenCov, KotzCov, TylerCov and SampleCov have one."
            )
        return Sandwich(self.equation, self.sample, self.estimate, self.settings)

    def influence(self) -> Array:
        """Return each of `points`' influence on the lower triangle of `cov`."""
        return self.sandwich.influence()

    @property
    def error_kind(self) -> str:
        """The standard errors: "sandwich", "elliptical", "bootstrap", "cluster" or "HAC"."""
        if self.plan.dependence is not None:
            return self.plan.dependence.kind
        if self.estimator.bootstraps(self.rows.d):
            return "bootstrap"
        return "elliptical" if self.plan.cov_type == "elliptical" else "sandwich"

    @cached_property
    def sampling(self) -> SamplingCovariance:
        """The sampling variation of `cov`."""
        if self.error_kind == "bootstrap":
            estimate = self.estimator.estimate
            return bootstrap(estimate, self.sample, self.cov, self.settings, self.plan.n_bootstrap)
        if self.plan.dependence is not None:
            return self.sandwich.under(self.plan.dependence)
        return self.sandwich.elliptical if self.error_kind == "elliptical" else self.sandwich

    @cached_property
    def small_sample(self) -> SmallSample:
        """What intervals and p-values need beyond `sampling`'s standard errors."""
        sampling, behind = self.sampling, self.completions[:_MOST_COMPLETIONS]
        found = [] if self.error_kind == "elliptical" else [fit._products() for fit in behind]
        return small_sample_terms(sampling, found, self.rows.totals.effective, self.df_inference)

    def _products(self) -> ProductMoments:
        rows, centre = self.rows, self.location
        with self.settings.runner("Intervals") as runner:
            scale = scales(self.cov) if self.affine else mean_deviation(rows, centre, runner)
            products = product_moments(rows, centre, scale, self.equation.power, runner)
        if self.plan.dependence is None:
            return products
        return with_dependence(products, self.sampling, self.sandwich)

    @cached_property
    def tau(self) -> float:
        """The asymptotic variance of an off-diagonal element in whitened coordinates."""
        n, whitener = self.rows.totals.effective, self.roots[1]
        d = whitener.shape[1]
        if d < 2:
            raise ValueError("tau needs at least two columns that vary independently.")
        if self.affine and self.estimator.solves and self.plan.dependence is None:
            return n * self.sandwich.elliptical.shape_variance

        def trace_free(changes: Array) -> Array:
            white = whitener.T @ changes @ whitener
            return white - np.einsum("kii->k", white)[:, None, None] * np.eye(d) / d

        return float(n * (self.sampling.std_errors(trace_free) ** 2).sum() / ((d + 2) * (d - 1)))
