"""Roots and logarithms of one column: the terms that `suggest` writes into a formula.

These terms have a fixed form, so a saved formula that has no others can be computed for new rows
without trusting the file.
"""

import re
from typing import NamedTuple

import numpy as np

from ginicov._typing import Array

# The whole code of a factor, in which an alias stands for the column.
_FIXED_FORM = re.compile(
    r"""
      _ginicov\d+_
    | C\(_ginicov\d+raw_\)
    | np\.(sqrt|log)\(_ginicov\d+_(\ \+\ \d+(\.\d*)?(e[-+]?\d+)?)?\)
    """,
    re.ASCII | re.VERBOSE,
)


class Transform(NamedTuple):
    """The square root or the logarithm of a column, after `shift` is added to it."""

    name: str  # as it reads in a sentence
    function: np.ufunc
    shift: float = 0.0

    def apply(self, values: Array) -> Array:
        """Return the transformed values."""
        return np.asarray(self.function(values + self.shift))

    def term(self, column: str) -> str:
        """Return the term, such as ``np.log(x + 1)``, for a column as a formula spells it."""
        shift = f" + {repr(self.shift).removesuffix('.0')}" if self.shift else ""
        return f"np.{self.function.__name__}({column}{shift})"


ROOT = Transform("square root", np.sqrt)
LOG = Transform("logarithm", np.log)


def needs_no_trust(code: str) -> bool:
    """Tell whether a factor's code is only a column, its dummies, its root or its logarithm."""
    return _FIXED_FORM.fullmatch(code) is not None
