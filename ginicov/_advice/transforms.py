"""Whether a column is better analysed as it is, as its square root or as its logarithm."""

import numpy as np
from scipy.special import ndtri

from ginicov._advice.arrays import sample_rows, within
from ginicov._advice.columns import FEW_VALUES, count_values
from ginicov._data.ladder import LOG, ROOT, Transform
from ginicov._typing import Array, Positions

_LEVELS = np.linspace(0.05, 0.95, 37)
_FEWEST_ROWS = 15
# A gain is clear if it removes this share of the plot's curvature, and is no smaller than these:
# an amount that can be seen in the plot, and one that n normal values seldom give by chance.
_SHARE, _VISIBLE, _CHANCE = 1 / 3, 0.02, 2.0


def choose_transform(values: Array, groups: Positions | None = None) -> Transform | None:
    """Return the root or logarithm that clearly straightens a column's normal quantile plot.

    The plot runs from the 5% to the 95% quantile, so that a few outliers or a long but symmetric
    tail decide nothing. With `groups`, it shows the deviations from each group's median. A column
    that has a negative value, or only a few distinct ones, is never transformed.
    """
    observed = np.flatnonzero(~np.isnan(values))
    if len(observed) < _FEWEST_ROWS or values[observed].min() < 0:
        return None
    rows = observed[sample_rows(len(observed))]
    x, codes = values[rows], None if groups is None else groups[rows]
    if count_values(x) <= FEW_VALUES:
        return None
    shift = _shift(x) if (values == 0).any() else 0.0
    curvatures = {
        transform: _curvature(within(transform.apply(x), codes))
        for transform in (ROOT, LOG._replace(shift=shift))
    }
    best, before = min(curvatures, key=curvatures.__getitem__), _curvature(within(x, codes))
    needed = max(_SHARE * before, _VISIBLE, _CHANCE / len(x))
    return best if before - curvatures[best] >= needed else None


def transform_reason(transform: Transform) -> str:
    """Say why a column is transformed."""
    shift = f" It has zeros, so {transform.shift:g} is added first." * bool(transform.shift)
    return f"It is skewed to the right, and its {transform.name} is closer to normal.{shift}"


def _shift(x: Array) -> float:
    """Return a power of ten near the small positive values, so that zeros stay next to those."""
    return float(f"1e{int(np.floor(np.log10(np.quantile(x[x > 0], 0.05))))}")


def _curvature(x: Array) -> float:
    """Return 1 - r^2 for the correlation r of the quantiles with those of a normal distribution."""
    quantiles = np.quantile(x, _LEVELS)
    if (spread := quantiles[-1] - quantiles[0]) == 0:
        return 1.0
    return float(1 - np.corrcoef(quantiles / spread, ndtri(_LEVELS))[0, 1] ** 2)
