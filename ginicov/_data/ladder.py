"""Roots and logarithms of one column: the terms that `suggest` writes into a formula.

These terms have a fixed form, so they can be recognised in a formula's code. That lets a value be
taken back to its column's own units, and lets a saved formula be computed without trusting it.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ginicov._data.syntax import aliases_in
from ginicov._typing import Array


class Rung(NamedTuple):
    """A step on the ladder of powers: its name in a sentence, its function and the inverse."""

    name: str
    function: np.ufunc
    inverse: Callable[[Array], Array]


def _square(roots: Array) -> Array:
    """Undo a square root. A negative value, which no root can be, is taken as zero."""
    return np.square(np.maximum(roots, 0.0))


ROOT = Rung("square root", np.sqrt, _square)
LOG = Rung("logarithm", np.log, np.exp)

_RUNGS = {rung.function.__name__: rung for rung in (ROOT, LOG)}
_TERM = re.compile(
    r"np\.(?P<function>sqrt|log)\((?P<column>_ginicov\d+_)"
    r"(?: ?\+ ?(?P<shift>\d+(?:\.\d*)?(?:e[-+]?\d+)?))?\)",
    re.ASCII,
)
_FIXED = re.compile(r"_ginicov\d+_|C\(_ginicov\d+raw_\)", re.ASCII)


class Transform(NamedTuple):
    """The square root or the logarithm of a column, after `shift` is added to it."""

    rung: Rung
    shift: float = 0.0

    def apply(self, values: Array) -> Array:
        """Return the transformed values."""
        return np.asarray(self.rung.function(values + self.shift))

    def undo(self, values: Array) -> Array:
        """Return transformed values in the column's own units."""
        return self.rung.inverse(values) - self.shift

    def term(self, column: str) -> str:
        """Return the term, such as ``np.log(x + 1)``, for a column as a formula spells it."""
        shift = f" + {repr(self.shift).removesuffix('.0')}" if self.shift else ""
        return f"np.{self.rung.function.__name__}({column}{shift})"


def transform_in(code: str) -> tuple[int, Transform] | None:
    """Return the column's position and its transform, if a factor's code is just that.

    `code` has aliases in place of the columns, as the terms of a fitted formula do.
    """
    if (found := _TERM.fullmatch(code)) is None:
        return None
    ((position, _),) = aliases_in(found["column"]).values()
    return position, Transform(_RUNGS[found["function"]], float(found["shift"] or 0))


def needs_no_trust(code: str) -> bool:
    """Tell whether a factor's code is only a column, its dummies, its root or its logarithm."""
    return bool(_FIXED.fullmatch(code) or _TERM.fullmatch(code))
