"""Split rows into training and held-out ones.

Independent rows are dealt to the folds at random, in a way that depends neither on their order nor
on the columns' units. Dependent rows would predict each other, so a cluster stays in one fold. A
time series is cut into consecutive blocks, and the rows next to a held-out block are not trained on
(Racine's hv-block cross-validation).

References
----------
Racine (2000). Consistent cross-validatory model-selection for dependent data: hv-block
cross-validation. Journal of Econometrics 99, 39-61.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._engine import Chunk, Groups
from ginicov._exceptions import NoEstimate
from ginicov._linalg import centred_ranks, row_lengths
from ginicov._typing import Array, Mask, Positions
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder
from ginicov._variance.group_units import unit_codes

FOLDS = 10
LEAST_CLUSTERS = 5
# Neighbouring rows are not trained on while their autocorrelation is above this. At 0.1 a training
# row explains 1% of a held-out one, and the estimate of an autocorrelation is biased downwards.
_FADED = 0.1


class Split(NamedTuple):
    """The share of each distinct row that is held out, and the share that is trained on."""

    held: Array
    training: Array


class Distinct(NamedTuple):
    """A sample's distinct rows, from the most central outwards.

    Copies of a row must share a fold, or one would predict the other. So a repeated row and a
    frequency give the same result.
    """

    x: Array
    mass: Array
    square: Array  # the sum of the copies' squared weights
    copies: Array
    position: Positions  # where each of the sample's rows is among these
    portion: Array  # the share of that distinct row's mass that each of the sample's rows has
    scale: Array  # each column's median deviation that is not zero; 0 for a constant column
    groups: Groups | None  # if there are any, x is less each group's medians

    @classmethod
    def of(cls, chunk: Chunk, groups: Groups | None = None) -> "Distinct":
        """Merge equal rows, if they are in the same group."""
        x = keys = np.ascontiguousarray(chunk.x + 0.0)  # -0 becomes 0
        if groups is not None:
            keys = np.ascontiguousarray(np.column_stack([x, groups.codes]))
        keys = keys.view(f"V{keys.itemsize * keys.shape[1]}")[:, 0]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        x = x[first]
        if groups is not None:  # the medians of the distinct rows, so that copies do not move them
            x = x - pd.DataFrame(x).groupby(groups.codes[first]).transform("median").to_numpy()
        with np.errstate(over="ignore", invalid="ignore"):
            deviations = np.abs(x - np.median(x, axis=0))
        if not deviations.max() < 1e300:
            raise NoEstimate("The data's range is too large for float64. Rescale the columns.")
        ordered = np.sort(deviations, axis=0)
        zeros = (ordered <= 1e-15 * np.abs(x[0])).sum(axis=0)
        scale = ordered[np.minimum((len(x) + zeros) // 2, len(x) - 1), np.arange(x.shape[1])]
        # The radii are rounded, so that a change of units does not settle a tie.
        radii = np.log1p(row_lengths(deviations / np.where(scale > 0, scale, 1))).round(8)
        order = np.lexsort((first, radii))
        position = order.argsort()[which]
        parts = chunk.masses(), chunk.masses() * chunk.weights(), chunk.counts()
        mass, square, count = (np.bincount(position, part).astype(float) for part in parts)
        portion, groups = parts[0] / mass[position], groups and groups.take(first[order])
        return cls(x[order], mass, square, count, position, portion, scale, groups)

    def splits(
        self,
        dependence: Dependence | None,
        seed: int,
        folds: int = FOLDS,
        rounds: int = 1,
        least: int = 2,
    ) -> Iterator[Split]:
        """Yield the folds, each of `least` rows or more. Each round holds out all the rows once."""
        rng = np.random.default_rng(seed)
        if dependence is None and self.groups is not None:  # a small group stays in one fold
            dependence = Clusters(unit_codes(self.groups)[None, self.position])
        if isinstance(dependence, TimeOrder):
            yield from self._blocks(dependence.times, min(folds, len(self.position) // least))
            return
        for _ in range(rounds):
            if isinstance(dependence, Clusters):
                yield from self._whole_clusters(dependence.codes[0], folds, rng)
            else:
                yield from self._at_random(folds, least, rng)

    def independent_units(self, dependence: Dependence) -> float:
        """Return the number of clusters, or of stretches of time that are about independent."""
        if isinstance(dependence, Clusters):
            return dependence.counts[0]
        return len(self.position) / (1 + _memory(self.x[self.position]))

    def _at_random(self, folds: int, least: int, rng: np.random.Generator) -> Iterator[Split]:
        # A row that occurs often, as with 0/1 columns, is one that new data would hold too. Every
        # fold takes an equal share of it.
        common = self.copies >= FOLDS
        shuffled = rng.permutation(np.flatnonzero(~common))
        if not common.any():
            folds = min(folds, max(len(shuffled) // least, 2))
        for fold in range(folds):
            held = common / folds
            held[shuffled[fold::folds]] = 1
            yield Split(held, 1 - held)

    def _whole_clusters(
        self, codes: Positions, folds: int, rng: np.random.Generator
    ) -> Iterator[Split]:
        if (count := int(codes.max()) + 1) < LEAST_CLUSTERS:
            raise NoEstimate(
                f"Shrinkage holds out whole clusters, so it needs at least {LEAST_CLUSTERS} of "
                f"them, and there are {count}."
            )
        # A cluster is known by its most central row, so that the order of the rows does not matter.
        central = np.full(count, len(self.x))
        np.minimum.at(central, codes, self.position)
        dealt = rng.permutation(central.argsort(kind="stable")).argsort() % folds
        for fold in range(min(folds, count)):
            held = dealt[codes] == fold
            yield self._split(held, ~held)

    def _blocks(self, times: Positions, folds: int) -> Iterator[Split]:
        buffer = _memory(self.x[self.position])
        blocks = np.arange(len(times)) * folds // len(times)
        for fold in range(folds):
            first, last = times[held := blocks == fold][[0, -1]]
            yield self._split(held, (times < first - buffer) | (times > last + buffer))

    def _split(self, held: Mask, training: Mask) -> Split:
        return Split._make(
            np.bincount(self.position, self.portion * rows).round(12) for rows in (held, training)
        )


def _memory(x: Array) -> int:
    """Return the number of lags before the columns' mean rank autocorrelation has faded.

    It is at most a tenth of the series, so that most of the rows are left to train on.
    """
    from scipy import fft

    ranks, n = centred_ranks(x), len(x)
    power = (np.abs(fft.rfft(ranks, 2 * n, axis=0)) ** 2).sum(axis=1)
    products = fft.irfft(power)[: n // FOLDS + 1]
    return int(np.logical_and.accumulate(np.abs(products[1:]) > _FADED * products[0]).sum())


def weighted(x: Array, mass: Array) -> Chunk:
    """Return the rows that have any mass."""
    x, mass = x[mass > 0], mass[mass > 0]
    return Chunk(x) if (mass == 1).all() else Chunk(x, mass, mass)
