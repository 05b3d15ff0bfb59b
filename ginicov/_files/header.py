"""Which rows at the top of a table hold the names of its columns."""

from collections.abc import Sequence
from itertools import chain, count, pairwise
from typing import NamedTuple

import numpy as np

from ginicov._data.labels import counted, name_list, quoted
from ginicov._files.cells import Cell, Row, as_text, is_number, is_text

# The rows that are searched for the header and the separator.
HEAD_ROWS = 100
_MOST_HEADER_ROWS = 6


class Header(NamedTuple):
    """The table's first row, its names (empty where there is none), and where its body starts."""

    row: Row
    names: list[str]
    start: int


def read_header(rows: list[Row], header: int | None, notes: list[str]) -> Header:
    """Find the header among the first rows, unless `header` gives its line."""
    if header is None:
        start = _end_of_preamble(rows[:HEAD_ROWS])
        at, has_names = _find(rows[start:HEAD_ROWS])
        at += start
    else:
        at, has_names = _at(rows, header)
    first, below = rows[at], rows[at + 1 : at + HEAD_ROWS]
    if not has_names:
        if header is None:
            note_skipped(rows[:at], "above the table", notes)
            notes.append("Found no header, so the columns are x0, x1, ... (see header=).")
        used = max(j for row in [first, *below] for j, cell in enumerate(row.cells) if cell != "")
        return Header(first, [f"x{j}" * (j <= used) for j in range(len(first.cells))], at)

    more = _more_header_rows(first, below)
    names, used_rows = _names([first, *more], rows[at - 1] if at and not first.apart else None)
    if header is None:
        note_skipped([row for row in rows[:at] if row not in used_rows], "above the table", notes)
        if any(map(is_number, first.cells)) and not any(map(is_text, first.cells[1:])):
            notes.append(f"Took the numbers on line {first.line} as the header (see header=).")
    if used_rows != [first]:
        lines = " and ".join(str(row.line) for row in used_rows)
        notes.append(f"Line {first.line} repeats names, so they are taken from line {lines}.")
    note_skipped(
        [row for row in more if row not in used_rows], "between the names and the numbers", notes
    )
    if _lacks_first_name(first, below[len(more) :], notes):
        names.insert(0, "")
    return Header(first, _numbered(names, notes), at + 1 + len(more))


def free_name(name: str, taken: set[str]) -> str:
    """Return `name`, or else ``name.1``, ``name.2`` and so on as in pandas, and mark it taken."""
    choices = chain([name], (f"{name}.{k}" for k in count(1)))
    taken.add(chosen := next(choice for choice in choices if choice not in taken))
    return chosen


def _numbered(names: list[str], notes: list[str]) -> list[str]:
    """Return the names with each repeat numbered."""
    taken, seen, unique = set(names), set(), []
    for name in names:
        unique.append(free_name(name, taken) if name and name in seen else name)
        seen.add(name)
    if repeats := [new for new, old in zip(unique, names, strict=True) if new != old]:
        notes.append(f"The header repeats names, so the later ones became {name_list(repeats)}.")
    return unique


def note_skipped(rows: Sequence[Row], where: str, notes: list[str]) -> None:
    """Say that `rows` are no part of the table."""
    if rows:
        text = " ".join(as_text(cell) for cell in rows[0].cells if cell != "")
        notes.append(
            f"Skipped {counted(len(rows), 'line')} {where}, "
            f"from line {rows[0].line}: {quoted(text)}."
        )


def number_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns in which the first of these rows have more numbers than texts."""
    balance: dict[int, int] = {}
    for row in rows[:20]:
        for j, cell in enumerate(row.cells):
            balance[j] = balance.get(j, 0) + (1 if is_number(cell) else -is_text(cell))
    return [j for j, excess in balance.items() if excess > 0]


def cells_at(row: Row, columns: Sequence[int]) -> list[Cell]:
    """Return the row's cells in those of `columns` that it has."""
    return [row.cells[j] for j in columns if j < len(row.cells)]


def is_names(row: Row) -> bool:
    """Tell whether a row has text and no number."""
    return not any(map(_is_figure, row.cells)) and any(map(is_text, row.cells))


def _is_figure(cell: Cell) -> bool:
    """Tell whether a cell is a number that cannot be a name, as ``inf`` and ``2p`` can."""
    return is_number(cell) and not as_text(cell)[-1].isalpha()


def _at(rows: list[Row], header: int) -> tuple[int, bool]:
    if header == 0:
        return 0, False
    for position, row in enumerate(rows):
        if row.line == header:
            return position, True
    raise ValueError(f"header: line {header} is blank or beyond the end of the file.")


def _end_of_preamble(rows: list[Row]) -> int:
    """Return the position of the row below any prose or legend, which could pass for a header.

    Going up from the first rows of data, that is the first row that has a name for every column
    and stands below a blank line, a title, or a line with more cells than the table has.
    """
    shapes = [(len(row.cells), any(map(_is_figure, row.cells))) for row in rows]
    triples = zip(shapes, shapes[1:], shapes[2:], strict=False)
    at = next((k for k, (a, b, c) in enumerate(triples) if a[1] and a == b == c), 0)
    for k in range(at - 1, 0, -1):
        row, above, data = rows[k], rows[k - 1], rows[at]
        is_apart = row.apart and not rows[at + 1].apart
        is_opening = is_apart or not 1 < above.filled <= len(data.cells)
        if is_opening and is_names(row) and row.filled + (row.cells[0] == "") >= data.filled > 1:
            return k
    return 0


def _find(rows: list[Row]) -> tuple[int, bool]:
    """Return the position of the table's first row, and whether that row holds names."""
    # The name above the row labels is often empty, so the first cell always counts.
    sizes = [row.filled + (row.cells[0] == "") for row in rows]
    fullest = sizes.index(max(sizes))
    wide = [k for k in range(fullest + 1) if 2 * sizes[k] > sizes[fullest]]
    # A shorter line with a blank one below it is a title that has a comma.
    wide = [k for k in wide if k == fullest or not _is_title(*rows[k : k + 3])]
    numeric = next((k for k in wide if _is_numbers(rows[k])), fullest)
    for k in reversed(wide):
        if k <= numeric and is_names(rows[k]):
            return k, True

    # No row is all names: some names are numbers, such as years, or there is no header.
    for k in wide:
        if k + 1 < len(rows) and _has_name_above_numbers(rows[k], rows[k + 1 :]):
            return k, True
    at = wide[0]
    verdict = _is_number_header(rows[at], rows[at + 1 :])
    if verdict is None:
        raise ValueError(
            f"Line {rows[at].line} could be the header or data. Pass header={rows[at].line} if it "
            "holds the names of the columns, or header=0 if there are none."
        )
    return at, verdict


def _is_title(row: Row, below: Row, third: Row | None = None) -> bool:
    is_apart = below.apart and third is not None and not third.apart
    return is_apart and len(row.cells) < len(below.cells)


def _is_numbers(row: Row) -> bool:
    return 2 * sum(map(is_number, row.cells)) > row.filled


def _has_name_above_numbers(row: Row, below: list[Row]) -> bool:
    """Tell whether a row has more texts over columns of numbers than it has fractions."""
    names = sum(
        is_text(cell) and all(j < len(r.cells) and not is_text(r.cells[j]) for r in below[:5])
        for j, cell in enumerate(row.cells)
    )
    return names > sum(_is_figure(cell) and not as_text(cell).isdecimal() for cell in row.cells)


def _rough_value(cells: Sequence[Cell], j: int) -> float:
    try:
        return float(as_text(cells[j]).replace(",", "."))
    except (ValueError, IndexError):
        return np.nan


def _are_years(row: Row, columns: list[int]) -> bool:
    values = [1799, *(_rough_value(row.cells, j) for j in columns), 2101]
    return len(columns) > 3 and all(a < b for a, b in pairwise(values))


def _is_number_header(row: Row, below: list[Row]) -> bool | None:
    """Tell whether a first row of numbers is names, such as wavelengths; None if it may be.

    Such names run in order, often in equal steps, or lie far from the values below them.
    """
    columns = [j for j, cell in enumerate(row.cells) if is_number(cell)]
    texts = [as_text(row.cells[j]) for j in columns]
    if all(text.isdecimal() and len(text) < 16 for text in texts):
        years = {int(b) - int(a) for a, b in pairwise(texts)} == {1}
        is_header = years and (int(texts[0]) >= 1800 or row.cells[0] == "")
        own, *others = (_are_years(r, columns) for r in [row, *below[:3]])
        return True if is_header or (own and not any(others)) else None
    if len(below) < 3:
        return False
    table = np.array([[_rough_value(r.cells, j) for j in columns] for r in [row, *below[:30]]])
    with np.errstate(all="ignore"):
        steps = np.diff(table, axis=1)
        ordered = np.all(steps > 0, axis=1) | np.all(steps < 0, axis=1)
        low, high = np.fmin.reduce(table[1:]), np.fmax.reduce(table[1:])
        beyond = np.maximum(table[0] - high, low - table[0]) > 3 * (high - low)
        far = np.mean(beyond & (high > low)) > 0.5
        alone = ordered[0] and ordered[1:].mean() < 0.2
        even = len(columns) > 2 and np.allclose(steps[0], steps[0].mean(), rtol=0.05, atol=0)
    if ordered[0] and even and (far or (alone and len(columns) > 4)):
        return True
    # Five values in order are a chance of 1 in 60.
    return None if (far and len(set(texts)) > 1) or (alone and len(columns) > 4) else False


def _more_header_rows(first: Row, below: list[Row]) -> list[Row]:
    """Return the rows of units, questions or tickers between the names and the numbers."""
    top = below[: _MOST_HEADER_ROWS + 1]
    start = next((k for k, row in enumerate(top) if any(map(is_number, row.cells))), 0)
    if start == 0:
        return []
    columns = number_columns(below[start:])
    more: list[Row] = []
    for row in below[:start]:
        if not any(map(is_text, cells_at(row, columns))):
            # pandas writes the name of the index below columns with several levels.
            if row.filled == 1 and any(_repeats(r.cells) for r in [first, *more]):
                more.append(row)
            break
        more.append(row)
    return more


def _repeats(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return len(set(filled)) < len(filled)


def _names(stack: list[Row], above: Row | None) -> tuple[list[str], list[Row]]:
    """Return the names, and the rows that they come from: the first, unless it repeats some."""
    first = stack[0]
    width = len(first.cells)

    def texts(row: Row) -> list[str]:
        found = [" ".join(as_text(cell).splitlines()) for cell in row.cells]
        return [*found, *[""] * width][:width]

    def joined(upper: Row, lower: Row) -> list[str]:
        names, group = [], ""
        for top, bottom in zip(texts(upper), texts(lower), strict=True):
            # A merged cell is written once, over the first of its columns.
            group = top or (group if bottom else "")
            names.append(f"{group} {bottom}".strip())
        return names

    choices = [(texts(first), [first])]
    if _repeats(first.cells):
        full = [row for row in stack[1:] if row.filled >= first.filled]
        choices += [(texts(row), [row]) for row in full]
        choices += [(joined(first, row), [first, row]) for row in stack[1:]]
        choices += [(joined(above, first), [above, first])] if above else []
    names, used = next((c for c in choices if not _repeats(c[0])), choices[0])
    if max(len(stack) - 1, len(used)) > 1 and stack[-1].filled == 1 and stack[-1].cells[0] != "":
        names[0] = texts(stack[-1])[0]
    return names, used


def _lacks_first_name(header: Row, below: list[Row], notes: list[str]) -> bool:
    """Recognise R's write.table, whose header has no cell above the row names."""
    width = len(header.cells)
    rows = [row for row in below if len(row.cells) == width + 1]
    if 2 * len(rows) <= len(below) or rows[0] is not below[0]:
        return False
    if all(row.cells[-1] == "" for row in rows):
        return False
    labels = [as_text(row.cells[0]) for row in rows]
    if labels == [str(k + 1) for k in range(len(rows))]:
        return True
    short = f"The header on line {header.line} is one name short"
    if len(set(labels)) == len(rows):
        if all(map(str.isdecimal, labels)) and all(row.quoted for row in rows):
            return True
        # Whole numbers could also be the first half of a number with a decimal comma.
        fractions = any("." in as_text(cell) for cell in rows[0].cells if is_number(cell))
        if all(is_text(label) or (fractions and label.isdecimal()) for label in labels):
            notes.append(
                f"{short}. Assumed that the first column has none, as R writes it, so that "
                f"{quoted(header.cells[0])} names the second. If another name is missing, add it."
            )
            return True
    raise ValueError(
        f"{short}: line {rows[0].line} has {width + 1} cells. Add the name, or put quotes round "
        "cells that hold the separator, or pass separator= or header=."
    )
