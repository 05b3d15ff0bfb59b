"""The slow, obvious version of each sum and estimator, and the samples to try them on."""

import itertools
from functools import partial

import numpy as np
from scipy import special

import ginicov as gcov

AFFINE_M = [gcov.GiniCov, gcov.KotzCov, gcov.TylerCov, gcov.DuembgenCov, gcov.SampleCov]
AFFINE = {model.__name__: model for model in [*AFFINE_M, gcov.ZonoidCov]}
ORTHOGONAL = {
    "non-affine Gini": partial(gcov.GiniCov, affine=False),
    "sign": gcov.SignCov,
    "symmetrized sign": partial(gcov.SignCov, symmetrized=True),
    "rank": gcov.RankCov,
    "MRCM": gcov.ModifiedRankCov,
    "MRCM Qn": partial(gcov.ModifiedRankCov, scale="qn"),
}
MODELS = AFFINE | ORTHOGONAL
WITH_INFLUENCE = [*(model.__name__ for model in AFFINE_M), "non-affine Gini"]
PAIRWISE = ["GiniCov", "DuembgenCov", "non-affine Gini", "symmetrized sign", "rank", "MRCM"]


def skewed(n, d, seed=0):
    """Correlated columns that are neither elliptical nor symmetric."""
    rng = np.random.default_rng(seed)
    mixing = np.eye(d) + 0.4 * np.tril(np.ones((d, d)), -1)
    return rng.gamma(2.0, size=(n, d)) @ mixing.T


def assert_close(found, expected, tol):
    """Compare scatter matrices on the correlation scale."""
    found, expected = np.asarray(found), np.asarray(expected)
    sd = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(sd, sd)).max() <= tol


def differences(x):
    i, j = np.triu_indices(len(x), 1)
    return x[j] - x[i]


def weighted_products(y, power, mass=None):
    """The sum of mass y y' / |y|^power, to which a zero y adds nothing."""
    r = np.linalg.norm(y, axis=1)
    mass = np.ones(len(y)) if mass is None else mass
    return (y[r > 0].T * (mass[r > 0] / r[r > 0] ** power)) @ y[r > 0]


def pair_average(x, power, weights=None):
    w = np.ones(len(x)) if weights is None else weights
    mass = np.outer(w, w)[np.triu_indices(len(x), 1)]
    return weighted_products(differences(x), power, mass) / mass.sum()


def signs(y):
    r = np.linalg.norm(y, axis=-1, keepdims=True)
    return y / np.where(r > 0, r, 1)


def ranks(x):
    return signs(x[:, None] - x[None]).mean(axis=1)


def whitener(cov):
    return np.linalg.inv(np.linalg.cholesky(np.asarray(cov))).T


def normal_c(d):
    return 2 * np.exp(special.gammaln((d + 1) / 2) - special.gammaln(d / 2))


def affine_gini(x, weights=None):
    """The paper's fixed-point iteration."""
    d = x.shape[1]
    cov = np.atleast_2d(np.cov(x.T))
    for _ in range(120):
        root = np.linalg.cholesky(cov)
        cov = d / normal_c(d) * root @ pair_average(x @ whitener(cov), 1, weights) @ root.T
    return cov


def zonoid(y):
    """The mean of z z' over all sets, with normals from cofactors, for centred rows."""
    n, d = y.shape
    total, sets = np.zeros((d, d)), list(itertools.combinations(range(n), d - 1))
    for members in sets:
        span = y[list(members)]
        normal = [(-1) ** k * np.linalg.det(np.delete(span, k, axis=1)) for k in range(d)]
        side = np.sign(y @ normal)
        side[list(members)] = 0
        total += np.outer(side @ y, side @ y) / n**2
    return total / len(sets) * d / (2 / np.pi)
