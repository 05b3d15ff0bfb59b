"""A table, with or without its rows, as JSON and arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ginicov._data.codes import MissingCode
from ginicov._data.convert import MAX_COLUMNS
from ginicov._data.grouping import Grouping
from ginicov._data.selection import MAX_FREQUENCY, Selection, in_unit_range
from ginicov._data.table import Table
from ginicov._saving.table.checks import (
    Json,
    Members,
    count,
    entry,
    member,
    parts,
    reading,
    require,
)
from ginicov._saving.table.labels import restore_labels, store_labels
from ginicov._saving.table.values import restore_label, store_value
from ginicov._typing import Array

# What became of each row of the input.
_KEPT, _DROPPED, _WEIGHTLESS = range(3)


def store_table(table: Table, with_rows: bool) -> tuple[Json, dict[str, np.ndarray]]:
    """Return a table as JSON and arrays. Without rows, no row's label or weight is in them."""
    rows = table._rows
    with_rows = with_rows and table.has_rows
    columns, arrays = store_labels(table.columns, "columns")
    formula = None
    if table._formula is not None:
        from ginicov._saving.table.formula import store_formula

        formula = store_formula(table._formula, table.columns)
    index = None
    if with_rows:
        arrays["values"] = table.values
        arrays["status"] = np.where(table.kept, _KEPT, _WEIGHTLESS).astype(np.int8)
        if rows.dropped is not None:
            arrays["status"][rows.dropped] = _DROPPED
        if rows.weights is not None:
            arrays["weights"] = rows.weights * rows.weight_scale
        if rows.freq is not None:
            arrays["freq_weights"] = rows.freq
        if rows.index is not None:
            index, more = store_labels(rows.index, "rows")
            arrays |= more
    stored = {
        "n_columns": len(table.columns),
        "columns": columns,
        "from_pandas": table.labelled,
        "keeps_gaps": table.keeps_missing,
        "has_weights": rows.weights is not None,
        "has_freq_weights": rows.freq is not None,
        "n_kept": table.n_kept,
        "n_dropped": table.n_dropped,
        "n_zero_weight": table.n_zero_weight,
        "n_missing": [[store_value(label), n] for label, n in rows.missing_counts.items()],
        "missing_codes": [
            [code.value, [store_value(label) for label in code.columns], code.count]
            for code in table.missing_codes
        ],
        "has_rows": with_rows,
        "rows": index,
        "formula": formula,
    }
    if (covariates := table.covariates) is not None:
        stored["n_covariates"] = len(covariates.columns)
        stored["covariates"], more = store_labels(covariates.columns, "covariate_labels")
        arrays |= more | ({"covariates": covariates.values} if with_rows else {})
    if (grouping := table.grouping) is not None:
        shown = grouping.labels if with_rows else grouping.labels[table.shareable_groups()]
        stored["n_groups"], stored["n_groups_withheld"] = len(shown), grouping.count - len(shown)
        stored["groups"], more = store_labels(shown, "group_labels")
        arrays |= more | ({"groups": grouping.codes.astype(np.int64)} if with_rows else {})
    return stored, arrays


def restore_table(
    stored: Json, arrays: Members, trusted: bool, context: Mapping[str, Any] | None = None
) -> Table:
    """Return the table that `store_table` was given, or raise ValueError. No code is run.

    A formula with more than names, dummies, roots and logarithms encodes new rows only if it is
    `trusted`. It then finds the caller's own functions in `context`.
    """
    with reading("the table"):
        d = count(entry(stored, "n_columns"), "the number of columns", MAX_COLUMNS + 1)
        columns = restore_labels(entry(stored, "columns"), arrays, "columns", d)
        require(d and columns.is_unique, "the columns are absent or repeated")
        pairs = (parts(pair, None, int) for pair in entry(stored, "n_missing", list))
        nothing = np.empty(0)
        rows = Selection(
            0,
            None,
            missing_counts={
                restore_label(k): count(n, "a count of missing values") for k, n in pairs
            },
            weights=nothing if entry(stored, "has_weights", bool) else None,
            freq=nothing if entry(stored, "has_freq_weights", bool) else None,
            keeps_missing=entry(stored, "keeps_gaps", bool),
            elsewhere=(
                count(entry(stored, "n_kept"), "n_kept"),
                count(entry(stored, "n_dropped"), "n_dropped"),
                count(entry(stored, "n_zero_weight"), "n_zero_weight"),
            ),
        )
        values = np.empty((0, d))
        if entry(stored, "has_rows", bool):
            values = member(arrays, "values", "float64", 2)
            require(values.shape[1] == d, "the rows have the wrong number of columns")
            rows = _restore_rows(stored, arrays, rows, values)
        if "groups" in stored:
            rows = replace(rows, grouping=_restore_grouping(stored, arrays, len(values)))
        labelled, covariates = entry(stored, "from_pandas", bool), None
        if "covariates" in stored:
            covariates = _restore_covariates(stored, arrays, labelled, rows, len(values))
        saved = None
        if (formula := entry(stored, "formula", dict, None)) is not None:
            from ginicov._saving.table.formula import restore_formula

            terms = None if covariates is None else covariates.columns
            saved = restore_formula(formula, columns, terms, trusted, context or {})
        codes = tuple(map(_restore_code, entry(stored, "missing_codes", list)))
        return Table(values, labelled, columns, rows, saved, None, codes, covariates)


def _restore_grouping(stored: Json, arrays: Members, n: int) -> Grouping:
    shown = count(entry(stored, "n_groups"), "the number of groups")
    withheld = count(entry(stored, "n_groups_withheld"), "the number of groups")
    labels = restore_labels(entry(stored, "groups"), arrays, "group_labels", shown)
    require(shown + withheld and labels.is_unique, "the groups are absent or repeated")
    if not stored["has_rows"]:
        return Grouping(np.empty(0, np.intp), labels, withheld)
    codes = member(arrays, "groups", "int64")
    complete = len(codes) == n and np.array_equal(np.unique(codes), np.arange(shown))
    require(complete and not withheld, "the rows do not match their groups")
    return Grouping(codes.astype(np.intp), labels)


def _restore_covariates(
    stored: Json, arrays: Members, labelled: bool, rows: Selection, n: int
) -> Table:
    p = count(entry(stored, "n_covariates"), "the number of covariates", MAX_COLUMNS + 1)
    labels = restore_labels(entry(stored, "covariates"), arrays, "covariate_labels", p)
    require(p and labels.is_unique, "the covariates are absent or repeated")
    require(stored.get("formula") is not None, "the covariates have no formula")
    values = member(arrays, "covariates", "float64", 2) if stored["has_rows"] else np.empty((0, p))
    require(values.shape == (n, p) and np.isfinite(values).all(), "the covariates are incomplete")
    return Table(values, labelled, labels, rows)


def _restore_code(stored: Json) -> MissingCode:
    value, labels, cells = parts(stored, float, list, int)
    require(np.isfinite(value), "a code for missing is not finite")
    return MissingCode(value, tuple(map(restore_label, labels)), count(cells, "a count of codes"))


def _restore_rows(stored: Json, arrays: Members, rows: Selection, values: Array) -> Selection:
    broken = np.isinf(values) if rows.keeps_missing else ~np.isfinite(values)
    require(not broken.any(), "the rows hold a value that is not finite")
    status = member(arrays, "status", "int8")
    counts = [np.count_nonzero(status == code) for code in (_KEPT, _DROPPED, _WEIGHTLESS)]
    require(
        tuple(counts) == rows.elsewhere and counts[0] == len(values) and sum(counts) == len(status),
        "the counts of rows disagree",
    )

    def positive(name: str) -> Array:
        weights = member(arrays, name, "float64")
        valid = len(weights) == len(values) and (np.isfinite(weights) & (weights > 0)).all()
        require(valid, f"the {name} are not a positive number for each row")
        return weights

    if rows.weights is not None:
        weights, scale = in_unit_range(positive("weights"), True)
        require(weights.all(), "a weight is too small")
        rows = replace(rows, weights=weights, weight_scale=scale)
    if rows.freq is not None:
        freq = positive("freq_weights")
        require(((freq % 1 == 0) & (freq <= MAX_FREQUENCY)).all(), "a frequency is not whole")
        rows = replace(rows, freq=freq)
    if (index := entry(stored, "rows", dict, None)) is not None:
        index = restore_labels(index, arrays, "rows", len(status))
    return replace(
        rows,
        count=len(status),
        index=index,
        kept=None if len(values) == len(status) else status == _KEPT,
        dropped=status == _DROPPED if stored["n_dropped"] else None,
        elsewhere=None,
    )
