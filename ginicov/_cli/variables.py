"""From the file that the arguments name to the table to fit."""

import argparse
import dataclasses
from collections.abc import Hashable
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ginicov._cli.arguments import TAKE_CONSTANTS
from ginicov._data import column_positions, name_list
from ginicov._data.dates import time_levels
from ginicov._data.formula import formula_inputs
from ginicov._exceptions import DataWarning, warn
from ginicov._files import Contents, FileOptions, read_file
from ginicov._models.model import formula_source

_MOST_FURTHER_ROWS = 12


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


def labelled_by_dates(contents: Contents) -> Contents:
    """Label numbered rows by a column of dates, so that a fit can tell a panel from one series."""
    for name in contents.text if contents.is_numbered else ():
        if time_levels(dates := pd.Index(contents.frame[name])):
            frame = contents.frame.set_axis(dates)
            return dataclasses.replace(contents, frame=frame, labels=[str(name)], is_numbered=False)
    return contents


class Variables:
    """The columns that the arguments choose. `notes` learns of those that are left out."""

    def __init__(self, contents: Contents, args: argparse.Namespace, notes: list[str]) -> None:
        self.args, columns = args, contents.frame.columns
        roles = {"--groups": [args.groups], "--by": [args.by], "--cluster": args.cluster}
        for flag, names in roles.items():
            column_positions([k for k in dict.fromkeys(names) if k is not None], columns, flag)
        grouping = [name for names in roles.values() for name in names if name is not None]
        numbers = columns.difference(contents.text, sort=False)
        constant = [k for k in numbers if contents.frame[k].min() == contents.frame[k].max()]
        if args.estimator in TAKE_CONSTANTS or len(constant) == len(numbers):
            constant = []
        self.skip: list[Hashable] = [*contents.text, *grouping, *constant]

        used = {args.weights, args.freq_weights, args.groups}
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
        if args.formula is None and {*self.left_out, args.groups} >= {*columns}:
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

    def data(self, frame: pd.DataFrame) -> Any:
        """Return what a model takes as its data, for these rows of the file."""
        if self.args.groups is not None and frame[self.args.groups].dtype.kind == "f":
            # The reader has only floats, but a group is called 3 and not 3.0.
            frame = frame.copy(deep=False)
            frame[self.args.groups] = frame[self.args.groups].convert_dtypes()
        if self.args.formula is None:
            return frame.drop(columns=self.left_out)
        source = formula_source(self.args.formula, frame, {}, adjusts=True)
        return source._replace(tabulate=partial(source.tabulate, skip=self.skip))


def refuse_matrix(contents: Contents) -> None:
    """Refuse a table that is a symmetric matrix, or one triangle of it, and not observations."""
    # Programs print such a matrix with further rows or columns, for the means or the counts.
    if len(contents.frame) > contents.frame.shape[1] + _MOST_FURTHER_ROWS:
        return
    numbers = contents.frame.drop(columns=[*{*contents.text} - {*contents.empty}])
    named = numbers.columns.intersection(numbers.index) if numbers.index.is_unique else []
    is_named = len(named) > max(numbers.shape[1] / 2, 1)
    x = (numbers.loc[named, named] if is_named else numbers).to_numpy(dtype=float)
    if x.shape[0] != x.shape[1] or len(x) < (2 if is_named else 3):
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
