"""The computations that both the findings and the sections draw on.

Each raises a ValueError that says why, if it is impossible or would take too long.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ginicov._analyses.outliers import Flags, outliers
from ginicov._analyses.pca import Components, decompose
from ginicov._engine import Chunk
from ginicov._estimators import Covariance
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.intervals import Elements
from ginicov._laws import Normal
from ginicov._linalg import correlation, pack, triangle
from ginicov._output.plots.classical import moments, robust_side
from ginicov._output.plots.text import row_name, shorten
from ginicov._output.report.blocks import emphasised, name
from ginicov._output.subject import Subject
from ginicov._typing import Array, Target

OUTLIER_ALPHA = 0.025
MOST_COLUMNS = 150
EXPLAINED = 0.8  # the share of the variance that the kept components reach
UNLIKE = 2  # standard deviations further apart than this factor suggest different units
_BOOTSTRAP_WORK = 4e9


class Evidence:
    """A fit, and what the report works out from it."""

    def __init__(self, subject: Subject, alpha: float) -> None:
        fitted = self.fitted = subject.fitted
        self.subject, self.alpha = subject, alpha
        self.names = [name(label) for label in subject.columns]
        self.corr = correlation(fitted.cov)
        self.sd = np.sqrt(fitted.consistent_cov.diagonal())
        self._refusal: ValueError | None = None

    def check_several(self) -> None:
        """Refuse a single column."""
        if self.fitted.rows.d == 1:
            raise ValueError("There is only one variable.")

    def check_narrow(self) -> None:
        """Refuse more columns than the report can handle quickly."""
        if self.fitted.rows.d > MOST_COLUMNS:
            raise ValueError(f"There are over {MOST_COLUMNS} variables.")

    def rows(self) -> Chunk:
        """Return all the rows."""
        if not self.fitted.rows.in_memory:
            raise ValueError("The rows are in Dask partitions, not in memory.")
        return self.fitted.points("")

    def row_name(self, position: int) -> str:
        """Return a row's label."""
        return shorten(row_name(self.subject.table.index, position), 60)

    def pair(self, place: int) -> tuple[int, int]:
        """Return the two columns at a place in the lower triangle."""
        later, earlier = triangle(self.fitted.rows.d)
        return int(earlier[place]), int(later[place])

    def pair_name(self, place: int) -> str:
        """Return "a and b"."""
        return " and ".join(emphasised(self.names[k]) for k in self.pair(place))

    @cached_property
    def ranked(self) -> NDArray[np.intp]:
        """The places of the correlations in the lower triangle, strongest first."""
        self.check_several()
        places = np.flatnonzero(np.not_equal(*triangle(self.fitted.rows.d)))
        return places[np.argsort(-np.abs(pack(self.corr)[places]), kind="stable")]

    def elements(self, of: Target) -> Elements:
        """Return the estimates with their standard errors."""
        fitted, n = self.fitted, self.fitted.rows.totals.stored
        self.check_narrow()
        if fitted.error_kind == "bootstrap" and "variation" not in vars(fitted):
            # A zonoid fit costs as much as thousands of passes over the rows.
            partners = n if fitted.equation.pairwise else 5000 if fitted.affine else 100
            if fitted.plan.n_bootstrap * n * partners * fitted.rows.d > _BOOTSTRAP_WORK:
                raise ValueError(
                    "The bootstrap would take long, and is used only if std_errors() has run it."
                )
        if self._refusal is None:
            try:
                return self.subject.figures.elements(of)
            except ValueError as error:
                self._refusal = error  # so that a failing bootstrap runs only once
        raise self._refusal

    @cached_property
    def robust(self) -> FittedScatter:
        """The robust side of a comparison with the classical estimate."""
        return robust_side(self.fitted)

    @cached_property
    def classical(self) -> Array:
        """The sample covariance."""
        fitted = self.fitted
        if fitted.rows.in_memory:
            return moments(self.rows(), fitted.sample.location)[1]
        return fitted.companion(Covariance).cov

    @property
    def normal(self) -> bool:
        """Whether `sd` is comparable with a classical one, as at no other reference law."""
        return self.fitted.law == Normal()

    @cached_property
    def flags(self) -> Flags:
        """The robust distances, cutoffs and flags."""
        self.rows()
        return outliers(self.robust, OUTLIER_ALPHA)

    @cached_property
    def flagged(self) -> NDArray[np.intp]:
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
