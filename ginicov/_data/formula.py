"""Tables from formulas."""

import re
import sys
from collections import ChainMap
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ginicov._data.convert import array_values, check_width, default_columns, non_numeric_kind
from ginicov._data.labels import column_positions, name_list
from ginicov._data.lineup import snapshot
from ginicov._data.selection import Source
from ginicov._data.syntax import aliases_in, label_of, scan
from ginicov._data.table import Table
from ginicov._engine import progress
from ginicov._typing import Array

if TYPE_CHECKING:
    from ginicov._data.fitted_formula import Side


@dataclass(frozen=True)
class Term:
    """A term of a linear model: its name, its factors' names and its columns in the design."""

    name: str
    factors: frozenset[str]
    positions: tuple[int, ...]


@dataclass(frozen=True)
class Design:
    """The right side of a model, with rows in line with the response's.

    `values`, `columns` and `terms` leave out the intercept; `intercept` says if there is one.
    `categories` has a column of levels for each categorical factor, under the factor's name.
    """

    values: Array
    columns: pd.Index
    terms: tuple[Term, ...]
    intercept: bool
    categories: pd.DataFrame


def caller_context(depth: int = 1) -> Mapping[str, Any]:
    """Return the names in scope `depth` calls above the function that calls this one.

    ``from_formula`` passes 1 to see the names of its own caller.
    """
    frame = sys._getframe(depth + 1)
    while frame.f_globals is vars(progress) and frame.f_back:  # the wrapper of a public call
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def formula_table(
    formula: str, data: Any, *, context: Mapping[str, Any], adjusts: bool = False, **options: Any
) -> Table:
    """Return the variables of a formula.

    If the caller `adjusts` for covariates, the formula may have two sides. The left one then gives
    the variables, and the right one the table's `covariates`. The options are those of
    `make_table`, and `skip`: columns that ``.`` does not stand for.
    """
    problem = _Problem(formula, data, context, is_model=True, **options)
    if not problem.two_sided:
        return problem.table([problem.right])[0]
    if not adjusts:
        raise _one_side_only(formula)
    table, design = problem.model()
    if not design.intercept:
        raise ValueError(
            f"The formula {formula!r} has no intercept, but a scatter matrix is always taken about "
            "a centre. Remove '- 1' or '0 +'."
        )
    if design.columns.empty:
        raise ValueError(
            f"The formula {formula!r} has no covariate that varies. For the scatter matrix of the "
            "variables themselves, use one side, as in '~ a + b'."
        )
    return table


def two_block_table(
    formula: str, data: Any, *, context: Mapping[str, Any], **options: Any
) -> tuple[Table, list[Hashable], list[Hashable]]:
    """Return one table of both sides' variables, and the labels on the left and on the right."""
    problem = _Problem(formula, data, context, needs_left=True, **options)
    table, (left, right) = problem.table([problem.left, problem.right])
    return table, left, right


def model_table(
    formula: str, data: Any, *, context: Mapping[str, Any], **options: Any
) -> tuple[Table, Design]:
    """Return the responses and the design of a linear model. Text on the right is categorical."""
    options.setdefault("imputable", False)
    return _Problem(formula, data, context, needs_left=True, is_model=True, **options).model()


def formula_inputs(formula: str, columns: pd.Index, skip: Collection[Hashable] = ()) -> pd.Index:
    """Return the columns that a formula reads, without evaluating it or looking at any cell."""
    from ginicov._data.evaluate import input_positions, parse

    syntax, frame = scan(formula, columns), pd.DataFrame(columns=columns)
    terms = []
    for side, other in (syntax.left, syntax.right), (syntax.right, syntax.left):
        terms += parse(side, frame, _dot(columns, other, skip))[0]
    return columns[input_positions(terms)]


def _dot(columns: pd.Index, other_side: str, skip: Collection[Hashable]) -> Iterator[int]:
    """Return the positions of the columns that neither the other side nor `skip` names."""
    used = {columns[position] for position, _ in aliases_in(other_side).values()} | set(skip)
    return (j for j, label in enumerate(columns) if label not in used)


class _Problem:
    """A parsed formula, with the rows kept of the columns that it reads.

    If it `is_model` and has two sides, the right one holds covariates, which are never imputed.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        context: Mapping[str, Any],
        *,
        needs_left: bool = False,
        is_model: bool = False,
        weights: Any = None,
        freq_weights: Any = None,
        groups: Any = None,
        missing: str = "drop",
        min_rows: int = 2,
        imputable: bool = True,
        skip: Collection[Hashable] = (),
    ) -> None:
        # formulaic takes a noticeable time to import, and most fits have no formula.
        from ginicov._data.evaluate import Inputs, Names, input_positions, parse

        source = Source(data, weights=weights, freq_weights=freq_weights, groups=groups)
        frame = source.frame
        if frame is None:
            values = array_values(source.data)
            frame = pd.DataFrame(values, columns=default_columns(values.shape[1]), copy=False)
        columns = frame.columns.view()
        syntax = scan(formula, columns)
        self.two_sided = bool(syntax.left)
        if needs_left and not self.two_sided:
            raise ValueError(f"The formula {formula!r} needs two sides, as in 'y1 + y2 ~ x1 + x2'.")
        is_model, skip = is_model and self.two_sided, [*source.taken.values(), *skip]
        responses = _dot(columns, syntax.right, skip)
        if is_model:
            responses = (j for j in responses if non_numeric_kind(frame.iloc[:, j]) is None)
        self.left, doubts = parse(syntax.left, frame, responses) if self.two_sided else ([], [])
        self.right, more = parse(syntax.right, frame, _dot(columns, syntax.left, skip))
        self.formula, self.warns, self.imputable = formula, min_rows > 0, imputable
        self.doubts = (*doubts, *more)
        self.names = Names.used_by(syntax, context, frame)
        terms = [*self.left, *self.right]
        positions = input_positions(terms)
        if not positions:
            raise ValueError(f"The formula {formula!r} uses no column of the data.")
        check_width(len(positions))
        # Refuses a repeated label that "." has brought in.
        column_positions(list(dict.fromkeys(columns[positions])), columns, "formula")
        cells = {position: frame.iloc[:, position] for position in positions}
        terms, required = (self.left, self.right) if is_model else (terms, [])
        self.inputs = Inputs.gather(terms, cells, columns, source, missing, min_rows, required)
        self.frame = snapshot(frame) if min_rows else None  # a partition has no use for it

    def model(self) -> tuple[Table, Design]:
        """Return the table of the responses with their covariates, and the covariates' terms."""
        from ginicov._data.factors import Evaluator
        from ginicov._data.fitted_formula import Side

        evaluator = Evaluator(self.inputs, self.names, implicit_factors=True)
        side, values = Side.fit(self.right, evaluator)
        covariates = Table(values, self.inputs.source.labelled, side.labels, self.inputs.rows)
        table = self.table([self.left], side, covariates)[0]

        def name(code: str) -> str:
            return str(label_of(code, self.inputs.columns))

        terms = tuple(
            Term(
                name(":".join(term)),
                frozenset(map(name, term)),
                tuple(j for j, other in enumerate(side.variables.values()) if other == term),
            )
            for term in self.right
            if term
        )
        levels = {str(label): cells.array for label, cells in evaluator.categories.items()}
        return table, Design(
            values,
            side.labels.map(str),
            terms,
            intercept=() in self.right,
            categories=pd.DataFrame(dict(sorted(levels.items())), index=table.index),
        )

    def table(
        self, parts: list[Any], right: "Side | None" = None, covariates: Table | None = None
    ) -> tuple[Table, list[list[Hashable]]]:
        """Return the table of the variables in `parts`, and the labels of each part."""
        from ginicov._data.factors import Evaluator
        from ginicov._data.fitted_formula import FittedFormula, Side

        inputs = self.inputs
        fitted = (Side.fit(part, Evaluator(inputs, self.names)) for part in parts)
        sides, blocks = zip(*fitted, strict=True)
        labels = [list(side.variables) for side in sides]
        if not all(labels):
            raise ValueError(
                f"The formula {self.formula!r} gives no variable where one is needed. "
                "An intercept is none, and nor is a factor with one level."
            )
        columns = pd.Index([label for part in labels for label in part], tupleize_cols=False)
        if not columns.is_unique:
            twice = name_list(columns[columns.duplicated()])
            raise ValueError(f"formula: {twice} is on both sides. Keep it on one.")
        values = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
        formula = FittedFormula(self.formula, inputs.columns, self.names, sides, right, self.doubts)
        # A formula that mentions a code for missing values, such as 999, is taken to handle it.
        mentioned = {float(number) for number in re.findall(r"\b\d+\.?\d*", self.formula)}
        codes = tuple(code for code in inputs.missing_codes() if abs(code.value) not in mentioned)
        source = inputs.source
        table = Table(
            values, source.labelled, columns, inputs.rows, formula, self.frame, codes, covariates
        )
        if self.warns:
            table.warn(self.imputable, source.known_codes)
        return table, labels


def _one_side_only(formula: str) -> ValueError:
    return ValueError(
        f"The formula {formula!r} has two sides, but covariates cannot be used here: write "
        "'~ a + b'. GiniCov, DuembgenCov and SampleCov adjust for covariates, on data in memory. "
        "For two blocks of variables use GiniCCA, and to test the terms of a model GiniMANOVA."
    )
