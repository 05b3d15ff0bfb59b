"""What the analyses share: labels, signs, scores and the frame of a summary."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ginicov._data import Table, name_list
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult
from ginicov._linalg import scales
from ginicov._typing import Array

if TYPE_CHECKING:
    from ginicov._output.tables import Summary

# What a summary shows.
MOST_COMPONENTS = 10
_MOST_VARIABLES = 60
_ERRORS_UP_TO = 150  # columns


class Analysis(ABC):
    """An analysis of a fitted scatter matrix, with `_count` components."""

    _title: str
    _prefix: str
    _count: int

    def __init__(self, fitted: FittedScatter) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        components = "1 component" if self._count == 1 else f"{self._count} components"
        return f"<{type(self).__name__}: {self._fitted.name}, {components}>"

    def _repr_html_(self) -> str:
        return self._overview().as_html()

    def _overview(self) -> "Summary":
        """Return what a notebook shows, which must need no further pass over the data."""
        return self.summary()

    @abstractmethod
    def summary(self) -> "Summary":
        """Return the results as tables."""

    @property
    def _labels(self) -> pd.Index:
        return pd.Index([f"{self._prefix}{k + 1}" for k in range(self._count)])

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values[: self._count], index=self._labels, name=name, copy=True)

    def _frame(self, values: Array, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values[:, : self._count], index.copy(), self._labels, copy=True)

    def _project(self, table: Table, weights: Array, columns: Any = slice(None)) -> pd.DataFrame:
        """Return the combinations of the centred rows that the columns of `weights` give."""
        centred = table.values - self._fitted.location[columns]
        return self._frame(centred @ weights[:, : self._count], table.index)

    def _summary(self, facts: dict[str, Any]) -> "Summary":
        from ginicov._output.tables import Summary

        fitted = self._fitted
        summary = Summary(f"{self._title}: {fitted.name}")
        sizes = {"No. observations": fitted.rows.totals.nobs, "No. variables": fitted.rows.d}
        summary.add_facts(sizes | {"Rows dropped (missing)": fitted.model._left_out[0]} | facts)
        if fitted.table.formula is not None:
            summary.add_text(f"Formula: {fitted.table.formula}")
        if not fitted.fit.converged:
            summary.add_text("The scatter matrix did not converge. Raise maxiter.")
        return summary

    @contextmanager
    def _optional(self, summary: "Summary", what: str) -> Iterator[None]:
        """Turn a refusal into a note."""
        try:
            yield
        except ValueError as error:
            summary.add_text(f"{what} are left out. {error}")

    def _check_quick(self, member: str) -> None:
        """Keep slow standard errors out of a summary."""
        if self._fitted.rows.d > _ERRORS_UP_TO:
            raise ValueError(f"There are over {_ERRORS_UP_TO} columns; see {member}.")


def add_variables(summary: "Summary", title: str, frame: pd.DataFrame) -> None:
    """Add a table with a row for each variable, cut to a readable size."""
    shown = frame.iloc[:_MOST_VARIABLES, :MOST_COMPONENTS]
    if shown.shape != frame.shape:
        title += " (the first {} x {} of {} x {})".format(*shown.shape, *frame.shape)
    summary.add_table(title, shown)


def add_tests(summary: "Summary", title: str, frame: pd.DataFrame) -> None:
    """Add a table from `frame_of_tests`."""
    from ginicov._output.tables import p_value

    formats: dict[str, Callable[[Any], str]] = {"statistic": "{:.2f}".format, "pvalue": p_value}
    summary.add_table(title, frame, formats | {"df": _degrees_of_freedom})


def _degrees_of_freedom(df: float) -> str:
    return f"{round(df, 1):g}"


def frame_of_tests(results: Iterable[TestResult], index: pd.Index) -> pd.DataFrame:
    """Return a row for each test."""
    rows = [(result.statistic, result.df, result.pvalue) for result in results]
    return pd.DataFrame(rows, index, ["statistic", "df", "pvalue"])


def signs(loadings: Array) -> Array:
    """Return the signs that make each column's largest entry positive.

    Of entries that tie the first decides, so that rounding does not.
    """
    size = np.abs(loadings)
    first = (size >= (1 - 1e-6) * size.max(axis=0)).argmax(axis=0)
    return np.where(loadings[first, np.arange(loadings.shape[1])] < 0, -1.0, 1.0)


def column_scales(fitted: FittedScatter, purpose: str) -> Array:
    """Return each column's robust standard deviation, which must not be zero."""
    flat = (fitted.cov.diagonal() == 0) | (fitted.consistent_cov.diagonal() == 0)
    if flat.any():
        raise ValueError(
            f"{purpose} needs correlations, and there is no spread in "
            f"{name_list(fitted.columns[flat])}. Drop such columns."
        )
    return scales(fitted.consistent_cov)


def check_affine(fitted: FittedScatter, purpose: str) -> None:
    """Refuse an estimator whose results would depend on the columns' units."""
    if not fitted.affine:
        raise ValueError(
            f"{purpose} needs an affine equivariant estimator, which the {fitted.name} is not. "
            "Use GiniCov(data) or DuembgenCov(data)."
        )
