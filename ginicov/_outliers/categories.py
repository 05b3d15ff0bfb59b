"""Columns that hold categories, in which a rare value is no sign of an error.

A row with a 1 in a column that is 0 in nine rows of ten is far from the centre, and yet it is an
ordinary row. The fitted tail therefore judges a row's measurements given its categories.
"""

import numpy as np

from ginicov._typing import Array, Mask

MOST_LEVELS = 7
_MOST_COLUMNS = 1000  # with more, setting the categories apart would cost more than the fit
_LONGEST_STEP = 2.001  # between neighbouring levels, so that one unused code may lie between them


def find_levels(x: Array, mass: Array) -> Array:
    """Return a d x `MOST_LEVELS` array with each column's categories, padded with NaN.

    A column holds categories if it has two values, or at most seven with the same one at both
    quartiles. If every column does, there is nothing else to judge rows by, and none is taken so.
    """
    levels = np.full((x.shape[1], MOST_LEVELS), np.nan)
    if x.shape[1] > _MOST_COLUMNS:
        return levels
    for row, column in zip(levels, x.T, strict=True):
        seen = ~np.isnan(column)
        if len(np.unique(column[seen][:100])) <= MOST_LEVELS:  # spares sorting the others
            found = _levels(column[seen], mass[seen])
            row[: len(found)] = found
    return levels if np.isnan(levels[:, 0]).any() else np.full_like(levels, np.nan)


def _levels(column: Array, mass: Array) -> Array:
    values, codes = np.unique(column, return_inverse=True)
    if not 2 <= len(values) <= MOST_LEVELS:
        return values[:0]
    shares = np.bincount(codes, mass) / mass.sum()
    lower, upper = np.searchsorted(shares.cumsum(), [0.25, 0.75])
    if len(values) > 2 and lower != upper:
        return values[:0]
    # A value far from the commonest two, such as a 9 among zeros and ones, is not a category.
    second, first = np.argsort(shares, kind="stable")[-2:]
    breaks = np.diff(values) > _LONGEST_STEP * abs(values[first] - values[second])
    run = np.concatenate([[0], breaks.cumsum()])
    return values[run == run[first]]


def at_levels(x: Array, levels: Array) -> Mask:
    """Tell which cells hold one of their column's categories."""
    found = np.zeros(x.shape, bool)
    for j in np.flatnonzero(~np.isnan(levels[:, 0])):
        # A formula may compute the same category with a different last digit.
        found[:, j] = np.isclose(x[:, j, None], levels[j], rtol=1e-12, atol=0).any(axis=1)
    return found
