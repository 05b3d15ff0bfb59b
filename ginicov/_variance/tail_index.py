"""Hill's estimator of the tail index, which tells whether the moments behind a sandwich exist.

See Hill (1975), A simple general approach to inference about the tail of a distribution, Annals of
Statistics 3, 1163-1174.
"""

import math

import numpy as np

from ginicov._engine import Chunk, Rows, Runner
from ginicov._kernels import Metric
from ginicov._linalg import row_lengths
from ginicov._typing import Array


def tail_index(rows: Rows, metric: Metric, runner: Runner) -> float:
    """Return Hill's estimate, from the largest distances, of the order at which moments end.

    It uses the 1.5 sqrt(n) largest, a number that grows while its share falls, as the estimator's
    consistency requires. It is infinite for under 20 rows, which say nothing of a tail.
    """
    n = rows.totals.nobs
    if n < 20:
        return math.inf
    count = int(1.5 * math.sqrt(min(n, 10**8))) + 1

    def largest(r: Array) -> Array:
        return np.sort(r)[-count:]

    def visit(chunk: Chunk) -> Array:
        r = row_lengths(metric(chunk.x))
        top = r.argsort()[::-1][:count]
        seen = np.minimum(chunk.take(top).counts().cumsum(), count)
        return np.repeat(r[top], np.diff(seen, prepend=0).astype(np.intp))

    top = largest(rows.reduce(visit, runner, lambda a, b: largest(np.concatenate([a, b]))))
    excess = np.log(top[1:] / top[0]).mean() if top[0] > 0 else 0.0
    return float(1 / excess) if excess > 0 else math.inf
