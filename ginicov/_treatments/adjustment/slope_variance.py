"""Sandwich standard errors for the coefficients of a regression.

The coefficients' error is close to a sum of one term for each row: its score times the inverse
Jacobian of the estimating equations. For independent rows, each term is divided by the root of
one minus its leverage (HC2), and intervals use Bell and McCaffrey's degrees of freedom, both as
Imbens and Kolesar (2016) recommend. Clustered and HAC errors have statsmodels' corrections.

The Jacobian of rank regression is an average of 1 / |r|, which a few close pairs would dominate
and which does not exist for one response. So the sampling variance of the fitted difference is
added to |r|^2, in the manner of Brown and Wang's (2005) induced smoothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ginicov._engine import Chunk, MemoryRows, Runner, Term
from ginicov._kernels import MOMENTS, Metric
from ginicov._linalg import row_lengths, unpack
from ginicov._solve import Sample, weighted_quantile
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._treatments.adjustment.slopes import TIED, joined
from ginicov._typing import Array
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder

_FULL_JACOBIAN = 500  # slopes; for more, the Jacobian is taken as a Kronecker product
# The least bandwidth. The Jacobian comes from a sample of pairs, whose size does not grow with n.
_LEAST_BANDWIDTH = 0.05
# The residuals of a cluster that has a coefficient to itself add up to zero, and show none of its
# variance. Two such clusters show half of theirs, and groups of two rows can halve that again.
_LEAST_SHOWN = 0.2
_MANY_DF = 1000  # degrees of freedom, beyond which a rough count is enough


class Terms(NamedTuple):
    """Each row's part in the coefficients' error, n x terms x d, and the share of tied pairs."""

    values: Array
    tied: float


def contrasts(regressors: Regressors) -> Array:
    """Return the n x terms matrix C with which least squares gives the coefficients C' A y.

    The intercept comes first, unless groups absorb it.
    """
    slopes = regressors.orthonormal @ regressors.basis.T
    if regressors.rows.groups is not None:
        return slopes
    return np.c_[1 / regressors.rows.totals.mass - slopes @ regressors.mean, slopes]


def least_squares_terms(regressors: Regressors, residuals: Array) -> Array:
    """Return the terms of least squares, n x terms x d."""
    weighted = contrasts(regressors) * regressors.chunk.masses()[:, None]
    return weighted[:, :, None] * residuals[:, None, :]


def rank_terms(
    sample: Sample, regressors: Regressors, white: Array, factor: Array, runner: Runner
) -> Terms:
    """Return the terms of rank regression. The residuals are `white` @ `factor`.T."""
    rows, z, d = sample.rows, regressors.orthonormal, white.shape[1]
    assert isinstance(rows, MemoryRows)
    # Bandwidths refer to the median distance, which an outlier does not inflate.
    radii, masses = row_lengths(white), regressors.chunk.masses()
    apart = radii > TIED * np.quantile(radii, 0.9)
    unit = weighted_quantile(radii[apart], masses[apart]) / np.sqrt(special.chdtri(d, 0.5))
    white = white / unit

    both = joined(replace(sample, rows=rows.with_values(white)), z)
    slopes, tied = _over_jacobian(_pair_scores(both, regressors, runner), both, runner)
    terms = regressors.basis @ slopes
    if rows.groups is None:
        centre = _median_terms(white, regressors, slopes)
        terms = np.concatenate([(centre - regressors.mean @ terms)[:, None], terms], axis=1)
    return Terms(terms @ (unit * factor.T), tied)


def _pair_scores(both: Sample, regressors: Regressors, runner: Runner) -> Array:
    """Return each row's part, n x p x d, in the sum of dz' r / |r| over the pairs."""
    p, chunk, groups = regressors.values.shape[1], regressors.chunk, regressors.groups
    small = TIED * np.sqrt(regressors.rows.totals.mass)  # so that a tied pair has no direction
    scales = np.where(np.arange(both.rows.d) < p, small, 1)
    cross = unpack(np.arange(both.rows.d * (both.rows.d + 1) // 2))[:p, p:].ravel()

    def averages(_: Chunk, sums: Array, partners: Array) -> list[Array]:
        return [sums[:, cross] / (small * np.reshape(np.where(partners > 0, partners, 1), (-1, 1)))]

    term = Term(MOMENTS, Metric(np.zeros(len(scales)), np.diag(scales)), 1)
    scores = both.pairs.in_row_order(np.concatenate(both.pairs.by_row(term, averages, runner)))
    # A pair is counted in both its rows, so half of the group's total is taken back. With r in
    # place of r / |r|, what is left would be exactly the least-squares score z' e.
    share = (chunk.masses() / groups.sums(chunk.masses())[groups.codes])[:, None]
    scores *= chunk.masses()[:, None] - chunk.weights()[:, None] * share
    return (scores - share * groups.sums(scores)[groups.codes] / 2).reshape(len(scores), p, -1)


def _over_jacobian(scores: Array, both: Sample, runner: Runner) -> tuple[Array, float]:
    """Divide the scores by the sum of dz' dz (x) (I - u' u) / |r| over the pairs, u = r / |r|."""
    n, p, d = scores.shape
    totals, full = both.rows.totals, p * d <= _FULL_JACOBIAN

    def visit(left: Chunk, right: Chunk, share: float) -> tuple[Array, ...]:
        dz, r = np.hsplit(left.x - right.x, [p])
        mass, squares = share * left.masses() * right.masses(), np.einsum("ij,ij->i", r, r)
        variance = np.einsum("ij,ij->i", dz, dz) * totals.square / totals.mass
        length = np.sqrt(squares + variance + _LEAST_BANDWIDTH**2)
        weight, u = mass / length, r / length[:, None]
        along = (dz[:, :, None] * u[:, None, :]).reshape(len(u), -1) if full else u
        moved = mass * (variance > 0)
        sums = np.array([weight.sum(), moved @ (squares < TIED**2), moved.sum()])
        return (dz.T * mass) @ dz, (dz.T * weight) @ dz, (along.T * weight) @ along, sums

    def add(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(map(np.add, a, b))

    scales = np.where(np.arange(p + d) < p, np.sqrt(totals.mass), 1)
    metric = Metric(np.zeros(p + d), np.diag(scales))
    plain, curvature, along, (weight, tied, moved) = both.pairs.listed(metric, visit, runner, add)
    # Over all the pairs dz' dz adds up to I. Making it do so in the sample of pairs removes most of
    # the sample's error. The ridge stands in for a rare level that the sample has missed.
    ridge = 1e-6 * plain.trace() / p * np.eye(p)
    values, vectors = np.linalg.eigh(plain + ridge)
    root = (vectors * np.sqrt(values)) @ vectors.T
    curvature = curvature + ridge * curvature.trace() / plain.trace()
    scores = root @ scores
    if full:
        jacobian = np.kron(curvature, np.eye(d)) - along
        scores = (scores.reshape(n, -1) @ np.linalg.inv(jacobian)).reshape(n, p, d)
    else:
        scores = np.linalg.inv(curvature) @ scores @ np.linalg.inv(np.eye(d) - along / weight)
    return root @ scores, tied / moved


def _median_terms(white: Array, regressors: Regressors, slopes: Array) -> Array:
    """Return the terms of the residuals' spatial median, given those of the `slopes`."""
    masses, z, d = regressors.chunk.masses(), regressors.orthonormal, white.shape[1]
    squares = np.einsum("ij,ij->i", white, white)
    # A bandwidth of order n^(-1/3) suits an interval for a quantile (Hall and Sheather, 1988).
    length = np.sqrt(squares + regressors.rows.totals.effective ** (-2 / 3))
    u, weight = white / length[:, None], masses / length

    def derivative(column: Array) -> Array:
        return np.eye(d) * (weight @ column) - (u.T * (weight * column)) @ u

    signs = white * (masses / np.sqrt(squares + TIED**2))[:, None]
    for k, column in enumerate(z.T):
        signs -= slopes[:, k] @ derivative(column)
    return signs @ np.linalg.inv(derivative(np.ones(len(z))))


def sandwich_errors(
    terms: Array, regressors: Regressors, dependence: Dependence | None
) -> tuple[Array, Array]:
    """Return the terms x d standard errors, and each term's degrees of freedom.

    A coefficient that rests on one row or one cluster has no standard error, and gets NaN.
    """
    chunk, (n, k, d) = regressors.chunk, terms.shape
    unit = np.abs(terms).max(axis=0).clip(min=1e-300)  # the squares may be out of range
    flat, spare = (terms / unit).reshape(n, -1), 1 - regressors.leverage
    loadings = contrasts(regressors) * chunk.weights()[:, None]
    alone = spare < 1e-9
    unknown = (np.abs(loadings[alone]) > 1e-3 * np.abs(loadings).max(axis=0)).any(axis=0)
    if dependence is None:
        inflation = 1 / np.where(alone, np.inf, spare)
        variance = (inflation / chunk.counts()) @ flat**2
        df = [_satterthwaite(c * np.sqrt(inflation), regressors, None)[0] for c in loadings.T]
    else:
        sums, coefficients = dependence.sums(flat)
        variance = _df_correction(regressors, dependence) * (coefficients @ sums**2)
        df = [dependence.df] * k
        if isinstance(dependence, Clusters):
            found = [
                [_satterthwaite(c, regressors, w) for c in loadings.T] for w in dependence.codes
            ]
            df, shown = np.min(found, axis=0).T
            unknown |= shown < _LEAST_SHOWN
    # Two-way clusters can give a negative variance.
    errors = unit * np.sqrt(np.where(variance >= 0, variance, np.nan)).reshape(k, d)
    return np.where(unknown[:, None], np.nan, errors), np.array(df)


def classical_errors(regressors: Regressors, residuals: Array) -> tuple[Array, Array]:
    """Return the textbook standard errors of least squares, and their degrees of freedom."""
    chunk, c = regressors.chunk, contrasts(regressors)
    spare = chunk.masses() @ (1 - regressors.leverage)
    scale = row_lengths(residuals.T * np.sqrt(chunk.masses() / spare))
    size = row_lengths(c.T * np.sqrt(chunk.masses() * chunk.weights()))
    totals = regressors.rows.totals
    return np.outer(size, scale), np.full(len(size), spare * totals.mass / totals.square)


def _df_correction(regressors: Regressors, dependence: Dependence) -> float:
    """Return (n - 1) / (n - k) for k coefficients, unless the caller has turned it off."""
    (_, p), groups, n = regressors.values.shape, regressors.groups, regressors.rows.totals.nobs
    if isinstance(dependence, TimeOrder):
        wanted, nested = dependence.correction or dependence.maxlags is None, False
    else:
        assert isinstance(dependence, Clusters)
        # The intercept of a group that lies inside one cluster costs that cluster's sum nothing.
        first = groups.order[groups.bounds[:-1]][groups.codes]
        wanted, nested = dependence.correction, any((w == w[first]).all() for w in dependence.codes)
    return (n - 1) / (n - p - (1 if nested else groups.count)) if wanted else 1.0


def _satterthwaite(
    loadings: Array, regressors: Regressors, clusters: np.ndarray | None
) -> tuple[float, float]:
    """Return the degrees of freedom of the sum over the units of (loadings' residuals)^2.

    The units are rows or clusters. With independent errors of one variance, the units' sums have
    the covariance matrix V = diag(own) - P P', and the degrees of freedom are tr(V)^2 / tr(V^2).
    The second result is the share of the true variance that the residuals show, tr(V) / sum(own).
    """
    chunk, groups, n = regressors.chunk, regressors.groups, len(loadings)
    loadings, counts = loadings / np.abs(loadings).max(), chunk.counts()
    # A repeated row is several units of its own, or several parts of one cluster.
    units, parts, copies = (
        (np.arange(n), 1.0, counts) if clusters is None else (clusters, counts, 1)
    )
    own = np.bincount(units, parts * loadings**2)
    rough = (copies * own).sum() ** 2 / (copies * own**2).sum()
    if rough > _MANY_DF:
        return float(min(rough, regressors.rows.totals.nobs - groups.count)), 1.0
    scaled = parts * loadings * np.sqrt(chunk.weights() * copies)
    dense = sparse.csr_array((scaled, (units, np.arange(n)))) @ regressors.orthonormal
    scaled = scaled / np.sqrt(groups.sums(chunk.masses()))[groups.codes]
    by_group = sparse.csr_array((scaled, (units, groups.codes)))
    lost = (dense**2).sum(axis=1) + (by_group**2).sum(axis=1)
    # The groups' part of P' P has as many entries as P P', whichever is the smaller.
    wide = by_group.shape[1] > by_group.shape[0]
    gram = by_group @ by_group.T if wide else by_group.T @ by_group
    square = (
        ((dense.T @ dense) ** 2).sum() + 2 * ((by_group.T @ dense) ** 2).sum() + (gram**2).sum()
    )
    square += (copies * own**2).sum() - 2 * own @ lost
    total = (copies * own).sum()
    trace = total - lost.sum()
    return float(max(trace**2 / max(square, 1e-300), 1)), float(trace / total)
