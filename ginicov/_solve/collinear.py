"""Which of several collinear columns to drop."""

import numpy as np

from ginicov._typing import Array

# Relative to the largest coefficient of a relation among standardised columns: a column takes part
# in it above the first size, and dropping the column clearly breaks it above the second.
_INVOLVED, _DECISIVE = 1e-5, 1e-3


def determined_columns(x: Array, null_space: Array, scale: Array) -> dict[int, list[int]]:
    """Return one column to drop for each linear relation, with the kept columns that determine it.

    The columns of `null_space` are the relations among the columns of ``x / scale``. The
    column to drop is the total of the others if the relation has one, and otherwise the last.
    """
    relations = null_space.T.copy()
    dropped = []
    # Gauss-Jordan elimination from the right expresses each dropped column by earlier kept ones.
    for k in range(len(relations)):
        sizes = np.abs(relations[k:])
        column = int(np.flatnonzero(sizes.max(axis=0) > _DECISIVE * sizes.max())[-1])
        best = k + int(sizes[:, column].argmax())
        relations[[k, best]] = relations[[best, k]]
        _eliminate(relations, k, column)
        dropped.append(column)
    for k in reversed(range(len(relations))):
        if (total := _total(x, relations[k], scale)) is not None:
            _eliminate(relations, k, total)
            dropped[k] = total
    return {
        dropped[k]: [j for j in _involved(relations[k]) if j != dropped[k]]
        for k in np.argsort(dropped)
    }


def _eliminate(relations: Array, k: int, column: int) -> None:
    """Remove `column` from all the relations but the k-th."""
    pivot = relations[k] / relations[k, column]
    relations -= np.outer(relations[:, column], pivot)
    relations[k] = pivot
    relations /= np.abs(relations).max(axis=1, keepdims=True)


def _involved(relation: Array) -> list[int]:
    return np.flatnonzero(np.abs(relation) > _INVOLVED).tolist()


def _total(x: Array, relation: Array, scale: Array) -> int | None:
    """Return the column that is the sum or the mean of two or more others, if there is one."""
    involved = np.array(_involved(relation))
    is_positive = relation[involved] > 0
    alone, parts = sorted([involved[is_positive], involved[~is_positive]], key=len)
    weights = relation[parts] / scale[parts]
    if len(alone) != 1 or len(parts) < 2 or not np.allclose(weights, weights[0], 1e-3, 0):
        return None
    # Of a, b and a - b, the first is also the sum of the others. A true total varies most.
    terms = x[:, involved] / scale[involved] * relation[involved]
    widest = involved[np.abs(terms - terms.mean(axis=0)).mean(axis=0).argmax()]
    is_difference = len(parts) == 2 and widest != alone[0]
    return None if is_difference else int(alone[0])
