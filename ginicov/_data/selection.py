"""Which rows take part: weights, groups and missing values."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.convert import as_array, as_frame, as_series, is_pandas, vector_values
from ginicov._data.grouping import Grouping
from ginicov._data.labels import column_positions, counted, is_label, name_list, quoted
from ginicov._typing import Array, Mask

# Beyond this, float64 no longer counts in steps of one.
MAX_FREQUENCY = 2.0**53


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows of the input and what became of them. A mask of None means all are kept.

    `elsewhere` counts the kept, the dropped and the weightless rows of data that are not here.
    """

    count: int
    index: pd.Index | None
    kept: Mask | None = None
    dropped: Mask | None = None
    missing_counts: Mapping[Hashable, int] = field(default_factory=dict)
    weights: Array | None = None
    freq: Array | None = None
    weight_scale: float = 1.0
    keeps_missing: bool = False
    elsewhere: tuple[int, int, int] | None = None
    grouping: Grouping | None = None


class Source:
    """The caller's data, with the arguments that give a value for each row.

    Each of `per_row` is None, the name of a column, a Series or an array-like.
    """

    def __init__(self, data: Any, **per_row: Any) -> None:
        self.labelled = is_pandas(data)
        self.frame = as_frame(data)
        self.data = as_array(data) if self.frame is None else self.frame
        self.count = len(self.data)
        # A view, so that renaming the caller's index later does not reach the results.
        self.index = None if self.frame is None else self.frame.index.view()
        self.taken: dict[str, Hashable] = {}
        self.vectors = {
            argument: self._line_up(value, argument)
            for argument, value in per_row.items()
            if value is not None
        }

    def _line_up(self, value: Any, argument: str) -> pd.Series:
        if is_label(value, () if self.frame is None else self.frame.columns):
            if self.frame is None:
                raise TypeError(
                    f"{argument}={quoted(value)} is taken as a column name, but the data have no "
                    "named columns. Pass one value for each row."
                )
            (position,) = column_positions([value], self.frame.columns, argument)
            self.taken[argument] = value
            return self.frame.iloc[:, position]
        names = () if self.frame is None else self.frame.columns
        several = isinstance(value, list) and 0 < len(value) < self.count
        if argument == "groups" and several and all(is_label(v, ()) and v in names for v in value):
            raise ValueError(
                f"groups takes one column, not the list {value}. For a group of each combination "
                f"of their values, pass data.groupby({value}).ngroup()."
            )
        vector = in_line(value, argument, self.index if self.labelled else None, self.count)
        # New rows give their group under its name. A Series such as `data.age > 50` has inherited
        # the name of a column that holds something else.
        return vector.rename(None) if argument == "groups" and self._misnamed(vector) else vector

    def _misnamed(self, vector: pd.Series) -> bool:
        """Tell whether a Series has the name of one of the data's columns, but other values."""
        if self.frame is None or vector.name not in list(self.frame.columns):
            return False
        column = self.frame.iloc[:, list(self.frame.columns).index(vector.name)]
        if vector.array.equals(column.array):
            return False
        given = vector.notna().to_numpy()
        own, other = (part[given].to_numpy(object, na_value=None) for part in (vector, column))
        return not np.array_equal(own, other)

    @property
    def known_codes(self) -> Collection[float]:
        """The codes for missing values of which `ginicov.read` has warned."""
        return () if self.frame is None else self.frame.attrs.get("ginicov.codes", ())

    def row_name(self, position: Any) -> str:
        """Name a row of the input in a message."""
        return f"row {quoted(position if self.index is None else self.index[position])}"

    def select(
        self, holes: dict[Hashable, Mask], missing: str, min_rows: int, lost: Mask | None = None
    ) -> Selection:
        """Decide which rows stay, given where each column with missing values has them.

        `lost` marks the rows whose missing values cannot be imputed.
        """
        check_missing_option(missing)
        keeps_missing = missing == "impute"
        if not holes and not self.vectors and self.count >= min_rows:
            return Selection(self.count, self.index, keeps_missing=keeps_missing)

        dropped = np.zeros(self.count, dtype=bool) if lost is None else lost.copy()
        if not keeps_missing:
            for mask in holes.values():
                dropped |= mask
        weights, freq = self._weights("weights"), self._weights("freq_weights")
        holes = dict(holes)
        for argument, vector in self.vectors.items():
            absent = {"weights": weights, "freq_weights": freq}.get(argument, vector)
            if (mask := np.asarray(pd.isna(absent))).any():
                label = self.taken.get(argument, f"({argument})")
                holes[label] = mask | holes.get(label, False)
                dropped |= mask
        if holes and missing == "raise":
            raise ValueError(
                f"There are missing values in {name_list(holes)}, the first in "
                f"{self.row_name(dropped.argmax())}. Fill them in, or pass missing='drop'."
            )

        kept, scale = ~dropped, 1.0
        if freq is not None:
            kept &= freq > 0
        if weights is not None:
            weights, scale = in_unit_range(weights, kept)
            kept &= weights > 0
        if np.count_nonzero(kept) < min_rows:
            raise ValueError(_too_few_rows(kept, dropped, holes, min_rows))
        return Selection(
            self.count,
            self.index,
            None if kept.all() else kept,
            dropped if holes else None,
            {label: int(np.count_nonzero(mask)) for label, mask in holes.items()},
            None if weights is None else weights[kept],
            None if freq is None else freq[kept],
            scale,
            keeps_missing,
            grouping=Grouping.of(self.vectors["groups"][kept])
            if "groups" in self.vectors
            else None,
        )

    def _weights(self, argument: str) -> Array | None:
        if argument not in self.vectors:
            return None
        weights = vector_values(self.vectors[argument], argument)
        rules = [(weights < 0, "must not be negative"), (np.isinf(weights), "must be finite")]
        if argument == "freq_weights":
            rules += [
                (np.floor(weights) < weights, "must be whole numbers (use weights= for others)"),
                (weights > MAX_FREQUENCY, "must be at most 2**53"),
            ]
        for broken, rule in rules:
            if broken.any():
                first = broken.argmax()
                raise ValueError(
                    f"{argument} {rule}, but {self.row_name(first)} has {quoted(weights[first])}."
                )
        return weights


def in_unit_range(weights: Array, kept: Mask | bool) -> tuple[Array, float]:
    """Divide the weights by the power of two that puts the largest in [1, 2). Return both."""
    exponent = int(np.frexp(weights.max(where=kept, initial=0.0))[1]) - 1
    with np.errstate(under="ignore", over="ignore"):
        return np.ldexp(weights, -exponent), 2.0**exponent


def check_missing_option(missing: str) -> None:
    """Refuse an unknown way to treat missing values."""
    if missing not in ("drop", "raise", "impute"):
        raise ValueError(f"missing must be 'drop', 'raise' or 'impute', not {missing!r}.")


def in_line(value: Any, argument: str, index: pd.Index | None, count: int) -> pd.Series:
    """Return a value for each input row: by `index` if both have one, and else by position."""
    vector = as_series(value, argument)
    if index is not None and isinstance(value, pd.Series) and not value.index.equals(index):
        return _aligned(value, index, argument)
    if len(vector) != count:
        raise ValueError(
            f"{argument} has length {len(vector):,}, but the data have {counted(count, 'row')}."
        )
    return vector


def _aligned(vector: pd.Series, index: pd.Index, argument: str) -> pd.Series:
    if not vector.index.is_unique:
        problem = "its index differs from the data's and has repeated labels"
    elif vector.index.nlevels != index.nlevels:
        problem = "its index has another number of levels than the data's"
    else:
        positions = vector.index.get_indexer(index)
        if (positions >= 0).all():
            return vector.iloc[positions]
        problem = f"its index lacks {name_list(index[positions < 0])}"
    raise ValueError(
        f"{argument} cannot be aligned with the data: {problem}. "
        f"To match by position, pass {argument}.to_numpy()."
    )


def _too_few_rows(kept: Mask, dropped: Mask, holes: dict[Hashable, Mask], min_rows: int) -> str:
    need = f"At least {counted(min_rows, 'row')} {'is' if min_rows == 1 else 'are'} needed"
    if len(kept) == 0:
        return f"The data have no rows. {need}."
    if empty := [label for label, mask in holes.items() if mask.all()]:
        return f"Every value is missing in {name_list(empty)}. Leave that out or fill it in."
    if kept.all():
        return f"The data have only {counted(len(kept), 'row')}. {need}."
    causes = []
    if holes:
        causes.append(f"{dropped.sum():,} with missing values in {name_list(holes)}")
    if zero := np.count_nonzero(~kept & ~dropped):
        causes.append(f"{zero:,} with a weight of zero")
    return f"{need}, but the data have {kept.sum():,} after leaving out {' and '.join(causes)}."
