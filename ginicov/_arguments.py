"""Checks of arguments that are not data."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ginicov._typing import Array, Seed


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


def as_options(values: object, name: str) -> list[Any]:
    """Return one value, or several, as a list."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    options = list(values)
    if not options:
        raise ValueError(f"{name} is empty; give at least one value.")
    return options


def as_count(value: object, name: str, minimum: int = 1) -> int:
    """Return an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def as_floats(value: ArrayLike, name: str) -> Array:
    """Return a float64 copy whose entries are all finite."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO":
            raise TypeError(f"its type is {raw.dtype}")
        floats = raw.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}.") from None
    if np.ma.is_masked(value) or not np.isfinite(floats).all():
        raise ValueError(f"{name} has missing or infinite values; pass finite numbers only.")
    return floats


def scatter_factor(scatter: ArrayLike) -> Array:
    """Return the lower Cholesky factor of a scatter matrix; a number is a 1 x 1 matrix."""
    matrix = as_floats(scatter, "scatter")
    if matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(
            f"scatter must be a square matrix, such as np.eye(d); its shape is {matrix.shape}."
        )
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(scale, scale)).any():
        raise ValueError("scatter must be symmetric.")
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise ValueError(
            "scatter must be positive definite; it has a zero or negative eigenvalue."
        ) from None


def as_centre(location: ArrayLike | None, d: int) -> Array:
    """Return a centre with d coordinates; None is the origin."""
    if location is None:
        return np.zeros(d)
    centre = np.atleast_1d(as_floats(location, "location"))
    if centre.shape != (d,):
        raise ValueError(
            f"location must have one value for each of scatter's {d} columns; "
            f"its shape is {centre.shape}."
        )
    return centre


def as_points(x: ArrayLike, d: int) -> Array:
    """Return points with their d coordinates on the last axis, which d = 1 may leave out."""
    points = as_floats(x, "x")
    if d == 1 and points.ndim < 2:
        points = points[..., None]
    if points.shape[-1:] != (d,):
        raise ValueError(f"x must have {d} columns, as scatter has; its shape is {points.shape}.")
    return points
