"""Wald tests of linear restrictions on elements of the covariance, correlation and shape."""

from typing import Any

import numpy as np

from ginicov._arguments import as_floats
from ginicov._exceptions import InferenceWarning, warn
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult, chi_squared_test, hotelling_test
from ginicov._inference.restrictions import Element, parse
from ginicov._inference.variation import check_target, derivative, target
from ginicov._linalg import triangle
from ginicov._typing import Array, Target

# Rows for each restriction: too few to hold the level, and so many that the chi-squared law will
# do, which saves a pass.
_FEW_ROWS, _MANY_ROWS = 30, 10_000


def wald_test(fitted: FittedScatter, restrictions: Any, of: Target) -> TestResult:
    """Return (R t - q)' (R V R')^-1 (R t - q) for the elements t with covariance V."""
    elements, matrix, constants, null = _read(fitted, restrictions, of)
    kinds, rows, columns = (np.array(part) for part in zip(*elements, strict=True))
    if (matrix[:, (kinds == "corr") & (rows == columns)] != 0).any():
        raise ValueError("The correlation of a column with itself is 1, so it cannot be tested.")
    cov, used = fitted.cov, sorted(set(kinds.tolist()))
    derivatives = {kind: derivative(cov, kind) for kind in used}

    def pick(matrices: dict[Target, Array]) -> Array:
        return sum(
            (matrices[kind][..., rows, columns] * (kinds == kind) for kind in used), np.zeros(())
        )

    def linear(changes: Array) -> Array:
        return pick({kind: derivatives[kind](changes) for kind in used}) @ matrix.T

    gaps = matrix @ pick({kind: target(cov, kind) for kind in used}) - constants
    errors = fitted.variation.std_errors(linear)
    # What the restrictions' errors would be if their terms did not cancel.
    sizes = np.abs(matrix) @ pick({kind: _sizes(target(cov, kind)) for kind in used})
    if (errors <= 1e-12 * sizes).any():
        raise ValueError("A restriction has no sampling error, so it cannot be tested. Drop it.")
    values, vectors = np.linalg.eigh(fitted.variation.covariance(lambda c: linear(c) / errors))
    if values[0] < 1e-10:
        raise ValueError(
            "The restrictions repeat or contradict one another, or are too many for the sample. "
            "Drop some of them."
        )
    df, n = len(gaps), fitted.rows.totals.effective
    if df > 1 and n < _FEW_ROWS * df:
        warn(
            f"{df} restrictions are many for {n:.0f} rows, so this p-value is probably too small. "
            "Test fewer, or use a named test such as test_independence.",
            InferenceWarning,
        )
    whitener = vectors / np.sqrt(values)
    statistic = ((gaps / errors @ whitener) ** 2).sum()
    if n >= _MANY_ROWS * df:
        return chi_squared_test(statistic, df, null)
    freedom = fitted.variation.freedom(lambda c: linear(c) / errors @ whitener, n)
    return hotelling_test(statistic, df, freedom, null)


def _sizes(matrix: Array) -> Array:
    roots = np.sqrt(matrix.diagonal())
    return np.outer(roots, roots)


def _read(
    fitted: FittedScatter, restrictions: Any, of: Target
) -> tuple[list[Element], Array, Array, str]:
    check_target(of)
    if isinstance(restrictions, list) and all(isinstance(text, str) for text in restrictions):
        restrictions = ", ".join(restrictions)
    if isinstance(restrictions, str):
        elements, matrix, constants = parse(restrictions, fitted.columns)
        if of != "cov" and any(element.of != of for element in elements):
            raise ValueError(f"of={of!r} contradicts the restrictions. A string needs no `of`.")
        return elements, matrix, constants, restrictions
    pair = isinstance(restrictions, tuple) and len(restrictions) == 2
    matrix = np.atleast_2d(as_floats(restrictions[0] if pair else restrictions, "R"))
    constants = as_floats(restrictions[1] if pair else 0, "q").ravel()
    elements = [Element(of, *at) for at in zip(*triangle(fitted.rows.d), strict=True)]
    if (
        matrix.shape[1:] != (len(elements),)
        or len(constants) not in (1, len(matrix))
        or not matrix.size
    ):
        raise ValueError(
            f"R needs a column for each of the {len(elements)} params, and q a value for each row "
            f"of R. Their shapes are {matrix.shape} and {constants.shape}."
        )
    return elements, matrix, constants, f"R @ {of} = q"
