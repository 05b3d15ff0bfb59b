"""A formula's terms, names and input columns. Imported when the first formula is used."""

import builtins
import copy
import importlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import TRANSFORMS

from ginicov._data.codes import MissingCode, find_missing_codes
from ginicov._data.convert import as_floats, non_numeric_kind
from ginicov._data.labels import quoted, unknown_column
from ginicov._data.operators import Operators
from ginicov._data.selection import Selection, Source
from ginicov._data.syntax import Syntax, alias, aliases_in, is_plain, restore
from ginicov._typing import Mask

# A term: the code of each of its factors. The intercept has none.
Product = tuple[str, ...]


def input_positions(terms: Iterable[Product]) -> list[int]:
    """Return the positions of the columns that `terms` read, in order of first use."""
    found = aliases_in(list(terms)).values()
    return list(dict.fromkeys(position for position, _ in found))


def parse(side: str, frame: pd.DataFrame, dot: Iterable[int]) -> tuple[list[Product], list[str]]:
    """Return the terms of one side of a formula, and warnings of what looks like arithmetic.

    ``.`` stands for the columns at `dot`.
    """

    def is_factor(code: str) -> bool:
        if not is_plain((code,)):
            return code.startswith("C(")
        return non_numeric_kind(frame.iloc[:, input_positions([(code,)])[0]]) is not None

    columns = frame.columns
    available = {"__formulaic_variables_available__": [alias(position) for position in dot]}
    try:
        tokens = list(tokenize(side))
        if any("|" in token.token for token in tokens if token.kind.value == "operator"):
            raise ValueError(
                "A formula has no '|' here. To adjust for covariates, put them on the right, as in "
                "from_formula('a + b ~ age', data). For the scatter within groups, which are fixed "
                "effects, write from_formula('~ a + b', data, groups='species')."
            )
        operators = Operators(columns, is_factor, any(token.token == "." for token in tokens))
        terms = Formula(side, _parser=DefaultFormulaParser(operators), _context=available)
    except (FormulaicError, SyntaxError) as error:
        reason = restore(str(error).partition("\n")[0], columns)
        raise ValueError(
            f"The formula part {restore(side, columns)!r} cannot be parsed: {reason} "
            "Put backticks around names that have spaces or symbols."
        ) from None
    for name in (token.token for token in tokens if token.kind.value == "name"):
        if name != "." and not aliases_in(name):
            raise unknown_column(name, columns, "formula")
        if aliases_in(name) and "." in name:
            raise ValueError(f"formula: write I({restore(name, columns)}) to use an attribute.")
    for term in terms:
        if len(term.factors) > 1 and any(f.eval_method.value == "literal" for f in term.factors):
            raise ValueError(f"formula: put the product {restore(term, columns)} in I(), with *.")
    products = [() if str(term) == "1" else tuple(f.expr for f in term.factors) for term in terms]
    return products, operators.doubts


class Names(dict[str, Any]):
    """The caller's objects that a formula uses. Modules are pickled by name."""

    @classmethod
    def used_by(cls, syntax: Syntax, context: Mapping[str, Any], frame: pd.DataFrame) -> "Names":
        """Pick out of `context` what the formula mentions; a name found nowhere is misspelt."""
        for name in sorted(syntax.names - syntax.called):
            if not (name in context or name in TRANSFORMS or hasattr(builtins, name)):
                raise unknown_column(name, frame.columns, "formula")
        names = cls()
        for name in sorted(name for name in syntax.names if name in context):
            value = context[name]
            if name in TRANSFORMS and name in syntax.called and not callable(value):
                continue  # A variable that happens to be called scale, center or C.
            is_array = isinstance(value, np.ndarray | pd.Series | pd.DataFrame)
            if is_array and value.shape[:1] == (len(frame),):
                raise ValueError(
                    f"formula: {quoted(name)} is not a column but has a value for each row, which "
                    "would not stay in line with dropped or new rows. Make it a column of the data."
                )
            mutable = is_array or isinstance(value, list | dict | set)
            names[name] = copy.deepcopy(value) if mutable else value
        return names

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.items() if isinstance(v, ModuleType)}
        return _load_names, (modules, {k: v for k, v in self.items() if k not in modules})


def _load_names(modules: dict[str, str], others: dict[str, Any]) -> Names:
    return Names({k: importlib.import_module(v) for k, v in modules.items()} | others)


@dataclass(frozen=True)
class Inputs:
    """The rows kept of the columns that a formula reads, under their aliases.

    `missing` marks the missing cells of each column that still has any, by its position.
    """

    frame: pd.DataFrame
    columns: pd.Index
    source: Source
    rows: Selection
    missing: Mapping[int, Mask]

    @classmethod
    def gather(
        cls,
        terms: Sequence[Product],
        cells: Mapping[int, pd.Series],
        columns: pd.Index,
        source: Source,
        missing: str,
        min_rows: int,
        required: Sequence[Product] = (),
    ) -> "Inputs":
        """Drop rows before evaluating `terms`, so that they cannot enter a mean or a level.

        A row whose missing values are to be imputed still needs one of `terms`, and all of
        `required`.
        """
        masks = {position: column.isna().to_numpy() for position, column in cells.items()}
        numbers = {p: as_floats(c) for p, c in cells.items() if non_numeric_kind(c) is None}
        # Arrow keeps NaN apart from its own missing value.
        masks |= {position: np.isnan(values) for position, values in numbers.items()}
        masks = {position: mask for position, mask in masks.items() if mask.any()}
        lost = None
        if masks and missing == "impute":
            whole = np.zeros(source.count, dtype=bool)
            each = (_union(masks, term) for term in terms if term)
            lost = reduce(np.logical_and, (whole if m is None else m for m in each), ~whole)
            if (lacking := _union(masks, required)) is not None:
                lost |= lacking
        by_label = {columns[position]: mask for position, mask in masks.items()}
        rows = source.select(by_label, missing, min_rows, lost)
        kept = slice(None) if rows.kept is None else rows.kept
        data = {}
        for name, (position, raw) in aliases_in([*terms, *required]).items():
            if position in numbers and not raw:
                # As float64, so that x**2 cannot wrap around in an integer type.
                data[name] = pd.Series(numbers[position][kept].astype(np.float64))
            else:
                data[name] = _plain(cells[position].iloc[kept].reset_index(drop=True))
        left = {position: mask[kept] for position, mask in masks.items() if mask[kept].any()}
        return cls(pd.DataFrame(data, copy=False), columns, source, rows, left)

    def missing_in(self, code: object) -> Mask | None:
        """Return the rows that lack an input of `code`, if there are any."""
        return _union(self.missing, code) if self.missing else None

    def missing_codes(self) -> tuple[MissingCode, ...]:
        """Return the codes among the columns that are read as numbers."""
        numbers = {
            name: position
            for name, (position, raw) in aliases_in(list(self.frame)).items()
            if not raw and self.frame[name].dtype == np.float64
        }
        if not numbers:
            return ()
        values = np.array([self.frame[name].to_numpy() for name in numbers]).T
        return find_missing_codes(values, self.columns[list(numbers.values())])

    def row_name(self, position: Any) -> str:
        """Name one of the rows kept in a message."""
        kept = self.rows.kept
        return self.source.row_name(position if kept is None else np.flatnonzero(kept)[position])


def _union(masks: Mapping[int, Mask], code: object) -> Mask | None:
    found = [masks[position] for position, _ in aliases_in(code).values() if position in masks]
    return reduce(np.logical_or, found) if found else None


def _plain(column: pd.Series) -> pd.Series:
    """Return a column in a type that formulaic knows, without levels that do not occur."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    return column.copy() if column.dtype.kind in "Mm" else column.astype(object)
