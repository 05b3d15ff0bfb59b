"""Cutoffs for the outlier map of a shrunk fit."""

import numpy as np

from ginicov._analyses.pca import Components
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.shrunk import shrunk_fits
from ginicov._linalg import polar, row_lengths
from ginicov._treatments.shrinkage import Spread, cosine_moments, dimensions, fold_fits
from ginicov._typing import Array


def held_out_map(
    fitted: FittedScatter, pca: Components, alpha: float, new: bool
) -> tuple[float, float]:
    """Return the cutoffs for the distances within and from the kept components, not squared.

    The fitted rows spread more along the first components than their shrunk eigenvalues say, and
    less along the last. So their cutoffs come from their own scores, and those of new rows
    from held-out ones.
    """
    found = []
    for fit in shrunk_fits(fitted):
        rows, count, d = fit.rows, pca.kept, len(pca.values)
        if new:
            parts = [
                (mass, _split(centred, *scatter.leading(count, pca.standardize)))
                for scatter, mass, centred, _ in fold_fits(fit.equation, fit.sample, fit.shrunk)
            ]
        else:
            chunk, values = rows.whole("diagnostics()"), pca.values[:count]
            axes = values, pca.vectors[:, :count], pca.scale
            parts = [(chunk.masses(), _split(fitted.centred(chunk.x), *axes))]
        mass = np.concatenate([part[0] for part in parts])
        bounds = [0.0, 0.0]
        for side, most in enumerate((count, d - count)):
            if most:
                pieces = [part[1][side] for part in parts]
                squares = np.concatenate([row_lengths(z) for z in pieces]).clip(max=1e150) ** 2
                moments = sum((cosine_moments(polar(z[:200])[1]) for z in pieces), np.zeros(3))
                spread = Spread.of(squares, mass, dimensions(moments, most), rows.totals.effective)
                bounds[side] = spread.cutoff(fit.law, alpha) ** 0.5
        found.append(bounds)
    within, outside = np.mean(found, axis=0)
    return float(within), float(outside)


def _split(centred: Array, values: Array, vectors: Array, scale: Array) -> tuple[Array, Array]:
    """Return the rows' scores on unit variances, and what those leave out."""
    y = centred / scale
    scores = y @ vectors
    return scores / np.sqrt(values), y - scores @ vectors.T
