"""The slow, obvious version of the within-group estimators, and samples in groups."""

import numpy as np

from tests.definitions import normal_c, skewed, weighted_products, whitener


def in_groups(sizes, d, seed=0, apart=20.0):
    """Skewed rows in shuffled groups of these sizes, whose centres lie far apart."""
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    return skewed(len(codes), d, seed) + apart * rng.normal(size=(len(sizes), d))[codes], codes


def pair_masses(codes, weights=None):
    """The n x n masses w_i w_j / W of the pairs inside groups."""
    w = np.ones(len(codes)) if weights is None else weights
    masses = np.outer(w, w) * (codes[:, None] == codes) / np.bincount(codes, w)[codes]
    np.fill_diagonal(masses, 0)
    return masses


def within_total(x, codes, power, weights=None):
    """The sum of mass D D' / |D|^power over the pairs inside groups, and the sum of the masses."""
    masses = np.triu(pair_masses(codes, weights))
    i, j = np.nonzero(masses)
    return weighted_products(x[i] - x[j], power, masses[i, j]), masses.sum()


def within_scatter(x, codes, power, weights=None):
    """The fixed point of Gini's equation (power 1), or Duembgen's (power 2) at trace d."""
    d = x.shape[1]
    cov = np.eye(d)
    for _ in range(150):
        root = np.linalg.cholesky(cov)
        total, mass = within_total(x @ whitener(cov), codes, power, weights)
        cov = root @ total @ root.T
        cov *= d / (normal_c(d) * mass) if power == 1 else d / cov.trace()
    return cov


def pooled_covariance(x, codes):
    """The classical pooled covariance matrix."""
    groups = [x[codes == code] for code in np.unique(codes)]
    residuals = np.concatenate([rows - rows.mean(axis=0) for rows in groups])
    return residuals.T @ residuals / (len(x) - len(groups))
