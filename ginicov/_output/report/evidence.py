"""The computations that both the findings and the sections draw on.

Each raises a NotAvailable that says why, if it is impossible or would take too long.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ginicov._analyses.pca import Components, decompose
from ginicov._distributions import Normal
from ginicov._engine import Chunk
from ginicov._estimators import Covariance
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import correlation, pack, triangle
from ginicov._outliers.flags import Flags, outliers
from ginicov._outliers.separation import Separation, separation
from ginicov._output.plots.classical import classical_moments, robust_side
from ginicov._output.plots.text import row_name, shorten
from ginicov._output.report.blocks import emphasised, listed, name
from ginicov._output.report.companions import gini_fit
from ginicov._output.report.next_call import Shell
from ginicov._output.subject import Subject
from ginicov._typing import Array, Positions, Target
from ginicov._variance.intervals import Elements
from ginicov._variance.uncertainty import Bootstrapped

OUTLIER_ALPHA = 0.025
MOST_COLUMNS = 150
EXPLAINED = 0.8  # the share of the variance that the kept components reach
UNLIKE = 2  # standard deviations further apart than this factor suggest different units
_BOOTSTRAP_WORK = 4e9
Found = TypeVar("Found")


class Evidence:
    """A fit, and what the report works out from it."""

    def __init__(self, subject: Subject, alpha: float, shell: Shell | None = None) -> None:
        fitted = self.fitted = subject.fitted
        self.subject, self.alpha, self.shell = subject, alpha, shell
        self.names = [name(label) for label in subject.columns]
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
        """Return all the rows."""
        return self.fitted.given.rows.whole("It")

    def row_name(self, position: int) -> str:
        """Return a row's label."""
        return shorten(row_name(self.subject.table.index, position), 60)

    def row_names(self, positions: Positions, most: int) -> str:
        """Return "a, b and c", or "a, b and 5 more"."""
        more = [f"{len(positions) - most:,} more"] * (len(positions) > most)
        return listed([*map(self.row_name, positions[:most]), *more])

    def pair(self, place: int) -> tuple[int, int]:
        """Return the two columns at a place in the lower triangle."""
        later, earlier = triangle(self.fitted.d)
        return int(earlier[place]), int(later[place])

    def pair_name(self, place: int) -> str:
        """Return "a and b"."""
        return " and ".join(emphasised(self.names[k]) for k in self.pair(place))

    @cached_property
    def ranked(self) -> Positions:
        """The places of the correlations in the lower triangle, strongest first."""
        self.check_several()
        places = np.flatnonzero(np.not_equal(*triangle(self.fitted.d)))
        return places[np.argsort(-np.abs(pack(self.corr)[places]), kind="stable")]

    def elements(self, of: Target) -> Elements:
        """Return the estimates with their standard errors."""
        fitted, n = self.fitted, self.fitted.sample.rows.totals.stored
        if self.subject.fitted.uncertainty.refusal is None:
            self.check_narrow()
        errors = fitted.completed[0].uncertainty
        if isinstance(errors, Bootstrapped) and not errors.has_run:
            # A zonoid fit costs as much as thousands of passes over the rows.
            partners = n if fitted.equation.pairwise else 5000 if fitted.affine else 100
            if fitted.recipe.n_bootstrap * n * partners * fitted.d > _BOOTSTRAP_WORK:
                raise NotAvailable(
                    "The bootstrap would take long, and is used only if std_errors() has run it."
                )
        return self._once(f"elements of {of}", lambda: self.subject.fitted.uncertainty.elements(of))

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
    def resistant(self) -> Fit:
        """The fit itself if it sets rows aside, and else the resistant Gini matrix."""
        self.rows()
        if self.subject.fitted.recipe.sets_aside:
            return self.fitted
        return self._once("resistant", lambda: gini_fit(self.subject, True))

    @property
    def unresisting(self) -> Fit:
        """Its counterpart with all the rows: the fit itself, if the two can be compared."""
        alike = self.fitted.affine and self.fitted.recipe.shrinks == self.resistant.recipe.shrinks
        if alike and not self.subject.fitted.recipe.sets_aside:
            return self.fitted
        return self._once("unresisting", lambda: gini_fit(self.subject, False))

    @cached_property
    def separation(self) -> Separation:
        """The rows that `resistant` sets aside, and what they look like."""
        return separation(self.resistant)

    @cached_property
    def judge(self) -> Fit:
        """The fit whose distances flag the rows."""
        try:
            return self.resistant
        except NotAvailable:  # as the findings say
            return self.robust

    @cached_property
    def robust(self) -> Fit:
        """The robust side of a comparison with the classical estimate."""
        return robust_side(self.fitted)

    @cached_property
    def classical(self) -> Array:
        """The sample covariance."""
        fitted = self.fitted
        if fitted.given.rows.in_memory:
            return classical_moments(fitted)[1]
        return fitted.companion(Covariance).cov

    @property
    def normal(self) -> bool:
        """Whether `sd` is comparable with a classical one, which needs the normal reference."""
        return self.fitted.reference == Normal()

    @cached_property
    def flags(self) -> Flags:
        """The `judge`'s distances, cutoffs and flags."""
        self.rows()
        return outliers(self.judge, OUTLIER_ALPHA)

    @cached_property
    def flagged(self) -> Positions:
        """The positions of the flagged rows, the farthest first."""
        rows = np.flatnonzero(self.flags.outlier)
        return rows[np.argsort(-self.flags.distance[rows], kind="stable")]

    @cached_property
    def standardize(self) -> bool:
        """Whether the columns seem to be in different units."""
        return bool(self.sd.min() > 0 and self.sd.max() > UNLIKE * self.sd.min())

    @cached_property
    def pca(self) -> Components:
        """All the principal components."""
        self.check_several()
        return decompose(self.fitted, None, self.standardize)

    @cached_property
    def kept(self) -> int:
        """The fewest components that reach `EXPLAINED`."""
        return int((self.pca.shares.cumsum() < EXPLAINED).sum()) + 1
