"""The correction of the standard errors for the row weights having been estimated.

A row influences a resistant estimate directly, and also by changing the other rows' weights. Let z
be the rows, whitened by their weighted mean and covariance, and D = |z|^2. Giving row i a further
share e of the mass changes the distance of row j by

    d log D_j = -e (2 z_i'z_j + (z_i'z_j)^2 - D_j) / D_j.

It likewise moves the middle distance, which places the window. Only the rows inside the window
change their weights, and each such change moves the others in turn. If U_ij is the direct change
that row i makes in row j's share of the weights, all the changes add up to U_i (I - U)^-1. Row i's
score gains that vector times the scores of the rows in the window.

For "gross", the fitted tail's degrees of freedom are taken as fixed.
"""

from dataclasses import dataclass

import numpy as np

from ginicov._engine import Chunk, MemoryRows, Term
from ginicov._kernels import MOMENTS, Metric
from ginicov._linalg import outer_triangles, pack, polar
from ginicov._solve import Equation, Estimate, weighted_quantile
from ginicov._treatments.resistant import Weighting
from ginicov._treatments.resistant.window import slope
from ginicov._typing import Array, Mask

_MOST_RESPONDING = 1500  # rows inside the window; more are represented by a sample
_PARTNERS = 2000  # rows with which each of those is paired, to estimate its score


@dataclass(frozen=True)
class _Middle:
    """The middle distance: the mean of D between its 40% and 60% quantiles."""

    low: float
    high: float
    value: float
    clipped: float  # the mean of the distances, clipped to that band
    first: Array  # the mean of z in the band
    second: Array  # and of z z'

    @classmethod
    def of(cls, z: Array, share: Array) -> "_Middle":
        squares = np.einsum("ij,ij->i", z, z)
        low, high = (weighted_quantile(squares, share, level) for level in (0.4, 0.6))
        outside = np.abs(squares - squares.clip(low, high))
        band = share * (outside <= outside.min() + 1e-9 * high)
        band /= band.sum()
        clipped = share @ squares.clip(low, high)
        return cls(low, high, 5 * clipped - 2 * (low + high), clipped, band @ z, (z.T * band) @ z)

    def influence(self, z: Array) -> Array:
        """Return each row's influence on the logarithm of `value`."""
        direct = 5 * (np.einsum("ij,ij->i", z, z).clip(self.low, self.high) - self.clipped)
        moved = 2 * z @ self.first + np.einsum("ij,ij->i", z @ self.second, z) - self.second.trace()
        return (direct - moved) / self.value


@dataclass(frozen=True)
class WeightCorrection:
    """Adds to rows' scores the influence that they have through the other rows' weights."""

    metric: Metric  # to z, with zeros for the tied columns
    middle: _Middle | None
    responding: Array  # the z of the rows inside the window
    effects: Array  # the change in the mean score when each one's log D falls by 1

    def falls(self, z: Array) -> Array:
        """Return how far each row lowers each responding row's log D, relative to the window."""
        products = z @ self.responding.T
        squares = np.einsum("ij,ij->i", self.responding, self.responding)
        falls = products * (products + 2) / squares - 1
        return falls if self.middle is None else falls + self.middle.influence(z)[:, None]

    def __call__(self, psi: Array, rows: Chunk) -> Array:
        return psi + self.falls(self.metric(rows.x)) @ self.effects


def weight_correction(
    equation: Equation, fit: Estimate, given: Chunk, kept: MemoryRows, found: Weighting
) -> WeightCorrection | None:
    """Return the adjustment of the scores, or None if no weight is between 0 and 1."""
    inside = np.flatnonzero((found.weights > 0) & (found.weights < 1))
    if not len(inside):
        return None
    rows, share = kept.chunk, kept.chunk.masses() / kept.totals.mass
    metric = _by_moments(rows.x, share, fit, ~found.tied)
    rates = given.masses()[inside] * slope(found.weights[inside], found.window) / kept.totals.mass
    if len(inside) > _MOST_RESPONDING:  # evenly through the rates, so that each stands for as much
        step = rates.sum() / _MOST_RESPONDING
        spots = np.searchsorted(rates.cumsum(), (np.arange(_MOST_RESPONDING) + 0.5) * step)
        spots, times = np.unique(spots, return_counts=True)
        inside, rates, own = inside[spots], times * step, np.ones(len(spots))
    else:
        own = 1 / given.counts()[inside]
    x = given.x[inside]
    middle = _Middle.of(metric(rows.x), share) if found.follows else None
    correction = WeightCorrection(metric, middle, metric(x), np.empty(0))
    mutual = correction.falls(correction.responding) * rates
    mutual[np.diag_indices(len(x))] *= 1 - own  # a row's distance is from the others
    effects = np.linalg.solve(np.eye(len(x)) - mutual, _scores(equation, fit, x, kept))
    return WeightCorrection(metric, middle, correction.responding, rates[:, None] * effects)


def _by_moments(x: Array, share: Array, fit: Estimate, free: Mask) -> Metric:
    """Return the map of the free columns to mean 0 and covariance I."""
    centred = x - fit.metric.centre
    mean = share @ centred
    root = np.linalg.qr((centred - mean)[:, free] * np.sqrt(share)[:, None], mode="r")
    transform = np.zeros((len(mean), len(mean)))
    transform[np.ix_(free, free)] = np.linalg.inv(root)
    return Metric(fit.metric.centre + mean, transform)


def _scores(equation: Equation, fit: Estimate, x: Array, kept: MemoryRows) -> Array:
    """Return some rows' packed terms in the estimating equation, less their average."""
    identity = pack(np.eye(kept.d))
    if equation.pairwise:
        others = kept.thin(_PARTNERS)
        terms = Term(MOMENTS, fit.metric, equation.power).over(others, Chunk(x))
        terms /= others.masses().sum()
    else:
        r, u = polar(fit.metric(x))
        terms = outer_triangles(u) * (r ** (2 - equation.power))[:, None]
    traces = terms @ identity if equation.power == 2 else np.full(len(x), fit.trace)
    return (1 + equation.pairwise) * (terms - np.outer(traces / kept.d, identity))
