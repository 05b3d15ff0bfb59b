"""Principal components."""

from typing import NamedTuple

import numpy as np

from ginicov._analyses.base import column_scales, signs
from ginicov._engine import interruptibly
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import eigen, polar
from ginicov._typing import Array


class Components(NamedTuple):
    """All d eigenvalues and eigenvectors, of which `kept` are wanted."""

    values: Array
    vectors: Array
    scale: Array  # what the columns are divided by
    standardize: bool
    kept: int

    @property
    def shares(self) -> Array:
        """Each eigenvalue over the sum of all."""
        relative = self.values / self.values[0]
        return relative / relative.sum()

    @property
    def axes(self) -> Array:
        """The matrix that takes centred rows to all d scores."""
        return self.vectors / self.scale[:, None]


def spectrum(factor: Array, standardize: bool) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of L L', or of its correlation matrix."""
    if standardize:
        factor = polar(factor)[1]
    return interruptibly(lambda: eigen(factor @ factor.T, factor), len(factor))


def decompose(fitted: Fit, wanted: float | None, standardize: bool) -> Components:
    """Decompose `consistent_cov` or its correlations.

    `wanted` is a number of components, or below 1 the share of the variance that they must
    explain. By default, keep all that have variance.
    """
    values, vectors = fitted.scatter.spectrum
    scale: Array = np.ones(len(values))
    if standardize:
        scale = column_scales(fitted, "standardize=True")
        factor = (
            fitted.scatter.roots[0] if fitted.affine else (vectors * values**0.5)[:, values > 0]
        )
        values, vectors = spectrum(factor, standardize)
    rank = int(np.count_nonzero(values))
    if rank == 0:
        raise NotAvailable(f"The {fitted.recipe.name} is zero, so it has no principal components.")
    if wanted is not None and wanted > rank:
        raise ValueError(
            f"n_components must be at most {rank}, the rank of the scatter matrix, not {wanted}."
        )
    every = Components(values, vectors * signs(vectors), scale, standardize, rank)
    if wanted is not None and wanted < 1:
        wanted = min(int(np.sum(every.shares.cumsum() < wanted - 1e-12)) + 1, rank)
    return every._replace(kept=int(wanted or rank))
