"""The step of a fit within groups: the parts of a fit to the raw rows, moved to the adjusted ones.

The estimators need no centres, since they take differences inside the groups. All that follows
from an estimate does need them, and is given the adjusted rows.
"""

from dataclasses import dataclass, replace

from ginicov._engine import GroupedRows
from ginicov._estimators import Covariance, Duembgen, Estimator, Gini, PlainGini
from ginicov._estimators.scatter import Scatter
from ginicov._estimators.weights import RowWeights
from ginicov._solve import Sample
from ginicov._treatments.adjustment.centres import AdjustedRows, GroupCentres
from ginicov._treatments.shrinkage.step import ShrunkScatter
from ginicov._typing import Array

NO_ERRORS = (
    "Within groups, Duembgen's matrix of one column has no standard errors. GiniCov and SampleCov "
    "have them."
)


def can_pool(estimator: Estimator) -> bool:
    """Tell whether this estimator has a form that is pooled within groups."""
    return isinstance(estimator, Gini | PlainGini | Duembgen | Covariance)


@dataclass(frozen=True, eq=False)
class WithinScatter(Scatter):
    """A matrix that is pooled within groups, whose `sample` holds the adjusted rows."""

    centres: GroupCentres

    @property
    def location(self) -> Array:
        return self.centres.location


def adjusted_parts(
    raw: Sample, scatter: Scatter, weights: RowWeights | None, centres: GroupCentres
) -> tuple[Sample, Scatter, RowWeights | None]:
    """Return the given rows, the scatter and the weights of a fit, with the rows adjusted."""
    if not isinstance(raw.rows, GroupedRows):  # the fit was saved without its rows
        return raw, scatter, weights
    given = replace(raw, rows=AdjustedRows(raw.rows, centres))
    weights = None if weights is None else replace(weights, given=given)
    if scatter.sample.rows.groups is None:  # the mean over imputations has no rows to read
        return given, scatter, weights
    sample = given if weights is None else weights.sample
    if isinstance(scatter, ShrunkScatter):
        return given, scatter.moved(sample, centres.location, weights), weights
    estimate = scatter.estimate
    if scatter.estimator.equation.power != 1:  # the standard errors measure rows from the location
        estimate = estimate.about(centres.location)
    parts = scatter.estimator, sample, estimate, scatter.settings
    return given, WithinScatter(*parts, centres), weights
