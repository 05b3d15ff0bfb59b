"""The effective score: a score statistic made insensitive to the estimated nuisance parameters.

A hypothesis such as equal correlations leaves some parameters free, and they must be estimated. If
the null matrix is off by such a free change F, one pass of the equation is off by J F, where J is
the Jacobian. For elliptical data J F is a multiple of F, and a projection that drops F drops it
too. For other data the projection must be turned, so that it drops J F. Hemerik, Goeman and Finos
(2020), cited in `sign_flips`, treat nuisance parameters in the same way. Packed matrices here keep
their lengths, so that J is symmetric.
"""

import numpy as np

from ginicov._engine import Runner
from ginicov._linalg import pack
from ginicov._typing import Array
from ginicov._variance.jacobian import ESTIMATED_UP_TO
from ginicov._variance.scores import Scores

_LEAST_SLOPE = 0.1  # Duembgen's J is singular where a share 1 / d of the pairs lie along one line


def lengths_kept(d: int) -> Array:
    """Return the factors that give a packed matrix the length of the whole one."""
    return np.sqrt(2 - pack(np.eye(d)))


def shape_slope(scores: Scores, runner: Runner) -> Array | None:
    """Return J on the changes of shape, or None where it is taken as a multiple of I."""
    d, (metric, power) = scores.rows.d, (scores.terms.metric, scores.terms.power)
    if scores.pairs is None or d > ESTIMATED_UP_TO:
        return None
    factors = lengths_kept(d)
    fourth = scores.pairs.fourth_moments(metric, power, runner) * np.outer(factors, factors)
    identity = pack(np.eye(d))
    free = np.eye(len(identity)) - np.outer(identity, identity) / d
    values, vectors = np.linalg.eigh(free @ fourth @ free * (d / (fourth.trace() or 1.0)))
    return vectors * np.maximum(1 - power / 2 * values, _LEAST_SLOPE) @ vectors.T


def turned(projection: Array, slope: Array) -> Array:
    """Turn a matrix whose columns are orthogonal to all F, so that they are to all J F."""
    u, sizes, _ = np.linalg.svd(projection, full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    left, _, right = np.linalg.svd(np.linalg.solve(slope, u[:, kept]), full_matrices=False)
    return left @ right * sizes[kept]
