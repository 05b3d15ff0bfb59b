"""Shrink a scatter matrix's correlations, so that it is positive definite for any n and d.

Let M be the average of D D' / |D|^power over the differences D of two rows, with |D| taken in the
metric of the estimate, and let R be M's correlation matrix. The estimate has M's diagonal and R's
eigenvectors, but other eigenvalues. A fixed amount a turns an eigenvalue l into (1 - a) l + a.

With "auto", the k-th eigenvalue is the scatter that held-out rows show along the k-th eigenvector
of the other rows, made monotone by isotonic regression. That is Bartz's method for the sample
covariance. ginicov applies it to the pairs' average M, and smooths over close eigenvalues first.

References
----------
Bartz (2016). Cross-validation based nonlinear shrinkage. arXiv:1611.00798.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ginicov._data import name_list
from ginicov._distributions import EllipticalLaw, gini_constant, radius_moment, radius_quantile
from ginicov._engine import SERIAL, Chunk, GroupedRows, MemoryRows, Runner
from ginicov._exceptions import NoEstimate, SingularDataError
from ginicov._kernels import Metric
from ginicov._linalg import row_lengths
from ginicov._solve import (
    Equation,
    Sample,
    group_medians,
    radii_within,
    spatial_median,
    weighted_quantile,
)
from ginicov._treatments.shrinkage.folds import Distinct, Split, weighted
from ginicov._treatments.shrinkage.span import NULL, Problem, Span, descending
from ginicov._treatments.shrinkage.spiked import Spiked
from ginicov._typing import Amount, Array
from ginicov._variance.dependence import Dependence

# The choice of folds adds noise to each eigenvalue. Smoothing averages it out among many
# eigenvalues. With few, the rows are dealt to the folds several times, which is then cheap.
_ROUNDS, _FEW_EIGENVALUES = 3, 64
# The metric only weighs the pairs, so it is settled once a pass changes the rows' log lengths by
# less than this over sqrt(n). That is under the standard error of a log scale, 0.71 / sqrt(n).
_SETTLED = 0.5
# For the same reason those passes use one fold in this many. It saves time, and nothing else.
_THINNING = 3
# Duembgen's equation has no solution if too many rows are tied in a column. That column's scale,
# relative to the others', then falls geometrically. So the passes go on while one falls to less
# than `_STILL_FALLING` of its last value, and the fit is refused when it is below `_COLLAPSED`.
_STILL_FALLING, _COLLAPSED = 0.9, 1e-4
# The difference of two log eigenvalues has a standard error of 2 / sqrt(n). Closer ones cannot be
# told apart, so the smoothing kernel has a standard deviation of 1.5 such errors, 3 / sqrt(n).
_BANDWIDTH = 3.0
# Within the kernel, held-out scatter is taken to grow as this power of the sample eigenvalue. The
# truth is between 0 (equal eigenvalues) and 1 (distinct ones). Simulation chose the compromise.
_SLOPE = 0.7


@dataclass(frozen=True, eq=False)
class Shrunk:
    """A shrunk estimate. No d x d matrix exists until `scatter` is asked for one."""

    amount: Amount
    scatter: Spiked
    location: Array
    before: Array  # R's d eigenvalues, descending
    floored: int  # the number of directions in which no row varies, held-out rows included
    n_iter: int
    converged: bool
    covariates: Array | None = None  # of the fitted rows, if those are residuals

    @property
    def after(self) -> Array:
        """The eigenvalues that replaced those of R."""
        values, d = self.scatter.values, len(self.before)
        return np.append(values, np.full(d - len(values), self.scatter.rest))

    def distances(self, x: Array) -> Array:
        """Return squared Mahalanobis distances."""
        z = self.scatter.whiten(x - self.location)
        return np.einsum("ij,ij->i", z, z)


class _Step(NamedTuple):
    """One pass: M in the span's coordinates, and the shrunk matrix that follows from it."""

    source: Span  # in the columns' starting units, as is `shape`
    average: Array  # M
    shape: Spiked
    scores: Array  # takes z to the coordinates on `shape.axes`
    before: Array
    floored: int

    def span(self) -> Span:
        """Return the rows in the new metric."""
        roots = np.sqrt(self.shape.values)
        basis = (self.shape.axes * roots).T * self.shape.scale
        return Span(self.source.z @ (self.scores / roots), basis)

    def residual(self) -> float:
        """Return how far the new metric is from a multiple of the old one."""
        turn = self.scores / np.sqrt(self.shape.values)
        change = turn @ turn.T
        return float(np.abs(change / change.diagonal().mean() - np.eye(len(turn))).max())


def shrink(
    equation: Equation,
    reference: EllipticalLaw,
    sample: Sample,
    amount: Amount,
    runner: Runner,
    dependence: Dependence | None = None,
    covariates: Array | None = None,
) -> Shrunk:
    """Return the shrunk form of the Gini, Duembgen or covariance equation's solution."""
    rows, (tol, maxiter) = sample.rows, sample.options[:2]
    distinct = Distinct.of(rows.whole("shrinkage"), rows.groups)
    if (flat := distinct.scale <= 1e-300).any():
        raise SingularDataError(
            "Shrinkage keeps each column's variance, and the rows that it is fitted to have none "
            f"in {name_list(sample.labels()[flat])}. Drop the constant columns.",
            constant=sample.labels()[flat],
        )
    problem = Problem(equation, sample, distinct, dependence, covariates)
    # The span mixes the columns, so a gross cell must not dwarf the others where M feels its size.
    offsets = problem.offsets()
    units = distinct.scale if equation.power == 2 else np.average(np.abs(offsets), 0, distinct.mass)
    span = problem.span(offsets / units)
    count, settled = 0, equation.power == 0
    if amount == "auto":
        rounds = _ROUNDS if len(span.basis) <= _FEW_EIGENVALUES else 1
        splits = list(distinct.splits(dependence, sample.options.seed, rounds=rounds))
        few = splits[: max(len(splits) // _THINNING, 1)]
        scale = None
        while not settled and count < maxiter - 1:
            step, count = _step(problem, span, amount, few, runner), count + 1
            moved = step.span()
            settled = _change(span, moved, distinct.mass) < _SETTLED / rows.totals.effective**0.5
            if equation.power == 2:
                settled &= (
                    scale is not None and _relative(step.shape.scale / scale).min() > _STILL_FALLING
                )
            span, scale = moved, step.shape.scale
        step, count = _step(problem, span, amount, splits, runner), count + 1
    else:
        step, count = _step(problem, span, amount, [], runner), 1
        while not settled and count < maxiter:
            step, count = _step(problem, step.span(), amount, [], runner), count + 1
            settled = step.residual() <= tol
    shape = step.shape.with_deviations(step.shape.scale * units)
    location, located = _locate(problem, shape, runner)
    factor = _consistency(problem, step, reference, shape, location, units)
    scatter = replace(shape, scale=shape.scale * factor**0.5)
    state = step.floored, count, settled and located
    return Shrunk(amount, scatter, location, step.before, *state, covariates)


def _relative(values: Array) -> Array:
    return values / np.median(values)


def _change(before: Span, after: Span, mass: Array) -> float:
    """Return the standard deviation of the logarithms by which the rows' lengths changed."""
    old, new = (row_lengths(z - np.average(z, 0, mass)) for z in (before.z, after.z))
    # The offsets only keep the logarithm finite for a row at the centre.
    logs = np.log((new + 1e-3 * np.median(new)) / (old + 1e-3 * np.median(old)))
    return float(np.average((logs - np.average(logs, 0, mass)) ** 2, 0, mass) ** 0.5)


def _step(
    problem: Problem, span: Span, amount: Amount, splits: list[Split], runner: Runner
) -> _Step:
    """Make a pass in the span's metric, and shrink its result."""
    n, (m, d) = problem.sample.rows.totals.effective, span.basis.shape
    with np.errstate(over="ignore", invalid="ignore"):
        average = problem.total(span.z, runner) / problem.pair_mass()
        scale = span.deviations(average)
    _check_scale(problem, scale)
    frame, turn = span.standardised(scale)
    before, vectors = descending(turn @ average @ turn.T)
    before = np.pad(before, (0, d - m))
    if amount == "auto":
        after = _smoothed(_measured(problem, span, turn, splits, runner), before, n)
    else:
        after = (1 - amount) * before + amount
    null = after <= NULL * after[0]
    if amount != "auto" and null.any():
        raise SingularDataError(
            f"The rows span {d - null.sum()} of the {d} dimensions, and a shrinkage of {amount:g} "
            "is too little to fill the others. Use shrinkage='auto'."
        )
    # Collinear columns leave nothing to measure. But about 1 in n new rows may break their linear
    # relation, so those directions get 1 / n of the smallest measured eigenvalue.
    after[null] = max(min(after[~null][-1], 1) / n, NULL * after[0])
    shape = Spiked(scale, vectors if frame is None else frame @ vectors, after[:m], after[-1])
    return _Step(span, average, shape, turn.T @ vectors, before, int(null.sum()))


def _check_scale(problem: Problem, scale: Array) -> None:
    if not np.isfinite(scale).all():
        raise NoEstimate(
            f"A gross outlier puts the {problem.equation.name} matrix outside the range of "
            "float64. DuembgenCov resists it, and its mahalanobis() finds the row."
        )
    if problem.equation.power < 2 or not (lost := _relative(scale) < _COLLAPSED).any():
        return
    x = problem.distinct.x
    lost[lost] = [len(np.unique(column)) < len(x) for column in x.T[lost]]
    if lost.any():
        raise NoEstimate(
            "Duembgen's equation has no solution: too large a share of the rows are tied in "
            f"{name_list(problem.sample.labels()[lost])}. GiniCov has one on such data."
        )


def _measured(
    problem: Problem, span: Span, turn: Array, splits: list[Split], runner: Runner
) -> Array:
    """Return the held-out rows' scatter along the training rows' first, second, ... eigenvector."""
    m, d = span.basis.shape

    def measure(split: Split) -> Array:
        z = problem.refitted(span.z, split)[0]
        values, vectors = descending(turn @ problem.part(z, split.training) @ turn.T)
        directions, found = turn.T @ vectors, np.zeros(d)
        found[:m] = np.einsum("ij,ij->j", problem.held_out(z, split) @ directions, directions)
        if (rank := np.count_nonzero(values)) < d:  # the training rows cannot order the rest
            found[rank:] = found[rank:].mean()
        return found

    return runner.reduce(measure, splits).clip(min=0)


def _smoothed(found: Array, before: Array, n: float) -> Array:
    """Smooth the measured eigenvalues over close sample ones. They then descend, with mean 1."""
    from scipy.optimize import isotonic_regression

    if not found.any():  # no fold holds two different rows
        return np.ones(len(found))
    logs = np.log(before[before > 0])
    near = np.exp(-n / 2 * (np.subtract.outer(logs, logs) / _BANDWIDTH) ** 2)
    curve = np.exp(_SLOPE * logs)
    found = np.append(curve * (near @ found[: len(logs)]) / (near @ curve), found[len(logs) :])
    return isotonic_regression(found / found.mean(), increasing=False).x.copy()


def _locate(problem: Problem, shape: Spiked, runner: Runner) -> tuple[Array, bool]:
    """Return the known location, the mean, or the spatial median in the shape's metric."""
    x, mass, sample = problem.distinct.x, problem.distinct.mass, problem.sample
    if sample.location is not None:
        return sample.location, True
    if problem.distinct.groups is not None:  # the groups are located afterwards
        return np.zeros(x.shape[1]), True
    if problem.equation.power == 0:
        return x[0] + np.average(problem.offsets(), 0, mass), True
    z, basis = problem.span(shape.whiten(problem.offsets()))
    metric = Metric(np.zeros(z.shape[1]), 1 / float(np.median(row_lengths(z[1:]))))
    rows, (tol, maxiter) = MemoryRows(weighted(z, mass)), sample.options[:2]
    centre, _, converged = spatial_median(rows, metric, None, runner, tol, maxiter)
    return x[0] + shape.unwhiten(centre @ basis), converged


def _radii(problem: Problem, shape: Spiked, location: Array) -> tuple[Array, Array | None]:
    """Return the rows' distances from the location, or from their groups', and their masses."""
    distinct = problem.distinct
    if distinct.groups is None:
        return row_lengths(shape.whiten(distinct.x - location)), distinct.mass
    z = problem.span(shape.whiten(problem.offsets())).z
    rows = GroupedRows(Chunk(z, distinct.mass, distinct.mass / distinct.copies), distinct.groups)
    metric = Metric(np.zeros(rows.d), 1.0)
    return radii_within(rows, group_medians(rows, metric, None, SERIAL)[0], metric)


def _consistency(
    problem: Problem,
    step: _Step,
    reference: EllipticalLaw,
    shape: Spiked,
    location: Array,
    units: Array,
) -> float:
    """Return the multiple of `shape` that is consistent at the reference distribution."""
    distinct, sample, power = problem.distinct, problem.sample, problem.equation.power
    d, totals = sample.rows.d, sample.rows.totals
    if power == 0:
        return d / radius_moment(reference, d, 2) / (2 if problem.origin is None else 1)
    d -= step.floored
    if power == 1:
        # At the reference distribution M = c S / (d k) and ave |D| = k c, for any multiple k of the
        # metric.
        return float(d * np.trace(step.average) / gini_constant(reference, d) ** 2)
    radii, mass = _radii(problem, shape, location)
    factor = (
        weighted_quantile(np.minimum(radii, 1e150) ** 2, mass)
        / radius_quantile(reference, d, 0.5) ** 2
    )
    if factor == 0:
        raise NoEstimate(
            "Duembgen's estimate has no scale: more than half of the rows equal the location. "
            "Use GiniCov, which allows ties."
        )
    # Fitted rows are nearer to the centre than new ones. M's trace in the metric falls short of d
    # by the same factor.
    basis = shape.whiten(step.source.basis * units)
    nearer = np.einsum("ij,ij->", step.average @ basis, basis) / d
    if sample.location is None and distinct.groups is None:
        nearer *= 2 * totals.pairs / totals.mass**2
    return float(factor / nearer)
