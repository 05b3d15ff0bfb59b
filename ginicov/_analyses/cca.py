"""Canonical correlations."""

from typing import NamedTuple

import numpy as np

from ginicov._analyses.base import signs
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult, chi_squared_test
from ginicov._linalg import polar
from ginicov._typing import Array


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


def canonical(fitted: FittedScatter, blocks: tuple[list[int], list[int]]) -> Canonical:
    """Analyse two blocks of columns of an affine equivariant fit."""
    # Each variable is a vector in whitened coordinates, and the canonical correlations are
    # the cosines of the angles between the blocks' spans. No covariance is inverted.
    sd, unit = polar(fitted.roots[0])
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


def correlation_errors(fitted: FittedScatter, cca: Canonical) -> Array:
    """Return the standard errors of the correlations."""
    rho = cca.correlations
    a, b = (fitted.roots[1] @ block.directions[:, : len(rho)] for block in (cca.x, cca.y))

    def linear(changes: Array) -> Array:
        moved_a, moved_b = changes @ a, changes @ b
        return (b * moved_a - rho * (a * moved_a + b * moved_b) / 2).sum(axis=1)

    return fitted.variation.std_errors(linear)


def correlation_tests(fitted: FittedScatter, cca: Canonical) -> list[TestResult]:
    """Test in turn that each correlation and all later ones are zero."""
    # The orthonormal basis nearest to the variates.
    both = np.hstack([cca.x.directions, cca.y.directions])
    u, _, vt = np.linalg.svd(both, full_matrices=False)
    a, b = np.hsplit(fitted.roots[1] @ u @ vt, [len(cca.x.positions)])
    variances = fitted.variation.std_errors(lambda changes: a.T @ changes @ b) ** 2
    n = fitted.rows.totals.effective
    bartlett = max(1 - (sum(variances.shape) + 3) / (2 * n), 0)
    logs = -np.log1p(-np.minimum(cca.correlations**2, 1 - 1e-16))
    tests = []
    for k in range(len(logs)):
        rest = variances[k:, k:]
        statistic = bartlett * logs[k:].sum() / max(rest.mean(), 1e-30)
        tests.append(chi_squared_test(statistic, rest.size, "no further correlation"))
    return tests
