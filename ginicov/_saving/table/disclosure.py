"""Keep the data that a formula took from its caller out of a file that is to have no rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.labels import quoted
from ginicov._saving.table.checks import Json
from ginicov._saving.table.values import restore_value

# A longer list of constants than knots or cut points need is taken for a column of data.
_MOST_CONSTANTS = 20


def refuse_data_in(formula: Json, n_rows: int) -> None:
    """Raise if a stored formula holds a Series, a long sequence, or a mapping of every row."""
    for name, stored in _values(formula):
        if _is_data(restore_value(stored), n_rows):
            raise ValueError(
                f"The formula uses {name}, which holds data, and data=False would still write "
                "them to the file. Put the number that you need in the formula in its place, or "
                "use it inside a function of your own, which is not saved."
            )


def _values(formula: Json) -> Iterator[tuple[str, Json]]:
    """Yield the caller's objects, and what the caller's own transforms have learnt."""
    for name, record in formula["names"].items():
        if "value" in record:
            yield quoted(name), record["value"]
    sides = [*formula["sides"], *([formula["covariates"]] if "covariates" in formula else [])]
    calls = (call for side in sides for factor in side["factors"] for call in factor["calls"])
    for call in calls:
        if call["learnt"]["kind"] == "own":
            yield "the state of a transform of your own", call["learnt"]["state"]


def _is_data(value: Any, n_rows: int) -> bool:
    if isinstance(value, dict):
        return len(value) >= n_rows or any(_is_data(part, n_rows) for part in value.values())
    if isinstance(value, np.ndarray | list | tuple | set | frozenset):
        parts = value.ravel() if isinstance(value, np.ndarray) else value
        is_long = len(parts) > _MOST_CONSTANTS or len(parts) >= n_rows
        return is_long or any(_is_data(part, n_rows) for part in parts)
    return isinstance(value, pd.Series)
