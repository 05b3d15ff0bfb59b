"""Small steps that several rules share: sampling rows, and limiting the pull of far values."""

import numpy as np
import pandas as pd

from ginicov._typing import Array, Positions

SAMPLED_ROWS = 2000
_CLIPPED_AT = 3.0  # standard deviations


def sample_rows(count: int, most: int = SAMPLED_ROWS) -> Positions:
    """Return all the positions up to `count`, or a fixed random choice of them in their order."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def standardized(x: Array) -> Array:
    """Return the columns less their medians, over a robust standard deviation. NaN stays NaN.

    The scale is the median of the absolute deviations that are not zero, so that a column which
    mostly holds one value has a scale too.
    """
    deviations = x - _medians(x)
    sizes = _medians(np.where(deviations == 0, np.nan, np.abs(deviations)))
    return np.asarray(deviations / (1.4826 * np.nan_to_num(sizes, nan=1.0)))


def _medians(x: Array) -> Array:
    """Return what `np.nanmedian` does for each column, without its warning for an empty one."""
    ordered, counts = np.sort(x, axis=0), np.count_nonzero(~np.isnan(x), axis=0)
    columns = np.arange(x.shape[1])
    return np.asarray(ordered[(counts - 1) // 2, columns] / 2 + ordered[counts // 2, columns] / 2)


def winsorized(x: Array) -> Array:
    """Return `standardized` columns in which far values are pulled in to a limit."""
    return np.clip(standardized(x), -_CLIPPED_AT, _CLIPPED_AT)


def within(x: Array, groups: Positions | None) -> Array:
    """Return each value less its group's median. Without groups, return the values."""
    if groups is None:
        return x
    return x - pd.DataFrame(x).groupby(groups).transform("median").to_numpy().reshape(x.shape)
