"""The names by which a reader knows the rows and the variables."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from numbers import Number

import numpy as np
import pandas as pd

from ginicov._advice.columns import Kind, read_columns
from ginicov._advice.dependence import DependentRows
from ginicov._data import Table
from ginicov._data.formula import formula_inputs
from ginicov._output.report.blocks import emphasised, name
from ginicov._output.subject import Subject

_LONGEST_NAME = 40  # characters, on average
_MOST_ROWS = 100_000


def for_display(subject: Subject) -> Subject:
    """Return the subject with ``log(x)`` for ``np.log(x)``, and with names for numbered rows."""
    table = subject.table
    if table.formula is None:
        return subject
    columns = pd.Index([without_code(label) for label in table.columns], tupleize_cols=False)
    rows = table._rows
    if (names := _row_names(table)) is not None:
        rows = replace(rows, index=names)
    return subject._replace(table=replace(table, _columns=columns, _rows=rows))


def without_code(label: Hashable) -> Hashable:
    """Return the label of a formula's variable without Python's prefixes and backticks."""
    if not isinstance(label, str):
        return label
    label = re.sub(r"^C\((.*)\)\[(?:T\.)?(.*)\]$", r"\1 = \2", label)
    return re.sub(r"\bnp\.(?=\w+\()|`", "", label)


def column_name(label: Hashable) -> str:
    """Return a column of groups or clusters for a sentence. A level of the index may have none."""
    return "the index" if label is None else emphasised(name(label))


def group_name(column: Hashable, value: Hashable) -> str:
    """Return a group's name. A bare number says nothing without the name of its column."""
    is_bare = isinstance(value, Number | np.bool_) and column is not None
    return f"{name(column)} = {name(value)}" if is_bare else name(value)


def unused_columns(subject: Subject) -> list[Hashable]:
    """Return the columns of a formula's frame that play no part in the fit."""
    table, frame = subject.table, subject.table._frame
    if frame is None or table.formula is None:
        return []
    used = {*subject.call.named.values(), None if table.grouping is None else table.grouping.name}
    used |= {*formula_inputs(table.formula, frame.columns, skip=used)}
    return [label for label in frame.columns if label not in used]


def alike(rows: DependentRows) -> str:
    """Return the words that complete "Rows that ... are alike"."""
    return (
        "are close in time"
        if rows.in_time
        else f"share a value of {column_name(rows.column.label)}"
    )


def _row_names(table: Table) -> pd.Index | None:
    """Return a text column that tells numbered rows apart, alone or together with a date."""
    frame = table._frame
    if frame is None or frame.index.name is not None or frame.index.dtype.kind not in "iu":
        return None
    if len(frame) > _MOST_ROWS:
        return None
    columns = [column for column in read_columns(frame) if not column.cells.hasnans]
    dates = [column.cells for column in columns if column.kind is Kind.DATE]
    texts = [
        column.cells
        for column in columns
        if column.kind is Kind.LABEL and column.numbers is None
        if np.mean([len(str(cell)) for cell in column.cells.iloc[:100]]) <= _LONGEST_NAME
    ]
    for parts in [*((cells,) for cells in [*texts, *dates]), *product(texts, dates)]:
        if not pd.DataFrame(dict(enumerate(part.array for part in parts))).duplicated().any():
            return pd.Index(parts[0]) if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
    return None
