"""One small table, and ways to save it."""

import csv
import io
import zipfile

import openpyxl
import xlwt
from numpy.testing import assert_array_equal

HEADER = "k,a,b\n"
ROWS = "A,1.2,5.1\nB,2.9,3.3\nC,3.1,6.4\nD,4.8,2.2\nE,5.5,4.9\nF,2.4,4.0\n"
CLEAN = HEADER + ROWS
VALUES = [[1.2, 5.1], [2.9, 3.3], [3.1, 6.4], [4.8, 2.2], [5.5, 4.9], [2.4, 4.0]]


def numbers(contents):
    assert not contents.problems
    return contents.frame.drop(columns=contents.text)


def assert_clean(contents, note=None):
    """Check the complete rows, and that there is this note, or else none."""
    assert_array_equal(numbers(contents).dropna(), VALUES)
    assert list(numbers(contents).columns) == ["a", "b"]
    assert note in " ".join(contents.notes) if note else contents.notes == []


def as_book(text):
    """Return a workbook with a CSV's cells, numbers stored as numbers."""

    def stored(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    book = openpyxl.Workbook()
    for cells in csv.reader(io.StringIO(text)):
        book.active.append([stored(cell) for cell in cells])
    return book


def as_bytes(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def as_xlsx(text):
    return as_bytes(as_book(text))


def _stored_rows(text):
    return [list(row) for row in as_book(text).active.values]


def as_xls(sheets, hidden=()):
    """Return an Excel 97 workbook with a sheet for each name and CSV text."""
    book = xlwt.Workbook()
    for name, text in sheets.items():
        page = book.add_sheet(name)
        page.visibility = int(name in hidden)
        for i, row in enumerate(_stored_rows(text)):
            for j, value in enumerate(row):
                if value is not None:
                    page.write(i, j, value)
    return as_bytes(book)


def ods_of(tables):
    """Return an OpenDocument spreadsheet with this XML for its tables."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "manifest")
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:automatic-styles><style:style style:name="'
            'hidden" style:family="table"><style:table-properties table:display="false"/>'
            "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
            f"{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


def ods_table(name, text, style="shown"):
    """Return the XML of one sheet. A cell such as ``=A1`` is a formula that has no value."""

    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if value.startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        return (
            f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
            "</table:table-cell>"
        )

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in _stored_rows(text)
    )
    return f'<table:table table:name="{name}" table:style-name="{style}">{rows}</table:table>'


def as_ods(sheets, hidden=()):
    """Return an OpenDocument spreadsheet with a sheet for each name and CSV text."""
    styles = dict.fromkeys(sheets, "shown") | dict.fromkeys(hidden, "hidden")
    return ods_of("".join(ods_table(name, text, styles[name]) for name, text in sheets.items()))
