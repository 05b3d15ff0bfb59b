"""A fitted formula, which computes the same variables for new rows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.convert import is_pandas
from ginicov._data.evaluate import Inputs, Names, Product, input_positions
from ginicov._data.factors import Evaluator, Learnt
from ginicov._data.inverse import Inverse, find_inverse
from ginicov._data.labels import column_positions, name_list, quoted
from ginicov._data.selection import Source
from ginicov._data.syntax import is_plain, label_of
from ginicov._data.table import Table, match_columns
from ginicov._typing import Array

_PROBE_ROWS = 16


@dataclass(frozen=True)
class Side:
    """One side of a fitted formula.

    `variables` maps each label to its term. `entangled` has the labels whose value in a row
    depends on other rows in a way that no state records, as in ``x - x.mean()``.
    """

    terms: list[Product]
    learnt: dict[str, Learnt]
    variables: dict[Hashable, Product]
    entangled: tuple[Hashable, ...]

    @classmethod
    def fit(cls, terms: list[Product], evaluator: Evaluator) -> tuple["Side", Array]:
        """Evaluate `terms`, and return what was learnt and the values."""
        inputs = evaluator.inputs
        for term in terms:
            if (lacking := inputs.missing_in(term)) is not None and lacking.all():
                raise ValueError(
                    f"Every value is missing in {quoted(label_of(':'.join(term), inputs.columns))}"
                    ", so there is nothing to impute from. Leave that out."
                )
        values, term_of = evaluator.run(terms)
        variables = {label_of(code, inputs.columns): term for code, term in term_of.items()}
        side = cls(terms, evaluator.learnt, variables, ())
        return replace(side, entangled=side._find_entangled(evaluator, values)), values

    def _find_entangled(self, evaluator: Evaluator, values: Array) -> tuple[Hashable, ...]:
        """Compute a few rows on their own, and return the variables that come out otherwise."""
        inputs = evaluator.inputs
        computed = [label for label, term in self.variables.items() if not is_plain(term)]
        if not computed or len(values) < 2:
            return ()
        rows = np.linspace(len(values) - 1, 0, min(len(values) // 2, _PROBE_ROWS)).astype(int)
        for term in self.terms:  # so that each term is seen
            if (lacking := inputs.missing_in(term)) is not None and lacking[rows].sum() > len(
                rows
            ) - 2:
                rows = np.union1d(rows, np.flatnonzero(~lacking)[:2])[::-1]
        few = replace(
            inputs,
            frame=inputs.frame.iloc[rows].reset_index(drop=True),
            missing={position: mask[rows] for position, mask in inputs.missing.items()},
        )
        try:
            again = evaluator.for_rows(few).run(self.terms)[0]
        except ValueError:
            return tuple(computed)
        # Allow for rounding, which may differ between the lanes of a vectorised function.
        size = np.fmax.reduce(np.abs(values[rows]), axis=0)
        differs = (np.abs(again - values[rows]) > 1e-9 * size).any(axis=0)
        return tuple(label for label, flag in zip(self.variables, differs, strict=True) if flag)

    @property
    def labels(self) -> pd.Index:
        """The labels of the variables."""
        return pd.Index(list(self.variables), tupleize_cols=False)

    @property
    def stateful(self) -> bool:
        """Whether a row's values depend on the other rows."""
        return bool(self.entangled) or any(
            any(state.transforms.values()) or (state.levels is not None and "levels=" not in code)
            for code, state in self.learnt.items()
        )


@dataclass(frozen=True)
class FittedFormula:
    """The formula behind a table.

    `columns` are those of the data, which the aliases refer to. `sides` give the table's variables,
    and `covariates` is the right side of a regression, where text is categorical without C().
    """

    text: str
    columns: pd.Index
    names: Names
    sides: tuple[Side, ...]
    covariates: Side | None = None
    doubts: tuple[str, ...] = ()

    @property
    def all_sides(self) -> tuple[Side, ...]:
        """The sides that give the variables, and then that of any covariates."""
        return self.sides if self.covariates is None else (*self.sides, self.covariates)

    @property
    def stateful(self) -> bool:
        """Whether anything was learnt from the data."""
        return any(side.stateful for side in self.all_sides)

    def inverse(self, label: Hashable) -> Inverse | None:
        """Return the way from a variable back to the column that it reads, if there is one."""
        side = next(side for side in self.sides if label in side.variables)
        code, *others = side.variables[label]
        learnt = side.learnt[code]
        if others or learnt.levels is not None:  # a product of factors, or a dummy
            return None
        return find_inverse(code, self.columns, self.names, learnt.transforms)

    def encode(self, data: Any, columns: pd.Index, missing: str) -> Table:
        """Compute `columns` and any covariates for new rows.

        An array must hold the formula's inputs in the order of their first use.
        """
        right = self.covariates
        entangled = [k for side in self.sides for k in side.entangled if k in columns]
        if entangled := entangled + ([] if right is None else list(right.entangled)):
            raise ValueError(
                f"{name_list(entangled)} cannot be computed for new data, because its value in a "
                "row depends on the other rows. Use center(), scale() or a fixed number instead."
            )
        term_of = {k: term for side in self.sides for k, term in side.variables.items()}
        terms = [term_of[label] for label in columns]
        required = [] if right is None else right.terms
        needed = input_positions([*terms, *required])
        everything = input_positions([*term_of.values(), *required])
        frame = match_columns(data, list(self.columns[needed]), list(self.columns[everything]))
        cells = {position: frame.iloc[:, j] for j, position in enumerate(needed)}
        inputs = Inputs.gather(terms, cells, self.columns, Source(frame), missing, 0, required)

        values = np.full((len(inputs.frame), len(columns)), np.nan)
        seen = {t for t in terms if (lacking := inputs.missing_in(t)) is None or not lacking.all()}
        for side in self.sides:
            wanted = {
                j: label
                for j, label in enumerate(columns)
                if label in side.variables and term_of[label] in seen
            }
            if wanted and len(values):
                evaluator = Evaluator(inputs, self.names, side.learnt)
                block, codes = evaluator.run(side.terms, [term_of[k] for k in wanted.values()])
                labels = [label_of(code, self.columns) for code in codes]
                places = column_positions(list(wanted.values()), labels, "formula")
                values[:, list(wanted)] = block[:, places]
        covariates = None if right is None else self._covariates(right, inputs, is_pandas(data))
        return Table(values, is_pandas(data), columns, inputs.rows, self, covariates=covariates)

    def _covariates(self, side: Side, inputs: Inputs, labelled: bool) -> Table:
        values: Array = np.empty((0, len(side.variables)))
        if len(inputs.frame):
            evaluator = Evaluator(inputs, self.names, side.learnt, implicit_factors=True)
            values = evaluator.run(side.terms)[0]
        return Table(values, labelled, side.labels, inputs.rows)
