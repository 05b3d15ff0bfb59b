"""The nonparametric bootstrap of the rows, for an estimate that has no influence function here.

See Efron and Tibshirani (1993), An Introduction to the Bootstrap.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ginicov._engine import SERIAL, Chunk, Design, MemoryRows, Runner, Settings
from ginicov._exceptions import NoEstimate, NotAvailable
from ginicov._linalg import pack
from ginicov._solve import Estimate, Sample
from ginicov._typing import Array
from ginicov._variance.sampling import StoredChanges
from ginicov._variance.scores import check_size

_TRIES = 5


def bootstrap(
    estimate: Callable[[Sample, Runner], Estimate],
    sample: Sample,
    cov: Array,
    settings: Settings,
    count: int,
) -> StoredChanges:
    """Refit on rows drawn with replacement, each with its weight."""
    check_size(sample.rows)
    rows, nobs = sample.rows.whole("The bootstrap"), sample.rows.totals.nobs
    chance = rows.counts() / nobs
    # A resample has fewer distinct rows, so "auto" might choose another design for it.
    design = Design.choose(sample.options.pairs, sample.rows, 0)
    sample = replace(sample, options=sample.options._replace(pairs=design.partners or "all"))

    def refit(number: int) -> list[Array]:
        rng = np.random.default_rng([sample.options.seed, number])
        for _ in range(_TRIES):
            counts = rng.multinomial(nobs, chance).astype(float)
            drawn = rows.take(np.flatnonzero(counts))
            redrawn = MemoryRows(Chunk.of(drawn.x, drawn.weight, counts[counts > 0]))
            with suppress(NoEstimate):  # too few distinct rows for an estimate
                return [pack(estimate(replace(sample, rows=redrawn), SERIAL).cov)]
        raise NotAvailable("There are too few distinct rows for a bootstrap.")

    with settings.runner("Bootstrap") as runner:
        draws = np.array(runner.reduce(refit, range(count)))
    # The draws add their own noise to that of the rows.
    df = 1 / (1 / (sample.rows.totals.effective - 1) + 1 / (count - 1))
    return StoredChanges(
        cov, settings, draws - draws.mean(axis=0), np.full(count, 1 / (count - 1)), df=df
    )
