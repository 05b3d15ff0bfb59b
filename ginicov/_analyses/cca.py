"""Canonical correlations."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._analyses.base import signs
from ginicov._analyses.perturbation import repulsion
from ginicov._engine import interruptibly
from ginicov._fit.fit import Fit
from ginicov._hypotheses.rare_values import allow_for_rare_values
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.score_test import Null, symmetrized
from ginicov._linalg import polar, triangle
from ginicov._typing import Array
from ginicov._variance.intervals import typical_quantile


class Block(NamedTuple):
    """As many uncorrelated unit variates as the block has columns, the canonical ones first."""

    positions: list[int]
    directions: Array  # in whitened coordinates, a column for each variate
    coefficients: Array
    loadings: Array


class Canonical(NamedTuple):
    """The canonical correlations, descending, and the two blocks' variates."""

    correlations: Array
    x: Block
    y: Block

    def weights(self, block: Block, d: int) -> Array:
        """Return the matrix that takes centred rows of all d columns to a block's variates."""
        weights = np.zeros((d, len(self.correlations)))
        weights[block.positions] = block.coefficients[:, : len(self.correlations)]
        return weights


def canonical(fitted: Fit, blocks: tuple[list[int], list[int]]) -> Canonical:
    """Analyse two blocks of columns of an affine equivariant fit."""
    factor = fitted.scatter.roots[0]
    return interruptibly(lambda: _canonical(factor, blocks), sum(map(len, blocks)))


def _canonical(factor: Array, blocks: tuple[list[int], list[int]]) -> Canonical:
    # Each variable is a vector in whitened coordinates, and the canonical correlations are
    # the cosines of the angles between the blocks' spans. No covariance is inverted.
    sd, unit = polar(factor)
    (qx, rx), (qy, ry) = (np.linalg.qr(unit[block].T) for block in blocks)
    u, cosines, vt = np.linalg.svd(qx.T @ qy)
    flips = signs(rx.T @ u)[: len(cosines)]
    u[:, : len(cosines)] *= flips
    vt[: len(cosines)] *= flips[:, None]
    x, y = (
        Block(block, q @ turn, np.linalg.solve(r, turn) / sd[block, None], r.T @ turn)
        for block, q, r, turn in zip(blocks, (qx, qy), (rx, ry), (u, vt.T), strict=True)
    )
    return Canonical(cosines.clip(0, 1), x, y)


def correlation_errors(fitted: Fit, cca: Canonical) -> Array:
    """Return the standard errors of the correlations."""
    rho = cca.correlations
    a, b = (fitted.scatter.roots[1] @ block.directions[:, : len(rho)] for block in (cca.x, cca.y))

    def linear(changes: Array) -> Array:
        moved_a, moved_b = changes @ a, changes @ b
        return (b * moved_a - rho * (a * moved_a + b * moved_b) / 2).sum(axis=1)

    return fitted.uncertainty.sampling.std_errors(linear)


def correlation_limits(fitted: Fit, cca: Canonical, errors: Array, alpha: float) -> Array:
    """Return intervals for the correlations, in two columns, from their standard `errors`.

    On Fisher's z, a correlation is about the length of a normal vector, since the variates were
    chosen to make it large. Its neighbours push it away, as eigenvalues do.
    """
    rho = cca.correlations.clip(max=1 - 1e-12)
    z, t = np.arctanh(rho), typical_quantile(fitted.uncertainty.small_sample, alpha)
    plain = fitted.dependence is None and not fitted.recipe.n_imputations
    sd = np.maximum(errors / (1 - rho**2), (fitted.uncertainty.df + 1) ** -0.5 * plain)
    sd = np.maximum(sd, 1e-12) * t / -special.ndtri(alpha / 2)
    chosen = len(cca.x.positions) + len(cca.y.positions) - 1 - 2 * np.arange(len(z))
    ratio = (z / sd).clip(max=100)
    centrality = special.chndtrinc(ratio**2, chosen, 1 - alpha / 2)
    significant = special.chdtrc(chosen, ratio**2) < alpha / 2
    lower = np.where(
        significant, z - sd * (ratio - np.sqrt(np.where(significant, centrality, 0))), 0
    )
    pushed = repulsion(z - z[:, None], np.sqrt(np.outer(sd, sd) / 2))
    lower -= pushed.clip(min=0).sum(axis=0)
    upper = z - special.ndtri(alpha / 2) * sd - pushed.clip(max=0).sum(axis=0)
    return np.c_[np.tanh(lower.clip(min=0)), np.maximum(np.tanh(upper), cca.correlations)]


def correlation_tests(fitted: Fit, cca: Canonical) -> list[TestResult]:
    """Test in turn that each correlation and all later ones are zero."""
    blocks = cca.x.positions, cca.y.positions
    if (symmetric := symmetrized(fitted)) is not fitted:
        cca = canonical(symmetric, blocks)
    return [rest_test(symmetric, cca, k) for k in range(len(cca.correlations))]


def rest_test(fitted: Fit, cca: Canonical, k: int) -> TestResult:
    """Test that the variates after the first k pairs are uncorrelated."""
    x, y = cca.x.directions, cca.y.directions
    p, q = x.shape[1] - k, y.shape[1] - k
    # The first pairs and the other columns need only be white, and uncorrelated with these.
    basis = np.linalg.qr(np.hstack([x[:, k:], y[:, k:]]), mode="complete")[0]
    whitener = fitted.scatter.roots[1] @ np.hstack([x[:, k:], y[:, k:], basis[:, p + q :]])
    rows, columns = triangle(p + q)
    between = np.flatnonzero((rows >= p) & (columns < p))
    null = Null("no further correlation", p * q, whitener, lambda m: m.take(between, axis=1))
    result = null.hypothesis(fitted).asymptotic()
    return allow_for_rare_values(result, fitted, [whitener[:, :p], whitener[:, p : p + q]])
