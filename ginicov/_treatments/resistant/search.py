"""Find the fixed point of the weights that leaves the outliers out.

Settling from equal weights peels off the rows that are far on their own. Rows that mask each other
need a start without them: a subset of small determinant, or one side of a cut along a direction of
great skewness or little kurtosis. A start's fixed point replaces the present one only on evidence
that a clean sample would not give, so that clean samples keep their rows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ginicov._engine import Chunk
from ginicov._estimators.subsets import cloud_of, random_starts, whitening
from ginicov._subsets import concentrate, divide, pursue, settle
from ginicov._treatments.resistant.evidence import evidence, valley
from ginicov._treatments.resistant.window import Window
from ginicov._typing import Array

_ENOUGH = 3.0  # evidence: a chance of at most 1 in 20, and in practice far less
_ROUNDS = 5  # each may find another group
_ROUGH = 3e-3
_GROUPS = 3  # cuts that are followed up in a round
_WIDENED = 1.5  # a window that must be widened more has closed in on a part of the rows


class Cut(NamedTuple):
    """The rows z with z @ normal > offset are a separate group."""

    normal: Array
    offset: float


class Solution(NamedTuple):
    """A fixed point. It is singular if `log_det` is -inf."""

    weights: Array
    cuts: tuple[Cut, ...]
    log_det: float
    scale: float
    low: float
    high: float
    widened: float
    change: float


class Settler:
    """Rows whose masses count rows, and the iteration of their weights."""

    def __init__(self, rows: Chunk, window: Window) -> None:
        self.z, self.mass, self.own = rows.x, rows.masses(), rows.weight
        self.cloud, self.window = cloud_of(rows), window
        self.h = (self.mass.sum() + self.z.shape[1] + 1 + 1e-6) // 2

    def settle(
        self, start: Array, cuts: tuple[Cut, ...], tol: float = _ROUGH, steps: int = 60
    ) -> Solution:
        """Return the fixed point that the weights reach from a start."""
        barred = np.zeros(len(self.z), bool)
        for cut in cuts:
            barred |= self.z @ cut.normal > cut.offset
        weights, flags = start * ~barred, barred.view(np.uint8)
        h = min(self.h, self.mass[~barred].sum() - 1e-6) if cuts else self.h
        found = settle(self.cloud, weights, self.own, flags, h, *self.window, tol, steps)
        return Solution(weights, cuts, *found)


def search(rows: Settler, rng: np.random.Generator) -> Solution:
    """Return the solution. A singular one means that the clean rows lie on a hyperplane."""
    current = rows.settle(np.ones(len(rows.z)), ())
    if current.log_det == -math.inf:
        return current
    cores = list(_cores(rows, rng))
    for _ in range(_ROUNDS):
        best, most = None, _ENOUGH
        starts = [*((core, current.cuts) for core in cores), *_sides(rows, current, rng)]
        for start, cuts in starts:
            found = rows.settle(start, cuts)
            lost = rows.mass @ np.maximum(current.weights - found.weights, 0)
            if lost < 0.5 or rows.mass @ found.weights < 0.95 * rows.h:
                continue
            if found.log_det == -math.inf:
                if cuts is not current.cuts:
                    return found
            elif found.widened < _WIDENED:
                whole = rows.cloud.fit(np.maximum(current.weights, found.weights))[1]
                strength = evidence(whole, rows.cloud.fit(found.weights)[1])
                # A cut holds a near group off better than the window does, so it wins a tie.
                strength *= 1 if cuts is current.cuts else 1.2
                if strength > most:
                    best, most = found, strength
        if best is None:
            break
        current = best
    return current


def _cores(rows: Settler, rng: np.random.Generator) -> Iterator[Array]:
    """Yield two subsets of small determinant: the core of all the rows, and the best of a few."""
    n, d = rows.z.shape
    starts = np.vstack([np.ones(n), random_starts(rows.cloud, 16 if d <= 20 else 2, rng)])
    log_dets = concentrate(rows.cloud, starts, rows.h, 3, False)
    log_dets[~np.isfinite(log_dets)] = np.inf
    for k in {0, int(log_dets.argmin())}:
        if log_dets[k] < np.inf:
            yield starts[k]


def _sides(
    rows: Settler, current: Solution, rng: np.random.Generator
) -> Iterator[tuple[Array, tuple[Cut, ...]]]:
    """Yield starts that leave out a group seen in some direction, with a cut if it has a gap."""
    metric = whitening(rows.cloud.fit(current.weights)[1])
    y, mass = metric(rows.z), rows.mass * current.weights
    kept, total, d = np.flatnonzero(mass), mass.sum(), y.shape[1]
    if total < rows.h + 1:
        return
    white, share = y[kept], mass[kept] / total
    count = min(max(6 * d, 12), 128, len(kept))
    farthest = np.argsort(-np.einsum("ij,ij->i", white, white), kind="stable")[: count // 8]
    drawn = rng.choice(len(kept), count - len(farthest), replace=False)
    u = np.tile(white[np.append(farthest, drawn)], (2, 1))
    pursue(white, share, u, count, 12)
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
            yield current.weights * _near_mode(t, mass, rows.h), current.cuts
        followed.append(inside)
        if len(followed) == _GROUPS:
            return


def _near_mode(t: Array, mass: Array, h: float) -> NDArray[np.bool_]:
    """Tell which scores are within 3 half-widths of the middle of the shortest run of mass h."""
    order = t.argsort()
    ranked, below = t[order], mass[order].cumsum()
    ends = np.searchsorted(below, below - mass[order] + h - 1e-9)
    widths = ranked[ends[ends < len(t)]] - ranked[ends < len(t)]
    at = widths.argmin()
    return np.abs(t - ranked[at] - widths[at] / 2) <= 1.5 * widths[at]
