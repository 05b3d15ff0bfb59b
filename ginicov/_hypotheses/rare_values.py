"""An unpublished correction to the tests of zero correlation, for columns that are seldom large.

If rare events happen never to coincide, their correlation is slightly negative and its estimated
variance is nearly zero, so the statistic is far too large. The estimated variance is about its
value at independence times the overlap E[a b] / (E[a] E[b]), where a and b are the squared lengths
of the two blocks. So the statistic's excess over its mean is multiplied by the overlap, if that is
below 1.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ginicov._engine import Chunk
from ginicov._fit.fit import Fit
from ginicov._hypotheses.result import TestResult
from ginicov._linalg import square_root
from ginicov._typing import Array

_ENOUGH_CELLS = 2_000_000
# A long tail makes the overlap noisy, and weighs less in a robust score than in a square.
_LONGEST = 4


def allow_for_rare_values(result: TestResult, fitted: Fit, blocks: Sequence[Array]) -> TestResult:
    """Scale a statistic's excess over its mean by the overlap, if that is below 1.

    Each of `blocks` takes the rows to some variables.
    """
    if result.statistic <= result.df:
        return result
    size = _ENOUGH_CELLS // fitted.d
    overlap = np.mean([_overlap(fit.sample.rows.thin(size), blocks) for fit in fitted.completed])
    if overlap >= 1:
        return result
    statistic = float(result.df + (result.statistic - result.df) * overlap)
    return replace(result, statistic=statistic, pvalue=float(special.chdtrc(result.df, statistic)))


def _overlap(rows: Chunk, blocks: Sequence[Array]) -> float:
    share = rows.masses() / rows.masses().sum()
    variables = (rows.x - share @ rows.x) @ np.hstack(blocks)
    variables /= np.maximum(np.abs(variables).max(axis=0), 1e-300)
    lengths = []
    for z in np.hsplit(variables, np.cumsum([block.shape[1] for block in blocks[:-1]])):
        white = z @ square_root((z.T * share) @ z)[1]
        lengths.append(np.minimum(np.einsum("ij,ij->i", white, white), _LONGEST * z.shape[1]))
    a = np.array(lengths)
    means = a @ share
    apart = means.sum() ** 2 - means @ means
    together = share @ (a.sum(axis=0) ** 2 - (a**2).sum(axis=0))
    return float(together / apart) if apart > 0 else 1.0
