"""From columns of written cells to numbers or text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from ginicov._data.labels import counted, quoted
from ginicov._files.options import FileOptions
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
_TRUTH = {"true": 1.0, "false": 0.0}
_GROUP_MARKS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_UNITS = "%$€£¥₹"
_UNIT = re.compile(rf"^([-+(]?)[{_UNITS}]\s?|\s?[{_UNITS}](?=\)?$)")
_OTHER_MARK = {".": ",", ",": "."}
_INVISIBLE = "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\u200e\u200f\x1a"


def trim(text: str) -> str:
    """Remove white space and invisible marks from both ends, and join accents to letters."""
    return unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE).strip())


@cache
def _number(decimal: str, marks: str) -> Callable[[str], object]:
    """Return a test for a number with this decimal mark, and any of `marks` between thousands."""
    point, mark = re.escape(decimal), f"[{re.escape(marks)}]"
    # The second form is the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}"
    size = rf"(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:e[-+\N{{MINUS SIGN}}]?\d+)?"
    # Accountants write -5 as (5).
    pattern = rf"[-+\N{{MINUS SIGN}}\N{{EN DASH}}]?(?:{size}|inf|infinity)|\({size}\)"
    return re.compile(pattern, re.IGNORECASE).fullmatch


def _marks(decimal: str, thousands: str | None = None) -> str:
    if thousands is None:
        return _OTHER_MARK[decimal] + _GROUP_MARKS
    return _GROUP_MARKS if thousands in _GROUP_MARKS else thousands


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number in any convention."""
    if not isinstance(cell, str):
        return True
    bare = _UNIT.sub(r"\1", cell)
    return any(_number(decimal, _marks(decimal))(bare) for decimal in _OTHER_MARK)


def is_text(cell: Cell) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return cell not in MISSING_NUMBER and not is_number(cell)


def as_text(cell: Cell) -> str:
    """Return a cell as a name or a level."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def text_values(cells: Sequence[Cell], na: Iterable[str]) -> np.ndarray:
    """Return a text column, with None where it is missing."""
    absent = _MISSING_TEXT.union(na)
    return np.array([None if text in absent else text for text in map(as_text, cells)], object)


class Column:
    """A column of cells, with its values under each decimal mark that fits all of them."""

    def __init__(self, name: str, cells: Sequence[Cell], options: FileOptions) -> None:
        self.name, self.cells, self.thousands = name, cells, options.thousands
        absent = MISSING_NUMBER.union(options.na)
        self.stored = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
        self.rows = [i for i, c in enumerate(cells) if c not in absent and isinstance(c, str)]
        self.texts = [str(cells[i]) for i in self.rows]
        if self.texts and all(text.lower() in _TRUTH for text in self.texts):
            self.stored[self.rows] = [_TRUTH[text.lower()] for text in self.texts]
            self.rows, self.texts = [], []
        self.unit = self._strip_unit()
        self.decimals = [
            mark
            for mark in _OTHER_MARK
            if options.decimal in (None, mark) and mark != self.thousands
        ]
        self.readings = {
            decimal: self._values(decimal)
            for decimal in self.decimals
            if all(map(_number(decimal, _marks(decimal, self.thousands)), self.texts))
        }

    def _strip_unit(self) -> str | None:
        """Remove a currency or percent sign, unless that would mix two scales."""
        joined = "".join(self.texts)
        units = [unit for unit in _UNITS if unit in joined]
        if len(units) != 1:
            return None
        if units == ["%"]:
            plain = (text for text in self.texts if "%" not in text)
            if any(map(is_number, plain)) or not np.isnan(self.stored).all():
                return None
        self.texts = [_UNIT.sub(r"\1", text) for text in self.texts]
        return units[0]

    def _values(self, decimal: str) -> Array:
        changes = dict.fromkeys(_marks(decimal, self.thousands) + ")", "") | {decimal: "."}
        changes |= dict.fromkeys("(\N{MINUS SIGN}\N{EN DASH}", "-")
        joined = "\n".join(self.texts)
        for old, new in changes.items():
            joined = joined.replace(old, new)
        values = self.stored.copy()
        values[self.rows] = list(map(float, joined.splitlines()))
        return values

    def doubtful_row(self) -> int | None:
        """Return the first row whose value depends on the decimal mark, as 1.234 does."""
        if len(self.readings) < 2:
            return None
        differs = np.abs(self.readings["."]) != np.abs(self.readings[","])
        differs &= ~np.isnan(self.readings["."])
        return int(differs.argmax()) if differs.any() else None

    def stray_problem(self, place: Callable[[int], str]) -> str | None:
        """Describe the cells that spoil a column of numbers; None if it is mostly text."""
        # Spare a long column of names the tests below.
        if len(self.cells) > 1000 and all(map(is_text, self.cells[:: len(self.cells) // 500])):
            return None
        strays = min(
            (
                [row for row, text in zip(self.rows, self.texts, strict=True) if not fits(text)]
                for fits in (_number(mark, _marks(mark, self.thousands)) for mark in self.decimals)
            ),
            key=len,
        )
        present = len(self.rows) + np.count_nonzero(~np.isnan(self.stored))
        if 2 * sum(is_text(self.cells[row]) for row in strays) > present:
            return None
        cell = self.cells[strays[0]]
        others = f" (and {counted(len(strays) - 1, 'more cell')})" if len(strays) > 1 else ""
        if is_number(cell):
            fault = "is not written like the other numbers, or as --decimal and --thousands say"
        else:
            fault = "is not a number"
        return (
            f"Column {quoted(self.name)}, {place(strays[0])}: {quoted(cell)} {fault}{others}. "
            f"Correct it, or pass --na={quoted(cell)} if it means missing, --text "
            f"{quoted(self.name)} if the column is text, or --header for another header."
        )


def settle_numbers(
    columns: Sequence[Column], place: Callable[[int], str], usual: str | None, notes: list[str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the values of the number columns, and the problem of each that cannot be read.

    A column such as 1.234, 5.678 follows the columns that show their decimal mark. If there are
    none it takes the `usual` mark of this kind of file, if there is one.
    """
    shown = {mark for column in columns if len(column.readings) == 1 for mark in column.readings}
    marks = shown or ({usual} if usual else set())
    numbers, problems = {}, {}
    for column in columns:
        row = column.doubtful_row()
        if not column.readings:
            if problem := column.stray_problem(place):
                problems[column.name] = problem
        elif row is None:
            numbers[column.name] = next(iter(column.readings.values()))
        elif len(marks) == 1 and (shown or str(usual) in str(column.cells[row])):
            (mark,) = marks
            numbers[column.name] = column.readings[mark]
            if mark not in str(column.cells[row]):
                notes.append(
                    f"Read {quoted(column.cells[row])} in {quoted(column.name)} as "
                    f"{column.readings[mark][row]:.15g}, as other columns have the decimal mark "
                    f"{mark!r} (see --decimal)."
                )
        else:
            point, comma = (column.readings[mark][row] for mark in ".,")
            problems[column.name] = (
                f"Column {quoted(column.name)}, {place(row)}: {quoted(column.cells[row])} is "
                f"ambiguous. Pass --decimal . to read it as {point:.15g}, or --decimal , to read "
                f"it as {comma:.15g}."
            )
        if column.unit and column.name in numbers:
            notes.append(f"Read {quoted(column.name)} without its {column.unit} signs.")
    return numbers, problems
