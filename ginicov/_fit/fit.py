"""The recipe of a fit, and the fit that it gives. Each refers to the other."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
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
from ginicov._exceptions import DataWarning, auxiliary_fit, warn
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
from ginicov._treatments.adjustment.weights import WithinWeights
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
    """How to get from rows to a fit. The steps run in the order impute, weigh, shrink.

    Rows in groups need no step first, since the estimators take differences inside the groups.

    `dependence` is that among the rows that `fit` is given.
    """

    estimator: Estimator
    settings: Settings = field(default_factory=Settings)
    n_imputations: int | None = None
    resistant: Resistance | None = None
    shrinkage: Amount | None = None
    dependence: Dependence | None = None
    elliptical: bool = False  # whether the standard errors may assume an elliptical distribution
    n_bootstrap: int = 400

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

    def on_rows(self, positions: Positions) -> "Recipe":
        """Return the recipe for the rows at some positions, which must not decrease."""
        return replace(self, dependence=self.dependence and self.dependence.take(positions))

    def for_each_table(self, tables: Tables) -> "Recipe":
        """Return the recipe for one completed table. The tables share the bootstrap's resamples."""
        resamples = max(-(-self.n_bootstrap // (self.n_imputations or 1)), _LEAST_RESAMPLES)
        return replace(self.on_rows(tables.source), n_imputations=None, n_bootstrap=resamples)

    def fit(self, sample: Sample, like: "Fit | None" = None) -> "Fit":
        """Fit a sample. `like` is a fit to the same sample, whose imputations and weights serve."""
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
        each = self.for_each_table(tables)
        if like is None:
            steps = (
                self.settings,
                self.resistant or (CORE if self.sets_aside else None),
                self.shrinks,
            )
            draws = tables.draw(self.estimator, self.n_imputations, *steps)
            fits = [each.fit(tables.completed(values, m)) for m, values in enumerate(draws)]
        else:
            fits = [each.fit(part.given, part) for part in like.imputations]
        scatter = MeanScatter.of(tables, [fit.scatter for fit in fits])
        fit = Fit(self, sample, scatter, mean_weights(tables, [f.weights for f in fits]), fits)
        centres = [part.centres for part in fits if part.centres is not None]
        return fit.about(MeanCentres(centres)) if centres else fit

    def _fit_complete(self, sample: Sample, like: "Fit | None") -> "Fit":
        estimator, settings, weights = self.estimator, self.settings, None
        if self.resistant:
            found = like and like.weights
            weights = replace(found, given=sample) if found else self._weigh(sample, self.resistant)
        scatter: Scatter
        if isinstance(estimator, MCD):
            scatter, weights = subset.search_subset(estimator, sample, settings)
        elif self.shrinkage is not None:
            scatter = shrinkage.shrunk_scatter(
                estimator, sample, settings, self.shrinkage, weights, self.dependence
            )
        elif weights is None:
            scatter = estimate_scatter(estimator, sample, settings)
        else:
            scale = weights.consistency(estimator)
            scatter = estimate_scatter(estimator, weights.sample, settings, scale)
        if not scatter.estimate.converged:
            warn_unconverged(self.name, sample.options)
        fit = Fit(self, sample, scatter, weights)
        if isinstance(sample.rows, GroupedRows):
            fit = fit.about(EstimatedCentres(scatter, sample.rows, fit.row_weights))
        if like is None and isinstance(fit.scatter, shrinkage.ShrunkScatter):
            fit.scatter.warn()
        return fit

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


@dataclass(frozen=True, eq=False)
class Fit:
    """What the tests, the analyses and the output work from. Its arrays must not be changed.

    `given` has the user's rows. `sample` has those that the estimator saw, with their weights.
    If the rows are in groups, both are adjusted: each group is moved from its own place among the
    `centres` to `location`.
    """

    recipe: Recipe
    given: Sample
    scatter: Scatter
    weights: RowWeights | None = None
    imputations: Sequence["Fit"] = ()  # the fits to the completed tables
    recorded: Recorded | None = None
    centres: GroupCentres | None = None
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
        """The effective number of rows, less one for each centre that was estimated from them."""
        n = self.sample.rows.totals.effective
        if self.centres is None:
            return n - (self.given.location is None)
        return n * self.centres.share_left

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

    def warn_of_weights(self) -> None:
        """Give the row weights' caution. Only a fit that the user has asked for does that."""
        weights = self.completed[0].weights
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
        given = unadjusted(self.given)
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
