"""The rows whose distances are to be judged."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ginicov._data import Table
from ginicov._engine import Chunk
from ginicov._estimators.scatter import Scatter
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import row_lengths
from ginicov._outliers.centres import residual_variances
from ginicov._typing import Array, Mask, Positions

_SAMPLED_ROWS = 100_000  # of data that are not in memory


class NewRows(NamedTuple):
    """New data in a fit's variables: as they were given, and adjusted for groups or covariates."""

    table: Table
    adjusted: Array


@dataclass(frozen=True, eq=False)
class JudgedRows:
    """Fitted or new rows beside a fit. A missing value is NaN.

    Attributes
    ----------
    raw, x
        The rows as they were given, and moved from their own centres to the fit's location.
    weights
        Those with which fitted rows entered the fit, if they are not all equal.
    variances
        The multiple of the scatter that each row has about its own centre, if it has one.
    """

    fitted: Fit
    raw: Array
    x: Array
    new: bool
    weights: Array | None
    variances: Array | None

    @classmethod
    def of(cls, fitted: Fit, new: NewRows | None, purpose: str) -> "JudgedRows":
        """Return new rows, or else the fitted rows."""
        if new is None:
            return cls.fitted_rows(fitted, fitted.given.rows.whole(f"{purpose} without data"))
        table, variances = new.table, None
        if table.grouping is not None or table.covariates is not None:
            codes = table.grouping.codes if table.grouping else None
            covariates = table.covariates.values if table.covariates else None
            variances = residual_variances(fitted, codes, covariates, new=True)
        return cls(fitted, table.values, new.adjusted, True, None, variances)

    @classmethod
    def fitted_rows(cls, fitted: Fit, rows: Chunk) -> "JudgedRows":
        """Return the rows that `sampled_rows` gives."""
        weights, resistant = rows.weight, fitted.row_weights
        if resistant is not None:
            weights = resistant if weights is None else weights * resistant
        groups, regression = fitted.given.rows.groups, fitted.regression
        if groups is None and regression is None:
            return cls(fitted, rows.x, rows.x, False, weights, None)
        covariates = regression.covariates.values if regression else None
        variances = residual_variances(fitted, groups.codes if groups else None, covariates, False)
        return cls(fitted, fitted.raw.rows.whole("").x, rows.x, False, weights, variances)

    @property
    def deviations(self) -> Array:
        """The square roots of `variances`, or ones."""
        return np.ones(len(self.x)) if self.variances is None else np.sqrt(self.variances)

    @cached_property
    def rank(self) -> int:
        """The number of dimensions in which distances are measured."""
        fitted = self.fitted
        rank = fitted.d if fitted.affine else int(np.count_nonzero(fitted.scatter.spectrum[0]))
        if rank == 0:
            raise NotAvailable(f"The {fitted.recipe.name} is zero, so it gives no distances.")
        return rank

    @cached_property
    def sizes(self) -> Positions:
        """The number of dimensions of each row's distance, which its missing values reduce."""
        return np.minimum((~np.isnan(self.x)).sum(axis=1), self.rank)

    @cached_property
    def distances(self) -> Array:
        """The squared distances. A new row outside the span of a singular fit is infinitely far."""
        distances = self.fitted.scatter.distances(self.x)
        if self.new and self.rank < self.fitted.d:
            distances[self._leaves_span()] = np.inf
        return distances

    def _leaves_span(self) -> Mask:
        scatter = self.fitted.scatter
        (values, vectors), centred = scatter.spectrum, scatter.centred(self.x)
        size = np.maximum(row_lengths(centred), values[0] ** 0.5)
        return row_lengths(centred @ vectors[:, self.rank :]) > 1e-6 * size


def sampled_rows(fitted: Fit) -> Chunk:
    """Return the fitted rows, or a sample of them if they are not in memory."""
    given = fitted.given.rows
    return given.whole("") if given.in_memory else given.thin(_SAMPLED_ROWS)


def kept_residuals(fitted: Fit, scatter: Scatter) -> tuple[Array, Array]:
    """Return the masses of the rows that a fit has kept, and those rows centred by `scatter`.

    Rows with their own centres are scaled so that they all have the same scatter.
    """
    sample = sampled_rows(fitted)
    deviations = JudgedRows.fitted_rows(fitted, sample).deviations
    mass = sample.masses() * (1 if fitted.row_weights is None else fitted.row_weights)
    used = (mass > 0) & ~np.isnan(deviations)
    return mass[used], scatter.centred(sample.x[used]) / deviations[used, None]
