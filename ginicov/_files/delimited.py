"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from ginicov._data.labels import quoted
from ginicov._files.cells import Row, is_number, is_text, trim
from ginicov._files.header import HEAD_ROWS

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
_MOST_RETRIES = 20
_NOT_A_TABLE = (
    "The file is not CSV, TSV, xlsx, xls, ods, Parquet, Stata, SPSS or SAS data. If it is text, "
    "name its encoding with encoding=."
)


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text, in the encoding given or else the one that the bytes show."""
    known = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"encoding: {encoding!r} is not a known text encoding.") from None
    except UnicodeDecodeError as error:
        text = raw.decode("cp1252", errors="replace")
        if "\0" in text and not known:
            raise ValueError(_NOT_A_TABLE) from None
        line = len(raw[: error.start + 1].splitlines())
        # Valid UTF-8 beside the faulty bytes means a mixed file, which no code page would mend.
        if known or "\ufffd" in text or not raw[: error.start].isascii():
            raise ValueError(
                f"Line {line} is not valid {known or 'UTF-8'}. Correct that line, or name the "
                "file's encoding with encoding=, such as cp1252, cp1251 or shift_jis."
            ) from None
        # Digits are the same in all code pages, so a wrong choice can only spoil names.
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[max(error.start - 20, 0) :])
        notes.append(
            f"The file is not UTF-8 and was read as Windows-1252. If {quoted(word and word[0])} "
            f"on line {line} looks wrong, name the code page with encoding=."
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"Line {line} has a NUL character. {_NOT_A_TABLE}")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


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
    end = min(first_lines(text, 4 * HEAD_ROWS), _HEAD_CHARACTERS)
    return text, separator or _best_separator(text[:end])


def first_lines(text: str, count: int) -> int:
    """Return where the first `count` lines end."""
    end = 0
    for _ in range(count):
        end = text.find("\n", end) + 1
        if end == 0:
            return len(text)
    return end


class Splitter:
    """Splits lines into cells.

    A file that does not quote may still hold quotation marks, as in ``"5 inch`` or ``7" pipe``.
    They are plain characters in a line that has the table's number of cells if they are.
    """

    def __init__(self, text: str, separator: str) -> None:
        self.separator = separator
        head = text[: min(first_lines(text, HEAD_ROWS), _HEAD_CHARACTERS)].split("\n")
        widths = Counter(len(self._literal(line)) for line in reversed(head) if line)
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        # The strict reader allows nothing after a closing quote, not even padding.
        padding = " " if separator == "\t" else " \t"
        self._padded = re.compile(rf'"[{padding}]+(?=[{re.escape(separator)}\n]|\Z)')

    def rows(self, text: str, first: int = 1, *, strict: bool = True) -> Iterator[Row]:
        """Yield the rows that are not blank. Unless `strict`, bad quoting is no error."""
        if '" ' in text or '"\t' in text:
            text = self._padded.sub('"', text)
        # The limit is the whole process's, and only guards against an unclosed quote.
        if '"' in text and len(text) > csv.field_size_limit():
            csv.field_size_limit(min(len(text), 2**31 - 1))
        clean = str.strip if text.isascii() and "\x1a" not in text else trim
        lines, at, apart, retries = text.split("\n"), 0, False, 0
        while at < len(lines):
            line, used = lines[at], 1
            if '"' not in line:
                cells = self._literal(line)
            elif found := self._quoted(lines, at):
                cells, used = found
            else:
                # Each such line has cost a search to the end of the text.
                cells, retries = self._literal(line), retries + 1
                is_prose = len(cells) < self.width and not any(map(is_number, cells))
                if not strict and retries > _MOST_RETRIES:
                    return
                if strict and (retries > _MOST_RETRIES or not (is_prose or self._fits(cells))):
                    raise ValueError(
                        f"Line {first + at} has a quotation mark that is not closed where its "
                        f"cell ends. Correct it, or pass separator= if that is not "
                        f"{self.separator!r}."
                    )
            if any(cells := list(map(clean, cells))):
                yield Row(first + at, cells, apart, line.startswith('"'))
            apart, at = not any(cells), at + used

    def _literal(self, line: str) -> list[str]:
        cells = line.split(self.separator)
        return list(filter(None, cells)) if self.separator == " " else cells

    def _fits(self, cells: Sequence[str]) -> bool:
        return len(cells) == self.width > 1

    def _quoted(self, lines: list[str], at: int) -> tuple[list[str], int] | None:
        """Return the cells of the record that starts at `at`, and its number of lines."""
        if alone := self._parse(iter([lines[at].rstrip(" ")])):
            return alone
        cells = self._literal(lines[at])
        # An inch mark further down would close the quote, and swallow the rows between.
        below = self._literal(next(filter(None, lines[at + 1 : at + 4]), ""))
        if self._fits(cells) and self._fits(below):
            numbers = [j for j, cell in enumerate(cells) if is_number(cell.strip())]
            if numbers and not any(is_text(below[j].strip()) for j in numbers):
                return cells, 1
        return self._parse(f"{lines[k]}\n" for k in range(at, len(lines)))

    def _parse(self, lines: Iterator[str]) -> tuple[list[str], int] | None:
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            return None


def _best_separator(head: str) -> str:
    """Choose the separator that splits most lines and leaves the most cells as numbers."""

    def sample(separator: str) -> list[Row]:
        return list(islice(Splitter(head, separator).rows(head, strict=False), HEAD_ROWS))

    def share_of_numbers(separator: str) -> float:
        rows = sample(separator)
        widths = Counter(len(row.cells) for row in reversed(rows))
        if not rows or widths.most_common(1)[0][0] == 1:
            return -1.0
        cells = [cell for row in rows for cell in row.cells[:HEAD_ROWS] if cell]
        # A decimal comma splits the rows too, but not their header.
        regular = widths.most_common(1)[0][1] / len(rows)
        return regular * sum(map(is_number, cells)) / max(len(cells), 1)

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
