"""Read, fit or load, and write what the arguments ask for."""

import argparse
import os
from pathlib import Path
from typing import Any

import ginicov
from ginicov._cli import output, rows
from ginicov._cli.advice import in_flags
from ginicov._cli.auto import follow_suggestion
from ginicov._cli.fitting import fit_each, fit_rows
from ginicov._cli.remarks import Remarks
from ginicov._cli.variables import Variables, labelled_by_dates, load, refuse_matrix
from ginicov._engine import public_call
from ginicov._files import Contents


@public_call
def run(args: argparse.Namespace, command: list[str], remarks: Remarks) -> str:
    """Return the output, and add to `remarks` as the work proceeds."""
    _check_destinations(args)
    with remarks.collecting():
        title, contents = load(args)
        remarks.notes += map(in_flags, contents.notes)
        if args.against is not None:
            found = _judge(args, contents, remarks)
        else:
            refuse_matrix(contents)
            if args.auto:
                contents, args = follow_suggestion(contents, args, remarks.notes)
            contents = labelled_by_dates(contents) if args.hac else contents
            found = _analyse(args, title, contents, command, remarks)
    if isinstance(found, str):
        return found
    return output.as_json(found | {"notes": remarks.notes, "warnings": [*remarks.warnings]})


def _analyse(
    args: argparse.Namespace, title: str, contents: Contents, command: list[str], remarks: Remarks
) -> str | dict[str, Any]:
    """Fit the file and write the files asked for. Return the summary, or the keys of the JSON."""
    variables, frame = Variables(contents, args, remarks.notes), contents.frame
    # JSON always has the fit to all rows, whose keys its format promises.
    results = fit_rows(variables, frame, remarks.notes) if args.json or args.by is None else None
    if args.by is not None:
        groups = fit_each(variables, frame, remarks)
        return (
            output.fields(args, results, groups) if args.json else output.summaries(args.by, groups)
        )
    assert results is not None
    verdicts = None if args.rows is None else results.explain(alpha=args.outlier_alpha)
    found: str | dict[str, Any]
    if args.json:
        found = output.fields(args, results, {}) | (
            {} if verdicts is None else rows.fields(verdicts)
        )
    else:
        found = output.summary(results)
    # Nothing is written until the page, which is the likeliest to fail, is ready.
    page = None if args.html is None else output.page(results, title, remarks.notes, command)
    if args.save is not None:
        results.save(args.save)
        remarks.written.append(f"Saved the fit to {args.save}.")
    if page is not None:
        output.write_page(args.html, page)
        remarks.written.append(f"Wrote the report to {args.html}.")
    if verdicts is not None:
        rows.write_csv(args.rows, verdicts, remarks.written)
    return found


def _judge(args: argparse.Namespace, contents: Contents, remarks: Remarks) -> str | dict[str, Any]:
    """Judge the file's rows by a saved fit. Return the summary, or the keys of the JSON."""
    if not args.against.is_file():
        raise ValueError(f"--against: there is no file {args.against}.")
    results = ginicov.load(args.against, trusted=args.trusted)
    verdicts = rows.judge(results, contents, args.outlier_alpha)
    if args.rows is not None:
        rows.write_csv(args.rows, verdicts, remarks.written)
    if args.json:
        return output.saved_fields(args.against, results) | rows.fields(verdicts)
    return rows.summary(verdicts, args.against, args.outlier_alpha)


def _check_destinations(args: argparse.Namespace) -> None:
    """Fail before a long fit rather than after it."""
    paths: dict[str, Path] = {"--html": args.html, "--save": args.save, "--rows": args.rows}
    paths = {flag: path for flag, path in paths.items() if path is not None}
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError(f"Two of {', '.join(paths)} name the same file. Choose another for one.")
    for flag, path in paths.items():
        if args.by is not None:
            raise ValueError(f"{flag} holds one fit, and --by makes several. Leave out either.")
        if path.is_dir():
            raise ValueError(f"{flag}: {path} is a folder. Give the name of a file.")
        if not path.parent.is_dir():
            raise ValueError(f"{flag}: the folder {path.parent} does not exist.")
        if not path.exists() and not os.access(path.parent, os.W_OK):
            raise ValueError(f"{flag}: you may not write in the folder {path.parent}.")
        for source, what in ((args.file, "data file"), (args.against, "saved fit")):
            if path.exists() and os.path.exists(source or "") and path.samefile(source):
                raise ValueError(f"{flag}: {path} is the {what}. Choose another name.")
