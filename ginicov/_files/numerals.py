"""From columns of written cells to numbers, in the convention that the file shows."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from string import digits

import numpy as np

from ginicov._data.labels import counted, name_list, quoted
from ginicov._files.cells import (
    FLAG,
    MISSING_NUMBER,
    OTHER_MARK,
    TRAILING_MINUS,
    UNIT,
    UNITS,
    Cell,
    Written,
    group_marks,
    is_error,
    is_number,
    is_text,
    number_test,
)
from ginicov._files.options import FileOptions
from ginicov._typing import Array

_BAND = re.compile(r"\d+[-+]|[<>]\d+")
_TRUTH = {"true": 1.0, "false": 0.0}


class Column:
    """A column of cells, with its values under each decimal mark that fits all of them."""

    def __init__(
        self, name: str, written: Written, options: FileOptions, skip: Collection[int] = ()
    ) -> None:
        self.name, self.thousands = name, options.thousands
        cells, places, parsed = written
        absent = MISSING_NUMBER.union(options.na)
        self.stored = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], float)
        self.rows = [i for i, c in enumerate(cells) if c not in absent and isinstance(c, str)]
        self.cells: Sequence[Cell] | Mapping[int, Cell] = cells
        if parsed is not None and places is not None:
            self.stored, self.rows = parsed.copy(), [places[i] for i in self.rows]
            self.cells = dict(zip(places, cells, strict=True))
        if skip:
            self.stored[list(skip)] = np.nan
            self.rows = [row for row in self.rows if row not in skip]
        self.texts = [str(self.cells[i]) for i in self.rows]
        self.errors = self._remove_errors()
        if self.texts and parsed is None and all(text.lower() in _TRUTH for text in self.texts):
            self.stored[self.rows] = [_TRUTH[text.lower()] for text in self.texts]
            self.rows, self.texts = [], []
        # A sample spares a long column of names the work that only numbers need.
        step = len(self.texts) // 500
        is_long = step > 1 and bool(np.isnan(self.stored).all())
        self.is_names = is_long and all(map(is_text, self.texts[::step]))
        self.flagged = [] if self.is_names else self._strip_flags()
        self.unit = self._strip_unit()
        self.negated = (
            [] if self.is_names or self._are_bands() else self._rewrite(TRAILING_MINUS, r"-\1")
        )
        self.decimals = [
            mark
            for mark in OTHER_MARK
            if options.decimal in (None, mark) and mark != self.thousands
        ]
        self.readings = {
            decimal: self._values(decimal)
            for decimal in self.decimals
            if all(map(number_test(decimal, group_marks(decimal, self.thousands)), self.texts))
        }

    def _remove_errors(self) -> list[int]:
        """Return the rows with a spreadsheet's error value, which count as missing."""
        pairs = zip(self.rows, self.texts, strict=True)
        errors = [row for row, text in pairs if text[0] in "#E" and is_error(text)]
        # A column of nothing else may be codes, such as colours.
        if not errors or (len(errors) == len(self.rows) and np.isnan(self.stored).all()):
            return []
        self.rows = sorted({*self.rows}.difference(errors))
        self.texts = [str(self.cells[i]) for i in self.rows]
        return errors

    def _rewrite(self, pattern: re.Pattern[str], replacement: str) -> list[int]:
        """Replace a pattern that ends a cell in no digit, and return the rows that had it."""
        texts = self.texts
        found = [
            k for k, text in enumerate(texts) if text[-1:] not in digits and pattern.search(text)
        ]
        for k in found:
            texts[k] = pattern.sub(replacement, texts[k])
        return [self.rows[k] for k in found]

    def _strip_flags(self) -> list[int]:
        """Remove footnote marks, but not the p of 720p and 1080p, or of pence among pounds."""
        lettered = [text[-1:].isalpha() for text in self.texts]
        are_names = all(lettered) and np.isnan(self.stored).all()
        are_pence = any(lettered) and "£" in "".join(self.texts)
        return [] if are_names or are_pence else self._rewrite(FLAG, "")

    def _are_bands(self) -> bool:
        """Tell ages such as 50-, 55- and 60+ from negative amounts."""
        return all(map(_BAND.fullmatch, self.texts)) and bool(np.isnan(self.stored).all())

    def _strip_unit(self) -> str | None:
        """Remove a currency or percent sign, unless that would mix two scales."""
        joined = "".join(self.texts)
        units = [unit for unit in UNITS if unit in joined]
        if len(units) != 1:
            return None
        if units == ["%"]:
            plain = (text for text in self.texts if "%" not in text)
            if any(map(is_number, plain)) or not np.isnan(self.stored).all():
                return None
        self.texts = [UNIT.sub(r"\1", text) for text in self.texts]
        return units[0]

    def _values(self, decimal: str) -> Array:
        changes = dict.fromkeys(group_marks(decimal, self.thousands) + ")", "") | {decimal: "."}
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

    def notes(self, place: Callable[[int], str]) -> list[str]:
        """Tell how the cells that are not plain numbers were read."""
        name = quoted(self.name)
        found = [f"Read {name} without its {self.unit} signs."] if self.unit else []
        for rows, noun, reading in (
            (self.errors, "error cell", "as missing"),
            (self.flagged, "flagged number", "without the flag"),
            (self.negated, "number", "as negative, for the minus sign at the end"),
        ):
            if rows:
                found.append(
                    f"Took {counted(len(rows), noun)} in {name} {reading}: "
                    f"{quoted(self.cells[rows[0]])} in {place(rows[0])}"
                    f"{' is the first' if len(rows) > 1 else ''}."
                )
        return found

    def stray_problem(self, place: Callable[[int], str]) -> str | None:
        """Describe the cells that spoil a column of numbers; None if it is mostly text."""
        if self.is_names:
            return None
        present = len(self.rows) + np.count_nonzero(~np.isnan(self.stored))
        strays = min(
            (
                [row for row, text in zip(self.rows, self.texts, strict=True) if not fits(text)]
                for fits in (
                    number_test(mark, group_marks(mark, self.thousands)) for mark in self.decimals
                )
            ),
            key=len,
        )
        is_parsed = isinstance(self.cells, Mapping)
        cells = (str(self.cells[row]) for row in strays)
        words = sum(not is_number(c) or bool(FLAG.search(c) or _BAND.match(c)) for c in cells)
        if not is_parsed and 2 * words > present:
            return None
        cell = self.cells[strays[0]]
        others = f" (and {counted(len(strays) - 1, 'more cell')})" if len(strays) > 1 else ""
        if is_number(cell):
            fault = "is not written like the other numbers, or as decimal= and thousands= say"
        else:
            fault = "is not a number"
        # A cell such as <0.5 or 12k holds a value, which would be lost if it counted as missing.
        may_be_missing = quoted(cell) == repr(cell) and not any(map(str.isdigit, str(cell)))
        missing = f"na={cell!r} if it means missing, " if may_be_missing else ""
        return (
            f"Column {quoted(self.name)}, {place(strays[0])}: {quoted(cell)} {fault}{others}. "
            f"Correct it, or pass {missing}text={self.name!r} if the column is text, or header= "
            "for another header."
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
                    f"{mark!r} (see decimal=)."
                )
        else:
            point, comma = (column.readings[mark][row] for mark in ".,")
            problems[column.name] = (
                f"Column {quoted(column.name)}, {place(row)}: {quoted(column.cells[row])} is "
                f"ambiguous. Pass decimal='.' to read it as {point:.15g}, or decimal=',' to read "
                f"it as {comma:.15g}."
            )
        if column.name in numbers:
            notes += column.notes(place)
    if len(shown) > 1:
        own = {mark: [c.name for c in columns if [*c.readings] == [mark]] for mark in shown}
        notes.append(
            f"Read a decimal comma in {name_list(own[','])}, though {quoted(own['.'][0])} has a "
            "decimal point. If a column holds lists or codes, keep it as text with text=."
        )
    return numbers, problems
