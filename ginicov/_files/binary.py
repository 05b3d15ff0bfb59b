"""Excel, Parquet and Stata files, through pandas."""

import gzip
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from ginicov._data.labels import name_list, quoted
from ginicov._files.cells import Cell, trim
from ginicov._files.layout import Row

_OLD_STATA_RELEASES = range(102, 116)


def find_format(raw: bytes) -> str:
    """Tell the format from the first bytes, since standard input has no name and names mislead."""
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return "Parquet"
    if raw.startswith(b"PK\x03\x04"):
        return "xlsx"
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "The file is an old .xls workbook or is encrypted. Save it as xlsx or CSV."
        )
    is_old_stata = len(raw) > 3 and raw[0] in _OLD_STATA_RELEASES and raw[1] <= 2 and raw[2] == 1
    return "Stata" if raw.startswith(b"<stata_dta>") or is_old_stata else "text"


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Turn the many errors that readers have for a damaged file into one."""
    try:
        yield
    except ImportError as error:
        raise ValueError(
            f"Reading {kind} needs ginicov's 'files' extra: openpyxl and pyarrow."
        ) from error
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"The file cannot be read as {kind}: {error}") from error


def decompress(raw: bytes) -> bytes:
    """Return the contents of a gzip file, and other bytes as they are."""
    with _reading("gzip"):
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw


def read_typed(raw: bytes, kind: str) -> pd.DataFrame:
    """Read a Parquet or Stata file."""
    with _reading(kind):
        return (pd.read_parquet if kind == "Parquet" else pd.read_stata)(io.BytesIO(raw))


def read_sheet(raw: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    """Return the rows that are not blank of the sheet named, or of the only one with a table."""
    with _reading("xlsx"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions, which have no bearing on the values.
        warnings.filterwarnings("ignore", module="openpyxl")
        with pd.ExcelFile(io.BytesIO(raw), engine="openpyxl") as book:
            names = book.sheet_names
            wanted = [name for name in names if sheet in (None, name)]
            options = {"header": None, "dtype": object, "na_filter": False}
            frames = {name: pd.read_excel(book, name, **options) for name in wanted}
    if not frames:
        raise ValueError(f"--sheet: there is no sheet {quoted(sheet)}, only {name_list(names)}.")
    sheets = {
        name: [
            Row(line, cells)
            for line, record in enumerate(frame.to_numpy().tolist(), start=1)
            if (cells := [as_cell(value) for value in record]).count("") < len(cells)
        ]
        for name, frame in frames.items()
    }
    filled = [name for name, rows in sheets.items() if rows]
    if len(filled) < 2:
        return sheets[filled[0]] if filled else []
    tables = [
        name
        for name in filled
        if sum(any(isinstance(cell, float) for cell in row.cells) for row in sheets[name]) > 1
    ]
    if len(tables) != 1:
        raise ValueError(
            f"The workbook has the sheets {name_list(filled)}. Choose one with --sheet."
        )
    notes.append(f"Read the sheet {quoted(tables[0])}, the only one with numbers (see --sheet).")
    return sheets[tables[0]]


def as_cell(value: Any) -> Cell:
    """Return a stored value as a number or trimmed text."""
    if pd.isna(value):
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return trim(str(value))
