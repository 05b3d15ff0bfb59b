"""The reader for use in Python."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from ginicov._data.labels import name_list
from ginicov._engine import public_call
from ginicov._exceptions import DataWarning, warn
from ginicov._files.contents import read_file
from ginicov._files.options import FileOptions


@public_call
def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    index: str | None = None,
    na: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
    keep_totals: bool = False,
    codes: bool = False,
) -> pd.DataFrame:
    """Read a table as people save it, as the ``ginicov`` command does.

    Titles, footnotes, rows of units and totals are left out. Whatever was skipped or assumed
    gives a `DataWarning`, and what is ambiguous an error that names the argument to settle it.

    Parameters
    ----------
    path : str or path-like
        A local CSV, TSV, xlsx, xls, ods, Parquet, Stata, SPSS or SAS file, perhaps compressed, or
        a Parquet folder. ``"-"`` is standard input.
    encoding, separator, decimal, thousands, sheet : str, optional
        By default, what the file shows.
    header : int, optional
        The line with the names, counted from 1 as in an editor. 0 means that there is none.
    index : str, optional
        The column that labels the rows. By default, the first text column of unique values.
    na : str, float or list of them
        More spellings of a missing value, codes for one such as -999, or value labels.
    text : str or list of str
        Columns to keep as text, though they hold numbers.
    keep_totals : bool
        Keep rows that are the sum, mean or the like of the others, and rows at either end whose
        label is of another type than all the others, such as a word among dates.
    codes : bool
        In an SPSS or Stata file, read a variable that has a label for every value as its numeric
        codes, unless `text` names it. By default such a variable is categorical.

    Returns
    -------
    DataFrame
        Numbers as float64, and the other columns as text, dates or categories.

    Examples
    --------
    >>> import ginicov as gcov
    >>> df = gcov.read("survey.xlsx", sheet="2024", na=-99)  # doctest: +SKIP
    >>> results = gcov.GiniCov(df.select_dtypes("number")).fit()  # doctest: +SKIP
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not a {type(path).__name__}.")
    options = FileOptions(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        thousands=thousands,
        sheet=sheet,
        header=header,
        index=index,
        na=_texts(na),
        text=_texts(text),
        keep_totals=keep_totals,
        codes=codes,
    )
    contents = read_file(path, options)
    for problem in contents.problems.values():
        raise ValueError(problem)
    frame = contents.frame.drop(columns=contents.labels + contents.empty)
    frame.index = pd.RangeIndex(len(frame)) if contents.is_numbered else _typed(frame.index)

    notes = [*contents.notes, *dict.fromkeys(contents.cautions.values())]
    if contents.empty:
        notes.append(f"Left out as empty: {name_list(contents.empty)}.")
    for note in notes:
        warn(note, DataWarning)
    return frame


def _texts(values: Any) -> list[str]:
    return [str(value) for value in (values if pd.api.types.is_list_like(values) else [values])]


def _typed(index: pd.Index) -> pd.Index:
    """Return labels as whole numbers or dates, if all are written as only those can be."""
    if index.name in ("column 1", "Unnamed: 0"):
        index = index.rename(None)
    if index.nlevels == 1 and index.inferred_type == "string":
        if index.str.fullmatch("0|-?[1-9][0-9]{0,17}").all():
            return index.astype("int64")
        if index.str.fullmatch(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?").all():
            with suppress(ValueError):
                return pd.to_datetime(index, format="ISO8601")
    return index
