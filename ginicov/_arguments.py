"""Checks of scalar arguments."""

from numbers import Real

import numpy as np

from ginicov._typing import Seed


def as_seed(rng: Seed) -> int:
    """Return an integer seed, so that work done later does not draw from the caller's generator."""
    if type(rng) is int and rng >= 0:
        return rng
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise TypeError(
            f"rng must be a non-negative integer, a numpy.random.Generator or None, not {rng!r}."
        ) from None


def as_flag(value: object, name: str) -> bool:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_fraction(value: object, name: str) -> float:
    """Return a number strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value!r}.")
    return float(value)
