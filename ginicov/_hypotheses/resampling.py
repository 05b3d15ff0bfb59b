"""Choose between a test's asymptotic and Monte Carlo p-values, and find the second.

It is (1 + hits) / (1 + resamples), as in Phipson and Smyth (2010), Permutation p-values should
never be zero, Statistical Applications in Genetics and Molecular Biology 9.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ginicov._arguments import as_count, as_seed
from ginicov._engine import Design, MemoryRows, Rows, Settings
from ginicov._engine.grouped import in_groups_of
from ginicov._hypotheses.result import TestResult
from ginicov._typing import Array, Positions, Seed

Method: TypeAlias = Literal["auto", "asymptotic", "resample"]

# Resampled statistics use all pairs up to this many rows, and an incomplete design beyond.
_EXACT_UP_TO = 2000


@dataclass(frozen=True)
class Resampler:
    """A statistic, and a function that draws it under the null hypothesis."""

    observed: float
    draw: Callable[[np.random.Generator, int], Array]  # so many statistics
    cells: int  # the numbers that one draw holds in memory
    statistic: float | None = None  # what to report, if `observed` is on another scale

    def batches(self, count: int) -> list[range]:
        """Split the resamples. Each batch has its own random stream."""
        size = min(max(2**17 // self.cells, 1), 32)
        return [range(start, min(start + size, count)) for start in range(0, count, size)]

    def hits(self, seed: int, batch: range) -> int:
        """Count the statistics in a batch that reach the observed one, ties included."""
        statistics = self.draw(np.random.default_rng([seed, batch.start]), len(batch))
        tolerance = 1e-5 * abs(self.observed) + 1e-9  # for sums in single precision
        return int((statistics >= self.observed - tolerance).sum())


@dataclass(frozen=True)
class Hypothesis:
    """A test before its form is chosen. Each form does its work only when it is called."""

    null: str
    df: int
    size: float  # the effective number of rows or clusters, in the smallest group
    asymptotic: Callable[[], TestResult]
    resampler: Callable[[], Resampler]
    settings: Settings
    can_resample: bool = True
    enough: float | None = None  # the size from which the asymptotic form holds its level

    def form(self, method: Method) -> str:
        """Settle `method`."""
        if method not in ("auto", "asymptotic", "resample"):
            raise ValueError(f"method must be 'auto', 'asymptotic' or 'resample', not {method!r}.")
        if method != "auto":
            return method
        enough = self.size >= self.enough if self.enough else large(self.size, self.df)
        return "asymptotic" if enough or not self.can_resample else "resample"

    def run(self, method: Method, n_resamples: int, rng: Seed) -> TestResult:
        """Carry out the test."""
        count, seed = as_count(n_resamples, "n_resamples"), as_seed(rng)
        if self.form(method) == "asymptotic":
            return self.asymptotic()
        resampler = self.resampler()
        with self.settings.runner("Resampling") as runner:
            hits = runner.reduce(
                lambda batch: resampler.hits(seed, batch), resampler.batches(count)
            )
        pvalue = (1 + hits) / (1 + count)
        statistic = resampler.observed if resampler.statistic is None else resampler.statistic
        return TestResult(float(statistic), pvalue, self.df, "resample", self.null, count)


def large(size: float, df: float) -> bool:
    """Tell whether there are enough rows to trust a statistic's limiting distribution.

    Under heavy tails that takes 2,000 rows, and 50 for each restriction. From 50,000 rows the
    limit is used in any case, because resampling would be too slow.
    """
    return size >= min(max(2000, 50 * df), 50_000)


def written_out(rows: Rows) -> MemoryRows:
    """Return the sample with its frequencies as repeated rows, for resampling."""
    chunk = rows.whole("method='resample'")
    return in_groups_of(rows, chunk.repeats(), chunk.repeated())


def permuted_blocks(rows: Rows, shape: tuple[int, int], rng: np.random.Generator) -> Positions:
    """Return an order of the rows for each resample and block, which moves no row out of its group.

    The first block stays where it is, and keeps the weights.
    """
    orders = np.tile(np.arange(rows.totals.stored), (*shape, 1))
    if (groups := rows.groups) is None:
        rng.permuted(orders[:, 1:], axis=2, out=orders[:, 1:])
    else:
        keys = groups.codes + rng.random(orders[:, 1:].shape) / 2
        orders[:, 1:, groups.order] = keys.argsort(axis=2)
    return orders


def resampling_design(rows: Rows) -> Design:
    """Return the design for a resampled statistic. Any design gives a valid test."""
    return Design.choose("auto", rows, 0, _EXACT_UP_TO)
