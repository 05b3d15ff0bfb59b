"""Put the page together, and write it."""

import os
from collections.abc import Iterable
from importlib import resources

import jinja2

from ginicov._data.labels import counted
from ginicov._output.plots.style import default_settings
from ginicov._output.report import analyses, sections
from ginicov._output.report.advice import advice
from ginicov._output.report.blocks import with_emphasis
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.findings import findings
from ginicov._output.report.method import method
from ginicov._output.report.next_call import Shell
from ginicov._output.subject import Subject
from ginicov._output.writing import destination, write


def report(
    subject: Subject,
    path: str | os.PathLike[str] | None,
    title: str | None,
    notes: str | Iterable[str],
    alpha: float,
    shell: Shell | None = None,
    with_advice: bool = True,
) -> str:
    """Return the report, and write it if there is a `path`."""
    if title is not None and not isinstance(title, str):
        raise TypeError(f"title must be a string, not {type(title).__name__}.")
    remarks = [notes] if isinstance(notes, str) or not isinstance(notes, Iterable) else list(notes)
    if not all(isinstance(note, str) for note in remarks):
        raise TypeError("notes must be a string or a list of strings.")
    target = None if path is None else destination(path)

    fitted = subject.fitted
    evidence, files = Evidence(subject, alpha), resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    sizes = counted(subject.nobs, "row"), counted(fitted.d, "variable")
    with default_settings():
        parts = [
            findings(evidence),
            *([advice(evidence, shell)] if with_advice else []),
            sections.data(evidence, remarks),
            sections.estimates(evidence),
            sections.regression(evidence),
            analyses.components(evidence),
            analyses.outliers(evidence),
            analyses.tests(evidence, with_advice),
            method(evidence),
        ]
    page = environment.from_string((files / "page.html").read_text("utf-8")).render(
        style=(files / "page.css").read_text("utf-8"),
        title=title or "Covariance report",
        subtitle=f"{sizes[0]} and {sizes[1]}, by the {fitted.recipe.name}",
        sections=[part for part in parts if part.blocks],
    )
    # A title taken from a file's name may hold bytes that are not text.
    content = with_emphasis(page).encode("utf-8", "replace")
    if target is not None:
        write(target, lambda stream: stream.write(content))
    return content.decode()
