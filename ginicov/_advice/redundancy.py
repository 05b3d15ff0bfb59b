"""Columns that the others determine: totals, copies, and the logarithm or square of another."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._advice.arrays import sample_rows, standardized
from ginicov._solve.start import redundant_columns
from ginicov._typing import Array, Mask

# A column is determined to within rounding if the others leave less than this of its variance.
_UNEXPLAINED = 1e-5
_CLOSE = 1 - 10 * _UNEXPLAINED  # a squared correlation that calls for a closer look
_SPARE_ROWS = 10  # with fewer degrees of freedom, a close fit may be chance
_COMPARED_ROWS, _BLOCK = 500, 256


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
    while left and (relations := redundant_columns(x[:, left]) or _near_relations(x[:, left])):
        named = [Redundant(left[j], [left[k] for k in ks]) for j, ks in relations.items()]
        free = [relation for relation in named if relation.column not in keep]
        found += free or [_spare(named[0], keep)]
        gone = {relation.column for relation in found}
        left = [j for j in left if j not in gone]
    return found


def find_copies(x: Array, keep: Collection[int] = ()) -> list[Redundant]:
    """Return the columns that repeat an earlier one, or its logarithm or square. x may have NaN.

    A change of origin or unit makes no difference. Any other increasing function counts too if
    the rows are not in its order, as they would be for two series that both grow.
    """
    x = x[sample_rows(len(x), _COMPARED_ROWS)]
    close = np.any([_nearly_linear(form, x) for form in _forms(x)], axis=0)
    same, found = _same_ranks(x), dict[int, Redundant]()
    for later, earlier in np.argwhere(np.tril(close | close.T | same, -1)).tolist():
        is_new = later not in found and earlier not in found
        if is_new and (same[later, earlier] or _is_copy(x[:, [earlier, later]])):
            copy = _spare(Redundant(later, [earlier]), keep)
            if copy.column not in keep:
                found[copy.column] = copy
    return list(found.values())


def _spare(relation: Redundant, keep: Collection[int]) -> Redundant:
    """Return the same relation, solved for a column that is not in `keep` if it has one."""
    members = [*relation.sources, relation.column]
    column = next((j for j in reversed(members) if j not in keep), relation.column)
    return Redundant(column, [j for j in members if j != column])


def _same_ranks(x: Array) -> Mask:
    """Tell for each two columns whether they are unsorted, and rank many values in one order."""
    kinds: dict[bytes | int, int] = {}
    found = []
    for j, values in enumerate(x.T):
        ranks = pd.factorize(values, sort=True)[0]
        steps = np.diff(ranks[ranks >= 0])
        counts = ranks.max() >= 2 * _SPARE_ROWS and steps.min() < 0 < steps.max()
        found.append(kinds.setdefault(ranks.tobytes() if counts else j, j))
    return np.asarray(np.equal.outer(found, found))


def _forms(x: Array) -> list[Array]:
    """Return the values, their logarithms and their squares. An undefined column is all NaN."""
    with np.errstate(all="ignore"):
        forms = x, np.log(x), np.log1p(x), np.square(x)
    defined = [(np.isfinite(form) | np.isnan(x)).all(axis=0) for form in forms]
    return [np.where(mask, form, np.nan) for mask, form in zip(defined, forms, strict=True)]


def _nearly_linear(x: Array, y: Array) -> Mask:
    """Tell for each column of x and each of y whether they are almost perfectly correlated."""
    (u, has_u), (v, has_v) = _scaled(x), _scaled(y)
    close = np.empty((x.shape[1], y.shape[1]), bool)
    for start in range(0, x.shape[1], _BLOCK):
        a, has_a = u[:, start : start + _BLOCK].T, has_u[:, start : start + _BLOCK].T
        # All the sums are over the rows that have both values.
        n, sum_a, sum_v = has_a @ has_v, a @ has_v, has_a @ v
        product = (n * (a**2 @ has_v) - sum_a**2) * (n * (has_a @ v**2) - sum_v**2)
        cross = n * (a @ v) - sum_a * sum_v
        close[start : start + _BLOCK] = (n > 3) & (cross**2 > _CLOSE * np.abs(product))
    return close


def _scaled(x: Array) -> tuple[Array, Array]:
    """Return columns between -1 and 1 with 0 for a missing value, and 1 where there is a value."""
    z = np.nan_to_num(standardized(x))
    return z / np.maximum(np.abs(z).max(axis=0), 1.0), 1.0 - np.isnan(x)


def _is_copy(pair: Array) -> bool:
    pair = pair[~np.isnan(pair).any(axis=1)]
    if len(pair) < 2 + _SPARE_ROWS:  # so few rows can show only an exact copy
        return len(np.unique(pair[:, 0])) > 3 and any(redundant_columns(pair).values())
    return any(
        not np.isnan(form).any() and _near_relations(np.column_stack([form, other]))
        for one, other in (pair.T, pair.T[::-1])
        for form in _forms(one)
    )


def _near_relations(x: Array) -> dict[int, list[int]]:
    """Return the columns that others determine to within rounding, the best determined first."""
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
    precision, found = np.linalg.inv(z.T @ z + 1e-9 * np.eye(d)), {}
    # The diagonal holds 1 / (1 - R^2), for the regression of each column on the others.
    while (inflation := precision.diagonal()).max() > 1 / _UNEXPLAINED:
        column = int(np.flatnonzero(inflation > 0.98 * inflation.max())[-1])
        slopes = precision[column] / inflation[column]
        found[column] = [j for j in np.flatnonzero(np.abs(slopes) > 0.01).tolist() if j != column]
        precision = precision - np.outer(precision[column], slopes)  # that of the other columns
    return found
