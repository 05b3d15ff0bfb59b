"""What the cutoffs for distances take from a fit's own rows, and a saved file has to keep."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ginicov._distributions import EllipticalLaw
from ginicov._estimators.tail import Tail
from ginicov._solve import Sample
from ginicov._treatments.imputation.tables import Tables
from ginicov._treatments.shrinkage import Spread
from ginicov._treatments.shrinkage.step import ShrunkScatter
from ginicov._typing import Array


class FittedTail(NamedTuple):
    """All that ``tail="fitted"`` needs of the fitted rows.

    Attributes
    ----------
    tail
        The distribution of the standardised squared distances.
    levels
        A row for each column with its categories, if it has any, padded with NaN.
    beyond_reference
        The share of the rows that this tail expects beyond the reference 97.5% cutoff.
    raised
        The factor by which the tail's scale was raised above its maximum likelihood estimate.
    """

    tail: Tail
    levels: Array
    beyond_reference: float
    raised: float


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The cutoffs of one shrunk matrix, or the mean of those of the completed tables.

    An imputed fit that was saved without its rows has only the `saved` spread.
    """

    given: Sample
    reference: EllipticalLaw
    parts: Sequence[ShrunkScatter]
    saved: Spread | None = None

    @property
    def scatters(self) -> Sequence[ShrunkScatter]:
        """The shrunk matrices, or a refusal if they were not saved."""
        if not self.parts:
            self.given.rows.whole("This")
        return self.parts

    @cached_property
    def spread(self) -> Spread:
        """The distribution of the squared distances of clean new rows."""
        return self.saved or Spread(*np.mean([part.spread for part in self.parts], 0).tolist())

    def cutoffs(self, alpha: float, new: bool) -> Array | float:
        """Return the cutoff for complete new rows, or the one of each given row."""
        if new:
            return self.spread.cutoff(self.reference, alpha)
        found = np.mean([part.fitted_cutoffs(alpha) for part in self.scatters], axis=0)
        return found if len(self.parts) == 1 else Tables.of(self.given).by_row(found)
