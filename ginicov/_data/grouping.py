"""The labels of the groups that `groups=` names, for the fitted rows and for new ones."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.convert import as_frame
from ginicov._data.labels import column_positions, name_list, quoted
from ginicov._typing import Mask, Positions


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each row's position among the sorted `labels` of the groups.

    The name of `labels` is the column in which new rows give their group. A fit that was saved
    without its rows has no `codes`, and lacks the labels of `n_withheld` small groups.
    """

    codes: Positions
    labels: pd.Index
    n_withheld: int = 0

    @classmethod
    def of(cls, vector: pd.Series) -> "Grouping":
        """Number the groups of some rows, none of which lacks a label."""
        name = "groups" if vector.name is None else vector.name
        if vector.dtype == np.int64 and len(vector) and np.ptp(vector.to_numpy() / 2) < len(vector):
            offsets = vector.to_numpy() - vector.min()  # counting is much faster than hashing
            used = np.bincount(offsets) > 0
            labels = pd.Index(np.flatnonzero(used) + vector.min(), name=name)
            return cls((used.cumsum() - 1)[offsets], labels)
        try:
            codes, labels = pd.factorize(vector, sort=True)
        except TypeError:
            raise TypeError("groups must hold labels, such as text or numbers.") from None
        return cls(codes.astype(np.intp), pd.Index(labels.tolist(), name=name, tupleize_cols=False))

    @property
    def name(self) -> Hashable:
        """The column that holds the groups."""
        return self.labels.name

    @property
    def count(self) -> int:
        """The number of groups."""
        return len(self.labels) + self.n_withheld

    def of_new_rows(self, data: Any, kept: Mask) -> "Grouping":
        """Return the groups of the `kept` rows of new data, which must be among these groups."""
        given = self._column(data)[kept]
        codes = self.labels.get_indexer(given)
        if (codes >= 0).all():
            return Grouping(codes, self.labels, self.n_withheld)
        if pd.isna(given).any():
            raise ValueError(
                f"Some new rows have no value in {quoted(self.name)}, so their group's location is "
                "unknown. Fill it in, or leave those rows out."
            )
        withheld = ", or one too small to be saved without its rows" * (self.n_withheld > 0)
        raise ValueError(
            f"The new rows have {name_list(given[codes < 0].unique())} in {quoted(self.name)}: a "
            f"group that the fit has not seen{withheld}. A row is measured from the location of "
            "its group, so leave those rows out, or fit again with rows from their groups."
        )

    def _column(self, data: Any) -> pd.Index:
        frame = data.to_frame().T if isinstance(data, pd.Series) else as_frame(data)
        if frame is not None and self.name in frame.columns:
            (position,) = column_positions([self.name], frame.columns, "new data")
            return pd.Index(frame.iloc[:, position], tupleize_cols=False)
        if frame is not None and self.name in frame.index.names:
            return frame.index.get_level_values(frame.index.names.index(self.name))
        raise ValueError(
            "This fit is within groups, so each new row needs its group. Pass a DataFrame that "
            f"has the groups in a column named {quoted(self.name)}."
        )
