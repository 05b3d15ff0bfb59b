"""The independent units behind the standard errors of an estimate that is pooled within groups.

The estimate's error is the sum of the rows' influences, but the rows of a group share their pairs,
so their influences are correlated. In a group of two they are equal. A small group is therefore
one unit, as a cluster is. In a large group the correlation is weak: each of its m rows is a unit,
and the usual factor m / (m - 1) makes up for the degree of freedom that the group's centre takes.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ginicov._engine import Groups, Rows
from ginicov._exceptions import NotAvailable
from ginicov._typing import Array, Mask, Positions
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder

# The factor m / (m - 1) is exact at the normal distribution. Under the heaviest tails it leaves
# the variance short by the share (m - 2) / (m - 1)^2, which is under 10% for more than 10 rows.
_SMALL = 10
# But a few small groups would leave too few degrees of freedom. So a group of over three rows is a
# unit only if this many groups of its size would fit in the sample.
_TINY, _ENOUGH_UNITS = 3, 20
_MOST_COPIES = 1_000_000  # of rows with frequencies, each of which is a unit of its own


def within_dependence(rows: Rows, declared: Dependence | None) -> Dependence:
    """Return the dependence among the rows' influences, given that which the user `declared`."""
    assert rows.groups is not None
    groups, counts = rows.groups, rows.whole("").counts()
    if isinstance(declared, TimeOrder):
        factors = _jackknife_factors(groups, counts, _spread_in_time(groups, declared))
        return _ScaledSeries(declared.times, declared.maxlags, declared.correction, factors=factors)
    if not isinstance(declared, Clusters):
        return GroupUnits(groups, counts, None)
    finer = declared.has_units and declared.counts[0] > groups.count
    if finer and _is_nested(declared.codes[0], groups.codes):
        return GroupUnits(groups, counts, declared)
    apart = np.min([_split_by(way, groups, counts) for way in declared.codes], axis=0)
    factors = _jackknife_factors(groups, counts, apart)
    return _ScaledClusters(declared.codes, declared.correction, factors=factors)


def small_groups(sizes: Array) -> Mask:
    """Tell which groups are single units, given the number of independent members of each."""
    return sizes <= np.clip(sizes[sizes > 1].sum() / _ENOUGH_UNITS, _TINY, _SMALL)


def has_large_groups(groups: Groups) -> bool:
    """Tell whether the groups are so large that their residuals are about independent."""
    return len(groups.codes) > 3 * _SMALL * groups.count


def unit_codes(groups: Groups) -> Positions:
    """Number the units of rows without frequencies: small groups, and the rows of the others."""
    n, codes = len(groups.codes), groups.codes
    units = np.where(small_groups(groups.sizes * 1.0)[codes], n + codes, np.arange(n))
    return np.unique(units, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class GroupUnits(Dependence):
    """Groups of independent members, which are single rows or else the `clusters` in them."""

    groups: Groups
    counts: Array  # the rows' frequencies
    clusters: Clusters | None

    @property
    def kind(self) -> str:  # type: ignore[override]
        return "sandwich" if self.clusters is None else self.clusters.kind

    @property
    def has_units(self) -> bool:
        return True

    @cached_property
    def _units(self) -> tuple[Any, float]:
        """The matrix that takes the rows' terms to the units' sums, and the degrees of freedom."""
        codes, n = self.groups.codes, len(self.counts)
        members, counts = np.arange(n), self.counts
        sizes = self.groups.sums(counts)
        if self.clusters is not None:
            members, counts = self.clusters.codes[0], np.ones(n)
            sizes = np.bincount(codes[np.unique(members, return_index=True)[1]]).astype(float)
        used = self.groups.sums(self.counts) > 1  # a row that is alone has no influence
        whole = small_groups(sizes)

        rows = np.flatnonzero(used[codes])
        is_unit = whole[codes[rows]]
        size, counts = sizes[codes[rows]], np.where(is_unit, 1, counts[rows])
        units = np.where(is_unit, n + codes[rows], members[rows])
        factors = np.where(is_unit, 1, size / np.maximum(size - 1, 1)) / counts
        if len(rows) < counts.sum() <= _MOST_COPIES:
            copies = np.repeat(np.arange(len(rows)), counts.astype(np.intp))
            rows, factors = rows[copies], (factors / counts)[copies]
            units = np.where(is_unit[copies], -units[copies], np.arange(len(copies)))
        units = np.unique(units, return_inverse=True)[1]
        matrix = sparse.csr_array((np.sqrt(factors), (units, rows)), shape=(units.max() + 1, n))
        # The small groups' sums add up to zero, and so do the members of each large group.
        df = np.where(whole, 1, sizes - 1)[used].sum() - whole[used].any()
        return matrix, float(df)

    @property
    def df(self) -> float:
        return self._units[1]

    def sums(self, terms: Array) -> tuple[Array, Array]:
        matrix, df = self._units
        if df < 2:
            raise NotAvailable(
                "Standard errors and tests need at least 3 groups of two or three rows, or a "
                "larger group."
            )
        return matrix @ terms, np.full(matrix.shape[0], 1 + 1 / df)

    def take(self, which: Positions) -> "GroupUnits":
        clusters = self.clusters and self.clusters.take(which)
        return GroupUnits(self.groups.take(which), self.counts[which], clusters)


def _jackknife_factors(groups: Groups, counts: Array, apart: Array) -> Array:
    """Return a factor for each row's influence, if clusters or a series reach across the groups.

    Where a group's rows lie in one cluster, or close together in time, the declared dependence
    allows for their shared pairs. But the share `apart` of its pairs do not. A shock to one row is
    spread over the influences of all m rows, and the row keeps only (m - 1) / m of it. Dividing by
    that, as the jackknife does, errs on the safe side in very small groups.
    """
    return (1 / (1 - apart / np.maximum(groups.sums(counts), 2)))[groups.codes, None]


def _split_by(clusters: Positions, groups: Groups, counts: Array) -> Array:
    """Return the share of each group's pairs whose rows are in different clusters."""
    sizes = groups.sums(counts)
    cells = np.unique(clusters * groups.count + groups.codes, return_inverse=True)[1]
    others = sizes[groups.codes] - np.bincount(cells, counts)[cells]
    return groups.sums(counts * others) / np.maximum(sizes * (sizes - 1), 1)


def _spread_in_time(groups: Groups, series: TimeOrder) -> Array:
    """Return the mean lag of each group's pairs as a share of the bandwidth, up to 1."""
    n, sizes = len(series.times), groups.sizes
    width = n / series.df if series.maxlags is None else series.maxlags + 1
    ranks = np.empty(n)
    ranks[groups.order] = np.arange(n) - groups.bounds[:-1].repeat(sizes)
    lags = groups.sums((2 * ranks - sizes[groups.codes] + 1) * series.times)
    return np.minimum(2 * lags / np.maximum(sizes * (sizes - 1), 1) / width, 1)


@dataclass(frozen=True, eq=False)
class _ScaledClusters(Clusters):
    factors: Array = field(kw_only=True)

    @property
    def holds_pairs(self) -> bool:
        return bool((self.factors == 1).all())

    def sums(self, terms: Array) -> tuple[Array, Array]:
        return super().sums(terms * self.factors)

    def take(self, which: Positions) -> "_ScaledClusters":
        return replace(self, codes=super().take(which).codes, factors=self.factors[which])


@dataclass(frozen=True, eq=False)
class _ScaledSeries(TimeOrder):
    factors: Array = field(kw_only=True)

    def sums(self, terms: Array) -> tuple[Array, Array]:
        return super().sums(terms * self.factors)

    def take(self, which: Positions) -> "_ScaledSeries":
        return replace(self, times=self.times[which], factors=self.factors[which])


def _is_nested(inner: Positions, outer: Positions) -> bool:
    """Tell whether rows that share an `inner` code always share their `outer` one."""
    some = np.empty(inner.max() + 1, outer.dtype)
    some[inner] = outer
    return bool((some[inner] == outer).all())
