"""The arrays that describe an estimate, with the types and shapes that format 1 gives them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ginicov._estimators import scatter, weights
from ginicov._saving.table.checks import member, require
from ginicov._treatments.adjustment import centres, regress
from ginicov._treatments.imputation import step as imputation
from ginicov._treatments.resistant import step as resistant
from ginicov._treatments.shrinkage import step as shrinkage
from ginicov._typing import Arrays

# d: the columns. n: the rows of the table, which a file may leave out. *: any length.
_ESTIMATE = scatter.SAVED | weights.SAVED | resistant.SAVED | shrinkage.SAVED | imputation.SAVED
_ESTIMATE |= centres.SAVED | regress.SAVED
_OF_AN_IMPUTATION = re.compile(r"imputation_\d+_")


def in_folder(arrays: Arrays, folder: str) -> dict[str, NDArray[Any]]:
    """Put arrays into a folder."""
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def from_folder(arrays: Arrays, folder: str) -> dict[str, NDArray[Any]]:
    """Take the arrays of a folder."""
    start = f"{folder}/"
    return {k.removeprefix(start): v for k, v in arrays.items() if k.startswith(start)}


def without_rows(estimate: Arrays) -> Arrays:
    """Leave out all that describes single rows or cells."""
    return {
        name: array
        for name, array in estimate.items()
        if name != "imputed"
        and not _OF_AN_IMPUTATION.match(name)
        and "n" not in _ESTIMATE[name].split()
    }


def checked(estimate: Arrays, d: int, n: int, written_out: int) -> Arrays:
    """Return the arrays, which compiled code can then read safely.

    A completed table has each row as often as its frequency says: `written_out` in all.
    """
    found = {}
    for name in estimate:
        own = _OF_AN_IMPUTATION.sub("", name, count=1)
        form = _ESTIMATE.get(own)
        require(form, f"the array {name[:60]!r} is unknown")
        kind, *shape = str(form).split()
        array = found[name] = member(estimate, name, kind, len(shape))
        sizes = {"d": d, "n": n if own == name else written_out}
        require(
            all(
                symbol == "*" or length == int(sizes.get(symbol, symbol))
                for symbol, length in zip(shape, array.shape, strict=True)
            ),
            f"the array {name!r} has the wrong shape",
        )
        require(not np.isnan(array).any(), f"the array {name!r} holds NaN")
    return found
