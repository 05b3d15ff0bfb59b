"""The completed tables behind an imputed estimate."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ginicov._data import name_list
from ginicov._engine import Chunk, Groups, Rows, Runner, Settings
from ginicov._engine.grouped import in_groups_of
from ginicov._estimators import Estimator
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import NoEstimate, NotAvailable
from ginicov._solve import Sample
from ginicov._solve.start import affine_start
from ginicov._treatments.adjustment.regress import Covariates
from ginicov._treatments.adjustment.resistant_slopes import resistant_regression
from ginicov._treatments.adjustment.weights import WithinWeights
from ginicov._treatments.imputation import Imputer, check_pairs
from ginicov._treatments.imputation.adjusted import AdjustedImputer
from ginicov._treatments.resistant import Resistance
from ginicov._treatments.shrinkage import trimming_weights
from ginicov._treatments.shrinkage.step import can_shrink
from ginicov._typing import Array, Positions
from ginicov._variance.dependence import Dependence

_MOST_CELLS = 20_000_000  # of a table whose frequencies are written out
# A shrunk estimate imputes from a factor model unless each column has `_AMPLE` times as many
# values as there are columns, and there are at most `_NARROW` columns.
_AMPLE, _NARROW = 5, 100


class IncompleteRows(Rows):
    """Rows with NaN in them. They have a size, but no estimator or test may read them."""

    in_memory = True

    def __init__(self, given: Rows) -> None:
        self.given, self.d, self.totals = given, given.d, given.totals

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NotAvailable(
            "This needs complete rows, and cannot carry the uncertainty of imputed cells. "
            "Use missing='drop'."
        )

    reduce = thin = select = pairs = whole = _refuse


@dataclass(frozen=True)
class Tables:
    """A sample with missing values. Each copy of a repeated row is imputed separately."""

    sample: Sample
    rows: Chunk  # with the frequencies written out
    source: Positions  # of each of those among the sample's rows

    @classmethod
    def of(cls, sample: Sample) -> "Tables":
        """Write out a sample's frequencies."""
        rows, nobs = sample.rows.whole("missing='impute'"), sample.rows.totals.nobs
        if nobs * sample.rows.d > max(_MOST_CELLS, 2 * rows.x.size):
            raise NoEstimate(
                f"freq_weights add up to {nobs} rows, too many to impute one by one. "
                "Use missing='drop'."
            )
        return cls(sample, rows.repeated(), rows.repeats())

    def completed(self, values: Array, number: int) -> Sample:
        """Return the sample with one draw in its missing cells, and a seed of its own."""
        x = self.rows.x.copy()
        x[np.isnan(x)] = values
        options = self.sample.options
        seed = int(np.random.SeedSequence([options.seed, number]).generate_state(1)[0])
        rows = in_groups_of(self.sample.rows, self.source, self.rows._replace(x=x))
        return replace(self.sample, rows=rows, options=options._replace(seed=seed))

    def by_row(self, values: Array) -> Array:
        """Return the mean over each row's copies."""
        return np.bincount(self.source, values) / np.bincount(self.source)

    def too_few(self) -> str | None:
        """Say which columns cannot be regressed on all the others, if any."""
        d, counts = self.sample.rows.d, self._observed()
        short = (counts < d + 2) & np.isnan(self.rows.x).any(axis=0)
        if not short.any():
            return None
        return (
            f"With {d} columns, each incomplete one needs at least {d + 2} observed values, and "
            f"there are at most {counts[short].max()} in {name_list(self.sample.labels()[short])}"
        )

    def no_errors(self) -> str | None:
        """Say why the imputations cannot give standard errors, if they cannot."""
        return (few := self.too_few()) and (
            f"{few}. The imputations then rest on a factor model, which gives no valid standard "
            "errors or tests. Leave such columns out."
        )

    def _observed(self) -> Positions:
        return (~np.isnan(self.sample.rows.whole("").x)).sum(axis=0)

    def draw(
        self,
        estimator: Estimator,
        count: int,
        settings: Settings,
        resistant: Resistance | None,
        shrunk: bool,
        covariates: Covariates | None = None,
        dependence: Dependence | None = None,
    ) -> Array:
        """Return `count` draws of the missing values.

        `covariates` and `dependence` are those of `rows`, with the frequencies written out.
        """
        sample, d = self.sample, self.sample.rows.d
        check_pairs(np.isnan(self.rows.x), sample.labels)
        full_rank, few = estimator.affine and not shrunk, self.too_few()
        if few and full_rank:
            raise NoEstimate(f"{few}. Leave such columns out.{_shrinkage_advice(estimator)}")
        wide = bool(few) or (shrunk and (d > _NARROW or self._observed().min() < _AMPLE * d))
        imputer = self._imputer(wide, covariates)
        with settings.runner("Imputing") as runner:
            if full_rank:
                self._check_rank(imputer, runner)
            if resistant:
                steps = estimator, resistant, shrunk, covariates, dependence
                weigh = partial(self._weigh, *steps, runner)
                imputer = imputer.steered_by(weigh, sample.options.seed, runner)
            return imputer.draw(count, [sample.options.seed, 0], runner)

    def _imputer(self, wide: bool, covariates: Covariates | None) -> Imputer:
        x, mass, groups = self.rows.x, self.rows.masses(), self.sample.rows.groups
        if groups is None and covariates is None:
            return Imputer(x, mass, wide)
        return AdjustedImputer(
            x,
            mass,
            wide,
            Groups(np.zeros(len(x), np.intp)) if groups is None else groups.take(self.source),
            np.empty((len(x), 0)) if covariates is None else covariates.values,
        ).checked(self.sample.labels())

    def _weigh(
        self,
        estimator: Estimator,
        resistance: Resistance,
        shrunk: bool,
        covariates: Covariates | None,
        dependence: Dependence | None,
        runner: Runner,
        values: Array,
    ) -> Array:
        sample, reference = self.completed(values, 0), estimator.reference

        def weigh(rows: Sample, among: Dependence | None) -> RowWeights:
            if shrunk:
                found = trimming_weights(reference, resistance, rows, runner, among)
                return RowWeights(rows, found[0])
            return RowWeights(rows, resistance.weigh(rows, reference).weights)

        def within(rows: Sample) -> RowWeights:
            if rows.rows.groups is None:
                return weigh(rows, dependence)
            return WithinWeights.find(rows, reference, dependence, weigh)

        if covariates is None:
            return within(sample).of_rows("")
        steps = within, not shrunk, runner
        return resistant_regression(estimator.equation, sample, covariates, *steps)[1].of_rows("")

    def _check_rank(self, imputer: Imputer, runner: Runner) -> None:
        """Refuse collinear columns, which the noise in the imputed cells would hide."""
        thin = imputer.thin_columns()
        complete = ~np.isnan(self.rows.x[:, thin]).any(axis=1)
        x = np.ascontiguousarray(self.rows.x[np.ix_(complete, thin)])
        if 0 < thin.sum() < len(x):
            labels = self.sample.labels()[thin].copy
            rows = in_groups_of(self.sample.rows, self.source[complete], Chunk(x))
            affine_start(Sample(rows, labels, self.sample.options), runner)


def _shrinkage_advice(estimator: Estimator) -> str:
    return " Or use shrinkage='auto'." * can_shrink(estimator)
