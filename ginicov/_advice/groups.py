"""Whether a column divides the rows into groups whose differences distort the correlations."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._advice.arrays import sample_rows, standardized, within
from ginicov._advice.columns import FEW_VALUES, Column, Kind, count_values
from ginicov._advice.fits import quick_fit
from ginicov._advice.redundancy import Redundant, find_collinear
from ginicov._linalg import correlation
from ginicov._typing import Array, Positions

MOST_GROUPS = 19  # a label with more values identifies units, which the rule on clusters handles
_MOST_CODES = 4  # for a column of numbers that is otherwise a variable
_LEAST_SIZE = 5  # the mean number of rows in a group
_MOST_UNLABELLED = 0.05
CHANGE = 0.2  # in a correlation
_FAR = 4.0  # standard deviations within a group, beyond which a row loses weight
_MOST_CONFIRMED = 3


class Grouping(NamedTuple):
    """A column whose groups matter, and the correlation that they change most.

    `codes` numbers each row's group, with -1 for none. `pair` has the positions of two variables,
    whose Gini correlation is `overall` across all the rows and `within` inside the groups.
    `fixed` lists the variables that are constant or collinear within the groups, which a fit
    within them must leave out.
    """

    column: Column
    codes: Positions
    pair: tuple[int, int]
    overall: float
    within: float
    fixed: list[Redundant]

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return int(self.codes.max()) + 1


def find_grouping(x: Array, columns: Sequence[Column]) -> Grouping | None:
    """Return the column that best divides the rows of `x`, if one clearly matters.

    A grouping must lower the log determinant of the scatter matrix by more than the Bayesian
    information criterion (BIC) charges for the groups' means, and change a correlation by 0.2.
    Of several, the one with the best BIC is chosen. `columns` are in line with the rows of `x`,
    which may have NaN and may include some of them. Only complete rows are used.
    """
    complete = np.flatnonzero(~np.isnan(x).any(axis=1))
    rows = complete[sample_rows(len(complete))]
    if len(rows) < 2 * _LEAST_SIZE:
        return None
    z = standardized(x[rows])
    counts = np.array([count_values(values) for values in z.T])
    ranked = []
    for column, codes in _candidates(columns):
        # A 0/1 variable's correlations say little, and ratings are not split by one of their own.
        judged = counts > (FEW_VALUES if column.kind is Kind.NUMBER else 2)
        labelled = codes[rows] >= 0
        if found := _screen(z[labelled], pd.factorize(codes[rows][labelled])[0], judged):
            ranked.append((found, column, codes))
    ranked.sort(key=lambda entry: -entry[0].gain)
    for screening, column, codes in ranked[:_MOST_CONFIRMED]:
        used = rows[codes[rows] >= 0]
        if grouping := _confirm(x[used], codes[used], screening):
            return Grouping(column, codes, *grouping, screening.fixed)
    return None


def _candidates(columns: Sequence[Column]) -> Iterator[tuple[Column, Positions]]:
    """Yield the labels and few-valued numbers that could name groups, with their codes."""
    scales = {
        position: frozenset(pd.Series(column.numbers).dropna().unique())
        for position, column in enumerate(columns)
        if column.kind is Kind.NUMBER and column.numbers is not None
        if count_values(column.numbers) <= FEW_VALUES
    }
    shared = Counter(scales.values())
    for position, column in enumerate(columns):
        scale = scales.get(position, frozenset())
        # Three or more columns on one scale are the items of a questionnaire.
        is_code = len(scale) == 2 or (0 < len(scale) <= _MOST_CODES and shared[scale] < 3)
        if column.kind is Kind.LABEL or is_code:
            codes = column.codes()
            sizes = np.bincount(codes[codes >= 0])
            # Numbers whose rarest value hardly occurs are more likely a count than a code.
            is_count = is_code and sizes.min() < _LEAST_SIZE
            is_labelled = np.mean(codes < 0) <= _MOST_UNLABELLED
            if len(sizes) <= MOST_GROUPS and is_labelled and not is_count:
                yield column, codes


class _Screening(NamedTuple):
    """The gain in BIC, and the variables that are fixed or free within the groups.

    `judged` gives the places, among the free variables, of those whose correlations count.
    """

    gain: float
    fixed: list[Redundant]
    free: Positions
    judged: Positions


def _screen(z: Array, codes: Positions, judged: np.ndarray) -> _Screening | None:
    """Apply the rule with weighted classical covariances, which are quick to compute."""
    n, k = len(z), codes.max(initial=0) + 1
    sizes = np.sort(np.bincount(codes))
    if k < 2 or n < _LEAST_SIZE * k or sizes[-2] < _LEAST_SIZE or n - k < 3 * z.shape[1]:
        return None
    deviations = within(z, codes)
    fixed = find_collinear(_less_means(deviations, codes))
    free = np.delete(np.arange(z.shape[1]), [relation.column for relation in fixed])
    z, judged = z[:, free], np.flatnonzero(judged[free])
    if len(judged) < 2:
        return None
    weights = 1 / np.maximum(np.abs(standardized(deviations[:, free])).max(axis=1) / _FAR, 1) ** 2
    total, pooled = (
        (residuals := _less_means(z, labels, weights)).T @ (residuals * weights[:, None])
        for labels in (np.zeros_like(codes), codes)
    )
    drop = np.linalg.slogdet(total)[1] - np.linalg.slogdet(pooled)[1]
    gain = n * drop - (k - 1) * len(free) * np.log(n)
    change = np.abs(correlation(total) - correlation(pooled))[np.ix_(judged, judged)].max()
    # The Gini matrices decide. This only spares their cost where the change is plainly small.
    if gain <= 0 or change < 0.75 * CHANGE:
        return None
    is_cut = any(_is_cut(values, codes) for values in z[:, judged].T)
    return None if is_cut else _Screening(gain, fixed, free, judged)


def _less_means(z: Array, codes: Positions, weights: Array | None = None) -> Array:
    members = np.eye(codes.max() + 1)[codes] * (1.0 if weights is None else weights[:, None])
    return z - (members.T @ z / members.sum(axis=0)[:, None])[codes]


def _is_cut(values: Array, codes: Positions) -> bool:
    """Tell whether the groups are adjoining ranges of a variable, as age bands are of age."""
    parts = (values[codes == code] for code in range(codes.max() + 1))
    ranges = np.array(sorted((part.min(), part.max()) for part in parts))
    between = ranges[1:, 0] - ranges[:-1, 1]
    steps = np.diff(np.unique(values))
    usual = max(np.quantile(steps, 0.9) * 1.01, 0.1 * np.ptp(np.quantile(values, [0.25, 0.75])))
    return bool(0 <= between.min() <= usual)


def _confirm(
    x: Array, codes: Positions, screening: _Screening
) -> tuple[tuple[int, int], float, float] | None:
    """Return the pair whose Gini correlation changes most, and its two values, if it is enough."""
    free, judged = screening.free, screening.judged
    overall, inside = (
        correlation(quick_fit(x[:, free], groups).scatter.cov)[np.ix_(judged, judged)]
        for groups in (None, codes)
    )
    change = np.abs(overall - inside)
    i, j = sorted(np.unravel_index(change.argmax(), change.shape))
    if change[i, j] < CHANGE:
        return None
    pair = int(free[judged[i]]), int(free[judged[j]])
    return pair, float(overall[i, j]), float(inside[i, j])
