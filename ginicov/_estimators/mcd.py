"""The minimum covariance determinant (MCD), raw or reweighted.

The raw estimate is the mean and covariance of the h rows whose covariance has the least
determinant. Reweighting then fits all the rows that lie near it.

References
----------
Rousseeuw, P. J. and Leroy, A. M. (1987). Robust Regression and Outlier Detection. Wiley.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ginicov._data import name_list
from ginicov._engine import Chunk, Runner
from ginicov._estimators.base import Estimator
from ginicov._estimators.mcd_factors import reweighting_cutoff, small_sample, truncated_variance
from ginicov._estimators.mcd_search import best_subset
from ginicov._estimators.subsets import (
    FAR,
    canonical_order,
    flat_columns,
    in_rows,
    pulled_in,
    standardised,
    weighted,
    with_rows,
)
from ginicov._exceptions import NoEstimate, SingularDataError
from ginicov._kernels import Metric, row_radii
from ginicov._solve import COVARIANCE, Estimate, Sample, solve
from ginicov._typing import Array, Mask

KEPT = 0.975  # the share of clean rows that the reweighting keeps


class Found(NamedTuple):
    """The estimate, each row's share in the raw subset, and its weight in the estimate."""

    estimate: Estimate
    support: Array
    weights: Array


@dataclass(frozen=True)
class MCD(Estimator):
    """The covariance of the h rows for which its determinant is least, or of those near them."""

    support_fraction: float | None = None
    reweight: bool = True

    equation, solves = COVARIANCE, False

    @property
    def name(self) -> str:
        """The estimator, as it reads within a sentence."""
        return f"{'reweighted' if self.reweight else 'raw'} minimum covariance determinant"

    def bootstraps(self, d: int) -> bool:
        """Return False, because the search would close in on a resample's repeated rows."""
        return False

    def size(self, n: float, d: int) -> float:
        """Return the subset's size h. It is at least (n + d + 1) / 2, which resists the most."""
        least = (n + d + 1 + 1e-6) // 2
        if self.support_fraction == 1:
            return n
        return min(max(least, math.floor((self.support_fraction or 0) * n + 1e-6)), n)

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        return self.find(sample, runner).estimate

    def find(self, sample: Sample, runner: Runner) -> Found:
        """Return the estimate, with the subset and the weights that it rests on."""
        given, d = sample.rows.whole("MCDCov"), sample.rows.d
        n = sample.rows.totals.effective
        h = self.size(n, d)
        support = _support(sample, h)
        raw = _covariance(sample, support, h, runner)
        variance = truncated_variance(self.reference, d, h / n)
        raw = raw.scaled((small_sample(n, d, h) / variance) ** 0.5)
        if not self.reweight or h == n:
            return Found(raw, support, support)
        near = row_radii(raw.metric, given.x) ** 2 <= reweighting_cutoff(
            self.reference, n, d, h, KEPT
        )
        weights = (near | (support > 0)).astype(float)
        fit = _covariance(sample, weights, in_rows(given).masses() @ weights, runner)
        return Found(
            fit.scaled(truncated_variance(self.reference, d, KEPT) ** -0.5), support, weights
        )


def _support(sample: Sample, h: float) -> Array:
    """Return each row's share in the best subset, or refuse a singular one."""
    given, location = in_rows(sample.rows.whole("")), sample.location
    z, metric = standardised(sample)
    if h >= sample.rows.totals.effective:
        return np.ones(len(z))
    if h < sample.rows.d + 1:
        raise NoEstimate(
            f"The weights leave in effect {sample.rows.totals.effective:.3g} rows, too few for a "
            f"subset in {sample.rows.d} columns."
        )
    order = canonical_order(given, z)
    if location is not None:
        z = Metric(location, metric.transform)(given.x)
    # If h rows share one value of a column the determinant is zero, but the search may miss them.
    tied = given.x == (_medians(given) if location is None else location)
    if (masses := given.masses() @ tied).max() >= h:
        raise _exact_fit(sample, tied[:, masses.argmax()])
    reach = FAR if location is None else FAR + np.abs(metric(location[None])).max()
    rows, known = given._replace(x=pulled_in(z, reach)).take(order), location is not None
    support = np.empty(len(z))
    support[order], singular = best_subset(rows, given.take(order), h, known, sample.options.seed)
    if singular:
        raise _exact_fit(sample, support > 0)
    return support


def _medians(rows: Chunk) -> Array:
    """Return a value of each column that is its mode if over half the mass has one value."""
    if rows.mass is None:
        few = rows.x[:: max(len(rows.x) // 2000, 1)]
        return np.partition(few, len(few) // 2, axis=0)[len(few) // 2]
    order = rows.x.argsort(axis=0)
    at = (rows.mass[order].cumsum(axis=0) < rows.mass.sum() / 2).sum(axis=0)
    columns = np.arange(rows.x.shape[1])
    return rows.x[order[at, columns], columns]


def _covariance(sample: Sample, weights: Array, size: float, runner: Runner) -> Estimate:
    """Return the sample covariance of the weighted rows, taking their number to be `size`."""
    rows = weighted(sample.rows.whole(""), weights)
    try:
        fit = solve(COVARIANCE, with_rows(sample, rows), runner)
    except SingularDataError:
        raise _exact_fit(sample, weights > 0) from None
    # The solver makes mean |y|^2 = 1.
    df = size if sample.location is not None else size - 1
    return fit.scaled((size / (df * sample.rows.d)) ** 0.5)


def _exact_fit(sample: Sample, inside: Mask) -> SingularDataError:
    flat = flat_columns(sample.rows.whole("").x[inside])
    names, one = name_list(sample.labels()[flat]), flat.sum() == 1
    what = f"share one value of {names}" if one else f"lie on a hyperplane in {names}"
    return SingularDataError(
        f"Over half of the rows {what}, so the minimum covariance determinant is zero. Drop "
        f"{'that column' if one else 'one of those columns'}, or use GiniCov with "
        "resistant='gross', which allows tied columns."
    )
