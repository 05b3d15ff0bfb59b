"""Files that store each column's type: Parquet, Stata, SPSS and SAS."""

import codecs
import io
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ginicov._data.convert import non_numeric_kind
from ginicov._data.labels import name_list, quoted
from ginicov._files.cells import Written, as_cell
from ginicov._files.columns import Body, as_numbers
from ginicov._files.options import FileOptions
from ginicov._files.source import reading

_READSTAT = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
Labels = Mapping[str, Mapping[Any, str]]


def read_typed(source: bytes | Path, kind: str, options: FileOptions, notes: list[str]) -> Body:
    """Read the bytes of a file, or a Parquet folder."""
    labels: Labels = {}
    with reading(kind):
        if isinstance(source, Path):
            frame = _read_folder(source.absolute())
        elif kind == "Parquet":
            frame = pd.read_parquet(io.BytesIO(source))
        elif kind == "Stata":
            frame, labels = _read_stata(source)
        else:
            frame, labels = _read_stat(source, kind, options.encoding)
    if frame.shape[1] == 0 or len(frame) == 0:
        raise ValueError("The file has no rows or no columns.")

    body = Body(frame.index, [], {}, cautions=_apply_labels(frame, labels, options, notes))
    _take_index(frame, body)
    for key, column in frame.items():
        name = str(key)
        body.names.append(name)
        body.columns[name] = _stored(column)
    if len(body.columns) < len(body.names):
        twice = {name for name in body.names if body.names.count(name) > 1}
        raise ValueError(f"The file has {name_list(sorted(twice))} more than once. Rename one.")
    return body


def _read_folder(folder: Path) -> pd.DataFrame:
    """Read the columns of all the parts, where Arrow would take those of the first."""
    from pyarrow import parquet

    parts = parquet.ParquetDataset(folder)
    schema = parts.schema
    for part in parts.fragments:
        for column in part.physical_schema:
            schema = schema if column.name in schema.names else schema.append(column)
    return pd.read_parquet(folder, **({} if schema == parts.schema else {"schema": schema}))


def _stored(column: pd.Series) -> Any:
    """Return a column as it is, or as cells if it is text, which may spell numbers."""
    if (non_numeric_kind(column) or "").startswith("text"):
        return Written([as_cell(value) for value in column.to_numpy(dtype=object)])
    return column.array


def _take_index(frame: pd.DataFrame, body: Body) -> None:
    """Let a named index label the rows, and make its levels available as columns."""
    index = frame.index
    # Dask stores an index without a name under this one.
    named = [name for name in index.names if name not in (None, "__null_dask_index__")]
    if not named and index.dtype.kind in "iu":
        is_default = index.name is not None or index.equals(pd.RangeIndex(len(index)))
        body.rows = pd.RangeIndex(1, len(index) + 1, name="row") if is_default else index
        return
    body.is_labelled = True
    for name in named:
        if str(name) not in map(str, frame.columns):
            body.names.append(str(name))
            body.levels.append(str(name))
            body.columns[str(name)] = index.get_level_values(name).array


def _read_stata(raw: bytes) -> tuple[pd.DataFrame, Labels]:
    # pandas refuses a label that is used twice, and makes a partly labelled number categorical.
    with (
        warnings.catch_warnings(),
        pd.read_stata(io.BytesIO(raw), convert_categoricals=False, iterator=True) as reader,
    ):
        warnings.simplefilter("ignore", UnicodeWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        frame, sets = reader.read(), reader.value_labels()
        # No public method tells which set of labels a variable has. Most bear its name.
        chosen = zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True)
    return frame, {name: sets[key] for name, key in chosen if key in sets}


def _read_stat(raw: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    # Not pandas for SAS either: it reads the zeros of a transport file as 5e-79.
    import pyreadstat

    options = {} if encoding is None else {"encoding": _iconv_name(encoding)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(raw)
        frame, meta = getattr(pyreadstat, _READSTAT[kind])(str(path), **options)
    return frame, meta.variable_value_labels


def _iconv_name(encoding: str) -> str:
    """Return an encoding's name as ReadStat knows it: ``latin-1`` is Python's spelling only."""
    try:
        return codecs.lookup(encoding).name.replace("_", "-").replace("iso8859", "iso-8859")
    except LookupError:
        return encoding


def _apply_labels(
    frame: pd.DataFrame, labels: Labels, options: FileOptions, notes: list[str]
) -> dict[str, str]:
    """Make a variable categorical if every value has a label, and warn of other labelled values.

    The frame is changed in place. Returns the warning for each variable that stays numeric.
    """
    codes, categorical = as_numbers(options.na), []
    shown: dict[str, dict[Any, str]] = {}
    for name, meanings in labels.items():
        values = sorted(frame[name].dropna().unique())
        is_numeric = pd.api.types.is_numeric_dtype(frame[name])
        absent = [v for v in values if v in codes or {v, meanings.get(v)} & {*options.na}]
        frame[name] = frame[name].mask(frame[name].isin(absent))
        named = {v: meanings[v] for v in values if v in meanings and v not in absent}
        as_codes = options.codes and is_numeric and name not in options.text
        if named and all(v in meanings for v in values) and not as_codes:
            frame[name] = pd.Categorical(frame[name].map(named), [*dict.fromkeys(named.values())])
            categorical += [name] * is_numeric
        elif named and is_numeric:
            shown[name] = named
    if not options.codes and len(categorical) > len(frame.select_dtypes("number").columns):
        notes.append(
            f"Read {name_list(categorical)} as categories, since each of their values has a label. "
            "To read the numeric codes instead, pass codes=True."
        )
    # The items of a questionnaire share their labels, and so they share one warning.
    alike: dict[frozenset[tuple[Any, str]], list[str]] = {}
    for name in shown:
        alike.setdefault(frozenset(labels[name].items()), []).append(name)
    cautions: dict[str, str] = {}
    for names in alike.values():
        named = {value: label for name in names for value, label in shown[name].items()}
        cautions |= dict.fromkeys(names, _labelled_values(names, named))
    return cautions


def _labelled_values(names: list[str], named: Mapping[Any, str]) -> str:
    """Show the lowest and the highest labelled values, where codes for no answer usually are."""
    parts = [f"{value:.15g} is {quoted(named[value])}" for value in sorted(named)]
    listed = ", ".join(parts if len(parts) <= 7 else [*parts[:3], "...", *parts[-3:]])
    example = min(named) if min(named) < 0 else max(named)
    return (
        f"Read {name_list(names)} as numbers, though some have labels: {listed}. If a value means "
        f"missing, pass it as in na={example:.15g}, which applies to all columns."
    )
