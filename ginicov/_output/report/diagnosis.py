"""The rules of `suggest`, applied to a fit's own data and to the frame that they came from."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ginicov._advice.advice import ROWS_A_COLUMN
from ginicov._advice.arrays import SAMPLED_ROWS
from ginicov._advice.columns import Column, Kind, read_columns, read_index
from ginicov._advice.dependence import (
    DependentRows,
    SharedTrend,
    Trends,
    find_dependence,
    find_shared_trend,
    find_trends,
)
from ginicov._advice.gross import GrossErrors, find_gross_errors
from ginicov._advice.groups import Grouping, find_grouping
from ginicov._advice.transforms import choose_transform
from ginicov._advice.variables import MOST_LOST
from ginicov._data import Table
from ginicov._data.ladder import Transform
from ginicov._output.subject import Subject
from ginicov._typing import Array, Positions

_MOST_COLUMNS = 150


@dataclass
class Diagnosis:
    """What the fit has not allowed for. Variables are named by their positions in the fit.

    The rules run in the order of the advice, and each sees the data as the earlier advice would
    leave them. So `gross` has only rows that no group or logarithm would explain.

    Attributes
    ----------
    rows
        The positions of the rows that the rules saw, to which the findings' own positions refer.
    not_measured
        The variables that look like identifiers or dates.
    """

    impute: bool
    shrink: bool
    rows: Positions = field(default_factory=lambda: np.empty(0, np.intp))
    not_measured: dict[int, Column] = field(default_factory=dict)
    grouping: Grouping | None = None
    transforms: dict[int, Transform] = field(default_factory=dict)
    gross: GrossErrors | None = None
    dependence: DependentRows | None = None
    trends: Trends | None = None
    shared_trend: SharedTrend | None = None

    @property
    def distorted(self) -> bool:
        """Whether far rows distort the fit, and neither groups nor skewness come into it."""
        return self.gross is not None and self.grouping is None and not self.transforms


def diagnose(subject: Subject) -> Diagnosis:
    """Apply the rules. Without its rows, only a fit's size and its dropped rows can be judged."""
    fitted, table, recipe = subject.fitted, subject.table, subject.fitted.recipe
    n, d = fitted.given.rows.totals.effective, fitted.d
    found = Diagnosis(
        impute=not table.keeps_missing
        and table.n_dropped > MOST_LOST * (table.n_kept + table.n_dropped),
        shrink=not recipe.shrinks and d > 2 and 5 <= n < ROWS_A_COLUMN * d,
    )
    if not fitted.given.rows.in_memory or d > _MOST_COLUMNS:
        return found
    rows = found.rows = _written_out(table)
    x = _without_codes(table)[rows]
    own = read_columns(pd.DataFrame(x, columns=table.columns))
    plain = [j for j, label in enumerate(table.columns) if is_input(table, label)]
    found.not_measured = {j: own[j] for j in plain if own[j].kind in (Kind.LABEL, Kind.DATE)}
    columns = [own[j] for j in plain] + _other_columns(table, rows)
    groups = None if table.grouping is None else table.grouping.codes[rows]
    skewable = [j for j in plain if j not in found.not_measured]
    if fitted.regression is not None:
        x, skewable = np.where(np.isnan(x), np.nan, fitted.given.rows.whole("").x[rows]), []

    found.transforms = _transforms(x, skewable, groups)
    if groups is None:
        found.grouping = find_grouping(_transformed(x, found.transforms), columns)
    if found.grouping is not None:
        groups = found.grouping.codes
        found.transforms = _transforms(x, skewable, groups)
    z = _transformed(x, found.transforms)
    fixed = [] if found.grouping is None else [each.column for each in found.grouping.fixed]
    z[:, [*fixed, *found.not_measured]] = 0.0  # the rules pass over a constant column
    if not recipe.sets_aside:
        found.gross = find_gross_errors(z, groups)
    if table.freq is None:  # a table of counts has no order
        if recipe.dependence is None and not recipe.shrinks:
            found.dependence = find_dependence(z, columns, groups)
        in_clusters = found.dependence is not None and not found.dependence.in_time
        if not in_clusters and subject.call.cov_type != "cluster":
            found.trends = find_trends(z, columns, groups)
        if found.trends is None:
            found.shared_trend = find_shared_trend(z, columns, groups)
    return found


def is_input(table: Table, label: Hashable) -> bool:
    """Tell whether a variable is a column of the user's data, and not computed by a formula."""
    if table.formula is None or not isinstance(label, str):
        return True
    if table._frame is not None:
        return label in table._frame.columns
    return label.replace(".", "_").isidentifier() or f"`{label}`" in table.formula


def _written_out(table: Table) -> Positions:
    """Return the rows' positions, each as often as it occurs, or a sample if those are many."""
    positions = np.arange(len(table.values))
    if table.freq is None:
        return positions
    if table.freq.sum() <= SAMPLED_ROWS:
        return np.repeat(positions, table.freq.astype(np.intp))
    return np.random.default_rng(0).choice(positions, SAMPLED_ROWS, p=table.freq / table.freq.sum())


def _without_codes(table: Table) -> Array:
    x = table.values.copy()
    for code in table.missing_codes:
        columns = np.array([label in code.columns for label in table.columns])
        x[(x == code.value) & columns] = np.nan
    return x


def _other_columns(table: Table, rows: Positions) -> list[Column]:
    """Return the labels and dates of the index, and of the frame if a formula has kept it."""
    frame = pd.DataFrame(index=table.input_index) if table._frame is None else table._frame
    frame = frame.iloc[np.flatnonzero(table.kept)[rows]]
    others = frame.loc[:, [label not in table.columns for label in frame.columns]]
    labels = [column for column in read_columns(others) if column.kind in (Kind.LABEL, Kind.DATE)]
    return labels + read_index(frame)


def _transforms(x: Array, columns: list[int], groups: Positions | None) -> dict[int, Transform]:
    return {j: found for j in columns if (found := choose_transform(x[:, j], groups))}


def _transformed(x: Array, transforms: dict[int, Transform]) -> Array:
    z = x.copy()
    for j, transform in transforms.items():
        z[:, j] = transform.apply(x[:, j])
    return z
