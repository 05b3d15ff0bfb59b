"""The sampling covariance of an imputed estimate when the rows are in clusters or in time order.

Rubin's rules fail there: the imputed cells lack the dependence of the real ones, so the completed
tables' variances are too small. But the estimate is still a smooth function of the rows. A row
moves it by its influence in the completed tables, and also moves the distribution that the missing
values are drawn from, which moves the estimate again. With F the Jacobian of a step of EM, the
total influence is (I - F)^-1 times the first. It is summed over clusters or cosines like any other.
This method is unpublished.
"""

from collections.abc import Sequence

import numpy as np

from ginicov._engine import Groups
from ginicov._estimators.scatter import Scatter
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import NotAvailable
from ginicov._linalg import outer_triangles, pack, polar, square_root, triangle, unpack
from ginicov._treatments.imputation import Imputer
from ginicov._treatments.imputation.tables import Tables
from ginicov._typing import Array, Mask
from ginicov._variance.dependence import Dependence
from ginicov._variance.influences import Influences
from ginicov._variance.sampling import StoredChanges, blocks
from ginicov._variance.uncertainty import FromRows

MOST_COLUMNS = 64  # F has d^4 / 4 elements


def dependent_covariance(
    mean: Scatter,
    dependence: Dependence,
    weights: RowWeights | None,
    tables: Tables,
    parts: Sequence[FromRows],
) -> Influences:
    """Return the sampling covariance of the mean of affine equivariant fits."""
    rows, d = tables.rows, mean.sample.rows.d
    if d > MOST_COLUMNS:
        raise NotAvailable(
            f"With imputed cells, cov_type={dependence.kind!r} takes at most {MOST_COLUMNS} "
            f"columns, and there are {d}. Fit fewer, or use missing='drop'."
        )
    mass, count = rows.masses(), len(parts)
    if weights is not None:
        mass = mass * weights.of_rows("")[tables.source]
    with mean.settings.runner("Standard errors"):
        scatter, centred, u = Imputer(rows.x, mass, False).model.expected()
        whitener = square_root(scatter)[1]
        z, share = centred @ whitener, mass / mass.sum()
        step = _derivative(z, u, share, np.isnan(rows.x), whitener)
        if (groups := tables.sample.rows.groups) is not None:
            step[d:, d:] *= _greater_loss(np.isnan(rows.x), groups.take(tables.source))

        # The root of the estimate whose coordinates are nearest to the distribution's.
        aligned = (whitener.T * np.sqrt(scatter.diagonal())) @ polar(mean.roots[0])[1]
        left, _, right = np.linalg.svd(aligned)
        factor, inverse = (root @ (left @ right).T for root in mean.roots)
        direct = sum((part.influence() / count for part in parts), np.zeros(()))
        white = [pack(inverse.T @ unpack(direct[part]) @ inverse) for part in blocks(len(z), d)]
        of_centre = z * (u * mass / rows.masses() * (rows.masses().sum() / (mass @ u)))[:, None]
        total = np.linalg.solve(np.eye(len(step)) - step, np.c_[of_centre, np.vstack(white)].T)

    # The mean of finitely many imputations has an error of its own.
    deviations = pack(np.array([part.scatter.cov for part in parts]) - mean.cov)
    noise = StoredChanges(
        mean.cov, mean.settings, deviations, np.full(count, 1 / count / (count - 1))
    )
    values = np.ascontiguousarray(total[d:].T)
    return Influences(
        mean.cov,
        mean.settings,
        values,
        rows,
        dependence.take(tables.source),
        noise,
        lambda packed: factor @ unpack(packed) @ factor.T,
    )


def _greater_loss(missing: Mask, groups: Groups) -> float:
    """Return the share of the degrees of freedom that is lost, over the share of missing cells.

    In a group of two, for example, one missing value of a column takes the other's information too.
    The ratio is that of the column with the most missing values.
    """
    column = missing[:, missing.sum(axis=0).argmax()]
    left = np.maximum(groups.sums(1.0 - column) - 1, 0).sum() / (len(column) - groups.count)
    return float((1 - left) / column.mean())


def _derivative(z: Array, u: Array, share: Array, missing: Mask, whitener: Array) -> Array:
    """Return F, on the centre and then the packed scatter, in the model's whitened coordinates.

    Let Q project on the directions that a row's missing cells leave open. A change m of the centre
    and E of the scatter moves the filled row z by Q (m + E z), and those cells' scatter by Q E Q.
    """
    d, (i, j) = z.shape[1], triangle(z.shape[1])
    level, cross, square = np.zeros((d, d)), np.zeros((len(i), d)), np.zeros((len(i), len(i)))
    incomplete = np.flatnonzero(missing.any(axis=1))
    for part in blocks(len(incomplete), d // 4 + 1):
        at = incomplete[part]
        spans = missing[at, :, None] * whitener
        gram = spans @ spans.swapaxes(1, 2) + ~missing[at, :, None] * np.eye(d)
        q = pack(spans.swapaxes(1, 2) @ np.linalg.solve(gram, spans))
        level += unpack(share[at] * u[at] @ q)
        cross += (q.T * (share * u)[at]) @ z[at]
        square += (q.T * share[at]) @ (q / 2 + u[at, None] * outer_triangles(z[at]))
    # In full, cross[a, b, c] sums Q_ab u z_c, and square[a, b, c, e] the products of two matrices.
    place = unpack(np.arange(len(i)))
    cross, square, a, b = cross[place], square + square.T, i[:, None], j[:, None]
    halves = np.where(i == j, 0.5, 1)
    of_scatter = (square[place[a, i], place[b, j]] + square[place[a, j], place[b, i]]) * halves
    of_centre = np.c_[level, (cross[:, i, j] + cross[:, j, i]) * halves] / (share @ u)
    return np.r_[of_centre, np.c_[cross[i, :, j] + cross[j, :, i], of_scatter]]
