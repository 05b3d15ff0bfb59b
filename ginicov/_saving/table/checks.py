"""Reading parts of a saved file, none of which can be taken on trust."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

Json = Any
Members = Mapping[str, np.ndarray]

# What Python, NumPy and pandas raise when a constructor dislikes its arguments.
_REFUSALS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    Warning,
)


class DamagedError(ValueError):
    """A saved file does not follow the format."""


def require(condition: object, problem: str) -> None:
    """Refuse the file unless `condition` holds."""
    if not condition:
        raise DamagedError(f"The saved fit is damaged: {problem}.")


@contextmanager
def reading(part: str) -> Iterator[None]:
    """Turn a library's refusal of what the file holds into our own."""
    try:
        yield
    except DamagedError:
        raise
    except _REFUSALS as error:
        reason = f"{type(error).__name__}: {str(error)[:120]!r}"
        raise DamagedError(
            f"The saved fit is damaged: {part} cannot be read ({reason})."
        ) from error


def entry(record: Json, key: str, *kinds: type | None) -> Any:
    """Return an entry of a JSON object, which must have one of the types `kinds`, if given."""
    require(type(record) is dict and key in record, f"the entry {key!r} is absent")
    value = record[key]
    kind = None if value is None else type(value)
    require(not kinds or kind in kinds, f"the entry {key!r} has the wrong type")
    return value


def parts(value: Json, *kinds: type | None) -> list[Any]:
    """Return a JSON list of fixed length. A kind of None stands for any type."""
    require(
        type(value) is list
        and len(value) == len(kinds)
        and all(kind in (None, type(part)) for part, kind in zip(value, kinds, strict=True)),
        "a list has the wrong length or types",
    )
    return value


def count(value: Json, what: str, limit: int = 2**63) -> int:
    """Return a whole number from 0 up to but not including `limit`."""
    require(type(value) is int and 0 <= value < limit, f"{what} is out of range")
    return value


def member(arrays: Members, name: str, dtype: str, ndim: int = 1) -> np.ndarray:
    """Return a copy of an array, which must have this type in either byte order."""
    require(name in arrays, f"the array {name!r} is absent")
    array = arrays[name]
    require(
        isinstance(array, np.ndarray) and array.dtype.name == dtype and array.ndim == ndim,
        f"the array {name!r} has the wrong type or shape",
    )
    return np.array(array, dtype=dtype, order="C")
