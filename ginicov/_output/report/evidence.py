"""The figures that the findings and the sections share.

Each raises a `NotAvailable` that says why, if it is impossible or would take too long.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ginicov._advice.fits import quick_fit
from ginicov._advice.redundancy import Redundant
from ginicov._analyses.factor.number import parallel_analysis
from ginicov._analyses.pca import Components, decompose
from ginicov._distributions import Normal
from ginicov._engine import Chunk
from ginicov._estimators import Covariance, Gini
from ginicov._exceptions import NoEstimate, NotAvailable, auxiliary_fit, held_warnings
from ginicov._fit.fit import Fit
from ginicov._linalg import correlation, pack, scales, triangle
from ginicov._outliers.explanation import Explanation, explain
from ginicov._output.plots.classical import classical_moments, is_classical, robust_side
from ginicov._output.plots.text import row_name, shorten
from ginicov._output.report.blocks import MOST_VARIABLES, emphasised, listed, name
from ginicov._output.report.diagnosis import Diagnosis, diagnose
from ginicov._output.report.naming import for_display
from ginicov._output.subject import Subject
from ginicov._solve import Options
from ginicov._treatments.resistant import GROSS
from ginicov._typing import Array, Positions, Target
from ginicov._variance.intervals import Elements
from ginicov._variance.uncertainty import Bootstrapped

OUTLIER_ALPHA, COMPONENT_ALPHA = 0.025, 0.05
MOST_COLUMNS = 150
_BOOTSTRAP_WORK = 4e9
_PAIRS, _IMPUTATIONS = 4_000_000, 5  # for a fit that the report makes itself
# The refits of parallel analysis, each with the most products of two numbers that one may cost.
_PARALLEL_WORK, _REFIT_PAIRS = {99: 2e7, 19: 4e9}, 32_000
_HANDFUL, _DECISIVE_CHANGE, _DECISIVE_RATIO = 10, 0.2, 1.3
_UNEXPLAINED = 0.02  # the share of its variance below which a variable is almost determined
Found = TypeVar("Found")


class Retained(NamedTuple):
    """How many components are kept, and the eigenvalue that each had to exceed.

    `n_resamples` is None if parallel analysis could not be run, and the limit is then 1.
    """

    kept: int
    limits: Array
    n_resamples: int | None


class Shift(NamedTuple):
    """The correlation of two columns or the standard deviation of one, now and without far rows."""

    columns: tuple[int, ...]
    now: float
    then: float


class Evidence:
    """A fit, and what the report works out from it.

    `shown` is the `subject` with its rows and variables named as they are on the page.
    """

    def __init__(self, subject: Subject, alpha: float) -> None:
        fitted = self.fitted = subject.fitted
        self.subject, self.shown, self.alpha = subject, for_display(subject), alpha
        self.names = [name(label) for label in self.shown.columns]
        self.corr = correlation(fitted.cov)
        self.sd = np.sqrt(fitted.scatter.consistent_cov.diagonal())
        self._found: dict[str, Any] = {}

    def check_several(self) -> None:
        """Refuse a single column."""
        if self.fitted.d == 1:
            raise NotAvailable("There is only one variable.")

    def check_narrow(self) -> None:
        """Refuse more columns than the report can handle quickly."""
        if self.fitted.d > MOST_COLUMNS:
            raise NotAvailable(f"There are over {MOST_COLUMNS} variables.")

    def rows(self) -> Chunk:
        """Return all the rows, adjusted for any groups and covariates."""
        return self.fitted.given.rows.whole("It")

    def row_name(self, position: int) -> str:
        """Return a row's label."""
        return shorten(row_name(self.shown.table.index, position), 60)

    @property
    def counts_from_zero(self) -> bool:
        """Whether the rows have no labels but their positions."""
        index = self.shown.table.input_index
        return index.name is None and bool(index.equals(pd.RangeIndex(len(index))))

    @property
    def scope(self) -> str:
        """The words for what the estimates leave out, such as "within the groups", if any."""
        table = self.subject.table
        groups = ["within the groups"] * (table.grouping is not None)
        return listed(
            groups + ["after adjusting for the covariates"] * (table.covariates is not None)
        )

    def named(self, columns: Any, most: int = 5) -> str:
        """Return some variables for a sentence: "a, b and c", or "a, b and 5 more"."""
        return listed([emphasised(self.names[k]) for k in columns], most)

    def pair(self, place: int) -> tuple[int, int]:
        """Return the two columns at a place in the lower triangle."""
        later, earlier = triangle(self.fitted.d)
        return int(earlier[place]), int(later[place])

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """What the rules of `suggest` find in the fit's data."""
        return diagnose(self.subject)

    @cached_property
    def ranked(self) -> Positions:
        """The places of the correlations in the lower triangle, strongest first."""
        self.check_several()
        places = np.flatnonzero(np.not_equal(*triangle(self.fitted.d)))
        return places[np.argsort(-np.abs(pack(self.corr)[places]), kind="stable")]

    def elements(self, of: Target) -> Elements:
        """Return the estimates with their standard errors."""
        fitted, n = self.fitted, self.fitted.sample.rows.totals.stored
        if fitted.uncertainty.refusal is None:
            self.check_narrow()
        errors = fitted.completed[0].uncertainty
        if isinstance(errors, Bootstrapped) and not errors.has_run:
            # A zonoid fit costs as much as thousands of passes over the rows.
            partners = n if fitted.equation.pairwise else 5000 if fitted.affine else 100
            if fitted.recipe.n_bootstrap * n * partners * fitted.d > _BOOTSTRAP_WORK:
                raise NotAvailable("The bootstrap would take long, and has not been run.")
        return self._once(f"elements of {of}", lambda: fitted.uncertainty.elements(of))

    @property
    def has_intervals(self) -> bool:
        """Whether the page gives intervals."""
        try:
            self.elements("corr")
        except NotAvailable:
            return False
        return True

    def _once(self, name: str, find: Callable[[], Found]) -> Found:
        """Remember a result or a refusal, since either may have taken long."""
        if name not in self._found:
            try:
                self._found[name] = find()
            except NotAvailable as error:
                self._found[name] = error
        if isinstance(found := self._found[name], NotAvailable):
            raise found
        return found

    @property
    def judge(self) -> Fit:
        """The fit whose distances flag the rows.

        That is the user's own, unless it is classical, not affine equivariant, in need of
        shrinkage, or distorted by gross errors that could hide each other.
        """
        self.rows()
        fitted, found = self.fitted, self.diagnosis
        # The rule on gross errors needs more rows than this, so the search is always made.
        is_wide = fitted.given.rows.totals.effective < 2 * fitted.d
        is_shrunk = found.shrink or fitted.recipe.shrinks
        gross = found.distorted or (is_wide and is_shrunk and not fitted.recipe.sets_aside)
        if fitted.affine and not (gross or found.shrink or is_classical(fitted)):
            return fitted
        return self._once("judge", lambda: self._gini(gross))

    def _gini(self, gross: bool) -> Fit:
        """Return the Gini matrix to a few digits, with the fit's own groups and covariates."""
        fitted, totals = self.fitted, self.fitted.given.rows.totals
        # An incomplete design would write out the repeats of frequency weights.
        partners = max(_PAIRS // totals.nobs, 32) if totals.nobs == totals.stored else None
        options = Options(1e-4, 200, partners or "auto", fitted.given.options.seed)
        recipe = replace(
            fitted.recipe,
            estimator=Gini(fitted.reference),
            n_imputations=fitted.recipe.n_imputations and _IMPUTATIONS,
            resistant=GROSS if gross else fitted.recipe.resistant,
            shrinkage="auto" if self.diagnosis.shrink else fitted.recipe.shrinkage,
            dependence=None,
        )
        with held_warnings(), auxiliary_fit():  # the user has not asked for this fit
            found = recipe.fit(replace(fitted.raw, options=options))
        if not found.converged:
            raise NotAvailable(f"The {found.recipe.name} did not converge.")
        return found

    @property
    def explanation(self) -> Explanation:
        """The `judge`'s verdict on each row, by the fitted tail."""
        arguments = self.judge, self.subject.table, OUTLIER_ALPHA, None
        return self._once("explanation", lambda: explain(*arguments, "fitted"))

    @cached_property
    def flagged(self) -> Positions:
        """The positions of the flagged rows, by their distances over their cutoffs."""
        found = self.explanation
        rows = np.flatnonzero(found.flags.outlier)
        return rows[
            np.argsort(-found.flags.distance[rows] / found.flags.cutoff[rows], kind="stable")
        ]

    @cached_property
    def shift(self) -> Shift | None:
        """The estimate that far rows change most, if they are gross errors or few and decisive."""
        fitted, gross = self.fitted, self.diagnosis.gross
        if gross is not None and self.diagnosis.distorted:
            columns, other = gross.columns, self.judge.cov
        elif (rest := self._without_flagged()) is not None:
            change, ratio = np.abs(self.corr - correlation(rest)), self.sd / scales(rest)
            if change.max() >= _DECISIVE_CHANGE:
                columns = tuple(sorted(divmod(int(change.argmax()), fitted.d)))
            elif ratio.max() >= _DECISIVE_RATIO:
                columns = (int(ratio.argmax()),)
            else:
                return None
            other = rest
        else:
            return None
        if len(columns) == 2:
            return Shift(columns, self.corr[columns], correlation(other)[columns])
        return Shift(columns, self.sd[columns[0]], scales(other)[columns[0]])

    def _without_flagged(self) -> Array | None:
        """Return a plain Gini fit's matrix without its flagged rows, if those are a handful.

        In a long table the flagged rows are the end of the tail, which belongs to the estimates.
        """
        fitted, table, recipe = self.fitted, self.subject.table, self.fitted.recipe
        is_treated = recipe.sets_aside or recipe.shrinks or fitted.imputations
        is_weighted = table.weights is not None or table.freq is not None
        if recipe.estimator != Gini(Normal()) or is_treated or is_weighted or self.diagnosis.shrink:
            return None
        if not 0 < len(self.flagged) <= _HANDFUL or fitted.d > MOST_VARIABLES:
            return None
        others = ~self.explanation.flags.outlier
        groups = None if table.grouping is None else table.grouping.codes[others]
        try:
            return quick_fit(self.rows().x[others], groups).cov
        except NoEstimate:  # the flagged rows are the only ones that break a relation
            return None

    @cached_property
    def determined(self) -> Redundant | None:
        """The variable that the others predict best, if they do so almost exactly."""
        if self.fitted.d < 3 or self.diagnosis.shrink or self.fitted.d > MOST_COLUMNS:
            return None
        precision = np.linalg.inv(self.corr + 1e-9 * np.eye(self.fitted.d))
        column = int(precision.diagonal().argmax())
        if precision[column, column] < 1 / _UNEXPLAINED:
            return None
        slopes = np.abs(precision[column]) * (np.arange(self.fitted.d) != column)
        sources = np.argsort(-slopes, kind="stable")[: np.count_nonzero(slopes > slopes.max() / 10)]
        return Redundant(column, sources.tolist())

    @cached_property
    def comparison(self) -> tuple[str, Array]:
        """The name and matrix of the other side: Pearson's, or Gini's if the fit is classical."""
        fitted = self.fitted
        if is_classical(fitted):
            return "Gini", robust_side(fitted).cov
        if fitted.given.rows.in_memory:
            return "Pearson", classical_moments(fitted)[1]
        return "Pearson", fitted.companion(Covariance).cov

    @property
    def normal(self) -> bool:
        """Whether `sd` is comparable with a classical one, which needs the normal reference."""
        return self.fitted.reference == Normal()

    @cached_property
    def pca(self) -> Components:
        """All the principal components of the correlations."""
        if self.fitted.d < 3:
            raise NotAvailable("There are fewer than three variables.")
        return decompose(self.fitted, None, True)

    @cached_property
    def retained(self) -> Retained:
        """The components that exceed chance, by parallel analysis if that is affordable."""
        values, fitted = self.pca.values, self.fitted
        n, recipe = fitted.given.rows.totals.nobs, fitted.recipe
        steps = (
            1 + 4 * recipe.sets_aside + 10 * recipe.shrinks + 100 * (not fitted.estimator.solves)
        )
        work = steps * fitted.d**2 * min(n * n / 2, max(_REFIT_PAIRS, 32 * n))
        count = next((count for count, most in _PARALLEL_WORK.items() if work <= most), None)
        try:
            if count is not None:
                with held_warnings():
                    found = parallel_analysis(fitted, COMPONENT_ALPHA, count, 0, _REFIT_PAIRS)
                return Retained(int(found.keep.sum()), found.cutoff, count)
        except NotAvailable:  # the page then says that it falls back on Kaiser's rule
            pass
        return Retained(int(np.count_nonzero(values > 1 + 1e-9)), np.ones(len(values)), None)

    @cached_property
    def loadings(self) -> Array:
        """The correlations of the variables with the components."""
        return self.pca.vectors * np.sqrt(self.pca.values)
