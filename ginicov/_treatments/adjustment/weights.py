"""The weights of a resistant fit within groups, which come from a search among the residuals.

The residuals are taken from the mean of each group's ordinary rows, and standardised for the
group's size. At the normal distribution they then have the distribution of the errors themselves,
even in groups of two, which residuals from medians do not. Medians only give the first guess at
which rows are ordinary.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ginicov._distributions import EllipticalLaw, radius_quantile
from ginicov._engine import SERIAL, Chunk, GroupedRows, MemoryRows
from ginicov._estimators import Estimator
from ginicov._estimators.scatter import Scatter
from ginicov._estimators.weights import RowWeights, ScoreCorrection
from ginicov._exceptions import NoEstimate, SingularDataError
from ginicov._kernels import Metric, centre_and_scale
from ginicov._solve import DUEMBGEN, Sample, group_medians, radii_within, solve, weighted_quantile
from ginicov._solve.start import affine_start
from ginicov._treatments.resistant.ties import tied_columns
from ginicov._typing import Array, Arrays, Mask
from ginicov._variance.dependence import Clusters, Dependence
from ginicov._variance.group_units import unit_codes

_FIRST_GUESS = 0.999  # the quantile of the distances, beyond which a row is left out of its mean


@dataclass(frozen=True, eq=False)
class WithinWeights(RowWeights):
    """The weights of grouped rows. `search` holds those of the residuals, and how they were found.

    A row that is alone in its group has no residual. It has the weight 1, and no effect.
    """

    search: RowWeights

    @classmethod
    def find(
        cls,
        given: Sample,
        reference: EllipticalLaw,
        dependence: Dependence | None,
        weigh: Callable[[Sample, Dependence | None], RowWeights],
    ) -> "WithinWeights":
        """Search the residuals, and once more if that changes which rows are ordinary."""
        rows = _grouped(given)
        used, ordinary = has_residual(rows), _first_guess(given, reference)
        values, positions = np.ones(len(used)), np.flatnonzero(used)
        # A search that holds rows out must not predict a residual from the rest of its group.
        dependence = (dependence or Clusters(unit_codes(rows.groups)[None])).take(positions)
        for _ in range(2):
            try:
                search = weigh(residual_sample(given, ordinary), dependence)
            except SingularDataError:
                affine_start(given, SERIAL)  # its error says that the fault is within the groups
                raise
            values[used] = search.of_rows("")
            before, ordinary = ordinary, values > 0.5
            if np.array_equal(before, ordinary):
                break
        search = replace(search, given=residual_sample(given, ordinary))
        return cls(given, values, search, caution=search.caution)

    @classmethod
    def restore(
        cls, given: Sample, saved: Arrays, restore: Callable[[Sample, Arrays], RowWeights | None]
    ) -> "WithinWeights":
        """Return the weights that a saved file holds."""
        values = saved["row_weights"]
        searched = {**saved, "row_weights": values[has_residual(_grouped(given))]}
        search = restore(residual_sample(given, values > 0.5), searched)
        assert search is not None
        return cls(given, values, search)

    @property
    def origin(self) -> RowWeights:
        return self.search

    def consistency(self, estimator: Estimator) -> float:
        return self.search.consistency(estimator)

    def correction(self, scatter: Scatter) -> ScoreCorrection | None:
        # The correction is that of a plain fit to the residuals. Within groups the covariance
        # matrix averages over differences, whose squares are twice as large.
        estimate, location = (
            scatter.estimate.about(np.zeros(scatter.sample.rows.d)),
            scatter.location,
        )
        factor = 1 if scatter.estimator.equation.pairwise else 2
        estimate = replace(estimate, trace=estimate.trace / factor)
        plain = Scatter(scatter.estimator, self.search.sample, estimate, scatter.settings)
        if (correct := self.search.correction(plain)) is None:
            return None

        def corrected(psi: Array, rows: Chunk) -> Array:
            residuals = rows._replace(x=(rows.x - location) * self._stretch)
            return factor * correct(psi / factor, residuals)

        return corrected

    @cached_property
    def _stretch(self) -> float:
        """The factor that standardises a residual in a group of the average size."""
        rows = _grouped(self.given)
        return float(np.sqrt(rows.totals.nobs / (rows.totals.nobs - rows.groups.count)))

    def arrays(self) -> Arrays:
        return {**self.search.arrays(), **super().arrays()}


def has_residual(rows: GroupedRows) -> Mask:
    """Tell which rows are not alone in their group."""
    return rows.groups.sums(rows.chunk.counts())[rows.groups.codes] > 1


def residual_sample(given: Sample, ordinary: Mask) -> Sample:
    """Return the standardised residuals from the means of the `ordinary` rows, as plain rows."""
    rows = _grouped(given)
    chunk, groups = rows.chunk, rows.groups
    # One ordinary row says nothing of which of its group's rows are at fault.
    ordinary = ordinary | (groups.sums(chunk.counts() * ordinary) < 2)[groups.codes]
    counts, used = chunk.counts() * ordinary, np.flatnonzero(has_residual(rows))
    means = groups.take(ordinary).means(chunk.x[ordinary], counts[ordinary])
    codes, x = groups.codes[used], chunk.x[used]
    variances = 1 + np.where(ordinary[used], -1, 1) / groups.sums(counts)[codes]
    residuals = (x - means[codes]) / np.sqrt(variances)[:, None]
    # The search knows a column of few values by its ties, which centring in groups would blur.
    tied = tied_columns(rows.thin(1000))
    residuals[:, tied] = x[:, tied] - np.median(x[:, tied], axis=0)
    return replace(given, rows=MemoryRows(chunk.take(used)._replace(x=residuals)))


def _first_guess(given: Sample, reference: EllipticalLaw) -> Mask:
    """Tell which rows are near their group's spatial median, in the metric of Duembgen's matrix."""
    rows = _grouped(given)
    scale = centre_and_scale(rows.differences(1000))[1]
    z = rows.with_values(rows.chunk.x / np.where(scale > 0, scale, 1))
    metric, factor = Metric(np.zeros(rows.d), 1.0), None
    options = given.options._replace(tol=1e-3, maxiter=30, pairs=20)
    with suppress(NoEstimate):  # for wide or heavily tied data the columns' scales must do
        estimate = solve(DUEMBGEN, replace(given, rows=z, options=options), SERIAL)
        metric, factor = estimate.metric, estimate.factor
    r, mass = radii_within(z, group_medians(z, metric, factor, SERIAL, options)[0], metric)
    low, high = (radius_quantile(reference, rows.d, level) for level in (0.5, _FIRST_GUESS))
    ordinary = np.ones(rows.totals.stored, bool)
    ordinary[has_residual(rows)] = r <= weighted_quantile(r, mass) * high / low
    return ordinary


def _grouped(sample: Sample) -> GroupedRows:
    assert isinstance(sample.rows, GroupedRows)
    return sample.rows
