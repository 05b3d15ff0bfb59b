"""The variation of an estimate that has no influence function here."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ginicov._engine import SERIAL, Chunk, MemoryRows, Runner, Settings
from ginicov._inference.variation import Stored
from ginicov._linalg import pack
from ginicov._solve import Fit, Problem
from ginicov._typing import Array


def bootstrap(
    estimate: Callable[[Problem, Runner], Fit],
    problem: Problem,
    cov: Array,
    settings: Settings,
    count: int,
) -> Stored:
    """Refit on rows drawn with replacement, each with its weight."""
    rows, nobs = problem.rows.whole("The bootstrap"), problem.rows.totals.nobs
    if nobs < 3:
        raise ValueError("Standard errors and tests need at least 3 rows that carry weight.")
    chance = rows.counts() / nobs

    def refit(number: int) -> list[Array]:
        rng = np.random.default_rng([problem.options.seed, number])
        counts = rng.multinomial(nobs, chance).astype(float)
        drawn = rows.take(np.flatnonzero(counts))
        sample = MemoryRows(Chunk.of(drawn.x, drawn.weight, counts[counts > 0]))
        try:
            return [pack(estimate(replace(problem, rows=sample), SERIAL).cov)]
        except ValueError as error:
            raise ValueError(
                f"There are too few distinct rows for a bootstrap. In one resample: {error}"
            ) from None

    with settings.runner("Bootstrap") as runner:
        draws = np.array(runner.reduce(refit, range(count)))
    return Stored(cov, settings, draws - draws.mean(axis=0), np.full(count, 1 / (count - 1)))
