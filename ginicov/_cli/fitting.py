"""Fit the model that the arguments describe, to all the rows or to each group."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

import ginicov
from ginicov._advice.spelling import in_formula
from ginicov._cli.advice import in_flags
from ginicov._cli.arguments import ESTIMATORS
from ginicov._cli.remarks import Remarks
from ginicov._cli.variables import Variables
from ginicov._data import Table, name_list
from ginicov._data.labels import counted, quoted
from ginicov._exceptions import SingularDataError
from ginicov._solve.start import redundant_columns


def fit_rows(variables: Variables, frame: pd.DataFrame, notes: list[str]) -> Any:
    """Return the fit to these rows of the file."""
    args = variables.args
    name, fixed = ESTIMATORS[args.estimator]
    asked = {
        "weights": args.weights,
        "freq_weights": args.freq_weights,
        "groups": args.groups,
        "resistant": "gross" if args.gross_outliers else args.resistant or None,
        "shrinkage": args.shrinkage,
        "missing": "impute" if args.impute else None,
    }
    options = {option: value for option, value in asked.items() if value is not None}
    if args.estimator == "mcd" and options.keys() & {"resistant", "shrinkage"}:
        raise ValueError(
            "--estimator mcd sets outliers aside in its own way, and cannot be shrunk. Leave it "
            "out to use --gross-outliers, --resistant or --shrinkage."
        )
    model = getattr(ginicov, name)(variables.data(frame), **fixed, **options)
    table = model._table
    if table.n_dropped:
        notes.append(
            f"Dropped {table.n_dropped:,} of {len(frame):,} rows for missing values in "
            f"{name_list(table.missing_by_column.index)}."
        )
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
        formula = shlex.quote(" - ".join(["~ .", *map(in_formula, table.columns[[*found]])]))
        notes.append(f"To drop the columns that add nothing, pass --formula {formula}.")
    return str(error)


def fit_each(variables: Variables, frame: pd.DataFrame, remarks: Remarks) -> dict[str, Any]:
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
                found[label] = fit_rows(variables, rows, own)
        except ValueError as error:
            failures.append(f"Group {quoted(label)} cannot be fitted. {in_flags(str(error))}")
        notes += [prefix + note for note in own]
    if not found:
        first = failures[0] if failures else f"{quoted(by)} has no values."
        raise ValueError(f"--by: no group has a fit. {first}")
    remarks.warnings |= dict.fromkeys(failures)
    return found
