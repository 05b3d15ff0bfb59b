"""What an estimate within groups needs beside its pairs: a check, and the groups' medians."""

import math

import numpy as np

from ginicov._data import name_list
from ginicov._distributions import Normal, mean_radius, radius_quantile
from ginicov._engine import GroupedRows, Runner
from ginicov._exceptions import SingularDataError
from ginicov._kernels import Metric, row_radii, spatial_medians
from ginicov._solve.equation import MOST_PASSES, Options, Sample
from ginicov._typing import Array, Positions

_BLOCK_CELLS = 2**17


def check_variation_within(sample: Sample) -> None:
    """Refuse groups of single rows, and columns that do not vary within any group."""
    rows = sample.rows
    assert isinstance(rows, GroupedRows)
    if rows.groups.count == rows.totals.stored:
        raise SingularDataError(
            f"Each of the {rows.groups.count} rows is alone in its group, so there is no scatter "
            "within groups. Give groups that have several rows each."
        )
    if (constant := rows.constant_within()).any():
        raise SingularDataError(
            "These columns are constant within every group, so they have no scatter within "
            f"groups: {name_list(sample.labels()[constant])}. Drop them, or leave out groups.",
            constant=sample.labels()[constant],
        )


def group_medians(
    rows: GroupedRows,
    metric: Metric,
    factor: Array | None,
    runner: Runner,
    options: Options | None = None,
) -> tuple[Array, bool]:
    """Return each group's spatial median in the metric, and whether every search converged.

    Any point between two rows is a median of them, so a group of two rows gets its mean. `factor`
    leads back from the metric's coordinates, unless they are only scaled.
    """
    groups, tol, maxiter = rows.groups, *(options or Options())[:2]
    centres = groups.means(rows.chunk.x, rows.chunk.mass)
    searched = groups.sums(rows.chunk.counts()) > 2
    if not searched.any():
        return centres, True
    chunk = rows.chunk.take(groups.order[np.repeat(searched, groups.sizes)])
    bounds, starts = np.append(0, groups.sizes[searched].cumsum()), centres[searched]
    x, mass = chunk.x, chunk.masses()
    if rows.d == 1:
        centres[searched, 0] = _medians(x[:, 0], mass, bounds)
        return centres, True
    back = None if factor is None else np.ascontiguousarray(factor)

    def block(part: slice) -> list[tuple[Array, bool]]:
        own = bounds[part.start : part.stop + 1]
        at, most = slice(own[0], own[-1]), min(maxiter, MOST_PASSES)
        return [
            spatial_medians(metric, back, x[at], mass[at], own - own[0], starts[part], tol, most)
        ]

    step = math.ceil(len(starts) * _BLOCK_CELLS / x.size)
    found = runner.reduce(block, [slice(at, at + step) for at in range(0, len(starts), step)])
    centres[searched] = np.concatenate([medians for medians, _ in found])
    return centres, all(converged for _, converged in found)


def _medians(values: Array, mass: Array, bounds: Positions) -> Array:
    """Return the weighted median of each run of values, or the midpoint of an interval of them."""
    sizes = np.diff(bounds)
    codes = np.repeat(np.arange(len(sizes)), sizes)
    order = np.lexsort([values, codes])
    # Each group's shares add up to 1, so the running sum passes g + 1/2 at the median of group g.
    running = np.cumsum(mass[order] / np.add.reduceat(mass, bounds[:-1])[codes])
    halves = (np.append(0, running)[bounds[:-1]] + 0.5)[:, None] + [-1e-8, 1e-8]
    return (values[order[np.searchsorted(running, halves)]] / 2).sum(axis=1)


def radii_within(rows: GroupedRows, medians: Array, metric: Metric) -> tuple[Array, Array | None]:
    """Return the rows' distances from their groups' medians, and the masses of those rows.

    A row draws its group's median towards itself. The distances are enlarged to make up for that,
    so that at the normal distribution their median is that of distances from the true centres.
    A row that is alone in its group is left out.
    """
    chunk, groups = rows.chunk, rows.groups
    counts, sizes = groups.sums(chunk.counts()), rows.effective_sizes
    # To the first order in 1 / m, a row pulls the median by 1 / (m A) along its own direction, and
    # the other rows give the median the variance 1 / (m d A^2) in each coordinate. A = E|X| / d is
    # the Jacobian of the median's equation.
    d, normal = rows.d, Normal()
    jacobian = mean_radius(normal, d) / d
    loss = 2 / (jacobian * radius_quantile(normal, d, 0.5)) - 1 / (d * jacobian**2)
    kept = np.where(counts > 2, 1 - loss / np.maximum(sizes, 3), 0.5)
    used = np.flatnonzero(counts[groups.codes] > 1)
    chunk, codes = chunk.take(used), groups.codes[used]
    r = row_radii(Metric(np.zeros(d), metric.transform), chunk.x - medians[codes])
    return r / np.sqrt(kept[codes]), chunk.mass
