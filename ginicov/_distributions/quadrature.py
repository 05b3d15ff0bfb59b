"""Expectations over the logarithm of a positive variable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ginicov._typing import Array

_NEGLIGIBLE = -40.0  # log density, relative to the mode's


class Rule(NamedTuple):
    """Nodes and weights for a positive variable Y: E f(Y) = weights @ f(exp(logs))."""

    logs: Array
    weights: Array


def trapezoid_rule(log_density: Callable[[Array], Array], mode: float) -> Rule:
    """Return the trapezoid rule for log Y, given its concave log density up to a constant.

    On this scale a power tail decays exponentially and the integrands are analytic in a strip,
    so the error falls exponentially with 1 / step. It is about 1e-13 for the step used here.
    """
    probe = 1e-2
    below, peak, above = log_density(mode + probe * np.array([-1.0, 0.0, 1.0]))
    curvature = (2 * peak - below - above) / probe**2
    step = 0.55 / np.sqrt(curvature + 4)

    def reach(direction: int) -> int:
        count = 16
        while log_density(np.array(mode + direction * count * step)) - peak > _NEGLIGIBLE:
            count *= 2
        return direction * count

    logs = mode + step * np.arange(reach(-1), reach(1) + 1, dtype=np.float64)
    heights = log_density(logs) - peak
    keep = heights > _NEGLIGIBLE
    weights = np.exp(heights[keep])
    return Rule(logs[keep], weights / weights.sum())


def gamma_rule(shape: float) -> Rule:
    """Return the rule for a gamma variable divided by its mean."""
    return trapezoid_rule(lambda y: shape * (y - np.expm1(y)), 0.0)
