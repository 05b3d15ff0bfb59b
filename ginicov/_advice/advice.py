"""All the rules, applied to a frame in order: columns, transforms, groups, outliers, dependence."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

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
from ginicov._advice.variables import Variables
from ginicov._data.labels import counted, quoted
from ginicov._exceptions import NoEstimate
from ginicov._typing import Array

ROWS_A_COLUMN = 3  # with fewer, the matrix is shrunk
_FEWEST_TO_SHRINK = 5


@dataclass(frozen=True)
class Advice:
    """What the rules found in a frame. A finding that does not apply is None.

    The findings name variables by their places in `sources`, which gives for each the position of
    its column in the frame. `examined` is False if the complete rows were too few for the rules on
    groups and gross errors.
    """

    variables: Variables
    sources: list[int]
    impute: bool
    shrink: bool
    examined: bool
    grouping: Grouping | None
    gross: GrossErrors | None
    dependence: DependentRows | None
    trends: Trends | None
    shared_trend: SharedTrend | None


def advise(frame: pd.DataFrame, keep: Collection[int] = (), drop: Collection[int] = ()) -> Advice:
    """Apply the rules. `keep` and `drop` are positions of columns that must or must not be used."""
    columns = read_columns(frame)
    variables = Variables(columns, keep, drop)
    variables.remove_copies()
    variables.remove_collinear()  # before any transform, which would hide a total
    variables.transform()
    variables.remove_collinear()

    offered = [
        column
        for position, column in enumerate(columns)
        if position not in {*keep, *drop}
        and (column.kind is not Kind.NUMBER or position in variables.chosen)
    ] + read_index(frame)
    grouping = _choose_grouping(variables, offered)
    groups = None if grouping is None else grouping.codes

    x, sources = variables.matrix()
    impute, complete = variables.needs_imputation, int(variables.complete.sum())
    shrink = _needs_shrinkage(x if impute else x[variables.complete])
    dependence = None if shrink else find_dependence(x, offered, groups)
    in_clusters = dependence is not None and not dependence.in_time
    trends = None if in_clusters else find_trends(x, offered, groups)
    return Advice(
        variables,
        sources,
        impute,
        shrink,
        examined=complete >= ROWS_A_COLUMN * len(sources),
        grouping=grouping,
        gross=find_gross_errors(x, groups),
        dependence=dependence,
        trends=trends,
        shared_trend=None if trends else find_shared_trend(x, offered, groups),
    )


def _needs_shrinkage(x: Array) -> bool:
    """Tell whether the rows are few for the columns. Refuse rows too few even for shrinkage."""
    observed, d = ~np.isnan(x), x.shape[1]
    n, fewest = int(observed.any(axis=1).sum()), observed.sum(axis=0).min()
    # Imputation needs one more value in a column than the fit itself does.
    is_singular = fewest < d + (1 if fewest == n else 2)
    if is_singular and n < _FEWEST_TO_SHRINK:
        rows = counted(n, "row") + " with missing values" * bool(fewest < n)
        raise NoEstimate(
            f"{rows} are too few for {counted(d, 'variable')}. Name some columns in drop, or give "
            f"at least {_FEWEST_TO_SHRINK} rows."
        )
    return bool(is_singular or (d > 2 and _FEWEST_TO_SHRINK <= n < ROWS_A_COLUMN * d))


def _choose_grouping(variables: Variables, offered: list[Column]) -> Grouping | None:
    """Return the grouping, if there is one, and adapt the variables to it."""
    x, sources = variables.matrix()
    if (first := find_grouping(x, offered)) is None:
        return None
    # Groups with different levels can make a column look skewed, so judge that within them.
    before = dict(variables.chosen)
    variables.transform(first.codes)
    x = variables.matrix().x
    grouping = first if variables.chosen == before else find_grouping(x, [first.column])
    if grouping is None or any(sources[found.column] in variables.keep for found in grouping.fixed):
        variables.chosen = before
        return None
    where = f" within the groups of {quoted(grouping.column.label)}"
    variables.remove(grouping.fixed, sources, where)
    left = [j for j in range(len(sources)) if sources[j] in variables.chosen]
    i, j = map(left.index, grouping.pair)
    return grouping._replace(pair=(i, j), fixed=[])
