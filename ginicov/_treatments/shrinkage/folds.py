"""Split rows into training and held-out ones, whatever their order and the columns' units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk
from ginicov._exceptions import NoEstimate
from ginicov._linalg import row_lengths
from ginicov._typing import Array, Positions

FOLDS = 10


class Distinct(NamedTuple):
    """A sample's distinct rows, from the most central outwards.

    Copies of a row must share a fold, or one would predict the other. So a repeated row and a
    frequency give the same result.
    """

    x: Array
    mass: Array
    square: Array  # the sum of the copies' squared weights
    copies: Array
    position: Positions  # here, of each of the sample's rows
    scale: Array  # each column's median deviation that is not zero; 0 for a constant column

    @classmethod
    def of(cls, chunk: Chunk) -> "Distinct":
        """Merge equal rows."""
        x = np.ascontiguousarray(chunk.x + 0.0)  # -0 becomes 0
        keys = x.view(f"V{x.itemsize * x.shape[1]}")[:, 0]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        x = x[first]
        with np.errstate(over="ignore", invalid="ignore"):
            deviations = np.abs(x - np.median(x, axis=0))
        if not deviations.max() < 1e300:
            raise NoEstimate("The data's range is too large for float64. Rescale the columns.")
        ordered = np.sort(deviations, axis=0)
        zeros = (ordered <= 1e-15 * np.abs(x[0])).sum(axis=0)
        scale = ordered[np.minimum((len(x) + zeros) // 2, len(x) - 1), np.arange(x.shape[1])]
        # Rounded, so that a change of units does not settle a tie.
        radii = np.log1p(row_lengths(deviations / np.where(scale > 0, scale, 1))).round(8)
        order = np.lexsort((first, radii))
        position = order.argsort()[which]
        parts = chunk.masses(), chunk.masses() * chunk.weights(), chunk.counts()
        mass, square, count = (np.bincount(position, part).astype(float) for part in parts)
        return cls(x[order], mass, square, count, position, scale)

    def splits(
        self, seed: int, folds: int = FOLDS, rounds: int = 1, least: int = 2
    ) -> Iterator[Array]:
        """Yield the share of each row that a fold holds out. Each round holds out all rows once.

        A fold has `least` rows or more. A row that occurs `FOLDS` times is one that new data would
        hold too, as with 0/1 columns. Every fold takes an equal share of it.
        """
        rng, common = np.random.default_rng(seed), self.copies >= FOLDS
        rare = np.flatnonzero(~common)
        if not common.any():
            folds = min(folds, max(len(rare) // least, 2))
        for _ in range(rounds):
            shuffled = rng.permutation(rare)
            for fold in range(folds):
                share = common / folds
                share[shuffled[fold::folds]] = 1
                yield share


def weighted(x: Array, mass: Array) -> Chunk:
    """Return the rows that have any mass."""
    x, mass = x[mass > 0], mass[mass > 0]
    return Chunk(x) if (mass == 1).all() else Chunk(x, mass, mass)
