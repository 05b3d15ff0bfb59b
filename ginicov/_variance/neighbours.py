"""A test of autocorrelation in the rows' influences, which the plain sandwich assumes away.

A row's influence on the shape is about u u' - I / d, where u is its whitened direction. Its
influence on the scale rises with its distance. For each of the two, the products of neighbouring
rows have mean 0 if the rows are independent, and their sum is standardised to a z-score.

Sorting a table also makes neighbours alike, and does no harm. But sorted rows are then like those
much further on too, so the likeness must fade with the lag before it is reported.
"""

import numpy as np

from ginicov._engine import Chunk
from ginicov._linalg import polar, square_root
from ginicov._typing import Array

_LEAST_ROWS, _MOST_CELLS = 40, 1_000_000
_CLEAR, _LOCAL = 3.0, 2.5  # z-scores: for neighbours, and for their lead over rows further on
_FADED = 0.4  # The likeness must fall by this share between lag 1 and lag n / 20.
_WORTH_SAYING = 0.1  # The first lags must add at least this share to a variance.


def neighbours_are_alike(rows: Chunk) -> bool:
    """Tell whether the rows clearly depend on those next to them."""
    if rows.has_repeats():  # a table of counts has no order
        return False
    z = _whitened(rows.take(slice(max(_MOST_CELLS // rows.x.shape[1], 1000))))
    if len(z) < _LEAST_ROWS or not z.size:
        return False
    radii, u = polar(z)
    average = u.T @ u / len(u)
    own, square = np.einsum("ij,ij->i", u @ average, u), np.vdot(average, average)
    _, which, counts = np.unique(radii.round(12), return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[which] / len(z) - 0.5

    def of_shape(lag: int) -> Array:
        cosines = np.einsum("ij,ij->i", u[lag:], u[: len(u) - lag])
        return cosines**2 - own[lag:] - own[: len(u) - lag] + square

    def of_scale(lag: int) -> Array:
        return ranks[lag:] * ranks[: len(u) - lag]

    # Three lags are pooled, or five in a long table. The first and last tenths are left out, since
    # the ends of a sorted column change quickly.
    lags, far, edge = range(1, 4 if len(z) < 500 else 6), max(len(z) // 20, 8), len(z) // 10
    middle = slice(edge, len(z) - edge - far - len(lags))
    for products in (of_shape, of_scale) if z.shape[1] > 1 else (of_scale,):
        near = np.hstack([products(lag)[middle] for lag in lags])
        added = 2 * len(lags) * near.mean() / max(products(0).mean(), 1e-12)
        if added > _WORTH_SAYING and _score(near) > _CLEAR:
            lead = near - np.hstack([products(far + lag)[middle] for lag in lags])
            if _score(lead) > _LOCAL and lead.sum() > _FADED * near.sum():
                return True
    return False


def _whitened(rows: Chunk) -> Array:
    """Return the columns that are not sorted, roughly spherical whatever their tails."""
    steps = np.diff(rows.x, axis=0)
    x = rows.x[:, (steps > 0).any(axis=0) & (steps < 0).any(axis=0)]
    if not x.size:
        return x
    x = x - np.median(x, axis=0)
    x /= np.abs(x).mean(axis=0)
    signs = polar(x)[1]
    return x @ square_root(signs.T @ signs)[1]


def _score(values: Array) -> float:
    return float(values.sum() / max(np.linalg.norm(values), 1e-12))
