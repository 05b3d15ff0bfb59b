"""From the file that the arguments name to the table to fit."""

import argparse
import dataclasses
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd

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
    """The columns that the arguments choose, with `notes` on the file and on those left out."""

    def __init__(self, contents: Contents, args: argparse.Namespace) -> None:
        self.args, columns = args, contents.frame.columns
        self.weights = {"weights": args.weights, "freq_weights": args.freq_weights}
        roles = {"--by": [args.by] * (args.by is not None), "--cluster": args.cluster}
        for flag, names in roles.items():
            column_positions(list(dict.fromkeys(names)), columns, flag)
        grouping = [*roles["--by"], *args.cluster]
        self.skip: list[Hashable] = [*contents.text, *grouping]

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
        self.notes = list(contents.notes)
        if contents.labels:
            self.notes.append(f"Rows are labelled by {name_list(contents.labels)}.")
        unused = [k for k in self.left_out if k in offered and k not in contents.labels + grouping]
        for reason, is_empty in (("text, dates or categories", False), ("empty", True)):
            if names := [name for name in unused if (name in contents.empty) == is_empty]:
                self.notes.append(f"Left out as {reason}: {', '.join(map(repr, names))}.")

    def table(self, frame: pd.DataFrame) -> Table:
        """Return the variables of these rows of the file."""
        options: dict[str, Any] = self.weights | {
            "missing": "impute" if self.args.impute else "drop"
        }
        if self.args.formula is None:
            return make_table(frame.drop(columns=self.left_out), **options)
        return formula_table(self.args.formula, frame, context={}, skip=self.skip, **options)
