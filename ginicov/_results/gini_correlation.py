"""Schechtman and Yitzhaki's matrices, labelled."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ginicov._analyses.gini_correlation import GiniRanks
from ginicov._arguments import as_fraction
from ginicov._data import Table, column_positions
from ginicov._engine import public_calls
from ginicov._hypotheses.result import TestResult
from ginicov._typing import Array

if TYPE_CHECKING:
    from ginicov._output.tables import Summary


@public_calls
class GiniCorrelationResults:
    """The Gini covariances and correlations, from `GiniCorrelation.fit`.

    In each matrix the row's variable gives the values, and the column's the ranks.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.GiniCorrelation([[1, 1], [2, 4], [3, 2], [10, 3]]).fit().corr
         x0        x1
    x0  1.0  0.357143
    x1  0.4  1.000000
    """

    def __init__(self, ranks: GiniRanks, table: Table) -> None:
        self._ranks, self._table = ranks, table

    def __repr__(self) -> str:
        return f"<GiniCorrelationResults: {self.nobs} rows, {len(self._table.columns)} columns>"

    def _frame(self, matrix: Array) -> pd.DataFrame:
        columns = self._table.columns
        return pd.DataFrame(matrix, columns.view(), columns.view(), copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """4 Cov(X, F(Y)), in the units of X. The diagonal is the Gini mean difference."""
        return self._frame(self._ranks.cov)

    @property
    def corr(self) -> pd.DataFrame:
        """Each row of `cov` over its diagonal element."""
        return self._frame(self._ranks.corr)

    @property
    def nobs(self) -> int:
        """The number of rows used, counting `freq_weights`."""
        return self._ranks.totals.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._table.n_dropped

    @property
    def df_inference(self) -> float:
        """The degrees of freedom behind the standard errors, from the rows, clusters or cosines."""
        return float(self._ranks.df)

    def std_errors(self, of: Literal["corr", "cov"] = "corr") -> pd.DataFrame:
        """Return the jackknife's standard errors of `corr` or `cov`."""
        return self._frame(self._ranks.errors[_target(of)])

    def conf_int(self, alpha: float = 0.05, of: Literal["corr", "cov"] = "corr") -> pd.DataFrame:
        """Return 1 - `alpha` confidence intervals, indexed by (values, ranks).

        They are symmetric on Fisher's z for a correlation and on the log scale for a mean
        difference, and never narrower than chance alone would make them for independent columns.
        """
        lower, upper = self._ranks.interval(_target(of), as_fraction(alpha, "alpha"))
        labels = self._table.columns.to_flat_index()
        codes = np.indices(lower.shape).reshape(2, -1)
        index = pd.MultiIndex([labels, labels], codes, names=["values", "ranks"])
        return pd.DataFrame({"lower": lower.ravel(), "upper": upper.ravel()}, index)

    def test_symmetry(self, a: Any, b: Any) -> TestResult:
        """Test that the two correlations of the columns `a` and `b` are equal.

        They are if the columns can be swapped after a linear change of each, as at an elliptical
        distribution.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCorrelation(statecrime.load_pandas().data).fit()
        >>> res.test_symmetry("murder", "poverty").df
        1
        """
        i, j = column_positions([a, b], self._table.columns, "test_symmetry")
        return self._ranks.symmetry(i, j, f"corr({a}, {b}) = corr({b}, {a})")

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the mean differences and correlations, with 1 - `alpha` intervals."""
        from ginicov._output.summaries.gini_correlation import summarize

        return summarize(self._ranks, self._table, as_fraction(alpha, "alpha"))


def _target(of: str) -> str:
    if of not in ("corr", "cov"):
        raise ValueError(f"of must be 'corr' or 'cov', not {of!r}.")
    return of
