"""Starting values from a pilot sample of rows, and the check that the data have full rank."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ginicov._data import name_list
from ginicov._engine import Chunk, GroupedRows, MemoryRows, Rows, Runner
from ginicov._exceptions import NoEstimate, SingularDataError
from ginicov._kernels import Metric, centre_and_scale, principal_axes, quick_start
from ginicov._solve.collinear import determined_columns
from ginicov._solve.equation import Sample
from ginicov._solve.within import check_variation_within
from ginicov._typing import Array, Mask

# Columns are collinear if a combination of them, standardised, is this much thinner than the
# widest. Their covariance matrix would then have a condition number above 1e14.
_THINNEST = 1e-7
_PILOT_ROWS = 512
_MOST_TO_DROP = 30  # names in a message
_WAY_OUT = "GiniCov with shrinkage='auto', or GiniCov(data, affine=False)."


class Start(NamedTuple):
    """Coordinates z = (x - centre) @ whitener in which the rows are roughly spherical.

    `factor` is the inverse transpose of `whitener`.
    """

    whitener: Array
    factor: Array
    centre: Array


def plain_metric(rows: Rows, runner: Runner) -> Metric:
    """Return a centre amid the data and one scale that brings typical distances near 1."""
    if rows.groups is not None:
        centre = _centre_and_scale(rows.thin(_PILOT_ROWS).x)[0]
        return Metric(centre, plain_metric(_spread(rows), runner).transform)
    pilot = rows.thin(_PILOT_ROWS).x
    centre, scale = _centre_and_scale(pilot)
    if not scale.any():
        centre, scale = _centre_and_scale(_with_extremes(pilot, rows, None, runner))
    return Metric(centre, 2.0 ** -int(np.clip(np.frexp(scale.max())[1], -1000, 1000)))


def affine_start(sample: Sample, runner: Runner) -> Start:
    """Return a robust first whitening, or raise an error that names the columns at fault."""
    if isinstance(sample.rows, GroupedRows):
        return _start_within(sample.rows, sample, runner)
    return _full_rank_start(sample, runner, "")


def _full_rank_start(sample: Sample, runner: Runner, where: str) -> Start:
    rows, d = sample.rows, sample.rows.d
    if rows.totals.stored <= d:
        raise SingularDataError(
            f"There are {rows.totals.stored} rows for the {d} columns "
            f"{name_list(sample.labels())}, and an affine equivariant estimate needs more rows "
            f"than columns. {_if_symmetric(rows.thin(d).x)} {_WAY_OUT}"
        )
    pilot = rows.thin(max(_PILOT_ROWS, 4 * d)).x
    if (quick := quick_start(pilot)) is not None:
        return Start._make(quick)
    partial_view = len(pilot) < rows.totals.stored
    centre, scale = _centre_and_scale(pilot)
    if partial_view and not scale.all():
        pilot = _with_extremes(pilot, rows, None, runner)
        centre, scale = _centre_and_scale(pilot)
    if not scale.min() > 1e-300:
        raise SingularDataError(
            f"Constant columns have no affine equivariant estimate: "
            f"{name_list(sample.labels()[scale <= 1e-300])}. Drop them, as shrinkage='auto' "
            "needs too, or let ginicov.suggest(data) choose the columns, or use "
            "GiniCov(data, affine=False)."
        )
    scale, (lengths, axes, thin, inner) = _widest_axes(pilot, centre, scale)
    # The pilot may have missed the few rows that leave a hyperplane. Fetch them and look again.
    while partial_view and thin.any():
        pilot = _with_extremes(pilot, rows, Metric(centre, axes * thin / scale[:, None]), runner)
        before = thin.sum()
        lengths, axes, thin, inner = _principal_axes(pilot, centre, scale)
        partial_view = thin.sum() < before
    if thin.any():
        labels, found = sample.labels(), determined_columns(pilot, axes[:, thin], scale)
        involved = sorted(set(found).union(*found.values()))
        raise SingularDataError(
            f"The columns {name_list(labels[involved])} are collinear{where}, so there is no "
            "affine equivariant estimate. "
            f"Drop {name_list(labels[list(found)], most=_MOST_TO_DROP)}, "
            "which the others determine, or let ginicov.suggest(data) choose the columns, or to "
            f"keep every column use {_WAY_OUT}"
        )
    # With nearly collinear columns the medians lie far off the data, once it is whitened. About
    # them, every pair would count as near and leave the vector path.
    return Start(axes / lengths / scale[:, None], axes * lengths * scale[:, None], inner)


def redundant_columns(x: Array) -> dict[int, list[int]]:
    """Return the columns to drop for full rank, each with the kept columns that determine it.

    `x` has no missing value. A constant column is determined by none. With no more rows than
    columns, any column is determined by the others, so only the constant ones are returned.
    """
    centre, scale = _centre_and_scale(np.ascontiguousarray(x, dtype=float))
    varying = np.flatnonzero(scale > 1e-300)
    found: dict[int, list[int]] = {j: [] for j in np.flatnonzero(scale <= 1e-300).tolist()}
    if 1 < len(varying) < len(x):
        rest = np.ascontiguousarray(x[:, varying], dtype=float)
        scale, (_, axes, thin, _) = _widest_axes(rest, centre[varying], scale[varying])
        for column, others in determined_columns(rest, axes[:, thin], scale).items():
            found[int(varying[column])] = varying[others].tolist()
    return dict(sorted(found.items()))


def _spread(rows: Rows) -> Rows:
    """Return rows with the scatter that is to be estimated: differences, if it is within groups."""
    return MemoryRows(Chunk(rows.differences())) if isinstance(rows, GroupedRows) else rows


def _start_within(rows: GroupedRows, sample: Sample, runner: Runner) -> Start:
    """Return the start that the differences inside the groups give."""
    n, count, d = rows.totals.stored, rows.groups.count, rows.d
    if n - count < d:
        raise SingularDataError(
            f"The {n} rows in {count} groups leave {n - count} degrees of freedom for the {d} "
            f"columns {name_list(sample.labels())}, and an affine equivariant estimate needs one "
            f"for each column. Use fewer groups, or {_WAY_OUT}"
        )
    check_variation_within(sample)
    quick = quick_start(rows.differences(max(_PILOT_ROWS // 2, 4 * d)))
    if quick is None:
        quick = _full_rank_start(replace(sample, rows=_spread(rows)), runner, " within the groups")
    return Start(*quick[:2], _centre_and_scale(rows.thin(_PILOT_ROWS).x)[0])


def range_start(rows: Rows, centre: Array, runner: Runner) -> Start:
    """Return a start that only divides each column by its largest deviation."""
    origin = centre if rows.groups is None else np.zeros(rows.d)
    scale = np.abs(_with_extremes(origin[None], _spread(rows), None, runner) - origin).max(axis=0)
    return Start(np.diag(1 / scale), np.diag(scale), centre)


def _if_symmetric(x: Array) -> str:
    """Begin the advice for too few rows, which would harm if the table is itself a matrix."""
    if 2 < len(x) == x.shape[1] and np.ptp(x) > 0 and np.allclose(x, x.T, 1e-6, 0):
        return (
            "The table is symmetric, so it seems to be a correlation or covariance matrix, and a "
            "fit needs the observations behind it. If the rows are observations, use"
        )
    return "Use"


def _centre_and_scale(x: Array) -> tuple[Array, Array]:
    """Return each column's median, and the median of its deviations that are not zero."""
    centre, scale, largest = centre_and_scale(x)
    if not largest < 1e300:
        raise NoEstimate("The data's range is too large for float64. Rescale the columns.")
    return centre, scale


def _principal_axes(x: Array, centre: Array, scale: Array) -> tuple[Array, Array, Mask, Array]:
    """Return the standardised rows' lengths and axes, a mask of the thin axes, and a centre."""
    lengths, axes, rounding, inner = principal_axes(x, centre, scale)
    return lengths, axes, lengths <= np.maximum(_THINNEST * lengths[0], rounding), inner


def _widest_axes(
    x: Array, centre: Array, scale: Array
) -> tuple[Array, tuple[Array, Array, Mask, Array]]:
    """Return the scale that leaves the fewest thin axes, and `_principal_axes` on that scale."""
    found = _principal_axes(x, centre, scale)
    if found[2].any():  # a sparse column's zeros may be off by rounding, which is then its scale
        wider = np.abs(x - centre).mean(axis=0)
        if (other := _principal_axes(x, centre, wider))[2].sum() < found[2].sum():
            return wider, other
    return scale, found


def _with_extremes(pilot: Array, rows: Rows, metric: Metric | None, runner: Runner) -> Array:
    """Add the rows with the least and the greatest value of each coordinate."""
    found = rows.reduce(
        partial(_extremes, metric),
        runner,
        lambda a, b: _extremes(metric, Chunk(np.concatenate([a, b]))),
    )
    return np.concatenate([pilot, found])


def _extremes(metric: Metric | None, chunk: Chunk) -> Array:
    z = chunk.x if metric is None else metric(chunk.x)
    return chunk.x[np.union1d(z.argmin(axis=0), z.argmax(axis=0))]
