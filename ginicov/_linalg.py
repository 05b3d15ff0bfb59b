"""Symmetric matrices whose rows may differ in scale by many orders of magnitude."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgejsv, dpstrf

from ginicov._typing import Array, Positions


def scales(cov: Array) -> Array:
    """Return the square roots of the diagonal, with 1 in place of 0."""
    roots = np.sqrt(np.diagonal(cov))
    return np.where(roots > 0, roots, 1.0)


def correlation(cov: Array) -> Array:
    """Return the correlation matrix. A constant variable is uncorrelated with the others."""
    sd = scales(cov)
    corr = np.clip(cov / np.outer(sd, sd), -1, 1)
    np.fill_diagonal(corr, 1)
    return corr


def unit_trace(cov: Array) -> Array:
    """Return the multiple of a d x d matrix that has trace d."""
    return cov / (np.diagonal(cov).mean() or 1.0)


def square_root(cov: Array) -> tuple[Array, Array]:
    """Return d x rank matrices L and T with cov = L L' and T' cov T = I."""
    sd = scales(cov)[:, None]
    values, vectors = np.linalg.eigh(cov / (sd * sd.T))
    kept = values > 1e-13 * max(values[-1], 1)
    roots = np.sqrt(values[kept])
    return sd * vectors[:, kept] * roots, vectors[:, kept] / roots / sd


def pivoted_factor(cov: Array, tol: float = 1e-13) -> Array:
    """Return a d x rank L with cov = L L', in d^2 rank steps.

    A column adds to the rank if the others leave over about a share `tol` of its variance.
    """
    sd = scales(cov)[:, None]
    lower, order, rank, _ = dpstrf(cov / (sd * sd.T), tol=tol * max(1, len(cov) / 10), lower=1)
    return sd * np.tril(lower[:, :rank])[order.argsort()]


def eigen(cov: Array, factor: Array | None = None) -> tuple[Array, Array]:
    """Return the descending eigenvalues and the eigenvectors of a semidefinite matrix.

    Small eigenvalues keep their relative accuracy, and those beyond the rank are exactly zero.
    `factor` is any L with cov = L L'.
    """
    factor = pivoted_factor(cov) if factor is None else factor
    d, rank = factor.shape
    if rank == d:
        values, vectors = np.linalg.eigh(cov)
        if values[0] > 1e-6 * values[-1]:
            return values[::-1].copy(), vectors[:, ::-1].copy()
    values = np.zeros(d)
    if rank == 0:
        return values, np.eye(d)
    # Jacobi's method with full pivoting, which graded rows do not harm.
    roots, vectors, _, work, _, _ = dgejsv(factor, joba=2, jobu=1, jobv=3, jobr=0, jobp=1)
    values[:rank] = (roots * (work[0] / work[1])) ** 2
    return values, vectors


def compose(values: Array, vectors: Array) -> Array:
    """Return V diag(values) V' for non-negative values."""
    half = vectors * np.sqrt(values)
    return half @ half.T


@cache
def triangle(d: int) -> tuple[Positions, Positions]:
    """Return the rows and columns of the lower triangle, row by row."""
    rows, columns = np.tril_indices(d)
    return rows, columns


def pack(matrices: Array) -> Array:
    """Return the lower triangles of (..., d, d) matrices."""
    rows, columns = triangle(matrices.shape[-1])
    return matrices[..., rows, columns]


@cache
def _positions(d: int) -> Positions:
    rows, columns = triangle(d)
    positions = np.empty((d, d), np.intp)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions


def unpack(triangles: NDArray[Any]) -> NDArray[Any]:
    """Return the symmetric matrices with these lower triangles."""
    return triangles.take(_positions(int(np.sqrt(2 * triangles.shape[-1]))), axis=-1)


def outer_triangles(z: Array) -> Array:
    """Return the lower triangle of z z' for each row z."""
    columns, at = np.ascontiguousarray(z.T), 0
    products = np.empty((len(columns) * (len(columns) + 1) // 2, len(z)), z.dtype)
    for count, column in enumerate(columns, 1):  # several times faster than indexing by `triangle`
        np.multiply(columns[:count], column, out=products[at : at + count])
        at += count
    return products.T


def row_lengths(z: Array) -> Array:
    """Return the lengths of the rows, whose squares may be outside the range of float64."""
    r = np.sqrt(np.einsum("ij,ij->i", z, z))
    if not 1e-140 < r.min(initial=1) <= r.max(initial=1) < 1e140:
        extreme = ~((r > 1e-140) & (r < 1e140))
        r[extreme] = np.hypot.reduce(z[extreme], axis=1, initial=0.0)
    return r


def polar(z: Array) -> tuple[Array, Array]:
    """Return the lengths and the directions of the rows. A zero row has direction zero."""
    r = row_lengths(z)
    return r, z / np.where(r > 0, r, 1.0)[:, None]


def centred_ranks(x: Array) -> Array:
    """Return the columns' mid-ranks, from -1/2 to 1/2."""
    ordered = np.sort(x, axis=0)
    ends = [
        np.searchsorted(column, values) + np.searchsorted(column, values, "right")
        for column, values in zip(ordered.T, x.T, strict=True)
    ]
    return np.transpose(ends) / (2 * len(x)) - 0.5
