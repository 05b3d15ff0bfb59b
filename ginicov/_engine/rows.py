"""The rows of a sample, wherever they are stored."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ginicov._engine.chunk import Chunk, Totals
from ginicov._engine.designs import Design
from ginicov._engine.groups import Groups
from ginicov._engine.pairs import Pairs
from ginicov._engine.runner import Result, Runner
from ginicov._engine.simd import LEVELS, instruction_set
from ginicov._kernels import DelegatedPasses, Metric, Passes, row_sums
from ginicov._typing import Array


class RowSums(NamedTuple):
    """Sums over the rows z = r u, where r = |z| and a is a row's mass, and the nearest row."""

    matrix: Array  # sum a r^(2 - power) u u'
    signs: Array  # sum a u
    pull: float  # sum a / r
    spread: float  # sum a r
    least: float  # the smallest r
    nearest: Array
    tied: float  # the mass of the nearest row and its repeats

    def merge(self, other: "RowSums") -> "RowSums":
        """Sum over the rows of both."""
        closer = min(self, other, key=operator.attrgetter("least"))
        same = self.least == other.least == 0 or np.array_equal(self.nearest, other.nearest)
        return RowSums(
            self.matrix + other.matrix,
            self.signs + other.signs,
            self.pull + other.pull,
            self.spread + other.spread,
            closer.least,
            closer.nearest,
            self.tied + other.tied if same else closer.tied,
        )


def _row_sums(metric: Metric, power: int, floor: float, chunk: Chunk) -> RowSums:
    level = LEVELS[instruction_set()]
    return RowSums._make(row_sums(metric, power, chunk.x, chunk.mass, floor, level))


class Rows(ABC):
    """A sample that can be reduced chunk by chunk."""

    d: int
    totals: Totals
    in_memory: bool
    groups: Groups | None = None  # if only the pairs inside groups count

    @abstractmethod
    def reduce(
        self,
        function: Callable[[Chunk], Result],
        runner: Runner,
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Combine the results of `function` on each chunk. No chunk is empty."""

    @abstractmethod
    def thin(self, size: int) -> Chunk:
        """Return about `size` rows from all over the sample, or all if there are fewer."""

    @abstractmethod
    def select(self, columns: Any) -> "Rows":
        """Return the same rows with only these columns."""

    @abstractmethod
    def pairs(self, design: Design) -> Pairs:
        """Return the pairs of a design."""

    @abstractmethod
    def whole(self, purpose: str) -> Chunk:
        """Return all the rows, or raise an error saying that `purpose` needs them in memory."""

    def sums(self, metric: Metric, power: int, runner: Runner, floor: float = 0.0) -> RowSums:
        """Sum about the metric's centre. Rows within `floor` of it count as on it."""
        return self.reduce(partial(_row_sums, metric, power, floor), runner, RowSums.merge)

    def passes(self, runner: Runner) -> Passes:
        """Return these rows as the compiled solvers take them."""

        def sums(metric: Metric, power: int, floor: float) -> RowSums:
            return self.sums(metric, power, runner, floor)

        return DelegatedPasses(sums, self.d, self.totals.mass, 0)


def is_dask(data: Any) -> bool:
    """Tell whether `data` is a Dask frame, series or array, without importing Dask."""
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "to_delayed")
