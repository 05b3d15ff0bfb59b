"""Rows that each add up a group of rows beside them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ginicov._typing import Array, Mask, Positions

# The group sizes up to which to look, in turn, and the rows that may follow the last subtotal.
_REACHES, _MOST_LEFT = (64, 2_000, 50_000), 4
# As in totals.py, evidence is -log10 of the chance of a coincidence.
_EACH, _IN_ALL = 1.5, 7.0


class _Group(NamedTuple):
    size: int
    evidence: float
    adds_up: Mask


def subtotals(take: Callable[[Positions], Array], rows: Positions, unit: Array) -> list[int]:
    """Return the subtotals, if their groups fill the table and some column adds up in all.

    `take` gives the values of rows, and `unit` is each column's last digit.
    """
    # Subtotals stand below their groups or above them, and a grand total may come first.
    for order in (rows, rows[1:], rows[::-1], rows[-2::-1]):
        found, groups, start = [], [], 0
        adds_up = np.ones(len(unit), bool)
        while group := _first_group(take, order[start:], unit, adds_up):
            start += group.size + 1
            found.append(int(order[start - 1]))
            groups.append(group)
            adds_up = group.adds_up
        # A row that repeats the one before it is a subtotal only among true ones.
        several = [group.evidence for group in groups if group.size > 1]
        is_told = len(several) >= max(2, len(groups) / 2) and sum(several) >= _IN_ALL
        if is_told and len(order) - start <= _MOST_LEFT:
            return found
    return []


def _first_group(
    take: Callable[[Positions], Array], rows: Positions, unit: Array, columns: Mask
) -> _Group | None:
    """Find the first row that is the sum of those before it, in half of its cells or more."""
    for reach in _REACHES:
        x = take(rows[:reach])
        before, x = np.nancumsum(x, axis=0)[:-1], x[1:]
        sizes = np.arange(1, len(x) + 1)
        miss, filled = np.abs(x - before), ~np.isnan(x) & (x != 0)
        slack = np.minimum(unit * np.sqrt(sizes - 1)[:, None], 0.01 * np.abs(x))
        agrees = columns & (miss <= slack + 1e-9 * np.abs(x))
        chance = np.where(agrees & filled, np.maximum(unit, 2 * miss) / (2 * np.abs(x)), 1.0)
        evidence = -np.log10(chance).sum(axis=1) - np.log10(sizes)
        needed = filled.sum(axis=1) / np.where(sizes > 1, 2, 1)
        is_sum = ((agrees & filled).sum(axis=1) >= needed) & (evidence > _EACH)
        if is_sum.any():
            at = int(is_sum.argmax())
            return _Group(at + 1, float(evidence[at]), agrees[at] | (columns & ~filled[at]))
        if reach >= len(rows):
            break
    return None
