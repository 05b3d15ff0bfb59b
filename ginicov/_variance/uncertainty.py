"""The part of a fit that gives its standard errors, or says why it has none."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import NoReturn

import numpy as np

from ginicov._engine import Chunk, MemoryRows, Runner
from ginicov._estimators.scatter import Scatter, estimate_scatter
from ginicov._estimators.weights import RowWeights, ScoreCorrection
from ginicov._exceptions import NotAvailable, auxiliary_fit
from ginicov._linalg import scales
from ginicov._solve import Estimate, Sample
from ginicov._typing import Array, Target
from ginicov._variance.bootstrap import bootstrap
from ginicov._variance.dependence import Dependence
from ginicov._variance.intervals import Elements, elements
from ginicov._variance.partial import PartialErrors, PartialSampling
from ginicov._variance.product_moments import ProductMoments, mean_deviation, product_moments
from ginicov._variance.sampling import SamplingCovariance
from ginicov._variance.sandwich import Sandwich
from ginicov._variance.small_sample import SmallSample, small_sample_terms, with_dependence


class Uncertainty(ABC):
    """How the matrix of `scatter` varies from sample to sample.

    `kind` is the label that a summary and a saved file give to the standard errors. A figure
    that cannot be given raises `NotAvailable`.
    """

    refusal: str | None = None  # why there are no standard errors, if that is known beforehand

    def __init__(self, scatter: Scatter, dependence: Dependence | None, kind: str) -> None:
        self.scatter, self.dependence, self.kind = scatter, dependence, kind

    def check(self) -> None:
        """Refuse at once if there are no standard errors."""
        if self.refusal is not None:
            raise NotAvailable(self.refusal)

    @property
    def df(self) -> float:
        """The degrees of freedom that the rows, clusters or cosines leave for a variance."""
        if self.dependence is not None:
            return self.dependence.df
        sample = self.scatter.sample
        return (sample.rows.totals.effective - 1) / sample.inflation

    @property
    @abstractmethod
    def sampling(self) -> SamplingCovariance:
        """The sampling covariance of the matrix, on which the tests and analyses rest."""

    @property
    @abstractmethod
    def small_sample(self) -> SmallSample:
        """What intervals and p-values need beyond the standard errors."""

    @property
    @abstractmethod
    def tau(self) -> float:
        """n times the variance of an off-diagonal element in whitened coordinates."""

    @property
    @abstractmethod
    def partial(self) -> PartialErrors:
        """The standard errors of the partial correlations."""

    @cached_property
    def partial_sampling(self) -> PartialSampling:
        """The sampling covariance of the partial correlations."""
        sample = self.scatter.sample
        totals, groups = sample.rows.totals, sample.rows.groups
        left = 1 - groups.count / totals.nobs if groups else 1 - 1 / totals.effective
        df = totals.effective * left / sample.inflation
        return PartialSampling(self.scatter, self.sampling, df)

    @abstractmethod
    def influence(self) -> Array:
        """Return each given row's influence on the lower triangle of the matrix."""

    @property
    def missing_information(self) -> Array:
        """The share of each correlation's variance that is due to the missing values."""
        self.check()
        return np.zeros_like(self.scatter.cov)

    def errors(self, of: Target) -> Array:
        """Return the d x d standard errors."""
        return self.sampling.errors(of)

    def elements(self, of: Target) -> Elements:
        """Return the lower triangle, with what its intervals and p-values need."""
        small_sample = self.small_sample  # refuses before a large matrix is formed
        return elements(self.scatter.cov, of, self.errors, small_sample, self.df)


class Unavailable(Uncertainty):
    """There are no standard errors, for the reason given."""

    def __init__(self, scatter: Scatter, dependence: Dependence | None, reason: str) -> None:
        super().__init__(scatter, dependence, "none")
        self.refusal = reason

    def influence(self) -> NoReturn:
        raise NotAvailable(self.refusal)

    sampling = small_sample = tau = partial = property(influence)


class Estimated(Uncertainty):
    """An uncertainty whose figures all follow from a sampling covariance."""

    @abstractmethod
    def product_moments(self, mix: Array | None = None) -> list[ProductMoments]:
        """Return the higher moments of each table of complete rows behind the estimate.

        With `mix`, they are the moments of the rows times that matrix.
        """

    @cached_property
    def partial(self) -> PartialErrors:
        sampling = self.partial_sampling
        n = self.scatter.sample.rows.totals.effective - sampling.fixed
        df = min(self.df, n - 1)
        small_sample = small_sample_terms(sampling, self.product_moments(sampling.mix), n, df)
        return PartialErrors(sampling.errors("corr"), small_sample, df)

    @cached_property
    def small_sample(self) -> SmallSample:
        n = self.scatter.sample.rows.totals.effective
        return small_sample_terms(self.sampling, self.product_moments(), n, self.df)

    @cached_property
    def tau(self) -> float:
        if self.scatter.roots[1].shape[1] < 2:
            raise NotAvailable("tau needs at least two columns that vary independently.")
        return float(self.scatter.sample.rows.totals.effective * self._shape_variance())

    def _shape_variance(self) -> float:
        whitener = self.scatter.roots[1]
        d = whitener.shape[1]

        def trace_free(changes: Array) -> Array:
            white = whitener.T @ changes @ whitener
            return white - np.einsum("kii->k", white)[:, None, None] * np.eye(d) / d

        return (self.sampling.std_errors(trace_free) ** 2).sum() / ((d + 2) * (d - 1))


class FromRows(Estimated):
    """The sandwich estimate from one table of complete rows, of which `weights` may keep some.

    `dependence` is that among the kept rows.
    """

    def __init__(
        self, scatter: Scatter, dependence: Dependence | None, weights: RowWeights | None
    ) -> None:
        super().__init__(scatter, dependence, "sandwich" if dependence is None else dependence.kind)
        self.weights = weights

    @cached_property
    def sandwich(self) -> Sandwich:
        """The influence functions, and the sampling covariance if the rows are independent."""
        if not self.scatter.estimator.solves:
            raise NotAvailable(
                f"The {self.scatter.estimator.name} has bootstrap standard errors and no influence "
                "function. GiniCov, DuembgenCov, KotzCov, TylerCov and SampleCov have one."
            )
        return _sandwich(self.scatter, self.weights)

    @cached_property
    def sampling(self) -> SamplingCovariance:
        return self.sandwich if self.dependence is None else self.sandwich.under(self.dependence)

    def influence(self) -> Array:
        values, weights = self.sandwich.influence(), self.weights
        if weights is None:
            return values
        given, kept = weights.given.rows.totals, weights.sample.rows.totals
        scale = weights.of_rows("")[weights.kept] * (given.mass / kept.mass)
        everyone = np.zeros((given.stored, values.shape[1]))
        everyone[weights.kept] = values * scale[:, None]
        return everyone

    def product_moments(self, mix: Array | None = None) -> list[ProductMoments]:
        scatter, estimator = self.scatter, self.scatter.estimator
        rows, centre = scatter.sample.rows, scatter.location
        with scatter.settings.runner("Intervals") as runner:
            unit = scales(scatter.cov) if estimator.affine else mean_deviation(rows, centre, runner)
            if mix is not None:
                if not isinstance(rows, MemoryRows):  # on Dask they are too many to need any
                    return []
                rows = rows.with_values((rows.chunk.x - centre) @ mix)
                centre, unit = np.zeros(rows.d), mean_deviation(rows, np.zeros(rows.d), runner)
            found = product_moments(rows, centre, unit, estimator.equation.power, runner)
        if self.dependence is None:
            return [found]
        return [with_dependence(found, self.sampling, self.sandwich)]

    def _shape_variance(self) -> float:
        estimator = self.scatter.estimator
        if estimator.affine and estimator.solves and self.dependence is None:
            return self.sandwich.elliptical.shape_variance
        return super()._shape_variance()


class Elliptical(FromRows):
    """The sandwich estimate for independent rows from an elliptical distribution."""

    def __init__(
        self, scatter: Scatter, dependence: Dependence | None, weights: RowWeights | None
    ) -> None:
        super().__init__(scatter, dependence, weights)
        self.kind = "elliptical"

    @cached_property
    def sampling(self) -> SamplingCovariance:
        if self.dependence is None:
            return self.sandwich.elliptical
        return self.sandwich.under(self.dependence).elliptical  # that which groups bring

    def product_moments(self, mix: Array | None = None) -> list[ProductMoments]:
        return []


class Bootstrapped(FromRows):
    """The bootstrap of independent rows, for an estimator without a usable influence function.

    A resistant search would take a resample's repeated rows for tight clusters. So the weights
    are held fixed, and the variance is inflated as much as their estimation inflates that of the
    nearest M-estimator.
    """

    def __init__(self, scatter: Scatter, weights: RowWeights | None, n_resamples: int) -> None:
        super().__init__(scatter, None, weights)
        self.kind, self.n_resamples, self.has_run = "bootstrap", n_resamples, False

    @cached_property
    def sampling(self) -> SamplingCovariance:
        scatter, estimator = self.scatter, self.scatter.estimator
        scale = 1.0 if self.weights is None else self.weights.consistency(estimator)

        def estimate(sample: Sample, runner: Runner) -> Estimate:
            found = estimator.estimate(sample, runner)
            return found if scale == 1 else found.scaled(scale)

        draws = bootstrap(estimate, scatter.sample, scatter.cov, scatter.settings, self.n_resamples)
        draws.coefficients, self.has_run = draws.coefficients * self._inflation(), True
        return draws

    def _inflation(self) -> float:
        scatter, weights = self.scatter, self.weights
        if weights is None or scatter.sample.rows.d == 1:
            return 1.0
        relative = scatter.estimator.relative(scatter.estimator.reference)
        with auxiliary_fit():
            scale = weights.consistency(relative)
            other = estimate_scatter(relative, scatter.sample, scatter.settings, scale)
        estimated, fixed = (_sandwich(other, w).elliptical.shape_variance for w in (weights, None))
        return max(estimated / fixed, 1) if fixed > 0 else 1.0


def _inflated(first: ScoreCorrection | None, inflation: float, psi: Array, rows: Chunk) -> Array:
    return np.sqrt(inflation) * (psi if first is None else first(psi, rows))


def _sandwich(scatter: Scatter, weights: RowWeights | None) -> Sandwich:
    correction = None if weights is None else weights.correction(scatter)
    if (inflation := scatter.sample.inflation) != 1:
        correction = partial(_inflated, correction, inflation)
    equation = scatter.estimator.equation
    return Sandwich(equation, scatter.sample, scatter.estimate, scatter.settings, correction)
