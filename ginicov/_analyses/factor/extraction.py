"""Unrotated loadings A, such that a correlation matrix is near A A' plus a diagonal."""

from typing import NamedTuple

import numpy as np

from ginicov._linalg import compose
from ginicov._typing import Array, Mask

LEAST_ML_UNIQUENESS = 0.005  # as in R's factanal
_UNSETTLED = 1e-3  # the change of a communality in one more step
_ML_STEPS = 20  # for each of `maxiter`


class Extraction(NamedTuple):
    """The unrotated loadings."""

    axes: Array
    communality: Array
    converged: bool


def principal_axes(corr: Array, count: int, invertible: bool, maxiter: int) -> Extraction:
    """Put the communalities on the diagonal and take the leading eigenvectors, again and again."""
    from statsmodels.multivariate.factor import Factor

    # Squared multiple correlations, the usual start, need an inverse.
    result = Factor(corr=corr, n_factor=count, smc=invertible).fit(maxiter=maxiter)
    communality = np.array(result.communality)
    # statsmodels does not say whether it converged.
    values, vectors = np.linalg.eigh(corr + np.diag(communality - 1))
    after = compose(values[-count:].clip(min=0), vectors[:, -count:]).diagonal()
    settled = bool(np.abs(after - communality).max() < _UNSETTLED)
    return Extraction(np.array(result.loadings), communality, settled)


def maximum_likelihood(corr: Array, count: int, maxiter: int) -> Extraction:
    """Minimise the normal-theory discrepancy over the uniquenesses Psi.

    With the best loadings for Psi, it is the sum of l - log l - 1 over the eigenvalues l of
    Psi^-1/2 R Psi^-1/2 that the factors leave.
    """
    from scipy.optimize import minimize

    d = len(corr)

    def split(logs: Array) -> tuple[Array, Array, Mask]:
        roots = np.exp(logs / 2)
        values, vectors = np.linalg.eigh(corr / np.outer(roots, roots))
        values, vectors = values[::-1], vectors[:, ::-1]
        return values, vectors, (np.arange(d) >= count) | (values < 1)

    def discrepancy(logs: Array) -> tuple[float, Array]:
        values, vectors, left = split(logs)
        rest = values[left]
        return float((rest - np.log(rest) - 1).sum()), vectors[:, left] ** 2 @ (1 - rest)

    bounds = np.log(LEAST_ML_UNIQUENESS), 0.0
    usual = (1 - count / (2 * d)) / np.linalg.inv(corr).diagonal()
    # The likelihood may have several maxima.
    starts = [usual, np.full(d, 0.5), *np.random.default_rng(0).uniform(0.1, 0.9, (3, d))]
    options = {"maxiter": _ML_STEPS * maxiter, "ftol": 1e-15, "gtol": 1e-8}
    runs = [
        minimize(
            discrepancy,
            np.log(start).clip(*bounds),
            jac=True,
            method="L-BFGS-B",
            bounds=[bounds] * d,
            options=options,
        )
        for start in starts
    ]
    logs = min(runs, key=lambda run: run.fun).x
    values, vectors, _ = split(logs)
    axes = np.exp(logs / 2)[:, None] * vectors[:, :count] * np.sqrt((values[:count] - 1).clip(0))
    moved = (logs - discrepancy(logs)[1]).clip(*bounds) - logs
    return Extraction(axes, 1 - np.exp(logs), bool(np.abs(moved).max() < 1e-4))
