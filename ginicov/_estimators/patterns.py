"""The conditional distribution of a row's missing cells given its observed ones.

With P the precision matrix, the missing cells m of a centred row have the mean -P_mm^-1 P_mo y_o
and the scatter P_mm^-1. So a row costs a solve of the size of its missing cells, not of its
observed ones. Rows that lack equally many cells go through LAPACK as one stack, and rows with the
same pattern share a matrix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ginicov._linalg import polar
from ginicov._typing import Array, Mask, Positions

_BLOCK = 2**17  # numbers in a group's matrices, one for each row


class _Group(NamedTuple):
    """Rows with k missing cells each, sorted by pattern."""

    rows: Positions
    cells: Positions  # rows x k, in the flattened table
    pattern: Positions  # of each row
    starts: Positions  # each pattern's first row
    blocks: Positions  # patterns x k x k, in the flattened d x d matrix

    def times(self, matrices: Array, vectors: Array) -> Array:
        """Multiply each row's vector by its pattern's matrix."""
        if len(self.starts) == 1:
            return vectors @ matrices[:, 0].transpose(0, 2, 1)
        return np.einsum("brij,brj->bri", matrices.take(self.pattern, axis=1), vectors)


class Patterns:
    """A table's missing cells. The methods take a stack of b models, and give b results."""

    def __init__(self, missing: Mask) -> None:
        self.missing = missing
        self.groups = list(_groups(missing))

    def scatters(self, precision: Array) -> list[Array]:
        """Return the conditional scatter of each pattern's missing cells, group by group."""
        flat = precision.reshape(len(precision), -1)
        blocks = (flat.take(group.blocks, axis=1) for group in self.groups)
        return [1 / block if block.shape[-1] == 1 else np.linalg.inv(block) for block in blocks]

    def expect(self, y: Array, centre: Array, precision: Array, scatters: list[Array]) -> Array:
        """Return the rows less the centre, with conditional expectations in their missing cells."""
        centred = np.ascontiguousarray(np.where(self.missing, 0.0, y - centre[:, None]))
        flat, pull = (
            centred.reshape(len(centre), -1),
            (centred @ precision).reshape(len(centre), -1),
        )
        for group, scatter in zip(self.groups, scatters, strict=True):
            flat[:, group.cells] = -group.times(scatter, pull.take(group.cells, axis=1))
        return centred

    def total(self, scatters: list[Array], mass: Array) -> Array:
        """Return the sum of the rows' conditional scatters times their masses, as d x d."""
        b, d = len(mass), self.missing.shape[1]
        total, offsets = np.zeros(b * d * d), np.arange(b)[:, None] * d * d
        for group, scatter in zip(self.groups, scatters, strict=True):
            sums = np.add.reduceat(mass.take(group.rows, axis=1), group.starts, axis=1)
            at, terms = offsets + group.blocks.ravel(), scatter * sums[:, :, None, None]
            total += np.bincount(at.ravel(), terms.ravel(), len(total))
        return total.reshape(b, d, d)

    def log_dets(self, scatters: list[Array]) -> Array:
        """Return the log determinant of each row's conditional scatter, for the first model."""
        values = np.zeros(len(self.missing))
        for group, scatter in zip(self.groups, scatters, strict=True):
            values[group.rows] = np.linalg.slogdet(scatter[0])[1][group.pattern]
        return values

    def add_noise(
        self, centred: Array, scatters: list[Array], spread: Array, rng: np.random.Generator
    ) -> None:
        """Add normal noise to the missing cells: their conditional scatter times `spread`^2."""
        flat = centred.reshape(len(centred), -1)
        for group, scatter in zip(self.groups, scatters, strict=True):
            roots = np.linalg.cholesky((scatter + scatter.swapaxes(-1, -2)) / 2)
            noise = rng.standard_normal((len(flat), *group.cells.shape))
            flat[:, group.cells] += group.times(roots, noise * spread[:, group.rows, None])


def conditional_means(centred: Array, factor: Array, whitener: Array) -> Array:
    """Return centred rows with conditional means in place of their NaNs.

    The scatter is L L' for the d x rank `factor` L, and `whitener` takes rows to where it is I.
    """
    missing, (d, rank) = np.isnan(centred), factor.shape
    if rank == d:
        # In units that give the precision matrix a unit diagonal, so that it cannot overflow.
        lengths, unit = polar(whitener)
        patterns, precision = Patterns(missing), (unit @ unit.T)[None]
        y, centre = centred * lengths, np.zeros((1, d))
        means = patterns.expect(y, centre, precision, patterns.scatters(precision))[0]
        return np.where(missing, means / lengths, centred)
    # A singular distribution has no precision matrix. Take the shortest z whose L z has the
    # observed cells.
    lengths, unit = polar(factor)
    filled, y = centred.copy(), centred / np.where(lengths > 0, lengths, 1)
    for pattern in np.unique(missing[missing.any(axis=1)], axis=0):
        rows = np.flatnonzero((missing == pattern).all(axis=1))
        z = np.linalg.lstsq(unit[~pattern], y[np.ix_(rows, ~pattern)].T, rcond=1e-7)[0]
        filled[np.ix_(rows, pattern)] = (factor[pattern] @ z).T
    return filled


def _groups(missing: Mask) -> Iterator[_Group]:
    d, counts = missing.shape[1], missing.sum(axis=1)
    order = np.lexsort((*np.packbits(missing, axis=1).T, counts))
    for k in np.unique(counts[counts > 0]).tolist():
        alike = order[counts[order] == k]
        columns = np.nonzero(missing[alike])[1].reshape(-1, k)
        first = np.r_[True, (columns[1:] != columns[:-1]).any(axis=1)]
        # A pattern of many rows is a group of its own, which takes one matrix product.
        sizes = np.diff(np.flatnonzero(first), append=len(alike))
        large = np.repeat(sizes * k * k > _BLOCK // 8, sizes)
        own, rest = np.flatnonzero(large), np.flatnonzero(~large)
        parts = np.split(own, np.flatnonzero(first[own])[1:])
        for part in parts + np.array_split(rest, 1 + len(rest) * k * k // _BLOCK):
            if len(part):
                rows, at, opens = alike[part], columns[part], np.r_[True, first[part][1:]]
                blocks = at[opens, :, None] * d + at[opens, None, :]
                cells = rows[:, None] * d + at
                yield _Group(rows, cells, opens.cumsum() - 1, np.flatnonzero(opens), blocks)
