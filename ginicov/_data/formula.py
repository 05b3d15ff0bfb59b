"""Tables from formulas."""

import re
import sys
from collections import ChainMap
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.convert import array_values, check_width, default_columns
from ginicov._data.labels import column_positions, name_list
from ginicov._data.lineup import snapshot
from ginicov._data.selection import Source
from ginicov._data.syntax import aliases_in, label_of, scan
from ginicov._data.table import Table
from ginicov._typing import Array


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
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def formula_table(formula: str, data: Any, *, context: Mapping[str, Any], **options: Any) -> Table:
    """Return the variables of a one-sided formula.

    The options are those of `make_table`, and `skip`: columns that ``.`` does not stand for.
    """
    problem = _Problem(formula, data, context, two_sided=False, **options)
    return problem.table(problem.right)[0]


def two_block_table(
    formula: str, data: Any, *, context: Mapping[str, Any], **options: Any
) -> tuple[Table, list[Hashable], list[Hashable]]:
    """Return one table of both sides' variables, and the labels on the left and on the right."""
    problem = _Problem(formula, data, context, two_sided=True, **options)
    table, (left, right) = problem.table(problem.left, problem.right)
    return table, left, right


def model_table(
    formula: str, data: Any, *, context: Mapping[str, Any], **options: Any
) -> tuple[Table, Design]:
    """Return the responses and the design of a linear model. Text on the right is categorical."""
    from ginicov._data.factors import Evaluator

    options.setdefault("imputable", False)
    problem = _Problem(formula, data, context, two_sided=True, is_model=True, **options)
    table = problem.table(problem.left)[0]
    evaluator = Evaluator(problem.inputs, problem.names, implicit_factors=True)
    values, term_of = evaluator.run(problem.right)

    def name(code: str) -> str:
        return str(label_of(code, problem.inputs.columns))

    terms = tuple(
        Term(
            name(":".join(term)),
            frozenset(map(name, term)),
            tuple(j for j, other in enumerate(term_of.values()) if other == term),
        )
        for term in problem.right
        if term
    )
    levels = {str(label): cells.array for label, cells in evaluator.categories.items()}
    return table, Design(
        values,
        pd.Index([name(code) for code in term_of]),
        terms,
        intercept=() in problem.right,
        categories=pd.DataFrame(dict(sorted(levels.items())), index=table.index),
    )


def formula_inputs(formula: str, columns: pd.Index, skip: Collection[Hashable] = ()) -> pd.Index:
    """Return the columns that a one-sided formula reads, without evaluating it."""
    from ginicov._data.evaluate import input_positions, parse

    dot = (j for j, label in enumerate(columns) if label not in skip)
    terms = parse(scan(formula, columns).right, pd.DataFrame(columns=columns), dot)[0]
    return columns[input_positions(terms)]


class _Problem:
    """A parsed formula with the rows kept of the columns that it reads."""

    def __init__(
        self,
        formula: str,
        data: Any,
        context: Mapping[str, Any],
        *,
        two_sided: bool,
        is_model: bool = False,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
        min_rows: int = 2,
        imputable: bool = True,
        skip: Collection[Hashable] = (),
    ) -> None:
        # formulaic takes a noticeable time to import, and most fits have no formula.
        from ginicov._data.evaluate import Inputs, Names, input_positions, parse

        source = Source(data, weights=weights, freq_weights=freq_weights)
        frame = source.frame
        if frame is None:
            values = array_values(source.data)
            frame = pd.DataFrame(values, columns=default_columns(values.shape[1]), copy=False)
        columns = frame.columns.view()
        syntax = scan(formula, columns)
        _check_sides(formula, syntax.left, two_sided)

        def parse_side(side: str, other: str) -> Any:
            used = {columns[position] for position, _ in aliases_in(other).values()}
            used |= {*source.taken.values(), *skip}
            dot = (j for j, label in enumerate(columns) if label not in used)
            terms, doubts = parse(side, frame, dot)
            self.doubts += doubts
            return terms

        self.formula, self.warns, self.imputable = formula, min_rows > 0, imputable
        self.doubts: list[str] = []
        self.left = parse_side(syntax.left, syntax.right) if two_sided else []
        self.right = parse_side(syntax.right, syntax.left)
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

    def table(self, *parts: Any) -> tuple[Table, list[list[Hashable]]]:
        """Return the table of the variables in `parts`, and the labels of each part."""
        from ginicov._data.recipe import FittedFormula, Side

        inputs = self.inputs
        sides, blocks = zip(*(Side.fit(part, inputs, self.names) for part in parts), strict=True)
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
        recipe = FittedFormula(self.formula, inputs.columns, self.names, sides, tuple(self.doubts))
        # A formula that mentions a code deals with it.
        mentioned = {float(number) for number in re.findall(r"\b\d+\.?\d*", self.formula)}
        codes = tuple(code for code in inputs.missing_codes() if abs(code.value) not in mentioned)
        source = inputs.source
        table = Table(values, source.labelled, columns, inputs.rows, recipe, self.frame, codes)
        if self.warns:
            table.warn(self.imputable, source.known_codes)
        return table, labels


def _check_sides(formula: str, left: str, two_sided: bool) -> None:
    if two_sided and not left:
        raise ValueError(f"The formula {formula!r} needs two sides, as in 'y1 + y2 ~ x1 + x2'.")
    if left and not two_sided:
        raise ValueError(
            f"The formula {formula!r} has two sides, but a scatter matrix has no response: write "
            "'~ a + b'. For two blocks of variables use GiniCCA, and for a model GiniMANOVA."
        )
