"""Find numbers that stand for missing values, such as -999.

A likely code occurs more than once, is a number that someone would choose, and lies far beyond
the column's other values. A conventional code, such as 99, 9998 or -9, needs less separation from
them than another round number does.
"""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ginicov._data.convert import BLOCK_CELLS, default_columns
from ginicov._data.labels import name_list
from ginicov._typing import Array

# The digits of 99, 9998, 99.99, 888 and their like, which measurements seldom end on twice.
_CONVENTIONAL = re.compile(r"9+[7-9]|([78])\1+|(\d)\2{2,}")
_MOST_CODES = 4  # at one end of a column: refused, not asked, and so on
_SAMPLED = 1024


class MissingCode(NamedTuple):
    """A likely code, which fills `count` cells of `columns`.

    `elsewhere` is True if the same number may be an ordinary value in some other column.
    """

    value: float
    columns: tuple[Hashable, ...]
    count: int  # type: ignore[assignment]
    elsewhere: bool = False

    @property
    def literal(self) -> str:
        """The value as a Python literal."""
        return repr(self.value).removesuffix(".0")

    @property
    def sentence(self) -> str:
        """A sentence that states the finding and gives no advice."""
        return (
            f"The value {self.literal} occurs {self.count:,} times in {name_list(self.columns)}, "
            "far from the other values, and may be a code for missing."
        )


def find_missing_codes(values: Array, columns: Any = None) -> tuple[MissingCode, ...]:
    """Return the likely codes in a float64 matrix, ignoring its NaNs."""
    if len(values) < 4 or not (suspects := _suspects(values)):
        return ()
    found: dict[float, dict[int, int]] = {}
    for j in suspects:
        for value, count in _far_values(values[:, j]).items():
            found.setdefault(value, {})[j] = count
    codes = []
    labels = list(default_columns(values.shape[1]) if columns is None else columns) if found else []
    for value, counts in sorted(found.items()):
        if sum(counts.values()) < 2:
            continue
        # A value that is a code in one column counts as one in any column where it stands apart.
        cells = np.count_nonzero(values == value, axis=0)
        present = np.flatnonzero(cells).tolist()
        named = [j for j in present if j in counts or _stands_apart(values[:, j], value)]
        total, elsewhere = int(cells[named].sum()), len(named) < len(present)
        codes.append(MissingCode(value, tuple(labels[j] for j in named), total, elsewhere))
    return tuple(codes)


def merge_codes(parts: Iterable[Sequence[MissingCode]]) -> tuple[MissingCode, ...]:
    """Combine the codes found in several partitions, so that each value has one record."""
    merged: dict[float, MissingCode] = {}
    for code in (code for part in parts for code in part):
        known = merged.get(code.value, code._replace(count=0))
        columns = tuple(dict.fromkeys(known.columns + code.columns))
        # A partition without the code has not said where else the value occurs.
        merged[code.value] = MissingCode(code.value, columns, known.count + code.count, True)
    return tuple(merged[value] for value in sorted(merged))


def _suspects(values: Array) -> list[int]:
    """Return the columns whose extremes could be codes. This is quick if there are none."""
    n = len(values)
    if values.size <= BLOCK_CELLS:
        ordered = np.sort(values, axis=0)
        ends = ordered[:3].ravel().tolist() + ordered[-3:].ravel().tolist()
        if not math.isnan(sum(ends)):
            return [] if len(set(ends)) == len(ends) else _sorted_suspects(ordered, ends)
    lows, highs = _extreme(np.fmin, values), _extreme(np.fmax, values)
    suspects = []
    for j, pair in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
        # In a sample the code is no nearer to the rest and the spread no wider, so it still shows.
        if any(map(_may_be_code, pair)) and (
            n <= _SAMPLED or _may_have_code(values[:: n // _SAMPLED, j], pair)
        ):
            suspects.append(j)
    return suspects


def _sorted_suspects(ordered: Array, ends: list[float]) -> list[int]:
    """Return the sorted columns whose code-like extreme is well separated or has the wrong sign.

    `ends` has the cells of the first three rows and of the last three.
    """
    d, suspects = ordered.shape[1], []
    for j in range(d):
        low, second, _, _, last_but_one, high = ends[j::d]
        conventional = _is_conventional(low) or _is_conventional(high)
        low_tied = low == second and _may_be_code(low)
        if conventional or low_tied or (high == last_but_one and _may_be_code(high)):
            half = ordered[:, j] / 2  # so that differences cannot overflow
            wide = (half[1:] - half[:-1]).max() > (high / 2 - low / 2) / (10 if conventional else 3)
            alone = low_tied and half.searchsorted(0) == half.searchsorted(low / 2, "right")
            if wide or (low <= -10 and (alone or _is_conventional(low))):
                suspects.append(j)
    return suspects


def _may_have_code(sample: Array, ends: Sequence[float]) -> bool:
    column = np.append(sample, np.repeat(ends, 3))
    return len(np.unique(column)) < 8 or bool(_far_values(column))


def _extreme(function: np.ufunc, values: Array) -> Array:
    """Return each column's minimum or maximum. Rows are joined, as NumPy is faster on long ones."""
    (n, d), joined = values.shape, max(512 // values.shape[1], 1)
    if values.flags.c_contiguous and n > joined:
        whole = n - n % joined
        few = function.reduce(values[:whole].reshape(-1, joined * d), axis=0).reshape(-1, d)
        values = np.concatenate([few, values[whole:]])
    return function.reduce(values, axis=0)


def _may_be_code(value: float) -> bool:
    """Tell whether a person or a program might have chosen this value. Zero never is a code."""
    if not (value <= -1 or value >= 77):
        return False
    size = abs(value)
    if size >= 1e30 or _is_conventional(value):
        return True
    if size >= 2**15 - 1 and 0.5 in (math.frexp(size)[0], math.frexp(size + 1)[0]):
        return True  # the end of an integer type
    return size * 4 % 1 == 0 and float(f"{size:.5g}") == size


@lru_cache(maxsize=256)
def _is_conventional(value: float) -> bool:
    """Tell whether a value has the digits of a conventional code."""
    if -7 < value < 77:
        return False
    typed = float(f"{value:.6g}") if abs(value) < 1e5 else value
    if abs(typed - value) > 1e-7 * abs(value):  # more than float32's rounding
        return False
    digits = f"{abs(typed):.14e}".partition("e")[0].replace(".", "").rstrip("0")
    return value in (-7, -8, -9) or _CONVENTIONAL.fullmatch(digits) is not None


def _far_values(column: Array) -> dict[float, int]:
    """Return the code-like values at either end of a column, with their counts."""
    distinct, counts = np.unique(column, return_counts=True)
    if len(distinct) and np.isnan(distinct[-1]):
        distinct, counts = distinct[:-1], counts[:-1]
    found: dict[float, int] = {}
    for step in (1, -1):
        inward, repeats = distinct[::step], counts[::step]
        outer = inward[: min(_MOST_CODES, max(len(inward) - 2, 0))].tolist()
        # Several codes may share an end if each is conventional.
        conventional = next(
            (k for k, value in enumerate(outer) if not _is_conventional(value)), len(outer)
        )
        for k in range(max(conventional, bool(outer)), 0, -1):
            if _is_far(outer[k - 1], int(repeats[k - 1]), inward[k:], int(repeats[k:].sum())):
                found |= dict(zip(outer[:k], repeats[:k].tolist(), strict=True))
                break
    return found


def _is_far(value: float, count: int, rest: Array, n_rest: int) -> bool:
    """Tell whether a value that occurs `count` times is too far from the rest to be a true one.

    `rest` has the column's other distinct values, the nearest first, which fill `n_rest` cells.
    """
    nearest = float(rest[0])
    distance = abs(nearest - value)
    # The far tenth is left out, since it may hold an outlier or another code.
    spread = abs(float(rest[-1 - (len(rest) + 5) // 10]) - nearest)
    wrong_sign = value < 0 <= nearest
    if _is_conventional(value):
        # A small sample understates the range, so it needs a wider separation.
        return distance > spread * (1 + 20 / n_rest) or (wrong_sign and value < -10)
    # Any round number can be the true extreme of a count or an amount, so require more evidence.
    if len(rest) < 5 or count < 2 or not _may_be_code(value):
        return False
    if value > 0:
        return (
            nearest < value and distance > 20 * spread and (count > 2 or distance > 1000 * spread)
        )
    if wrong_sign and value <= -10 and count > 2 and distance > 2 * (float(rest[4]) - nearest):
        return True
    return value < nearest and distance > 2.5 * spread


def _stands_apart(column: Array, value: float) -> bool:
    """Tell whether a value lies beyond the others, by twice the range of the five nearest."""
    rest = np.unique(column[(column != value) & ~np.isnan(column)])
    if not len(rest):
        return True
    if value > rest[-1]:
        rest = rest[::-1]
    elif value > rest[0]:
        return False
    nearest, further = float(rest[0]), float(rest[:5][-1])
    return value < 0 <= nearest or abs(nearest - value) > 2 * abs(further - nearest)
