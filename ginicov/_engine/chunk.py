"""A block of rows with their weights, and the totals of those weights."""

import operator
from typing import Any, NamedTuple

import numpy as np

from ginicov._exceptions import NotAvailable
from ginicov._typing import Array, Positions

_MOST_CELLS = 200_000_000


class Chunk(NamedTuple):
    """Some rows, with their masses and their sampling weights. None stands for ones.

    A row's mass is its sampling weight times its frequency.
    """

    x: Array
    mass: Array | None = None
    weight: Array | None = None

    @classmethod
    def of(cls, x: Array, weight: Array | None, freq: Array | None) -> "Chunk":
        """Make a chunk from rows, their sampling weights and their frequencies."""
        return cls(x, freq if weight is None else weight if freq is None else weight * freq, weight)

    @classmethod
    def join(cls, chunks: "list[Chunk]") -> "Chunk":
        """Stack chunks."""
        fields = zip(*chunks, strict=True)
        return cls._make(None if part[0] is None else np.concatenate(part) for part in fields)

    def take(self, which: Any) -> "Chunk":
        """Return the rows in a slice, or at an array of positions."""
        if isinstance(which, slice):
            return Chunk._make(None if part is None else part[which] for part in self)
        return Chunk._make(None if part is None else part.take(which, axis=0) for part in self)

    def masses(self) -> Array:
        """Return the masses as an array, even if they are all 1."""
        return np.ones(len(self.x)) if self.mass is None else self.mass

    def weights(self) -> Array:
        """Return the sampling weights as an array, even if they are all 1."""
        return np.ones(len(self.x)) if self.weight is None else self.weight

    def counts(self) -> Array:
        """Return the frequencies."""
        return np.rint(self.masses() / self.weights())

    def has_repeats(self) -> bool:
        """Tell whether any frequency is above 1."""
        return self.mass is not self.weight and bool((self.counts() > 1).any())

    def repeats(self) -> Positions:
        """Return each row's position, as often as its frequency says."""
        counts = self.counts()
        if counts.sum() * self.x.shape[1] > max(_MOST_CELLS, 2 * self.x.size):
            raise NotAvailable(
                f"freq_weights add up to {counts.sum():.0f} rows, too many to write out. "
                "Resampling, pairs=m, Qn and the zonoid matrix need that; the rest do not."
            )
        return np.repeat(np.arange(len(self.x)), counts.astype(np.intp))

    def repeated(self) -> "Chunk":
        """Return the rows written out as often as their frequencies say."""
        if not self.has_repeats():
            return Chunk(self.x, self.weight, self.weight)
        rows = self.take(self.repeats())
        return Chunk(rows.x, rows.weight, rows.weight)


class Totals(NamedTuple):
    """Sums over the rows, each counted as often as its frequency says."""

    stored: int  # without the repeats
    nobs: int
    mass: float  # sum of w
    square: float  # sum of w^2
    pairs: float  # sum of w_i w_j over i < j

    @classmethod
    def of(cls, chunk: Chunk) -> "Totals":
        """Sum over one chunk."""
        n = len(chunk.x)
        if chunk.mass is None:
            return cls(n, n, n, n, n * (n - 1) / 2)
        mass, weight, counts = chunk.mass, chunk.weights(), chunk.counts()
        # Not (mass^2 - square) / 2, which cancels when one weight dominates.
        pairs = (mass[1:] * mass.cumsum()[:-1]).sum() + (mass * weight * (counts - 1)).sum() / 2
        return cls(n, int(counts.sum()), mass.sum(), (mass * weight).sum(), pairs)

    def merge(self, other: "Totals") -> "Totals":
        """Sum over the rows of both."""
        total = Totals._make(map(operator.add, self, other))
        return total._replace(pairs=total.pairs + self.mass * other.mass)

    def times(self, factor: float) -> "Totals":
        """Return the totals with every weight multiplied."""
        squared = factor**2
        return Totals(*self[:2], self.mass * factor, self.square * squared, self.pairs * squared)

    @property
    def effective(self) -> float:
        """Kish's effective sample size."""
        return self.mass**2 / self.square
