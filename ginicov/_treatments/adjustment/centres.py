"""The locations of the groups, and the rows with the differences between those taken out.

An adjusted row is x - (its group's location - the overall location). So distances, scores and
plots treat the adjusted rows like any others, about one location.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ginicov._engine import Chunk, GroupedRows, Groups, Rows
from ginicov._estimators.scatter import Scatter, warn_unconverged
from ginicov._estimators.subsets import weighted
from ginicov._solve import Sample, group_medians
from ginicov._typing import Array, Arrays, Mask, Positions

# The type and shape of each array in a saved file, for d columns.
SAVED = {"group_locations": "float64 * d", "group_sizes": "float64 *", "share_left": "float64"}


class GroupCentres(ABC):
    """Where the groups lie."""

    @property
    @abstractmethod
    def location(self) -> Array:
        """The location of all the rows, whatever their groups."""

    @property
    @abstractmethod
    def locations(self) -> Array:
        """A row for each group."""

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """The effective number of rows behind each group's location."""

    @property
    @abstractmethod
    def share_left(self) -> float:
        """The share of the degrees of freedom that the locations leave: (n - G) / n."""

    def adjusted(
        self, x: Array, codes: Positions, columns: Positions | slice = slice(None)
    ) -> Array:
        """Return rows of the groups `codes`, moved so that those all lie at `location`."""
        return x - self.locations[codes][:, columns] + self.location[columns]

    def arrays(self) -> Arrays:
        """Return the arrays of a saved file, in which infinity stands for an unknown location."""
        parts = np.nan_to_num(self.locations, nan=np.inf), self.sizes, np.array(self.share_left)
        return dict(zip(SAVED, parts, strict=True))


@dataclass(frozen=True, eq=False)
class EstimatedCentres(GroupCentres):
    """Spatial medians in the metric of `scatter`, or means if that is the sample covariance.

    They are found on first use, since for many small groups they cost more than the matrix does.
    """

    scatter: Scatter
    rows: GroupedRows
    row_weights: Array | None  # of a resistant fit

    @cached_property
    def _kept(self) -> GroupedRows:
        """The rows that count. A group whose rows are all set aside has no others to go by."""
        rows, weights = self.rows, self.row_weights
        if weights is None:
            return rows
        weights = np.where(rows.groups.sums(weights)[rows.groups.codes] > 0, weights, 1)
        return GroupedRows(weighted(rows.chunk, weights), rows.groups.take(weights > 0))

    @cached_property
    def location(self) -> Array:
        rows = self.scatter.sample.rows.whole("")
        return self._find(GroupedRows(rows, Groups(np.zeros(len(rows.x), np.intp))))[0]

    @cached_property
    def locations(self) -> Array:
        return self._find(self._kept)

    @property
    def sizes(self) -> Array:
        return self._kept.effective_sizes

    @property
    def share_left(self) -> float:
        rows = self.scatter.sample.rows
        assert isinstance(rows, GroupedRows)
        return float(np.average(1 - 1 / rows.effective_sizes, weights=rows.group_masses))

    def _find(self, rows: GroupedRows) -> Array:
        scatter, options = self.scatter, self.scatter.sample.options
        if scatter.estimator.equation.power == 0:
            return rows.groups.means(rows.chunk.x, rows.chunk.mass)
        metric, factor = scatter.estimate.metric, scatter.estimate.factor
        with scatter.settings.runner("Locations") as runner:
            medians, converged = group_medians(rows, metric, factor, runner, options)
        if scatter.estimate.converged and not converged:
            warn_unconverged("spatial median of a group", options)
        return medians


@dataclass(frozen=True, eq=False)
class MeanCentres(GroupCentres):
    """The mean of the centres in several tables that complete the `rows`.

    If a group has no observed value in a column, its location there is unknown, and is NaN.
    """

    parts: Sequence[GroupCentres]
    rows: Rows

    @cached_property
    def location(self) -> Array:
        return np.mean([part.location for part in self.parts], axis=0)

    @cached_property
    def locations(self) -> Array:
        assert self.rows.groups is not None
        observed = self.rows.groups.sums(1.0 - np.isnan(self.rows.whole("").x)) > 0
        return np.where(observed, np.mean([part.locations for part in self.parts], axis=0), np.nan)

    @property
    def sizes(self) -> Array:
        return np.mean([part.sizes for part in self.parts], axis=0)

    @property
    def share_left(self) -> float:
        return float(np.mean([part.share_left for part in self.parts]))


@dataclass(frozen=True, eq=False)
class SavedCentres(GroupCentres):
    """The centres that a saved file holds."""

    saved: Arrays

    @classmethod
    def of(cls, saved: Arrays) -> "SavedCentres":
        """Check the arrays, whose types are known to be right."""
        locations, sizes, share = (saved[name] for name in SAVED)
        in_range = (sizes > 0.5).all() and 0 < share <= 1
        if len(locations) != len(sizes) or not in_range:
            raise ValueError("The groups' locations or sizes are out of range.")
        return cls(saved)

    @property
    def location(self) -> Array:
        return self.saved["location"]

    @cached_property
    def locations(self) -> Array:
        locations = self.saved["group_locations"]
        return np.where(np.isinf(locations), np.nan, locations)

    @property
    def sizes(self) -> Array:
        return self.saved["group_sizes"]

    @property
    def share_left(self) -> float:
        return float(self.saved["share_left"])


class AdjustedRows(GroupedRows):
    """The `raw` rows, adjusted on first use."""

    def __init__(self, raw: GroupedRows, centres: GroupCentres) -> None:
        self.raw, self.centres = raw, centres
        self.d, self.totals, self.groups = raw.d, raw.totals, raw.groups

    @cached_property
    def chunk(self) -> Chunk:  # type: ignore[override]
        return self.raw.chunk._replace(x=self.centres.adjusted(self.raw.chunk.x, self.groups.codes))


def only_shown(saved: Arrays, shown: Mask) -> Arrays:
    """Return a saved file's arrays with only some of the groups."""
    by_group = {"group_locations", "group_sizes", "covariate_group_means"}
    return {name: array[shown] if name in by_group else array for name, array in saved.items()}


def unadjusted(sample: Sample) -> Sample:
    """Return a sample with its groups where they were given."""
    return (
        replace(sample, rows=sample.rows.raw) if isinstance(sample.rows, AdjustedRows) else sample
    )
