"""A factor model for the missing values of a table too short to regress a column on the rest.

Cell (i, j) is c_j + l_j' g_i + e_ij. The factors g_i and the residuals are normal, with the
variances 1 / u_i and v_j / u_i for a gamma variable u_i. The columns' coefficients share a normal
distribution, which is estimated too: so an idle factor fades, and a short column resembles the
others. A Gibbs sampler draws each part given the rest, in n d r^2 steps for r factors.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ginicov._linalg import outer_triangles, polar, unpack
from ginicov._treatments.imputation.student import likeliest_df
from ginicov._typing import Array

_MOST_FACTORS, _SPARE_FACTORS = 20, 2
_BURN_IN = 15
_PRIOR_ROWS = 4  # that a column's residual variance borrows from the others'


def factor_draws(y: Array, mass: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yield completed copies of standardised rows. `mass` adds up to their effective number."""
    seen = ~np.isnan(y)
    y, sizes = np.where(seen, y, 0), seen.sum(axis=1).astype(float)
    loadings = _principal_loadings(y, mass)
    centre, variances = np.zeros(y.shape[1]), np.full(y.shape[1], 0.5)
    df, rank = 4.0, loadings.shape[1]
    for step in count():
        weighted = seen / variances
        pull = weighted * (y - centre)
        inverse = np.linalg.inv(np.eye(rank) + unpack(weighted @ outer_triangles(loadings)))
        means = _times(inverse, pull @ loadings)
        distances = (pull * (y - centre - means @ loadings.T)).sum(axis=1).clip(min=0)
        if 1 < step < _BURN_IN:
            df = likeliest_df(distances, sizes, mass)
        u = 2 * rng.standard_gamma((df + sizes) / 2) / (df + distances)
        factors = means + _noise(inverse, rng) / np.sqrt(u)[:, None]
        if step >= _BURN_IN:
            noise = rng.standard_normal(y.shape) * np.sqrt(variances / u[:, None])
            yield np.where(seen, y, centre + factors @ loadings.T + noise)

        # The mean of u and the factors' variances trade off against the coefficients' scale.
        # Setting them to 1 spares the sampler that slow drift.
        weights = mass * u * (mass.sum() / (mass @ u))
        factors /= np.sqrt(weights @ factors**2 / mass.sum())
        design, cells = np.c_[np.ones(len(y)), factors], seen * weights[:, None]
        prior_mean = np.r_[0, loadings.mean(axis=0)]
        prior = 1 / np.r_[1, loadings.var(axis=0) + 1 / (len(loadings) ** 2)]
        products = unpack(cells.T @ outer_triangles(design)) / variances[:, None, None]
        inverse = np.linalg.inv(products + np.diag(prior))
        sums = (cells * y).T @ design / variances[:, None] + prior * prior_mean
        coefficients = _times(inverse, sums) + _noise(inverse, rng)
        centre, loadings = coefficients[:, 0], coefficients[:, 1:]
        squares = (cells * (y - design @ coefficients.T) ** 2).sum(axis=0)
        squares += _PRIOR_ROWS * max(float(np.median(variances)), 1e-8)
        variances = squares / rng.chisquare(mass @ seen + _PRIOR_ROWS)


def _principal_loadings(y: Array, mass: Array) -> Array:
    """Return the components that stand out from Marchenko and Pastur's bulk, and a few more."""
    z = polar(polar(y)[1].T * np.sqrt(mass))[1]
    vectors, roots, _ = np.linalg.svd(z, full_matrices=False)
    n, d = mass.sum(), y.shape[1]
    values, rank = roots**2, 0
    # The bulk has the variance that the factors found so far leave.
    for _ in range(3):
        rank = int((values > values[rank:].sum() / d * (1 + math.sqrt(d / n)) ** 2).sum())
    rank = max(min(rank + _SPARE_FACTORS, _MOST_FACTORS, int(n) // 4, d // 2), 1)
    return vectors[:, :rank] * roots[:rank]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("kij,kj->ki", matrices, vectors)


def _noise(covariances: Array, rng: np.random.Generator) -> Array:
    return _times(np.linalg.cholesky(covariances), rng.standard_normal(covariances.shape[:2]))
