"""Sums of the fourth powers of differences, which give the Jacobian of an estimating equation.

For a vector z = r u with mass a, the term is a r^(2 - power) v v', where v is the lower triangle
of u u'.
"""

import math
from functools import cache

import numpy as np

from ginicov._engine.blocks import listed_blocks, split
from ginicov._engine.chunk import Chunk
from ginicov._engine.runner import Runner
from ginicov._kernels import Metric
from ginicov._linalg import outer_triangles, polar, triangle, unpack
from ginicov._typing import Array, Positions

# Two rows are near if |z_i - z_j|^2 < _NEAR (|z_i|^2 + |z_j|^2). The expansion below loses about
# five digits on a pair at that limit. It is irrational so that no pair on a grid lies on it.
_NEAR = math.pi / 1000
_TINY, _HUGE = 1e-30, 1e30  # the squared lengths whose fourth powers are safe


def fourth_moments_of_rows(metric: Metric, power: int, rows: Chunk) -> Array:
    """Return the sum over some rows."""
    r, u = polar(metric(rows.x))
    v = outer_triangles(u * np.sqrt(np.sqrt(rows.masses() * r ** (2 - power)))[:, None])
    return v.T @ v


def over_listed(metric: Metric, power: int, left: Chunk, right: Chunk) -> Array:
    """Return the sum over the differences between each right row and its left row."""
    origin = Metric(np.zeros(left.x.shape[1]), metric.transform)
    return fourth_moments_of_rows(
        origin, power, Chunk(right.x - left.x, left.masses() * right.masses())
    )


def over_all_pairs(metric: Metric, power: int, rows: Chunk, runner: Runner) -> Array:
    """Return the sum over all differences of rows, in n^2 d^2 steps instead of n^2 d^4.

    With w = a_i / |z_j - z_i|^(2 + power), let c, u and Q be row j's sums of w, w z_i and
    w z_i z_i' over its partners. By the binomial theorem the result is the symmetric part of

        sum_j a_j (z_j z_j') x (c z_j z_j' - 2 z_j u' - 2 u z_j' + 3 Q).

    That cancels for near rows, so their pairs are taken one by one.
    """
    z, (n, d) = metric(rows.x), rows.x.shape
    with np.errstate(over="ignore"):
        squares = np.einsum("ij,ij->i", z, z)
    far = ~(squares < _HUGE)
    z[far], squares[far] = 0, 0
    (first, second), masses, products = triangle(d), rows.masses(), outer_triangles(z)
    features = np.column_stack([np.ones(n), z, products]) * masses[:, None]
    limits = np.where(far, np.inf, _NEAR * squares + _TINY)
    # The product of these two is the matrix of squared distances.
    lefts, rights = (
        np.column_stack([z, squares, np.ones(n)]),
        np.vstack([-2 * z.T, np.ones(n), squares]),
    )

    def block(part: slice) -> Array:
        distances = lefts[part] @ rights
        near = np.flatnonzero(distances < limits[part, None] + limits)
        distances.flat[near] = np.inf
        distances *= np.sqrt(distances) if power == 1 else distances
        sums = np.reciprocal(distances, out=distances) @ features
        c, u, own = sums[:, :1], sums[:, 1 : d + 1], z[part]
        cross = own[:, first] * u[:, second] + own[:, second] * u[:, first]
        terms = c * products[part] - 2 * cross + 3 * sums[:, d + 1 :]
        total = features[part, d + 1 :].T @ terms

        i, j = np.divmod(near + part.start * n, n)
        i, j = i[i < j], j[i < j]
        differ = (rows.x[i] != rows.x[j]).any(axis=1)
        i, j = i[differ], j[differ]
        for some in listed_blocks(d, len(i)) if len(i) else ():
            total += over_listed(metric, power, rows.take(i[some]), rows.take(j[some]))
        return total

    total = runner.reduce(block, split(n, 256, 256))
    return (total + total.T).take(_pairings(d)).sum(axis=0) / 6


@cache
def _pairings(d: int) -> Positions:
    """Return where the elements (ab, ce), (ac, be) and (ae, bc) lie, for each (ab, ce)."""
    (c, e), q = triangle(d), d * (d + 1) // 2
    a, b, place = c[:, None], e[:, None], unpack(np.arange(q))
    pairs = (place[a, b], place[c, e]), (place[a, c], place[b, e]), (place[a, e], place[b, c])
    return np.array([row * q + column for row, column in pairs])
