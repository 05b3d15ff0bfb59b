"""Long, regular text files, which pandas' parser reads many times faster than cell by cell."""

import io
from collections.abc import Sequence

import pandas as pd

from ginicov._files.cells import MISSING_NUMBER, Cell, Column, is_number, trim
from ginicov._files.layout import Grid
from ginicov._files.options import FileOptions

# Before pandas 3.1 the default parser loses digits; from then on the option is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_plain(
    text: str, separator: str, head: Grid, options: FileOptions
) -> tuple[pd.DataFrame, dict[str, Sequence[Cell]]] | None:
    """Read the table that starts as `head` does: all columns, and the cells of those with text.

    Return None unless the result is the one that reading cell by cell would give.
    """
    columns = [
        Column(name, cells, options)
        for name, cells in zip(head.names, head.columns, strict=True)
        if name not in (*options.text, options.index)
        and (any(map(is_number, cells)) or MISSING_NUMBER.union(options.na).issuperset(cells))
    ]
    shown = {mark for column in columns if len(column.readings) == 1 for mark in column.readings}
    if len(shown) > 1 or separator == " " or shown == {separator} or "\r" in text:
        return None
    decimal = next(iter(shown), "." if separator == "," else None)
    numeric = {column.name for column in columns}
    body = text.split("\n", head.lines[0] - 1)[-1].rstrip("\n").encode()
    absent = list(MISSING_NUMBER.union(options.na))
    try:
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=separator,
            header=None,
            dtype={j: float if name in numeric else object for j, name in enumerate(head.names)},
            na_values={j: absent for j, name in enumerate(head.names) if name in numeric},
            keep_default_na=False,
            decimal=decimal or ".",
            skipinitialspace=True,
            **_EXACT,
        ).set_axis(head.names, axis=1)
    except ValueError:
        return None
    written = {name: frame[name].fillna("").tolist() for name in head.names if name not in numeric}
    in_text = "".join("".join(cells) for cells in written.values())

    def outside_text(character: str) -> int:
        return body.count(character.encode()) - in_text.count(character)

    # pandas fills up short rows, skips blank ones, and may take a point for a decimal comma.
    n, d = frame.shape
    if (
        body.count(b"\n") != n - 1
        or outside_text(separator) != n * (d - 1)
        or (decimal != "." and outside_text("."))
    ):
        return None
    trimmed: dict[str, Sequence[Cell]] = {k: list(map(trim, v)) for k, v in written.items()}
    empty = frame[list(numeric)].isna().all(axis=1).to_numpy().nonzero()[0]
    if any(not any(cells[row] for cells in trimmed.values()) for row in empty):
        return None
    frame.index = pd.RangeIndex(head.lines[0], head.lines[0] + n, name="line")
    return frame, trimmed
