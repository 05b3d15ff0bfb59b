"""What the output describes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ginicov._data import Table
from ginicov._fit.fit import Fit


class Call(NamedTuple):
    """How a fit was asked for."""

    model: str  # the name of the public class
    options: Mapping[str, Any]  # those that only this class takes, such as `affine`
    missing: str
    cov_type: str
    named: Mapping[str, Any]  # `weights`, `freq_weights` and `groups`, if given as column names


class Subject(NamedTuple):
    """A fit with its labels. With Dask, or from a file without them, the table has no rows."""

    fitted: Fit
    table: Table
    call: Call

    @property
    def columns(self) -> pd.Index:
        """The labels of the variables."""
        return self.table.columns

    @property
    def nobs(self) -> int:
        """The number of rows, counting frequencies and those set aside."""
        return self.fitted.given.rows.totals.nobs

    def rows_of(self, data: Any, purpose: str) -> Table:
        """Return new data in the model's columns, or the fitted rows if `data` is None.

        The rows are adjusted for any groups and covariates, so that they lie about `location`.
        """
        if data is not None:
            return self.adjusted(self.table.encode(data))
        rows = self.fitted.given.rows.whole(purpose)
        return self.table if rows.x is self.table.values else replace(self.table, values=rows.x)

    def adjusted(self, new: Table) -> Table:
        """Adjust encoded new rows, in some or all of the columns, for covariates and groups."""
        if (regression := self.fitted.regression) is not None:
            assert new.covariates is not None
            offsets = regression.offsets(new.covariates.values)
            columns = self.columns.get_indexer(new.columns)
            new = replace(new, values=np.ascontiguousarray(new.values - offsets[:, columns]))
        if (centres := self.fitted.centres) is None:
            return new
        assert new.grouping is not None
        columns = self.columns.get_indexer(new.columns)
        return replace(new, values=centres.adjusted(new.values, new.grouping.codes, columns))


def component_labels(prefix: str, count: int) -> pd.Index:
    """Return PC1, PC2 and so on."""
    return pd.Index([f"{prefix}{k + 1}" for k in range(count)])
