"""Write a file so that it is either whole or as it was."""

import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO


def destination(path: str | os.PathLike[str]) -> Path:
    """Check a path, so as to fail before the work rather than after it."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}.")
    found = Path(path).expanduser()
    if found.is_dir():
        raise ValueError(f"path: {found} is a folder. Give the name of a file.")
    if not found.parent.is_dir():
        raise ValueError(f"path: the folder {found.parent} does not exist.")
    return found


def write(path: Path, fill: Callable[[BinaryIO], object]) -> None:
    """Fill a file beside `path`, and then rename it."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as stream:
            fill(stream)
        return
    target = path.resolve()
    # Not tempfile, whose files only their owner may read.
    draft = target.with_name(f".ginicov-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            fill(stream)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
