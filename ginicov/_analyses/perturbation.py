"""Standard errors and intervals for the eigenvalues and eigenvectors of a fit."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ginicov._analyses.pca import Components
from ginicov._distributions import scatter_eigenvalues_jacobian
from ginicov._engine import Runner
from ginicov._fit.fit import Fit
from ginicov._linalg import compose, eigen
from ginicov._solve import Estimate, Sample
from ginicov._typing import Array
from ginicov._variance.bootstrap import bootstrap
from ginicov._variance.intervals import typical_quantile
from ginicov._variance.sampling import Linear, SamplingCovariance, derivative

_TIED = 1e-7  # eigenvalues this close, relatively, are equal but for the solver's tolerance


class Perturbation:
    """How the kept components vary from sample to sample.

    A change E of the matrix moves l_j by v_j' E v_j, and v_j by the sum over the other i of
    v_i (v_i' E v_j) / (l_j - l_i). In the second order, eigenvalues push each other apart.
    """

    def __init__(self, fitted: Fit, pca: Components) -> None:
        self.fitted, self.pca = fitted, pca
        self.sampling = _consistent_covariance(fitted)
        self._separations = pca.values[: pca.kept] - pca.values[:, None]
        self._tied = np.abs(self._separations) <= _TIED * pca.values[: pca.kept]

    def _rotation(self) -> Linear:
        """Return the map from the changes of the matrix to v_i' E v_j."""
        fitted, (_, vectors, _, standardize, count) = self.fitted, self.pca
        to_target = derivative(fitted.scatter.consistent_cov, "corr" if standardize else "cov")
        plain = fitted.affine or not fitted.estimator.solves
        to_consistent = np.asarray if plain else _gini_derivative(fitted)
        return lambda changes: vectors.T @ (to_target(to_consistent(changes)) @ vectors[:, :count])

    @cached_property
    def _mixing(self) -> Array:
        """The standard errors of v_i' E v_j."""
        return self.sampling.std_errors(self._rotation())

    def _turned(self, separations: Array) -> Array:
        separations, rotated = np.where(self._tied, np.inf, separations), self._rotation()
        return self.sampling.std_errors(lambda c: self.pca.vectors @ (rotated(c) / separations))

    @property
    def value_errors(self) -> Array:
        """The standard errors of the eigenvalues."""
        return self._mixing.diagonal()

    @cached_property
    def vector_errors(self) -> Array:
        """Those of the eigenvectors, which are infinite where an eigenvalue is tied."""
        return np.where(self._tied.sum(axis=0) > 1, np.inf, self._turned(self._separations))

    def value_limits(self, alpha: float) -> Array:
        """Return intervals for the eigenvalues, in two columns. They lie on the log scale."""
        values, down, up = self.pca.values[: self.pca.kept], *self._quantiles(alpha)
        pushed = repulsion(self._separations, self._mixing)
        relative = self.value_errors / values
        lower = np.exp(-down * relative - pushed.clip(min=0).sum(axis=0) / values)
        upper = np.exp(np.minimum(up * relative, 100)) * (
            1 - pushed.clip(max=0).sum(axis=0) / values
        )
        limits = values[:, None] * np.c_[lower, upper]
        return limits.clip(max=len(self.pca.values)) if self.pca.standardize else limits

    def vector_limits(self, alpha: float) -> tuple[Array, Array]:
        """Return the lower and upper limits of the eigenvectors' elements."""
        t, vectors = (
            typical_quantile(self.fitted.uncertainty.small_sample, alpha),
            self.pca.vectors[:, : self.pca.kept],
        )
        # Two components may turn by any angle a for which separation * sin(2 a) / 2 is noise.
        noise = t * np.maximum(self._mixing, 1e-300)
        sine = 2 * noise / np.maximum(np.abs(self._separations), noise)
        angles = np.where(sine < 1, np.arcsin(sine.clip(max=1)) / 2, np.pi / 2)
        np.fill_diagonal(angles, 0)
        reach = t * self._turned(
            np.sign(self._separations) * noise / np.maximum(np.sin(angles), 1e-300)
        )
        reach = np.where(self._tied.sum(axis=0) > 1, 2, reach)
        shortened = vectors * np.cos(angles).prod(axis=0)
        lower, upper = (
            np.minimum(vectors, shortened) - reach,
            np.maximum(vectors, shortened) + reach,
        )
        return lower.clip(-1, 1), upper.clip(-1, 1)

    def _quantiles(self, alpha: float) -> tuple[float, float]:
        """Return how many standard errors an interval reaches down and up, as for a variance."""
        t, fitted = typical_quantile(self.fitted.uncertainty.small_sample, alpha), self.fitted
        if self.pca.standardize:
            return t, t
        found = fitted.uncertainty.elements("cov")
        down, up = found.take(found.diagonal).arms(alpha).mean(axis=0)
        return max(down, t), max(up, t)


def repulsion(separations: Array, errors: Array) -> Array:
    """Return how far each neighbour may have pushed an eigenvalue, given the noise between them."""
    size = np.maximum(np.abs(separations), 1e-300)
    return np.sign(separations) * np.minimum(size / 2, errors * (np.minimum(errors, size) / size))


def _consistent_covariance(fitted: Fit) -> SamplingCovariance:
    """Return that of `cov`, or of `consistent_cov` if this is no function of the other."""
    estimator = fitted.estimator
    if fitted.affine or estimator.solves:
        return fitted.uncertainty.sampling

    def estimate(sample: Sample, runner: Runner) -> Estimate:
        fit = estimator.estimate(sample, runner)
        return replace(fit, matrix=compose(*estimator.spectrum(fit, sample.rows)))

    # The robust scales are no function of `cov`, so each resample must find its own.
    cov, count = fitted.scatter.consistent_cov, fitted.recipe.n_bootstrap
    return bootstrap(estimate, fitted.sample, cov, fitted.settings, count)


def _gini_derivative(fitted: Fit) -> Linear:
    """Return the derivative of the map from the non-affine Gini matrix to the scatter matrix.

    In the eigenvectors' basis, element (i, j) is stretched by (l_i - l_j) / (g_i - g_j), and the
    diagonal follows the Jacobian of the eigenvalues. Every change lies in the span of the data.
    """
    values, vectors = fitted.scatter.spectrum
    rank = np.count_nonzero(values)
    g = eigen(fitted.cov)[0]
    jacobian = scatter_eigenvalues_jacobian(g, fitted.reference)[:rank, :rank]
    values, vectors, g = values[:rank], vectors[:, :rank], g[:rank]
    separations = g[:, None] - g
    tied = np.abs(separations) <= _TIED * g
    limit = (values / g)[:, None] * (jacobian.diagonal()[:, None] - jacobian)
    stretch = np.where(tied, limit, (values[:, None] - values) / np.where(tied, 1, separations))

    def linear(changes: Array) -> Array:
        rotated = vectors.T @ changes @ vectors
        moved = rotated * stretch
        np.einsum("kii->ki", moved)[:] = (np.einsum("kii->ki", rotated) / g) @ jacobian.T * values
        return vectors @ moved @ vectors.T

    return linear
