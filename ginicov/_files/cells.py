"""Written cells: which are numbers, missing or text."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ginicov._typing import Array

# Trimmed text, or a number that a spreadsheet stored as one.
Cell: TypeAlias = str | float

_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
# Among numbers these can only mean missing; among texts "None" or "-" may be a level.
MISSING_NUMBER = _MISSING_TEXT | {
    spell(word)
    for word in ("na", "n.a.", "n/a", "nan", "-nan", "null", "none", "nil", "missing", "#null!")
    for spell in (str.lower, str.upper, str.title)
} | {".", "..", "...", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "\\N"}  # fmt: skip
# A spreadsheet's #DIV/0!, #NV or #¡REF!, in any language, and LibreOffice's Err:502.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/. ]{1,14}[!?]?|Err:\d{3}")
_GROUP_MARKS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
UNITS = "%$€£¥₹"
UNIT = re.compile(rf"^([-+(]?)[{UNITS}]\s?|\s?[{UNITS}](?=\)?$)")
# A footnote mark, or a letter for a figure that is estimated, provisional or revised.
FLAG = re.compile(r"(?<=[\d%)])\s?([*#\N{DAGGER}\N{DOUBLE DAGGER}§]+|[eprEPR]|[(\[][a-zA-Z][)\]])$")
# Accounting systems write -1.30 as 1.30-.
TRAILING_MINUS = re.compile(r"^([\d.,][^-]*)-$")
OTHER_MARK = {".": ",", ",": "."}
_LONGEST_NUMBER = 1100  # characters: any float64, written in full
_INVISIBLE = "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\u200e\u200f\x1a"


class Row(NamedTuple):
    """Trimmed cells, with their line in the file, counted from 1."""

    line: int
    cells: Sequence[Cell]
    # Whether a blank line is above it, and whether its first cell is in quotation marks.
    apart: bool = False
    quoted: bool = False

    @property
    def filled(self) -> int:
        """The number of cells that are not empty."""
        return len(self.cells) - self.cells.count("")


class Written(NamedTuple):
    """A column's cells. If most were `parsed` as numbers already, these are the ones at `rows`."""

    cells: Sequence[Cell]
    rows: Sequence[int] | None = None
    parsed: Array | None = None


def as_cell(value: Any) -> Cell:
    """Return a stored value as a number or trimmed text."""
    if isinstance(value, str):
        return trim(value)
    if pd.isna(value) is True:
        return ""
    # Beyond 2**53 a whole number is an identifier, or too large for a float.
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return trim(str(value))


def trim(text: str) -> str:
    """Remove white space and invisible marks from both ends, and join accents to letters."""
    return unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE).strip())


@cache
def number_test(decimal: str, marks: str) -> Callable[[str], object]:
    """Return a test for a number with this decimal mark, and any of `marks` between thousands."""
    point, mark = re.escape(decimal), f"[{re.escape(marks)}]"
    # The second form is the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}"
    size = rf"(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:e[-+\N{{MINUS SIGN}}]?\d+)?"
    # Accountants write -5 as (5).
    pattern = rf"[-+\N{{MINUS SIGN}}\N{{EN DASH}}]?(?:{size}|inf|infinity)|\({size}\)"
    return re.compile(pattern, re.IGNORECASE).fullmatch


def group_marks(decimal: str, thousands: str | None = None) -> str:
    """Return the marks that may stand between thousands."""
    if thousands is None:
        return OTHER_MARK[decimal] + _GROUP_MARKS
    return _GROUP_MARKS if thousands in _GROUP_MARKS else thousands


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number in any convention."""
    if not isinstance(cell, str):
        return True
    if len(cell) > _LONGEST_NUMBER:
        return False
    bare = UNIT.sub(r"\1", cell)
    if not bare[-1:].isdigit():
        bare = TRAILING_MINUS.sub(r"-\1", UNIT.sub(r"\1", FLAG.sub("", cell)))
    return any(number_test(decimal, group_marks(decimal))(bare) for decimal in OTHER_MARK)


def is_error(cell: Cell) -> bool:
    """Tell whether a cell is a spreadsheet's error value."""
    if not isinstance(cell, str) or not _ERROR.fullmatch(cell):
        return False
    return cell.isupper() or cell[-1] in "!?" or cell[0] != "#"


def is_text(cell: Cell) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return cell not in MISSING_NUMBER and not is_number(cell) and not is_error(cell)


def as_text(cell: Cell) -> str:
    """Return a cell as a name or a level."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def text_values(cells: Sequence[Cell], na: Iterable[str]) -> np.ndarray:
    """Return a text column, with None where it is missing."""
    absent = _MISSING_TEXT.union(na)
    return np.array([None if text in absent else text for text in map(as_text, cells)], object)
