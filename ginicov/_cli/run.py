"""Read, fit, and write what the arguments ask for."""

import argparse
import os
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ginicov
from ginicov._cli import output
from ginicov._cli.advice import in_flags
from ginicov._cli.arguments import ESTIMATORS
from ginicov._cli.remarks import Remarks
from ginicov._cli.variables import Variables, load
from ginicov._data import Table, name_list
from ginicov._data.labels import counted, quoted
from ginicov._exceptions import SingularDataError
from ginicov._solve.start import redundant_columns


def run(args: argparse.Namespace, command: list[str], remarks: Remarks) -> str:
    """Return the output, and add to `remarks` as the work proceeds."""
    _check_destinations(args)
    with remarks.collecting():
        title, contents = load(args)
        remarks.notes += map(in_flags, contents.notes)
        variables, frame = Variables(contents, args, remarks.notes), contents.frame
        # JSON always has the fit to all rows, whose keys its format promises.
        results = _fit(variables, frame, remarks.notes) if args.json or args.by is None else None
        groups = {} if args.by is None else _fit_groups(variables, frame, remarks)
        if args.json:
            fields = output.fields(args, results, groups)
        else:
            text = output.summaries(args.by, groups) if groups else output.summary(results)
        if args.html is not None:
            # Nothing is written until the page, which is the likelier to fail, is ready.
            page = output.page(results, title, remarks.notes, command)
        if results is not None and args.save is not None:
            results.save(args.save)
            remarks.written.append(f"Saved the fit to {args.save}.")
        if args.html is not None:
            output.write_page(args.html, page)
            remarks.written.append(f"Wrote the report to {args.html}.")
    if args.json:
        return output.as_json(fields | {"notes": remarks.notes, "warnings": [*remarks.warnings]})
    return text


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
    try:
        if args.cluster:
            groups = frame[list(dict.fromkeys(args.cluster))]
            return model.fit(cov_type="cluster", cov_kwds={"groups": groups})
        return model.fit(cov_type="HAC") if args.hac else model.fit()
    except SingularDataError as error:
        raise ValueError(_without_full_rank(error, table, notes)) from None


def _without_full_rank(error: SingularDataError, table: Table, notes: list[str]) -> str:
    """Return the message with any missing values that caused it, and note a formula to try."""
    if table.n_dropped and table.n_kept <= len(table.columns):
        missing = table.missing_by_column
        return (
            f"{error.cause}. The other {counted(table.n_dropped, 'row')} had missing values, "
            f"{missing.max():,} of them in {quoted(missing.idxmax())}. Leave that column out of "
            "--formula, or keep those rows with --impute."
        )
    complete = table.values[~np.isnan(table.values).any(axis=1)]
    if table.formula is None and len(complete) and (found := redundant_columns(complete)):
        names = (name if name.isidentifier() else f"`{name}`" for name in table.columns[[*found]])
        formula = shlex.quote(" - ".join(["~ .", *names]))
        notes.append(f"To drop the columns that add nothing, pass --formula {formula}.")
    return str(error)


def _fit_groups(variables: Variables, frame: pd.DataFrame, remarks: Remarks) -> dict[str, Any]:
    """Fit each group. One that cannot be fitted is a warning, unless none can."""
    by, notes, found, failures = variables.args.by, remarks.notes, {}, []
    if lost := int(frame[by].isna().sum()):
        notes.append(f"{counted(lost, 'row')} with no value in {quoted(by)} joined no group.")
    for value, rows in frame.groupby(frame[by].array, sort=True, observed=True):
        label = repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
        prefix = f"Group {quoted(label)}: "
        own: list[str] = []
        try:
            with remarks.collecting(prefix):
                found[label] = _fit(variables, rows, own)
        except ValueError as error:
            failures.append(f"Group {quoted(label)} cannot be fitted. {in_flags(str(error))}")
        notes += [prefix + note for note in own]
    if not found:
        first = failures[0] if failures else f"{quoted(by)} has no values."
        raise ValueError(f"--by: no group has a fit. {first}")
    remarks.warnings |= dict.fromkeys(failures)
    return found
