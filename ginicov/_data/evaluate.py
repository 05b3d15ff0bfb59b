"""Parsing and evaluating with formulaic. Imported when the first formula is used."""

import builtins
import copy
import importlib
import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import FactorEvaluationError, FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import TRANSFORMS, C

from ginicov._data.convert import as_floats, frame_values, non_numeric_kind
from ginicov._data.labels import counted, name_list, quoted, unknown_column
from ginicov._data.selection import Selection, Source
from ginicov._data.syntax import Syntax, alias, aliases_in, label_of, restore
from ginicov._data.table import all_finite
from ginicov._typing import Array


def parse(side: str, columns: pd.Index, dot: Iterable[int]) -> SimpleFormula:
    """Parse one side of a formula, in which ``.`` stands for the columns at `dot`."""
    available = {"__formulaic_variables_available__": [alias(position) for position in dot]}
    try:
        bare = [token.token for token in tokenize(side) if token.kind.value == "name"]
        terms = Formula(side, _context=available)
    except (FormulaicError, SyntaxError) as error:
        reason = restore(str(error).partition("\n")[0], columns)
        raise ValueError(
            f"The formula part {restore(side, columns)!r} cannot be parsed: {reason} "
            "Put backticks around names that have spaces or symbols."
        ) from None
    for name in bare:
        if name != "." and not aliases_in(name):
            raise unknown_column(name, columns, "formula")
        if aliases_in(name) and "." in name:
            raise ValueError(f"formula: write I({restore(name, columns)}) to use an attribute.")
    if not isinstance(terms, SimpleFormula):
        raise ValueError("A formula cannot have parts separated by '|'. Join variables with '+'.")
    for term in terms:
        # formulaic would scale 2:x but still call it x.
        if len(term.factors) > 1 and any(f.eval_method.value == "literal" for f in term.factors):
            raise ValueError(f"formula: put the product {restore(term, columns)} in I(), with *.")
    return terms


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
    """The complete rows of the columns that a formula reads, under their aliases."""

    frame: pd.DataFrame
    columns: pd.Index
    source: Source
    rows: Selection

    @classmethod
    def gather(
        cls,
        code: object,
        cells: Mapping[int, pd.Series],
        columns: pd.Index,
        source: Source,
        missing: str,
        min_rows: int,
    ) -> "Inputs":
        """Drop rows before evaluating `code`, so that they cannot enter a mean or a level."""
        masks = {position: column.isna().to_numpy() for position, column in cells.items()}
        numbers = {p: as_floats(c) for p, c in cells.items() if non_numeric_kind(c) is None}
        # Arrow keeps NaN apart from its own missing value.
        masks |= {position: np.isnan(values) for position, values in numbers.items()}
        holes = {columns[position]: mask for position, mask in masks.items() if mask.any()}
        rows = source.select(holes, missing, min_rows)
        kept = slice(None) if rows.kept is None else rows.kept
        data = {}
        for name, (position, raw) in aliases_in(code).items():
            if position in numbers and not raw:
                # As float64, so that x**2 cannot wrap around in an integer type.
                data[name] = pd.Series(numbers[position][kept].astype(np.float64))
            else:
                data[name] = _plain(cells[position].iloc[kept].reset_index(drop=True))
        return cls(pd.DataFrame(data, copy=False), columns, source, rows)

    def row_name(self, position: Any) -> str:
        """Name one of the complete rows in a message."""
        kept = self.rows.kept
        return self.source.row_name(position if kept is None else np.flatnonzero(kept)[position])


def _plain(column: pd.Series) -> pd.Series:
    """Return a column in a type that formulaic knows, without levels that do not occur."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    return column.copy() if column.dtype.kind in "Mm" else column.astype(object)


def _checked_c(data: Any, *args: Any, levels: Any = None, **options: Any) -> Any:
    """Stand in for C(), which would code a value outside `levels` as the first level."""
    if levels is not None:
        levels = list(levels)
        if others := _outside(pd.Series(data), levels):
            raise ValueError(f"levels lacks {name_list(others)}")
    return C(data, *args, levels=levels, **options)


def _outside(values: pd.Series, levels: Collection[Any]) -> list[Any]:
    known = set(levels)
    return [value for value in values.unique() if value not in known]


class Evaluator(PandasMaterializer):
    """Computes the columns of a formula, and refuses what formulaic would let through.

    Text is categorical without C() only if `implicit_factors` is set.
    """

    # Otherwise formulaic asks for a decorator from a package that is not our dependency.
    INTERFACE_EXPLICIT_OVERRIDES = False

    def __init__(self, inputs: Inputs, names: Names, *, implicit_factors: bool = False) -> None:
        super().__init__(inputs.frame, context={"C": _checked_c, **names})
        self.inputs = inputs
        self.implicit_factors = implicit_factors
        self.categories: dict[Hashable, pd.Series] = {}
        self.fitted: Mapping[str, Any] = {}

    def run(self, spec: SimpleFormula | ModelSpec) -> tuple[Array, list[str], ModelSpec]:
        """Return the finite values, their names with aliases, and the state. No intercept."""
        self.fitted = spec.encoder_state if isinstance(spec, ModelSpec) else {}
        # NumPy's warnings give way to the error below. With no rows there is nothing to warn of.
        quiet = nullcontext() if len(self.data) else warnings.catch_warnings()
        with np.errstate(all="ignore"), quiet:
            if not len(self.data):
                warnings.simplefilter("ignore")
            matrix = self.get_model_matrix(spec, na_action="ignore")
        frame = matrix.__wrapped__.drop(columns="Intercept", errors="ignore")
        codes = list(frame.columns)
        if not codes:
            return np.empty((len(self.data), 0)), codes, matrix.model_spec
        labels = pd.Index([self._label(code) for code in codes], tupleize_cols=False)
        values = frame_values(frame.set_axis(labels, axis=1))
        if not all_finite(values):
            broken = ~np.isfinite(values)
            first = broken.any(axis=0).argmax()
            raise self._undefined(codes[first], broken[:, first], "is infinite or undefined")
        return values, codes, matrix.model_spec

    def _label(self, code: object) -> Hashable:
        return label_of(code, self.inputs.columns)

    def _undefined(self, code: str, broken: np.ndarray, problem: str) -> ValueError:
        first = broken.argmax()
        cells = ", ".join(
            f"{restore(name, self.inputs.columns)} = {quoted(self.data[name].iloc[first])}"
            for name in aliases_in(code)
        )
        return ValueError(
            f"formula: {quoted(self._label(code))} {problem} in {counted(broken.sum(), 'row')}, "
            f"first in {self.inputs.row_name(first)}, where {cells}. "
            "Remove those rows or change the term."
        )

    def _evaluate_factor(self, factor: Any, spec: ModelSpec, drop_rows: set[int]) -> Any:
        name = quoted(self._label(factor.expr))
        try:
            result = super()._evaluate_factor(factor, spec, drop_rows)
        except FactorEvaluationError as error:
            cause = error.__cause__ or error
            reason = f"{type(cause).__name__}: {restore(cause, self.inputs.columns)}"
            raise ValueError(f"formula: {name} cannot be computed ({reason}).") from cause
        kind = result.metadata.kind.value
        if kind == "constant":
            return result
        values = result.values.__wrapped__
        if not isinstance(values, dict) and np.shape(values)[:1] != (len(self.data),):
            raise ValueError(f"formula: {name} must give one value for each row.")
        if isinstance(values, pd.Series | pd.DataFrame) and not values.index.equals(
            self.data.index
        ):
            raise ValueError(f"formula: {name} must keep the rows in their order and index.")
        if kind == "categorical" and (result.metadata.encoder or self.implicit_factors):
            self._check_levels(factor.expr, pd.Series(values))
        elif kind == "categorical" or (hasattr(values, "dtype") and values.dtype.kind in "USMm"):
            raise TypeError(
                f"formula: {name} does not hold numbers. Wrap it in C() to get dummies, or "
                "leave it out (as in '~ . - name')."
            )
        return result

    def _check_levels(self, code: str, values: pd.Series) -> None:
        if values.isna().any():
            raise self._undefined(code, values.isna().to_numpy(), "has no level")
        levels = self.fitted.get(code, (None, {}))[1].get("categories")
        if levels is not None and (unseen := _outside(values, levels)):
            raise ValueError(
                f"new data: {quoted(self._label(code))} has the unseen level {name_list(unseen)}. "
                f"The fitted levels are {name_list(levels)}."
            )
        self.categories[self._label(code)] = values
