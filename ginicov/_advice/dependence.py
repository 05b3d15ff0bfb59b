"""Whether the rows come in clusters or depend on each other in time, and which series trend.

The measure of dependence is the design effect: the variance of an estimate when the dependence is
allowed for, over its variance if the rows are taken as independent. It is computed from the rows'
approximate influences on each variance and correlation. The rules use the upper quartile of those
effects, since a variable that the design fixes, such as the time of a visit, shows none.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._advice.arrays import sample_rows, winsorized, within
from ginicov._advice.columns import FEW_VALUES, Column, Kind, count_values
from ginicov._advice.groups import CHANGE, MOST_GROUPS
from ginicov._linalg import triangle
from ginicov._typing import Array, Positions
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder

_DESIGN_EFFECT = 1.5  # standard errors are then a fifth larger
_SHUFFLES = 99  # so that independent rows pass with a probability of at most 1%
_MOST_ROWS, _MOST_COLUMNS = 4000, 8
_FEWEST_TIMES, _LAGS = 20, 4
_FEWEST_UNITS = 8  # in a panel. Any other label needs more values than a grouping may have.
# The 5% point of n (rho - 1) in the Dickey-Fuller test with a constant, for a long series.
_UNIT_ROOT = -14.1
_FEWEST_IN_PANEL = 30  # rows


class DependentRows(NamedTuple):
    """A column of clusters or of dates, with the design effect that it reveals.

    For dates, `order` has the rows' positions in time order, or is None if they are in it.
    """

    column: Column
    in_time: bool
    design_effect: float
    order: Positions | None = None


class Trends(NamedTuple):
    """The positions of the variables that wander, in the order of `dates` or else of the rows."""

    columns: list[int]
    dates: Column | None


class SharedTrend(NamedTuple):
    """The pair of variables whose correlation changes most when time is held fixed."""

    columns: list[int]
    dates: Column
    change: float


def find_dependence(
    x: Array, columns: Sequence[Column], groups: Positions | None = None
) -> DependentRows | None:
    """Return the clusters or the time order that standard errors should allow for.

    The design effect must be at least 1.5, and the dependence stronger than in 99 shuffles.
    Of repeated identifiers and time order, the one with the largest effect is chosen. Dates that
    many rows share are tried as clusters last.
    """
    x = within(x, groups)
    dates = [column for column in columns if column.kind is Kind.DATE]
    labels = [column for column in columns if column.kind is Kind.LABEL]
    first = _clearest([*_clustered(x, labels, dates), *_in_time(x, dates)])
    return first or _clearest(list(_clustered(x, dates, [])))


def find_trends(
    x: Array, columns: Sequence[Column], groups: Positions | None = None
) -> Trends | None:
    """Return the variables that trend or wander as prices do, so that they have no fixed level.

    A series wanders if its autocorrelation is over 0.8 and the Dickey-Fuller test cannot tell that
    from 1. It trends if its correlation with time is over 0.8.
    Without dates the rows' order is used, and then two variables must wander and none be sorted,
    since the table may only have been sorted by one of them.
    """
    dates, order = next(_time_orders(columns), (None, None))
    # Every k-th value of a random walk is a random walk too.
    rows = np.arange(len(x))[_ordered(order)][:: -(-len(x) // _MOST_ROWS)]
    x = within(x[rows], None if groups is None else groups[rows])
    series = [values[~np.isnan(values)] for values in x.T]
    measured = {j: values for j, values in enumerate(series) if count_values(values) > FEW_VALUES}
    found = [j for j, values in measured.items() if _wanders(values, dates is not None)]
    if dates is None and (len(found) < 2 or any(map(_is_monotone, series))):
        return None
    return Trends(found, dates) if found else None


def find_shared_trend(
    x: Array, columns: Sequence[Column], groups: Positions | None = None
) -> SharedTrend | None:
    """Return two variables that move with a date which several rows share, as in a panel.

    Their rank correlation must change by 0.2 when it is made partial on the date. Clustered
    standard errors do not allow for such a trend, since it is the same in every cluster.
    """
    rows = sample_rows(len(x), _MOST_ROWS)
    if len(rows) < _FEWEST_IN_PANEL or x.shape[1] < 2:
        return None
    for dates in (column for column in columns if column.kind is Kind.DATE):
        if not 2 < (codes := dates.codes()).max() + 1 <= len(codes) / 2:
            continue
        both = np.c_[x, np.where(codes < 0, np.nan, codes)][rows]
        ranks = pd.DataFrame(within(both, None if groups is None else groups[rows])).rank()
        r = np.nan_to_num(ranks.corr(min_periods=_FEWEST_IN_PANEL).to_numpy())
        overall, with_time = r[:-1, :-1], r[-1, :-1]
        rest = np.sqrt(np.maximum(1 - with_time**2, 1e-9))
        partial = (overall - np.outer(with_time, with_time)) / np.outer(rest, rest)
        changes = np.triu(np.abs(overall - partial.clip(-1, 1)), 1)
        if changes.max() >= CHANGE:
            pair = divmod(int(changes.argmax()), len(changes))
            return SharedTrend(list(pair), dates, float(changes.max()))
    return None


def _wanders(values: Array, is_dated: bool) -> bool:
    if (n := len(values)) < (_FEWEST_TIMES // 2 if is_dated else _FEWEST_TIMES):
        return False
    z = values / np.abs(values).max()
    rho, trend = np.corrcoef(z[1:], z[:-1])[0, 1], np.corrcoef(z, np.arange(n))[0, 1]
    return bool((rho > 0.8 and n * (rho - 1) > _UNIT_ROOT) or (is_dated and abs(trend) > 0.8))


def _is_monotone(values: Array | Positions) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _ordered(order: Positions | None) -> Positions | slice:
    return slice(None) if order is None else order


def _time_orders(columns: Sequence[Column]) -> Iterator[tuple[Column, Positions | None]]:
    """Yield the dates that the rows follow or can be sorted by, with the order that does it."""
    for column in columns:
        if column.kind is Kind.DATE and (codes := column.codes()).min() >= 0:
            # Twelve rows may share a year. More than that suggest the waves of a survey.
            if _is_monotone(codes) and np.bincount(codes).max() <= 12:
                yield column, None
            elif codes.max() + 1 == len(codes):
                yield column, np.argsort(codes)


class _Candidate(NamedTuple):
    """A possible dependence, with the influences of the rows on which it is judged."""

    column: Column
    order: Positions | None
    dependence: Dependence
    tested: Dependence
    influences: Array

    def beats_chance(self) -> bool:
        """Tell whether the effect of `tested` is larger than in every shuffle of the rows."""
        rng, effect = np.random.default_rng(0), _design_effect(self.influences, self.tested)
        shuffled = (rng.permutation(self.influences) for _ in range(_SHUFFLES))
        return all(_design_effect(rows, self.tested) < effect for rows in shuffled)


def _design_effect(influences: Array, dependence: Dependence) -> float:
    sums, coefficients = dependence.sums(influences)
    return float(np.quantile(coefficients @ sums**2, 0.75))


def _clearest(candidates: list[_Candidate]) -> DependentRows | None:
    """Return the largest design effect that matters and is too large to be chance."""
    effects = [
        (_design_effect(c.influences, c.dependence), c) for c in candidates if c.influences.size
    ]
    for effect, each in sorted(effects, key=lambda pair: -pair[0]):
        if effect >= _DESIGN_EFFECT and each.beats_chance():
            in_time = isinstance(each.dependence, TimeOrder)
            return DependentRows(each.column, in_time, effect, each.order)
    return None


def _in_time(x: Array, dates: Sequence[Column]) -> Iterator[_Candidate]:
    for column, order in islice(_time_orders(dates), 1):
        if len(latest := x[_ordered(order)][-_MOST_ROWS:]) >= _FEWEST_TIMES:
            # The fit's cosines measure the effect, but a few lags detect it with less noise.
            times = np.arange(len(latest))
            yield _Candidate(
                column, order, TimeOrder(times), TimeOrder(times, _LAGS), _influences(latest)
            )


def _clustered(x: Array, labels: Sequence[Column], dates: Sequence[Column]) -> Iterator[_Candidate]:
    for column in labels:
        if _could_be_clusters(codes := column.codes(), dates):
            rows = _sample_of_clusters(codes)
            clusters = Clusters(pd.factorize(codes[rows])[0][None])
            yield _Candidate(column, None, clusters, clusters, _influences(x[rows]))


def _could_be_clusters(codes: Positions, dates: Sequence[Column]) -> bool:
    """Tell whether every row has a label, and the labels repeat but are not too few or unequal."""
    if codes.min() < 0 or codes.max() + 1 == len(codes):
        return False
    sizes = np.bincount(codes)
    effective = len(codes) ** 2 / (sizes @ sizes)
    if len(sizes) > MOST_GROUPS and effective >= 10:
        return True
    times = (time for column in dates if (time := column.codes()).max() + 1 < len(time))
    is_panel = (not pd.MultiIndex.from_arrays([codes, time]).has_duplicates for time in times)
    return bool(effective >= _FEWEST_UNITS) and any(is_panel)


def _sample_of_clusters(codes: Positions) -> Positions:
    """Return the rows of a random choice of clusters: at least 40 of them, if there are so many."""
    count = codes.max() + 1
    chosen = sample_rows(count, max(count * _MOST_ROWS // len(codes), 40))
    rows = np.flatnonzero(np.isin(codes, chosen))
    return rows[sample_rows(len(rows), 5 * _MOST_ROWS)]


def _influences(x: Array) -> Array:
    """Return each row's influence on some variances and correlations, with a unit sum of squares.

    A missing value adds nothing. Far values are pulled in, as the Gini matrix discounts them too.
    """
    z = winsorized(x[:, sample_rows(x.shape[1], _MOST_COLUMNS)])
    observed = ~np.isnan(z)
    z = np.nan_to_num(z - np.nansum(z, axis=0) / np.maximum(observed.sum(axis=0), 1))
    z /= np.maximum(z.std(axis=0), 1e-12)
    i, j = triangle(z.shape[1])
    products, both = z[:, i] * z[:, j], observed[:, i] & observed[:, j]
    terms = products - (i != j) * products.mean(axis=0) * (z[:, i] ** 2 + z[:, j] ** 2) / 2
    terms = both * (terms - (terms * both).sum(axis=0) / np.maximum(both.sum(axis=0), 1))
    lengths = np.linalg.norm(terms, axis=0)
    return np.asarray(terms[:, lengths > 1e-6] / lengths[lengths > 1e-6])
