"""The arrays that describe an estimate, with the types and shapes that format 1 gives them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ginicov._saving.table.checks import member, require
from ginicov._typing import Arrays

# d: the columns. n: the rows of the table, which a file may leave out. *: any length.
_ESTIMATE = {
    "location": "float64 d",
    "n_iter": "int64",
    "converged": "bool",
    "root": "float64 d d",
    "whitener": "float64 d d",
    "radial_mean": "float64",
    "cov": "float64 d d",
    "unit": "float64",
    "scatter_eigenvalues": "float64 d",
    "scatter_eigenvectors": "float64 d d",
    "row_weights": "float64 n",
    "kept_totals": "float64 5",
    "support": "bool n",
    "tied": "bool d",
    "window": "float64",
    "window_follows": "bool",
    "n_groups": "int64",
    "n_gaps": "int64 d",
    "n_searched": "int64",
    "scale": "float64 d",
    "axes": "float64 d *",
    "eigenvalues_before": "float64 d",
    "eigenvalues_after": "float64 d",
    "n_collinear": "int64",
    "held_out_law": "float64 4",
    "held_out_distances": "float64 n",
}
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
        form = "float64 * *" if name == "imputed" else _ESTIMATE.get(own)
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
