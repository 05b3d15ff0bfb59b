"""Taking the values of a formula's term back to the units of the column that it reads.

A term can be undone if it is a chain of monotone steps on one column, such as ``np.log(x + 1)`` or
``scale(x / 1000)``. Its code is parsed and never run, so a formula from a file needs no trust.
"""

import ast
from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ginicov._data.syntax import aliases_in
from ginicov._typing import Array

_Step = Callable[[Array], Array]


def _root(power: float) -> _Step:
    """Return the inverse of a fractional power. No such power is negative, so that counts as 0."""
    return lambda y: np.maximum(y, 0) ** (1 / power)


_INVERSES: dict[object, _Step] = {
    np.log: np.exp,
    np.log1p: np.expm1,
    np.log2: np.exp2,
    np.log10: lambda y: 10.0**y,
    np.sqrt: _root(0.5),
    np.cbrt: lambda y: y**3,
    np.arcsinh: np.sinh,
}


class Inverse(NamedTuple):
    """A column of the user's data, and the steps that lead back to it from a variable."""

    column: Hashable
    steps: tuple[_Step, ...] = ()
    increasing: bool = True

    def __call__(self, values: Array) -> Array:
        """Return the variable's values in the column's units."""
        with np.errstate(over="ignore"):
            for step in self.steps:
                values = step(values)
        return values

    def recover(self, values: Array) -> Array:
        """Return the cells that these values were computed from, without the rounding error.

        The exponential of log(1200) is 1200.0000000000005, which a reader would not recognise.
        """
        if not self.steps:
            return values
        cells, error = values, 1e-15 * np.abs(values)
        with np.errstate(all="ignore"):
            for step in self.steps:
                cells, moved = step(cells), step(cells + error)
                error = np.abs(moved - cells) + 2e-15 * np.abs(cells)
            unit = 10.0 ** np.floor(-np.log10(error))
            rounded = np.round(cells * unit) / unit
        return np.where(np.isfinite(rounded), rounded + 0.0, cells)


def find_inverse(
    code: str, columns: pd.Index, names: Mapping[str, Any], states: Mapping[str, Any]
) -> Inverse | None:
    """Return the inverse of a factor's aliased code, or None if it has none.

    `names` are the caller's objects that the formula uses, and `states` what each call such as
    ``scale(x)`` has learnt.
    """
    from formulaic.transforms import TRANSFORMS

    scope = {**TRANSFORMS, **names}
    scalings = [TRANSFORMS[name] for name in ("center", "scale", "standardize")]
    try:
        node = ast.parse(code, mode="eval").body
    except SyntaxError:
        return None
    steps: list[_Step] = []
    increasing = True
    while not isinstance(node, ast.Name):
        step, rising = None, True
        if isinstance(node, ast.Call) and len(node.args) == 1:
            function, inner = _value(node.func, scope), node.args[0]
            if function is TRANSFORMS["I"]:
                step = _linear(1, 0)
            elif isinstance(function, np.ufunc) and not node.keywords:
                step = _INVERSES.get(function)
            elif any(function is scaling for scaling in scalings):
                state = states.get(ast.unparse(node), {})
                if state.keys() >= {"center", "scale"}:
                    step = _linear(1 / (state["scale"] or 1), 0, state["center"] or 0)
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            step, rising, inner = _linear(-1, 0), False, node.operand
        elif isinstance(node, ast.BinOp):
            step, rising, inner = _arithmetic(node, scope)
        if step is None:
            return None
        steps.append(step)
        node, increasing = inner, increasing == rising
    if (found := aliases_in(node.id).get(node.id)) is None:
        return None
    return Inverse(columns[found[0]], tuple(steps), increasing)


def _linear(slope: float, intercept: float, centre: float = 0) -> _Step:
    """Return the inverse of slope * (x - centre) + intercept."""
    return lambda y: (y - intercept) / slope + centre


def _arithmetic(node: ast.BinOp, scope: Mapping[str, Any]) -> tuple[_Step | None, bool, ast.expr]:
    """Return the inverse of an operation with a number, whether it rises, and the other operand."""
    on_left = bool(aliases_in(ast.unparse(node.left)))
    inner, other = (node.left, node.right) if on_left else (node.right, node.left)
    if not isinstance(value := _value(other, scope), Real):
        return None, True, inner
    number = float(value)
    match node.op:
        case ast.Add():
            return _linear(1, number), True, inner
        case ast.Sub():
            return _linear(1, -number) if on_left else _linear(-1, number), on_left, inner
        case ast.Mult() if number:
            return _linear(number, 0), number > 0, inner
        case ast.Div() if on_left and number:
            return _linear(1 / number, 0), number > 0, inner
        case ast.Pow() if on_left and number > 0 and number % 1:
            return _root(number), True, inner
    return None, True, inner


def _value(node: ast.expr, scope: Mapping[str, Any]) -> object:
    """Return the number or function that a node stands for, or None if that takes running code."""
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return scope.get(name)
        case ast.Attribute(module, name) if _value(module, scope) is np:
            return next((known for known in _INVERSES if known is np.__dict__.get(name)), None)
        case ast.UnaryOp(ast.USub(), operand) if isinstance(size := _value(operand, scope), Real):
            return -size
        case ast.BinOp(ast.Constant(int(top)), ast.Div(), ast.Constant(int(bottom))) if bottom:
            return top / bottom
    return None
