"""One small table, and ways to save it."""

import csv
import io

import openpyxl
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
