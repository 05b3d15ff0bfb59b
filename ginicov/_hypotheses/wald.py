"""Wald tests of linear restrictions on elements of the covariance, correlation and shape.

A restriction on one element is rejected exactly when its value is outside the element's interval.
Wald's statistic inverts an estimated covariance matrix, whose noise a small sample cannot bear, so
several restrictions get it only when they are few for the sample. Otherwise they get the test in
`restricted`.
"""

from dataclasses import replace

import numpy as np

from ginicov._fit.fit import Fit
from ginicov._hypotheses.restricted import Restricted, Restrictions, places
from ginicov._hypotheses.result import TestResult, chi_squared_test, hotelling_test
from ginicov._linalg import square_root
from ginicov._typing import Array, Target
from ginicov._variance.intervals import Elements
from ginicov._variance.sampling import Linear, SamplingCovariance, derivative, target

# Wald's statistic needs _ENOUGH degrees of freedom for each restriction. With _MANY, the
# chi-squared distribution replaces Hotelling's, which saves a pass over the rows.
_ENOUGH, _MANY = 50, 10_000
_NO_ERROR = "A restriction has no sampling error, so it cannot be tested. Drop it."


def wald_test(fitted: Fit, restrictions: Restrictions) -> TestResult:
    """Test that R t = q."""
    elements, matrix, constants, null = restrictions
    kinds, rows, columns = (np.array(part) for part in zip(*elements, strict=True))
    if (matrix[:, (kinds == "corr") & (rows == columns)] != 0).any():
        raise ValueError("The correlation of a column with itself is 1, so it cannot be tested.")
    cov, used = fitted.cov, sorted(set(kinds.tolist()))
    found = {of: fitted.uncertainty.elements(of).take(places(rows, columns)) for of in used}
    if len(matrix) == 1 and len(only := np.flatnonzero(matrix[0])) == 1:
        return _single(found[kinds[only[0]]].take(only), constants / matrix[0, only], null)

    def pick(vectors: dict[Target, Array]) -> Array:
        return sum((vectors[of] * (kinds == of) for of in used), np.zeros(()))

    derivatives = {of: derivative(cov, of) for of in used}
    widened = matrix * pick({of: found[of].null_inflation() for of in used})

    def linear(changes: Array) -> Array:
        return pick({of: derivatives[of](changes)[:, rows, columns] for of in used}) @ widened.T

    sampling = fitted.uncertainty.sampling
    residuals = matrix @ pick({of: target(cov, of)[rows, columns] for of in used}) - constants
    # What the restrictions' errors would be if their terms did not cancel.
    sizes = np.abs(matrix) @ pick({of: found[of].units for of in used})
    if ((errors := sampling.std_errors(linear)) <= 1e-12 * sizes).any():
        raise ValueError(_NO_ERROR)
    if not (restricted := Restricted(cov, restrictions)).are_independent():
        raise ValueError("The restrictions repeat or contradict one another. Drop some of them.")
    result = _wald(sampling, residuals / errors, lambda changes: linear(changes) / errors, null)
    # A chi-squared distribution is an F distribution with infinite degrees of freedom.
    return result or replace(restricted.test(fitted.uncertainty), df_denom=np.inf)


def _single(element: Elements, value: Array, null: str) -> TestResult:
    if np.ptp(element.interval(0.05)) <= 1e-12 * element.units[0]:
        raise ValueError(_NO_ERROR)
    return hotelling_test(element.t_values_at(value)[0] ** 2, 1, element.df, null)


def _wald(
    sampling: SamplingCovariance, residuals: Array, linear: Linear, null: str
) -> TestResult | None:
    """Return g' V^-1 g on Hotelling's distribution, or None if V is too noisy for that."""
    df = len(residuals)
    least = _ENOUGH * df * (df > 1)
    if sampling.df < least:
        return None
    whitener = square_root(sampling.covariance(linear))[1]
    if whitener.shape[1] < df:
        return None
    statistic = ((residuals @ whitener) ** 2).sum()
    if sampling.df >= _MANY * df:
        return chi_squared_test(statistic, df, null)
    variance_df = sampling.joint_df(lambda changes: linear(changes) @ whitener)
    return hotelling_test(statistic, df, variance_df, null) if variance_df >= least else None
