"""A fitted formula, which computes the same variables for new rows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula

from ginicov._data.convert import is_pandas
from ginicov._data.evaluate import Evaluator, Inputs, Names
from ginicov._data.labels import name_list
from ginicov._data.selection import Source
from ginicov._data.syntax import aliases_in, label_of
from ginicov._data.table import Table, match_columns
from ginicov._typing import Array

_PROBE_ROWS = 16


@dataclass(frozen=True)
class Side:
    """One side of a fitted formula.

    `variables` maps each label to its name with aliases and its term. `entangled` has the labels
    whose value in a row depends on other rows in a way that no state records: ``x - x.mean()``.
    """

    spec: ModelSpec
    variables: dict[Hashable, tuple[str, Any]]
    entangled: tuple[Hashable, ...]

    @classmethod
    def fit(cls, terms: SimpleFormula, inputs: Inputs, names: Names) -> tuple["Side", Array]:
        """Evaluate `terms`, and return what was learnt and the values."""
        values, codes, spec = Evaluator(inputs, names).run(terms)
        term_of = {code: part.term for part in spec.structure for code in part.columns}
        variables = {label_of(code, inputs.columns): (code, term_of[code]) for code in codes}
        side = cls(spec, variables, ())
        return replace(side, entangled=side._find_entangled(inputs, names, values)), values

    def _find_entangled(self, inputs: Inputs, names: Names, values: Array) -> tuple[Hashable, ...]:
        """Compute a few rows on their own, and return the variables that come out otherwise."""
        computed = [
            label for label, (code, _) in self.variables.items() if code not in inputs.frame
        ]
        if not computed or len(values) < 2:
            return ()
        rows = np.linspace(len(values) - 1, 0, min(len(values) // 2, _PROBE_ROWS)).astype(int)
        few = replace(inputs, frame=inputs.frame.iloc[rows].reset_index(drop=True))
        try:
            again = Evaluator(few, names).run(self.spec)[0]
        except ValueError:
            return tuple(computed)
        # Allow for rounding, which may differ between the lanes of a vectorised function.
        size = np.abs(values[rows]).max(axis=0)
        differs = (np.abs(again - values[rows]) > 1e-9 * size).any(axis=0)
        return tuple(label for label, flag in zip(self.variables, differs, strict=True) if flag)

    @property
    def stateful(self) -> bool:
        """Whether a row's values depend on the other rows."""
        learnt_levels = any(
            "categories" in state and "levels=" not in code
            for code, (_, state) in self.spec.encoder_state.items()
        )
        return learnt_levels or any(self.spec.transform_state.values()) or bool(self.entangled)


@dataclass(frozen=True)
class FittedFormula:
    """The formula behind a table. `columns` are those of the data, which aliases refer to."""

    text: str
    columns: pd.Index
    names: Names
    sides: tuple[Side, ...]

    @property
    def stateful(self) -> bool:
        """Whether anything was learnt from the data."""
        return any(side.stateful for side in self.sides)

    def encode(self, data: Any, columns: pd.Index) -> Table:
        """Compute `columns` for new rows. An array has the inputs in order of first use."""
        if entangled := [k for side in self.sides for k in side.entangled if k in columns]:
            raise ValueError(
                f"{name_list(entangled)} cannot be computed for new data, because its value in a "
                "row depends on the other rows. Use center(), scale() or a fixed number instead."
            )
        term_of = {k: term for side in self.sides for k, (_, term) in side.variables.items()}
        terms = [term_of[label] for label in columns]
        needed = input_positions(terms)
        frame = match_columns(
            data, list(self.columns[needed]), list(self.columns[input_positions(term_of.values())])
        )
        cells = {position: frame.iloc[:, j] for j, position in enumerate(needed)}
        inputs = Inputs.gather(terms, cells, self.columns, Source(frame), "drop", 0)

        values = np.empty((len(inputs.frame), len(columns)))
        for side in self.sides:
            wanted = {side.variables[k]: j for j, k in enumerate(columns) if k in side.variables}
            if wanted and len(values):
                spec = side.spec.subset(list(dict.fromkeys(term for _, term in wanted)))
                block, codes, _ = Evaluator(inputs, self.names).run(spec)
                values[:, list(wanted.values())] = block[:, [codes.index(c) for c, _ in wanted]]
        return Table(values, is_pandas(data), columns, inputs.rows, self)


def input_positions(terms: Any) -> list[int]:
    """Return the positions of the columns that `terms` read, in order of first use."""
    found = aliases_in(list(terms)).values()
    return list(dict.fromkeys(position for position, _ in found))
