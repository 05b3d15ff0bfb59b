"""What each column of a frame holds: a measurement, a category, a date or an identifier.

Numbers are taken for measurements unless the column's name or the pattern of its values says
otherwise. The names that are recognised are English.
"""

import datetime
import re
from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._data.convert import as_floats, non_numeric_kind
from ginicov._data.dates import time_levels
from ginicov._typing import Array, Positions

FEW_VALUES = 7  # a column with no more distinct values is a rating or a code
_INSPECTED_CELLS = 200
_FEWEST_COUNTED = 5  # fewer consecutive numbers than this may be chance
_FEWEST_BLOCKS = 10

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?|\d{4}[ -]?Q[1-4]")
_WRITTEN_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}")
_NUMERAL = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_IDENTIFIER = re.compile(
    r"(.* )?(id|uid|identifier|nr|code|zip|zipcode|postcode|fips)|id .*|unnamed 0|rownames"
    r"|(subj|subject|pat|patient|person|case|user|firm|hh|fam|sch|school|dist|student) ?(id|no)"
    r"|subj|subject|patient|participant|person|student|firm|site|county|district|region|country"
)
# These words name a measurement in some tables: "school" may be the years of schooling.
_UNIT = re.compile(
    r"case|pair|animal|tree|family|household|school|class|cluster|team|plot|block|batch|state"
    r"|group|type|species|treatment|race|occupation|industry|index|obs|row|individual|hospital|sector"
    r"|.*(id|no|code|fips)|municipality|stratum"
)
_YEAR = re.compile(r"year|yr")
_TIME = re.compile(r"year|yr|time|date|timestamp|t|trend|period|day|week|month|quarter")
_DATE = re.compile(r"(.* )?(date|timestamp)")
_CALENDAR_PARTS = {"month": 12, "quarter": 4, "weekday": 7, "day of week": 7, "day of month": 31}
_CALENDAR_PARTS |= {"day of year": 366, "week of year": 53}


class Kind(Enum):
    """What a column holds."""

    NUMBER = auto()  # a measurement, a count, a rating or a 0/1 indicator
    LABEL = auto()  # text, a category, or a number that only names something
    DATE = auto()  # values whose order is the order of time
    UNUSABLE = auto()  # empty, constant, or of a type that no fit can use


class Column(NamedTuple):
    """A column of a frame, or a level of its index.

    `description` says what it holds, as a sentence. `numbers` has its values as float64, with
    NaN for a missing or infinite one, or is None if they are not numbers.
    """

    label: Hashable
    kind: Kind
    description: str
    cells: pd.Series
    numbers: Array | None = None
    index_level: int | None = None

    def codes(self) -> Positions:
        """Number the distinct values from 0, in increasing order for dates. Missing is -1."""
        values = self.cells if self.numbers is None else self.numbers
        return np.asarray(pd.factorize(values, sort=self.kind is Kind.DATE)[0])


def read_columns(frame: pd.DataFrame) -> list[Column]:
    """Say what each column of the frame holds."""
    has_month = any(_words(label) == "month" for label in frame.columns)
    calendar = _CALENDAR_PARTS | ({"day": 31} if has_month else {})
    return [_read(label, cells, calendar) for label, cells in frame.items()]


def read_index(frame: pd.DataFrame) -> list[Column]:
    """Return the levels of the frame's index that hold dates or labels."""
    found = []
    for level, name in enumerate(frame.index.names):
        cells = frame.index.get_level_values(level)
        if isinstance(cells, pd.RangeIndex) and name is None:
            continue
        column = _read(name, pd.Series(cells), {})
        # Repeated numbers in an index without a name are a trace of pd.concat, and label nothing.
        if column.kind is not Kind.UNUSABLE and (name is not None or column.numbers is None):
            kind = Kind.DATE if column.kind is Kind.DATE else Kind.LABEL
            found.append(column._replace(kind=kind, index_level=level))
    return found


def count_values(numbers: Array) -> int:
    """Return the number of distinct values apart from NaN, or 8 if there are more than that."""
    for some in (numbers[:_INSPECTED_CELLS], numbers):  # the first few usually settle it
        if (count := len(pd.unique(some[~np.isnan(some)]))) > FEW_VALUES:
            return FEW_VALUES + 1
    return count


def _read(label: Hashable, cells: pd.Series, calendar: dict[str, int]) -> Column:
    if non_numeric_kind(cells) is not None:
        return Column(label, *_other_kind(cells), cells)
    numbers = as_floats(cells).astype(np.float64)
    numbers[np.isinf(numbers)] = np.nan
    observed = numbers[~np.isnan(numbers)]
    if not len(observed):
        found = Kind.UNUSABLE, "It is empty."
    elif observed.min() == observed.max():
        found = Kind.UNUSABLE, "It is constant."
    else:
        found = _number_kind(_words(label), observed, calendar)
    return Column(label, *found, cells, numbers)


def _other_kind(cells: pd.Series) -> tuple[Kind, str]:
    """Classify a column that does not hold numbers."""
    observed = cells.dropna()
    if observed.empty:
        return Kind.UNUSABLE, "It is empty."
    if cells.dtype.kind == "m":
        return Kind.UNUSABLE, "It holds durations. Convert them to numbers to use them."
    try:
        distinct = observed.unique()
    except (TypeError, NotImplementedError):
        return Kind.UNUSABLE, "It holds lists or other compound values."
    if len(distinct) == 1:
        return Kind.UNUSABLE, "It is constant."
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return Kind.DATE, "It holds dates."
    if isinstance(cells.dtype, pd.CategoricalDtype):
        advice = " To use their order as a rating, convert it with .cat.codes." * cells.cat.ordered
        return Kind.LABEL, f"It holds categories.{advice}"
    seen = list(distinct[:_INSPECTED_CELLS])
    if all(isinstance(cell, datetime.date) for cell in seen) and _can_be_sorted(distinct):
        return Kind.DATE, "It holds dates."
    if not all(isinstance(cell, str) for cell in seen):
        return Kind.LABEL, "It holds values that are not all real numbers."
    if all(map(_ISO_DATE.fullmatch, seen)) and _can_be_sorted(distinct):
        return Kind.DATE, "It holds dates."
    if _WRITTEN_DATE.match(seen[0]) and time_levels(pd.Index(seen)):
        return Kind.LABEL, "It holds dates as text. To use their order, call pd.to_datetime on it."
    if sum(bool(_NUMERAL.fullmatch(cell)) for cell in seen) > len(seen) / 2:
        return Kind.LABEL, "It holds numbers as text. To use them, convert it with pd.to_numeric."
    return Kind.LABEL, "It holds text."


def _can_be_sorted(values: pd.api.extensions.ExtensionArray) -> bool:
    try:
        sorted(values)
    except TypeError:
        return False
    return True


def _number_kind(name: str, values: Array, calendar: dict[str, int]) -> tuple[Kind, str]:
    """Classify the observed values of a column of numbers, which are not all equal."""
    low, high = values.min(), values.max()
    is_whole = bool((values == np.floor(values)).all()) and max(-low, high) < 2**63
    is_sorted = bool((values[1:] >= values[:-1]).all())
    in_years = low >= 1000 and high <= 2200
    if _YEAR.fullmatch(name) and (in_years or (is_whole and high < 100)):
        return Kind.DATE, "It holds years."
    if (_DATE.fullmatch(name) and low >= 1000) or (
        _TIME.fullmatch(name) and in_years and is_sorted
    ):
        return Kind.DATE, "It holds dates as numbers."
    count = count_values(values)
    if is_whole and low >= 0 and count > 2:
        if is_sorted and _counts_rows(values):
            return Kind.DATE if _TIME.fullmatch(name) else Kind.LABEL, "It counts the rows."
        if high <= calendar.get(name, -1):
            return Kind.LABEL, "It is part of a date."
        if _IDENTIFIER.fullmatch(name):
            return Kind.LABEL, "Its name says that its numbers are labels."
        if _UNIT.fullmatch(name) and _are_codes(values):
            return Kind.LABEL, "Its name and values say that its numbers are labels."
        if is_sorted and _counts_blocks(values):
            return Kind.DATE if _TIME.fullmatch(name) else Kind.LABEL, "It numbers blocks of rows."
    if count <= FEW_VALUES:
        return Kind.NUMBER, f"It holds numbers, with only {count} distinct values."
    return Kind.NUMBER, "It holds numbers."


def _counts_rows(increasing: Array) -> bool:
    """Tell whether whole numbers never repeat and mostly rise by one, as after a few deletions."""
    steps = np.diff(increasing)
    return len(increasing) >= _FEWEST_COUNTED and steps.min() > 0 and np.mean(steps == 1) >= 0.8


def _counts_blocks(increasing: Array) -> bool:
    """Tell whether sorted whole numbers run 1, 2, 3 and so on, or all repeat equally often.

    A table may be sorted by a scale such as income brackets. So a run of under 50 numbers counts
    only if most of its blocks have one size.
    """
    distinct, sizes = np.unique(increasing, return_counts=True)
    regular = len(distinct) >= 5 * _FEWEST_BLOCKS or np.bincount(sizes).max() > len(sizes) / 2
    from_one = regular and distinct[0] == 1 and distinct[-1] == len(distinct)
    balanced = len(distinct) >= 2 * _FEWEST_BLOCKS and sizes.min() == sizes.max() > 1
    return len(distinct) >= _FEWEST_BLOCKS and bool(from_one or balanced)


def _are_codes(values: Array) -> bool:
    """Tell whether whole numbers start at 1 and skip few, or each fills one block of rows."""
    count, blocks = len(pd.unique(values)), np.count_nonzero(np.diff(values)) + 1
    in_blocks = count == blocks and (count <= len(values) / 2 or (np.diff(values) >= 0).all())
    return bool(in_blocks or (values.min() == 1 and count >= 0.8 * values.max()))


def _words(label: Hashable) -> str:
    """Return a label's words in lower case: "patient id" for "PatientID" or "patient_id"."""
    return " ".join(_WORD.findall(str(label))).lower()
