"""Take rows back into the core until only those too far for the data's own tail remain outside.

A t distribution's tail is fitted to the distances of the kept rows. Every row that this tail makes
plausible is kept, and the tail is fitted again. A long tail is thus taken back step by step, while
a cluster that lies beyond an empty region is not. Growing a clean subset is the idea of the forward
search (Atkinson and Riani, 2000); fitting the cutoff along the way is particular to ginicov.

References
----------
Atkinson, A. C. and Riani, M. (2000). Robust Diagnostic Regression Analysis. Springer.
"""

import math
from typing import NamedTuple

import numpy as np

from ginicov._estimators.tail import CENSORED, fit_tail
from ginicov._solve import weighted_quantile
from ginicov._treatments.resistant.settler import Settler, Solution
from ginicov._treatments.resistant.window import tail_window
from ginicov._typing import Array

# More rows than this share are a second population, not mistakes. It leaves room for a cluster of
# 30% together with a few lone outliers.
MOST_SET_ASIDE = 0.35
MOST_AFTER_RESTART = 0.25
_START_DF = 2  # of the M-estimate for the restart: a longer tail than any that is fitted
_START_STEPS = 30  # the M-estimate only has to rank the rows


class Growth(NamedTuple):
    """A fixed point of the weights, and the `settler` whose window belongs to its fitted tail."""

    solution: Solution
    settler: Settler
    restarted: bool = False


def take_back(rows: Settler, core: Solution) -> Growth:
    """Grow the core. If it is singular or leaves out a second population, start from all rows."""
    if not core.singular:
        grown = grow(rows, core.weights)
        if not grown.solution.singular and rows.share(grown.solution.weights) >= 1 - MOST_SET_ASIDE:
            return grown
    distances = _student_distances(rows.z, rows.mass)
    nearest = distances <= weighted_quantile(distances, rows.mass, 1 - MOST_AFTER_RESTART)
    return grow(rows, nearest.astype(float), restarted=True)


def grow(rows: Settler, weights: Array, restarted: bool = False) -> Growth:
    """Alternate between fitting the tail and settling the weights, while the tail gets longer."""
    least = (1 - MOST_AFTER_RESTART) * rows.mass.sum() if restarted else rows.least_kept
    inverse_df = _fitted_inverse_df(rows, weights)
    while True:
        settler = rows.with_window(tail_window(inverse_df, rows.z.shape[1]), least)
        grown = Growth(settler.settle(weights), settler, restarted)
        if grown.solution.singular or np.array_equal(grown.solution.weights, weights):
            return grown
        weights, before = grown.solution.weights, inverse_df
        if (inverse_df := _fitted_inverse_df(rows, weights)) <= before:
            return grown


def _fitted_inverse_df(rows: Settler, weights: Array) -> float:
    """Return 1 / df for the kept rows. It has two decimals, so it can rise only so often."""
    log_det, moments = rows.cloud.fit(weights)
    if log_det == -np.inf:
        return 0.0
    distances = rows.cloud.leverages() * moments[0, 0] - 1
    kept, outside = rows.mass * weights, rows.mass * (1 - weights)
    # Without the rows just beyond them, the kept rows' tail would look cut short, and the growth
    # would stall. So those fill the top places, whose distances `fit_tail` censors.
    places = min(math.floor(CENSORED * rows.mass.sum() + 1e-9), CENSORED * kept.sum())
    if places:
        kept = kept + outside * places / max(outside.sum(), places)
    tail = fit_tail(distances, rows.z.shape[1], kept, by_median=True)
    return round(1 / tail.df, 2)


def _student_distances(z: Array, mass: Array) -> Array:
    """Return squared distances from the maximum likelihood fit of a t distribution.

    The iteration is the EM algorithm with the scatter matrix divided by the sum of the weights.
    """
    d = z.shape[1]
    distances = np.einsum("ij,ij->i", z, z)
    for _ in range(_START_STEPS):
        share = mass / (_START_DF + distances)
        share /= share.sum()
        centred = z - share @ z
        values, vectors = np.linalg.eigh((centred.T * share) @ centred)
        if values[0] <= d * np.finfo(float).eps * values[-1]:  # most rows lie on a hyperplane
            break
        distances = (centred @ vectors) ** 2 @ (1 / values)
    return distances
