"""Convert frames, arrays and columns of any type to float64, with NaN for a missing value."""

import numbers
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.labels import column_positions, name_list, quoted
from ginicov._typing import Array

MAX_COLUMNS = 5_000
# Cells moved at a time, so that the block being written stays in the cache.
BLOCK_CELLS = 1 << 16

_REAL_KINDS = "fiub"
_OTHER_KINDS = {"c": "complex", "M": "datetime", "m": "timedelta", "U": "text", "S": "text"}
_REAL_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


def default_columns(count: int) -> pd.Index:
    """Return the labels of an array's columns."""
    return _default_columns(count).view()


@lru_cache(maxsize=16)
def _default_columns(count: int) -> pd.Index:
    # Building an index of strings takes as long as a small fit.
    return pd.Index([f"x{j}" for j in range(count)])


def is_pandas(data: Any) -> bool:
    """Tell whether `data` is a pandas frame or series."""
    return isinstance(data, pd.DataFrame | pd.Series)


def as_frame(data: Any) -> pd.DataFrame | None:
    """Return `data` as a DataFrame if its columns have names, and None otherwise."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, np.ndarray):
        if not data.dtype.names:
            return None
        data = {name: _masked_as_none(data[name]) for name in data.dtype.names}
    if isinstance(data, pd.Series):
        return data.to_frame("x0" if data.name is None else data.name)
    if isinstance(data, Mapping):
        is_row = not any(map(pd.api.types.is_list_like, data.values()))
        return pd.DataFrame([data] if data and is_row else dict(data))
    if type(data).__module__.startswith("polars") and hasattr(data, "to_numpy"):
        # Polars' own to_pandas() needs pyarrow.
        columns = data.get_columns() if hasattr(data, "get_columns") else [data]
        return pd.DataFrame({column.name or "x0": column.to_numpy() for column in columns})
    if hasattr(data, "to_pandas"):
        return as_frame(data.to_pandas())
    return None


def _masked_as_none(array: np.ndarray) -> np.ndarray:
    if np.ma.is_masked(array):
        return np.where(np.ma.getmaskarray(array), np.array(None), array)
    return np.asarray(array)


def as_array(data: Any, argument: str = "data") -> np.ndarray:
    """Return `data` as an array of one or two dimensions, without converting its cells."""
    if isinstance(data, np.ndarray):
        array = data
    elif type(data).__module__.startswith(
        ("pandas.api.typing", "pandas.core.groupby", "pandas.core.window")
    ):
        raise TypeError(
            f"{argument} is a {type(data).__name__}. Use gini_cov(frame.groupby(...)) for groups, "
            "and RollingGiniCov(frame, window) for windows."
        )
    elif hasattr(data, "toarray"):
        raise TypeError(f"{argument} is a sparse matrix. Pass {argument}.toarray().")
    else:
        try:
            array = np.asarray(data)
        except ValueError as error:
            raise ValueError(f"{argument} has rows of different lengths.") from error
        if array.dtype.kind in "US":
            # One text cell has turned its neighbours into text; look at them as they were.
            array = np.asarray(data, dtype=object)
    if array.ndim == 0:
        raise TypeError(f"{argument} must be a DataFrame or an array, not {type(data).__name__}.")
    if array.ndim > 2:
        raise ValueError(f"{argument} must have one or two dimensions, not {array.ndim}.")
    return array


def check_width(count: int) -> None:
    """Refuse a table with no columns or too many."""
    if count == 0:
        raise ValueError("The data have no columns to analyse.")
    if count > MAX_COLUMNS:
        raise ValueError(
            f"The data have {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Rows must be observations and columns variables: transpose, or select columns."
        )


def non_numeric_kind(column: pd.Series) -> str | None:
    """Return what a column holds, such as "datetime", or None if it holds real numbers."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "categorical"
    if dtype.kind in _REAL_KINDS:
        return None
    if dtype.kind in _OTHER_KINDS:
        return _OTHER_KINDS[dtype.kind]
    if str(dtype).startswith("dictionary"):
        return "categorical"
    cells = column.dropna().to_numpy(dtype=object)
    if pd.api.types.infer_dtype(cells) in _REAL_OBJECTS:
        return None
    for cell in cells:
        if isinstance(cell, np.timedelta64) or not isinstance(
            cell, numbers.Real | Decimal | np.bool_
        ):
            kind = "text" if isinstance(cell, str) else type(cell).__name__
            return f"{kind}, such as {quoted(cell)}"
    return None


def as_floats(column: pd.Series) -> np.ndarray:
    """Return a column of real numbers as a NumPy array, a view where possible."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in _REAL_KINDS:
        return column.to_numpy()
    try:
        if column.dtype.kind in _REAL_KINDS:
            return column.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.where(column.isna(), np.nan, column.to_numpy(dtype=object)).astype(np.float64)
    except OverflowError as error:
        raise ValueError(f"{quoted(column.name)} holds a number too large for float64.") from error


def frame_values(frame: pd.DataFrame) -> Array:
    """Return a new C-ordered float64 array of the frame's cells."""
    n, d = frame.shape
    check_width(d)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"Column labels are repeated: {name_list(repeated)}. Rename or drop them.")
    if n * d <= BLOCK_CELLS and d > 1:
        cells = frame.to_numpy()
        # Categories of numbers get this far too. Looking at the dtypes takes longer than all the
        # rest, so skip it for a read-only result: that is a view of the frame's one NumPy array.
        if cells.dtype.kind in _REAL_KINDS and (
            not cells.flags.writeable or all(isinstance(t, np.dtype) for t in frame.dtypes.values)
        ):
            return np.array(cells, dtype=np.float64, order="C")

    columns = [column for _, column in frame.items()]
    wrong = [f"{quoted(c.name)} ({kind})" for c in columns if (kind := non_numeric_kind(c))]
    if wrong:
        more = f" and {len(wrong) - 5} more" if len(wrong) > 5 else ""
        raise TypeError(
            f"Columns must hold real numbers, and these do not: {', '.join(wrong[:5])}{more}. "
            "Drop or convert them, or use C(name) in a formula to get dummies. "
            "Or let ginicov.suggest(data) choose the columns."
        )
    # to_numpy() would first gather a frame of several dtypes into a second full copy.
    arrays = [as_floats(column) for column in columns]
    values = np.empty((n, d))
    step = max(BLOCK_CELLS // d, 1024)
    for start in range(0, n, step):
        for j, array in enumerate(arrays):
            values[start : start + step, j] = array[start : start + step]
    return values


def array_values(array: np.ndarray) -> Array:
    """Return a new C-ordered float64 matrix of the array's cells; a vector is one column."""
    if array.ndim == 1:
        array = array[:, None]
    check_width(array.shape[1])
    if array.dtype.kind not in _REAL_KINDS:
        cells = _masked_as_none(array)
        as_is = object if cells.dtype == object else None
        return frame_values(
            pd.DataFrame(cells, columns=default_columns(array.shape[1]), dtype=as_is)
        )
    values = np.array(array, dtype=np.float64, order="C")
    if isinstance(array, np.ma.MaskedArray):
        values[np.ma.getmaskarray(array)] = np.nan
    return values


def as_series(vector: Any, argument: str) -> pd.Series:
    """Return a one-dimensional argument as a Series."""
    if isinstance(vector, pd.Series):
        return vector
    if not isinstance(vector, pd.Index | pd.api.extensions.ExtensionArray):
        vector = _masked_as_none(as_array(vector, argument))
        if vector.ndim != 1:
            raise ValueError(f"{argument} must have one dimension, not the shape {vector.shape}.")
        vector = vector.astype(vector.dtype.newbyteorder("="), copy=False)
    return pd.Series(vector, name=argument, copy=False)


def vector_values(vector: pd.Series, argument: str) -> Array:
    """Return a new float64 array of an argument's numbers."""
    if kind := non_numeric_kind(vector):
        raise TypeError(f"{argument} must hold real numbers, not {kind}.")
    return np.array(as_floats(vector), dtype=np.float64)


def as_location(location: Any, columns: pd.Index) -> Array:
    """Return a centre for `columns` from a scalar, a sequence, or a Series or dict by name."""
    if isinstance(location, Mapping | pd.Series):
        names, entries = zip(*location.items(), strict=True) if len(location) else ((), ())
        positions = column_positions(list(names), columns, "location")
        if len(positions) < len(columns):
            raise ValueError(f"location has no value for {name_list(columns.delete(positions))}.")
        location = [entries[k] for k in np.argsort(positions)]
    elif not pd.api.types.is_list_like(location):
        location = [location] * len(columns)
    centre = vector_values(as_series(location, "location"), "location")
    if len(centre) != len(columns):
        raise ValueError(
            f"location has length {len(centre)}, but the data have {len(columns)} columns."
        )
    if not np.isfinite(centre).all():
        raise ValueError(f"location is not finite for {name_list(columns[~np.isfinite(centre)])}.")
    return centre
