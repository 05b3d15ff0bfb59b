"""Read, fit, and write what the arguments ask for."""

import argparse
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

import ginicov
from ginicov._cli import output
from ginicov._cli.advice import in_flags
from ginicov._cli.arguments import ESTIMATORS
from ginicov._cli.variables import Variables, load
from ginicov._data import name_list
from ginicov._data.labels import counted, quoted


def run(args: argparse.Namespace, command: list[str]) -> tuple[str, list[tuple[str, str]]]:
    """Return the output and the remarks, which wait so that a failure is a single line."""
    _check_destinations(args)
    cautions: list[str] = []
    written: list[str] = []
    with _collecting(cautions):
        title, contents = load(args)
        variables, frame = Variables(contents, args), contents.frame
        notes = list(map(in_flags, variables.notes))
        # JSON always has the fit to all rows, whose keys its format promises.
        results = _fit(variables, frame, notes) if args.json or args.by is None else None
        groups = {} if args.by is None else _fit_groups(variables, frame, notes, cautions)
        if args.json:
            fields = output.fields(args, results, groups)
        else:
            text = output.summaries(args.by, groups) if groups else output.summary(results)
        if args.html is not None:
            # Nothing is written until the page, which is the likelier to fail, is ready.
            page = output.page(results, title, notes, command)
        if results is not None and args.save is not None:
            results.save(args.save)
            written.append(f"Saved the fit to {args.save}.")
        if args.html is not None:
            output.write_page(args.html, page)
            written.append(f"Wrote the report to {args.html}.")
    cautions = list(dict.fromkeys(cautions))
    if args.json:
        text = output.as_json(fields | {"notes": notes, "warnings": cautions})
    return text, [("note", note) for note in notes + written] + [("warning", c) for c in cautions]


@contextmanager
def _collecting(cautions: list[str], prefix: str = "") -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        yield
    messages = (in_flags(str(warning.message)) for warning in caught)
    cautions += [prefix + message for message in messages]


def _check_destinations(args: argparse.Namespace) -> None:
    """Fail before a long fit rather than after it."""
    paths: dict[str, Path] = {"--html": args.html, "--save": args.save}
    paths = {flag: path for flag, path in paths.items() if path is not None}
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError("--html and --save name the same file. Choose another name for one.")
    for flag, path in paths.items():
        if args.by is not None:
            raise ValueError(f"{flag} holds one fit, and --by makes several. Leave out either.")
        if path.is_dir():
            raise ValueError(f"{flag}: {path} is a folder. Give the name of a file.")
        if not path.parent.is_dir():
            raise ValueError(f"{flag}: the folder {path.parent} does not exist.")
        if not path.exists() and not os.access(path.parent, os.W_OK):
            raise ValueError(f"{flag}: you may not write in the folder {path.parent}.")
        if path.exists() and os.path.exists(args.file or "") and path.samefile(args.file):
            raise ValueError(f"{flag}: {path} is the data file. Choose another name.")


def _fit(variables: Variables, frame: pd.DataFrame, notes: list[str]) -> Any:
    args, table = variables.args, variables.table(frame)
    if table.n_dropped:
        notes.append(
            f"Dropped {table.n_dropped:,} of {len(frame):,} rows for missing values in "
            f"{name_list(table.missing_by_column.index)}."
        )
    name, fixed = ESTIMATORS[args.estimator]
    asked = {
        "resistant": args.resistant or None,
        "shrinkage": args.shrinkage,
        "missing": "impute" if args.impute else None,
    }
    options = {option: value for option, value in asked.items() if value is not None}
    model = getattr(ginicov, name)(table, **fixed, **options)
    if args.cluster:
        groups = frame[list(dict.fromkeys(args.cluster))]
        return model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    return model.fit(cov_type="HAC") if args.hac else model.fit()


def _fit_groups(
    variables: Variables, frame: pd.DataFrame, notes: list[str], cautions: list[str]
) -> dict[str, Any]:
    """Fit each group. One that cannot be fitted is a warning, unless none can."""
    by, found, failures = variables.args.by, {}, []
    if lost := int(frame[by].isna().sum()):
        notes.append(f"{counted(lost, 'row')} with no value in {quoted(by)} joined no group.")
    for value, rows in frame.groupby(frame[by].array, sort=True, observed=True):
        label = repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
        prefix = f"Group {quoted(label)}: "
        try:
            with _collecting(cautions, prefix):
                own: list[str] = []
                found[label] = _fit(variables, rows, own)
                notes += [prefix + note for note in own]
        except ValueError as error:
            failures.append(f"Group {quoted(label)} cannot be fitted. {in_flags(str(error))}")
    if not found:
        first = failures[0] if failures else f"{quoted(by)} has no values."
        raise ValueError(f"--by: no group has a fit. {first}")
    cautions += failures
    return found
