"""Find the core: the fixed point of the weights that leaves the outliers out.

Settling from equal weights peels off the rows that are far on their own. Rows that mask each other
need a start without them. There are two kinds of start: a subset of small determinant, found by the
concentration steps of the MCD, and one side of a direction in which the rows look like two groups,
found by a fixed-point iteration like that of FastICA. A start's fixed point replaces the present
one only on evidence that a clean sample would not give, so that clean samples keep their rows.

`python -m benchmarks.search_constants` shows what goes wrong without each constant here.

References
----------
Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance
determinant estimator. Technometrics 41, 212-223.

Hyvarinen, A. and Oja, E. (2000). Independent component analysis: algorithms and applications.
Neural Networks 13, 411-430.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._estimators.subsets import random_starts, whitening
from ginicov._subsets import concentrate, divide, pursue
from ginicov._treatments.resistant.evidence import evidence, valley
from ginicov._treatments.resistant.settler import Cut, Settler, Solution
from ginicov._typing import Array, Mask

# Setting rows aside takes a -log p of 4.5, which is p = 0.01 after Bonferroni's correction.
LEAST_EVIDENCE = 4.5
# A mistake costs more the more rows it loses, so each tenth of the rows takes 1.2 more.
EVIDENCE_PER_SHARE = 12.0
# If the usual window keeps less than this share of what the loose one keeps, then a dense group may
# have pushed valid rows out. A cut is then looked for among all the rows of the loose one.
PEELED = 0.85
# The rows that keep full weight are a majority, less a few that a cut has barred.
MAJORITY = 0.95

# The effort. Each round can set another group aside, and follows up that many distinct groups.
ROUNDS = 5
GROUPS = 3
SAME_GROUP = 0.25  # two groups are the same if they differ in less than this share of their rows
RANDOM_SUBSETS = 16  # beyond 20 columns hardly any is free of outliers, and two are drawn
CONCENTRATION_STEPS = 3
DIRECTIONS_A_COLUMN = 6  # the rows that start a direction, 12 to 128 in all
FARTHEST_SHARE = 1 / 8  # of those rows are the farthest, which point to small groups
PURSUIT_STEPS = 12  # half as many again from 10 columns, where a direction has further to turn
DIVISION_STEPS = 4
FOLLOWED_SHARE = 0.4  # of the directions, by their likelihood, may be followed up


class _Start(NamedTuple):
    """Weights to settle from, and the cuts to keep to. The last of those may be `new`."""

    weights: Array
    cuts: tuple[Cut, ...]
    new_cut: bool = False


def search(rows: Settler, rng: np.random.Generator) -> Solution:
    """Return the core. It is singular if the clean rows lie on a hyperplane."""
    loose = rows.settle(np.ones(len(rows.z)), loose=True)
    if loose.singular:
        return loose
    current = rows.settle(loose.weights)
    if current.captured or current.singular:
        current = loose
    elif rows.share(current.weights) < PEELED * rows.share(loose.weights):
        with_cuts = [start for start in _sides(rows, loose, rng) if start.new_cut]
        current = _best(rows, loose, with_cuts) or current
    subsets = list(_small_subsets(rows, rng))
    for _ in range(ROUNDS):
        if current.singular:
            break
        starts = [_Start(subset, current.cuts) for subset in subsets]
        if (better := _best(rows, current, [*starts, *_sides(rows, current, rng)])) is None:
            break
        current = better
    return current


def _best(rows: Settler, current: Solution, starts: list[_Start]) -> Solution | None:
    """Return the starts' fixed point with the most evidence against `current`, if it is enough."""
    best, best_merit = None, (False, 0.0)
    for weights, cuts, new_cut in starts:
        if new_cut:
            inside = rows.z @ cuts[-1].normal <= cuts[-1].offset
            if _excess_evidence(rows, current.weights, current.weights * inside) <= 0:
                continue
        found = rows.settle(weights, cuts)
        if found.captured and new_cut:
            found = rows.settle(weights, cuts, loose=True)
        if found.singular and new_cut and rows.mass @ found.weights >= rows.least_kept:
            return found
        if found.singular or (found.captured and not new_cut):
            continue
        excess = _excess_evidence(rows, current.weights, found.weights)
        # A captured subset has a small determinant whatever it leaves out, so it ranks last.
        merit = not found.captured, excess
        if excess > 0 and merit > best_merit:
            best, best_merit = found, merit
    return best


def _excess_evidence(rows: Settler, before: Array, after: Array) -> float:
    """Return by how much the evidence for a change of the weights exceeds what it needs."""
    lost = rows.mass @ np.maximum(before - after, 0)
    if lost < 0.5 or rows.mass @ after < MAJORITY * rows.least_kept:
        return -math.inf
    whole = rows.cloud.fit(np.maximum(before, after))[1]
    log_det, part = rows.cloud.fit(after)
    strength = evidence(whole, part) if log_det > -math.inf else math.inf
    return strength - LEAST_EVIDENCE - EVIDENCE_PER_SHARE * lost / whole[0, 0]


def _small_subsets(rows: Settler, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the subset that all the rows concentrate to, and the best from random starts."""
    n, d = rows.z.shape
    drawn = random_starts(rows.cloud, RANDOM_SUBSETS if d <= 20 else 2, rng)
    subsets = np.vstack([np.ones(n), drawn])
    log_dets = concentrate(rows.cloud, subsets, rows.least_kept, CONCENTRATION_STEPS, False)
    log_dets[~np.isfinite(log_dets)] = np.inf
    for k in {0, int(log_dets.argmin())}:
        if log_dets[k] < np.inf:
            yield subsets[k]


def _sides(rows: Settler, current: Solution, rng: np.random.Generator) -> Iterator[_Start]:
    """Yield starts that leave out a group seen in some direction, with a cut if it stands apart."""
    metric = whitening(rows.cloud.fit(current.weights)[1])
    y, mass = metric(rows.z), rows.mass * current.weights
    if mass.sum() < rows.least_kept + 1:
        return
    for direction, group in _groups(y, mass, rng):
        if (offset := valley(y @ direction, mass, group)) is not None:
            normal = metric.transform @ direction
            cut = Cut(normal, offset + float(metric.centre @ normal))
            yield _Start(current.weights, (*current.cuts, cut), new_cut=True)
        yield _Start(current.weights * (group == 0), current.cuts)


def _groups(y: Array, mass: Array, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Yield the likeliest divisions of whitened rows: a direction, and one side's masses."""
    kept, total, d = np.flatnonzero(mass), mass.sum(), y.shape[1]
    white, share = y[kept], mass[kept] / total
    count = min(max(DIRECTIONS_A_COLUMN * d, 12), 128, len(kept))
    by_distance = np.argsort(-np.einsum("ij,ij->i", white, white), kind="stable")
    farthest = by_distance[: int(count * FARTHEST_SHARE)]
    drawn = rng.choice(len(kept), count - len(farthest), replace=False)
    directions = np.repeat(white[np.append(farthest, drawn)], 2, axis=0)  # one for each contrast
    pursue(white, share, directions, PURSUIT_STEPS if d < 10 else PURSUIT_STEPS * 3 // 2)
    members, size, between = divide(white, share, directions, 0.5, 0.5, DIVISION_STEPS)
    # For each row, the log likelihood of two normal groups with one covariance, less that of one.
    gain = -special.entr(size) - special.entr(1 - size) - np.log1p(-between) / 2
    followed: list[Mask] = []
    for k in np.argsort(-gain.round(9), kind="stable")[: int(FOLLOWED_SHARE * len(directions))]:
        inside = members[k] > 0
        if inside.any() and all(share @ (inside ^ old) >= SAME_GROUP * size[k] for old in followed):
            group = np.zeros(len(y))
            group[kept] = members[k] * total
            yield directions[k], group
            followed.append(inside)
            if len(followed) == GROUPS:
                return
