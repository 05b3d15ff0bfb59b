"""Cutoffs and p-values from the tail of the rows' own distances.

Real rows have longer tails than the normal distribution, so the reference cutoff flags too many.
Here each fitted row's distance is first turned into the distance that it would have as a new row,
and a t distribution's tail is fitted to the result. The scatter matrix itself does not change.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ginicov._estimators.tail import Tail, fit_tail
from ginicov._exceptions import NotAvailable
from ginicov._fit.cutoffs import FittedTail
from ginicov._fit.fit import Fit
from ginicov._outliers.categories import at_levels, find_levels
from ginicov._outliers.centres import distorted_share
from ginicov._outliers.reference import reference_cutoffs
from ginicov._outliers.rows import JudgedRows, sampled_rows
from ginicov._solve import weighted_quantile
from ginicov._typing import Array

LEVEL = 0.025  # at which the reference cutoffs give the allowance for a finite sample
_TAKEN_BACK = 0.002  # the tail probability above which a row that was set aside counts again
_STILL_COUNTED = 0.01  # of the weight, in rows that stay aside; less than the censored share
_COVERED = 0.9
_MOST_ROUNDS = 20

_tails: WeakKeyDictionary[Fit, FittedTail] = WeakKeyDictionary()


class Allowance(NamedTuple):
    """What makes the distances of different rows comparable. Each array has an entry for each row.

    A fitted row draws the matrix towards itself, and the more so the farther it lies. For an
    estimator that weighs a row by the k-th power of its radius, the Sherman-Morrison formula shows
    that D^(-k/2) is larger by about a constant than it would be if the row were left out. That
    constant is read from the reference cutoffs of a fitted row and of a new one.

    Attributes
    ----------
    dimensions
        The number of cells by which the row is judged.
    limit, unseen, own
        The reference cutoff at `LEVEL` in a large sample, for a new row, and for this row.
    offset
        The part of the squared distance that is due to the row's categories.
    power
        The k above.
    """

    dimensions: Array
    limit: Array
    unseen: Array
    own: Array
    offset: Array
    power: float

    @classmethod
    def of(cls, rows: JudgedRows, levels: Array) -> "Allowance":
        """Return the allowance for rows whose columns have these categories."""
        categories, offset = at_levels(rows.raw, levels), np.zeros(len(rows.x))
        if (some := categories.any(axis=1)).any():
            offset[some] = rows.fitted.scatter.distances(np.where(categories, rows.x, np.nan)[some])
        sizes = np.maximum(rows.sizes - categories.sum(axis=1), 1)
        reference = reference_cutoffs(rows)
        unseen, own = (reference.at(LEVEL, sizes, new) for new in (True, rows.new))
        share = reference.dimension_share
        limit = share * reference.limits(LEVEL, sizes)
        return cls(share * sizes, limit, unseen, own, offset, reference.power)

    def standardise(self, distances: Array) -> Array:
        """Return squared distances on the scale of the tail."""
        ratio = np.maximum(distances - self.offset, 0) / self.unseen
        return self.limit * self._shifted(ratio, -1)

    def restore(self, standardised: Array) -> Array:
        """Undo `standardise`."""
        return self.offset + self.unseen * self._shifted(standardised / self.limit, 1)

    def _shifted(self, ratio: Array, direction: int) -> Array:
        """Move distances, in units of `unseen`, from new rows to fitted ones or back."""
        exponent, closer = self.power / 2, self.own / self.unseen
        if not exponent:
            return ratio * closer**direction
        closer = np.minimum(closer, 1)  # as it is but for the simulation's error
        with np.errstate(divide="ignore", over="ignore"):
            inverse = ratio**-exponent + direction * (closer**-exponent - 1)
            return np.maximum(inverse, 0) ** (-1 / exponent)


@dataclass(frozen=True, eq=False)
class TailCutoffs:
    """The cutoffs and p-values that a fitted tail gives to some rows."""

    rows: JudgedRows
    found: FittedTail

    @cached_property
    def _allowance(self) -> Allowance:
        return Allowance.of(self.rows, self.found.levels)

    def cutoffs(self, alpha: float) -> Array:
        """Return each row's cutoff."""
        sizes, positions = np.unique(self._allowance.dimensions, return_inverse=True)
        return self._allowance.restore(self.found.tail.isf(alpha, sizes)[positions])

    def pvalues(self, alpha: float) -> Array:
        """Return the level at which each row would just be flagged. It does not use `alpha`."""
        allowance = self._allowance
        return self.found.tail.sf(allowance.standardise(self.rows.distances), allowance.dimensions)


def fitted_tail(fitted: Fit) -> FittedTail:
    """Return the tail of a fit's rows, which is estimated on first use."""
    if fitted.recorded is not None:
        if fitted.recorded.tail is None:
            raise NotAvailable(
                "This fit was saved without its rows and without their fitted tail, which earlier "
                "releases did not record. Pass tail='reference', or fit the data and save it again."
            )
        return fitted.recorded.tail
    if fitted not in _tails:
        _tails[fitted] = _from_rows(fitted)
    return _tails[fitted]


def _from_rows(fitted: Fit) -> FittedTail:
    sample = sampled_rows(fitted)
    rows, mass = JudgedRows.fitted_rows(fitted, sample), sample.masses()
    levels = find_levels(rows.raw, mass)
    allowance = Allowance.of(rows, levels)
    distances, counted = allowance.standardise(rows.distances), fitted.row_weights
    if counted is None and fitted.recipe.sets_aside:  # the weights of rows on Dask are not kept
        counted = (distances < allowance.limit).astype(float)
    judged = ~np.isnan(distances)
    dimensions, mass = allowance.dimensions[judged], mass[judged]
    counted = None if counted is None else counted[judged]
    lowest = distorted_share(fitted)
    tail, raised = _estimate(distances[judged], dimensions, mass, counted, lowest)
    bounds = allowance.standardise(reference_cutoffs(rows).cutoffs(LEVEL))[judged]
    some = slice(None, None, 1 + len(mass) // 10_000)  # most rows have the same probability
    beyond = np.average(tail.sf(bounds[some], dimensions[some]), weights=mass[some])
    return FittedTail(tail, levels, float(beyond), raised)


def _estimate(
    distances: Array, dimensions: Array, mass: Array, row_weights: Array | None, lowest: float
) -> tuple[Tail, float]:
    """Return the tail of standardised distances, and the factor by which its scale was raised.

    A resistant fit may have set aside the valid rows of a long tail. Those that the fitted tail
    can account for are taken back in turn. The others count as censored, up to 1% of the weight.
    """
    d = float(dimensions.max())
    counted = np.ones(len(mass)) if row_weights is None else row_weights
    sizes, size_of = np.unique(dimensions, return_inverse=True)
    fewer, full = dimensions < d, distances * (d / dimensions)
    previous = np.inf
    for _ in range(_MOST_ROUNDS):
        aside = mass * (1 - counted)
        share = min(_STILL_COUNTED * float(mass @ counted) / (float(aside.sum()) or 1), 1)
        tail, raised = _covering_tail(full, d, mass * counted + share * aside, lowest)
        cutoff = float(tail.isf(LEVEL, d))
        if abs(cutoff / previous - 1) < 1e-3 or (row_weights is None and not fewer.any()):
            break
        previous = cutoff
        counted = np.where(distances < tail.isf(_TAKEN_BACK, sizes)[size_of], 1, counted)
        # A row with fewer cells stands for a complete row of the same tail probability.
        with np.errstate(divide="ignore", over="ignore"):
            full[fewer] = tail.isf(tail.sf(distances[fewer], dimensions[fewer]), d)
    return tail, raised


def _covering_tail(distances: Array, d: float, weights: Array, lowest: float) -> tuple[Tail, float]:
    """Fit the tail, and raise its scale if over a tenth of the rows lie beyond its 90% point.

    The likelihood follows the bulk of the rows. Where their tail is longer than that of any t
    distribution in the range, it would leave a third of the rows beyond the 97.5% point.
    """
    tail = fit_tail(distances, d, weights, lowest=lowest)
    observed = weighted_quantile(distances.clip(max=1e200), weights, _COVERED)
    raised = max(observed / float(tail.isf(1 - _COVERED, d)), 1.0)
    return tail._replace(scale=tail.scale * raised), raised
