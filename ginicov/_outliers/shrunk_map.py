"""The cutoffs of the outlier map for a shrunk fit.

The fitted rows spread more along the first components than their shrunk eigenvalues say, and less
along the last. So their cutoffs come from their own scores, and those of new rows come from the
scores of rows that were held out of the fit in turn.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ginicov._analyses.pca import Components
from ginicov._fit.fit import Fit
from ginicov._linalg import polar, row_lengths
from ginicov._outliers.rows import kept_residuals
from ginicov._treatments.shrinkage import Spread, cosine_moments, dimensions
from ginicov._treatments.shrinkage.step import ShrunkScatter
from ginicov._typing import Array

_MOST_TABLES = 3  # completed ones differ little

# Rows' masses, the rows less the centre, and the eigenvalues, eigenvectors and columns' scales.
_Part = tuple[Array, Array, tuple[Array, Array, Array]]


def fitted_spreads(fitted: Fit, pca: Components) -> Array:
    """Return the `Spread`s of the fitted rows' two distances, end to end."""
    found, axes = [], (pca.values, pca.vectors, pca.scale)
    for fit in fitted.completed[:_MOST_TABLES]:
        part = *kept_residuals(fit, fitted.scatter), axes
        found.append(_spreads(_scatters(fit)[0], [part], pca.kept))
    return np.mean(found, axis=0)


def held_out_spreads(fitted: Fit, standardize: bool, counts: list[int]) -> Array:
    """Return the `Spread`s of new rows' two distances, for each of some numbers of components."""
    found = []
    for fit in _scatters(fitted):
        parts = [
            (mass, centred, scatter.leading(max(counts), standardize))
            for scatter, mass, centred, _ in fit.folds()
        ]
        found.append([_spreads(fit, parts, count) for count in counts])
    return np.mean(found, axis=0)


def _scatters(fitted: Fit) -> Sequence[ShrunkScatter]:
    assert fitted.held_out is not None
    return fitted.held_out.scatters[:_MOST_TABLES]


def _spreads(fit: ShrunkScatter, parts: list[_Part], count: int) -> Array:
    within, outside = [], []
    for _, centred, (values, vectors, scale) in parts:
        scores = centred / scale @ vectors[:, :count]
        within.append(scores / np.sqrt(values[:count]))
        outside.append(centred / scale - scores @ vectors[:, :count].T)
    mass, n = np.concatenate([part[0] for part in parts]), fit.sample.rows.totals.effective
    found: list[Any] = []
    for pieces, most in ((within, count), (outside, fit.sample.rows.d - count)):
        squares = np.concatenate([row_lengths(z) for z in pieces]).clip(max=1e150) ** 2
        moments: Array = np.zeros(3)
        # The cosines between dependent rows say nothing of the dimensions.
        if fit.dependence is None and fit.sample.rows.groups is None:
            moments = sum((cosine_moments(polar(z[:200])[1]) for z in pieces), moments)
        found += Spread.of(squares * (most > 0), mass, dimensions(moments, max(most, 1)), n)
    return np.array(found)
