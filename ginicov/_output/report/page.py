"""Put the page together, and write it."""

import os
import secrets
import shutil
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

import jinja2

from ginicov._data.labels import counted
from ginicov._output.report import analyses, sections
from ginicov._output.report.blocks import with_emphasis
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.findings import findings
from ginicov._output.subject import Subject


def report(
    subject: Subject,
    path: str | os.PathLike[str] | None,
    title: str | None,
    notes: str | Iterable[str],
    alpha: float,
) -> str:
    """Return the report, and write it if there is a `path`."""
    if title is not None and not isinstance(title, str):
        raise TypeError(f"title must be a string, not {type(title).__name__}.")
    remarks = [notes] if isinstance(notes, str) or not isinstance(notes, Iterable) else list(notes)
    if not all(isinstance(note, str) for note in remarks):
        raise TypeError("notes must be a string or a list of strings.")
    destination = None if path is None else _destination(path)

    fitted = subject.fitted
    evidence, files = Evidence(subject, alpha), resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    sizes = counted(fitted.rows.totals.nobs, "observation"), counted(fitted.rows.d, "variable")
    page = environment.from_string((files / "page.html").read_text("utf-8")).render(
        style=(files / "page.css").read_text("utf-8"),
        title=title or "Covariance report",
        subtitle=f"The {fitted.name} of {sizes[0]} on {sizes[1]}",
        sections=[
            findings(evidence),
            sections.data(evidence, remarks),
            sections.estimates(evidence),
            analyses.tests(evidence),
            analyses.components(evidence),
            analyses.outliers(evidence),
            sections.method(evidence),
        ],
    )
    # A title taken from a file's name may hold bytes that are not text.
    content = with_emphasis(page).encode("utf-8", "replace")
    if destination is not None:
        _write(destination, content)
    return content.decode()


def _destination(path: str | os.PathLike[str]) -> Path:
    """Fail before the work rather than after it."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}.")
    found = Path(path).expanduser()
    if found.is_dir():
        raise ValueError(f"path: {found} is a folder. Give the name of a file.")
    if not found.parent.is_dir():
        raise ValueError(f"path: the folder {found.parent} does not exist.")
    return found


def _write(path: Path, content: bytes) -> None:
    """Write beside the file and then rename, so that it is either whole or as it was."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(content)
        return
    target = path.resolve()
    # Not tempfile, whose files only their owner may read.
    draft = target.with_name(f".ginicov-{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
