"""The loop that solves Gini's, Duembgen's, Kotz's and Tyler's equations."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ginicov._engine import Chunk, Design, MemoryRows, Pairs, Rows, Runner
from ginicov._kernels import Metric, Update, row_radii
from ginicov._solve.centres import ON_LOCATION, Anchored, mean, resolution, spatial_median
from ginicov._solve.equation import COVARIANCE, Equation, Estimate, Options, Sample
from ginicov._solve.existence import COLLAPSED, check_existence, refuse, stretch
from ginicov._solve.start import Start, affine_start, range_start
from ginicov._typing import Array

# A pass in single precision is over twice as fast, and gives M to about this.
_SINGLE_ERROR = 5e-8
# Rows far from the centre can make it as bad as this.
_SINGLE_NOISE = 1e-4
_LARGE = 10_000  # pairs; below that the saving is less than the extra pass it may cost
_ROUGH = 4e-2  # a rehearsal's tolerance; its own sampling error is about as large
_CAUTION = 10
_SUSPICIOUS_PASSES = 12


@dataclass
class _Pass:
    """One equation on one set of rows or pairs."""

    equation: Equation
    source: Rows | Pairs
    joint: bool  # whether the location is estimated too
    runner: Runner
    on_row: bool = False

    def matrix(self, metric: Metric, single: bool = False) -> Array:
        """Return the average of y y' / |y|^power."""
        power = self.equation.power
        if isinstance(self.source, Pairs):
            return self.source.scatter(metric, power, self.runner, single)
        return self.source.sums(metric, power, self.runner).matrix / self.source.totals.mass

    def advance(self, update: Update, single: bool) -> tuple[float, float]:
        """Make one pass and one step. Returns the residual and the trace before the step."""
        metric = Metric(update.centre, update.whitener)
        if not self.joint:
            return update.step(self.matrix(metric, single)), update.trace

        assert isinstance(self.source, Rows)
        d, power = self.source.d, self.equation.power
        sums = self.source.sums(metric, power, self.runner, ON_LOCATION)
        near = Anchored.of(sums, metric)
        shift = near.step(near.pull * (d - 1) / d)  # the Hessian at spherical data
        matrix = sums.matrix
        if power == 2 and sums.least == 0:
            # A row on the location has no direction. It gets the sign, of length at most 1,
            # that balances the others, which keeps the equation continuous as the location
            # reaches the row.
            sign = near.signs / max(near.mass, math.sqrt(near.signs @ near.signs))
            matrix = matrix + near.mass * np.outer(sign, sign)
        if self.on_row != (sums.least == 0):
            self.on_row = not self.on_row
            update.forget()
        if shift is not None:
            return update.step(matrix, shift), update.trace / self.source.totals.mass
        if not self.on_row:
            update.forget()
        error = max(update.step(matrix), sums.least)
        update.centre[:] = sums.nearest
        return error, update.trace / self.source.totals.mass


def solve(
    equation: Equation, sample: Sample, runner: Runner, start: Start | None = None
) -> Estimate:
    """Solve an equation for the shape, and the location if it needs one that is not known.

    The scale makes the average of |y|^(2 - power) equal 1. With power 2 it is arbitrary.
    Giving a `start` skips the check that the data have full rank.
    """
    rows, (tol, maxiter) = sample.rows, sample.options[:2]
    start = start or affine_start(sample, runner)
    joint = not equation.pairwise and sample.location is None
    if not equation.pairwise and sample.location is not None:
        start = start._replace(centre=sample.location)
    if joint and equation.power == 0:
        start, joint = start._replace(centre=mean(rows, start.centre, runner)), False
    if joint and rows.totals.stored <= 4 * (rows.d + 1):
        # So few rows may allow several solutions. An equivariant start finds an equivariant one.
        with suppress(ValueError):  # a gross outlier, which the robust start ignores
            fit = solve(COVARIANCE, replace(sample, options=Options()), runner)
            start = Start(
                np.asarray(fit.metric.transform), np.asarray(fit.factor), fit.metric.centre
            )
    if joint and rows.d == 1:
        metric = Metric(start.centre, start.whitener)
        centre, _, _ = spatial_median(rows, metric, start.factor, runner, tol, maxiter)
        start, joint = start._replace(centre=centre), False

    source = sample.pairs if equation.pairwise else rows
    full = _Pass(equation, source, joint, runner)
    try:
        update, trace, count, error = _attempt(full, sample, start, _rehearse(full, sample, start))
    except ValueError:
        if equation.power == 2:
            raise
        # One huge cell, such as a fill value, is out of reach of the robust start.
        start = range_start(rows, start.centre, runner)
        update, trace, count, error = _attempt(full, sample, start, start)
    metric = Metric(update.centre, update.whitener)
    located, power = not equation.pairwise, equation.power
    fit = Estimate(None, metric, update.factor, located, count, error <= tol, power, trace)
    # The equation is homogeneous, so the scale has a closed form. The last step changed the
    # trace only to second order.
    return fit if power == 2 else fit.scaled(trace ** (1 / (2 - power)))


def _attempt(
    full: _Pass, sample: Sample, start: Start, first: Start
) -> tuple[Update, float, int, float]:
    """Iterate from `first`, and refuse a collapse. `start` is what a collapse is measured from."""
    tol, maxiter = sample.options[:2]
    try:
        update, trace, count, error = _iterate(full, first, tol, maxiter)
    except FloatingPointError:
        refuse(full.equation, sample, start)
    if count > _SUSPICIOUS_PASSES or error > tol:
        stalled = error > max(tol, 1e-12) and count > 50
        check_existence(full.equation, sample, start, update, full.matrix, stalled)
    return update, trace, count, error


def _rehearse(full: _Pass, sample: Sample, start: Start) -> Start:
    """Improve the start on a few of the pairs or rows."""
    few = _rehearsal(sample.rows, full.source, sample.options.seed)
    if few is not None:
        with suppress(FloatingPointError):  # so few pairs may all be ties
            update, *_, error = _iterate(replace(full, source=few), start, _ROUGH, 8)
            if error <= _ROUGH:
                return Start(update.whitener, update.factor, update.centre)
    return start


def _rehearsal(rows: Rows, source: Rows | Pairs, seed: int) -> Rows | Pairs | None:
    """Return a few of the pairs or rows to start on, if the whole is much larger."""
    n, d = rows.totals.stored, rows.d
    if d == 1:
        return None
    if not isinstance(source, Pairs):
        return MemoryRows(rows.thin(n // 16)) if n > 2000 * d else None
    if source.partners is None and n < max(1000, 40 * d):
        return None
    if source.partners is not None and n < 2000 * d:
        return None
    size = min(n, 50_000) if source.partners is None else min(n // 16, 100_000)
    few = rows.thin(size if rows.in_memory else min(size, n // 16 + d + 2))
    # As weights, since frequencies would have to be written out.
    few = Chunk(few.x, few.mass, few.mass)
    return MemoryRows(few).pairs(Design(min(max(len(few.x) // 128, 8), 48), seed))


def _iterate(
    one: _Pass, start: Start, tol: float, maxiter: int
) -> tuple[Update, float, int, float]:
    """Return the last iterate, its trace, the number of passes and a bound on its residual."""
    d, source = len(start.centre), one.source
    update = Update(*start, one.equation.gain(d), tol / 2)
    large = isinstance(source, Pairs) and source.count > _LARGE and d > 1
    rough = tol > 1e4 * _SINGLE_ERROR
    count, error, rate, bound = 0, math.inf, 1.0, math.inf
    while count < maxiter and bound > tol:
        # Only a pass in double precision may be the last.
        expected = error * min(rate, 0.1)
        last = expected * rate < tol or count == maxiter - 1
        single = large and (rough or not (last or expected < 4 * _SINGLE_ERROR))
        previous, slower = error, rate
        error, trace = one.advance(update, single)
        count += 1
        rate = min(error / previous, 1.0) if 0 < previous < math.inf else 1.0
        # The step just taken has cut the residual again. That counts only after steady, fast
        # progress; otherwise the step may as well have raised it a little. With three columns or
        # fewer, the mixing soon has as many steps as unknowns, and its gain is erratic.
        steady = d > 3 and max(rate, slower) < 0.05 and error < 1e-4
        bound = error * (_CAUTION * max(rate, slower) if steady else 2)
        if single and not rough:
            bound = math.inf
        if single and error < _SINGLE_NOISE and rate > 0.5:
            large = False  # rounding may be what stalls it
            update.forget()
        if one.joint and bound < resolution(update.centre, update.whitener):
            bound = min(bound, tol)
        drifting = count % 8 == 0 or (count > 2 and error > 0.3)
        if drifting and stretch(one.equation, start, update) > COLLAPSED:
            break
        if one.equation.power < 2 and not 1e-3 < trace < 1e3:  # keep distances near 1
            scale = trace ** (1 / (2 - one.equation.power))
            update.whitener[:] /= scale
            update.factor[:] *= scale
            trace = 1.0
    return update, trace, count, bound


def radii(rows: Rows, metric: Metric, runner: Runner) -> Array:
    """Return each row's distance from the metric's centre."""
    return np.concatenate(rows.reduce(lambda chunk: [row_radii(metric, chunk.x)], runner))
