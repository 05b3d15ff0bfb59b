"""The mistakes that are made in entering and merging data, applied to a share of a table's rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._typing import Array, Mask


class Spoilt(NamedTuple):
    """A spoilt table, and which of its cells differ from the original's."""

    frame: pd.DataFrame
    cells: Mask

    @property
    def rows(self) -> Mask:
        """Tell which rows have a spoilt cell."""
        return self.cells.any(axis=1)


# Each mistake changes `count` rows of the array in place.
Mistake = Callable[[Array, int, np.random.Generator], None]


def _random_cells(x: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    return rng.choice(len(x), count, replace=False), rng.integers(x.shape[1], size=count)


def times_ten(x: Array, count: int, rng: np.random.Generator) -> None:
    """Multiply one cell of each row by ten."""
    x[_random_cells(x, count, rng)] *= 10


def slipped_decimal(x: Array, count: int, rng: np.random.Generator) -> None:
    """Multiply one cell of each row by 10 or by 100."""
    x[_random_cells(x, count, rng)] *= rng.choice([10, 100], count)


def swapped_columns(x: Array, count: int, rng: np.random.Generator) -> None:
    """Exchange two neighbouring cells of each row."""
    rows, left = _random_cells(x[:, 1:], count, rng)
    x[rows, left], x[rows, left + 1] = x[rows, left + 1], x[rows, left]


def missing_code(x: Array, count: int, rng: np.random.Generator) -> None:
    """Put a code such as 99 or 9999 in one column: the first above twice its largest value."""
    rows, columns = _random_cells(x, count, rng)
    digits = max(np.ceil(np.log10(2 * np.abs(x[:, columns[0]]).max() + 1)), 2)
    x[rows, columns[0]] = 10**digits - 1


def other_units(x: Array, count: int, rng: np.random.Generator) -> None:
    """Record one column of a block of rows in other units: inches, feet or thousands."""
    start = rng.integers(len(x) - count + 1)
    x[start : start + count, rng.integers(x.shape[1])] *= rng.choice([2.54, 3.281, 1000])


MISTAKES: dict[str, Mistake] = {
    "slipped decimal": slipped_decimal,
    "swapped columns": swapped_columns,
    "missing code": missing_code,
    "other units": other_units,
}


def spoil(
    frame: pd.DataFrame, mistake: Mistake, rng: np.random.Generator, share: float = 0.05
) -> Spoilt:
    """Return a copy with the mistake in a share of the rows. A zero times ten is not spoilt."""
    x = frame.to_numpy(float, copy=True)
    mistake(x, max(round(share * len(x)), 1), rng)
    changed = (x != frame.to_numpy(float)) & ~np.isnan(x)
    return Spoilt(pd.DataFrame(x, frame.index, frame.columns), changed)
