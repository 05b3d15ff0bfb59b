"""Canonical correlations straight from data or a formula."""

from typing import Any

import pandas as pd

from ginicov._data import Table, caller_context, column_positions, two_block_table
from ginicov._data.convert import array_values, as_frame, default_columns
from ginicov._data.labels import is_label
from ginicov._engine import public_calls
from ginicov._engine.rows import is_dask
from ginicov._models.estimators import GiniCov
from ginicov._results.cca import CCAResults
from ginicov._results.selectors import block_positions

_BY_ROW = ("weights", "freq_weights", "groups")  # the options that may name a column


@public_calls
class GiniCCA:
    """Canonical correlation analysis on the affine equivariant Gini matrix of two blocks.

    Parameters
    ----------
    data : DataFrame or array_like
        Columns in neither block are ignored. An array's columns are named x0, x1, ...
    x, y : column name or list of them
        The blocks.
    **options
        `reference`, `location`, `weights`, `freq_weights`, `groups`, `missing` and `resistant`; see
        `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> df = statecrime.load_pandas().data
    >>> gcov.GiniCCA.from_formula("murder + violent ~ poverty + urban", df).fit()
    <CCAResults: affine equivariant Gini covariance, 2 components>
    """

    def __init__(self, data: Any, x: Any, y: Any, **options: Any) -> None:
        if isinstance(data, Table):
            self._model, self._x, self._y = GiniCov(data, affine=True, **options), x, y
            return
        frame = as_frame(_in_memory(data))
        if frame is None:
            values = array_values(data)
            frame = pd.DataFrame(values, columns=default_columns(values.shape[1]), copy=False)
        columns = frame.columns
        first, second = block_positions(x, y, columns)
        used = {*first, *second}
        for name in _BY_ROW:
            if options.get(name) is not None and is_label(options[name], columns):
                used.update(column_positions(options[name], columns, name))
        self._model = GiniCov(frame.iloc[:, sorted(used)], affine=True, **options)
        self._x, self._y = list(columns[first]), list(columns[second])

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> "GiniCCA":
        """Build the model from ``"y1 + y2 ~ x1 + x2"``. A formula is code: use only trusted ones.

        The options are the constructor's.
        """
        rows = {k: options.pop(k) for k in (*_BY_ROW, "missing") if k in options}
        table, y, x = two_block_table(formula, _in_memory(data), context=caller_context(1), **rows)
        return cls(table, x, y, **options)

    def __repr__(self) -> str:
        rows = self._model._rows.totals.nobs
        return f"<GiniCCA: {rows} rows, {len(self._x)} x and {len(self._y)} y columns>"

    def fit(self, **options: Any) -> CCAResults:
        """Estimate the canonical correlations. The options are those of `ScatterModel.fit`."""
        return self._model.fit(**options).cca(self._x, self._y)


def _in_memory(data: Any) -> Any:
    if is_dask(data):
        raise TypeError("GiniCCA needs its data in memory. Use GiniCov(data).fit().cca(x, y).")
    return data
