"""Rows at the ends of a table whose label is of another type than all the others.

Such a row holds codes, limits or a summary more often than data: ``Transform:`` above a column of
dates, or ``YTD`` below it.
"""

import re
from collections.abc import Callable
from enum import Enum, auto

from ginicov._data.labels import counted, quoted
from ginicov._files.cells import MISSING_NUMBER, Cell, Written, as_text

_MOST_MISFITS, _LEAST_OTHERS = 4, 6
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(1[5-9]|20)\d\d"
# Only the start has to match, since a time or a footnote mark may follow.
_DATE = re.compile(
    rf"{_YEAR}((\d\d){{0,2}}(?![\d.,])|\.\d\d?\.\d)|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?[-/]{_YEAR}"
    rf"|[QH][1-4][-/ ]?\d\d|(\d\d?[-. ]*)?{_MONTH}[-.' ]*\d",
    re.IGNORECASE,
)


class _Type(Enum):
    MISSING = auto()
    DATE = auto()
    CAPTION = auto()
    NUMBERED = auto()
    WORD = auto()


def _type(cell: Cell) -> _Type:
    text = as_text(cell)
    if text in MISSING_NUMBER:
        return _Type.MISSING
    if _DATE.match(text):
        return _Type.DATE
    if text.endswith(":"):
        return _Type.CAPTION
    return _Type.NUMBERED if any(map(str.isdigit, text)) else _Type.WORD


class Misfits:
    """The rows to skip, and those to doubt, by the column that labels a table's rows.

    A word among dates and a caption such as ``Code:`` label no observation, so their rows are
    skipped. A word among numbered labels, as ``Control`` above ``S1``, may well label one.
    """

    def __init__(self, column: Written, *, is_text: bool) -> None:
        cells, rows = column.cells, column.rows or range(len(column.cells))
        self.skipped: dict[int, Cell] = {}
        self.doubted: dict[int, Cell] = {}
        usual = _type(cells[len(cells) // 2])

        def run(order: range) -> list[int]:
            """Return the leading positions whose label is not of the usual type."""
            types = (_type(cells[k]) for k in order[:_MOST_MISFITS])
            return list(order[: [*types, usual].index(usual)])

        top, bottom = run(range(len(cells))), run(range(len(cells))[::-1])
        others = cells[len(top) : len(cells) - len(bottom)]
        if not top + bottom or len(others) < max(_LEAST_OTHERS, 3 * len(top + bottom)):
            return
        seen = {*map(_type, set(others))}
        if seen - {_Type.MISSING} != {usual}:
            return
        for k in top + bottom[::-1]:
            if (own := _type(cells[k])) in seen:
                continue
            if own is _Type.CAPTION or (own is _Type.WORD and usual is _Type.DATE):
                self.skipped[rows[k]] = cells[k]
            elif (
                is_text and k in top and usual in (_Type.DATE, _Type.NUMBERED) and own != _Type.DATE
            ):
                self.doubted[rows[k]] = cells[k]

    def note(self, explained: set[int], place: Callable[[int], str], notes: list[str]) -> None:
        """Name the rows, except those that another note has `explained`."""

        def named(rows: dict[int, Cell]) -> list[str]:
            own = (row for row in rows if row not in explained)
            return [f"{place(row)}, {quoted(as_text(rows[row]))}" for row in own]

        if parts := named(self.skipped):
            notes.append(
                f"Skipped {counted(len(parts), 'row')} with a label of another type than all the "
                f"others: {'; '.join(parts)}. To keep such rows, pass keep_totals=True."
            )
        if parts := named(self.doubted):
            notes.append(
                f"Kept {counted(len(parts), 'row')} with a label of another type than all the "
                f"others: {'; '.join(parts)}. Delete any that are not data."
            )
