"""Spatial ranks of the residuals of a linear model, in their own affine Gini metric.

The coefficients B and the whitener W together minimise

    ave |(D_y - D_z B) W| - log det W

over the pairs' differences. For fixed B the best W whitens by the residuals' Gini matrix, and
for fixed W the best B gives the least Gini mean difference. One pass of ranks gives the gradient.
"""

import math
from dataclasses import replace

import numpy as np

from ginicov._engine import Chunk, MemoryRows, Pairs, Runner, Term
from ginicov._exceptions import ConvergenceWarning, SingularDataError, warn
from ginicov._kernels import RANKS, Metric
from ginicov._solve import GINI, Sample, solve
from ginicov._typing import Array

# |D| has a kink where two residuals meet, which is common with discrete responses. This much
# of D_z, whitened, joins D as further coordinates and rounds the kink off.
_ROUNDING = 1e-3
_FIRST_STEP = 0.3  # L-BFGS starts with a step of length 1
_MOST_PASSES = 1000


def orthonormaliser(centred: Array, mass: Array) -> Array:
    """Return the upper triangular T that gives `centred @ T` a weighted mean square of I."""
    r = np.linalg.qr(centred * np.sqrt(mass / mass.sum())[:, None], mode="r")
    return np.asarray(np.linalg.inv(r))


def residual_ranks(sample: Sample, metric: Metric, z: Array, runner: Runner) -> tuple[Array, Array]:
    """Return the responses, whitened and adjusted for the centred columns z, and their ranks.

    `metric` whitens the responses by their own Gini matrix.
    """
    assert isinstance(sample.rows, MemoryRows)
    if z.shape[1] == 0:
        return metric(sample.rows.chunk.x), _ranks(sample.pairs, metric, runner)
    rows, d = sample.rows, sample.rows.d
    y, mass = metric(rows.chunk.x), rows.chunk.masses()
    joint = np.ascontiguousarray(np.hstack([z, y]))
    centre, p = np.average(joint, axis=0, weights=mass), z.shape[1]

    # Start from least squares, with the residuals scaled to a mean difference of d.
    start = np.eye(p + d)
    start[:p, :p] = orthonormaliser(z, mass)
    start[:p, p:] = -start[:p, :p] @ (z @ start[:p, :p]).T @ (y * (mass / mass.sum())[:, None])
    residuals = (joint - centre) @ start[:, p:]
    if np.linalg.svd(residuals, compute_uv=False)[-1] < 1e-9 * math.sqrt(len(y)):
        raise SingularDataError("The other terms explain a combination of the responses exactly")
    rough = sample.options._replace(tol=1e-3)
    fit = solve(GINI, replace(sample, rows=rows.with_values(residuals), options=rough), runner)
    start[:, p:] = d * start[:, p:] @ fit.metric.transform
    start[:, :p] *= math.sqrt(d / 2)  # the size of a residual

    pairs = replace(sample, rows=rows.with_values(joint)).pairs
    best = _minimise(pairs, Metric(centre, start), p, runner)
    return best(joint)[:, p:], _ranks(pairs, best, runner)[:, p:]


def _ranks(pairs: Pairs, metric: Metric, runner: Runner) -> Array:
    blocks = pairs.by_row(
        Term(RANKS, metric, 1), lambda _, sums, mass: [sums / np.reshape(mass, (-1, 1))], runner
    )
    return pairs.in_row_order(np.concatenate(blocks))


def _minimise(pairs: Pairs, start: Metric, p: int, runner: Runner) -> Metric:
    """Return the best metric. Its first p coordinates round off kinks; the rest are residuals."""
    from scipy.optimize import minimize

    size = len(start.centre)

    def change(parameters: Array) -> Array:
        matrix = np.diag(np.where(np.arange(size) < p, _ROUNDING, 1))
        matrix[:, p:] += _FIRST_STEP * parameters.reshape(size, -1)
        return matrix

    def products(rows: Chunk, sums: Array, _: Array) -> Array:
        return (start(rows.x).T * rows.masses()) @ sums

    def objective(parameters: Array) -> tuple[float, Array]:
        matrix = change(parameters)
        term = Term(RANKS, Metric(start.centre, start.transform @ matrix), 1)
        slope = pairs.by_row(term, products, runner) / pairs.mass
        # ave |D| is homogeneous in the matrix, so it is the matrix times its own gradient.
        value = (slope * matrix).sum() - np.linalg.slogdet(matrix[p:, p:])[1]
        slope[p:, p:] -= np.linalg.inv(matrix[p:, p:]).T
        return value, _FIRST_STEP * slope[:, p:].ravel()

    options = {"gtol": 1e-8, "ftol": 1e-15, "maxfun": _MOST_PASSES, "maxcor": 30}
    best = minimize(
        objective, np.zeros(size * (size - p)), jac=True, method="L-BFGS-B", options=options
    )
    if np.abs(best.jac).max() > 1e-4:
        warn("The rank regression behind a MANOVA test has not converged.", ConvergenceWarning)
    return Metric(start.centre, start.transform @ change(best.x))
