"""From a frame, an array, a formula or Dask to a validated table of float64."""

from ginicov._data.codes import MissingCode, find_missing_codes
from ginicov._data.convert import as_location
from ginicov._data.formula import (
    Design,
    Term,
    caller_context,
    formula_table,
    model_table,
    two_block_table,
)
from ginicov._data.labels import column_positions, name_list
from ginicov._data.table import Table, make_table, split_groups

__all__ = [
    "Design",
    "MissingCode",
    "Table",
    "Term",
    "as_location",
    "caller_context",
    "column_positions",
    "find_missing_codes",
    "formula_table",
    "make_table",
    "model_table",
    "name_list",
    "split_groups",
    "two_block_table",
]
