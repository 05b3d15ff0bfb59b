"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ginicov._data.labels import quoted
from ginicov._files.cells import is_number, is_text, trim
from ginicov._files.layout import HEAD_ROWS, Row

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_HEAD_CHARACTERS = 1 << 20
_NOT_A_TABLE = (
    "The file is not CSV, TSV, xlsx, Parquet or Stata data. If it is text, pass --encoding."
)


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text, in the encoding given or else the one that the bytes show."""
    known = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding: {encoding!r} is not a known text encoding.") from None
    except UnicodeDecodeError as error:
        text = raw.decode("cp1252", errors="replace")
        if "\0" in text and not known:
            raise ValueError(_NOT_A_TABLE) from None
        line = len(raw[: error.start + 1].splitlines())
        # Valid UTF-8 beside the faulty bytes means a mixed file, which no code page would mend.
        if known or "\ufffd" in text or not raw[: error.start].isascii():
            raise ValueError(
                f"Line {line} is not valid {known or 'UTF-8'}. Correct that line, or name the "
                "file's encoding with --encoding, such as cp1252, cp1251 or shift_jis."
            ) from None
        # Digits are the same in all code pages, so a wrong choice can only spoil names.
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[max(error.start - 20, 0) :])
        notes.append(
            f"The file is not UTF-8 and was read as Windows-1252. If {quoted(word and word[0])} "
            f"on line {line} looks wrong, pass --encoding."
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"Line {line} has a NUL character. {_NOT_A_TABLE}")
    return text.lstrip("\ufeff").replace("\r\n", "\n")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that each digit has.
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def find_separator(text: str, separator: str | None) -> tuple[str, str]:
    """Return the text without Excel's ``sep=;`` line, and the separator."""
    if declared := _SEPARATOR_LINE.match(text):
        text, separator = text[declared.end() :], separator or declared[1]
    return text, separator or _best_separator(text[:_HEAD_CHARACTERS])


def split(text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """Yield the rows that are not blank. Unless `strict`, bad quoting is no error."""
    # The strict reader allows nothing after a closing quote, not even padding.
    padding = " " if separator == "\t" else " \t"
    if '" ' in text or '"\t' in text:
        end = re.escape(separator)
        text = re.sub(rf'"[{padding}]+(?=[{end}\r\n]|\Z)', '"', text)
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    clean = str.strip if text.isascii() and "\x1a" not in text else trim
    line = 1
    try:
        for cells in reader:
            if any(cells := list(map(clean, cells))):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"Line {line} has a quotation mark that is not closed where its cell ends "
                f"({error}). Correct it, or pass --separator if that is not {separator!r}."
            ) from None


def _best_separator(head: str) -> str:
    """Choose the separator that splits most lines and leaves the most cells as numbers."""

    def sample(separator: str) -> list[Row]:
        return list(islice(split(head, separator, strict=False), HEAD_ROWS))

    def share_of_numbers(separator: str) -> float:
        rows = sample(separator)
        widths = Counter(len(row.cells) for row in reversed(rows))
        if not rows or widths.most_common(1)[0][0] == 1:
            return -1.0
        cells = [cell for row in rows for cell in row.cells[:HEAD_ROWS] if cell]
        return sum(map(is_number, cells)) / max(len(cells), 1)

    # One column of 1,5 and 2,25 under a name without a comma is not two columns.
    rows = sample(";")
    if rows and all(len(row.cells) == 1 for row in rows):
        name, *cells = (str(row.cells[0]) for row in rows)
        if is_text(name) and "," not in name and not any(map(is_text, cells)):
            is_spaced = all(len(cell.split()) == len(name.split()) > 1 for cell in cells)
            if not is_spaced:
                return ";" if "," in head else ","
    shares = {mark: share_of_numbers(mark) for mark in _SEPARATORS if mark in head}
    if max(shares.values(), default=0) <= 0 and share_of_numbers(" ") > 0:
        return " "
    return max(shares, key=shares.__getitem__, default=",")
