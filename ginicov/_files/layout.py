"""Where the table is among the rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ginicov._data.labels import counted
from ginicov._files.cells import Cell, Row, as_text, is_number, is_text
from ginicov._files.header import (
    HEAD_ROWS,
    Header,
    cells_at,
    is_names,
    note_skipped,
    number_columns,
    read_header,
)

# As in "Source: a survey" or "* provisional".
_CAPTION = re.compile(r"[^\d:]+(: |\N{FULLWIDTH COLON})|[*#\N{DAGGER}]")


class Grid(NamedTuple):
    """A table's columns, their names (empty where there is none) and each row's line.

    `end` is the first line below the table that is not blank, if there is one.
    """

    names: list[str]
    columns: list[Sequence[Cell]]
    lines: list[int]
    end: int | None = None
    has_sequel: bool = False


def find_table(rows: list[Row], header: int | None, notes: list[str]) -> Grid:
    """Return the first table, without the titles above it and the remarks in and below it."""
    if not rows:
        raise ValueError("The file is empty.")
    head = read_header(rows, header, notes)
    rows = rows[head.start :]
    if not rows:
        raise ValueError(f"The file has no rows below its header on line {head.row.line}.")
    # In a double-spaced file, a blank line sets nothing apart.
    if len(rows) > 2 and all(row.apart for row in rows[1:HEAD_ROWS]):
        steps = [below.line - row.line for row, below in pairwise([head.row, *rows])]
        usual = min(steps[1:HEAD_ROWS])
        rows = [row._replace(apart=step > usual) for row, step in zip(rows, steps, strict=True)]

    edges = _Edges(head, rows)
    sequel = edges.next_table()
    end = edges.end(len(rows) if sequel is None else sequel)
    body = edges.without_remarks(rows[:end], notes)
    if sequel is None:
        note_skipped(rows[end:], "below the table", notes)
    else:
        notes.append(
            f"The file has more than one table. Read the one that ends on line "
            f"{rows[end].line - 1 - rows[end].apart}. For the next, pass "
            f"header={rows[sequel].line}."
        )
    if not body:
        raise ValueError(f"The file has no rows below its header on line {head.row.line}.")
    columns = list(zip(*map(edges.fitted, body), strict=True))
    below = rows[end].line if end < len(rows) else None
    return Grid(head.names, list(columns), [row.line for row in body], below, sequel is not None)


class _Edges:
    """Tells the rows of a table from what else is below its header."""

    def __init__(self, head: Header, rows: list[Row]) -> None:
        self.head, self.rows = head, rows
        self.width = len(head.names)
        self.least = max((j + 1 for j, name in enumerate(head.names) if name), default=0)
        # Only rows down to the first blank line are sure to be of this table.
        blank = next((k for k, row in enumerate(rows[:20]) if k > 1 and row.apart), 20)
        self.numbers = number_columns(rows[:blank])

    def fits(self, row: Row) -> bool:
        return len(row.cells) >= self.least and not any(c != "" for c in row.cells[self.width :])

    def fitted(self, row: Row) -> Sequence[Cell]:
        """Return exactly one cell for each column."""
        if len(row.cells) == self.width:
            return row.cells
        if not self.fits(row):
            first = self.head.row
            raise ValueError(
                f"Line {row.line} has {counted(len(row.cells), 'cell')}, but line {first.line} has "
                f"{len(first.cells)}. Correct it (a cell that holds the separator needs quotes), "
                "or pass separator= or header=."
            )
        return [*row.cells, *[""] * self.width][: self.width]

    def is_line_of_text(self, row: Row) -> bool:
        if self.least < 2 or row.filled != 1:
            return False
        return is_text(next(cell for cell in row.cells if cell != ""))

    def next_table(self) -> int | None:
        """Return the position of another header, below a blank line or a title."""
        rows = self.rows
        for k in range(1, len(rows) - 1):
            is_opening = rows[k].apart or self.is_line_of_text(rows[k - 1])
            if is_opening and self._is_header(rows[k], rows[k + 1 : k + 4]):
                return k
        return None

    def _is_header(self, row: Row, below: list[Row]) -> bool:
        if row.filled < min(2, self.least) or below[0].apart > row.apart:
            return False
        own = cells_at(row, self.numbers)
        corner = self.head.row.cells[0]
        if row.cells[0] == corner and is_text(corner) and self.head.names[0] != "x0":
            is_other = True
        elif self.fits(row):
            # In a sheet, a narrower table has empty cells to its right.
            used = [j for j in self.numbers if any(cells_at(r, [j]) != [""] for r in [row, *below])]
            own = cells_at(row, used)
            is_other = any(map(is_text, own)) and not any(map(is_number, own))
            is_other &= self.least > 1 and 2 * sum(map(is_text, own)) > len(own)
        else:
            is_other = is_names(row) or (is_text(row.cells[0]) and not self.fits(below[0]))
        return is_other and any(
            len(other.cells) >= len(row.cells) > 0 and any(map(is_number, other.cells))
            for other in below
        )

    def end(self, stop: int) -> int:
        """Return where the table ends, above `stop` and any notes on its source."""
        rows, end = self.rows, stop
        while end > 1 and self._may_be_remark(rows[end - 1]):
            end -= 1
        while end < stop and not rows[end].apart and not self._is_plainly_remark(rows[end]):
            end += 1
        return end

    def _is_plainly_remark(self, row: Row) -> bool:
        """Tell a remark right below the table from a row that is empty, faulty or cut off."""
        is_captioned = bool(_CAPTION.match(as_text(row.cells[0])))
        return is_captioned or (not self.fits(row) and is_names(row))

    def _may_be_remark(self, row: Row) -> bool:
        if self.least < 2:
            return False
        is_captioned = row.apart and _CAPTION.match(as_text(row.cells[0]))
        if self.is_line_of_text(row) or (is_captioned and row.filled < self.least):
            return True
        if not self.fits(row):
            return is_text(next(cell for cell in row.cells if cell != ""))
        own = cells_at(row, self.numbers)
        return any(map(is_text, own)) and not any(map(is_number, own))

    def without_remarks(self, rows: list[Row], notes: list[str]) -> list[Row]:
        """Leave out comments, headings, and the header where it comes again."""
        header = list(self.head.row.cells) if is_names(self.head.row) else None
        again = [row for row in rows if row.cells == header and self.numbers]
        remarks = [
            row
            for row in rows
            if len(row.cells) < self.least
            and (as_text(row.cells[0]).startswith("#") or self.is_line_of_text(row))
        ]
        note_skipped(remarks, "of comment", notes)
        note_skipped(again, "with the header again", notes)
        lines = {row.line for row in remarks + again}
        return [row for row in rows if row.line not in lines]
