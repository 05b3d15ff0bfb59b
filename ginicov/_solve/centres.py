"""Centres: weighted quantiles, the mean and the spatial median."""

import math
from typing import NamedTuple

import numpy as np

from ginicov._engine import Rows, RowSums, Runner
from ginicov._kernels import Metric, newton_step
from ginicov._solve.equation import Estimate, Sample
from ginicov._typing import Array

# A row this close to an estimated location, where typical distances are near 1, is on it.
ON_LOCATION = 1e-13
_NEWTON_UP_TO = 300  # columns; beyond that the Hessian costs more than the steps it saves


def weighted_quantile(values: Array, mass: Array | None, q: float = 0.5) -> float:
    """Return the q-quantile, or the midpoint if a whole interval qualifies."""
    if mass is None:
        n = len(values)
        lo, hi = max(math.ceil(q * n) - 1, 0), min(math.floor(q * n), n - 1)
        # In a small fit, the overhead of np.partition and max would show.
        parted = values.copy()
        parted.partition(hi)
        return float(parted[parted[:hi].argmax() if lo < hi else hi]) / 2 + float(parted[hi]) / 2
    order = values.argsort()
    share = mass[order].cumsum()
    at = np.searchsorted(share, q * share[-1] * np.array([1 - 1e-13, 1 + 1e-13]))
    return float((values[order[np.minimum(at, len(values) - 1)]] / 2).sum())


def mean(rows: Rows, near: Array, runner: Runner) -> Array:
    """Return the mean, summed about a point `near` it so that a large offset costs no digits."""
    total = rows.reduce(lambda part: np.einsum("i,ij->j", part.masses(), part.x - near), runner)
    return near + total / rows.totals.mass


def resolution(centre: Array, transform: Array | float) -> float:
    """Return the least step, in the metric, that float64 can be sure to take from a centre."""
    return min(float(np.dot(np.spacing(np.abs(centre)), np.abs(transform)).max()), 1e-3)


class Anchored(NamedTuple):
    """The sum of distances near a centre, with the nearest row's cone kept apart.

    Weiszfeld's and Newton's steps both stall beside a row. Keeping that row's term exact lets a
    step land on it, or leave it.
    """

    offset: Array  # the nearest row, from the centre
    sign: Array  # its direction
    mass: float
    signs: Array  # the other rows' sum of a u
    pull: float  # the other rows' sum of a / r

    @classmethod
    def of(cls, sums: RowSums, metric: Metric) -> "Anchored":
        """Take the nearest row out of the sums."""
        if sums.least == 0:
            zero = np.zeros(len(sums.signs))
            return cls(zero, zero, sums.tied, sums.signs, sums.pull)
        offset = metric(sums.nearest[None])[0]
        sign = offset / sums.least
        pull = max(sums.pull - sums.tied / sums.least, 1e-15 * sums.pull)
        return cls(offset, sign, sums.tied, sums.signs - sums.tied * sign, pull)

    def step(self, curvature: Array | float, axes: Array | None = None) -> Array | None:
        """Minimise mass |offset - s| - signs' s + s' H s / 2, for H = V diag(curvature) V'.

        Returns None if the minimum is at the row.
        """
        offset, signs = self.offset, self.signs
        if axes is not None:
            offset, signs = offset @ axes, signs @ axes
        force = signs - curvature * offset
        excess = math.sqrt(force @ force) - self.mass
        if excess <= 0:
            return None
        # Beyond the row by e = force / (curvature + mass / t), where t = |e|. Newton's method
        # for t rises to the root, and the first value is exact for one curvature.
        t = excess / float(np.max(curvature))
        for _ in range(0 if axes is None else 50):
            stiffness = curvature * t + self.mass
            share = force / stiffness
            square = float(share @ share)
            slope = float(share @ (share * curvature / stiffness))
            change = square * (math.sqrt(square) - 1) / slope
            t += change
            if change < 1e-10 * t:
                break
        step = offset + t * force / (curvature * t + self.mass)
        return step if axes is None else axes @ step


def spatial_median(
    rows: Rows, metric: Metric, factor: Array | None, runner: Runner, tol: float, maxiter: int
) -> tuple[Array, int, bool]:
    """Minimise the sum of distances in the metric, starting from its centre.

    `factor` leads back from the metric's coordinates, unless they are only scaled. Returns the
    median, the number of passes, and whether the last step was below `tol`.
    """
    transform, d = metric.transform, rows.d
    if d == 1 and rows.in_memory:
        chunk = rows.whole("A median")
        return np.array([weighted_quantile(chunk.x[:, 0], chunk.mass)]), 1, True
    power = 3 if d <= _NEWTON_UP_TO else -1
    sums = rows.sums(metric, power, runner, ON_LOCATION)
    last = 0.0
    damping = 1e-5  # 1 gives Weiszfeld's step, which always descends
    for count in range(1, maxiter + 1):
        if sums.spread == 0:
            return sums.nearest, count, True
        step = _median_step(sums, metric, damping if power > 0 else None)
        if step is None:
            step, centre = metric(sums.nearest[None])[0], sums.nearest
        else:
            centre = metric.centre + (step / transform if factor is None else factor @ step)
        length = math.hypot(*step.tolist())  # quicker than NumPy for a few columns
        # Once Newton's steps shrink a hundredfold, the next would be at least tenfold shorter.
        left = length / 10 if length < last / 100 and damping < 1e-4 < sums.least else length
        last = length
        if left <= tol * min(sums.spread / rows.totals.mass, 1):
            return centre, count, True
        # Rounding may hide the gradient, as between two middle rows on a line, or the step.
        flat = sums.least > 0 and math.hypot(*sums.signs.tolist()) < 1e-15 * rows.totals.mass
        if flat or (count > 3 and length <= d**0.5 * resolution(centre, transform)):
            return centre, count, True
        moved = Metric(centre, transform)
        trial = rows.sums(moved, power, runner, ON_LOCATION)
        if damping == 1 or power < 0 or _descends(sums, trial, step):
            metric, sums, damping = moved, trial, max(damping / 30, 1e-12)
        else:
            damping = min(damping * 300, 1)
    return metric.centre, maxiter, False


def _median_step(sums: RowSums, metric: Metric, damping: float | None) -> Array | None:
    """Return Newton's damped step, or Weiszfeld's; None for a step onto the nearest row."""
    if damping is not None and sums.least > 0:
        step = newton_step(sums.matrix, sums.signs, sums.pull, 1 - damping, sums.least / 2)
        if step is not None:  # well clear of every row
            return step
    near = Anchored.of(sums, metric)
    if damping is None:
        return near.step(near.pull)
    own = near.mass / (sums.least or 1) * np.outer(near.sign, near.sign)
    flat, axes = np.linalg.eigh(sums.matrix - own)
    return near.step(near.pull - (1 - damping) * np.clip(flat, 0, near.pull), axes)


def _descends(before: RowSums, after: RowSums, step: Array) -> bool:
    """Whether a step lowered the sum of distances. Slopes decide where rounding hides it."""
    if abs(after.spread - before.spread) > 1e-13 * before.spread:
        return after.spread < before.spread
    return after.least == 0 or before.least == 0 or float((before.signs + after.signs) @ step) >= 0


def locate(fit: Estimate, sample: Sample, runner: Runner) -> Estimate:
    """Give a fit its known location, or the spatial median in its own coordinates."""
    if fit.located:
        return fit
    if sample.location is not None:
        return fit.about(sample.location)
    tol, maxiter = sample.options[:2]
    centre, _, converged = spatial_median(sample.rows, fit.metric, fit.factor, runner, tol, maxiter)
    return fit.about(centre, converged)
