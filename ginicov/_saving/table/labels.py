"""An index of any kind as JSON and arrays."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ginicov._data.labels import quoted
from ginicov._saving.table.checks import Json, Members, entry, member, parts, reading, require
from ginicov._saving.table.values import (
    NUMBER_TYPE,
    UNITS,
    UnstorableError,
    check_frequency,
    pandas_zone,
    restore_label,
    store_value,
    store_zone,
)

# pandas' nullable, text and Arrow types. Labels of another type come back as objects.
_CELL_TYPE = re.compile(
    r"U?Int(8|16|32|64)|Float(32|64)|boolean|str|string\[(python|pyarrow)\]"
    r"|(u?int(8|16|32|64)|float|double|bool|utf8|large_string|date32\[day\]"
    r"|(duration|timestamp)\[[mun]?s(, tz=[A-Za-z][\w/+-]{0,60})?\])\[pyarrow\]"
)
_DEEPEST = 4  # a level that is categorical, of intervals, of dates


def store_labels(labels: pd.Index, name: str) -> tuple[Json, dict[str, np.ndarray]]:
    """Return an index as JSON and as arrays whose names start with `name`."""
    arrays: dict[str, np.ndarray] = {}
    try:
        if isinstance(labels, pd.RangeIndex):
            steps = [int(labels.start), int(labels.stop), int(labels.step)]
            return {"kind": "range", "range": steps, "name": store_value(labels.name)}, arrays
        return _store(labels, name, arrays), arrays
    except UnstorableError as error:
        raise ValueError(
            f"The labels of the {name} cannot be saved: {error}. "
            "Turn them into text, numbers or dates, and fit again."
        ) from None


def restore_labels(stored: Json, arrays: Members, name: str, size: int) -> pd.Index:
    """Return the index that `store_labels` was given, which must have `size` labels."""
    with reading(f"the labels of the {name}"):
        if entry(stored, "kind") == "range":
            steps = parts(entry(stored, "range"), int, int, int)
            require(all(abs(k) < 2**63 for k in steps), "a range of labels is too long")
            labels = pd.RangeIndex(*steps, name=restore_label(entry(stored, "name")))
        else:
            labels = _restore(stored, arrays, name, 1)
        require(len(labels) == size, f"the labels of the {name} have the wrong length")
    return labels


def _store(labels: pd.Index, name: str, arrays: dict[str, np.ndarray]) -> Json:
    record: dict[str, Json]
    if isinstance(labels, pd.MultiIndex):
        arrays[name] = np.column_stack(labels.codes).astype(np.int64)
        levels = [_store(level, f"{name}.{k}", arrays) for k, level in enumerate(labels.levels)]
        return {"kind": "levels", "levels": levels}
    if isinstance(labels, pd.CategoricalIndex):
        arrays[name] = labels.codes.astype(np.int64)
        categories = _store(labels.categories, f"{name}.categories", arrays)
        record = {"kind": "categorical", "categories": categories, "ordered": bool(labels.ordered)}
    elif isinstance(labels, pd.IntervalIndex):
        record = {"kind": "intervals", "closed": labels.closed}
        record |= {k: _store(getattr(labels, k), f"{name}.{k}", arrays) for k in ("left", "right")}
    elif isinstance(labels, pd.PeriodIndex):
        arrays[name] = np.array(labels.asi8)
        record = {"kind": "periods", "frequency": labels.freqstr}
    elif isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        arrays[name] = np.array(labels.array, dtype=labels.dtype.base).view(np.int64)  # in UTC
        record = {"kind": "durations", "unit": labels.unit, "frequency": _frequency(labels)}
        if isinstance(labels, pd.DatetimeIndex):
            record |= {"kind": "timestamps", "zone": store_zone(labels.tz)}
    elif isinstance(labels.dtype, np.dtype) and NUMBER_TYPE.fullmatch(labels.dtype.name):
        arrays[name] = labels.to_numpy()
        record = {"kind": "numbers", "type": labels.dtype.name}
    else:
        cells = [cell if type(cell) is str else store_value(cell) for cell in labels.tolist()]
        record = {"kind": "values", "type": _cell_type(labels.dtype), "values": cells}
    return record | {"name": store_value(labels.name)}


def _frequency(labels: pd.DatetimeIndex | pd.TimedeltaIndex) -> str | None:
    """Return the frequency's name if that says all of it, as it does not with holidays."""
    with suppress(ValueError):
        if labels.freq is not None and to_offset(check_frequency(labels.freqstr)) == labels.freq:
            return labels.freqstr
    return None


def _cell_type(dtype: Any) -> str:
    name = str(dtype)
    if name == "string":
        name = f"string[{dtype.storage}]"
    elif name == "string[pyarrow]":  # Arrow's own text type, which pandas spells like the above
        name = "utf8[pyarrow]"
    return name if _CELL_TYPE.fullmatch(name) else "object"


def _restore(stored: Json, arrays: Members, name: str, depth: int) -> pd.Index:
    require(depth <= _DEEPEST, "labels are nested too deeply")

    def inner(record: Json, suffix: object) -> pd.Index:
        return _restore(record, arrays, f"{name}.{suffix}", depth + 1)

    kind = entry(stored, "kind", str)
    if kind == "levels":
        levels = [inner(level, k) for k, level in enumerate(entry(stored, "levels", list))]
        codes = member(arrays, name, "int64", 2)
        require(levels and codes.shape[1] == len(levels), "labels lack a level")
        for level, column in zip(levels, codes.T, strict=True):
            _check_codes(column, level)
        return pd.MultiIndex(levels, list(codes.T), names=[level.name for level in levels])
    if kind == "categorical":
        categories = inner(entry(stored, "categories"), "categories")
        codes = _check_codes(member(arrays, name, "int64"), categories)
        labels = pd.Categorical.from_codes(codes, categories, entry(stored, "ordered", bool))
    elif kind == "intervals":
        left, right = (inner(entry(stored, end), end) for end in ("left", "right"))
        labels = pd.IntervalIndex.from_arrays(left, right, entry(stored, "closed", str))
    elif kind == "periods":
        frequency = check_frequency(entry(stored, "frequency", str))
        require(not frequency.startswith("-"), "a period has a negative length")
        labels = pd.PeriodIndex.from_ordinals(member(arrays, name, "int64"), freq=frequency)
    elif kind in ("timestamps", "durations"):
        labels = _times(stored, member(arrays, name, "int64"))
    elif kind == "numbers":
        require(NUMBER_TYPE.fullmatch(entry(stored, "type", str)), "labels have an unknown type")
        labels = member(arrays, name, stored["type"])
    else:
        require(kind == "values", f"labels have the unknown kind {quoted(kind)}")
        labels = _cells(entry(stored, "values", list), entry(stored, "type", str))
    return pd.Index(labels, dtype=labels.dtype).rename(restore_label(entry(stored, "name")))


def _check_codes(codes: np.ndarray, levels: pd.Index) -> np.ndarray:
    # pandas narrows the codes before it checks them.
    require(((codes >= -1) & (codes < len(levels))).all(), "a label's code is out of range")
    return codes


def _times(stored: Json, ticks: np.ndarray) -> pd.Index:
    unit, frequency = entry(stored, "unit", str), entry(stored, "frequency", str, None)
    require(unit in UNITS, "times have an unknown unit")
    if stored["kind"] == "durations":
        times = pd.TimedeltaIndex(ticks.view(f"m8[{unit}]"))
    else:
        times = pd.DatetimeIndex(ticks.view(f"M8[{unit}]"))
        if (zone := pandas_zone(entry(stored, "zone"))) is not None:
            times = times.tz_localize("UTC").tz_convert(zone)
    if frequency is not None:
        # The labels are whole without it, and pandas renames frequencies from time to time.
        with suppress(ValueError):
            times = type(times)(times, freq=check_frequency(frequency))
    return times


def _cells(cells: list[Json], dtype: str) -> pd.Index:
    require(dtype == "object" or _CELL_TYPE.fullmatch(dtype), "labels have an unknown type")
    labels = pd.Index(np.fromiter(map(restore_label, cells), object, len(cells)), dtype=object)
    if dtype == "str" and not isinstance(pd.api.types.pandas_dtype(dtype), pd.StringDtype):
        return labels  # before pandas 3, text is held as objects
    try:
        return labels.astype(dtype)
    except ImportError:  # no pyarrow here
        return labels
