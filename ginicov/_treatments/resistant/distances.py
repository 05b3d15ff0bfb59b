"""Weigh rows by their distances: search a subsample, then settle the weights of all the rows."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ginicov._distributions import EllipticalLaw, Normal
from ginicov._estimators.subsets import (
    FAR,
    canonical_order,
    in_rows,
    pulled_in,
    standardised,
    subsample,
    whitening,
)
from ginicov._kernels import Metric
from ginicov._solve import Sample
from ginicov._treatments.resistant.gross import grow, take_back
from ginicov._treatments.resistant.rule import Ellipsoid
from ginicov._treatments.resistant.search import search
from ginicov._treatments.resistant.settler import Cut, Settler, Solution
from ginicov._treatments.resistant.window import window
from ginicov._typing import Array

# The search takes 1,000 rows, or 30 for each column if that is more. A group of 1% is then still
# ten rows, and a smaller one cannot mask itself.
_SEARCHED_ROWS, _SEARCHED_ROWS_A_COLUMN = 1000, 30
_TOL, _STEPS = 1e-11, 400
_LEAST_WEIGHT = 1e-9


class Weighed(NamedTuple):
    """The solution for all the rows and, unless that is singular, its rule for other rows."""

    solution: Solution
    ellipsoid: Ellipsoid | None
    restarted: bool = False  # whether "gross" gave up the core, and started again from all rows


Weigher: TypeAlias = Callable[[Sample], Weighed]


def weigh_core(reference: EllipticalLaw, sample: Sample) -> Weighed:
    """Keep the tightest core of rows that looks like the reference distribution."""
    rows = _Ordered(sample, reference)
    core = search(rows.searched, rows.rng)
    if core.singular:
        return rows.singular(core)
    everyone, start, metric = rows.extend(core)
    cuts = tuple(
        Cut(np.linalg.solve(metric.transform, normal), offset - metric.centre.dot(normal))
        for normal, offset in core.cuts
    )
    return rows.finish(everyone, core._replace(weights=start, cuts=cuts), metric)


def weigh_gross(sample: Sample) -> Weighed:
    """Keep all the rows that the data's own tail makes plausible."""
    rows = _Ordered(sample, Normal())
    found, settler, restarted = take_back(rows.searched, search(rows.searched, rows.rng))
    if found.singular:
        return rows.singular(found)
    everyone, start, metric = rows.extend(found)
    if rows.all_searched:
        everyone = everyone.with_window(settler.window, settler.least_kept)
        found = found._replace(weights=start)
    else:
        found, everyone, _ = grow(everyone, start, restarted)
    return rows.finish(everyone, found, metric)._replace(restarted=restarted)


class _Ordered:
    """Standardised rows in an order that does not depend on the user's, and a subsample of them."""

    def __init__(self, sample: Sample, reference: EllipticalLaw) -> None:
        given, d = sample.rows.whole("A resistant fit"), sample.rows.d
        z, self.metric = standardised(sample)
        self.order = canonical_order(given, z)
        self.rows = given._replace(x=z).take(self.order)
        self.rng = np.random.default_rng(sample.options.seed)
        few = subsample(self.rows, max(_SEARCHED_ROWS, _SEARCHED_ROWS_A_COLUMN * d), self.rng)
        self.searched = Settler(few._replace(x=pulled_in(few.x, FAR)), window(reference, d))
        self.all_searched = len(few.x) == sample.rows.totals.nobs

    def extend(self, found: Solution) -> tuple[Settler, Array, Metric]:
        """Return all the rows, starting weights for them, and the whitening that they were given.

        They are whitened by the subsample's solution, so that their sums lose no digits.
        """
        metric = whitening(self.searched.cloud.fit(found.weights)[1])
        x = pulled_in(self.rows.x, 1e60)
        rows = in_rows(self.rows._replace(x=pulled_in(metric(x), 1e50)))
        if self.all_searched:
            start = self._by_stored_row(found.weights)
        else:
            start = _ellipsoid(metric, self.searched, found).weights(x)
        return Settler(rows, self.searched.window), start, metric

    def finish(self, everyone: Settler, start: Solution, metric: Metric) -> Weighed:
        """Settle the weights precisely, and return them in the user's order."""
        # Rounding in the sums keeps the weights moving, by an amount that grows with the rows.
        tol = _TOL * max(len(everyone.z) / 1000, 1)
        found = everyone.settle(start.weights, start.cuts, start.loose, tol, _STEPS)
        weights = np.where(found.weights < _LEAST_WEIGHT, 0, found.weights)
        weights[weights > 1 - _LEAST_WEIGHT] = 1
        ellipsoid = None
        if not found.singular:
            last = whitening(everyone.cloud.fit(weights)[1])
            ellipsoid = _ellipsoid(_then(_then(self.metric, metric), last), everyone, found)
        return Weighed(found._replace(weights=self._in_given_order(weights)), ellipsoid)

    def singular(self, found: Solution) -> Weighed:
        """Return weight 1 for the rows on the hyperplane that holds the subsample's kept rows."""
        kept = self.searched.z[found.weights > 0]
        normal = np.linalg.svd(kept - kept[0], full_matrices=False)[2][-1]
        off = np.abs((pulled_in(self.rows.x, FAR) - kept[0]) @ normal)
        on = off <= np.abs((kept - kept[0]) @ normal).max() + 1e-9
        return Weighed(found._replace(weights=self._in_given_order(on.astype(float))), None)

    def _by_stored_row(self, weights: Array) -> Array:
        """Return the weight of each row's last copy, the subsample having written them out."""
        return weights[self.rows.counts().astype(np.intp).cumsum() - 1]

    def _in_given_order(self, weights: Array) -> Array:
        given = np.empty_like(weights)
        given[self.order] = weights
        return given


def _ellipsoid(metric: Metric, rows: Settler, found: Solution) -> Ellipsoid:
    """Return the solution's window, on the scale of a new row's squared distance in `metric`."""
    kept, d = float(rows.mass @ found.weights), rows.z.shape[1]
    factor = (kept + 1) / max(kept - d, 0.5)
    return Ellipsoid(metric, found.low * factor, found.high * factor)


def _then(first: Metric, second: Metric) -> Metric:
    """Return the map that applies one after the other."""
    transform = np.asarray(first.transform)
    centre = first.centre + np.linalg.solve(transform.T, second.centre)
    return Metric(centre, transform @ second.transform)
