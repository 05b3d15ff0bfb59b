"""The rows whose distances are to be judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ginicov._data import Table
from ginicov._engine import Chunk
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import row_lengths
from ginicov._typing import Array, Mask, Positions

_SAMPLED_ROWS = 100_000  # of data that are not in memory


@dataclass(frozen=True, eq=False)
class JudgedRows:
    """Fitted or new rows beside a fit. A missing value in `x` is NaN.

    `weights` are those with which fitted rows entered the fit, if they are not all equal.
    """

    fitted: Fit
    x: Array
    new: bool
    weights: Array | None = None

    @classmethod
    def of(cls, fitted: Fit, new: Table | None, purpose: str) -> "JudgedRows":
        """Return the rows of a table of new data, or else the fitted rows."""
        if new is not None:
            return cls(fitted, new.values, True)
        return cls.fitted_rows(fitted, fitted.given.rows.whole(f"{purpose} without data"))

    @classmethod
    def fitted_rows(cls, fitted: Fit, rows: Chunk) -> "JudgedRows":
        """Return the rows that `sampled_rows` gives."""
        weights, resistant = rows.weight, fitted.row_weights
        if resistant is not None:
            weights = resistant if weights is None else weights * resistant
        return cls(fitted, rows.x, False, weights)

    @cached_property
    def rank(self) -> int:
        """The number of dimensions in which distances are measured."""
        fitted = self.fitted
        rank = fitted.d if fitted.affine else int(np.count_nonzero(fitted.scatter.spectrum[0]))
        if rank == 0:
            raise NotAvailable(f"The {fitted.recipe.name} is zero, so it gives no distances.")
        return rank

    @cached_property
    def sizes(self) -> Positions:
        """The number of dimensions of each row's distance, which its missing values reduce."""
        return np.minimum((~np.isnan(self.x)).sum(axis=1), self.rank)

    @cached_property
    def distances(self) -> Array:
        """The squared distances. A new row outside the span of a singular fit is infinitely far."""
        distances = self.fitted.scatter.distances(self.x)
        if self.new and self.rank < self.fitted.d:
            distances[self._leaves_span()] = np.inf
        return distances

    def _leaves_span(self) -> Mask:
        scatter = self.fitted.scatter
        (values, vectors), centred = scatter.spectrum, scatter.centred(self.x)
        size = np.maximum(row_lengths(centred), values[0] ** 0.5)
        return row_lengths(centred @ vectors[:, self.rank :]) > 1e-6 * size


def sampled_rows(fitted: Fit) -> Chunk:
    """Return the fitted rows, or a sample of them if they are not in memory."""
    given = fitted.given.rows
    return given.whole("") if given.in_memory else given.thin(_SAMPLED_ROWS)
