"""Wald tests of linear restrictions on elements of the covariance, correlation and shape."""

from typing import NamedTuple

import numpy as np

from ginicov._exceptions import InferenceWarning, warn
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult, chi_squared_test, hotelling_test
from ginicov._inference.variation import derivative, target
from ginicov._typing import Array, Target

# Rows for each restriction: too few to hold the level, and so many that the chi-squared law will
# do, which saves a pass.
_FEW_ROWS, _MANY_ROWS = 30, 10_000


class Element(NamedTuple):
    """One entry of the covariance, correlation or shape matrix."""

    of: str
    row: int
    column: int


class Restrictions(NamedTuple):
    """R t = q for some elements t, and the same in words."""

    elements: list[Element]
    matrix: Array
    constants: Array
    null: str


def wald_test(fitted: FittedScatter, restrictions: Restrictions) -> TestResult:
    """Return (R t - q)' (R V R')^-1 (R t - q) for the elements t with covariance V."""
    elements, matrix, constants, null = restrictions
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
    freedom = fitted.variation.joint_freedom(lambda c: linear(c) / errors @ whitener)
    return hotelling_test(statistic, df, freedom, null)


def _sizes(matrix: Array) -> Array:
    roots = np.sqrt(matrix.diagonal())
    return np.outer(roots, roots)
