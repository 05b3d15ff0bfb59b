"""From a sample to its weights: screen the tied columns, search a subsample, settle all rows."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._distributions import EllipticalLaw, Normal
from ginicov._engine import SERIAL, Chunk, MemoryRows, one_blas_thread
from ginicov._estimators.subsets import (
    FAR,
    flat_columns,
    in_rows,
    pulled_in,
    standardised,
    subsample,
    weighted,
    whitening,
    with_rows,
)
from ginicov._exceptions import SingularDataError
from ginicov._solve import Options, Sample
from ginicov._solve.start import affine_start
from ginicov._treatments.resistant import ties
from ginicov._treatments.resistant.search import Cut, Settler, Solution, search
from ginicov._treatments.resistant.window import fall, window
from ginicov._typing import Array, Mask

_SEARCHED_ROWS = 1000  # or 30 for each column
_TOL = 1e-11
_STEPS = 400
_LEAST_WEIGHT = 1e-9


class Weighting(NamedTuple):
    """The rows' weights, and what their influence depends on.

    The weights fall from one squared distance, in the columns that are not `tied`, to `window`
    times that. It `follows` the middle distance, unless that is at its limit. `n_groups` were cut
    off at a gap.
    """

    weights: Array
    tied: Mask
    window: float = 2.0
    follows: bool = False
    n_groups: int = 0


def row_weights(rows: Chunk, reference: EllipticalLaw | None = None, seed: int = 0) -> Array:
    """Return the weights of rows that have no labels. The distribution's default is the normal."""
    labels = partial(pd.RangeIndex, rows.x.shape[1])
    sample = Sample(MemoryRows(rows), labels, Options(seed=seed))
    return resistant_weights(sample, reference or Normal()).weights


def resistant_weights(sample: Sample, reference: EllipticalLaw) -> Weighting:
    """Return a weight from 0 to 1 for each stored row. A known location plays no part."""
    rows = sample.rows.whole("resistant=True")
    with one_blas_thread():
        tied = ties.tied_columns(_few(rows, np.random.default_rng(sample.options.seed)))
        if not tied.any():
            return _weigh(sample, rows._replace(x=standardised(sample)[0]), reference, tied)[0]
        affine_start(sample, SERIAL)  # refuses constant and collinear columns
        found = _weigh_beside_ties(sample, reference, tied)
        try:
            affine_start(with_rows(sample, weighted(rows, found.weights)), SERIAL)
        except SingularDataError:
            raise _exact_fit(sample, found.weights) from None
        return found


def _weigh_beside_ties(sample: Sample, reference: EllipticalLaw, tied: Mask) -> Weighting:
    rows, free = sample.rows.whole(""), np.flatnonzero(~tied)
    usable = ~np.any([ties.detached(column, rows.masses()) for column in rows.x.T[tied]], axis=0)
    weights = usable.astype(float)
    if not len(free):
        return Weighting(weights, tied)
    rows = rows.take(np.flatnonzero(usable))
    part = with_rows(sample, rows._replace(x=rows.x.take(free, axis=1)), free)
    found, z = _weigh(part, rows._replace(x=standardised(part)[0]), reference, tied)
    if (moved := ties.recentred(z, rows.x[:, tied], rows, found.weights)) is not None:
        found = _weigh(part, rows._replace(x=moved), reference, tied)[0]
    weights[usable] = found.weights
    return found._replace(weights=weights)


def _few(rows: Chunk, rng: np.random.Generator) -> Chunk:
    return subsample(rows, max(_SEARCHED_ROWS, 30 * rows.x.shape[1]), rng)


def _weigh(
    sample: Sample, rows: Chunk, reference: EllipticalLaw, tied: Mask
) -> tuple[Weighting, Array]:
    """Return the weights of the sample's standardised `rows`, and those whitened by the result."""
    limits, rng = window(reference, sample.rows.d), np.random.default_rng(sample.options.seed)
    few = _few(rows, rng)
    searched = Settler(few._replace(x=pulled_in(few.x, FAR)), limits)
    found = search(searched, rng)
    if found.singular:
        raw = _few(sample.rows.whole(""), np.random.default_rng(sample.options.seed))
        raise _exact_fit(with_rows(sample, raw), found.weights)

    # In the solution's own coordinates the sums lose no digits.
    metric = whitening(searched.cloud.fit(found.weights)[1])
    z = pulled_in(metric(pulled_in(rows.x, 1e60)), 1e50)
    cuts = tuple(
        Cut(
            np.linalg.solve(metric.transform, cut.normal),
            cut.offset - metric.centre.dot(cut.normal),
        )
        for cut in found.cuts
    )
    start = found.weights if few.x is rows.x else _extended(found, searched, rows, z)
    everyone = Settler(in_rows(rows._replace(x=z)), limits)
    # Rounding in the sums keeps the weights moving, by an amount that grows with the rows.
    found = everyone.settle(start, cuts, found.loose, _TOL * max(len(z) / 1000, 1), _STEPS)
    if found.singular:
        raise _exact_fit(sample, found.weights)
    weights = np.where(found.weights < _LEAST_WEIGHT, 0, found.weights)
    weights[weights > 1 - _LEAST_WEIGHT] = 1
    return Weighting(weights, tied, found.high / found.low, found.follows, len(cuts)), z


def _extended(found: Solution, searched: Settler, rows: Chunk, z: Array) -> Array:
    """Return starting weights for all the rows, from the solution for some of them."""
    if rows.has_repeats() and rows.counts().sum() == len(searched.z):
        return found.weights[rows.counts().astype(np.intp).cumsum() - 1]
    k, d = searched.mass @ found.weights, z.shape[1]
    distances = np.einsum("ij,ij->i", z, z) * (k - d) / (k + 1)
    return fall((distances - found.low) / (found.high - found.low))


def _exact_fit(sample: Sample, weights: Array) -> SingularDataError:
    rows = sample.rows.whole("")
    flat, mass = flat_columns(rows.x[weights > 0]), rows.masses()
    names, share = name_list(sample.labels()[flat]), mass[weights > 0].sum() / mass.sum()
    what = f"share one value of {names}" if flat.sum() == 1 else f"are collinear in {names}"
    return SingularDataError(
        f"The rows that are not outliers, {share:.0%} of all, {what}, so a resistant estimate "
        f"would be singular. Drop {'that column' if flat.sum() == 1 else 'one of those columns'}, "
        "or use resistant=False."
    )
