"""Text files, with the regular stretches of a long one left to pandas' much faster parser.

The first and last lines, and any block that is not regular, are split cell by cell. They alone
show where the table starts and ends, and the blocks between join them in the order of their lines.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ginicov._files.cells import MISSING_NUMBER, Cell, Row, Written, trim
from ginicov._files.columns import Body, grid_body
from ginicov._files.delimited import Splitter, first_lines
from ginicov._files.header import HEAD_ROWS
from ginicov._files.layout import Grid, find_table
from ginicov._files.numerals import Column
from ginicov._files.options import FileOptions

# Before pandas 3.1 the default parser loses digits; from then on the option is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_HEAD_LINES, _TAIL_LINES = 2 * HEAD_ROWS, 30
# A block has at least so many characters and lines.
_BLOCK, _BLOCK_LINES = 1 << 20, 200


class _Block(NamedTuple):
    """Consecutive lines from `line` on, by column: floats, or else trimmed cells."""

    line: int
    size: int
    columns: list[Any]


def read_text(text: str, separator: str, options: FileOptions, notes: list[str]) -> Body:
    """Return the table in a text."""
    splitter = Splitter(text, separator)
    # Whatever the blocks cannot settle is left for the full reading to decide or describe.
    with suppress(_NotPlain):
        found: list[str] = []
        body = _read_in_blocks(text, splitter, options, found)
        notes += found
        return body
    grid = find_table(list(splitter.rows(text)), options.header, notes)
    return grid_body(grid.names, [Written(cells) for cells in grid.columns], grid.lines, "line")


class _NotPlain(Exception):
    """The text has to be split cell by cell."""


def _read_in_blocks(text: str, splitter: Splitter, options: FileOptions, notes: list[str]) -> Body:
    start = _outside_quotes(text, 0, first_lines(text, (options.header or 0) + _HEAD_LINES))
    stop = len(text)
    for _ in range(_TAIL_LINES):
        stop = text.rfind("\n", 0, max(stop - 1, 0)) + 1
    if stop <= start:
        raise _NotPlain
    try:
        rows = _split(splitter, text, 0, start, 1)
        parser = _Parser(find_table(rows, options.header, []), splitter.separator, options)
    except ValueError:
        raise _NotPlain from None

    blocks, line = [], text.count("\n", 0, start) + 1
    size = max(_BLOCK, start * _BLOCK_LINES // line)
    for first, last in _stretches(text, start, stop, size):
        count = text.count("\n", first, last)
        if last < len(text) and (columns := parser.parse(text[first:last], count)):
            blocks.append(_Block(line, count, columns))
        else:
            rows += _split(splitter, text, first, last, line)
        line += count

    grid = find_table(rows, options.header, notes)
    inside = [block for block in blocks if grid.end is None or block.line < grid.end]
    if grid.names != parser.names or (len(inside) < len(blocks) and not grid.has_sequel):
        raise _NotPlain
    parser.check_marks(grid)
    return _join(grid, inside, parser.plain)


def _stretches(text: str, start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    """Cut the text into whole lines, with what follows `stop` as the last piece."""
    while start < stop:
        end = _outside_quotes(text, start, text.index("\n", min(start + size, stop - 1)) + 1)
        yield start, end
        start = end
    yield start, len(text)


def _outside_quotes(text: str, start: int, end: int) -> int:
    """Move the end of a piece down a few lines, if it is within a cell in quotation marks."""
    later, count = end, text.count('"', start, end)
    for _ in range(HEAD_ROWS):
        if count % 2 == 0:
            return later
        previous, later = later, text.find("\n", later) + 1 or len(text)
        count += text.count('"', previous, later)
    return end


def _split(splitter: Splitter, text: str, first: int, last: int, line: int) -> list[Row]:
    """Split a piece of the text. Its first row is apart if the line above the piece is blank."""
    above = text[text.rfind("\n", 0, max(first - 1, 0)) + 1 : first]
    try:
        rows = list(splitter.rows(text[first:last], line))
    except ValueError:
        raise _NotPlain from None
    if rows and above and not any(splitter.rows(above, strict=False)):
        rows[0] = rows[0]._replace(apart=True)
    return rows


class _Parser:
    """Parses blocks of the table that starts as `head` does."""

    def __init__(self, head: Grid, separator: str, options: FileOptions) -> None:
        self.names, self.separator, self.options = head.names, separator, options
        self.absent = MISSING_NUMBER.union(options.na)
        asked = {*options.text, options.index}
        # A total at the top may have a word where the others have numbers.
        columns = {
            j: Column(name, Written(cells[len(cells) // 4 :]), options)
            for j, (name, cells) in enumerate(zip(head.names, head.columns, strict=True))
            if name not in asked and (name or j > 0)
        }
        self.shown = self._shown(list(columns.values()))
        usual = options.decimal or ("." if separator == "," else None)
        if len(self.shown) > 1 or separator in self.shown or not separator.isascii():
            raise _NotPlain
        self.decimal = next(iter(self.shown), usual)
        if self.decimal == options.thousands is not None:
            self.decimal = None
        point = re.escape(self.decimal) if self.decimal else "(?!)"
        number = re.compile(rf"[-+]?(\d+({point}\d*)?|{point}\d+)([eE][-+]?\d+)?", re.ASCII)
        self.plain = {
            j
            for j, column in columns.items()
            if column.texts
            and not (column.unit or column.flagged or column.negated)
            and all(map(number.fullmatch, column.texts))
        }
        if not self.plain or (head.has_sequel and head.end is not None):
            raise _NotPlain
        # pandas lets pass a quotation mark that neither opens nor closes a cell.
        edge = f'[^{re.escape(separator)}\\n"]'
        self.stray_quote = re.compile(f'"(?<={edge}")(?={edge})').search

    @staticmethod
    def _shown(columns: Sequence[Column]) -> set[str]:
        return {mark for c in columns if len(c.readings) == 1 for mark in c.readings}

    def check_marks(self, grid: Grid) -> None:
        """Give up if the other rows cast doubt on the decimal mark that the blocks had."""
        other = "." if self.decimal == "," else ","
        for j in self.plain:
            if not any(other in str(cell) for cell in grid.columns[j]):
                continue
            column = Column(grid.names[j], Written(grid.columns[j]), self.options)
            if column.readings and (self.decimal not in column.readings or not self.shown):
                raise _NotPlain

    def parse(self, piece: str, count: int) -> list[Any] | None:
        """Return the columns, unless they might differ from those read cell by cell."""
        width, plain = len(self.names), self.plain
        if self.stray_quote(piece):
            return None
        try:
            frame = pd.read_csv(
                io.BytesIO(piece.encode()),
                sep=self.separator,
                header=None,
                dtype={j: float if j in plain else object for j in range(width)},
                na_values=dict.fromkeys(plain, self.absent),
                keep_default_na=False,
                decimal=self.decimal or ".",
                skipinitialspace=True,
                low_memory=False,
                **_EXACT,
            )
        except (ValueError, UnicodeError):
            return None
        # pandas skips blank lines, and a cell may span lines.
        if len(frame) != count or frame.shape[1] < width:
            return None
        columns = [column.to_numpy() for _, column in frame.items()]
        if any((column != "").any() for column in columns[width:]):
            return None
        texts = {j: frame[j].fillna("").tolist() for j in range(width) if j not in plain}
        joined = "".join("".join(cells) for cells in texts.values())

        def outside_text(part: str) -> int:
            return piece.count(part) - joined.count(part)

        # It fills up short rows, takes a point for a decimal comma, and TRUE among NaN for 1.
        last = columns[-1]
        may_be_short = (np.isnan(last) if len(columns) - 1 in plain else last == "").any()
        if (
            (may_be_short and outside_text(self.separator) != count * (len(columns) - 1))
            or (self.decimal != "." and outside_text("."))
            or any(letter in piece and outside_text(letter) for letter in "TtFf_")
        ):
            return None
        clean = str.strip if joined.isascii() and "\x1a" not in joined else trim
        cells = {j: list(map(clean, column)) for j, column in texts.items()}
        # A row without numbers may be blank, or start the notes below the table.
        bare = np.flatnonzero(np.all([np.isnan(columns[j]) for j in plain], axis=0))
        if len(bare) and bare[-1] == count - 1:
            return None
        if any(not any(column[row] for column in cells.values()) for row in bare):
            return None
        return [columns[j] if j in plain else cells[j] for j in range(width)]


def _join(grid: Grid, blocks: list[_Block], plain: set[int]) -> Body:
    """Merge the rows that were split with those that were parsed."""
    cuts = [0, *np.searchsorted(grid.lines, [block.line for block in blocks]), len(grid.lines)]

    def merged(split: Any, parsed: Sequence[Any]) -> list[Any]:
        pieces = [split[cuts[0] : cuts[1]]]
        for k, piece in enumerate(parsed, start=1):
            pieces += [piece, split[cuts[k] : cuts[k + 1]]]
        return pieces

    spans = [np.arange(block.line, block.line + block.size) for block in blocks]
    lines = np.concatenate(merged(np.array(grid.lines), spans))
    places = np.searchsorted(lines, grid.lines).tolist()
    columns = []
    for j, split in enumerate(grid.columns):
        parsed = [block.columns[j] for block in blocks]
        for block in blocks:
            block.columns[j] = None
        if j in plain:
            values = np.concatenate(merged(np.full(len(split), np.nan), parsed))
            columns.append(Written(split, places, values))
        else:
            cells: list[Cell] = [cell for piece in merged(split, parsed) for cell in piece]
            columns.append(Written(cells))
    return grid_body(grid.names, columns, lines, "line")
