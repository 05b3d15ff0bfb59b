"""The changes to a frame that no formula or option can express, each with its line of code."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ginicov._advice.columns import Column, Kind, read_columns
from ginicov._advice.spelling import can_be_spelt
from ginicov._data import find_missing_codes, name_list
from ginicov._data.convert import as_array, as_floats, as_frame, non_numeric_kind


class Step(NamedTuple):
    """A changed frame, the expression that computes it from ``data``, and the reason for it."""

    frame: pd.DataFrame
    code: str
    reason: str


def make_frame(data: Any) -> Step:
    """Turn an array, a mapping or another library's table into a DataFrame."""
    if (frame := as_frame(data)) is None:
        frame, code = (
            pd.DataFrame(as_array(data)).add_prefix("x"),
            'pd.DataFrame(data).add_prefix("x")',
        )
    elif isinstance(data, pd.Series):
        code = f"data.to_frame({frame.columns[0]!r})"
    else:
        code = (
            "pd.DataFrame(data)" if isinstance(data, Mapping | np.ndarray) else "data.to_pandas()"
        )
    return Step(frame, code, "The data are made a DataFrame.")


def rename(frame: pd.DataFrame) -> Step | None:
    """Give the columns distinct names, if a formula cannot tell them apart or spell them."""
    texts = [str(label) for label in frame.columns]
    if len(set(texts)) == len(texts) and all(map(can_be_spelt, frame.columns)):
        return None
    names, taken, seen = [], set(texts), Counter[str]()
    for text in texts:
        name = stem = text if can_be_spelt(text) else text.replace("`", "'")
        while seen[name] or (name != text and name in taken):
            seen[stem] += 1
            name = f"{stem}.{seen[stem]}"
        seen[name] += 1
        names.append(name)
    return Step(
        frame.set_axis(names, axis=1),
        f"data.set_axis({names!r}, axis=1)",
        "Some labels are repeated or cannot be written in a formula, so the columns are renamed.",
    )


def mark_missing(frame: pd.DataFrame, keep: Collection[int], drop: Collection[int]) -> Step | None:
    """Put NaN in place of infinities, and of codes such as -999 among the measurements."""
    numbers = {
        position: cells
        for position, (_, cells) in enumerate(frame.items())
        if position not in drop and non_numeric_kind(cells) is None
    }
    infinite = [cells.name for cells in numbers.values() if np.isinf(as_floats(cells)).any()]
    measured = {
        column.label: column.numbers
        for position, column in zip(
            numbers, read_columns(frame.iloc[:, list(numbers)]), strict=True
        )
        if column.numbers is not None and (column.kind is Kind.NUMBER or position in keep)
    }
    codes = find_missing_codes(np.column_stack([*measured.values()]), measured) if measured else ()
    values: dict[Hashable, list[float]] = {label: [-np.inf, np.inf] for label in infinite}
    for code in codes:
        for label in code.columns:
            values.setdefault(label, []).append(code.value)
    if not values:
        return None
    reasons = [f"There are infinite values in {name_list(infinite)}."] * bool(infinite)
    reasons += [code.sentence for code in codes]
    reasons.append("These cells are treated as missing.")
    listed = ", ".join(f"{k!r}: [{', '.join(map(_literal, v))}]" for k, v in values.items())
    # Only a column of NumPy's floats can hold NaN and be compared with any number.
    cast = {label: float for label in values if frame[label].dtype != np.float64}
    start = f"data.astype({{{', '.join(f'{k!r}: float' for k in cast)}}})" if cast else "data"
    changed = frame.astype(cast).replace(values, np.nan)
    return Step(changed, f"{start}.replace({{{listed}}}, np.nan)", " ".join(reasons))


def sort_by_date(frame: pd.DataFrame, dates: Column) -> Step:
    """Put the rows in the order of their dates, which do not repeat."""
    reason = "The rows are sorted by date."
    if (level := dates.index_level) is None:
        return Step(frame.sort_values(dates.label), f"data.sort_values({dates.label!r})", reason)
    if frame.index.nlevels == 1:
        return Step(frame.sort_index(), "data.sort_index()", reason)
    return Step(frame.sort_index(level=level), f"data.sort_index(level={level})", reason)


def _literal(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "np.inf")
