"""Where the table is among the rows of a text file or a sheet."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ginicov._data.labels import counted, quoted
from ginicov._files.cells import Cell, as_text, is_number, is_text

# The rows that are searched for the header and the separator.
HEAD_ROWS = 100


class Row(NamedTuple):
    """Trimmed cells, with their line in the file, counted from 1."""

    line: int
    cells: Sequence[Cell]


class Grid(NamedTuple):
    """A table's columns, their names (empty where there is none) and each row's line."""

    names: list[str]
    columns: list[Sequence[Cell]]
    lines: list[int]


def find_table(rows: list[Row], header: int | None, notes: list[str]) -> Grid:
    """Return the table without the titles above it and the remarks in and below it."""
    if not rows:
        raise ValueError("The file is empty.")
    start, has_names = _find_header(rows[:HEAD_ROWS]) if header is None else _at(rows, header)
    first = rows[start]
    if header is None:
        _note_skipped(rows[:start], "above the table", notes)
        if not has_names:
            notes.append("Found no header, so the columns are x0, x1, ... (see --header).")
        elif not any(map(is_text, first.cells)):
            notes.append(f"Took the numbers on line {first.line} as the header (see --header).")
    if has_names:
        names = [" ".join(as_text(cell).splitlines()) for cell in first.cells]
    else:
        names = [f"x{j}" if j < _extent(rows[start:]) else "" for j in range(len(first.cells))]
    body = _without_remarks(rows[start + has_names :], len(names), notes)
    if not body:
        raise ValueError(f"The file has no rows below its header on line {first.line}.")
    if _lacks_name_for_labels(names, body):
        names.insert(0, "")

    width = len(names)
    least = max((j + 1 for j, name in enumerate(names) if name), default=0)
    records = []
    for line, cells in body:
        if len(cells) != width:
            if len(cells) < least or any(cell != "" for cell in cells[width:]):
                raise ValueError(
                    f"Line {line} has {counted(len(cells), 'cell')}, but line {first.line} has "
                    f"{len(first.cells)}. Correct it (a cell that holds the separator needs "
                    "quotes), or pass --separator or --header."
                )
            cells = [*cells, *[""] * width][:width]
        records.append(cells)
    columns = list(zip(*records, strict=True))
    used = [j for j, name in enumerate(names) if name or any(cell != "" for cell in columns[j])]
    return Grid([names[j] for j in used], [columns[j] for j in used], [row.line for row in body])


def _extent(rows: list[Row]) -> int:
    """Return the number of columns up to the last that has a value near the top."""
    return max(j + 1 for row in rows[:HEAD_ROWS] for j, c in enumerate(row.cells) if c != "")


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _at(rows: list[Row], header: int) -> tuple[int, bool]:
    if header == 0:
        return 0, False
    for position, row in enumerate(rows):
        if row.line == header:
            return position, True
    raise ValueError(f"--header: line {header} is blank or beyond the end of the file.")


def _find_header(rows: list[Row]) -> tuple[int, bool]:
    """Return the position of the table's first row, and whether that row holds names."""
    # The name above the row labels is often empty, so the first cell always counts.
    sizes = [_filled(row) + (row.cells[0] == "") for row in rows]
    fullest = sizes.index(max(sizes))
    wide = [k for k in range(fullest + 1) if 2 * sizes[k] > sizes[fullest]]
    for k in reversed(wide):
        is_names = any(map(is_text, rows[k].cells)) and not any(map(is_number, rows[k].cells))
        if is_names and not any(_is_numbers(rows[above]) for above in wide if above < k):
            return k, True

    # No row is all names: some names are numbers, such as years, or there is no header.
    for k in wide:
        if k + 1 < len(rows) and _has_name_above_numbers(rows[k], rows[k + 1 :]):
            return k, True
    row = rows[wide[0]]
    numbers = [as_text(cell) for cell in row.cells if is_number(cell)]
    if not all(text.isdecimal() for text in numbers):
        return wide[0], False
    steps = {int(b) - int(a) for a, b in pairwise(numbers)}
    if steps == {1} and (int(numbers[0]) >= 1800 or row.cells[0] == ""):
        return wide[0], True
    raise ValueError(
        f"Line {row.line} could be the header or data. Pass --header {row.line} if it holds the "
        "names of the columns, or --header 0 if there are none."
    )


def _is_numbers(row: Row) -> bool:
    return 2 * sum(map(is_number, row.cells)) > _filled(row)


def _has_name_above_numbers(row: Row, below: list[Row]) -> bool:
    """Tell whether a row has text over a column of numbers, and no number but whole ones."""
    if not all(as_text(cell).isdecimal() for cell in row.cells if is_number(cell)):
        return False
    return any(
        is_text(cell) and all(j < len(r.cells) and not is_text(r.cells[j]) for r in below[:5])
        for j, cell in enumerate(row.cells)
    )


def _without_remarks(body: list[Row], width: int, notes: list[str]) -> list[Row]:
    """Leave out comment lines, and lines of one text that are set apart below the table."""
    if width == 1:
        return body

    def is_remark(row: Row) -> bool:
        return _filled(row) == 1 and is_text(next(cell for cell in row.cells if cell != ""))

    end = len(body)
    while end > 1 and is_remark(body[end - 1]):
        end -= 1
    # A full-width line right below the table is a row with a label and no values.
    while end < len(body) and len(body[end].cells) > 1 and body[end].line == body[end - 1].line + 1:
        end += 1
    comments = [r for r in body[:end] if len(r.cells) < width and str(r.cells[0]).startswith("#")]
    _note_skipped(comments, "of comment", notes)
    _note_skipped(body[end:], "below the table", notes)
    lines = {row.line for row in comments}
    return [row for row in body[:end] if row.line not in lines]


def _note_skipped(rows: list[Row], where: str, notes: list[str]) -> None:
    if rows:
        text = " ".join(as_text(cell) for cell in rows[0].cells if cell != "")
        notes.append(
            f"Skipped {counted(len(rows), 'line')} {where}, "
            f"from line {rows[0].line}: {quoted(text)}."
        )


def _lacks_name_for_labels(names: list[str], body: list[Row]) -> bool:
    """Recognise R's write.table, whose header has no cell above the row names."""
    if any(len(row.cells) != len(names) + 1 for row in body):
        return False
    labels = [row.cells[0] for row in body]
    numbered = labels == [str(k + 1) for k in range(len(body))]
    is_labels = numbered or (len(set(labels)) == len(body) and all(map(is_text, labels)))
    return is_labels and any(row.cells[-1] != "" for row in body)
