"""Turn arguments that name columns into positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_floats
from ginicov._data import column_positions, name_list
from ginicov._linalg import scales, square_root
from ginicov._typing import Array, Positions


def block_positions(x: Any, y: Any, columns: pd.Index) -> tuple[list[int], list[int]]:
    """Return the places of two blocks of columns that do not overlap."""
    first, second = column_positions(x, columns, "x"), column_positions(y, columns, "y")
    if not first or not second:
        raise ValueError("x and y must each name at least one column.")
    if both := [k for k in first if k in second]:
        raise ValueError(f"x and y both name {name_list(columns[both])}. Keep each column in one.")
    return first, second


def disjoint_blocks(blocks: Any, columns: pd.Index) -> list[Positions]:
    """Return the places of any number of blocks that do not overlap."""
    if isinstance(blocks, str) or not hasattr(blocks, "__iter__"):
        raise TypeError("blocks must be a list of lists of columns, as in [['a', 'b'], ['c']].")
    members = blocks.values() if isinstance(blocks, Mapping) else blocks
    positions = [column_positions(block, columns, "blocks") for block in members]
    counts = np.bincount([k for block in positions for k in block], minlength=len(columns))
    if (counts > 1).any():
        raise ValueError(f"blocks name {name_list(columns[counts > 1])} more than once.")
    return [np.array(block, dtype=np.intp) for block in positions]


def shape_matrix(shape: Any, columns: pd.Index) -> Array:
    """Return a positive definite matrix in the order of `columns`."""
    d = len(columns)
    if isinstance(shape, pd.DataFrame) and shape.shape == (d, d):
        rows = column_positions(list(columns), shape.index, "shape's rows")
        shape = shape.iloc[rows, column_positions(list(columns), shape.columns, "shape")]
    matrix = as_floats(shape, "shape")
    if matrix.shape != (d, d):
        raise ValueError(f"shape must be a {d} x {d} matrix; its shape is {matrix.shape}.")
    if not (matrix.diagonal() > 0).all() or square_root(matrix)[1].shape[1] < d:
        raise ValueError("shape must be positive definite.")
    if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(*[scales(matrix)] * 2)).any():
        raise ValueError("shape must be symmetric.")
    return matrix


def same_columns(columns: pd.Index, other: pd.Index) -> list[int]:
    """Return where the results `other` have each of the columns."""
    places = {label: k for k, label in enumerate(other)}
    if set(places) != set(columns):
        raise ValueError(
            f"other must be fitted to the same columns, {name_list(columns)}, "
            f"not to {name_list(other)}."
        )
    return [places[label] for label in columns]
