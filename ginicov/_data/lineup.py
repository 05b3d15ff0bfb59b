"""Match an argument that has a value for each input row, such as clusters, to the rows kept."""

from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.convert import as_array, as_frame
from ginicov._data.labels import column_positions, counted, is_label, quoted
from ginicov._data.selection import Selection, in_line


def snapshot(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy that later changes to `frame` do not affect. Copy-on-write makes it cheap."""
    lazy = int(pd.__version__.partition(".")[0]) >= 3 or pd.options.mode.copy_on_write is True
    return frame.copy(deep=not lazy)


def line_up(
    value: Any, argument: str, rows: Selection, labelled: bool, frame: pd.DataFrame | None
) -> pd.DataFrame:
    """Return an argument's values for the rows kept, with a column for each of its parts.

    A part is a vector, or the name of a column of `frame`. A Series is matched by its index if the
    data were `labelled`, and otherwise by position.
    """
    columns = () if frame is None else frame.columns
    kept = np.arange(rows.count) if rows.kept is None else np.flatnonzero(rows.kept)
    vectors = []
    for part in _parts(value, argument, columns, rows.count):
        if not is_label(part, columns):
            vector = in_line(part, argument, rows.index if labelled else None, rows.count)
        elif frame is None:
            raise TypeError(
                f"{argument}={quoted(part)} is taken as a column name, which needs a model made "
                "by from_formula, and not pickled since. Pass the column itself: "
                f"data[{quoted(part)}]."
            )
        else:
            vector = frame.iloc[:, column_positions([part], columns, argument)[0]]
        vector = vector.iloc[kept].reset_index(drop=True)
        if (absent := vector.isna().to_numpy()).any():
            first = kept[absent.argmax()]
            raise ValueError(
                f"{argument} is missing in {counted(absent.sum(), 'row')}, first in row "
                f"{quoted(first if rows.index is None else rows.index[first])}. "
                "Fill it in, or leave those rows out of the data."
            )
        vectors.append(vector)
    if not vectors:
        raise ValueError(f"{argument} has no columns.")
    return pd.concat(vectors, axis=1)


def _parts(value: Any, argument: str, columns: Any, count: int) -> list[Any]:
    """Split an argument into its parts, each of which is a column's name or a vector."""
    if is_label(value, columns) or isinstance(value, pd.Series):
        return [value]
    if isinstance(value, pd.MultiIndex):
        return [value.get_level_values(level) for level in range(value.nlevels)]
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return [value]
    if isinstance(value, list | tuple) and len(value) < min(count, 4):
        return list(value)
    if (frame := as_frame(value)) is not None:
        by_index = isinstance(value, pd.DataFrame)
        return [column if by_index else column.array for _, column in frame.items()]
    array = as_array(value, argument)
    return [array] if array.ndim == 1 else list(array.T)
