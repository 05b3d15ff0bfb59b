"""The rough Gini fits on which the rules rest."""

from functools import partial

import numpy as np

from ginicov._data.convert import default_columns
from ginicov._distributions import Normal
from ginicov._engine import Chunk, GroupedRows, Groups, MemoryRows
from ginicov._estimators import Gini
from ginicov._exceptions import held_warnings
from ginicov._fit.fit import Fit, Recipe
from ginicov._solve import Options, Sample
from ginicov._treatments.resistant import GROSS
from ginicov._typing import Array, Positions

_PAIRS = 100_000  # in one pass


def quick_fit(x: Array, groups: Positions | None = None, *, gross: bool = False) -> Fit:
    """Fit complete rows to about two digits, within any groups. It may raise `NoEstimate`."""
    chunk, (n, d) = Chunk(np.ascontiguousarray(x)), x.shape
    rows = MemoryRows(chunk)
    if groups is not None:
        rows = GroupedRows(chunk, Groups(np.unique(groups, return_inverse=True)[1]))
    options = Options(tol=1e-3, pairs=_PAIRS // n if n * n > 4 * _PAIRS else "all")
    recipe = Recipe(Gini(Normal()), resistant=GROSS if gross else None)
    with held_warnings():  # the user has not asked for this fit
        return recipe.fit(Sample(rows, partial(default_columns, d), options))
