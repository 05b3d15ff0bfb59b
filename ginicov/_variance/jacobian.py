"""The inverse Jacobian of an affine M-estimator's equations: the sandwich's bread.

In whitened coordinates the estimate is I + E and the location is delta. A row z = r u has the
score (psi, u, b): its terms in the equations for the scatter, the spatial median and the median
distance. With M = I and the power p, the derivatives of the first two are

    J(E, delta) = E - (p/2) ave w (u'E u) u u' + ave (w/r) (delta u' + u delta' - p (u'delta) u u')
    A(E, delta) = ave (I - u u') delta / r - (1/2) ave (u'E u) u

where w = d r^(2-p) / ave r^(2-p). In J, a pairwise equation has differences for z and no delta.
The density at the median distance is estimated with the bandwidth of Hall and Sheather (1988), On
the distribution of the Studentized quantile, JRSS B 50, 381-391.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ginicov._engine import Chunk, Runner
from ginicov._engine.fourth import fourth_moments_of_rows
from ginicov._kernels import Metric
from ginicov._linalg import outer_triangles, pack, polar
from ginicov._solve import Equation, radii, weighted_quantile
from ginicov._solve.centres import ON_LOCATION
from ginicov._typing import Array
from ginicov._variance.scores import Scores

# For more columns J is too noisy and too large to estimate, and its elliptical value is close.
ESTIMATED_UP_TO = 30


@dataclass(frozen=True)
class MedianScale:
    """The effect on log(median r^2), which sets the scale of Tyler's and Duembgen's matrices."""

    median: float
    sparsity: float  # 1 / density of log r^2
    by_shape: Array  # derivative with respect to packed E
    by_location: Array

    @classmethod
    def of(cls, rows: Chunk, metric: Metric, r: Array, n: float) -> "MedianScale":
        """Estimate from the rows near the median, in Hall and Sheather's window."""
        # 0.97 n^(-1/3) is their bandwidth for a median and a 95% interval.
        half = min(0.97 * n ** (-1 / 3), 0.35)
        low, median, high = (weighted_quantile(r, rows.mass, 0.5 + h) for h in (-half, 0, half))
        low = max(low, median * 1e-3)
        outside = np.abs(r - r.clip(low, high))
        near = rows.take(np.flatnonzero(outside == outside.min()))
        u, mass = polar(metric(near.x))[1], near.masses() / near.masses().sum()
        doubled = 2 - pack(np.eye(u.shape[1]))
        by_shape = -pack((u.T * mass) @ u) * doubled
        return cls(median, np.log(high / low) / half, by_shape, -2 * (mass @ u) / median)


@dataclass(frozen=True)
class InverseJacobian:
    """The linear map from scores to packed E."""

    equation: Equation
    metric: Metric
    unit: float  # turns psi into that of an equation with M = I
    scale: MedianScale | None
    matrix: Array | None = None  # None for its elliptical value

    def extend(self, psi: Array, rows: Chunk | None) -> Array:
        """Return the whole scores (psi, u, b)."""
        q, d = psi.shape[1], len(self.metric.centre)
        scores = np.zeros((len(psi), q + d + 1))
        np.multiply(psi, self.unit, out=scores[:, :q])
        if rows is not None and (self.scale is not None or not self.equation.pairwise):
            r, scores[:, q:-1] = polar(self.metric(rows.x))
            if self.scale is not None:
                beyond = r / self.scale.median - 1
                scores[:, -1] = np.where(np.abs(beyond) > 1e-9, np.sign(beyond) / 2, 0)
        return scores

    def elliptical(self, scores: Array) -> tuple[Array, Array]:
        """Return E's trace-free part and its trace / d, with J at its elliptical value."""
        d, power = len(self.metric.centre), self.equation.power
        identity = pack(np.eye(d))
        psi = scores[:, : len(identity)]
        level = psi[:, identity > 0].mean(axis=1)
        shape = self.equation.gain(d) * (psi - np.outer(level, identity))
        if self.scale is None:
            return shape, level / (1 - power / 2)
        return shape, self.scale.sparsity * scores[:, -1]

    def __call__(self, scores: Array) -> Array:
        """Return packed E."""
        if self.matrix is not None:
            return scores @ self.matrix
        shape, level = self.elliptical(scores)
        return shape + np.outer(level, pack(np.eye(len(self.metric.centre))))


def elliptical_inverse(equation: Equation, scores: Scores, runner: Runner) -> InverseJacobian:
    """Return the inverse Jacobian at an elliptical distribution."""
    rows, terms, scale = scores.rows, scores.terms, None
    if equation.power == 2:
        r = radii(rows, terms.metric, runner)
        scale = MedianScale.of(rows.whole("A median"), terms.metric, r, rows.totals.effective)
    return InverseJacobian(equation, terms.metric, 1 / terms.average[0], scale)


def estimated_matrix(plain: InverseJacobian, scores: Scores, known: bool, runner: Runner) -> Array:
    """Return the inverse Jacobian with J and A estimated. `known` refers to the location."""
    (_, power, pairwise), metric, d = plain.equation, plain.metric, scores.rows.d
    identity = pack(np.eye(d))
    q, doubled = len(identity), 2 - identity
    if scores.pairs is None:
        fourth = scores.rows.reduce(partial(fourth_moments_of_rows, metric, power), runner)
    else:
        fourth = scores.pairs.fourth_moments(metric, power, runner)
    weight = d / (identity @ fourth @ identity)

    # J on multiples of I is known exactly, which removes the noisiest part of a sample of pairs.
    trace = np.outer(identity, identity) / d
    free = np.eye(q) - trace
    system = np.eye(q + d)
    system[:q, :q] -= power / 2 * weight * free @ (fourth * doubled) @ free
    system[:q, :q] -= trace / 2 if power == 1 else 0  # with power 2, psi has no trace

    moving = not known and (power == 2 or (power == 1 and not pairwise))
    sums = scores.rows.sums(metric, 3, runner, ON_LOCATION) if moving and d > 1 else None
    inverse: Array
    if sums is None or sums.least == 0:  # a location on a row stays there under small changes
        inverse = np.zeros_like(system)
        inverse[:q, :q] = _inverse(system[:q, :q])
    else:
        mass = scores.rows.totals.mass
        third = scores.rows.reduce(partial(_third_moments, metric, power), runner)
        system[q:, q:] = (sums.pull * np.eye(d) - sums.matrix) / mass
        system[q:, :q] = -(third[0] * doubled) / (2 * mass)
        if not pairwise:
            first = third[1] @ identity
            sides = pack(np.eye(d)[:, :, None] * first + np.eye(d)[:, None, :] * first[:, None])
            system[:q, q:] = weight * (sides - power * third[1]).T
        inverse = _inverse(system)

    matrix = np.vstack([inverse[:q].T, np.zeros(q)])
    if (scale := plain.scale) is not None:
        effect = np.concatenate([scale.by_shape, scale.by_location]) @ inverse
        matrix += np.outer(np.append(effect, scale.sparsity), identity)
    return matrix


def _inverse(system: Array) -> Array:
    """Return the inverse, or the much slower pseudo-inverse if the matrix is nearly singular."""
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(system)
        if len(system) ** 2 * np.abs(system).max() * np.abs(inverse).max() < 1e12:
            return inverse
    return np.linalg.pinv(system, rcond=1e-12)


def _third_moments(metric: Metric, power: int, rows: Chunk) -> Array:
    """Return the sums of a u v' and of a r^(1 - power) u v', with masses a and v = pack(u u')."""
    r, u = polar(metric(rows.x))
    v, weighted = outer_triangles(u), u.T * rows.masses()
    return np.array([weighted @ v, (weighted * r ** (1 - power)) @ v])
