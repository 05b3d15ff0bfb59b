"""The reference cutoffs, which hold if the rows follow the reference distribution.

They allow for the size of the sample, for whether a row was fitted, and for its missing values.
Most fits take that allowance from a simulation. A shrunk fit is not affine equivariant, so a
simulation would need the unknown truth, and it takes the allowance from its own held-out rows.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from ginicov._estimators.mcd import MCD
from ginicov._exceptions import NotAvailable
from ginicov._fit.cutoffs import HeldOut
from ginicov._outliers.cutoffs import classical_excess, cutoff, equivalent_rows, marginal_limit
from ginicov._outliers.rows import JudgedRows
from ginicov._typing import Array, Positions

LEAST_ALPHA = 1e-12  # 1 - alpha has too few digits below this

# The levels at which p-values are interpolated, from 0.99 down to LEAST_ALPHA.
_LEVELS = np.append(special.expit([*np.arange(4.5, -8, -0.5), *range(-8, -27, -2)]), LEAST_ALPHA)


@dataclass(frozen=True, eq=False)
class Cutoffs(ABC):
    """The squared distances that a share alpha of clean rows exceed, for some rows."""

    rows: JudgedRows

    @property
    @abstractmethod
    def power(self) -> float:
        """The power of its radius with which a fitted row draws the matrix towards itself."""

    @property
    def dimension_share(self) -> float:
        """The effective number of dimensions of a distance, as a share of their number."""
        return 1.0

    @abstractmethod
    def complete(self, d: int, alpha: float, new: bool) -> Array | float:
        """Return the cutoff in d dimensions for complete rows, or one for each fitted row."""

    @abstractmethod
    def _margin(self, allowance: Array, p: int, alpha: float, new: bool) -> Array:
        """Return the cutoff over its limit in p dimensions, given that ratio in all dimensions."""

    @abstractmethod
    def for_centres(self, new: bool) -> Array | float:
        """Return the factor on `complete` that allows for each row's own centre."""

    def limits(self, alpha: float, sizes: Positions) -> Array:
        """Return the cutoffs for a known location and scatter, in each row's dimensions."""
        distinct, positions = np.unique(sizes, return_inverse=True)
        reference, d = self.rows.fitted.reference, self.rows.rank
        return np.array([marginal_limit(reference, d, p, alpha) for p in distinct])[positions]

    def at(self, alpha: float, sizes: Positions, new: bool) -> Array:
        """Return each row's cutoff for a distance in `sizes` dimensions, as a new row or not."""
        fitted, d = self.rows.fitted, self.rows.rank
        bounds = np.full(len(sizes), self.complete(d, alpha, new))
        imputed = new and fitted.description.n_imputed.any()
        if changed := np.unique(sizes if imputed else sizes[sizes < d]).tolist():
            whole = marginal_limit(fitted.reference, d, d, alpha)
            for p in changed:
                allowance = self._margin(bounds[sizes == p] / whole, p, alpha, new)
                bounds[sizes == p] = allowance * marginal_limit(fitted.reference, d, p, alpha)
        return bounds * self.for_centres(new)

    def cutoffs(self, alpha: float) -> Array:
        """Return each row's cutoff."""
        return self.at(alpha, self.rows.sizes, self.rows.new)

    def pvalues(self, alpha: float) -> Array:
        """Return the level at which each row would just be flagged, but at least `LEAST_ALPHA`.

        They are interpolated between cutoffs. One of those is at `alpha`, so they match its flags.
        """
        distances = self.rows.distances
        levels = np.unique([*_LEVELS[np.abs(np.log(_LEVELS / alpha)) > 0.1], alpha])[::-1]
        lower, roots = np.cbrt(self.cutoffs(levels[0])), np.cbrt(distances)
        found = np.full(len(roots), np.nan)
        inside = roots <= lower
        found[inside] = 1 - (1 - levels[0]) * (roots[inside] / lower[inside]) ** 3
        # The cube root of a chi-squared is nearly normal, so it is nearly linear in the probit.
        for last, level in pairwise(levels):
            upper = np.cbrt(self.cutoffs(level))
            between = (roots > lower) & (roots <= upper) & np.isnan(found)
            share = (roots - lower)[between] / (upper - lower)[between]
            probits = special.ndtri([last, level])
            found[between] = special.ndtr(probits[0] + share * (probits[1] - probits[0]))
            lower = upper
        return np.where(np.isnan(found) & (roots > lower), levels[-1], found)


class Simulated(Cutoffs):
    """The cutoffs of a fit that is not shrunk."""

    @property
    def power(self) -> float:
        fitted = self.rows.fitted
        # A row outside the raw MCD's subset has no influence on it, however far it lies.
        raw = isinstance(fitted.estimator, MCD) and not fitted.estimator.reweight
        return 0 if raw else 2 - fitted.equation.power

    def complete(self, d: int, alpha: float, new: bool) -> Array | float:
        fitted, weights = self.rows.fitted, self.rows.weights
        totals = fitted.sample.rows.totals
        if (n := min(equivalent_rows(fitted), totals.stored)) < d + 2 - 1e-9:
            raise NotAvailable(
                f"Cutoffs for distances in {d} dimensions need at least {d + 2} rows, and there "
                f"are in effect {n:.4g}. With many columns, use pca(n_components).diagnostics() "
                "with a smaller n_components."
            )
        bound = cutoff(fitted, d, alpha, new)
        if new or weights is None:
            return bound
        # A row draws the fit towards itself in proportion to its weight. With none it is a new row.
        pull = np.minimum(weights * (totals.mass / totals.square), 2)
        outside = cutoff(fitted, d, alpha, True)
        return outside * (bound / outside) ** pull

    def for_centres(self, new: bool) -> Array | float:
        if self.rows.variances is None:
            return 1.0
        # The simulated rows have one centre between them, whose allowance is replaced.
        return self.rows.variances / (1 + (1 if new else -1) / equivalent_rows(self.rows.fitted))

    def _margin(self, allowance: Array, p: int, alpha: float, new: bool) -> Array:
        # The sample covariance's part of the allowance is exact in any dimension, and the rest is
        # in proportion to the dimension.
        fitted, d = self.rows.fitted, self.rows.rank
        totals, known = fitted.sample.rows.totals, fitted.sample.location is not None
        # To a new row, an imputed fit is about as good as the rows that have a pair of columns.
        imputed = fitted.description.n_imputed.sum() / (totals.nobs * fitted.d) if new else 0
        n = equivalent_rows(fitted)
        useful = max(n * (1 - imputed) ** 2, min(n, d + 2))
        rest = allowance / math.exp(classical_excess(n, d, alpha, new, known))
        return rest ** (p / d) * math.exp(classical_excess(useful, p, alpha, new, known))


@dataclass(frozen=True, eq=False)
class FromHeldOutRows(Cutoffs):
    """The cutoffs of a shrunk fit."""

    held_out: HeldOut

    @property
    def power(self) -> float:
        return 0  # each fitted row's cutoff already says how far that row has moved the fit

    @property
    def dimension_share(self) -> float:
        return self.held_out.spread.dimensions / self.rows.rank

    def complete(self, d: int, alpha: float, new: bool) -> Array | float:
        return self.held_out.cutoffs(alpha, new)

    def for_centres(self, new: bool) -> Array | float:
        # A fitted row's cutoff has already fallen as far as its distance has.
        deviations = self.rows.deviations
        return deviations**2 if new else np.where(np.isnan(deviations), np.nan, 1)

    def _margin(self, allowance: Array, p: int, alpha: float, new: bool) -> Array:
        return allowance  # it is the scale of the fit's own distances, which a margin shares


def reference_cutoffs(rows: JudgedRows) -> Cutoffs:
    """Return the reference cutoffs that suit the rows' fit."""
    held_out = rows.fitted.held_out
    return Simulated(rows) if held_out is None else FromHeldOutRows(rows, held_out)


def check_alpha(alpha: float) -> None:
    """Refuse a level that is too small to compute."""
    if alpha < LEAST_ALPHA:
        raise ValueError(f"alpha must be at least {LEAST_ALPHA:g}, not {alpha!r}.")
