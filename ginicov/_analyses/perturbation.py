"""Standard errors of the eigenvalues and eigenvectors of `consistent_cov` or its correlations."""

from dataclasses import replace

import numpy as np

from ginicov._analyses.pca import Components
from ginicov._engine import Runner
from ginicov._inference.bootstrap import bootstrap
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.variation import Linear, Variation, derivative
from ginicov._laws import scatter_eigenvalues_jacobian
from ginicov._linalg import compose, eigen
from ginicov._solve import Estimate, Sample
from ginicov._typing import Array

_TIED = 1e-7  # eigenvalues this close, relatively, are equal but for the solver's tolerance


def eigen_errors(fitted: FittedScatter, pca: Components) -> tuple[Array, Array]:
    """Return the standard errors of the kept eigenvalues and eigenvectors.

    A change E of the matrix moves l_j by v_j' E v_j, and v_j by the sum over the other i of
    v_i (v_i' E v_j) / (l_j - l_i). An eigenvector whose eigenvalue is tied has infinite errors.
    """
    values, vectors, _, standardize, count = pca
    variation, to_consistent = _consistent_variation(fitted)
    to_target = derivative(fitted.consistent_cov, "corr" if standardize else "cov")
    gaps = values[:count] - values[:, None]
    tied = np.abs(gaps) <= _TIED * values[:count]
    gaps[tied] = np.inf

    def linear(changes: Array) -> Array:
        rotated = vectors.T @ (to_target(to_consistent(changes)) @ vectors[:, :count])
        own = np.einsum("kjj->kj", rotated[:, :count])
        return np.concatenate([own[:, None], vectors @ (rotated / gaps)], axis=1)

    errors = variation.std_errors(linear)
    return errors[0], np.where(tied.sum(axis=0) > 1, np.inf, errors[1:])


def _consistent_variation(fitted: FittedScatter) -> tuple[Variation, Linear]:
    """Return a variation, and the map from its changes to those of `consistent_cov`."""
    estimator = fitted.estimator
    if fitted.affine:
        return fitted.variation, np.asarray
    if estimator.solves:
        return fitted.variation, _gini_derivative(fitted)

    def estimate(sample: Sample, runner: Runner) -> Estimate:
        fit = estimator.estimate(sample, runner)
        return replace(fit, matrix=compose(*estimator.spectrum(fit, sample.rows)))

    # The robust scales are no function of `cov`, so each resample must find its own.
    cov, count = fitted.consistent_cov, fitted.plan.n_bootstrap
    return bootstrap(estimate, fitted.sample, cov, fitted.settings, count), np.asarray


def _gini_derivative(fitted: FittedScatter) -> Linear:
    """Return the derivative of the map from the non-affine Gini matrix to the scatter matrix.

    In the eigenvectors' basis, element (i, j) is stretched by (l_i - l_j) / (g_i - g_j), and the
    diagonal follows the Jacobian of the eigenvalues. Every change lies in the span of the data.
    """
    values, vectors = fitted.spectrum
    rank = np.count_nonzero(values)
    g = eigen(fitted.cov)[0]
    jacobian = scatter_eigenvalues_jacobian(g, fitted.law)[:rank, :rank]
    values, vectors, g = values[:rank], vectors[:, :rank], g[:rank]
    gaps = g[:, None] - g
    tied = np.abs(gaps) <= _TIED * g
    limit = (values / g)[:, None] * (jacobian.diagonal()[:, None] - jacobian)
    stretch = np.where(tied, limit, (values[:, None] - values) / np.where(tied, 1, gaps))

    def linear(changes: Array) -> Array:
        rotated = vectors.T @ changes @ vectors
        moved = rotated * stretch
        np.einsum("kii->ki", moved)[:] = (np.einsum("kii->ki", rotated) / g) @ jacobian.T * values
        return vectors @ moved @ vectors.T

    return linear
