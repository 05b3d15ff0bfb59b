"""The validated table that every estimator starts from."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ginicov._data.cautions import heavy_loss, warn_of_codes, warn_of_loss
from ginicov._data.codes import MissingCode, find_missing_codes
from ginicov._data.convert import (
    BLOCK_CELLS,
    array_values,
    as_array,
    as_frame,
    default_columns,
    frame_values,
    is_pandas,
)
from ginicov._data.grouping import Grouping
from ginicov._data.inverse import Inverse
from ginicov._data.labels import column_positions, counted, is_label, name_list
from ginicov._data.lineup import line_up
from ginicov._data.selection import Selection, Source, check_missing_option
from ginicov._exceptions import DataWarning, warn
from ginicov._typing import Array, Mask, Positions

FEWEST_SHARED = 10  # rows of a group whose label and location are saved without the rows


class TableFormula(Protocol):
    """What a table needs from the formula that made it."""

    @property
    def text(self) -> str:
        """The formula as it was written."""

    @property
    def stateful(self) -> bool:
        """Whether anything was learnt from the data."""

    @property
    def doubts(self) -> tuple[str, ...]:
        """A warning for each part that may have been meant as arithmetic."""

    def encode(self, data: Any, columns: pd.Index, missing: str) -> "Table":
        """Compute `columns`, and any covariates, for new rows."""

    def inverse(self, label: Hashable) -> Inverse | None:
        """Return the way from a variable back to the column that it reads, if there is one."""


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Rows of numbers, with their labels and weights. A value is NaN only if `keeps_missing`.

    Attributes
    ----------
    values : ndarray
        The table's own n x d array: float64, C-ordered and read-only.
    labelled : bool
        Whether the caller gave a pandas object.
    covariates : Table or None
        The right side of a two-sided formula, for the same rows. It has no column for the
        intercept, and no missing value.
    """

    values: Array
    labelled: bool
    _columns: pd.Index | None
    _rows: Selection
    _formula: TableFormula | None = None
    # A formula's data, for `line_up`. No pickle or file holds it.
    _frame: pd.DataFrame | None = None
    # Given if `values` would not show them: after a formula, or without the rows.
    _codes: tuple[MissingCode, ...] | None = None
    covariates: "Table | None" = None

    def __post_init__(self) -> None:
        for array in (self.values, self._rows.weights, self._rows.freq, self._rows.kept):
            if array is not None:
                array.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle makes arrays writable again.
        fields = self.values, self.labelled, self._columns, self._rows, self._formula
        return Table, (*fields, None, self._codes, self.covariates)

    @cached_property
    def columns(self) -> pd.Index:
        """The labels of the variables."""
        return default_columns(self.values.shape[1]) if self._columns is None else self._columns

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the rows kept."""
        return self.input_index if self._rows.kept is None else self.input_index[self.kept]

    @property
    def input_index(self) -> pd.Index:
        """The labels of all the rows that were given."""
        return pd.RangeIndex(self._rows.count) if self._rows.index is None else self._rows.index

    @property
    def weights(self) -> Array | None:
        """Positive weights, the largest of them in [1, 2)."""
        return self._rows.weights

    @property
    def weight_scale(self) -> float:
        """The power of two that the caller's weights were divided by."""
        return self._rows.weight_scale

    @property
    def freq(self) -> Array | None:
        """How often each row occurs: positive whole numbers."""
        return self._rows.freq

    @property
    def grouping(self) -> Grouping | None:
        """The group of each row, if the scatter is to be pooled within groups."""
        return self._rows.grouping

    @property
    def kept(self) -> Mask:
        """Which rows of the input are in the table."""
        return np.ones(self._rows.count, bool) if self._rows.kept is None else self._rows.kept

    @property
    def n_kept(self) -> int:
        """The number of rows in use, wherever they are."""
        return len(self.values) if self._rows.elsewhere is None else self._rows.elsewhere[0]

    @property
    def n_dropped(self) -> int:
        """The number of rows left out for a missing value or weight."""
        if self._rows.elsewhere is not None:
            return self._rows.elsewhere[1]
        return 0 if self._rows.dropped is None else int(np.count_nonzero(self._rows.dropped))

    @property
    def n_zero_weight(self) -> int:
        """The number of complete rows left out for a weight of zero."""
        if self._rows.elsewhere is not None:
            return self._rows.elsewhere[2]
        return self._rows.count - len(self.values) - self.n_dropped

    @property
    def has_rows(self) -> bool:
        """False if the rows are on Dask, or were left out of a saved file."""
        return self._rows.elsewhere is None

    @property
    def keeps_missing(self) -> bool:
        """Whether incomplete rows stay, here and in `encode`: ``missing="impute"``."""
        return self._rows.keeps_missing

    @property
    def dropped_index(self) -> pd.Index:
        """The labels of the rows that `n_dropped` counts."""
        return self.input_index[slice(0) if self._rows.dropped is None else self._rows.dropped]

    @property
    def missing_by_column(self) -> pd.Series:
        """The number of missing values in each input that has any."""
        counts = self._rows.missing_counts
        labels = pd.Index(list(counts), tupleize_cols=False)
        return pd.Series(list(counts.values()), index=labels, dtype=np.int64, name="missing")

    @cached_property
    def missing_codes(self) -> tuple[MissingCode, ...]:
        """The values of the input, such as -999, that are likely to stand for a missing value."""
        if self._codes is not None:
            return self._codes
        return find_missing_codes(self.values, self._columns)

    @property
    def heavy_loss(self) -> str | None:
        """A sentence on the dropped rows if they are over a fifth of all, and otherwise None."""
        if not (dropped := self.n_dropped):
            return None
        return heavy_loss(dropped, dropped + self.n_kept, self._rows.missing_counts)

    def warn(self, imputable: bool, known_codes: Collection[float] = ()) -> None:
        """Give a `DataWarning` for the formula's doubts, `missing_codes` and a `heavy_loss`."""
        for doubt in () if self._formula is None else self._formula.doubts:
            warn(doubt, DataWarning)
        if self.missing_codes:
            warn_of_codes(self.missing_codes, self.labelled, known_codes)
        if sentence := self.heavy_loss:
            warn_of_loss(sentence, imputable and not self.keeps_missing)

    @property
    def formula(self) -> str | None:
        """The formula that made the table."""
        return None if self._formula is None else self._formula.text

    @property
    def stateful(self) -> bool:
        """Whether the formula learnt from the data: a mean, knots, or the levels of a factor."""
        return self._formula is not None and self._formula.stateful

    def shareable_groups(self) -> Mask:
        """Tell which groups a file without the rows may describe.

        The location of a group of a few rows is often one of those rows, and always near them.
        """
        assert self.grouping is not None
        if not self.has_rows:
            return np.ones(len(self.grouping.labels), bool)
        return np.bincount(self.grouping.codes) >= FEWEST_SHARED

    def for_all_rows(self, flags: Mask, name: str) -> pd.Series:
        """Extend a flag from the table's rows to all the input rows, with False for the others."""
        everywhere = np.zeros(self._rows.count, dtype=bool)
        everywhere[self.kept] = flags
        return pd.Series(everywhere, self.input_index.copy(), name=name)

    def take(self, which: Positions | slice) -> "Table":
        """Return some of the rows as a new table, which has no row labels."""
        values, rows = self.values[which], self._rows
        weights, freq = (
            None if part is None else part[which] for part in (rows.weights, rows.freq)
        )
        own = Selection(
            len(values), None, weights=weights, freq=freq, keeps_missing=rows.keeps_missing
        )
        covariates = None if self.covariates is None else self.covariates.take(which)
        return Table(values, self.labelled, self.columns, own, covariates=covariates)

    def line_up(self, value: Any, argument: str) -> pd.DataFrame:
        """Return an argument that has a value for each input row, for the rows in the table.

        A pandas object is matched by index, and an array by position before rows were dropped.
        A formula's table also takes the name of any column of its data. A frame, a matrix, or a
        short list of any of these gives several columns. No value is missing.
        """
        grouping = self.grouping
        if grouping and self._frame is None and is_label(value, ()) and value == grouping.name:
            return pd.DataFrame({value: grouping.labels[grouping.codes]}).set_axis(self.index)
        return line_up(value, argument, self._rows, self.labelled, self._frame).set_axis(self.index)

    def encode(self, data: Any, columns: Any = None, *, incomplete: bool = False) -> "Table":
        """Return new rows in this table's columns, or in those of them that `columns` names.

        Frames are matched by name and arrays by position. Incomplete rows are treated as the
        table's own were, except that they raise no error. With `incomplete`, every row that has an
        observed cell is kept.
        """
        everything = list(range(self.values.shape[1]))
        chosen = (
            everything if columns is None else column_positions(columns, self.columns, "columns")
        )
        labels = self.columns[chosen]
        missing = "impute" if incomplete or self.keeps_missing else "drop"
        if self._formula is not None:
            return self._with_groups(self._formula.encode(data, labels, missing), data)
        frame = match_columns(data, list(labels), list(self.columns))
        table = make_table(frame, missing=missing, min_rows=0)
        return self._with_groups(Table(table.values, is_pandas(data), labels, table._rows), data)

    def _with_groups(self, new: "Table", data: Any) -> "Table":
        """Return the table of some new data with its rows' places among this table's groups."""
        if self.grouping is None:
            return new
        grouping = self.grouping.of_new_rows(data, new.kept)
        return replace(new, _rows=replace(new._rows, grouping=grouping))

    def inverses(self) -> list[Inverse]:
        """Return each variable's way back to the user's column, or else to the variable itself."""
        formula = self._formula
        return [(formula and formula.inverse(label)) or Inverse(label) for label in self.columns]

    def encode_covariates(self, data: Any) -> "Table":
        """Return the covariates of new rows, which need not have the responses."""
        assert self._formula is not None
        covariates = self._formula.encode(data, self.columns[:0], "drop").covariates
        assert covariates is not None
        return self._with_groups(covariates, data)


def match_columns(data: Any, wanted: Sequence[Hashable], full: Sequence[Hashable]) -> pd.DataFrame:
    """Return the `wanted` columns of new data. An array holds just those, or all of `full`."""
    if isinstance(data, pd.Series):
        is_column = len(wanted) == 1 and (
            data.name == wanted[0]
            or isinstance(data.index, pd.RangeIndex)
            or wanted[0] not in data.index
        )
        if is_column:
            return data.to_frame().set_axis(pd.Index(wanted, tupleize_cols=False), axis=1)
        data = data.to_frame().T.infer_objects()
    frame = as_frame(data)
    if frame is None:
        array = as_array(data)
        if array.ndim == 1:
            array = array[:, None] if len(wanted) == 1 else array[None, :]
        if array.shape[1] not in (len(wanted), len(full)):
            raise ValueError(
                f"The new data have {counted(array.shape[1], 'column')} instead of "
                f"{len(wanted)}: {name_list(wanted)}."
            )
        labels = pd.Index(wanted if array.shape[1] == len(wanted) else full, tupleize_cols=False)
        cells = array if array.dtype.kind in "OU" else array_values(array)
        frame = pd.DataFrame(cells, columns=labels, copy=False)
    return frame.iloc[:, column_positions(list(wanted), frame.columns, "new data")]


def make_table(
    data: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    groups: Any = None,
    missing: str = "drop",
    min_rows: int = 2,
    imputable: bool = True,
) -> Table:
    """Validate a frame or an array and copy it into a `Table`.

    Either kind of weights is an array-like, a Series (aligned with a pandas frame by its index)
    or the name of a column, which then is no variable. So is `groups`. With ``min_rows=0`` the
    table may be empty, and there are no warnings. Those advise ``missing="impute"`` only if the
    caller is `imputable`.
    """
    if not isinstance(data, Table):
        source = Source(data, weights=weights, freq_weights=freq_weights, groups=groups)
        return _tabulate(source, missing, min_rows, imputable)
    check_missing_option(missing)
    if weights is not None or freq_weights is not None or groups is not None:
        raise ValueError("Weights cannot be added to a table, nor groups. Give them with the data.")
    return data


def split_groups(
    data: Any,
    groups: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: str = "drop",
    min_rows: int = 2,
    imputable: bool = False,
) -> tuple[Table, Positions, pd.Index]:
    """Return the table, the group number of each of its rows, and the groups' sorted labels.

    `groups` is given in the same ways as weights. A group with no row left has no label.
    """
    if groups is None:
        raise TypeError("groups must be a column name or one label for each row, not None.")
    source = Source(data, weights=weights, freq_weights=freq_weights, groups=groups)
    table = _tabulate(source, missing, min_rows, imputable)
    grouping = table.grouping
    assert grouping is not None
    ungrouped = replace(table, _rows=replace(table._rows, grouping=None))
    return ungrouped, grouping.codes, grouping.labels.rename(source.taken.get("groups"))


def _tabulate(source: Source, missing: str, min_rows: int, imputable: bool) -> Table:
    if source.frame is None:
        values, columns = array_values(source.data), None
    else:
        frame = source.frame
        if source.taken:
            named = column_positions(list(set(source.taken.values())), frame.columns, "data")
            frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), named)]
        values, columns = frame_values(frame), frame.columns.view()
    absent = _find_missing(values, columns, source)
    empty = None
    if missing == "impute" and len(absent) == values.shape[1]:
        empty = np.logical_and.reduce(np.isnan(values), axis=1)
    rows = source.select(absent, missing, min_rows, empty)
    if rows.kept is not None:
        _compact(values, rows.kept)
    table = Table(values, source.labelled, columns, rows)
    if min_rows:
        check_observed(table)
        table.warn(imputable, source.known_codes)
    return table


def check_observed(table: Table) -> None:
    """Refuse a variable that has no observed value to impute from."""
    has_missing = table.keeps_missing and table._rows.missing_counts
    if has_missing and (empty := np.isnan(table.values).all(axis=0)).any():
        raise ValueError(
            f"Every value is missing in {name_list(table.columns[empty])}, so there is nothing "
            "to impute from. Leave that out."
        )


def all_finite(values: Array) -> bool:
    """Tell whether all cells are finite. It checks a block at a time, to save memory."""
    if values.size <= BLOCK_CELLS:
        return bool(np.isfinite(values).all())
    cells = values.reshape(-1)
    return all(
        np.isfinite(cells[start : start + BLOCK_CELLS]).all()
        for start in range(0, len(cells), BLOCK_CELLS)
    )


def _find_missing(values: Array, columns: pd.Index | None, source: Source) -> dict[Hashable, Mask]:
    """Return the missing rows of each column that has any, and refuse infinities."""
    if all_finite(values):
        return {}
    if columns is None:
        columns = default_columns(values.shape[1])
    found = np.isinf(values)
    if found.any():
        raise ValueError(
            f"There are infinite values in {name_list(columns[found.any(axis=0)])}, the first in "
            f"{source.row_name(found.any(axis=1).argmax())}. "
            "Correct them, or replace them with NaN to drop those rows."
        )
    np.isnan(values, out=found)
    return {columns[j]: found[:, j] for j in np.flatnonzero(found.any(axis=0))}


def _compact(values: Array, kept: Mask) -> None:
    """Reduce `values` in place to the rows kept. Nothing else may refer to the array."""
    step, end = max(BLOCK_CELLS // values.shape[1], 1), 0
    for start in range(0, len(values), step):
        block = values[start : start + step].compress(kept[start : start + step], axis=0)
        values[end : end + len(block)] = block
        end += len(block)
    values.resize((end, values.shape[1]), refcheck=False)
