"""Which columns of a window or group have enough values to be imputed."""

import numpy as np

from ginicov._typing import Array, Positions


def imputable_columns(x: Array, full_rank: bool, shrunk: bool) -> Positions:
    """Leave out the column with the most missing values until the others can be imputed.

    Each pair must be observed together in some row, and a `shrunk` fit needs two different values
    in a column. A `full_rank` fit regresses each of its d columns on the others, which takes d + 2
    values. The best observed column always stays.
    """
    observed = ~np.isnan(x)
    counts, together = observed.sum(axis=0), observed.T.astype(float) @ observed > 0
    flat = ~(np.fmax.reduce(x, axis=0) > np.fmin.reduce(x, axis=0))
    kept = np.argsort(-counts, kind="stable")
    while len(kept) > 1:
        lacking = ~together[np.ix_(kept, kept)].all(axis=1) & (counts[kept] < len(x))
        short = (flat[kept] & (shrunk or full_rank)) | (full_rank & (counts[kept] < len(kept) + 2))
        if not (failing := lacking | (short & (counts[kept] < len(x)))).any():
            break
        kept = np.delete(kept, np.flatnonzero(failing)[-1])
    return np.sort(kept)
