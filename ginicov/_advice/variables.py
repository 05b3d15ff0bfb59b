"""Which columns of a frame become variables, and why the others do not."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ginicov._advice.columns import Column, Kind
from ginicov._advice.redundancy import Redundant, find_collinear, find_copies
from ginicov._advice.transforms import choose_transform
from ginicov._data.labels import name_list, quoted
from ginicov._data.ladder import Transform
from ginicov._typing import Array, Mask, Positions

_MOSTLY_EMPTY = 0.5
MOST_LOST = 0.05  # of the rows, if the incomplete ones are dropped
_MOST_DUMMIES = 100


class Matrix(NamedTuple):
    """The values of the variables, and the position in the frame of the column behind each."""

    x: Array
    sources: list[int]


class Variables:
    """The columns that are variables, which each rule may narrow.

    Columns are named by their positions in the frame. `chosen` maps each variable's column to its
    transform, if it has one, and `left_out` maps every other column to the reason. A column of
    labels is a variable, as dummies, only if it is in `keep`.
    """

    def __init__(self, columns: Sequence[Column], keep: Collection[int], drop: Collection[int]):
        self.columns, self.keep = columns, keep
        self.chosen: dict[int, Transform | None] = {}
        self.left_out: dict[int, str] = {}
        for position, column in enumerate(columns):
            if position in keep:
                _check_usable(column)
            elif position in drop:
                self.left_out[position] = "It is named in drop."
            elif column.kind is not Kind.NUMBER:
                self.left_out[position] = column.description
            elif (share := _is_missing(column).mean()) > _MOSTLY_EMPTY:
                self.left_out[position] = f"It is mostly empty: {share:.0%} of it is missing."
            if position not in self.left_out:
                self.chosen[position] = None
        self._check_any()

    @property
    def complete(self) -> Mask:
        """Which rows have a value of every variable."""
        return ~np.any([_is_missing(self.columns[position]) for position in self.chosen], axis=0)

    @property
    def needs_imputation(self) -> bool:
        """Whether dropping the incomplete rows would lose over 5% of the rows that have a value."""
        missing = [_is_missing(self.columns[position]) for position in self.chosen]
        used, incomplete = ~np.all(missing, axis=0), np.any(missing, axis=0)
        return bool(incomplete[used].mean() > MOST_LOST)

    def matrix(self) -> Matrix:
        """Return the transformed values of all the rows, with NaN for a missing one."""
        blocks = {position: self._values(position) for position in self.chosen}
        sources = [position for position, block in blocks.items() for _ in range(block.shape[1])]
        return Matrix(np.hstack(list(blocks.values())), sources)

    def transform(self, groups: Positions | None = None) -> None:
        """Choose each variable's root or logarithm afresh."""
        for position in self.chosen:
            if (numbers := self.columns[position].numbers) is not None:
                self.chosen[position] = choose_transform(numbers, groups)

    def leave_out(self, position: int, reason: str) -> None:
        """Make a column no variable."""
        del self.chosen[position]
        self.left_out[position] = reason
        self._check_any()

    def remove_copies(self) -> None:
        """Leave out each column that repeats another, or is its logarithm or square."""
        x, sources = self.matrix()
        for found in find_copies(x, self._protected(sources)):
            original = quoted(self.columns[sources[found.sources[0]]].label)
            self.leave_out(sources[found.column], f"It repeats {original}, or is a function of it.")

    def remove_collinear(self) -> None:
        """Leave out the columns that are constant or collinear in the complete rows."""
        while True:
            x, sources = self.matrix()
            if self.needs_imputation:
                places = _well_observed(x)
                x, sources = x[:, places], [sources[j] for j in places]
            complete = ~np.isnan(x).any(axis=1)
            found = find_collinear(x[complete], self._protected(sources))
            self.remove(found, sources, "" if complete.all() else " in the complete rows")
            # Without those columns, more rows may be complete.
            if not found or complete.all():
                return

    def remove(self, found: Sequence[Redundant], sources: Sequence[int], where: str) -> None:
        """Leave out redundant columns. `where` says in which rows they are so."""
        for column, others in found:
            labels = dict.fromkeys(self.columns[sources[j]].label for j in others)
            fault = f"is determined by {name_list(labels)}" if others else "is constant"
            if (position := sources[column]) in self.keep:
                raise ValueError(
                    f"keep: {quoted(self.columns[position].label)} {fault}{where}, so it cannot "
                    "be a variable. Take it out of keep."
                )
            self.leave_out(position, f"It {fault}{where}.")

    def _protected(self, sources: Sequence[int]) -> set[int]:
        return {j for j, position in enumerate(sources) if position in self.keep}

    def _values(self, position: int) -> Array:
        column, transform = self.columns[position], self.chosen[position]
        if column.numbers is not None:
            return (transform.apply(column.numbers) if transform else column.numbers)[:, None]
        codes = column.codes()
        levels = np.unique(codes[codes >= 0 if self.needs_imputation else self.complete])
        return np.where(codes[:, None] < 0, np.nan, codes[:, None] == levels[1:])

    def _check_any(self) -> None:
        if not self.chosen:
            reasons = [
                f"{quoted(self.columns[k].label)}: {why}" for k, why in self.left_out.items()
            ]
            more = [f"And {len(reasons) - 6} more."] * (len(reasons) > 6)
            raise ValueError(
                " ".join(["No column can be a variable.", *reasons[:6], *more])
                + " To use a column of numbers or categories anyway, name it in keep."
            )


def is_categorical(column: Column) -> bool:
    """Tell whether a column that is a variable must be coded as dummies."""
    return column.numbers is None


def _well_observed(x: Array) -> Positions:
    """Return the most columns whose complete rows are too many to be collinear by chance."""
    missing = np.isnan(x)
    order = np.argsort(missing.sum(axis=0), kind="stable")
    complete = len(x) - np.logical_or.accumulate(missing[:, order], axis=1).sum(axis=0)
    enough = np.minimum(2 * np.arange(1, len(order) + 1) + 10, len(x))
    return np.sort(order[complete >= enough])


def _is_missing(column: Column) -> Mask:
    return column.cells.isna().to_numpy() if column.numbers is None else np.isnan(column.numbers)


def _check_usable(column: Column) -> None:
    """Refuse a column in `keep` that no formula could make a variable of."""
    name = f"keep: {quoted(column.label)} cannot be a variable."
    if column.kind is Kind.UNUSABLE:
        raise ValueError(f"{name} {column.description}")
    if is_categorical(column) and column.kind is Kind.DATE:
        raise ValueError(f"{name} It holds dates. Convert them to numbers first.")
    if is_categorical(column) and (count := column.codes().max() + 1) > _MOST_DUMMIES:
        raise ValueError(f"{name} It has {count:,} categories, each of which would need a dummy.")
