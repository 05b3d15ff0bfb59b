"""Compute a formula's variables. Each factor is evaluated and checked here; formulaic codes it."""

import copy
import math
import warnings
from collections import ChainMap
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, ModelSpec, SimpleFormula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS, C
from formulaic.utils.stateful_transforms import stateful_eval

from ginicov._data.convert import MAX_COLUMNS, frame_values
from ginicov._data.evaluate import Inputs, Names, Product
from ginicov._data.labels import counted, name_list, quoted
from ginicov._data.operators import too_wide
from ginicov._data.syntax import aliases_in, label_of, restore
from ginicov._data.table import all_finite
from ginicov._typing import Array


@dataclass(frozen=True)
class Learnt:
    """What a factor took from the data.

    `transforms` has the state of each call such as ``scale(x)``. A factor that `spans_intercept`
    loses a column where the other terms would make it redundant.
    """

    transforms: dict[str, Any] = field(default_factory=dict)
    levels: list[Any] | None = None
    spans_intercept: bool = False


class Evaluator:
    """Computes the columns of a formula, and refuses what formulaic would let through.

    Factors that are not in `learnt` learn from the rows, and are added to it. Text is
    categorical without C() only if `implicit_factors` is set.
    """

    def __init__(
        self,
        inputs: Inputs,
        names: Names,
        learnt: Mapping[str, Learnt] | None = None,
        *,
        implicit_factors: bool = False,
    ) -> None:
        self.inputs, self.names = inputs, names
        self.context = {**TRANSFORMS, "C": _checked_c, **names}
        self.learnt = dict(learnt or {})
        self.implicit_factors = implicit_factors
        self.categories: dict[Hashable, pd.Series] = {}

    def for_rows(self, inputs: Inputs) -> "Evaluator":
        """Return an evaluator of other rows, which uses what this one has learnt."""
        return Evaluator(inputs, self.names, self.learnt, implicit_factors=self.implicit_factors)

    def run(
        self, terms: Sequence[Product], wanted: Collection[Product] | None = None
    ) -> tuple[Array, dict[str, Product]]:
        """Return the values of the `wanted` terms, and the term of each column. No intercept.

        The columns are named with aliases. A value is finite, or NaN if an input is missing.
        """
        wanted = set(terms if wanted is None else wanted) - {()}
        # NumPy's warnings give way to the error below. With no rows there is nothing to warn of.
        empty = not len(self.inputs.frame)
        with np.errstate(all="ignore"), warnings.catch_warnings() if empty else nullcontext():
            if empty:
                warnings.simplefilter("ignore")
            frame, term_of = self._matrix(terms, wanted)
        if not term_of:
            return np.empty((len(frame), 0)), term_of
        codes = list(term_of)
        labels = pd.Index([self._label(code) for code in codes], tupleize_cols=False)
        values = frame_values(frame[codes].set_axis(labels, axis=1))
        lacking = {j: self.inputs.missing_in(term) for j, term in enumerate(term_of.values())}
        lacking = {j: mask for j, mask in lacking.items() if mask is not None}
        for j, mask in lacking.items():
            values[mask, j] = 0.0
        if not all_finite(values):
            broken = ~np.isfinite(values)
            first = broken.any(axis=0).argmax()
            raise self._undefined(codes[first], broken[:, first], "is infinite or undefined")
        for j, mask in lacking.items():
            values[mask, j] = np.nan
        return values, term_of

    def _matrix(
        self, terms: Sequence[Product], wanted: set[Product]
    ) -> tuple[pd.DataFrame, dict[str, Product]]:
        needed = {code for term in wanted for code in term}
        factors = {
            code: self._factor(code) if code in needed else self._placeholder(code)
            for code in dict.fromkeys(code for term in terms for code in term)
        }
        widths = {code: _least_width(values) for code, values in factors.items()}
        width = sum(math.prod(widths[code] for code in term) for term in wanted)
        if width > MAX_COLUMNS:
            widest = max(widths, key=widths.__getitem__)
            raise too_wide(width, f" {quoted(self._label(widest))} gives {widths[widest]:,}.")
        known = {
            code: (Factor.Kind.CATEGORICAL, {"categories": self.learnt[code].levels})
            for code in needed
            if self.learnt[code].levels is not None
        }
        formula = SimpleFormula(
            [
                Term([Factor(code, eval_method="lookup") for code in term])
                if term
                else Term([Factor("1", eval_method="literal")])
                for term in terms
            ]
        )
        spec = ModelSpec(formula, na_action="ignore", encoder_state=known)
        matrix = spec.get_model_matrix(self.inputs.frame.iloc[:, :0], context=factors)
        for code, (_, state) in matrix.model_spec.encoder_state.items():
            if "categories" in state:
                self.learnt[code] = replace(self.learnt[code], levels=state["categories"])
        return matrix.__wrapped__, {
            code: term
            for part in matrix.model_spec.structure
            if (term := tuple(factor.expr for factor in part.term.factors)) in wanted
            for code in part.columns
        }

    def _placeholder(self, code: str) -> Any:
        """Stand in for a factor that is not wanted, but bears on how the others are coded."""
        spans = self.learnt[code].spans_intercept
        zeros = np.zeros(len(self.inputs.frame))
        return FactorValues(zeros, kind="numerical", spans_intercept=spans)

    def _factor(self, code: str) -> Any:
        """Evaluate a factor on the rows that have its inputs. Others get a neighbour's value."""
        name, lacking = quoted(self._label(code)), self.inputs.missing_in(code)
        data = self.inputs.frame
        if lacking is not None:
            data = data.loc[~lacking, list(aliases_in(code))].reset_index(drop=True)
        state = copy.deepcopy(self.learnt.get(code, Learnt()).transforms)
        try:
            if code in data:
                result = data[code]
            else:
                scope = ChainMap({key: data[key] for key in aliases_in(code)}, self.context)
                result = stateful_eval(code, scope, None, state, None)
        except Exception as error:
            reason = f"{type(error).__name__}: {restore(error, self.inputs.columns)}"
            raise ValueError(f"formula: {name} cannot be computed ({reason}).") from error
        if code in self.learnt and _outline(state) != _outline(self.learnt[code].transforms):
            raise ValueError(
                f"formula: {name} would learn from the new rows instead of using what was fitted. "
                "Fit again with the functions and libraries that you have now."
            )
        result = FactorValues(result)
        values, metadata = result.__wrapped__, result.__formulaic_metadata__
        if not isinstance(values, dict) and np.shape(values)[:1] != (len(data),):
            raise ValueError(f"formula: {name} must give one value for each row.")
        if isinstance(values, pd.Series | pd.DataFrame) and not values.index.equals(data.index):
            raise ValueError(f"formula: {name} must keep the rows in their order and index.")
        if lacking is not None:
            values = _take(values, np.maximum(np.cumsum(~lacking) - 1, 0))
        if metadata.kind is Factor.Kind.UNKNOWN:
            text = isinstance(values, pd.Series | pd.Categorical) and values.dtype.kind == "O"
            kind = Factor.Kind.CATEGORICAL if text else Factor.Kind.NUMERICAL
            metadata = metadata.replace(kind=kind, spans_intercept=text)
        self.learnt.setdefault(code, Learnt(state, None, metadata.spans_intercept))
        categorical = metadata.kind is Factor.Kind.CATEGORICAL
        if categorical and (metadata.encoder or self.implicit_factors):
            self._check_levels(code, pd.Series(values), True if lacking is None else ~lacking)
        elif categorical or (hasattr(values, "dtype") and values.dtype.kind in "USMm"):
            raise TypeError(
                f"formula: {name} does not hold numbers. Wrap it in C() to get dummies, or "
                "leave it out (as in '~ . - name')."
            )
        return FactorValues(values, metadata=metadata)

    def _check_levels(self, code: str, values: pd.Series, observed: Any) -> None:
        if (absent := values.isna().to_numpy() & observed).any():
            raise self._undefined(code, absent, "has no level")
        levels = self.learnt[code].levels
        if levels is not None and (unseen := _outside(values, levels)):
            raise ValueError(
                f"new data: {quoted(self._label(code))} has the unseen level {name_list(unseen)}. "
                f"The fitted levels are {name_list(levels)}."
            )
        self.categories[self._label(code)] = values

    def _label(self, code: object) -> Hashable:
        return label_of(code, self.inputs.columns)

    def _undefined(self, code: str, broken: np.ndarray, problem: str) -> ValueError:
        first, data = broken.argmax(), self.inputs.frame
        cells = ", ".join(
            f"{restore(name, self.inputs.columns)} = {quoted(data[name].iloc[first])}"
            for name in aliases_in(code)
        )
        return ValueError(
            f"formula: {quoted(self._label(code))} {problem} in {counted(broken.sum(), 'row')}, "
            f"first in {self.inputs.row_name(first)}, where {cells}. "
            "Remove those rows or change the term."
        )


def _checked_c(data: Any, *args: Any, levels: Any = None, **options: Any) -> Any:
    """Stand in for C(), which would code a value outside `levels` as the first level."""
    if levels is not None:
        levels = list(levels)
        if others := _outside(pd.Series(data), levels):
            raise ValueError(f"levels lacks {name_list(others)}")
        if len(levels) > MAX_COLUMNS + 1:
            raise too_wide(len(levels) - 1)
    return C(data, *args, levels=levels, **options)


def _outline(state: dict[str, Any]) -> dict[str, set[Any]]:
    """Return the names of what each call has learnt."""
    return {call: set(learnt) for call, learnt in state.items() if learnt}


def _outside(values: pd.Series, levels: Collection[Any]) -> list[Any]:
    known = set(levels)
    return [value for value in values.unique() if value not in known]


def _least_width(factor: Any) -> int:
    """Return the fewest columns that a factor can be coded in."""
    values, metadata = factor.__wrapped__, factor.__formulaic_metadata__
    if metadata.kind is Factor.Kind.CATEGORICAL:
        values = pd.Series(values)
        count = len(values.cat.categories) if values.dtype == "category" else values.nunique()
    else:
        count = len(values) if isinstance(values, dict) else math.prod(np.shape(values)[1:])
    return max(count - metadata.spans_intercept, 1)


def _take(values: Any, rows: np.ndarray) -> Any:
    if isinstance(values, dict):
        return {key: _take(part, rows) for key, part in values.items()}
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[rows].reset_index(drop=True)
    return values[rows] if hasattr(values, "shape") else np.asarray(values)[rows]
