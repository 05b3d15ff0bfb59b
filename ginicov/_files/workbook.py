"""From an xlsx, xls or ods workbook to the rows of one sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

from ginicov._data.labels import counted, name_list, quoted
from ginicov._files.cells import Row, as_cell
from ginicov._files.source import reading

# A row is as long as its last cell, so a small file can describe billions of empty ones.
_MOST_CELLS = 50_000_000
_LAST_ROW = 1_048_576
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_BARE_FORMULA = re.compile(rb"<table:table-cell(?![^<>]*value-type)[^<>]* table:formula=[^<>]*/>")
_TO_CALCULATE = re.compile(rb"fullCalcOnLoad=.(1|true)")


class _Book(NamedTuple):
    """All the sheets' names, the rows of those that were read, and their uncalculated formulas."""

    names: list[str]
    sheets: dict[str, list[Row]]
    blank: dict[str, list[str]]


def read_sheet(raw: bytes, kind: str, sheet: str | None, notes: list[str]) -> list[Row]:
    """Return the rows that are not blank of the sheet named, or of the only one with a table."""
    with reading(kind):
        names, sheets, blank = _read_xlsx(raw, sheet) if kind == "xlsx" else _read_other(raw, sheet)
        if kind == "ods" and _BARE_FORMULA.search(
            zipfile.ZipFile(io.BytesIO(raw)).read("content.xml")
        ):
            notes.append(
                "The workbook has formulas with no stored value, and their cells count as missing. "
                "To fill them, open the file in a spreadsheet program and save it."
            )
    if not sheets:
        which = "visible sheet" if sheet is None else f"sheet {quoted(sheet)}"
        raise ValueError(f"sheet: there is no {which}, only {name_list(names) or 'charts'}.")
    name = _choose(sheets, blank, notes)
    if blank.get(name):
        raise ValueError(
            f"Sheet {quoted(name)} has {counted(len(blank[name]), 'formula')} with no stored "
            f"value, the first in {blank[name][0]}. Open the file in a spreadsheet program, "
            "recalculate it and save it."
        )
    rows = sheets[name]
    margin = min((next(j for j, c in enumerate(row.cells) if c != "") for row in rows), default=0)
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise ValueError(f"Sheet {quoted(name)} spans over {_MOST_CELLS:,} cells. Save it as CSV.")
    return [r._replace(cells=[*r.cells[margin:], *[""] * (width - len(r.cells))]) for r in rows]


def _wanted(is_visible: dict[str, bool], sheet: str | None) -> list[str]:
    return [name for name in is_visible if name == sheet or (sheet is None and is_visible[name])]


def _read_xlsx(raw: bytes, sheet: str | None) -> _Book:
    """Read with openpyxl, which unlike calamine shows error values and formulas."""
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions, which have no bearing on the values.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(_open(raw, data_only=True)) as book:
            is_visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
            wanted = _wanted(is_visible, sheet)
            sheets = {name: _rows(_records(book[name], values_only=True)) for name in wanted}
            return _Book(list(is_visible), sheets, _without_value(raw, book, wanted))


def _read_other(raw: bytes, sheet: str | None) -> _Book:
    """Read an xls or ods workbook."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as book:
        pages = (page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet)
        is_visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in pages}
        sheets = {}
        for name in _wanted(is_visible, sheet):
            page = book.get_sheet_by_name(name)
            last_row, last_column = page.end or (0, 0)
            if (last_row + 1) * (last_column + 1) > _MOST_CELLS:
                raise ValueError(f"sheet {quoted(name)} is too large. Save it as CSV")
            sheets[name] = _rows(page.to_python(skip_empty_area=False))
    return _Book(list(is_visible), sheets, {})


def _open(raw: bytes, *, data_only: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only, keep_links=False)


def _records(page: Any, *, values_only: bool = False) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong, and openpyxl would stop there.
    page.reset_dimensions()
    count = 0
    for line, record in enumerate(page.iter_rows(values_only=values_only), start=1):
        count += len(record)
        if count > _MOST_CELLS or line > _LAST_ROW:
            raise ValueError(f"sheet {quoted(page.title)} is too large. Save it as CSV")
        yield record


def _rows(records: Iterable[Iterable[Any]]) -> list[Row]:
    rows: list[Row] = []
    for line, record in enumerate(records, start=1):
        cells = ["" if value is None else as_cell(value) for value in record]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells, apart=bool(rows) and rows[-1].line < line - 1))
    return rows


def _without_value(raw: bytes, book: Any, names: list[str]) -> dict[str, list[str]]:
    """Return each sheet's formulas that were never calculated, as when a program wrote them."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.namelist()
        if not any(_FORMULA.search(archive.read(part)) for part in parts if "worksheets/" in part):
            return {}
        stale = any(_TO_CALCULATE.search(archive.read(p)) for p in parts if "workbook.xml" in p)
    found = {}
    with closing(_open(raw, data_only=False)) as formulas:
        for name in names:
            results = [
                (cell.coordinate, result)
                for records in zip(_records(formulas[name]), _records(book[name]), strict=True)
                for cell, result in zip(*records, strict=True)
                if cell.data_type == "f"
            ]
            # XlsxWriter stores 0 for every result. An empty text is a result, of type "str".
            all_zero = stale and all(result.value == 0 for _, result in results)
            found[name] = [
                place
                for place, result in results
                if all_zero or (result.value is None and result.data_type == "n")
            ]
    return found


def _choose(sheets: dict[str, list[Row]], blank: dict[str, list[str]], notes: list[str]) -> str:
    filled = [name for name, rows in sheets.items() if rows or blank.get(name)]
    if len(filled) < 2:
        return (filled or list(sheets))[0]
    tables = [
        name
        for name in filled
        if sum(any(isinstance(cell, float) for cell in row.cells) for row in sheets[name]) > 1
        or len(blank.get(name, ())) > 1
    ]
    if len(tables) != 1:
        raise ValueError(
            f"The workbook has the sheets {name_list(filled)}. Choose one, as with "
            f"sheet={(tables or filled)[0]!r}."
        )
    notes.append(f"Read the sheet {quoted(tables[0])}, the only one with numbers (see sheet=).")
    return tables[0]
