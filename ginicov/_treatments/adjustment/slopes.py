"""The slopes of multivariate rank regression, over any design of pairs.

Let r = (dy - dx B) W be the whitened difference of two rows' residuals. The slopes B solve

    ave dx' r / |r| = 0,

so they minimise the residuals' Gini mean difference, while W whitens by the residuals' own Gini
or Duembgen matrix. This is regression on spatial rank scores with inner standardisation (Oja,
2010, chapter 13), except that Oja standardises by the ranks' covariance matrix. With one response
it is Wilcoxon regression.

A pass sums over the pairs of the joined rows [x, y], in a metric that maps them to D = (e dx, r)
for a tiny e. The average of D' D / |D| then holds all that a step needs: the equation of B, its
curvature, and the Gini matrix of r. The term e dx also rounds off the kink of |r| at 0.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ginicov._engine import MemoryRows, Pairs, Runner
from ginicov._exceptions import NoEstimate, SingularDataError
from ginicov._kernels import Metric, centre_and_scale
from ginicov._solve import Sample
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._typing import Array

GROSS_OUTLIER = (
    "A gross outlier pulls the slopes so far that the residuals' matrix is singular to the "
    "precision of float64. Use resistant='gross'."
)

_ROUNDING = 1e-8
# In Duembgen's equation a pair has full weight however short it is, unless it is exactly tied.
# Whitened residuals closer than this count as tied, since they differ only by the solver's error.
TIED = 1e-5
# For the start, residuals are pulled in to so many typical deviations, so many times.
_CLIPPED, _ROUNDS = 30, 4
_FAR = 0.5  # a step longer than this, in whitened units, is too long for a quadratic model
_SINGLE = 1e-4  # single precision serves after a step longer than this
_FLATTER = 0.7  # a line search ends where the derivative has fallen to this share (Wolfe's rule)
_COLLAPSED = 1e6  # the stretch of the whitener at which Duembgen's matrix counts as singular
_SMOOTH_STEPS = 20  # are ample, unless the equations have a kink at the solution


class RankFit(NamedTuple):
    """The p x d slopes, the whitener W, and the metric that maps joined rows to (e x, r)."""

    slopes: Array
    whitener: Array
    metric: Metric
    converged: bool


class _Point(NamedTuple):
    """The slopes of the whitened responses on standardised covariates, and the whitener."""

    slopes: Array
    whitener: Array

    def moved(self, step: Array) -> "_Point":
        """Add the first p rows of `step` to the slopes. The rest is the log of a stretch."""
        p = len(self.slopes)
        values, vectors = np.linalg.eigh(step[p:])
        stretch = (vectors * np.exp(values)) @ vectors.T
        return _Point((self.slopes + step[:p]) @ stretch, self.whitener @ stretch)


class _Pass(NamedTuple):
    """The equations' values, laid out like a step, and the curvature ave dx' dx / |D|."""

    gradient: Array
    curvature: Array


@dataclass
class _Budget:
    """The passes that are left."""

    passes: int


@dataclass(frozen=True)
class _Equations:
    """The equations of the slopes and the whitener, which is fixed if `power` is None."""

    pairs: Pairs
    centre: Array
    basis: Array  # standardises the covariates
    power: int | None
    rounding: float
    runner: Runner
    budget: _Budget

    def metric(self, point: _Point, rounding: float) -> Metric:
        p, d = point.slopes.shape
        covariates = self.basis @ np.hstack([rounding * np.eye(p), -point.slopes])
        return Metric(self.centre, np.vstack([covariates, np.c_[np.zeros((d, p)), point.whitener]]))

    def at(self, point: _Point, single: bool) -> _Pass:
        (p, d), e = point.slopes.shape, self.rounding
        self.budget.passes -= 1
        moments = self.pairs.scatter(self.metric(point, e), 1, self.runner, single)
        if not np.isfinite(moments).all():
            raise NoEstimate(GROSS_OUTLIER)
        shape: Array = np.zeros((d, d))
        if self.power == 1:
            shape = _logarithm(moments[p:, p:])
        elif self.power == 2 and d > 1:
            matrix = self.pairs.scatter(self.metric(point, TIED), 2, self.runner, single)[p:, p:]
            shape = _logarithm(matrix)
            shape -= np.eye(d) * shape.trace() / d  # Duembgen's equation leaves the scale free
        return _Pass(np.vstack([-moments[:p, p:] / e, shape]), moments[:p, :p] / e**2)

    def reweighting_step(self, found: _Pass) -> Array:
        """Return the step of iteratively reweighted least squares, which never overshoots."""
        p = len(found.curvature)
        slopes = np.linalg.solve(found.curvature, found.gradient[:p])
        return -np.vstack([slopes, found.gradient[p:] / 2])

    def newton_step(self, found: _Pass) -> Array:
        """Return Newton's step, with the derivatives that elliptical errors would give."""
        step, (p, d) = self.reweighting_step(found), (len(found.curvature), found.gradient.shape[1])
        # |r| is curved in d - 1 of d directions. With one response, the line search must decide.
        step[:p] *= d / (d - 1) if d > 1 else 3
        scale = np.eye(d) * step[p:].trace() / d
        step[p:] = (step[p:] - scale) * (d + 2) / (d + 2 - (self.power or 0)) + 2 * scale
        return step


def _logarithm(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.log(values.clip(min=1e-14 * values[-1] + 1e-300))) @ vectors.T


def joined(sample: Sample, x: Array) -> Sample:
    """Return the sample whose rows are [x, y], with the same weights, groups and design."""
    rows = sample.rows
    assert isinstance(rows, MemoryRows)
    values = np.ascontiguousarray(np.hstack([x, rows.chunk.x]))
    return replace(sample, rows=rows.with_values(values))


def rank_regression(
    sample: Sample,
    regressors: Regressors,
    power: int | None,
    runner: Runner,
    rounding: float = _ROUNDING,
) -> RankFit:
    """Solve for the slopes, jointly with Gini's (`power` 1) or Duembgen's (2) matrix.

    With a `power` of None the responses are taken in the units that they have.
    """
    y = regressors.chunk.x
    # In the solution ave |r| = d, so a coordinate has a variance near d / 2. The covariates are
    # given the same.
    size = np.sqrt(sample.rows.totals.mass * y.shape[1] / 2)
    centre = np.append(regressors.mean, centre_and_scale(y)[0])
    pairs, basis = joined(sample, regressors.values).pairs, size * regressors.basis
    # About six passes are enough, unless residuals meet at the solution, as they do with one
    # response or few values. Each slope then needs steps of its own, with a few passes in each.
    tol, budget = sample.options.tol, _Budget(5 * sample.options.maxiter * len(basis))
    equations = _Equations(pairs, centre, basis, power, rounding, runner, budget)
    start = _start(regressors, size, whitens=power is not None)
    solve = _solve_duembgen if power == 2 and y.shape[1] > 1 else _solve
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # each pass checks its sums
            point, converged = solve(equations, start, tol)
        slopes = np.linalg.solve(point.whitener.T, (basis @ point.slopes).T).T
    except np.linalg.LinAlgError:
        raise NoEstimate(GROSS_OUTLIER) from None
    return RankFit(slopes, point.whitener, equations.metric(point, rounding), converged)


def winsorised_least_squares(regressors: Regressors) -> tuple[Array, Array]:
    """Return `least_squares`, with the far residuals pulled in so that they cannot spoil it."""
    y = regressors.chunk.x
    slopes = regressors.least_squares(y)[0]
    # Where an outlier has made the typical residual larger than it was, start from no slopes.
    before, after = (centre_and_scale(v)[1] for v in (y, y - regressors.orthonormal @ slopes))
    slopes = np.where(after < before, slopes, 0)
    for _ in range(_ROUNDS):
        left = y - regressors.orthonormal @ slopes
        centre, scale = centre_and_scale(left)[:2]
        left -= centre
        change, residuals = regressors.least_squares(left.clip(-_CLIPPED * scale, _CLIPPED * scale))
        slopes += change
    return slopes, residuals


def _start(regressors: Regressors, size: float, whitens: bool) -> _Point:
    """Start from least squares. The residuals are whitened, or else only scaled as a whole."""
    slopes, residuals = winsorised_least_squares(regressors)
    if whitens:
        # The floor serves if the cells that were pulled in were all that the covariates left.
        floor = np.diag(1e-12 * size * centre_and_scale(regressors.chunk.x)[1])
        triangle = np.linalg.qr(np.vstack([regressors.triangle(residuals), floor]), mode="r")
        whitener = size * np.linalg.inv(triangle)
    else:
        squares = regressors.chunk.masses() @ residuals**2
        whitener = np.eye(len(squares)) * size / np.sqrt(squares.mean() or 1.0)
    return _Point(slopes @ whitener / size, whitener)


def _solve_duembgen(equations: _Equations, start: _Point, tol: float) -> tuple[_Point, bool]:
    """Solve for the slopes and Duembgen's matrix together if that is quick, and else in turn.

    It is slow if many residuals meet at the solution, since Duembgen's equation jumps there.
    """
    point, converged = _solve(equations, start, tol, _SMOOTH_STEPS)
    p, root = len(start.slopes), np.linalg.inv(start.whitener)
    while np.linalg.cond(root @ point.whitener) < _COLLAPSED:
        if converged or equations.budget.passes <= 0:
            return point, converged
        point, settled = _solve(replace(equations, power=None), point, tol)
        step = equations.newton_step(equations.at(point, False))
        step[:p] = 0
        converged = settled and bool(np.abs(step).max() < 10 * tol)
        point = point.moved(step)
    raise SingularDataError(
        "Duembgen's equation has no solution for the residuals: too large a share of the rows are "
        "tied, or lie exactly on one regression plane. GiniCov has one on such data."
    )


def _solve(
    equations: _Equations, start: _Point, tol: float, steps: int = 2**62
) -> tuple[_Point, bool]:
    """Run limited-memory BFGS, with the latest pass's Newton step as its first guess."""
    history: deque[tuple[Array, Array]] = deque(maxlen=30)
    point, single = start, True
    found = equations.at(point, single)
    for count in range(steps):
        if equations.budget.passes <= 0:
            break
        step = _quasi_newton_step(equations, found, history)
        length = np.abs(step).max()
        if not single and max(length, np.abs(found.gradient).max()) < 10 * tol:
            return point.moved(step), True
        if length > _FAR:
            history.clear()
            point, single = point.moved(equations.reweighting_step(found)), False
            found = equations.at(point, single)
        else:
            was_single, single = single, length > _SINGLE and count < 4
            step, there = _line_search(equations, point, step, found, single, tol)
            if np.vdot(step, there.gradient - found.gradient) > 0 and length > tol * was_single:
                history.append((step, there.gradient - found.gradient))
            point, found = point.moved(step), there
            # At a kink the gradient jumps and never gets small, but the steps do.
            if not was_single and np.abs(step).max() < tol / 10:
                return point, True
    return point, False


def _quasi_newton_step(
    equations: _Equations, found: _Pass, history: deque[tuple[Array, Array]]
) -> Array:
    """Run the two-loop recursion over the earlier steps and their changes of the gradient."""
    gradient, shares = found.gradient, []
    for step, change in reversed(history):
        shares.append(np.vdot(step, gradient) / np.vdot(step, change))
        gradient = gradient - shares[-1] * change
    result = equations.newton_step(found._replace(gradient=gradient))
    for (step, change), share in zip(history, reversed(shares), strict=True):
        result -= step * (share + np.vdot(change, result) / np.vdot(step, change))
    return result


def _line_search(
    equations: _Equations, point: _Point, step: Array, found: _Pass, single: bool, tol: float
) -> tuple[Array, _Pass]:
    """Lengthen or bisect a step until the derivative along it is flatter, and return its pass."""
    derivative, length = np.vdot(found.gradient, step), np.abs(step).max()
    low, high, multiple = 0.0, np.inf, 1.0
    while True:
        there = equations.at(point.moved(multiple * step), single)
        new = np.vdot(there.gradient, step)
        low, high = (multiple, high) if new < 0 else (low, multiple)
        stuck = (
            (high - low) * length < max(tol / 10, 1e-15) if high < np.inf else low * length > _FAR
        )
        if abs(new) <= _FLATTER * abs(derivative) or stuck or equations.budget.passes <= 0:
            return multiple * step, there
        multiple = (low + high) / 2 if high < np.inf else 3 * multiple
