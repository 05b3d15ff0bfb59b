"""Row weights that a fit has found for itself, from 0 (set aside) to 1."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ginicov._engine import Chunk
from ginicov._engine.chunk import Totals
from ginicov._engine.grouped import in_groups_of
from ginicov._estimators.base import Estimator
from ginicov._estimators.scatter import Scatter
from ginicov._estimators.subsets import weighted
from ginicov._solve import Sample
from ginicov._typing import Array, Arrays, Mask, Positions

# Takes some rows' packed, whitened scores, and adds what those rows change through the weights.
ScoreCorrection: TypeAlias = Callable[[Array, Chunk], Array]

# The type and shape of each array in a saved file, for n rows.
SAVED = {"row_weights": "float64 n", "kept_totals": "float64 5", "support": "bool n"}


@dataclass(frozen=True, eq=False)
class RowWeights:
    """A weight for each of the `given` rows. Each way of finding them says what they change.

    A fit that was saved without its rows has no `values`, only the totals of the kept rows.
    """

    given: Sample
    values: Array | None
    support: Mask | None = field(default=None, kw_only=True)  # the MCD's raw subset
    saved_totals: Array | None = field(default=None, kw_only=True)
    caution: str = field(default="", kw_only=True)  # a warning for the user who asked for the fit

    @cached_property
    def kept(self) -> Positions:
        """The positions of the rows whose weight is not zero."""
        return np.flatnonzero(self.of_rows("This"))

    def of_rows(self, purpose: str) -> Array:
        """Return `values`, or refuse if the rows are not at hand."""
        self.given.rows.whole(purpose)
        assert self.values is not None
        return self.values

    @cached_property
    def sample(self) -> Sample:
        """The kept rows, with these weights multiplied into their own."""
        if self.values is None:
            assert self.saved_totals is not None
            rows, (count, nobs, *sums) = copy.copy(self.given.rows), self.saved_totals.tolist()
            rows.totals = Totals(int(count), int(nobs), *sums)
            return replace(self.given, rows=rows)
        if self.values.min() == 1:
            return self.given
        kept = weighted(self.given.rows.whole(""), self.values)
        return replace(self.given, rows=in_groups_of(self.given.rows, self.kept, kept))

    @property
    def origin(self) -> "RowWeights":
        """The weights as their search left them, which within groups are those of residuals."""
        return self

    @property
    def n_set_aside(self) -> int:
        """The number of rows with a weight below 0.5, counting frequencies."""
        return int(self.given.rows.whole("").counts() @ (self.of_rows("") < 0.5))

    def consistency(self, estimator: Estimator) -> float:
        """Return the factor on the standard deviations that makes up for the trimmed tail."""
        return 1.0

    def correction(self, scatter: Scatter) -> ScoreCorrection | None:
        """Return the correction of the scores for the weights having been estimated, if any."""
        return None

    def arrays(self) -> Arrays:
        """Return the weights as the arrays of a saved file."""
        found = {"row_weights": self.values, "support": self.support}
        found["kept_totals"] = np.array(self.sample.rows.totals, float)
        return {name: array for name, array in found.items() if array is not None}
