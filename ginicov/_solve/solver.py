"""Solve Gini's, Duembgen's, Kotz's and Tyler's equations. The loop itself is in solver.pxi.

A large sample is first solved roughly on a few of its rows or pairs, which is called a rehearsal
here. The full solution starts from that, and so needs fewer passes over all of them.

Tyler (1987), A distribution-free M-estimator of multivariate scatter, Annals of Statistics 15,
234-251. Duembgen (1998), On Tyler's M-functional of scatter in high dimension, Annals of the
Institute of Statistical Mathematics 50, 471-491.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk, Design, GroupedRows, MemoryRows, Pairs, Rows, Runner
from ginicov._kernels import SUSPICIOUS_PASSES, Metric, Solver, row_radii
from ginicov._solve.centres import mean, spatial_median
from ginicov._solve.equation import COVARIANCE, MOST_PASSES, Equation, Estimate, Options, Sample
from ginicov._solve.existence import check_existence, refuse
from ginicov._solve.start import Start, affine_start, range_start
from ginicov._typing import Array

_ROUGH = 4e-2  # a rehearsal's tolerance; its own sampling error is about as large


class _Pass(NamedTuple):
    """An equation together with the rows or pairs that it averages over."""

    equation: Equation
    source: Rows | Pairs
    joint: bool  # whether the location is estimated too
    runner: Runner

    def matrix(self, metric: Metric) -> Array:
        """Return the average of y y' / |y|^power."""
        power = self.equation.power
        if isinstance(self.source, Pairs):
            return self.source.scatter(metric, power, self.runner)
        return self.source.sums(metric, power, self.runner).matrix / self.source.totals.mass

    def iterate(self, start: Start, tol: float, maxiter: int) -> Solver:
        """Return the solver at its last iterate."""
        (_, power, pairwise), source, joint, runner = self
        d = len(start.centre)
        solver = Solver(d, power, pairwise, joint, tol, min(maxiter, MOST_PASSES))
        passes = source.passes(d, runner) if isinstance(source, Pairs) else source.passes(runner)
        solver.solve(passes, *start)
        return solver


def solve(
    equation: Equation, sample: Sample, runner: Runner, start: Start | None = None
) -> Estimate:
    """Solve an equation for the shape, and the location if it needs one that is not known.

    The scale makes the average of |y|^(2 - power) equal 1. With power 2 it is arbitrary.
    Giving a `start` skips the check that the data have full rank.
    """
    rows, (tol, maxiter) = sample.rows, sample.options[:2]
    start = start or affine_start(sample, runner)
    if rows.groups is not None:
        assert equation.pairwise or equation.power == 0
        equation = equation._replace(pairwise=True)
    joint = not equation.pairwise and sample.location is None
    if not equation.pairwise and sample.location is not None:
        start = start._replace(centre=sample.location)
    if joint and equation.power == 0:
        start, joint = start._replace(centre=mean(rows, start.centre, runner)), False
    if joint and rows.totals.stored <= 4 * (rows.d + 1):
        # So few rows may allow several solutions. An equivariant start finds an equivariant one.
        with suppress(ValueError):  # if a gross outlier prevents that, the robust start stays
            fit = solve(COVARIANCE, replace(sample, options=Options()), runner)
            start = Start(
                np.asarray(fit.metric.transform), np.asarray(fit.factor), fit.metric.centre
            )
    if joint and rows.d == 1:
        metric = Metric(start.centre, start.whitener)
        centre, _, _ = spatial_median(rows, metric, start.factor, runner, tol, maxiter)
        start, joint = start._replace(centre=centre), False

    source = sample.pairs_for(equation) or rows
    full = _Pass(equation, source, joint, runner)
    try:
        found = _attempt(full, sample, start, _rehearse(full, sample, start))
    except ValueError:
        if equation.power == 2:
            raise
        # One huge cell, such as a fill value, puts the solution too far from the robust start.
        start = range_start(rows, start.centre, runner)
        found = _attempt(full, sample, start, start)
    # The equation is homogeneous, so the scale has a closed form. The last step changed the
    # trace only to second order.
    if equation.power < 2:
        found.normalise()
    state = not equation.pairwise, found.count, found.bound <= tol, equation.power, found.trace
    return Estimate(None, Metric(found.centre, found.whitener), found.factor, *state)


def _attempt(full: _Pass, sample: Sample, start: Start, first: Start) -> Solver:
    """Iterate from `first`, and refuse a collapse. `start` is what a collapse is measured from."""
    tol, maxiter = sample.options[:2]
    try:
        found = full.iterate(first, tol, maxiter)
    except FloatingPointError:
        refuse(full.equation, sample, start)
    if found.count > SUSPICIOUS_PASSES or found.bound > tol:
        stalled = found.bound > max(tol, 1e-12) and found.count > 50
        check_existence(full.equation, sample, start, found, full.matrix, stalled)
    return found


def _rehearse(full: _Pass, sample: Sample, start: Start) -> Start:
    """Improve the start on a few of the pairs or rows."""
    few = _rehearsal(sample.rows, full.source, sample.options.seed)
    if few is not None:
        with suppress(FloatingPointError):  # so few pairs may all be ties
            found = full._replace(source=few).iterate(start, _ROUGH, 8)
            if found.bound <= _ROUGH:
                return Start(found.whitener, found.factor, found.centre)
    return start


def _rehearsal(rows: Rows, source: Rows | Pairs, seed: int) -> Rows | Pairs | None:
    """Return a few of the pairs or rows to start on, if the whole is much larger."""
    n, d = rows.totals.stored, rows.d
    if d == 1:
        return None
    if isinstance(rows, GroupedRows) and isinstance(source, Pairs):
        # Runs of 64 rows, which hold at most a sixteenth of the rows and of the pairs.
        runs = min(n // 1024, source.count // 32_768, 1000)
        few_rows = rows.runs(runs, 64) if runs >= max(d // 4, 2) else None
        return few_rows.pairs(Design()) if few_rows and few_rows.groups.count < 48 * runs else None
    if not isinstance(source, Pairs):
        return MemoryRows(rows.thin(n // 16)) if n > 2000 * d else None
    if source.partners is None and (source.distinct or n) < max(1000, 40 * d):
        return None
    if source.partners is not None and n < 2000 * d:
        return None
    size = min(n, 50_000) if source.partners is None else min(n // 16, 100_000)
    few = rows.thin(size if rows.in_memory else min(size, n // 16 + d + 2))
    # Frequencies serve as weights here, so that they need not be written out.
    few = Chunk(few.x, few.mass, few.mass)
    return MemoryRows(few).pairs(Design(min(max(len(few.x) // 128, 8), 48), seed))


def radii(rows: Rows, metric: Metric, runner: Runner) -> Array:
    """Return each row's distance from the metric's centre."""
    return np.concatenate(rows.reduce(lambda chunk: [row_radii(metric, chunk.x)], runner))
