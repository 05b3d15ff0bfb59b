"""Estimate or draw a model's parameters without the cells that are missing in a monotone pattern.

EM and data augmentation are slow when a column is absent from a large block of rows, since the
filled cells repeat what the current parameters say. So order the columns by their number of missing
values. The cells after a row's last observed one can be left out, because the likelihood factors
into the regression of each column on those before it, fitted to the rows that reach that column.
Only the missing cells before a row's last observed one still need to be filled.

References
----------
Schafer (1997). Analysis of Incomplete Multivariate Data, on monotone data augmentation.
"""

from itertools import pairwise

import numpy as np

from ginicov._estimators.patterns import Patterns
from ginicov._typing import Array


class Monotone:
    """The smallest monotone pattern that holds all the observed cells, in this order of columns."""

    def __init__(self, patterns: Patterns, mass: Array) -> None:
        self.patterns, self.mass = patterns, mass
        self.order = np.argsort(mass @ patterns.missing, kind="stable")
        self.observed = ~patterns.missing[:, self.order]
        # How many of the ordered columns each row reaches.
        self.depth = (self.observed * np.arange(1, len(self.order) + 1)).max(axis=1)

    def filled_share(self) -> float:
        """Return the largest share of a regression's rows in which a pair of columns is filled."""
        reached = self.mass @ (self.depth[:, None] > np.arange(len(self.order)))
        together = (self.observed.T * self.mass) @ self.observed
        return float(1 - np.where(np.tri(len(reached)), together / reached[:, None], 1).min())

    def update(
        self,
        centred: Array,
        u: Array,
        prior: Array,
        scatters: list[Array] | None = None,
        rng: np.random.Generator | None = None,
    ) -> tuple[Array, Array]:
        """Return the shift of the centre and the new scatter, for a stack of completed tables.

        `u` holds the rows' gamma weights, and `prior` is added to their cross products. A step of
        EM gives the filled cells' conditional `scatters`. With `rng` instead, the regressions are
        drawn from their posterior distribution.
        """
        (count, n, d), order = centred.shape, self.order
        rows = np.concatenate([np.ones((count, n, 1)), centred[:, :, order]], axis=2)
        weights = self.mass * u * (self.mass.sum() / (u @ self.mass))[:, None]
        rows *= np.sqrt(weights)[:, :, None]
        products, size = np.zeros((count, d + 1, d + 1)), 0.0
        products[:, 1:, 1:] = prior[:, order][:, :, order]
        # Row j takes (1, y) to the standardised residual of the j-th ordered column.
        residuals, depths = np.zeros((count, d, d + 1)), np.union1d(self.depth, [0])[::-1]
        for depth, shorter in pairwise(depths):
            joining = self.depth == depth
            products += (part := rows[:, joining]).swapaxes(1, 2) @ part
            size += self.mass[joining].sum()
            if scatters is not None:
                unseen = self.patterns.total(scatters, (self.mass * joining)[None])
                products[:, 1:, 1:] += unseen[:, order][:, :, order]
            roots = np.linalg.inv(np.linalg.cholesky(products[:, : depth + 1, : depth + 1]))
            columns = np.arange(shorter, depth)
            if rng is None:
                found = np.sqrt(size) * roots[:, columns + 1]
            else:  # Bartlett's decomposition. Column j has j + 1 coefficients, and the prior a row.
                factor = np.tril(rng.standard_normal((count, len(columns), depth + 1)), shorter)
                squares = rng.chisquare(np.maximum(size - columns, 3), (count, len(columns)))
                factor[:, columns - shorter, columns + 1] = np.sqrt(squares)
                found = factor @ roots
            residuals[:, shorter:depth, : depth + 1] = found
        factor = np.linalg.inv(residuals[:, :, 1:])[:, order.argsort()]
        return -(factor @ residuals[:, :, :1])[:, :, 0], factor @ factor.swapaxes(1, 2)
