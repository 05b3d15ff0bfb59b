"""All pairs of rows of which many are equal, or lie close together and far from the centre.

The kernels take such a pair by itself, at many times the usual cost.
"""

import numpy as np

from ginicov._engine.blocks import split, spread_out
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.complete import AllPairs
from ginicov._engine.pairs import Pairs, Term
from ginicov._engine.runner import Runner
from ginicov._kernels import Metric
from ginicov._typing import Array

_FROM_ROWS = 1000
_DISTINCT = 0.8  # the share of the rows, above which merging gains too little
_NEAR, _MANY = 1 / 512, 0.02  # as in pairs.pxi; and the share of the pairs that is worth a remedy
_PROBED, _BLOCK = 64, 192  # rows


def all_pairs(rows: Chunk, totals: Totals) -> Pairs:
    """Return every pair of rows of several columns."""
    n, d = rows.x.shape
    if n < _FROM_ROWS:
        return AllPairs(rows, totals)
    with np.errstate(over="ignore", invalid="ignore"):
        keys = np.einsum("ij,j->i", rows.x, 1 + np.cos(np.arange(1, d + 1)) / 2)
    ranked = np.sort(keys)
    if np.count_nonzero(ranked[1:] != ranked[:-1]) < _DISTINCT * n:
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        distinct = rows.x[first]
        if not np.array_equal(distinct[which], rows.x):  # equal keys only suggest equal rows
            distinct, which = np.unique(rows.x, axis=0, return_inverse=True)
        if len(distinct) < _DISTINCT * n:
            merged = Chunk(distinct, np.bincount(which.ravel(), rows.masses()).astype(float))
            return MergedPairs(rows, totals, merged)
    return ManyPairs(rows, totals)


class ManyPairs(AllPairs):
    """If the rows lie in tight groups, each block of them is summed about a centre of its own."""

    def total(self, term: Term, runner: Runner) -> Array:
        x = self.rows.x
        probe = term.metric(x[spread_out(len(x), _PROBED)]).clip(-1e100, 1e100)
        squares = np.einsum("ij,ij->i", probe, probe)
        near = squares[:, None] + squares - 2 * probe @ probe.T < _NEAR * squares
        if near.sum() - len(probe) < _MANY * near.size:
            return super().total(term, runner)
        direction = np.random.default_rng(0).standard_normal(x.shape[1])
        with np.errstate(over="ignore", invalid="ignore"):
            rows = self.rows.take((term.metric(x) @ direction).argsort(kind="stable"))

        def block(part: slice) -> Array:
            own = rows.take(part)
            centred = term._replace(metric=Metric(own.x[len(own.x) // 2], term.metric.transform))
            return centred.over(rows.take(slice(part.stop)), own, 1 - part.start)

        return runner.reduce(block, split(len(x), _BLOCK, _BLOCK)[::-1])


class MergedPairs(AllPairs):
    """Equal rows count as one, with their masses added. Their own pairs add nothing to a sum."""

    def __init__(self, rows: Chunk, totals: Totals, merged: Chunk) -> None:
        super().__init__(rows, totals)
        self.summed, self.distinct = merged, len(merged.x)
