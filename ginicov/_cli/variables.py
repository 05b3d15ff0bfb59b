"""From the file that the arguments name to the table to fit."""

import argparse
import dataclasses
from collections.abc import Hashable
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ginicov._cli.arguments import TAKE_CONSTANTS
from ginicov._data import Table, column_positions, formula_table, make_table, name_list
from ginicov._data.formula import formula_inputs
from ginicov._exceptions import DataWarning, warn
from ginicov._files import Contents, FileOptions, read_file


def load(args: argparse.Namespace) -> tuple[str, Contents]:
    """Return a title for the data, and the data."""
    flags = {field.name: getattr(args, field.name) for field in dataclasses.fields(FileOptions)}
    if not args.demo:
        title = "Standard input" if args.file == "-" else Path(args.file).absolute().name
        return title, read_file(args.file, FileOptions(**flags))
    for flag, value in flags.items():
        if value is not False and value not in (None, []):
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to --demo.")
    from statsmodels.datasets import statecrime

    return "Crime in the US states, 2009", Contents(statecrime.load_pandas().data)


class Variables:
    """The columns that the arguments choose. `notes` learns of those that are left out."""

    def __init__(self, contents: Contents, args: argparse.Namespace, notes: list[str]) -> None:
        self.args, columns = args, contents.frame.columns
        self.weights = {"weights": args.weights, "freq_weights": args.freq_weights}
        roles = {"--by": [args.by] * (args.by is not None), "--cluster": args.cluster}
        for flag, names in roles.items():
            column_positions(list(dict.fromkeys(names)), columns, flag)
        grouping = [*roles["--by"], *args.cluster]
        numbers = contents.frame.drop(columns=[*contents.text, *contents.problems])
        _refuse_matrix(contents.frame[columns.intersection([*numbers, *contents.empty])])
        constant = numbers.columns[numbers.min() == numbers.max()].tolist()
        if args.estimator in TAKE_CONSTANTS or len(constant) == numbers.shape[1]:
            constant = []
        self.skip: list[Hashable] = [*contents.text, *grouping, *constant]

        used = {*self.weights.values()}
        if args.formula is None:
            used |= set(columns.difference(self.skip))
            offered = set(columns)
        else:
            used |= set(formula_inputs(args.formula, columns, skip=self.skip))
            offered = set(formula_inputs(args.formula, columns))
        for name, problem in contents.problems.items():
            if name in used or name in grouping:
                raise ValueError(problem)
        for name, caution in contents.cautions.items():
            if name in used:
                warn(caution, DataWarning)

        self.left_out = [name for name in columns if name in self.skip and name not in used]
        if args.formula is None and len(self.left_out) == len(columns):
            raise ValueError(
                f"No column holds numbers: {name_list(self.left_out)}. If the file was not split "
                "as it should be, pass --separator, --header or --decimal."
            )
        if contents.labels:
            notes.append(f"Rows are labelled by {name_list(contents.labels)}.")
        unused = [k for k in self.left_out if k in offered and k not in contents.labels + grouping]
        reasons = dict.fromkeys(contents.text, "text, dates or categories")
        reasons |= dict.fromkeys(contents.empty, "empty") | dict.fromkeys(constant, "constant")
        for reason in ("text, dates or categories", "empty", "constant"):
            if names := [name for name in unused if reasons[name] == reason]:
                notes.append(f"Left out as {reason}: {', '.join(map(repr, names))}.")

    def table(self, frame: pd.DataFrame) -> Table:
        """Return the variables of these rows of the file."""
        options: dict[str, Any] = self.weights | {
            "missing": "impute" if self.args.impute else "drop"
        }
        if self.args.formula is None:
            return make_table(frame.drop(columns=self.left_out), **options)
        return formula_table(self.args.formula, frame, context={}, skip=self.skip, **options)


def _refuse_matrix(numbers: pd.DataFrame) -> None:
    """Refuse a table that is a symmetric matrix, or one triangle of it, and not observations."""
    # Programs print such a matrix with further rows or columns, for the means or the counts.
    named = numbers.columns.intersection(numbers.index) if numbers.index.is_unique else []
    x = (numbers.loc[named, named] if len(named) > 1 else numbers).to_numpy(dtype=float)
    if x.shape[0] != x.shape[1] or len(x) < (2 if len(named) > 1 else 3):
        return
    upper, lower = (half[np.triu_indices(len(x), 1)] for half in (x, x.T))
    is_triangle = any(
        np.isnan(a).all() and not np.isnan(b).any() for a, b in permutations([upper, lower])
    )
    if is_triangle or (np.allclose(upper, lower, 1e-6, 0) and np.nanmax(x) > np.nanmin(x)):
        raise ValueError(
            "The file holds a symmetric matrix, such as one of correlations or covariances, and "
            "not observations. A fit needs the data behind it, with a row for each observation."
        )
