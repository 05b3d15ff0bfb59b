"""Iterate between the rows' weights and their distances until neither changes."""

import copy
import math
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk
from ginicov._estimators.subsets import cloud_of
from ginicov._subsets import settle
from ginicov._treatments.resistant.window import Window
from ginicov._typing import Array

# While searching, the weights only have to show which rows are kept.
_ROUGH_TOL, _ROUGH_STEPS = 3e-3, 60

# A tight group can capture the weights, as it does the MCD: the kept rows are then that group and
# a few others. Either of two signs gives this away. The middle distance is far below its lower
# limit, because the group lies near the centre and the few others set the covariance. Or the window
# had to be widened by half before it held the least number of rows.
HOLLOW_MIDDLE = 0.65
WIDENED = 1.5
# The way out is a loose window, whose lower limit is this many times the usual one. With the usual
# limit at 0.8, it reaches twice the squared distance that the covariance matrix would suggest.
LOOSE = 2.5


class Cut(NamedTuple):
    """A hyperplane through an empty region. The rows z with z @ normal > offset are kept out."""

    normal: Array
    offset: float


class Solution(NamedTuple):
    """A fixed point of the weights."""

    weights: Array
    cuts: tuple[Cut, ...]
    loose: bool  # whether the window is the loose one
    low: float  # the squared distance at which the weights begin to fall
    high: float  # and that at which they reach zero
    singular: bool  # whether the kept rows lie on a hyperplane
    captured: bool  # whether a tight group has captured the weights
    follows: bool  # whether the middle distance places the window, and not its lower limit
    converged: bool


class Settler:
    """Standardised rows `z`, whose masses count rows, and the window that gives their weights."""

    def __init__(self, rows: Chunk, window: Window) -> None:
        self.z, self.mass, self.own = rows.x, rows.masses(), rows.weight
        self.cloud, self.window = cloud_of(rows), window
        # The MCD's subset size (n + d + 1) / 2, which gives the highest breakdown point.
        self.least_kept = (self.mass.sum() + self.z.shape[1] + 1 + 1e-6) // 2

    def with_window(self, window: Window, least_kept: float) -> "Settler":
        """Return the same rows with another window, and another mass that keeps full weight."""
        other = copy.copy(self)
        other.window, other.least_kept = window, max(least_kept, self.least_kept)
        return other

    def share(self, weights: Array) -> float:
        """Return the share of the mass that the weights keep."""
        return float(self.mass @ weights / self.mass.sum())

    def settle(
        self,
        start: Array,
        cuts: tuple[Cut, ...] = (),
        loose: bool = False,
        tol: float = _ROUGH_TOL,
        steps: int = _ROUGH_STEPS,
    ) -> Solution:
        """Return the fixed point that the weights reach from a start."""
        barred, least_kept = np.zeros(len(self.z), bool), self.least_kept
        for cut in cuts:
            barred |= self.z @ cut.normal > cut.offset
            least_kept = min(least_kept, self.mass @ ~barred - 1e-6)
        weights, (table, floor) = start * ~barred, self.window
        limit, flags = floor * LOOSE if loose else floor, barred.view(np.uint8)
        log_det, middle, low, high, widened, change = settle(
            self.cloud, weights, self.own, flags, least_kept, table, limit, tol, steps
        )
        return Solution(
            weights,
            cuts,
            loose,
            low,
            high,
            singular=log_det == -math.inf,
            captured=middle < HOLLOW_MIDDLE * floor or widened > WIDENED,
            follows=middle > limit,
            converged=change <= tol,
        )
