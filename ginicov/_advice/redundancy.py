"""Columns that the others determine: totals, copies, and the logarithm or square of another."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._advice.arrays import sample_rows, standardized
from ginicov._solve.start import redundant_columns
from ginicov._typing import Array

# A column is determined to within rounding if the others leave less than this of its variance.
_UNEXPLAINED = 1e-5
_SPARE_ROWS = 10  # with fewer degrees of freedom, a close fit may be chance
_COMPARED_ROWS = 500


class Redundant(NamedTuple):
    """The position of a column to leave out, and those that determine it: none if constant."""

    column: int
    sources: list[int]


def find_collinear(x: Array, keep: Collection[int] = ()) -> list[Redundant]:
    """Return the constant columns of complete rows, and a column for each linear relation.

    That column is the total of the others if there is one, and otherwise the later one. A column
    in `keep` is returned only if no other would break the relation.
    """
    # A relation among all the rows holds in any sample of them, which is quicker to examine.
    if len(sample := sample_rows(len(x))) < len(x) and not find_collinear(x[sample]):
        return []
    found: list[Redundant] = []
    left = sorted(range(x.shape[1]), key=lambda j: j not in keep)
    while left and (relations := redundant_columns(x[:, left]) or _near_relation(x[:, left])):
        named = [Redundant(left[j], [left[k] for k in ks]) for j, ks in relations.items()]
        free = [relation for relation in named if relation.column not in keep]
        found += free or [_spare(named[0], keep)]
        left = [j for j in left if j not in {relation.column for relation in found}]
    return found


def find_copies(x: Array, keep: Collection[int] = ()) -> list[Redundant]:
    """Return the columns that repeat an earlier one, or its logarithm or square. x may have NaN.

    A change of origin or unit makes no difference.
    """
    x = x[sample_rows(len(x), _COMPARED_ROWS)]
    # Only columns whose ranks agree need a closer look.
    ranks = pd.DataFrame(x).rank(pct=True)
    alike = np.abs(ranks.corr(min_periods=_SPARE_ROWS).to_numpy()) > 0.9
    found: dict[int, Redundant] = {}
    for later, earlier in np.argwhere(np.tril(alike, -1)).tolist():
        if later not in found and earlier not in found and _is_copy(x[:, [earlier, later]]):
            copy = _spare(Redundant(later, [earlier]), keep)
            if copy.column not in keep:
                found[copy.column] = copy
    return list(found.values())


def _spare(relation: Redundant, keep: Collection[int]) -> Redundant:
    """Return the same relation, solved for a column that is not in `keep` if it has one."""
    members = [*relation.sources, relation.column]
    column = next((j for j in reversed(members) if j not in keep), relation.column)
    return Redundant(column, [j for j in members if j != column])


def _is_copy(pair: Array) -> bool:
    pair = pair[~np.isnan(pair).any(axis=1)]
    with np.errstate(all="ignore"):
        forms = [
            np.column_stack([form, other])
            for one, other in (pair.T, pair.T[::-1])
            for form in (one, np.log(one), np.log1p(one), np.square(one))
        ]
    return any(np.isfinite(form).all() and _near_relation(form) for form in forms)


def _near_relation(x: Array) -> dict[int, list[int]]:
    """Return the column that the others determine best, if they do so to within rounding."""
    n, d = x.shape
    if d < 2 or n < d + _SPARE_ROWS:
        return {}
    # Far rows get less weight, since one of them could make any two columns look collinear.
    z = standardized(x)
    weights = 1 / np.maximum(np.abs(z).max(axis=1), 1.0)
    z = (z - np.average(z, axis=0, weights=weights**2)) * weights[:, None]
    if not (lengths := np.linalg.norm(z, axis=0)).all():
        return {}
    z /= lengths
    precision = np.linalg.inv(z.T @ z + 1e-12 * np.eye(d))
    inflation = precision.diagonal()  # 1 / (1 - R^2) for each column on the others
    if inflation.max() < 1 / _UNEXPLAINED:
        return {}
    column = int(np.flatnonzero(inflation > 0.98 * inflation.max())[-1])
    slopes = np.abs(precision[column]) / inflation[column]
    return {column: [j for j in np.flatnonzero(slopes > 0.01).tolist() if j != column]}
