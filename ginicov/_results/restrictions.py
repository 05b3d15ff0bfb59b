"""Read linear restrictions such as "corr(a, b) = 2 * corr(a, c), var(b) = 1"."""

import ast
import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_floats
from ginicov._data import column_positions
from ginicov._hypotheses.restricted import Element, Restrictions
from ginicov._linalg import triangle
from ginicov._typing import Array, Target
from ginicov._variance.sampling import check_target

_CALL = re.compile(r"\b(cov|corr|shape|var)\s*\(")
_EXAMPLE = "as in 'corr(a, b) = corr(a, c), var(b) = 2'"


def read(restrictions: Any, of: Target, columns: pd.Index) -> Restrictions:
    """Return the restrictions that text, or R and q, state."""
    check_target(of)
    if isinstance(restrictions, list) and all(isinstance(text, str) for text in restrictions):
        restrictions = ", ".join(restrictions)
    if isinstance(restrictions, str):
        elements, matrix, constants = _parse(restrictions, columns)
        if of != "cov" and any(element.of != of for element in elements):
            raise ValueError(f"of={of!r} contradicts the restrictions. A string needs no `of`.")
        return Restrictions(elements, matrix, constants, restrictions)
    pair = isinstance(restrictions, tuple) and len(restrictions) == 2
    matrix = np.atleast_2d(as_floats(restrictions[0] if pair else restrictions, "R"))
    constants = as_floats(restrictions[1] if pair else 0, "q").ravel()
    elements = [Element(of, *at) for at in zip(*triangle(len(columns)), strict=True)]
    if (
        matrix.shape[1:] != (len(elements),)
        or len(constants) not in (1, len(matrix))
        or not matrix.size
    ):
        raise ValueError(
            f"R needs a column for each of the {len(elements)} params, and q a value for each row "
            f"of R. Their shapes are {matrix.shape} and {constants.shape}."
        )
    return Restrictions(elements, matrix, constants, f"R @ {of} = q")


def _parse(text: str, columns: pd.Index) -> tuple[list[Element], Array, Array]:
    """Return the elements that the text names, and R and q with R @ elements = q."""
    elements: list[Element] = []
    plain, at = "", 0
    while call := _CALL.search(text, at):
        element, end = _read_element(call[1], text, call.end(), columns)
        if element not in elements:
            elements.append(element)
        plain += f"{text[at : call.start()]} _{elements.index(element)} "
        at = end
    plain += text[at:]
    rows: list[Any] = []
    for equation in filter(str.strip, re.split(r"[,;\n]", plain)):
        sides = [_read_side(side, len(elements), text) for side in re.split("==?", equation)]
        rows += [a - b for a, b in itertools.pairwise(sides)] or sides  # one side alone equals 0
    if not elements:
        raise ValueError(f"restrictions must name cov, corr, shape or var, {_EXAMPLE}.")
    matrix = np.array(rows)
    if not np.isfinite(matrix).all():
        raise ValueError(f"The numbers in the restrictions {text!r} must be finite.")
    return elements, matrix[:, :-1], -matrix[:, -1]


def _read_element(function: str, text: str, at: int, columns: pd.Index) -> tuple[Element, int]:
    """Match the arguments against the known names, which may hold any character."""
    names = [str(label) for label in columns]
    spellings = [f"{mark}{name}{mark}" for mark in ("", "`", "'", '"') for name in names]
    name = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    arguments = [rf"\s*({name})\s*"] * (1 if function == "var" else 2)
    found = re.compile(",".join(arguments) + r"\)").match(text, at)
    if found is None:
        given = re.match(r"(?:[^()]|\([^()]*\))*", text[at:])
        assert given is not None
        if len(parts := given[0].split(",")) == len(arguments):
            column_positions(
                [part.strip(" `'\"") for part in parts], pd.Index(names), "restrictions"
            )
        raise ValueError(
            f"Cannot read {function}({given[0]}) in the restrictions; write it {_EXAMPLE}."
        )
    positions = [spellings.index(group) % len(names) for group in found.groups()]
    of = "cov" if function == "var" else function
    return Element(of, max(positions), min(positions)), found.end()


def _read_side(side: str, count: int, text: str) -> Array:
    """Return the coefficients of the elements, then the constant. Nothing is evaluated."""

    def read(node: ast.expr) -> Array:
        match node:
            case ast.Constant(value=int() | float() as value):
                return np.append(np.zeros(count), value)
            case ast.Name(id=name) if re.fullmatch(r"_\d+", name) and int(name[1:]) < count:
                return np.eye(count + 1)[int(name[1:])]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                return -read(operand) if isinstance(op, ast.USub) else read(operand)
            case ast.BinOp(left=left, op=op, right=right):
                a, b = read(left), read(right)
                if isinstance(op, ast.Add | ast.Sub):
                    return a + b if isinstance(op, ast.Add) else a - b
                if isinstance(op, ast.Mult) and not (a[:-1].any() and b[:-1].any()):
                    return a * b[-1] if a[:-1].any() else a[-1] * b
                if isinstance(op, ast.Div) and not b[:-1].any() and b[-1]:
                    return a / b[-1]
        raise SyntaxError

    try:
        return read(ast.parse(side.strip(), mode="eval").body)
    except SyntaxError:
        raise ValueError(
            f"Cannot read the restrictions {text!r}. They must be linear equations, {_EXAMPLE}."
        ) from None
