"""Rank regression from its definition, over a list of all the pairs."""

import numpy as np
from scipy import optimize, sparse


def all_pairs(x, y, weights=None, groups=None):
    """Return the pairs' differences in x and in y, and their masses, which add up to 1."""
    i, j = np.triu_indices(len(x), 1)
    weights = np.ones(len(x)) if weights is None else weights
    groups = np.zeros(len(x), int) if groups is None else groups
    i, j = i[groups[i] == groups[j]], j[groups[i] == groups[j]]
    mass = weights[i] * weights[j] / np.bincount(groups, weights)[groups[i]]
    return x[i] - x[j], y[i] - y[j], mass / mass.sum()


def rank_regression(x, y, power, weights=None, groups=None):
    """Alternate weighted least squares with the plain update of the matrix; return B and S."""
    dx, dy, mass = all_pairs(x, y, weights, groups)
    slopes, scatter = np.zeros((x.shape[1], y.shape[1])), np.cov(y.T)
    for _ in range(150):
        r = dy - dx @ slopes
        length = np.sqrt((r @ np.linalg.inv(scatter) * r).sum(axis=1))
        slopes = np.linalg.solve((dx.T * mass / length) @ dx, (dx.T * mass / length) @ dy)
        scatter = y.shape[1] * (r.T * mass / length**power) @ r
    return slopes, scatter


def wilcoxon_regression(x, y):
    """Minimise the sum of the absolute differences of one response, as a linear program."""
    dx, dy, _ = all_pairs(x, y)
    (count, p), eye = dx.shape, sparse.eye(len(dx))
    found = optimize.linprog(
        np.r_[np.zeros(p), np.ones(2 * count)],
        A_eq=sparse.hstack([dx, eye, -eye]),
        b_eq=dy[:, 0],
        bounds=[(None, None)] * p + [(0, None)] * (2 * count),
    )
    return found.x[:p, None]
