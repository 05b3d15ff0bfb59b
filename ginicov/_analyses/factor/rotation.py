"""Rotations of loadings towards a simple structure.

All but promax minimise the oblimin criterion: over the pairs of factors, the sum of the products
of their squared loadings, less gamma / d times the product of those squares' sums. Among
orthogonal rotations that is the orthomax criterion with the same gamma.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ginicov._typing import Array

# gamma, for d variables and k factors
ORTHOGONAL: dict[str, Callable[[int, int], float]] = {
    "varimax": lambda d, k: 1,
    "quartimax": lambda d, k: 0,
    "biquartimax": lambda d, k: 0.5,
    "equamax": lambda d, k: k / 2,
    "parsimax": lambda d, k: d * (k - 1) / (d + k - 2),
    "parsimony": lambda d, k: d,
}
_OBLIMIN = {"oblimin": 0.0, "biquartimin": 0.5}
OBLIQUE = (*_OBLIMIN, "promax")

_STARTS = 8
_STEPS = 2000
_FLAT = 1e-7  # the projected gradient, for loadings of length 1
_PROMAX_POWER = 4


class Rotation(NamedTuple):
    """The rotated loadings are A T'^-1, and the factors' correlations T'T."""

    turn: Array
    criterion: float
    converged: bool


def rotate(axes: Array, name: str, normalize: bool) -> Rotation:
    """Rotate. Kaiser's normalisation gives all variables the same say in the criterion."""
    d, k = axes.shape
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    scaled = axes / np.where(lengths > 0, lengths, 1) if normalize else axes
    scaled = scaled / np.linalg.norm(scaled)
    if name in _OBLIMIN:
        return _best(scaled, _OBLIMIN[name], True)
    found = _best(scaled, ORTHOGONAL.get(name, ORTHOGONAL["varimax"])(d, k), False)
    return _promax(axes, found) if name == "promax" else found


def _promax(axes: Array, varimax: Rotation) -> Rotation:
    """Regress a power of the varimax loadings on them (Hendrickson and White)."""
    loadings = axes @ varimax.turn
    target = loadings * np.abs(loadings) ** (_PROMAX_POWER - 1)
    turn = np.linalg.inv(varimax.turn @ np.linalg.lstsq(loadings, target, rcond=None)[0]).T
    return varimax._replace(turn=turn / np.linalg.norm(turn, axis=0))


def _best(axes: Array, gamma: float, oblique: bool) -> Rotation:
    """Descend from the unrotated axes, and from others in case that ends in a local minimum."""
    k, rng = axes.shape[1], np.random.default_rng(0)
    best = _descend(axes, np.eye(k), gamma, oblique)
    for _ in range(_STARTS):
        found = _descend(axes, np.linalg.qr(rng.standard_normal((k, k)))[0], gamma, oblique)
        if found.converged and (not best.converged or found.criterion < best.criterion - 1e-9):
            order = np.argsort(-(np.linalg.solve(found.turn, axes.T) ** 2).sum(axis=1))
            best = found._replace(turn=found.turn[:, order])
    return best


def _descend(axes: Array, turn: Array, gamma: float, oblique: bool) -> Rotation:
    """Jennrich's gradient projection."""

    def evaluate(turn: Array) -> tuple[float, Array]:
        inverse = np.linalg.inv(turn)
        loadings = axes @ inverse.T
        others = (loadings**2).sum(axis=1, keepdims=True) - loadings**2
        others -= gamma * others.mean(axis=0)
        gradient = -(loadings.T @ (loadings * others) @ inverse).T
        if oblique:
            gradient -= turn * (turn * gradient).sum(axis=0)
        else:
            gradient = (gradient - turn @ gradient.T @ turn) / 2
        return float((loadings**2 * others).sum() / 4), gradient

    def project(matrix: Array) -> Array:
        if oblique:
            return matrix / np.linalg.norm(matrix, axis=0)
        left, _, right = np.linalg.svd(matrix)
        return left @ right

    (value, gradient), step = evaluate(turn), 1.0
    for _ in range(_STEPS):
        slope = float(np.linalg.norm(gradient))
        if slope < _FLAT:
            return Rotation(turn, value, True)
        step *= 2
        for _ in range(40):
            trial = project(turn - step * gradient)
            lower, steeper = evaluate(trial)
            if value - lower > step * slope**2 / 2:
                break
            step /= 2
        turn, value, gradient = trial, lower, steeper
        if oblique and abs(np.linalg.det(turn)) < 1e-4:  # the factors merge, and it has no minimum
            break
    return Rotation(turn, value, False)
