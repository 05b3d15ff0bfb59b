"""A fitted formula as JSON: its text, its terms written out, and what they learnt."""

import copy
import importlib
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from ginicov._data.evaluate import Names, input_positions
from ginicov._data.factors import Learnt
from ginicov._data.fitted_formula import FittedFormula, Side
from ginicov._data.inverse import Inverse
from ginicov._data.labels import name_list, quoted
from ginicov._data.ladder import needs_no_trust
from ginicov._data.syntax import alias, aliases_in, split_aliases
from ginicov._data.table import Table, TableFormula
from ginicov._saving.table.checks import Json, count, entry, parts, reading, require
from ginicov._saving.table.transforms import KINDS, restore_state, store_state
from ginicov._saving.table.values import UnstorableError, restore_label, restore_value, store_value


@dataclass(frozen=True)
class SavedFormula:
    """A formula from a file. If there is a `refusal`, it must not be evaluated."""

    stored: Json
    fitted: FittedFormula
    refusal: str | None
    doubts: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """The formula as it was written."""
        return self.fitted.text

    @property
    def stateful(self) -> bool:
        """Whether anything was learnt from the data."""
        return self.fitted.stateful

    def encode(self, data: Any, columns: pd.Index, missing: str) -> Table:
        """Compute `columns` for new rows."""
        if self.refusal is not None:
            raise ValueError(self.refusal)
        return self.fitted.encode(data, columns, missing)

    def inverse(self, label: Hashable) -> Inverse | None:
        """Return the way from a variable back to the column that it reads, if there is one."""
        # A function of the user's own is unknown here, even if it is called log.
        absent = {
            name: np if record.get("module") == "numpy" else None
            for name, record in self.stored["names"].items()
        }
        return replace(self.fitted, names=Names(absent | self.fitted.names)).inverse(label)


def store_formula(formula: TableFormula, columns: pd.Index) -> Json:
    """Return the formula behind a table that has these `columns`."""
    if isinstance(formula, SavedFormula):
        return copy.deepcopy(formula.stored)
    assert isinstance(formula, FittedFormula)
    used = input_positions(term for side in formula.all_sides for term in side.terms)
    place = {position: k for k, position in enumerate(used)}
    # A name that only repeats formulaic's own need not be there at loading.
    names = {
        k: v for k, v in formula.names.items() if k not in TRANSFORMS or v is not TRANSFORMS[k]
    }

    def code(text: str) -> Json:
        return [
            piece if isinstance(piece, str) else {"cells" if piece[1] else "input": place[piece[0]]}
            for piece in split_aliases(text)
        ]

    def factor(text: str, learnt: Learnt) -> Json:
        calls = []
        for call, state in learnt.transforms.items():
            function = call.partition("(")[0]
            kind = None if function in names else KINDS.get(function)
            calls.append({"code": code(call), "learnt": store_state(kind, state)})
        return {
            "code": code(text),
            "levels": None if learnt.levels is None else [*map(store_value, learnt.levels)],
            "spans_intercept": bool(learnt.spans_intercept),
            "calls": calls,
        }

    def side(fitted: Side) -> Json:
        factors = {text: k for k, text in enumerate(fitted.learnt)}
        terms = {term: k for k, term in enumerate(fitted.terms)}
        return {
            "factors": [factor(*item) for item in fitted.learnt.items()],
            "terms": [[factors[text] for text in term] for term in fitted.terms],
            "variables": [terms[term] for term in fitted.variables.values()],
            "reads_other_rows": [label in fitted.entangled for label in fitted.variables],
        }

    if list(columns) != [label for part in formula.sides for label in part.variables]:
        raise ValueError("A table of some of a formula's variables cannot be saved.")
    try:
        stored: Json = {
            "text": formula.text,
            "inputs": [store_value(label) for label in formula.columns[used]],
            "names": {name: _store_name(name, value) for name, value in names.items()},
            "sides": [side(part) for part in formula.sides],
        }
        if formula.covariates is not None:
            stored["covariates"] = side(formula.covariates)
    except UnstorableError as error:
        raise ValueError(
            f"The formula {formula.text!r} cannot be saved: {error}. "
            "Compute that term as a column of the data, and fit again."
        ) from None
    return stored


def _store_name(name: str, value: Any) -> Json:
    if isinstance(value, ModuleType):
        return {"module": value.__name__}
    if callable(value):
        return {"function": name}
    try:
        return {"value": store_value(value)}
    except UnstorableError as error:
        raise ValueError(
            f"The formula uses {quoted(name)}, which cannot be saved: {error}. "
            "Use it inside a function of your own, or compute that term as a column of the data."
        ) from None


def restore_formula(
    stored: Json,
    columns: pd.Index,
    covariates: pd.Index | None,
    trusted: bool,
    context: Mapping[str, Any],
) -> SavedFormula:
    """Return the formula of a table with these `columns` and `covariates`, unevaluated."""
    with reading("the formula"):
        text = entry(stored, "text", str)
        labels = [restore_label(label) for label in entry(stored, "inputs", list)]
        inputs = pd.Index(labels, dtype=object, tupleize_cols=False)
        require(inputs.is_unique, "the formula's inputs are repeated")
        require(len(entry(stored, "sides", list)) in (1, 2), "the formula has too many sides")
        sides, start = [], 0
        for record in stored["sides"]:
            stop = start + len(entry(record, "variables", list))
            sides.append(_restore_side(record, columns[start:stop], len(inputs)))
            start = stop
        require(start == len(columns), "the formula's variables are not the table's")
        right = None
        if covariates is not None:
            right = _restore_side(entry(stored, "covariates", dict), covariates, len(inputs))
        names, lacking = _restore_names(entry(stored, "names", dict), trusted, context)
        fitted = FittedFormula(text, inputs, names, tuple(sides), right)
        codes = (code for side in fitted.all_sides for term in side.terms for code in term)
        # The file must not be able to give the names in those terms another meaning.
        harmless = all(map(needs_no_trust, codes)) and not {"np", "C"} & stored["names"].keys()
        stored = copy.deepcopy(stored)
    refusal = None
    if not harmless and not trusted:
        refusal = (
            f"The formula {quoted(text)} is code, and code from a file is not run on new data "
            "unless you ask. If you trust the file, load it with trusted=True."
        )
    elif not harmless and lacking:
        refusal = (
            f"The formula {quoted(text)} uses {name_list(lacking)}, which was not found when the "
            "file was loaded. Define, import or install that first, and load the file again."
        )
    return SavedFormula(stored, fitted, refusal)


def _restore_side(stored: Json, labels: pd.Index, n_inputs: int) -> Side:
    def code(record: Json) -> str:
        text = []
        for piece in entry(record, "code", list):
            if type(piece) is not str:
                require(type(piece) is dict and len(piece) == 1, "a term has no code")
                position = entry(piece, "cells" if "cells" in piece else "input")
                piece = alias(count(position, "a term's input", n_inputs), raw="cells" in piece)
            text.append(piece)
        joined = "".join(text)
        require(all(k < n_inputs for k, _ in aliases_in(joined).values()), "a term lacks an input")
        return joined

    learnt = {}
    for record in entry(stored, "factors", list):
        calls = {code(c): restore_state(entry(c, "learnt")) for c in entry(record, "calls", list)}
        if (levels := entry(record, "levels", list, None)) is not None:
            levels = [restore_label(level) for level in levels]
            require(len(set(levels)) == len(levels), "a factor's levels are repeated")
        learnt[code(record)] = Learnt(calls, levels, entry(record, "spans_intercept", bool))
    factors = list(learnt)
    require(len(factors) == len(stored["factors"]), "a factor is repeated")
    terms = []
    for term in entry(stored, "terms", list):
        require(type(term) is list and len(set(term)) == len(term), "a term is no set of factors")
        terms.append(tuple(factors[count(k, "a term's factor", len(factors))] for k in term))
    require(len(set(map(frozenset, terms))) == len(terms), "a term is repeated")
    chosen = [terms[count(k, "a variable's term", len(terms))] for k in stored["variables"]]
    require(chosen and all(chosen), "a variable has no term")
    flags = parts(entry(stored, "reads_other_rows"), *[bool] * len(chosen))
    entangled = tuple(label for label, flag in zip(labels, flags, strict=True) if flag)
    return Side(terms, learnt, dict(zip(labels, chosen, strict=True)), entangled)


def _restore_names(
    stored: Json, trusted: bool, context: Mapping[str, Any]
) -> tuple[Names, list[str]]:
    """Return the objects that the formula names, and the names of those that are not here."""
    names, lacking = Names(), []
    for name, record in stored.items():
        require(type(record) is dict and len(record) == 1, "a name in the formula has no kind")
        if "value" in record:
            names[name] = restore_value(record["value"])
        elif "function" in record:
            if trusted and callable(context.get(name)):
                names[name] = context[name]
            else:
                lacking.append(name)
        else:
            module = entry(record, "module", str)
            require(re.fullmatch(r"\w+(\.\w+)*", module), "a module has no valid name")
            if trusted:  # importing runs code
                try:
                    names[name] = importlib.import_module(module)
                except ImportError:
                    lacking.append(module)
    return names, lacking
