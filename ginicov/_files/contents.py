"""From a path to a frame of number and text columns."""

import os
from pathlib import Path

from ginicov._files import delimited, source
from ginicov._files.cells import Written
from ginicov._files.columns import Body, Contents, grid_body, settle
from ginicov._files.layout import find_table
from ginicov._files.options import FileOptions
from ginicov._files.plain import read_text
from ginicov._files.typed import read_typed
from ginicov._files.workbook import read_sheet


def read_file(path: str | os.PathLike[str], options: FileOptions | None = None) -> Contents:
    """Read a local file or Parquet folder; ``-`` is standard input."""
    options = options or FileOptions()
    notes: list[str] = []
    try:
        return settle(_read_body(os.path.expanduser(path), options, notes), options, notes)
    except MemoryError:
        raise ValueError(
            "The file does not fit in memory, or is damaged and claims a size that it has not."
        ) from None


def _read_body(path: str, options: FileOptions, notes: list[str]) -> Body:
    if path != "-" and source.is_parquet_folder(path):
        options.refuse("Parquet files", "encoding", "separator", "sheet", "header", "codes")
        return read_typed(Path(path), "Parquet", options, notes)
    raw = source.load(path, notes)
    kind = source.find_format(raw)
    if not kind.startswith(("SPSS", "Stata")):
        options.refuse(f"{kind} files", "codes")
    if kind == "text":
        options.refuse("a text file", "sheet")
        text = delimited.decode(raw, options.encoding, notes)
        del raw
        text, separator = delimited.find_separator(text, options.separator)
        body = read_text(text, separator, options, notes)
        # Where commas separate the cells, the point is the decimal mark.
        body.usual = "." if separator == "," else None
        return body
    options.refuse(f"{kind} files", "separator")
    if kind not in ("SPSS", "SAS", "SAS transport"):
        options.refuse(f"{kind} files", "encoding")
    if kind in ("xlsx", "xls", "ods"):
        grid = find_table(read_sheet(raw, kind, options.sheet, notes), options.header, notes)
        return grid_body(grid.names, [Written(cells) for cells in grid.columns], grid.lines, "row")
    options.refuse(f"{kind} files", "sheet", "header")
    return read_typed(raw, kind, options, notes)
