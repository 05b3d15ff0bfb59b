"""Find the fixed point of the weights that leaves the outliers out.

Settling from equal weights peels off the rows that are far on their own. Rows that mask each other
need a start without them: a subset of small determinant, or one side of a cut along a direction in
which the rows look like two groups. A start's fixed point replaces the present one only on evidence
that a clean sample would not give, so that clean samples keep their rows.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ginicov._estimators.subsets import random_starts, whitening
from ginicov._subsets import concentrate, divide, pursue
from ginicov._treatments.resistant.evidence import evidence, valley
from ginicov._treatments.resistant.settler import Cut, Settler, Solution
from ginicov._typing import Array, Mask

# The evidence that it takes to set rows aside, and the more that it takes for a share of them.
_ENOUGH, _PER_SHARE = 4.5, 12.0
_PEELED = 0.85
_ROUNDS = 5  # each may find another group
_GROUPS = 3  # cuts that are followed up in a round

_Start: TypeAlias = tuple[Array, tuple[Cut, ...]]  # weights, and the cuts to keep to


def search(rows: Settler, rng: np.random.Generator) -> Solution:
    """Return the solution. A singular one means that the clean rows lie on a hyperplane."""
    loose = rows.settle(np.ones(len(rows.z)), loose=True)
    if loose.singular:
        return loose
    current = rows.settle(loose.weights)
    if current.captured or current.singular:
        current = loose
    elif rows.mass @ current.weights < _PEELED * (rows.mass @ loose.weights):
        # So many rows may be a long tail, or what a dense group has pushed out.
        cut = [start for start in _sides(rows, loose, rng) if start[1]]
        current = _best(rows, loose, cut) or current
    cores = list(_cores(rows, rng))
    for _ in range(_ROUNDS):
        if current.singular:
            break
        starts = [*((core, current.cuts) for core in cores), *_sides(rows, current, rng)]
        if (better := _best(rows, current, starts)) is None:
            break
        current = better
    return current


def _best(rows: Settler, current: Solution, starts: list[_Start]) -> Solution | None:
    """Return the starts' fixed point with the most evidence against `current`, if it is enough."""
    best, most = None, (False, 0.0)
    for start, cuts in starts:
        if cut := cuts is not current.cuts:
            inside = rows.z @ cuts[-1].normal <= cuts[-1].offset
            if _surplus(rows, current.weights, current.weights * inside) <= 0:
                continue
        found = rows.settle(start, cuts)
        if found.captured and cut:
            found = rows.settle(start, cuts, loose=True)
        if found.singular and cut and rows.mass @ found.weights >= rows.least_kept:
            return found
        if not found.singular and (cut or not found.captured):
            # A cut holds a near group off better than the window does, so it wins a tie.
            surplus = _surplus(rows, current.weights, found.weights) * (1.2 if cut else 1)
            # A subset that a tight group has captured has a small determinant, and proves little.
            if surplus > 0 and (merit := (not found.captured, surplus)) > most:
                best, most = found, merit
    return best


def _surplus(rows: Settler, before: Array, after: Array) -> float:
    """Return by how much the evidence for a change of the weights exceeds what it needs."""
    lost = rows.mass @ np.maximum(before - after, 0)
    if lost < 0.5 or rows.mass @ after < 0.95 * rows.least_kept:
        return -math.inf
    whole = rows.cloud.fit(np.maximum(before, after))[1]
    log_det, part = rows.cloud.fit(after)
    strength = evidence(whole, part) if log_det > -math.inf else math.inf
    return strength - _ENOUGH - _PER_SHARE * lost / whole[0, 0]


def _cores(rows: Settler, rng: np.random.Generator) -> Iterator[Array]:
    """Yield two subsets of small determinant: the core of all the rows, and the best of a few."""
    n, d = rows.z.shape
    starts = np.vstack([np.ones(n), random_starts(rows.cloud, 16 if d <= 20 else 2, rng)])
    log_dets = concentrate(rows.cloud, starts, rows.least_kept, 3, False)
    log_dets[~np.isfinite(log_dets)] = np.inf
    for k in {0, int(log_dets.argmin())}:
        if log_dets[k] < np.inf:
            yield starts[k]


def _sides(rows: Settler, current: Solution, rng: np.random.Generator) -> Iterator[_Start]:
    """Yield starts that leave out a group seen in some direction, with a cut if it has a gap."""
    metric = whitening(rows.cloud.fit(current.weights)[1])
    y, mass = metric(rows.z), rows.mass * current.weights
    kept, total, d = np.flatnonzero(mass), mass.sum(), y.shape[1]
    if total < rows.least_kept + 1:
        return
    white, share = y[kept], mass[kept] / total
    count = min(max(6 * d, 12), 128, len(kept))
    farthest = np.argsort(-np.einsum("ij,ij->i", white, white), kind="stable")[: count // 8]
    drawn = rng.choice(len(kept), count - len(farthest), replace=False)
    u = np.repeat(white[np.append(farthest, drawn)], 2, axis=0)
    pursue(white, share, u, 12 if d < 10 else 18)
    members, size, between = divide(white, share, u, 0.5, 0.5, 4)
    size = size.clip(1e-12)
    gain = size * np.log(size) + (1 - size) * np.log1p(-size) - np.log1p(-between) / 2
    followed: list[Array] = []
    for k in np.argsort(-gain.round(9), kind="stable")[: 4 * count // 5]:
        inside = members[k] > 0
        if not inside.any() or any(share @ (inside ^ seen) < size[k] / 4 for seen in followed):
            continue
        group = np.zeros(len(y))
        group[kept] = members[k] * total
        t, start = y @ u[k], current.weights * (group == 0)
        if (offset := valley(t, mass, group)) is not None:
            normal = metric.transform @ u[k]
            yield current.weights, (*current.cuts, Cut(normal, offset + metric.centre @ normal))
        yield start, current.cuts
        if not followed:  # a second group may lie on the other side
            yield current.weights * _near_mode(t, mass, rows.least_kept), current.cuts
        followed.append(inside)
        if len(followed) == _GROUPS:
            return


def _near_mode(t: Array, mass: Array, h: float) -> Mask:
    """Tell which scores are within 3 half-widths of the middle of the shortest run of mass h."""
    order = t.argsort()
    ranked, below = t[order], mass[order].cumsum()
    ends = np.searchsorted(below, below - mass[order] + h - 1e-9)
    widths = ranked[ends[ends < len(t)]] - ranked[ends < len(t)]
    at = widths.argmin()
    return np.abs(t - ranked[at] - widths[at] / 2) <= 1.5 * widths[at]
