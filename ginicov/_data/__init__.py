"""From a frame, an array, a formula or a file to a validated table of float64."""

from ginicov._data.convert import as_location
from ginicov._data.labels import column_positions, name_list
from ginicov._data.table import Table, make_table, split_groups

__all__ = ["Table", "as_location", "column_positions", "make_table", "name_list", "split_groups"]
