"""The container: a zip of one JSON document, plain arrays, and their checksums."""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ginicov._typing import Arrays
from ginicov._version import __version__

FORMAT = 2  # the latest that this release reads and writes
_DOCUMENT, _SUMS = "ginicov.json", "SHA256SUMS"
_KINDS = "biuf"
# Members are written uncompressed. A tool that zips them again shrinks the text by less than the
# first factor, but an array of mostly zeros by up to the second, which is all that deflate can do.
_TEXT_GROWTH, _ARRAY_GROWTH, _ALWAYS_ALLOWED = 100, 1032, 2**24
# What zipfile raises, by the byte that is wrong.
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError


def write_archive(
    stream: BinaryIO, document: dict[str, Any], arrays: Arrays, number: int = 1
) -> None:
    """Write the members, in the format of that `number`. The same fit gives the same bytes."""
    head = {"format": number, "written_by": f"ginicov {__version__}"}
    sums = []
    with zipfile.ZipFile(stream, "w") as archive:

        def add(name: str, *parts: Any) -> None:
            digest, info = hashlib.sha256(), zipfile.ZipInfo(name)
            info.file_size, info.external_attr = sum(map(len, parts)), 0o644 << 16
            with archive.open(info, "w") as member:
                for part in parts:
                    digest.update(part)
                    member.write(part)
            sums.append(f"{digest.hexdigest()}  {name}\n")

        add(_DOCUMENT, json.dumps(head | document, allow_nan=False).encode())
        for name, values in arrays.items():
            array, header = np.asarray(values, order="C"), io.BytesIO()
            assert array.dtype.kind in _KINDS, name
            npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(array))
            add(f"{name}.npy", header.getvalue(), array.reshape(-1).view(np.uint8).data)
        add(_SUMS, "".join(sums).encode())


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the document and the arrays, or say what is wrong with the file."""
    with path.open("rb") as stream, _open(stream, path) as archive:
        members = {info.filename: info for info in archive.infolist() if not info.is_dir()}
        if _DOCUMENT not in members:
            raise ValueError(f"{path} is not a saved fit: it is a zip file without {_DOCUMENT}.")
        packed = os.fstat(stream.fileno()).st_size
        size = sum(info.file_size for info in members.values())
        text = sum(info.file_size for name, info in members.items() if not name.endswith(".npy"))
        if size > _ALWAYS_ALLOWED and (
            size > _ARRAY_GROWTH * packed or text > _TEXT_GROWTH * packed
        ):
            raise ValueError(
                f"{path} is oversized: its {packed:,} bytes claim to unpack to {size:,}. "
                "save() writes no such file."
            )
        content = _content(archive, members[_DOCUMENT], path)
        document = _document(content, path)
        if _SUMS not in members:
            raise altered(path, f"{_SUMS} is missing")
        lines = _content(archive, members.pop(_SUMS), path).decode("latin-1").splitlines()
        sums = {line[66:]: line[:64] for line in lines}
        if odd := sums.keys() ^ members.keys():
            raise altered(path, f"the member {min(odd)[:60]!r} was added or removed")
        arrays = {}
        for name, info in members.items():
            found = content if name == _DOCUMENT else _content(archive, info, path)
            if hashlib.sha256(found).hexdigest() != sums[name]:
                raise altered(path, f"{name[:60]!r} does not match its checksum")
            if name != _DOCUMENT:
                arrays[name.removesuffix(".npy")] = _array(found, name, path)
    return document, arrays


def altered(path: Path, cause: str) -> ValueError:
    """Return the error for a file that is not as it was written."""
    return ValueError(f"{path} was altered or damaged: {cause}. Use another copy of it.")


def _open(stream: BinaryIO, path: Path) -> zipfile.ZipFile:
    start = stream.read(30 + len(_DOCUMENT))
    try:
        return zipfile.ZipFile(stream)
    except _DAMAGE:
        if zipfile.is_zipfile(stream):
            raise altered(path, "its list of members cannot be read") from None
        if b"PK\x03\x04".startswith(start[:4]) and _DOCUMENT.encode().startswith(start[30:]):
            raise ValueError(f"{path} is truncated: its end is missing. Copy it again.") from None
        raise ValueError(f"{path} is not a saved fit, which results.save() writes.") from None


def _content(archive: zipfile.ZipFile, info: zipfile.ZipInfo, path: Path) -> bytes:
    # Only these two methods are unpacked a bounded amount at a time.
    if info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        try:
            with archive.open(info) as member:
                return member.read(info.file_size)
        except _DAMAGE:
            pass
    raise altered(path, f"{info.filename[:60]!r} cannot be unpacked")


def _document(content: bytes, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise altered(path, f"{_DOCUMENT} is not JSON") from None
    number = document.get("format") if isinstance(document, dict) else None
    if type(number) is not int or number < 1:
        raise altered(path, "it has no format number")
    if number > FORMAT:
        raise ValueError(
            f"{path} is newer than this ginicov: it has format {number}, and version "
            f"{__version__} reads up to {FORMAT}. Upgrade ginicov."
        )
    return document


def _array(content: bytes, name: str, path: Path) -> NDArray[Any]:
    """Read a .npy member, whose header alone must not decide what is allocated."""
    stream = io.BytesIO(content)
    try:
        if npy.read_magic(stream) != (1, 0):
            raise ValueError
        shape, fortran, dtype = npy.read_array_header_1_0(stream)
        if dtype.kind not in _KINDS or fortran or min(shape, default=0) < 0:
            raise ValueError
        if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
            raise ValueError
        cells = np.frombuffer(content, dtype, offset=stream.tell())
        return cells.reshape(shape).astype(dtype.newbyteorder("="))
    except Exception:  # NumPy's parser raises several kinds
        raise altered(path, f"{name[:60]!r} is not a plain array of numbers") from None
