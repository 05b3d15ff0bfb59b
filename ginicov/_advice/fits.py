"""The rough Gini fits on which the rules rest. Each may raise `NoEstimate`."""

from functools import partial

import numpy as np

from ginicov._advice.arrays import within
from ginicov._data.convert import default_columns
from ginicov._distributions import Normal
from ginicov._engine import Chunk, MemoryRows, Settings
from ginicov._engine.grouped import GroupedRows
from ginicov._engine.groups import Groups
from ginicov._estimators import Gini
from ginicov._solve import Options, Sample
from ginicov._treatments.resistant.weights import gross_weights
from ginicov._typing import Array, Mask, Positions

_PAIRS = 100_000  # in one pass


def quick_scatter(x: Array, groups: Positions | None = None) -> Array:
    """Return the Gini matrix of complete rows, within any groups, to about two digits."""
    with Settings(None, False).runner("Fitting") as runner:
        return Gini(Normal()).estimate(_sample(x, groups), runner).cov


def set_aside(x: Array, groups: Positions | None = None) -> Mask:
    """Tell which complete rows are too far from their group for the data's own tail."""
    return gross_weights(_sample(within(x, groups), None)).weights == 0


def _sample(x: Array, groups: Positions | None) -> Sample:
    chunk, (n, d) = Chunk(np.ascontiguousarray(x)), x.shape
    rows = MemoryRows(chunk)
    if groups is not None:
        rows = GroupedRows(chunk, Groups(np.unique(groups, return_inverse=True)[1]))
    options = Options(tol=1e-3, pairs=_PAIRS // n if n * n > 4 * _PAIRS else "all")
    return Sample(rows, partial(default_columns, d), options)
