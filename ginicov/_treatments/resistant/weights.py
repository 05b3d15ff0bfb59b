"""From a sample to its weights: tied columns are checked singly, and the others by distance."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._distributions import EllipticalLaw, Normal
from ginicov._engine import SERIAL, Chunk, MemoryRows, one_blas_thread
from ginicov._estimators.subsets import flat_columns, weighted, with_rows
from ginicov._exceptions import SingularDataError
from ginicov._solve import Options, Sample
from ginicov._solve.start import affine_start
from ginicov._treatments.resistant import ties
from ginicov._treatments.resistant.distances import Weighed, Weigher, weigh_core, weigh_gross
from ginicov._treatments.resistant.gross import MOST_AFTER_RESTART
from ginicov._treatments.resistant.rule import Rule
from ginicov._typing import Array, Mask

_MANY_SET_ASIDE = 0.25  # a fit that sets aside a larger share of the rows gets a warning
_LEAST_FOR_A_TAIL = 20  # values; from fewer, a column's tail is not fitted


class Weighting(NamedTuple):
    """The rows' weights, and what their influence depends on."""

    weights: Array
    tied: Mask  # the columns that take no part in the distances
    window: float = 2.0  # the squared distance at which the weights end their fall, over its start
    follows: bool = False  # whether the middle distance places that window
    n_groups: int = 0  # how many groups were cut off beyond an empty region
    rule: Rule | None = None  # gives the weights of other rows; it is not saved
    caution: str = ""  # what the user should be told about how the weights were found


def row_weights(rows: Chunk, reference: EllipticalLaw | None = None, seed: int = 0) -> Array:
    """Return the core's weights for rows that have no labels. The default reference is normal."""
    labels = partial(pd.RangeIndex, rows.x.shape[1])
    sample = Sample(MemoryRows(rows), labels, Options(seed=seed))
    return resistant_weights(sample, reference or Normal()).weights


def resistant_weights(sample: Sample, reference: EllipticalLaw) -> Weighting:
    """Return weights from 0 to 1 that keep the tightest core. A known location plays no part."""
    with one_blas_thread():
        found, singular = _weighting(sample, partial(weigh_core, reference))
    if singular:
        raise _exact_fit(sample, found.weights)
    if (share := _share_set_aside(sample, found)) <= _MANY_SET_ASIDE:
        return found
    return found._replace(
        caution=f"resistant=True set aside {share:.0%} of the rows. It keeps only the tightest "
        "core, so unless that many rows are mistakes, the fit describes only a part of the data. "
        "If the rows come from several populations, pass groups. For skewed columns, take logs. "
        "To keep a long tail and set aside only gross errors, use resistant='gross'."
    )


def gross_weights(sample: Sample) -> Weighting:
    """Return weights that set aside only the rows that are too far for the data's own tail.

    No sample is refused unless its plain fit would be. If the rows that are not outliers lie on a
    hyperplane they give no distances, and each column is checked by itself.
    """
    with one_blas_thread():
        found, singular = _weighting(sample, weigh_gross)
        if not singular:
            if (share := _share_set_aside(sample, found)) <= _MANY_SET_ASIDE or found.caution:
                return found
            return found._replace(
                caution=f"resistant='gross' set aside {share:.0%} of the rows, which lie far from "
                "the others. Look at them in row_weights. If they are a second population and not "
                "mistakes, pass groups, or leave out the column that sets them apart."
            )
        cause, every = _hyperplane(sample, found.weights)[0], np.ones(sample.rows.d, bool)
        rule = Rule(every, _all_bounds(sample, every, found.tied), [], None)
        weights = rule.weights(sample.rows.whole("").x)
        done = "Each column was checked by itself, so a row that only breaks a correlation is kept."
        if _is_singular(sample, weights):
            rule = rule._replace(bounds=np.tile([-np.inf, np.inf], (len(every), 1)))
            weights, done = np.ones(len(weights)), "No row was set aside."
    caution = f"{cause}, so they give no distances. {done} Leave out such a column."
    return Weighting(weights, every, rule=rule, caution=caution)


def _share_set_aside(sample: Sample, found: Weighting) -> float:
    return float(np.average(found.weights < 0.5, weights=sample.rows.whole("").counts()))


def _weighting(sample: Sample, weigh: Weigher) -> tuple[Weighting, bool]:
    """Return the weights, and whether the kept rows lie on a hyperplane."""
    rows = sample.rows.whole("A resistant fit")
    tied = ties.tied_columns(rows)
    while True:
        found, singular = _given_ties(sample, weigh, tied)
        if not (more := ties.split_by_weights(rows, found.weights) & ~tied).any():
            return found, singular
        tied = tied | more


def _given_ties(sample: Sample, weigh: Weigher, tied: Mask) -> tuple[Weighting, bool]:
    rule = Rule(tied, np.empty((0, 2)), [], None)
    if not tied.any():
        weighed = weigh(sample)
        weights = weighed.solution.weights
        # Whitening can magnify rounding, and so hide from the search that the rows are collinear.
        singular = weighed.solution.singular or _is_singular(sample, weights)
        return _described(weights, weighed, rule), singular
    affine_start(sample, SERIAL)  # refuses constant and collinear columns
    rows, rule = sample.rows.whole(""), rule._replace(bounds=_all_bounds(sample, tied, tied))
    usable = rule.within_bounds(rows.x)
    weights = usable.astype(float)
    if (singular := _is_singular(sample, weights)) or tied.all():
        return Weighting(weights, tied, rule=rule), singular
    rows, free = rows.take(np.flatnonzero(usable)), np.flatnonzero(~tied)
    weighed = weigh(with_rows(sample, rows._replace(x=rule.free_values(rows.x)), free))
    if weighed.ellipsoid is not None and (
        shifts := ties.category_shifts(
            rows, tied, weighed.solution.weights, weighed.ellipsoid.metric
        )
    ):
        rule = rule._replace(shifts=shifts)
        weighed = weigh(with_rows(sample, rows._replace(x=rule.free_values(rows.x)), free))
    weights[usable] = weighed.solution.weights
    singular = weighed.solution.singular or _is_singular(sample, weights)
    return _described(weights, weighed, rule), singular


def _described(weights: Array, weighed: Weighed, rule: Rule) -> Weighting:
    found, rule = weighed.solution, rule._replace(ellipsoid=weighed.ellipsoid)
    if found.singular:
        return Weighting(weights, rule.tied)
    caution = (
        "The rows do not form one population: a tight core of them leaves out too many others for "
        "those to be mistakes, or lies on a hyperplane. The fit describes them together, and sets "
        f"aside at most {MOST_AFTER_RESTART:.0%} for their distance, so a cluster of mistakes may "
        "have been kept. If a column tells the populations apart, pass it as groups."
    )
    ratio, n_groups = found.high / found.low, len(found.cuts)
    return Weighting(
        weights, rule.tied, ratio, found.follows, n_groups, rule, caution * weighed.restarted
    )


def _all_bounds(sample: Sample, columns: Mask, tied: Mask) -> Array:
    """Return the least and the greatest plausible value of some columns, each judged by itself."""
    rows = sample.rows.whole("")
    return np.array(
        [_bounds(sample, rows._replace(x=rows.x[:, [j]]), tied[j]) for j in columns.nonzero()[0]]
    )


def _bounds(sample: Sample, column: Chunk, tied: bool) -> tuple[float, float]:
    """In a tied column the mode is always plausible, and the other values are judged without it."""
    if not tied:
        return _tail_bounds(sample, column)
    values, mass = column.x[:, 0], column.masses()
    mode, reach = ties.mode(values, mass), ties.stray_limit(values, mass)
    low, high = mode - reach, mode + reach
    others = column.take(np.flatnonzero((values != mode) & (low <= values) & (values <= high)))
    if len(np.unique(others.x)) <= ties.FEW_VALUES:
        return low, high
    lower, upper = _bounds(sample, others, ties.tied_columns(others)[0])
    return min(max(low, lower), mode), max(min(high, upper), mode)


def _tail_bounds(sample: Sample, column: Chunk) -> tuple[float, float]:
    """Return the two values at which the weight of "gross" is a half, in this column alone."""
    ellipsoid = None
    if column.counts().sum() >= _LEAST_FOR_A_TAIL:
        ellipsoid = weigh_gross(with_rows(sample, column, np.array([0]))).ellipsoid
    if ellipsoid is None:
        return -np.inf, np.inf
    centre, scale = ellipsoid.metric.centre.item(), np.abs(ellipsoid.metric.transform).item()
    radius = ((ellipsoid.low + ellipsoid.high) / 2) ** 0.5 / scale
    return centre - radius, centre + radius


def _is_singular(sample: Sample, weights: Array) -> bool:
    if weights.min() == 1:  # the sample itself has been checked
        return False
    if not weights.any():
        return True
    try:
        affine_start(with_rows(sample, weighted(sample.rows.whole(""), weights)), SERIAL)
    except SingularDataError:
        return True
    return False


def _hyperplane(sample: Sample, weights: Array) -> tuple[str, bool]:
    """Say how the kept rows are singular, and tell whether that takes a single column."""
    rows = sample.rows.whole("")
    flat = flat_columns(rows.x[weights > 0] if weights.any() else rows.x)
    names, share = name_list(sample.labels()[flat]), np.average(weights > 0, weights=rows.masses())
    what = f"share one value of {names}" if flat.sum() == 1 else f"are collinear in {names}"
    return f"The rows that are not outliers, {share:.0%} of all, {what}", flat.sum() == 1


def _exact_fit(sample: Sample, weights: Array) -> SingularDataError:
    cause, one = _hyperplane(sample, weights)
    return SingularDataError(
        f"{cause}, so a resistant estimate would be singular. Drop "
        f"{'that column' if one else 'one of those columns'}, or use resistant='gross'."
    )
