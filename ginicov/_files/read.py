"""From a path to a frame of number and text columns."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ginicov._data.convert import non_numeric_kind
from ginicov._data.labels import column_positions, name_list, quoted
from ginicov._files import binary, delimited
from ginicov._files.cells import Cell, Column, as_text, settle_numbers, text_values
from ginicov._files.layout import HEAD_ROWS, Grid, find_table
from ginicov._files.options import FileOptions
from ginicov._files.plain import read_plain

_LONG_START = re.compile(rf"(?:.*\n){{{2 * HEAD_ROWS}}}")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """What a file holds.

    `frame` has every column, and `text` lists those that are no variables: text, dates and the
    `label` column, which names the rows. `problems` has a message for each number column that
    could not be read, an error only if the column is used. `notes` tell what was assumed.
    """

    frame: pd.DataFrame
    text: list[Hashable] = field(default_factory=list)
    label: str | None = None
    problems: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_file(path: str | Path, options: FileOptions | None = None) -> Contents:
    """Read a local CSV, TSV, xlsx, Parquet or Stata file; ``-`` is standard input."""
    options = options or FileOptions()
    raw = binary.decompress(_read_bytes(str(path)))
    kind = binary.find_format(raw)
    notes: list[str] = []
    if kind == "text":
        options.refuse("a text file", "sheet")
        return _from_text(delimited.decode(raw, options.encoding, notes), options, notes)
    options.refuse(f"{kind} files", "encoding", "separator")
    if kind == "xlsx":
        rows = binary.read_sheet(raw, options.sheet, notes)
        return _from_grid(find_table(rows, options.header, notes), "row", None, options, notes)
    options.refuse(f"{kind} files", "sheet", "header")
    frame = binary.read_typed(raw, kind)
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    written: dict[str, Sequence[Cell]] = {
        name: [binary.as_cell(value) for value in column.to_numpy(dtype=object)]
        for name, column in frame.items()
        if (non_numeric_kind(column) or "").startswith("text")
    }
    return _typed(frame, written, None, options, notes)


def _read_bytes(path: str) -> bytes:
    if path == "-":
        return sys.stdin.buffer.read()
    if re.match(r"[a-z][a-z0-9+]+://", path, re.IGNORECASE):
        raise ValueError(f"{path} is a URL. Only local files are read: download it first.")
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error


def _from_text(text: str, options: FileOptions, notes: list[str]) -> Contents:
    text, separator = delimited.find_separator(text, options.separator)
    # Where commas separate the cells, the point is the decimal mark.
    usual = "." if separator == "," else None
    if start := _LONG_START.match(text):
        plain, head_notes = None, notes.copy()
        # A fault is left for the full reading below to describe.
        with suppress(ValueError):
            rows = list(delimited.split(start[0], separator))
            head, label = _named(find_table(rows, options.header, head_notes), options)
            labelled = replace(options, index=label)
            plain = read_plain(text, separator, head, labelled)
        if plain:
            return _typed(*plain, usual, labelled, head_notes)
    rows = list(delimited.split(text, separator))
    return _from_grid(find_table(rows, options.header, notes), "line", usual, options, notes)


def _named(grid: Grid, options: FileOptions) -> tuple[Grid, str | None]:
    """Give every column a name of its own, and return the column asked for as row labels."""
    names = [name or f"column {j + 1}" for j, name in enumerate(grid.names)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"The header has {name_list(repeated)} more than once. Rename the columns, or pass "
            "--header LINE if the header is elsewhere."
        )
    # pandas and R write row numbers as a first column without a name.
    is_counter = grid.names[0] in ("", "Unnamed: 0") and all(
        as_text(cell).isdecimal() for cell in grid.columns[0]
    )
    return grid._replace(names=names), options.index or (names[0] if is_counter else None)


def _from_grid(
    grid: Grid, unit: str, usual: str | None, options: FileOptions, notes: list[str]
) -> Contents:
    grid, label = _named(grid, options)
    # Without labels, a row goes by the number under which the user will find it.
    frame = pd.DataFrame(index=pd.Index(grid.lines, name=unit), columns=grid.names, dtype=float)
    written = dict(zip(grid.names, grid.columns, strict=True))
    return _typed(frame, written, usual, replace(options, index=label), notes)


def _typed(
    frame: pd.DataFrame,
    written: dict[str, Sequence[Cell]],
    usual: str | None,
    options: FileOptions,
    notes: list[str],
) -> Contents:
    """Put the `written` columns into `frame` as numbers or text, and choose the row labels."""
    names = [str(name) for name in frame.columns]
    frame = frame.set_axis(names, axis=1)
    written = {str(name): cells for name, cells in written.items()}
    column_positions(list(dict.fromkeys(options.text)), names, "--text")
    label = options.index
    if label is not None:
        column_positions(label, names, "--index")
    forced = {*options.text, label}
    lines = frame.index

    def place(row: int) -> str:
        return f"{lines.name or 'row'} {quoted(lines[row])}"

    columns = [Column(k, cells, options) for k, cells in written.items() if k not in forced]
    numbers, problems = settle_numbers(columns, place, usual, notes)
    texts = {k: text_values(cells, options.na) for k, cells in written.items() if k not in numbers}
    data = {name: column.array for name, column in frame.items()} | numbers | texts
    frame = pd.DataFrame(data, index=frame.index)
    other = [k for k in names if k in forced or k in texts or non_numeric_kind(frame[k])]
    text: list[Hashable] = [name for name in other if name not in problems]
    variables = [name for name in names if name not in other]

    # A code such as -999 also stands for -999.0, and for a number stored as one.
    for code in options.na:
        for reading in list(Column("--na", [code], FileOptions()).readings.values())[:1]:
            for name in variables:
                frame[name] = frame[name].mask(frame[name] == reading[0])

    def labels_from(name: str) -> pd.Index:
        cells = map(as_text, written[name]) if name in written else frame[name]
        return pd.Index(list(cells), name=name)

    if label is None and frame.index.dtype.kind == "i":
        candidates = (name for name in texts if name not in problems)
        label = next((k for k in candidates if len({*written[k]} - {""}) == len(frame)), None)
    if label is not None:
        frame = frame.set_axis(labels_from(label))
        notes.append(f"Rows are labelled by {quoted(label)}.")
    frame = _without_total(frame, list(texts), variables, place, notes)
    return Contents(frame, text, label, problems, notes)


def _without_total(
    frame: pd.DataFrame,
    texts: list[str],
    variables: list[str],
    place: Callable[[int], str],
    notes: list[str],
) -> pd.DataFrame:
    """Leave out a last row that is called a total and is one. It would be a gross outlier."""
    if len(frame) < 3:
        return frame
    words = [cell for cell in frame[texts].iloc[-1] if _TOTAL.fullmatch(str(cell))]
    last = frame[variables].iloc[-1].to_numpy(dtype=float, na_value=np.nan)
    with np.errstate(all="ignore"):
        sums = np.array([float(frame[name].iloc[:-1].sum()) for name in variables])
        adds_up = np.isclose(last, sums, rtol=1e-3, atol=0) & (last != 0)
    where = place(len(frame) - 1)
    if words and adds_up.any():
        notes.append(f"Skipped {where}, {quoted(words[0])}, which is the sum of the rows above.")
        return frame.iloc[:-1]
    if words or (len(variables) > 1 and adds_up.all()):
        notes.append(
            f"The last row ({where}) looks like a total but was kept. Delete it if it is one."
        )
    return frame
