"""All pairs of a sample in which many rows are equal, or lie close together far from the centre.

The kernels take such a pair by itself, at many times the usual cost. So equal rows are merged, and
tight clusters are summed about centres of their own.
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
_DISTINCT = 0.8  # if a larger share of the rows is distinct, merging gains too little
_NEAR = 1 / 512  # GC_NEAR in sweep.h
_MANY = 0.02  # the share of near pairs from which separate centres are faster
_PROBED = 64  # rows, among which the near pairs are counted
_BLOCK = 192  # rows that share a centre


def all_pairs(rows: Chunk, totals: Totals) -> Pairs:
    """Return all the pairs of rows with several columns, in the form that is fastest to sum."""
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
    """All pairs. If the rows lie in tight clusters, each block is summed about its own centre."""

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
    """All pairs, with equal rows merged and their masses added. A zero difference adds nothing."""

    def __init__(self, rows: Chunk, totals: Totals, merged: Chunk) -> None:
        super().__init__(rows, totals)
        self.summed, self.distinct = merged, len(merged.x)
