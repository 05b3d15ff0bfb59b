"""Single labels, levels and constants as JSON.

None, booleans, integers, finite floats and text stand for themselves. Anything else is an object
with one key, which names its kind.
"""

import datetime as dt
import math
import re
from collections.abc import Callable, Hashable
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ginicov._data.labels import quoted
from ginicov._saving.table.checks import Json, count, parts, reading, require

NUMBER_TYPE = re.compile(r"bool|u?int(8|16|32|64)|float(16|32|64)|complex(64|128)")
UNITS = ("s", "ms", "us", "ns")
_TIME_TYPE = re.compile(r"(datetime|timedelta)64\[([YMWDhms]|[mun]s)\]")
_ZONE = re.compile(r"[A-Za-z][\w+-]{0,30}(/[\w+-]{1,30}){0,2}", re.ASCII)
_DEEPEST = 20
_COLLECTIONS = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}


class UnstorableError(ValueError):
    """A value has no place in the format."""

    def __init__(self, value: Any) -> None:
        kind = type(value).__name__
        shown = "" if isinstance(value, int | pd.DataFrame) else f" ({quoted(value)})"
        super().__init__(f"the format has no place for this {kind}{shown}")


def store_value(value: Any, depth: int = 0) -> Json:
    """Return a value as JSON. A subclass, such as an enum, would not come back, and is refused."""
    kind = type(value)
    if value is None or kind in (str, bool) or (kind is int and value.bit_length() < 2000):
        return value
    if kind is float:
        return value if math.isfinite(value) else {"float": repr(value)}
    if kind is np.str_:
        return str(value)
    if value is pd.NA or value is pd.NaT:
        return {"missing": "NA" if value is pd.NA else "NaT"}
    if kind is Decimal and not _is_modest(value):
        raise UnstorableError(value)
    if kind in _STORE:
        name, store = _STORE[kind]
        return {name: store(value)}
    if depth >= _DEEPEST:
        raise UnstorableError(value)

    def each(values: Any) -> list[Json]:
        return [store_value(part, depth + 1) for part in values]

    if kind is range:  # as its numbers, so that a few bytes cannot stand for many
        return {"tuple": each(value)}
    if kind in _COLLECTIONS.values():
        cells = each(value)
        return {kind.__name__: cells if kind in (tuple, list) else sorted(cells, key=repr)}
    if kind is dict:
        return {"dict": [each(value), each(value.values())]}
    if kind is pd.Series:
        return {"series": [each(value.index), each(value)]}
    if kind is pd.Interval:
        return {"interval": [*each([value.left, value.right]), value.closed]}
    if kind is np.ndarray or isinstance(value, np.generic):
        name = "text" if value.dtype.kind == "U" else value.dtype.name
        timed = _TIME_TYPE.fullmatch(name)
        if timed or NUMBER_TYPE.fullmatch(name) or name in ("text", "object"):
            cells = each((value.astype(np.int64) if timed else value).ravel().tolist())
            if kind is np.ndarray:
                return {"array": [name, list(value.shape), cells]}
            return {"scalar": [name, cells[0]]}
    raise UnstorableError(value)


def restore_value(stored: Json) -> Any:
    """Return the value that `store_value` was given."""
    with reading("a value"):
        return _restore(stored, 0)


def restore_label(stored: Json) -> Hashable:
    """Return a value that can be a label."""
    if type(stored) is str:
        return stored
    with reading("a label"):
        label = _restore(stored, 0)
        hash(label)
    return label


def _restore(stored: Json, depth: int) -> Any:
    if stored is None or type(stored) in (str, bool, float):
        return stored
    if type(stored) is int:
        require(stored.bit_length() < 2000, "an integer is too large")
        return stored
    require(type(stored) is dict and len(stored) == 1, "a value has no kind")
    require(depth <= _DEEPEST, "a value is nested too deeply")
    ((name, body),) = stored.items()
    if name in _RESTORE:
        kinds, build = _RESTORE[name]
        return build(*parts(body if len(kinds) > 1 else [body], *kinds))

    def each(cells: Json) -> list[Any]:
        require(type(cells) is list, "a collection is no list")
        return [_restore(cell, depth + 1) for cell in cells]

    if name in _COLLECTIONS:
        return _COLLECTIONS[name](each(body))
    if name == "dict":
        return dict(zip(*map(each, parts(body, list, list)), strict=True))
    if name == "series":
        labels, cells = map(each, parts(body, list, list))
        return pd.Series(cells, index=pd.Index(labels))
    if name == "interval":
        *ends, closed = parts(body, None, None, str)
        return pd.Interval(*each(ends), closed)
    if name == "scalar":
        dtype, cell = parts(body, str, None)
        return _array(dtype, [], each([cell]))[()]
    require(name == "array", f"a value has the unknown kind {quoted(name)}")
    dtype, shape, cells = parts(body, str, list, list)
    return _array(dtype, shape, each(cells))


def _array(dtype: str, shape: list[Json], cells: list[Any]) -> np.ndarray:
    require(len(shape) <= 8, "an array has too many dimensions")
    shape = [count(length, "an array's length", max(len(cells), 5000) + 1) for length in shape]
    if _TIME_TYPE.fullmatch(dtype):
        return _array("int64", shape, cells).view(dtype)
    if dtype in ("text", "object"):
        # Text of a fixed width would let one long cell multiply the size of all the others.
        return np.fromiter(cells, dtype=object, count=len(cells)).reshape(shape)
    require(NUMBER_TYPE.fullmatch(dtype), f"an array has the unknown type {quoted(dtype)}")
    require(all(type(c) in (bool, int, float, complex) for c in cells), "a cell is no number")
    with np.errstate(all="raise", under="ignore"):
        return np.array(cells, dtype=dtype).reshape(shape)


def store_zone(zone: dt.tzinfo | None) -> Json:
    """Return a time zone's name in the IANA database, or its fixed seconds east of UTC."""
    if zone is None:
        return None
    # zoneinfo and pytz say their names, and dateutil shows its file's.
    shown = re.fullmatch(r"tzfile\('(?:.*/zoneinfo/)?(.*)'\)", repr(zone))
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or (shown and shown[1])
    if isinstance(name, str) and _ZONE.fullmatch(name):
        return name
    offset = zone.utcoffset(None)
    if offset is None or offset.microseconds:
        raise UnstorableError(zone)
    return int(offset.total_seconds())


def restore_zone(stored: Json) -> dt.tzinfo | None:
    """Return the time zone that `store_zone` was given."""
    if stored is None:
        return None
    if type(stored) is int:
        return dt.timezone(dt.timedelta(seconds=stored))
    require(type(stored) is str and _ZONE.fullmatch(stored), "a time zone has no valid name")
    return ZoneInfo(stored)


def pandas_zone(stored: Json) -> dt.tzinfo | str | None:
    """Return it by name if it has one, so that pandas uses its own class: pytz before pandas 3."""
    zone = restore_zone(stored)
    return zone.key if isinstance(zone, ZoneInfo) else zone


def check_frequency(name: str) -> str:
    """Return the name of a frequency, such as ``2W-FRI``."""
    pattern = r"-?([1-9]\d{0,8})?[A-Za-z]{1,6}(-\w{1,12}){0,3}"
    require(re.fullmatch(pattern, name, re.ASCII), f"{quoted(name)} is no frequency")
    return name


def _is_modest(number: Decimal) -> bool:
    """Tell whether a decimal can be made an integer quickly, as 1e9999999 cannot."""
    return len(number.as_tuple().digits) + abs(number.adjusted()) < 2000


def _decimal(text: str) -> Decimal:
    require(_is_modest(number := Decimal(text)), "a decimal has too many digits")
    return number


def _ticks(ticks: int, unit: str, kind: str) -> Any:
    require(unit in UNITS, "a time has an unknown unit")
    return np.array(ticks, dtype=np.int64).view(f"{kind}64[{unit}]")[()]


def _timestamp(ticks: int, unit: str, zone: Json) -> pd.Timestamp:
    moment = pd.Timestamp(_ticks(ticks, unit, "datetime"))
    return moment if zone is None else moment.tz_localize("UTC").tz_convert(pandas_zone(zone))


def _store_clock(value: dt.datetime | dt.time) -> Json:
    return [value.replace(tzinfo=None).isoformat(), store_zone(value.tzinfo), value.fold]


def _clock(kind: Any) -> Callable[..., Any]:
    return lambda text, zone, fold: kind.fromisoformat(text).replace(
        tzinfo=restore_zone(zone), fold=fold
    )


_STORE: dict[type, tuple[str, Callable[[Any], Json]]] = {
    bytes: ("bytes", bytes.hex),
    complex: ("complex", lambda z: [repr(z.real), repr(z.imag)]),
    Decimal: ("decimal", str),
    Fraction: ("fraction", lambda q: [store_value(q.numerator), store_value(q.denominator)]),
    UUID: ("uuid", str),
    dt.date: ("date", dt.date.isoformat),
    dt.time: ("time", _store_clock),
    dt.datetime: ("datetime", _store_clock),
    dt.timedelta: ("timedelta", lambda t: [t.days, t.seconds, t.microseconds]),
    pd.Timestamp: ("timestamp", lambda t: [int(t.asm8.view("i8")), t.unit, store_zone(t.tz)]),
    pd.Timedelta: ("duration", lambda t: [int(t.asm8.view("i8")), t.unit]),
    pd.Period: ("period", lambda p: [p.ordinal, p.freqstr]),
}
_RESTORE: dict[str, tuple[tuple[type | None, ...], Callable[..., Any]]] = {
    "float": ((str,), float),
    "missing": ((str,), {"NA": pd.NA, "NaT": pd.NaT}.__getitem__),
    "bytes": ((str,), bytes.fromhex),
    "complex": ((str, str), lambda real, imag: complex(float(real), float(imag))),
    "decimal": ((str,), _decimal),
    "fraction": ((int, int), Fraction),
    "uuid": ((str,), UUID),
    "date": ((str,), dt.date.fromisoformat),
    "time": ((str, None, int), _clock(dt.time)),
    "datetime": ((str, None, int), _clock(dt.datetime)),
    "timedelta": ((int, int, int), dt.timedelta),
    "timestamp": ((int, str, None), _timestamp),
    "duration": ((int, str), lambda ticks, unit: pd.Timedelta(_ticks(ticks, unit, "timedelta"))),
    "period": ((int, str), lambda k, freq: pd.Period(ordinal=k, freq=check_frequency(freq))),
}
