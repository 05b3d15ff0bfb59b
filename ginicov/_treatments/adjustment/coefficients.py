"""The standard errors of a fit's coefficients, from its regression and its residuals' matrix."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._estimators.scatter import Scatter
from ginicov._treatments.adjustment import slope_variance
from ginicov._treatments.adjustment.regress import Regression
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence

NO_DEPENDENT_ERRORS = (
    "With imputed cells, the coefficients have no standard errors for clusters or time order, "
    "since the imputed cells lack the dependence of the real ones. Use missing='drop'."
)

_FEW_DF = 2
_MANY_TIES = 0.02  # of the pairs


class CoefficientErrors(NamedTuple):
    """Terms x responses, with the intercept first unless groups absorb it."""

    values: Array
    df: Array
    tied: float  # the share of the pairs with different covariates whose residuals are equal


def coefficient_errors(
    regression: Regression, scatter: Scatter, dependence: Dependence | None, elliptical: bool
) -> CoefficientErrors:
    """Return the standard errors for complete rows, with the `dependence` among all of them.

    Least squares has its textbook errors if they may assume an `elliptical` distribution.
    """
    (used, regressors), tied = regression.used, 0.0
    adjusted = regression.adjusted.rows.whole("Standard errors").x[used]
    if regression.equation.pairwise:
        factor, whitener = scatter.roots
        centred: Array = adjusted - scatter.location
        if regressors.rows.groups is not None:  # pairs do not depend on a group's centre
            centred = regressors.groups.demeaned(adjusted, regressors.chunk.mass)
        sample = replace(regression.raw, rows=regressors.rows)
        with scatter.settings.runner("Standard errors") as runner:
            terms, tied = slope_variance.rank_terms(
                sample, regressors, centred @ whitener, factor, runner
            )
    else:
        residuals = regressors.groups.demeaned(adjusted, regressors.chunk.mass)
        if elliptical:
            return _by_cell(*slope_variance.classical_errors(regressors, residuals), tied)
        terms = slope_variance.least_squares_terms(regressors, residuals)
    dependence = dependence and dependence.take(used)
    return _by_cell(*slope_variance.sandwich_errors(terms, regressors, dependence), tied)


def cautions(errors: CoefficientErrors, terms: pd.Index) -> list[str]:
    """Say why some of the standard errors are missing or cannot be trusted."""
    found = []
    if (unknown := np.isnan(errors.values).any(axis=1)).any():
        found.append(
            f"There is no standard error for {name_list(terms[unknown])}. Either the coefficient "
            "rests on a single row or cluster, or two-way clusters give it a negative variance. "
            "Merge rare levels, use resistant='gross' if a covariate has a far outlier, or cluster "
            "in one way."
        )
    if (few := (errors.df < _FEW_DF).any(axis=1) & ~unknown).any():
        found.append(
            f"The coefficients of {name_list(terms[few])} rest on very few rows or "
            "clusters, so their standard errors are unreliable. If a covariate has far outliers, "
            "which pull on rank slopes too, use resistant='gross' or take its logarithm."
        )
    if errors.tied > _MANY_TIES:
        found.append(
            f"The residuals are tied in {errors.tied:.0%} of the pairs of rows. With responses of "
            "so few values, rank slopes move in jumps as a median does, and their standard errors "
            "do not hold. SampleCov's least-squares slopes suit such data."
        )
    return found


def _by_cell(errors: Array, df: Array, tied: float) -> CoefficientErrors:
    return CoefficientErrors(errors, np.repeat(df[:, None], errors.shape[1], axis=1), tied)


def across_imputations(
    estimates: Sequence[Array], parts: Sequence[CoefficientErrors]
) -> CoefficientErrors:
    """Combine completed tables by Rubin's rules, on Barnard and Rubin's degrees of freedom."""
    m, unit = len(parts), parts[0].values.clip(min=1e-300)  # the squares may be out of range
    between = (1 + 1 / m) * np.var(np.array(estimates) / unit, axis=0, ddof=1)
    total = between + np.mean([(part.values / unit) ** 2 for part in parts], axis=0)
    share, complete = between / total, np.mean([part.df for part in parts], axis=0)
    df = 1 / (share**2 / (m - 1) + 1 / (complete * np.maximum(1 - share, 1e-12)))
    return CoefficientErrors(unit * np.sqrt(total), np.fmax(df, 1), parts[0].tied)
