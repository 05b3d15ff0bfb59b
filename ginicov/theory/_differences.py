"""Expectations over the difference D = X - r e_1 between a spherical X and a fixed point.

Given the mixing variable V, D is normal, and each expectation is a power of r times a function of
z = r^2 / (2 V) that rises from 0 to 1. Writing |D|^-p as an integral of exp(-t |D|^2) over t makes
that function a one-dimensional integral with a positive integrand. It is tabulated once for each
dimension and then averaged over V. As it is bounded, heavy tails cost no accuracy.

The functions are confluent hypergeometric, but scipy.special.hyp1f1 returns nan or inf for some
of the arguments needed, from about d = 50.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ginicov._distributions import EllipticalLaw, mean_radius
from ginicov._typing import Array

# Every tail decays at least like a square root, so this range of logarithms leaves exp(-35).
_REACH = 70.0
_INTEGRAL_STEP = 0.3
_TABLE_STEP = 1 / 16
_BLOCK = 2**18  # values interpolated at once


def _tabulate(integrand: Callable[[Array, Array], Array], d: int) -> Callable[[Array], Array]:
    """Return the integral of integrand(z, s) over log s, as a function of log z."""
    from scipy.interpolate import make_interp_spline

    log_z = math.log(d) + np.arange(-_REACH, _REACH, _TABLE_STEP)
    z = np.exp(log_z)[:, None]
    s = np.exp(np.arange(-_REACH, _REACH, _INTEGRAL_STEP)) / (z + d)  # centred on the peak
    spline = make_interp_spline(log_z, np.log(_INTEGRAL_STEP * integrand(z, s).sum(axis=1)), k=7)
    return lambda at: np.exp(spline(np.clip(at, log_z[0], log_z[-1])))


@lru_cache(maxsize=64)
def _normal_anisotropy(d: int, power: int) -> Callable[[Array], Array]:
    """Return E[(D_1^2 - D_2^2) / |D|^power | V] / r^(2 - power) as a function of log z."""

    # For a normal D, E[(D_1^2 - D_2^2) f(|D|)] is r^2 times E f(|D|) in d + 4 dimensions.
    def integrand(z: Array, s: Array) -> Array:
        transform = np.exp(-(d / 2 + 2) * np.log1p(s) - z * s / (1 + s))
        return (z * s) ** (power / 2) * transform / math.gamma(power / 2)

    return _tabulate(integrand, d)


@lru_cache(maxsize=64)
def _normal_excess(d: int) -> Callable[[Array], Array]:
    """Return E[|D| - |X| | V] / r as a function of log z."""

    def integrand(z: Array, s: Array) -> Array:
        change = np.exp(-d / 2 * np.log1p(s)) * -np.expm1(-z * s / (1 + s))
        return change / np.sqrt(4 * math.pi * z * s)

    return _tabulate(integrand, d)


def _mix(given_v: Callable[[Array], Array], dist: EllipticalLaw, d: int, r: Array) -> Array:
    """Average a function of log z over V, at each radius."""
    log_v, weights = dist._mixing_rule(d)
    with np.errstate(divide="ignore"):
        log_half_r2 = 2 * np.log(np.ravel(r)) - math.log(2)
    blocks = np.array_split(log_half_r2, 1 + log_half_r2.size * log_v.size // _BLOCK)
    means = [given_v(block[:, None] - log_v) @ weights for block in blocks]
    return np.concatenate(means).reshape(np.shape(r))


def anisotropy(dist: EllipticalLaw, d: int, r: Array, power: int) -> Array:
    """Return E[(D_1^2 - D_2^2) / |D|^power], for power 1 or 2."""
    return r ** (2 - power) * _mix(_normal_anisotropy(d, power), dist, d, r)


def mean_distance(dist: EllipticalLaw, d: int, r: Array) -> Array:
    """Return E |D|."""
    return mean_radius(dist, d) + r * _mix(_normal_excess(d), dist, d, r)
