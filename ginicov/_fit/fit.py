"""The recipe of a fit, and the fit that it gives. Each refers to the other."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ginicov._distributions import EllipticalLaw
from ginicov._engine import GroupedRows, Settings
from ginicov._engine.grouped import in_groups_of
from ginicov._estimators import Estimator
from ginicov._estimators.mcd import MCD
from ginicov._estimators.scatter import Scatter, estimate_scatter, warn_unconverged
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import DataWarning, NotAvailable, auxiliary_fit, warn
from ginicov._fit.cutoffs import FittedTail, HeldOut
from ginicov._solve import Equation, Sample
from ginicov._solve.within import check_variation_within
from ginicov._treatments import subset
from ginicov._treatments.adjustment import step as adjustment
from ginicov._treatments.adjustment.centres import (
    EstimatedCentres,
    GroupCentres,
    MeanCentres,
    unadjusted,
)
from ginicov._treatments.adjustment.coefficients import (
    NO_DEPENDENT_ERRORS,
    CoefficientErrors,
    across_imputations,
    coefficient_errors,
)
from ginicov._treatments.adjustment.regress import Covariates, Regression, mean_regression, regress
from ginicov._treatments.adjustment.resistant_slopes import resistant_regression
from ginicov._treatments.adjustment.weights import WithinWeights
from ginicov._treatments.imputation.overlap import warn_of_extrapolation
from ginicov._treatments.imputation.step import MeanScatter, mean_weights
from ginicov._treatments.imputation.tables import Tables
from ginicov._treatments.imputation.variance import AcrossImputations
from ginicov._treatments.resistant import CORE, Resistance
from ginicov._treatments.resistant.step import find_weights
from ginicov._treatments.shrinkage import step as shrinkage
from ginicov._typing import Amount, Array, Positions
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder
from ginicov._variance.group_units import has_large_groups, within_dependence
from ginicov._variance.neighbours import neighbours_are_alike
from ginicov._variance.tail_index import tail_index
from ginicov._variance.uncertainty import (
    Bootstrapped,
    Elliptical,
    FromRows,
    Unavailable,
    Uncertainty,
)

_LEAST_RESAMPLES = 20  # of each completed table


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to get from rows to a fit. The steps run in the order impute, adjust, weigh, shrink.

    Rows in groups need no step first, since the estimators take differences inside the groups.

    `dependence` and `covariates` are those of the rows that `fit` is given.
    """

    estimator: Estimator
    settings: Settings = field(default_factory=Settings)
    n_imputations: int | None = None
    resistant: Resistance | None = None
    shrinkage: Amount | None = None
    dependence: Dependence | None = None
    elliptical: bool = False  # whether the standard errors may assume an elliptical distribution
    n_bootstrap: int = 400
    covariates: Covariates | None = None

    @property
    def name(self) -> str:
        """The estimator and what was done to it, as it reads within a sentence."""
        done, name = (
            ["resistant"] * bool(self.resistant) + ["shrunk"] * self.shrinks,
            self.estimator.name,
        )
        return f"{', '.join(done)} {name.removeprefix('affine equivariant ')}" if done else name

    @property
    def shrinks(self) -> bool:
        """Whether the estimate is shrunk."""
        return self.shrinkage is not None

    @property
    def sets_aside(self) -> bool:
        """Whether the fit gives outlying rows no weight."""
        return self.resistant is not None or isinstance(self.estimator, MCD)

    @property
    def covariate_values(self) -> Array | None:
        """The n x p covariates, if there are any."""
        return None if self.covariates is None else self.covariates.values

    def on_rows(self, positions: Positions) -> "Recipe":
        """Return the recipe for the rows at some positions, which must not decrease."""
        dependence = self.dependence and self.dependence.take(positions)
        covariates = self.covariates and self.covariates.take(positions)
        return replace(self, dependence=dependence, covariates=covariates)

    def for_each_table(self, tables: Tables) -> "Recipe":
        """Return the recipe for one completed table. The tables share the bootstrap's resamples."""
        resamples = max(-(-self.n_bootstrap // (self.n_imputations or 1)), _LEAST_RESAMPLES)
        return replace(self.on_rows(tables.source), n_imputations=None, n_bootstrap=resamples)

    def fit(self, sample: Sample, like: "Fit | None" = None) -> "Fit":
        """Fit a sample. If it is `like.given`, its imputations, slopes and weights serve."""
        if sample.rows.groups is not None:
            check_variation_within(sample := unadjusted(sample))
        if not self.n_imputations:
            return self._fit_complete(sample, like)
        if np.isnan(sample.rows.whole("This").x).any():
            return self._fit_imputed(sample, like)
        return replace(self, n_imputations=None).fit(sample, like)

    def _fit_imputed(self, sample: Sample, like: "Fit | None") -> "Fit":
        assert self.n_imputations
        tables = Tables.of(sample)
        each, regression = self.for_each_table(tables), like.regression if like else None
        if like is None:
            steps = (
                self.settings,
                self.resistant or (CORE if self.sets_aside else None),
                self.shrinks,
                each.covariates,
                each.dependence,
            )
            draws = tables.draw(self.estimator, self.n_imputations, *steps)
            fits = [each.fit(tables.completed(values, m)) for m, values in enumerate(draws)]
            if self.covariates is not None:
                parts = [fit.regression for fit in fits if fit.regression is not None]
                regression = mean_regression(sample, self.covariates, parts)
                tables = Tables.of(sample := regression.adjusted)
        else:
            fits = [each.fit(part.given, part) for part in like.imputations]
        scatter = MeanScatter.of(tables, [fit.scatter for fit in fits])
        fit = Fit(
            self,
            sample,
            scatter,
            mean_weights(tables, [f.weights for f in fits]),
            fits,
            regression=regression,
        )
        centres = [part.centres for part in fits if part.centres is not None]
        return fit.about(MeanCentres(centres, sample.rows)) if centres else fit

    def _fit_complete(self, sample: Sample, like: "Fit | None") -> "Fit":
        estimator, settings, weights = self.estimator, self.settings, None
        regression = like.regression if like else None
        if self.covariates is not None and regression is None:
            regression, weights = self._regress(sample, self.covariates)
            sample = regression.adjusted
        if self.resistant and weights is None:
            found = like and like.weights
            weights = replace(found, given=sample) if found else self._weigh(sample, self.resistant)
        scatter: Scatter
        if isinstance(estimator, MCD):
            scatter, weights = subset.search_subset(estimator, sample, settings)
        elif self.shrinkage is not None:
            scatter = shrinkage.shrunk_scatter(
                estimator,
                sample,
                settings,
                self.shrinkage,
                weights,
                self.dependence,
                self.covariate_values,
            )
        elif weights is None:
            scatter = estimate_scatter(estimator, sample, settings)
        else:
            scale = weights.consistency(estimator)
            scatter = estimate_scatter(estimator, weights.sample, settings, scale)
        if not scatter.estimate.converged:
            warn_unconverged(self.name, sample.options)
        fit = Fit(self, sample, scatter, weights, regression=regression)
        if isinstance(sample.rows, GroupedRows):
            fit = fit.about(EstimatedCentres(scatter, sample.rows, fit.row_weights))
        return fit

    def _regress(self, sample: Sample, x: Covariates) -> tuple[Regression, RowWeights | None]:
        equation, jointly, weights = self.estimator.equation, not self.shrinks, None
        with self.settings.runner("Slopes") as runner:
            if self.resistant is None:
                found = regress(equation, sample, x, runner, jointly)
            else:
                weigh = partial(self._weigh, resistance=self.resistant)
                found, weights = resistant_regression(equation, sample, x, weigh, jointly, runner)
        if not found.converged:
            warn_unconverged("rank regression", sample.options)
        return found, weights

    def _weigh(self, sample: Sample, resistance: Resistance) -> RowWeights:
        if sample.rows.groups is not None:

            def weigh(residuals: Sample, dependence: Dependence | None) -> RowWeights:
                return replace(self, dependence=dependence)._weigh(residuals, resistance)

            return WithinWeights.find(sample, self.estimator.reference, self.dependence, weigh)
        if self.shrinks:
            return shrinkage.TrimmedWeights.find(
                sample, self.estimator.reference, resistance, self.settings, self.dependence
            )
        return find_weights(sample, self.estimator.reference, resistance, self.settings)


class Description(NamedTuple):
    """The counts that describe a fit in a summary."""

    partners: int | None  # for each row, in an incomplete design
    n_set_aside: int
    n_imputed: NDArray[np.int64]  # in each column, counting frequencies
    n_clusters: list[int]  # in each way of clustering
    maxlags: int | None  # of Newey and West's estimator


class Recorded(NamedTuple):
    """What a file without rows keeps, because nothing could find it again."""

    uncertainty: Uncertainty
    held_out: HeldOut | None
    description: Description
    tail_index: float
    neighbours_are_alike: bool
    map_spreads: Array  # what the outlier map needs
    tail: FittedTail | None  # which earlier releases did not record
    coefficient_errors: CoefficientErrors | str = ""  # or why there are none


@dataclass(frozen=True, eq=False)
class Fit:
    """What the tests, the analyses and the output work from. Its arrays must not be changed.

    `given` has the user's rows. `sample` has those that the estimator saw, with their weights.
    If the rows are in groups, both are adjusted: each group is moved from its own place among the
    `centres` to `location`. With covariates, both are adjusted by the `regression` first.
    """

    recipe: Recipe
    given: Sample
    scatter: Scatter
    weights: RowWeights | None = None
    imputations: Sequence["Fit"] = ()  # the fits to the completed tables
    recorded: Recorded | None = None
    centres: GroupCentres | None = None
    regression: Regression | None = None
    _companions: dict[type[Estimator], "Fit"] = field(default_factory=dict, init=False)

    # Short names for what the parts hold

    @property
    def estimator(self) -> Estimator:
        return self.recipe.estimator

    @property
    def affine(self) -> bool:
        return self.estimator.affine

    @property
    def equation(self) -> Equation:
        return self.estimator.equation

    @property
    def reference(self) -> EllipticalLaw:
        return self.estimator.reference

    @property
    def settings(self) -> Settings:
        return self.recipe.settings

    @property
    def sample(self) -> Sample:
        return self.scatter.sample

    @property
    def d(self) -> int:
        return self.given.rows.d

    @property
    def cov(self) -> Array:
        return self.scatter.cov

    @property
    def location(self) -> Array:
        return self.scatter.location

    @property
    def row_weights(self) -> Array | None:
        """Each given row's weight, if the fit sets rows aside and has its rows."""
        return None if self.weights is None else self.weights.values

    @property
    def completed(self) -> Sequence["Fit"]:
        """The fits to complete rows behind this one: its imputations, or else itself."""
        return self.imputations or (self,)

    @property
    def df_resid(self) -> float:
        """The effective number of rows, less one for each centre and slope fitted to them."""
        n, p = self.sample.rows.totals.effective, self.regression.p if self.regression else 0
        if self.centres is None:
            return n - (self.given.location is None) - p
        return n * self.centres.share_left - p

    @property
    def raw(self) -> Sample:
        """The user's rows, adjusted neither for groups nor for covariates."""
        return unadjusted(self.given) if self.regression is None else self.regression.raw

    @property
    def converged(self) -> bool:
        """Whether the matrix and any slopes reached the tolerance."""
        regression = self.regression
        return bool(self.scatter.estimate.converged) and (not regression or regression.converged)

    @property
    def coefficients(self) -> Array:
        """The regression's slopes, below the intercept unless groups absorb it."""
        assert self.regression is not None
        if self.centres is not None:
            return self.regression.slopes
        mean, slopes = self.regression.mean, self.regression.slopes
        return np.vstack([self.location - mean @ slopes, slopes])

    def about(self, centres: GroupCentres) -> "Fit":
        """Return this fit to raw rows in groups, with its rows adjusted for the groups."""
        given, scatter, weights = adjustment.adjusted_parts(
            self.given, self.scatter, self.weights, centres
        )
        return replace(self, given=given, scatter=scatter, weights=weights, centres=centres)

    # The parts that follow from the others

    @cached_property
    def dependence(self) -> Dependence | None:
        """The dependence among the influences of the rows of `sample`, which groups add to."""
        declared, rows = self.declared_dependence, self.given.rows
        if rows.groups is None or (self.imputations and declared is None):
            return declared  # each completed table has its own
        return within_dependence(rows if self.imputations else self.sample.rows, declared)

    @cached_property
    def declared_dependence(self) -> Dependence | None:
        """The clusters or the time order of the rows of `sample`."""
        dependence, weights = self.recipe.dependence, self.weights
        if dependence is None or weights is None or self.imputations:
            return dependence
        return dependence.take(weights.kept)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The standard errors, or the reason that there are none."""
        if self.recorded is not None:
            return self.recorded.uncertainty
        recipe, scatter, weights = self.recipe, self.scatter, self.weights
        if recipe.shrinks:
            return Unavailable(scatter, self.dependence, shrinkage.NO_ERRORS)
        if isinstance(self.estimator, MCD):
            return Unavailable(scatter, self.dependence, subset.NO_ERRORS)
        if self.centres is not None and self.estimator.bootstraps(self.d):
            return Unavailable(scatter, self.dependence, adjustment.NO_ERRORS)
        if self.imputations:
            tables = Tables.of(self.given)
            if reason := tables.no_errors():
                return Unavailable(scatter, self.dependence, reason)
            parts = [fit.uncertainty for fit in self.imputations]
            estimated = [part for part in parts if isinstance(part, FromRows)]
            return AcrossImputations(scatter, self.dependence, weights, tables, estimated)
        if self.estimator.bootstraps(self.d):
            return Bootstrapped(scatter, weights, recipe.n_bootstrap)
        if recipe.elliptical:
            return Elliptical(scatter, self.dependence, weights)
        return FromRows(scatter, self.dependence, weights)

    @cached_property
    def coefficient_errors(self) -> CoefficientErrors:
        """The standard errors of `coefficients`."""
        recipe, fits = self.recipe, self.imputations
        if recipe.n_imputations and recipe.dependence is not None:
            raise NotAvailable(NO_DEPENDENT_ERRORS)
        if self.recorded is not None:
            if isinstance(found := self.recorded.coefficient_errors, str):
                raise NotAvailable(found)
            return found
        if recipe.shrinks or fits:
            self.uncertainty.check()
        if fits:
            parts = [fit.coefficients for fit in fits], [fit.coefficient_errors for fit in fits]
            return across_imputations(*parts)
        assert self.regression is not None
        kind = recipe.dependence, recipe.elliptical
        return coefficient_errors(self.regression, self.scatter, *kind)

    @cached_property
    def held_out(self) -> HeldOut | None:
        """The cutoffs of a shrunk fit. Those of any other fit are simulated."""
        if self.recorded is not None:
            return self.recorded.held_out
        scatters = [fit.scatter for fit in self.completed]
        shrunk = [part for part in scatters if isinstance(part, shrinkage.ShrunkScatter)]
        return HeldOut(self.given, self.reference, shrunk) if shrunk else None

    @cached_property
    def description(self) -> Description:
        """The counts for a summary."""
        if self.recorded is not None:
            return self.recorded.description
        dependence, imputed = self.declared_dependence, np.zeros(self.d, np.int64)
        if self.imputations:
            rows = self.given.rows.whole("")
            imputed = (rows.counts() @ np.isnan(rows.x)).astype(np.int64)
        return Description(
            self.completed[0].sample.pairs.partners if self.equation.pairwise else None,
            0 if self.weights is None else self.weights.n_set_aside,
            imputed,
            dependence.counts if isinstance(dependence, Clusters) else [],
            dependence.maxlags if isinstance(dependence, TimeOrder) else None,
        )

    # Checks of what the standard errors assume

    @cached_property
    def tail_index(self) -> float:
        """The order at which the rows' moments seem to end."""
        if self.recorded is not None:
            return self.recorded.tail_index
        first = self.completed[0]
        with self.settings.runner("Tails") as runner:
            return tail_index(first.sample.rows, first.scatter.metric, runner)

    @cached_property
    def neighbours_are_alike(self) -> bool:
        """Whether the rows are taken to be independent, and clearly are not."""
        if self.recorded is not None:
            return self.recorded.neighbours_are_alike
        rows = self.given.rows
        if self.recipe.dependence is not None or not rows.in_memory:
            return False
        if rows.groups is not None and not has_large_groups(rows.groups):
            return False
        with self.settings.runner("Checking"):
            return neighbours_are_alike(self.completed[0].sample.rows.whole(""))

    def warn_of_steps(self) -> None:
        """Give the cautions of each step, for a fit that the user asked for."""
        if self.imputations:
            warn_of_extrapolation(self.raw, self.recipe.covariates)
        scatter, weights = self.completed[0].scatter, self.completed[0].weights
        if isinstance(scatter, shrinkage.ShrunkScatter):
            scatter.warn()
        if weights is not None and weights.caution:
            warn(weights.caution, DataWarning)

    # Other fits to the same data

    def companion(self, kind: type[Estimator]) -> "Fit":
        """Return the fit of an affine equivariant estimator, with the same steps."""
        if type(self.estimator) is kind:
            return self
        if kind not in self._companions:
            with auxiliary_fit():
                recipe = replace(self.recipe, estimator=kind(self.reference))
                self._companions[kind] = recipe.fit(self.given, like=self)
        return self._companions[kind]

    def on_columns(self, columns: Positions) -> "Fit":
        """Return the fit that the same recipe gives on only some columns of rows in memory."""
        given = self.raw
        rows = given.rows.whole("This")
        rows = rows._replace(x=rows.x.take(columns, axis=1))
        used = np.flatnonzero(~np.isnan(rows.x).all(axis=1))
        location = None if given.location is None else given.location[columns]
        labels = given.labels()[columns].copy
        sample = Sample(
            in_groups_of(given.rows, used, rows.take(used)), labels, given.options, location
        )
        with auxiliary_fit():
            return self.recipe.on_rows(used).fit(sample)
