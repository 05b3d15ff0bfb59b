"""Which rows make two estimates differ."""

from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk
from ginicov._fit.fit import Fit
from ginicov._linalg import correlation, scales
from ginicov._output.plots.classical import moments
from ginicov._typing import Array, Positions

MOST_NAMED = 5
_CLOSED = 2 / 3  # the share of a gap that must go with the rows which are said to cause it


class Cause(NamedTuple):
    """The classical estimate without some rows, and whether that closes the gap."""

    rows: Positions
    without: float
    explains: bool


def statistic(cov: Array) -> float:
    """Return the standard deviation of one column, or the correlation of two."""
    return float(cov[0, 0] ** 0.5 if len(cov) == 1 else correlation(cov)[0, 1])


def cause(robust: Fit, columns: list[int], flagged: Positions) -> Cause:
    """Find a few flagged rows whose removal brings the classical `statistic` near.

    Only flagged rows are tried, since a free choice of rows could close any gap.
    """
    whole, known = robust.given.rows.whole(""), robust.sample.location
    rows = Chunk(whole.x[:, columns], whole.mass, whole.weight)
    cov = robust.scatter.consistent_cov[np.ix_(columns, columns)]

    def without(dropped: Positions) -> float:
        rest = rows.take(np.delete(np.arange(len(rows.x)), dropped))
        return statistic(moments(rest, None if known is None else known[columns])[1])

    target = statistic(cov)
    gap = without(flagged[:0]) - target
    # The classical influence functions, taken at the robust fit so that no row masks another.
    z = (rows.x[flagged] - robust.location[columns]) / scales(cov)
    u, v = z[:, 0], z[:, -1]
    influence = u**2 - 1 if len(columns) == 1 else u * v - target * (u**2 + v**2) / 2
    push = np.sign(gap) * influence * rows.masses()[flagged]
    order = flagged[np.argsort(-push, kind="stable")][: len(rows.x) // 2]
    counts = [*range(1, MOST_NAMED + 1), *np.outer(10 ** np.arange(1, 10), [1, 2, 5]).flat]
    for count in [*(count for count in counts if count < len(order)), len(order)]:
        value = without(order[:count])
        if (value - target) / gap <= 1 - _CLOSED:
            return Cause(order[:count], value, True)
    return Cause(order, value, False)
