"""From a table's cells to a frame: numbers, text and row labels."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.convert import as_floats, non_numeric_kind
from ginicov._data.labels import column_positions, quoted
from ginicov._files.cells import Written, as_text, text_values
from ginicov._files.header import free_name
from ginicov._files.misfits import Misfits
from ginicov._files.numerals import Column, settle_numbers
from ginicov._files.options import FileOptions
from ginicov._files.totals import summary_rows
from ginicov._typing import Array

# Only a name can tell 45,000 days from 45,000 euros.
_DATE_NAME = re.compile(
    r"(?<![^\W\d_])(dates?|datum|datetime|timestamp|dato|data|fecha|tarih|tanggal|дата|dob)"
    r"(?![^\W\d_])|(datum|birthdate)\b|^(month|week|quarter|period)$|日期|日付|날짜",
    re.IGNORECASE,
)
# A spreadsheet's days since 1900, dates such as 20240131, and seconds or milliseconds since 1970.
_DATE_RANGES = [(3_000, 75_000), (18000101, 21001231), (1e8, 4e9), (1e11, 4e12)]


@dataclass
class Body:
    """A table's columns, each `Written` or an array, and the number or label of each row.

    `counter` is a column of row numbers, and `levels` are those that a stored index gave.
    `usual` is the decimal mark that goes with the separator.
    """

    rows: pd.Index
    names: list[str]
    columns: dict[str, Any]
    counter: str | None = None
    is_labelled: bool = False
    levels: list[str] = field(default_factory=list)
    usual: str | None = None
    cautions: dict[str, str] = field(default_factory=dict)

    def place(self, row: int) -> str:
        """Name a row as the user will find it."""
        unit = "row" if self.is_labelled else self.rows.name or "row"
        return f"{unit} {quoted(self.rows[row])}"


@dataclass(frozen=True)
class Contents:
    """What a file holds.

    `frame` has every column, and `text` lists those that are no variables: text, dates, the
    `empty` ones and the `labels`, which name the rows. `notes` tell what was assumed. `problems`
    and `cautions` have an error or a warning for a number column, due only if it is used.
    """

    frame: pd.DataFrame
    text: list[Hashable] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    problems: dict[str, str] = field(default_factory=dict)
    cautions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Whether the index only tells where each row is in the file.
    is_numbered: bool = False


def grid_body(names: list[str], columns: list[Written], lines: Any, unit: str) -> Body:
    """Give every column a name, and leave out those that have neither name nor value."""
    used = [
        (name, column)
        for name, column in zip(names, columns, strict=True)
        if name or column.parsed is not None or any(cell != "" for cell in column.cells)
    ]
    taken = set(names)
    given = [name or free_name(f"column {j + 1}", taken) for j, (name, _) in enumerate(used)]
    written = {name: column for name, (_, column) in zip(given, used, strict=True)}
    body = Body(pd.Index(lines, name=unit), given, written)
    # pandas and R write row numbers as a first column without a name. A total has none.
    if used and used[0][0] in ("", "Unnamed: 0") and used[0][1].parsed is None:
        cells = used[0][1].cells
        others = [cell for cell in cells if not as_text(cell).isdecimal()]
        if len(others) <= min(len(cells) // 3, 12):
            body.counter = given[0]
    return body


def settle(body: Body, options: FileOptions, notes: list[str]) -> Contents:
    """Read each column as numbers or text, leave out totals, and choose the row labels."""
    column_positions(list(dict.fromkeys(options.text)), body.names, "text")
    if options.index is not None:
        column_positions(options.index, body.names, "index")
    label = options.index or body.counter
    forced = {*options.text, label, *body.levels}

    remarks: list[str] = []
    numbers, problems = _numbers(body, forced, options, remarks)
    words = [column for name, column in _written(body).items() if name not in numbers]
    skip: set[int] = set()
    if not options.keep_totals:
        misfits = _misfits(body, numbers, problems)
        skip = summary_rows(numbers, words, body.place, notes, misfits.skipped)
        blank = {
            row for row in misfits.doubted if np.isnan([x[row] for x in numbers.values()]).all()
        }
        misfits.note(skip | blank, body.place, notes)
        skip.update(misfits.skipped)
    if skip and problems:
        # The word for "total" may have stood in a column of years.
        remarks.clear()
        numbers, problems = _numbers(body, forced, options, remarks, skip)
    notes += remarks

    kept = np.delete(np.arange(len(body.rows)), list(skip)) if skip else slice(None)
    data = {}
    for name, column in body.columns.items():
        if name in problems:
            data[name] = np.full(len(body.rows), np.nan)[kept]
        elif name in numbers:
            data[name] = numbers.pop(name)[kept]
        else:
            forced.add(name)
            values = (
                text_values(column.cells, options.na) if isinstance(column, Written) else column
            )
            data[name] = values[kept]
    variables = [name for name in body.names if name not in forced and name not in problems]
    empty = [name for name in variables if np.isnan(data[name]).all()]
    cautions = body.cautions | _date_cautions({k: data[k] for k in variables if k not in empty})

    index = body.rows[kept]
    if label is None and not body.is_labelled:
        texts = {name: column for name, column in _written(body).items() if name in forced}
        label = next((name for name in texts if _is_unique(texts[name], skip)), None)
    if label is not None:
        column = body.columns[label]
        cells = list(map(as_text, column.cells)) if isinstance(column, Written) else column
        index = pd.Index(cells, name=label)[kept]
    return Contents(
        pd.DataFrame(data, index=index, copy=False),
        [name for name in body.names if name in forced or name in empty],
        body.levels if label is None else [label],
        empty,
        problems,
        cautions,
        notes,
        is_numbered=label is None and not body.is_labelled and index.name is not None,
    )


def _written(body: Body) -> dict[str, Written]:
    return {name: column for name, column in body.columns.items() if isinstance(column, Written)}


def _misfits(body: Body, numbers: Collection[str], problems: Collection[str]) -> Misfits:
    """Judge the first column of text, or a leading column of years that holds a word."""
    written = {name: column for name, column in _written(body).items() if name != body.counter}
    for position, (name, column) in enumerate(written.items()):
        if name not in numbers and (position == 0 or name not in problems):
            return Misfits(column, is_text=name not in problems)
    return Misfits(Written([""]), is_text=False)


def _is_unique(column: Written, skip: Collection[int]) -> bool:
    cells = [c for row, c in enumerate(column.cells) if row not in skip] if skip else column.cells
    return all(len({*part} - {""}) == len(part) for part in (cells[:1000], cells))


def _numbers(
    body: Body,
    forced: Collection[str | None],
    options: FileOptions,
    notes: list[str],
    skip: Collection[int] = (),
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the values of the number columns, and the problem of each that cannot be read."""
    written = _written(body)
    columns = [Column(k, column, options, skip) for k, column in written.items() if k not in forced]
    numbers, problems = settle_numbers(columns, body.place, body.usual, notes)
    stored = {k: pd.Series(v, name=k) for k, v in body.columns.items() if k not in written}
    for name, column in stored.items():
        if name not in forced and not non_numeric_kind(column):
            numbers[name] = np.array(as_floats(column), dtype=float)
    # A code such as -999 also stands for -999.0, and for a number stored as one.
    for code in as_numbers(options.na):
        for name, values in numbers.items():
            is_single = name in stored and str(stored[name].dtype).lower() == "float32"
            values[values == (float(np.float32(code)) if is_single else code)] = np.nan
    return numbers, problems


def as_numbers(codes: Sequence[str]) -> list[float]:
    """Return the codes for missing that are numbers."""
    columns = (Column("na", Written([code]), FileOptions()) for code in codes)
    return [next(iter(column.readings.values()))[0] for column in columns if column.readings]


def _date_cautions(numbers: dict[str, Array]) -> dict[str, str]:
    """Warn of dates that are stored as numbers, which would pass for a variable."""
    found = {}
    for name, values in numbers.items():
        if word := _DATE_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)):
            values = values[~np.isnan(values)]
            low, high = values.min(), values.max()
            # "data" is a date in several languages, but not in English.
            if word[0].lower() == "data" and not (values[1:] >= values[:-1]).all():
                continue
            if any(least <= low and high <= most for least, most in _DATE_RANGES):
                found[name] = (
                    f"{quoted(name)} looks like dates stored as numbers, such as {values[0]:.15g}, "
                    f"and is read as a variable. To label the rows with it, pass index={name!r}."
                )
    return found
