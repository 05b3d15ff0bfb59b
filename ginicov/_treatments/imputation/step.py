"""The step of multiple imputation that combines the fits to the completed tables.

The estimate is the mean of their matrices. That is positive definite and keeps the linear
relations among the columns, which a mean of Fisher's z would not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ginicov._estimators.scatter import Scatter
from ginicov._estimators.weights import RowWeights
from ginicov._kernels import Metric
from ginicov._solve import Estimate
from ginicov._treatments.imputation.tables import IncompleteRows, Tables
from ginicov._treatments.shrinkage.step import ShrunkScatter
from ginicov._typing import Array

# The type and shape of each array in a saved file, for d columns.
SAVED = {"n_gaps": "int64 d", "imputed": "float64 * *"}


@dataclass(frozen=True, eq=False)
class MeanScatter(Scatter):
    """The mean of the `parts`. Its sample has a size, but its incomplete rows cannot be read."""

    parts: Sequence[Scatter]

    @classmethod
    def of(cls, tables: Tables, parts: Sequence[Scatter]) -> "MeanScatter":
        """Combine the estimates from the completed tables."""
        first, sample = parts[0], replace(tables.sample, rows=IncompleteRows(tables.sample.rows))
        return cls(first.estimator, sample, _mean_estimate(parts), first.settings, parts)

    @cached_property
    def location(self) -> Array:
        return _mean([part.location for part in self.parts])

    def _decomposed(self) -> tuple[Array, Array]:
        if self.estimator.affine or self.estimator.solves:
            return super()._decomposed()
        # Each table has its own robust scales along the mean matrix's eigenvectors.
        found = [self.estimator.spectrum(self.estimate, part.sample.rows) for part in self.parts]
        return _mean([values for values, _ in found]), found[0][1]


def mean_weights(tables: Tables, parts: Sequence[RowWeights | None]) -> RowWeights | None:
    """Return each row's mean weight in the completed tables, if their fits set rows aside.

    A row is in the MCD's subset if it is there in most of the tables.
    """
    if not (found := [part for part in parts if part is not None]):
        return None
    values = tables.by_row(np.mean([part.of_rows("") for part in found], axis=0))
    subsets = [part.support for part in found if part.support is not None]
    support = tables.by_row(np.mean(subsets, axis=0)) > 0.5 if subsets else None
    return RowWeights(tables.sample, values, support=support)


def _mean(values: Sequence[Array]) -> Array:
    """Return a mean that cannot overflow, and is exact where the values agree."""
    return values[0] + sum((value - values[0]) / len(values) for value in values)


def _mean_estimate(parts: Sequence[Scatter]) -> Estimate:
    first, count = parts[0].estimate, len(parts)
    n_iter = max(part.estimate.n_iter for part in parts)
    state = False, n_iter, all(part.estimate.converged for part in parts)
    if not parts[0].estimator.affine:
        return Estimate(_mean([part.cov for part in parts]), first.metric, None, *state)
    # In the first fit's coordinates, where nearly collinear columns lose no digits.
    factor, whitener = parts[0].roots
    if shrunk := [part.shrunk for part in parts if isinstance(part, ShrunkScatter)]:
        # These are well conditioned, and may be too large to keep a matrix of each.
        mean = whitener.T @ sum(part.scatter.matrix() / count for part in shrunk) @ whitener
    else:
        roots = (whitener.T @ part.roots[0] for part in parts)
        mean = sum((root @ root.T for root in roots), np.zeros(())) / count
    lower = np.linalg.cholesky(mean)
    metric = Metric(first.metric.centre, whitener @ np.linalg.inv(lower).T)
    return Estimate(None, metric, factor @ lower, *state, first.power, first.trace)
