"""What the results of the analyses share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ginicov._engine import public_calls
from ginicov._hypotheses.result import TestResult
from ginicov._output.subject import Subject, component_labels
from ginicov._typing import Array

if TYPE_CHECKING:
    from ginicov._output.tables import Summary


@public_calls
class Analysis(ABC):
    """An analysis of a fitted scatter matrix, with `count` components."""

    def __init__(self, subject: Subject, prefix: str, count: int) -> None:
        self._subject, self._fitted = subject, subject.fitted
        self._labels, self._count = component_labels(prefix, count), count

    def __repr__(self) -> str:
        components = "1 component" if self._count == 1 else f"{self._count} components"
        return f"<{type(self).__name__}: {self._fitted.recipe.name}, {components}>"

    def _repr_html_(self) -> str:
        return self._overview().as_html()

    def _overview(self) -> "Summary":
        """Return what a notebook shows, which must need no further pass over the data."""
        return self.summary()

    @abstractmethod
    def summary(self) -> "Summary":
        """Return the results as tables."""

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values[: self._count], self._labels.copy(), name=name, copy=True)

    def _frame(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame:
        """Label a column for each component, and by default a row for each variable."""
        index = self._subject.columns if index is None else index
        return pd.DataFrame(values[:, : self._count], index.copy(), self._labels.copy(), copy=True)

    def _scores(self, data: Any, weights: Array) -> pd.DataFrame:
        """Return the combinations of the centred rows that the columns of `weights` give."""
        table = self._subject.rows_of(data, "scores")
        return self._frame(self._fitted.scatter.centred(table.values) @ weights, table.index)


def frame_of_tests(results: Iterable[TestResult], index: pd.Index) -> pd.DataFrame:
    """Return a row for each test."""
    rows = [(result.statistic, result.df, result.pvalue) for result in results]
    return pd.DataFrame(rows, index, ["statistic", "df", "pvalue"])
