"""What the output describes."""

from typing import Any, NamedTuple

import pandas as pd

from ginicov._data import Table
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.treated import Treatment


class Subject(NamedTuple):
    """A fit with its labels. With Dask the table has no rows."""

    fitted: FittedScatter
    table: Table
    model: str  # the class's name
    treatment: Treatment = Treatment()

    @property
    def columns(self) -> pd.Index:
        """The labels of the variables."""
        return self.table.columns

    def rows_of(self, data: Any, purpose: str) -> Table:
        """Return new data in the model's columns, or the fitted rows if `data` is None."""
        if data is not None:
            return self.table.encode(data)
        self.fitted.points(purpose)
        return self.table


def component_labels(prefix: str, count: int) -> pd.Index:
    """Return PC1, PC2 and so on."""
    return pd.Index([f"{prefix}{k + 1}" for k in range(count)])
