"""From a path to the bytes of one table, and their format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from ginicov._data.labels import name_list, quoted

_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2),
    "xz": (rb"\xfd7zXZ\0", lzma),
}
# The container of an xls workbook, and of an encrypted xlsx.
_OLE = b"\xd0\xcf\x11\xe0"
_SIGNATURES = {
    "xls": _OLE,
    "Parquet": rb"PAR1.{0,9999}?\0",
    # Before release 117: the release, the byte order and the type of file.
    "Stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{200,500}?SPSSPORT",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet"),
    *(".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
}
_MOST_WRAPPINGS = 3
# A few kilobytes can unpack to more than all memory. Tables of numbers shrink about tenfold.
_ALWAYS_UNPACKED, _MOST_EXPANSION = 1 << 26, 200


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn the many errors that readers have for a damaged file into one."""
    try:
        yield
    except ImportError as error:
        raise ValueError(
            f"Reading {kind} needs ginicov's 'files' extra: openpyxl, pyarrow, pyreadstat and "
            "python-calamine."
        ) from error
    except (MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        cause = str(error).strip().rstrip(".") or type(error).__name__
        raise ValueError(f"The file cannot be read as {kind}: {cause}.") from error


def is_parquet_folder(path: str) -> bool:
    """Tell whether `path` is a folder whose first file is Parquet."""
    for folder, inner, files in os.walk(path):
        # Parquet readers pass over names such as _SUCCESS.
        inner[:] = sorted(name for name in inner if name[0] not in "._")
        if names := sorted(name for name in files if name[0] not in "._"):
            first = Path(folder, names[0])
            with reading("a Parquet folder"):
                if not first.is_file():
                    return False
                with first.open("rb") as file:
                    return file.read(4) == b"PAR1"
    return False


def load(path: str, notes: list[str]) -> bytes:
    """Return the contents of a local file, or of standard input for ``-``, unpacked."""
    if re.match(r"[a-z][a-z0-9+]+://", path, re.IGNORECASE):
        raise ValueError(f"{path} is a URL. Only local files are read: download it first.")
    try:
        raw = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except IsADirectoryError as error:
        raise ValueError(f"Cannot read {path}: it is a folder, and not of Parquet.") from error
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    limit = max(_ALWAYS_UNPACKED, _MOST_EXPANSION * len(raw))
    for _ in range(_MOST_WRAPPINGS + 1):
        if (inner := _unpack(raw, limit, notes)) is None:
            return raw
        _check_size(len(inner), limit)
        raw = inner
    raise ValueError("The file is an archive within archives. Unpack it first.")


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"The file unpacks to more than {limit >> 20:,} MB, over {_MOST_EXPANSION} times its "
            "size. If it is a table, save it as plain CSV first."
        )


def _unpack(raw: bytes, limit: int, notes: list[str]) -> bytes | None:
    """Remove one wrapping, if there is one."""
    for kind, (signature, module) in _COMPRESSIONS.items():
        if re.match(signature, raw):
            with reading(kind), module.open(io.BytesIO(raw)) as file:
                return _at_most(file, limit)
    if not raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with reading("xlsx or zip"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    names = archive.namelist()
    if "xl/workbook.bin" in names:
        raise ValueError("The file is a binary .xlsb workbook. Save it as xlsx or CSV.")
    if "[Content_Types].xml" in names or "mimetype" in names:
        _check_size(sum(member.file_size for member in archive.infolist()), limit)
        return None
    name = _only_table(names, notes)
    with reading("zip"), archive.open(name) as member:
        return _at_most(member, limit)


def _at_most(file: Any, limit: int) -> bytes:
    """Read to the end or to just past `limit`, which one call would allocate at once."""
    out = io.BytesIO()
    while out.tell() <= limit and (piece := file.read(1 << 20)):
        out.write(piece)
    return out.getvalue()


def _only_table(names: list[str], notes: list[str]) -> str:
    files = [name for name in names if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX/)", name)]
    if len(files) == 1:
        return files[0]
    tables = [name for name in files if PurePosixPath(name).suffix.lower() in _TABLE_SUFFIXES]
    if len(tables) != 1:
        raise ValueError(
            f"The zip holds {name_list(tables or files) or 'no file'}. It must hold one table: "
            "unpack the one that you want."
        )
    notes.append(f"Read {quoted(tables[0])}, the only table among the zip's {len(files)} files.")
    return tables[0]


def find_format(raw: bytes) -> str:
    """Tell the format from the first bytes, since standard input has no name and names mislead."""
    if raw.startswith(b"PK\x03\x04"):  # any other zip has been unpacked
        return "ods" if "mimetype" in zipfile.ZipFile(io.BytesIO(raw)).namelist() else "xlsx"
    if raw.startswith(_OLE) and "EncryptedPackage".encode("utf-16-le") in raw:
        raise ValueError("The workbook is encrypted. Save a copy without its password.")
    found = (kind for kind, start in _SIGNATURES.items() if re.match(start, raw, re.DOTALL))
    return next(found, "text")
