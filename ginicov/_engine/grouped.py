"""Rows in groups, and the pairs inside those groups.

A pair in a group of total mass W has the mass a_i a_j / W, which is 1 / m for m unweighted rows.
The average of D D' / 2 is then the classical pooled covariance matrix. No pair needs its group's
centre, so an average over these pairs is consistent even if every group has two rows.
"""

import functools
import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ginicov._engine.blocks import listed_blocks, spread_out
from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.cyclic import CyclicPairs
from ginicov._engine.designs import Design
from ginicov._engine.groups import Groups
from ginicov._engine.memory import MemoryRows
from ginicov._engine.pairs import SAMPLED, Pairs, PairVisitor, Term, Visitor
from ginicov._engine.rows import Rows
from ginicov._engine.runner import Result, Runner
from ginicov._engine.simd import LEVELS, instruction_set
from ginicov._kernels import SCATTER, GroupSums, Metric
from ginicov._linalg import outer_triangles, pack, row_lengths
from ginicov._typing import Array, Mask, Positions

# A group of up to this many rows is summed in one call with its neighbours, over all its pairs.
# A larger one is a sample in its own right, with its own blocks and perhaps an incomplete design.
LARGE_GROUP = 512


class GroupedRows(MemoryRows):
    """A sample in one array, whose pairs lie within groups."""

    groups: Groups

    def __init__(self, chunk: Chunk, groups: Groups, totals: Totals | None = None) -> None:
        super().__init__(chunk, totals)
        self.groups = groups

    def with_values(self, x: Array) -> "GroupedRows":
        """Return other rows with the same weights and groups."""
        return GroupedRows(Chunk(x, *self.chunk[1:]), self.groups, self.totals)

    def take(self, which: Any) -> "GroupedRows":
        """Return the rows at some positions."""
        return GroupedRows(self.chunk.take(which), self.groups.take(which))

    def pairs(self, design: Design) -> "GroupedPairs":
        return GroupedPairs(self, design)

    @cached_property
    def group_masses(self) -> Array:
        """The total mass W of each group."""
        return self.groups.sums(self.chunk.masses())

    @cached_property
    def effective_sizes(self) -> Array:
        """Kish's effective number of rows in each group."""
        squares = self.groups.sums(self.chunk.masses() * self.chunk.weights())
        return self.group_masses**2 / squares

    def differences(self, most: int | None = None) -> Array:
        """Return each row less the one before it in its group, with both signs.

        They span the directions in which rows vary within groups, and are symmetric about 0.
        """
        with np.errstate(over="ignore"):  # the caller checks the range
            steps = np.subtract(*self._neighbours(most))
        return np.concatenate([steps, -steps])

    def constant_within(self) -> Mask:
        """Tell which columns vary within no group, or only by rounding. NaN is no value."""

        def constant(first: Array, second: Array) -> Mask:
            return (np.abs(first / 2 - second / 2) > 5e-16 * np.abs(first)).sum(axis=0) == 0

        if not constant(*self._neighbours(256)).any():  # a few rows usually settle it
            return np.zeros(self.d, bool)
        x, starts = self.chunk.x[self.groups.order], self.groups.bounds[:-1]
        return constant(np.fmax.reduceat(x, starts), np.fmin.reduceat(x, starts))

    def _neighbours(self, most: int | None) -> tuple[Array, Array]:
        """Return the rows that follow another in their group, or `most` of them, and the others."""
        groups, x = self.groups, self.chunk.x
        follows = np.ones(len(x), bool)
        follows[groups.bounds[:-1]] = False
        at = np.flatnonzero(follows)
        if most is not None and len(at) > most:
            at = at[spread_out(len(at), most)]
        return x[groups.order[at]], x[groups.order[at - 1]]

    def runs(self, count: int, length: int) -> "GroupedRows":
        """Return runs of rows from all over the sample. A group's part in a run is a new group."""
        groups = self.groups
        starts = np.unique(spread_out(len(groups.codes) // length, count)) * length
        which = groups.order[(starts[:, None] + np.arange(length)).ravel()]
        begins = np.diff(groups.codes[which], prepend=-1) != 0
        begins[::length] = True
        return GroupedRows(self.chunk.take(which), Groups(begins.cumsum() - 1))


def in_groups_of(rows: Rows, which: Any, chunk: Chunk) -> MemoryRows:
    """Return a chunk as a sample, with the groups, if any, of the `rows` at some positions."""
    return MemoryRows(chunk) if rows.groups is None else GroupedRows(chunk, rows.groups.take(which))


class _LargeGroup(NamedTuple):
    """A group with a design of its own, whose sums times `factor` are its part of the whole."""

    positions: Positions
    pairs: Pairs
    factor: float
    mass: float
    centre: Array

    def centred(self, term: Term) -> Term:
        return term._replace(metric=Metric(self.centre, term.metric.transform))

    @property
    def visits(self) -> int:
        """The number of rows that `by_row` visits, since a circle writes out repeated rows."""
        return self.pairs.n if isinstance(self.pairs, CyclicPairs) else len(self.positions)


class GroupedPairs(Pairs):
    """The pairs inside the groups. A row's sums and its partners' mass are divided by W."""

    def __init__(self, rows: GroupedRows, design: Design) -> None:
        self.rows = rows
        groups, masses = rows.groups, rows.group_masses
        self._pair_masses = masses * (1 - 1 / rows.effective_sizes) / 2
        self.mass = float(self._pair_masses.sum())

        large = groups.sizes > LARGE_GROUP
        self._large = [self._large_group(code, design) for code in np.flatnonzero(large).tolist()]
        # The kernel sums neighbouring groups side by side, so those of one size go together.
        small = groups.sizes.argsort(kind="stable")[: groups.count - len(self._large)]
        sizes = groups.sizes[small]
        self._bounds = np.append(0, sizes.cumsum())
        moves = np.repeat(groups.bounds[small] - self._bounds[:-1], sizes)
        self._positions = groups.order[moves + np.arange(len(moves))]
        self._small = rows.chunk.take(self._positions)
        self._masses = np.repeat(masses[small], sizes)  # W for each of those rows
        self._scaled = self._small.masses() / np.sqrt(self._masses)  # so that a pair has a a / W

        self.count = int(sizes @ (sizes - 1)) // 2 + sum(g.pairs.count for g in self._large)
        if any(group.pairs.partners for group in self._large):
            self.partners = design.partners

    def _large_group(self, code: int, design: Design) -> _LargeGroup:
        rows, groups = self.rows, self.rows.groups
        positions = groups.order[groups.bounds[code] : groups.bounds[code + 1]]
        own = MemoryRows(rows.chunk.take(positions))
        pairs = own.pairs(design)
        if isinstance(pairs, CyclicPairs):  # the groups share one sample of listed pairs
            pairs.sampled = max(SAMPLED * len(positions) // len(groups.codes), len(positions))
        factor = self._pair_masses[code] / pairs.mass
        centre = np.median(own.thin(31).x, axis=0)
        return _LargeGroup(positions, pairs, factor, rows.group_masses[code], centre)

    def _blocks(self, width: int) -> list[slice]:
        """Cut the small groups into runs of about equal work."""
        sizes = np.diff(self._bounds)
        work = np.cumsum(sizes * np.maximum(sizes // 64, 1) * width) // 2**17
        ends = np.append(np.flatnonzero(np.diff(work)) + 1, len(sizes)).tolist()
        return [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]

    def _small_sums(self, term: Term, block: slice) -> tuple[slice, Array, Positions]:
        """Return the rows of a run of small groups, their sums, and the groups' bounds in it."""
        bounds = self._bounds[block.start : block.stop + 1]
        at, bounds = slice(bounds[0], bounds[-1]), bounds - bounds[0]
        kernel = GroupSums(term.kind, term.metric, term.power, self._small.x[at], self._scaled[at])
        return at, kernel.find(bounds, LEVELS[instruction_set()], term.single), bounds

    def total(self, term: Term, runner: Runner) -> Array:
        if term.power == 0:
            z = self._residuals(term.metric, slice(None))
            return (z.T * self.rows.chunk.masses()) @ z
        parts = [g.factor * g.pairs.total(g.centred(term), runner) for g in self._large]
        if len(self._positions):
            blocks = self._blocks(term.width)
            parts.append(runner.reduce(lambda block: self._small_sums(term, block)[1], blocks))
        return sum(parts, np.zeros(()))

    @cached_property
    def _demeaned(self) -> Array:
        return self.rows.groups.demeaned(self.rows.chunk.x, self.rows.chunk.mass)

    def _residuals(self, metric: Metric, which: Any) -> Array:
        """Return rows less their groups' means, which give sums of D D' in closed form."""
        return Metric(np.zeros(self.rows.d), metric.transform)(self._demeaned[which])

    def by_row(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        return self._visit_rows(term, visit, runner, combine, derivatives=False)

    def derivatives(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        # A row's mass is also part of W, so its derivative loses the group's total over W.
        if term.power > 0:
            return self._visit_rows(term, visit, runner, combine, derivatives=True)
        assert self.partners is None
        order = np.concatenate([self._positions, *(group.positions for group in self._large)])

        def block(part: slice) -> Result:
            rows, codes = self.rows.chunk.take(order[part]), self.rows.groups.codes[order[part]]
            lost = (rows.weights() + self._pair_masses[codes]) / self.rows.group_masses[codes]
            return visit(rows, outer_triangles(self._residuals(term.metric, order[part])), 1 - lost)

        return runner.reduce(block, listed_blocks(self.rows.d, len(order)), combine)

    def _visit_rows(
        self,
        term: Term,
        visit: Visitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result],
        derivatives: bool,
    ) -> Result:
        def small(block: slice) -> Result:
            at, sums, bounds = self._small_sums(term, block)
            rows, masses = self._small.take(at), self._masses[at]
            sums /= np.sqrt(masses)[:, None]
            partners = 1 - rows.weights() / masses
            if derivatives:
                halves, sizes = rows.masses() / (2 * masses), np.diff(bounds)
                sums -= np.add.reduceat(sums * halves[:, None], bounds[:-1]).repeat(sizes, axis=0)
                partners -= np.add.reduceat(partners * halves, bounds[:-1]).repeat(sizes)
            return visit(rows, sums, partners)

        def large(group: _LargeGroup) -> Result:
            own, mass = group.centred(term), 0.0
            total: Array | float = 0.0
            if derivatives:
                total = pack(group.pairs.total(own._replace(kind=SCATTER), runner)) / group.mass
                mass = group.pairs.mass / group.mass

            def scaled(rows: Chunk, sums: Array, partners: Array) -> Result:
                return visit(rows, group.factor * (sums - total), group.factor * (partners - mass))

            return group.pairs.by_row(own, scaled, runner, combine)

        found = []
        if len(self._positions):
            found.append(runner.reduce(small, self._blocks(term.width), combine))
        return functools.reduce(combine, [*found, *map(large, self._large)])

    def in_row_order(self, values: Array) -> Array:
        result = np.empty((self.rows.totals.stored, values.shape[1]))
        start = len(self._positions)
        result[self._positions] = values[:start]
        for group in self._large:
            result[group.positions] = group.pairs.in_row_order(values[start : start + group.visits])
            start += group.visits
        return result

    def listed(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        # Each group's rows form a circle, on which a row meets the next few. The masses that are
        # handed on make up for the pairs left out, since their share differs between the groups.
        chunk, groups = self.rows.chunk, self.rows.groups
        sizes, n = groups.sizes, len(chunk.x)
        every = sizes @ (sizes - 1) <= 2 * SAMPLED
        lags = sizes // 2 if every else np.minimum(sizes // 2, -(-SAMPLED // n))
        codes = np.repeat(np.arange(groups.count), sizes)
        circle = groups.order
        if not every:  # as in AllPairs, the sample does not depend on the order of the rows
            circle = np.lexsort([row_lengths(self._residuals(metric, slice(None))), groups.codes])
            circle = circle[np.argsort(codes + np.random.default_rng(0).random(n) / 2)]
        ends = lags[codes].cumsum()
        chosen = np.arange(ends[-1]) if n <= 5 * SAMPLED else spread_out(ends[-1], 5 * SAMPLED)

        def block(part: slice) -> Result:
            at = np.searchsorted(ends, chosen[part], side="right")
            code, lag = codes[at], ends[at] - chosen[part]
            start, size = groups.bounds[code], sizes[code]
            left, right = (chunk.take(circle[i]) for i in (at, start + (at - start + lag) % size))
            # Opposite rows of a circle meet twice.
            complete = np.where(2 * lag == size, 0.5, 1)
            share = np.where(lags[code] == size // 2, complete, (size - 1) / (2 * lags[code]))
            left = left._replace(mass=left.masses() * share / self.rows.group_masses[code])
            return visit(left, right, ends[-1] / len(chosen))

        return runner.reduce(block, listed_blocks(self.rows.d, len(chosen)), combine)

    def listed_incomplete(
        self,
        metric: Metric,
        visit: PairVisitor[Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        def scaled(factor: float, left: Chunk, right: Chunk, share: float) -> Result:
            return visit(left._replace(mass=left.masses() * factor), right, share)

        found = (
            group.pairs.listed(metric, partial(scaled, group.factor), runner, combine)
            for group in self._large
            if group.pairs.partners
        )
        return functools.reduce(combine, found)
