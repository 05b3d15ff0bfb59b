"""Column labels: finding them, and naming them in messages."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

_MOST_NAMES = 6
_LONGEST_NAME = 60


def quoted(label: Any) -> str:
    """Return a label or a cell as it is shown in a message."""
    text = repr(label.item() if isinstance(label, np.generic) else label)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 4]}...{text[-1]}"


def name_list(labels: Iterable[Any], most: int = _MOST_NAMES) -> str:
    """Return ``'a', 'b' and 'c'``; a long list ends in ``and 12 more``."""
    labels = list(labels)
    names = [quoted(label) for label in labels[:most]]
    if len(labels) > most:
        names[-1] = f"{len(labels) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    """Return ``1 row`` or ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown_column(label: Any, columns: Iterable[Any], argument: str) -> ValueError:
    """Return the error for a label that is not a column, with the nearest ones."""
    columns = list(columns)
    by_text = {str(column).casefold(): column for column in columns}
    close = difflib.get_close_matches(str(label).casefold(), by_text)
    if close:
        hint = f"The nearest names are: {name_list(by_text[text] for text in close)}."
    else:
        hint = f"The columns are: {name_list(columns) or 'none'}."
    return ValueError(f"{argument}: there is no column {quoted(label)}. {hint}")


def is_label(value: Any, columns: Iterable[Any]) -> bool:
    """Tell whether `value` is one label and not several. A tuple is one if a column has it."""
    if isinstance(value, tuple):
        return any(isinstance(column, tuple) and column == value for column in columns)
    return not pd.api.types.is_list_like(value)


def column_positions(labels: Any, columns: Sequence[Any] | pd.Index, argument: str) -> list[int]:
    """Return the positions in `columns` of one label or of several, in the order given.

    `argument` names the caller's argument in the errors.
    """
    if isinstance(labels, set | frozenset):
        raise TypeError(f"{argument}: a set has no order. Pass a list of column names.")
    wanted = [labels] if is_label(labels, columns) else list(labels)
    places: dict[Hashable, list[int]] = {}
    for position, column in enumerate(columns):
        places.setdefault(column, []).append(position)
    positions: dict[int, None] = {}
    for label in wanted:
        if not pd.api.types.is_hashable(label) or label not in places:
            raise unknown_column(label, columns, argument)
        position, *others = places[label]
        if others:
            raise ValueError(f"{argument}: several columns are named {quoted(label)}. Rename them.")
        if position in positions:
            raise ValueError(f"{argument}: {quoted(label)} is given twice. Name each column once.")
        positions[position] = None
    return list(positions)
