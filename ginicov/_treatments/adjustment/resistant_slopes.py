"""Slopes that resist outlying covariates as well as outlying responses.

Ranks bound the pull of a far response, but not that of a far covariate. So the first slopes come
from the rows that are ordinary in the covariates and the responses together. The rows are then
weighed again by their residuals alone, which takes back a far covariate that agrees with the rest.
This is the plan of the reweighted MCD regression of Rousseeuw, Van Aelst, Van Driessen and Agullo
(2004), with the search of a resistant fit in place of the MCD.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ginicov._engine import MemoryRows, Runner
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import NoEstimate, SingularDataError, held_warnings
from ginicov._solve import COVARIANCE, GINI, Equation, Sample
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._treatments.adjustment.regress import Covariates, Regression, regress
from ginicov._treatments.adjustment.slopes import joined
from ginicov._treatments.adjustment.weights import WithinWeights, residual_sample
from ginicov._treatments.resistant.ties import tied_columns
from ginicov._typing import Array, Mask

_FAR = 1000  # typical deviations; a covariate beyond would spoil even the rough first slopes


def resistant_regression(
    equation: Equation,
    raw: Sample,
    covariates: Covariates,
    weigh: Callable[[Sample], RowWeights],
    jointly: bool,
    runner: Runner,
) -> tuple[Regression, RowWeights]:
    """Return the regression, and the weights that `weigh` gives to its adjusted rows."""
    everyone = Regressors(*covariates, raw.rows)
    rough = replace(raw, options=raw.options._replace(tol=max(raw.options.tol, 1e-4)))

    def refit(sample: Sample, weights: Array) -> Regression:
        # The pull of a rank is bounded. That of a residual is not, so it must not reach the slopes
        # that the other rows determine.
        weights = np.where(_needed(weights, everyone), 1 if equation.pairwise else 1e-8, weights)
        return regress(equation, sample, covariates, runner, jointly, weights)

    def searched(found: Regression) -> Sample:
        # The search knows a response of few values by its ties, which the offsets would blur.
        rows = found.adjusted.rows
        assert isinstance(rows, MemoryRows)
        values = np.where(tied_columns(everyone.chunk), everyone.chunk.x, rows.chunk.x)
        return replace(found.adjusted, rows=rows.with_values(values))

    with held_warnings():  # those of the last search are enough
        # Dummies take no part in distances, so their shifts are taken out before the search.
        x = covariates.values
        near = np.where((np.abs(x - np.median(x, axis=0)) / everyone.scales).max(1) < _FAR, 1.0, 0)
        near = np.where(_needed(near, everyone) if near.mean() > 0.5 else True, 1.0, near)
        found = regress(GINI, rough, covariates, runner, False, near)
        free = ~tied_columns(everyone.chunk._replace(x=x))
        labels = pd.Index([*covariates.labels[free], *raw.labels()], tupleize_cols=False)
        both = replace(joined(searched(found), x[:, free]), labels=labels.copy)
        # The rows may be too few for so many columns, or their core may lie on a hyperplane.
        with suppress(NoEstimate):
            found = refit(rough, weigh(both).of_rows(""))
        # One more round leaves little of the first slopes' noise, which rest on fewer rows.
        with suppress(NoEstimate):
            found = refit(rough, weigh(searched(found)).of_rows(""))
    weights = weigh(searched(found))
    try:
        found = refit(raw, weights.of_rows(""))
    except SingularDataError:
        regress(equation, rough, covariates, runner, jointly)  # the fault may be in all the rows
        # The kept rows obey an exact linear relation, which the slopes' noise hid from the search.
        # Least squares on them shows it, and the search has its own answer to such a relation.
        try:
            exact = regress(COVARIANCE, raw, covariates, runner, False, weights.of_rows(""))
            weights = weigh(searched(exact))
            found = refit(raw, weights.of_rows(""))
        except SingularDataError as error:
            raise SingularDataError(
                f"This concerns the rows that are not set aside as outliers. {error}"
            ) from None
    if isinstance(weights, WithinWeights):
        residuals = residual_sample(found.adjusted, weights.of_rows("") > 0.5)
        weights = replace(weights, search=replace(weights.search, given=residuals))
    return found, replace(weights, given=found.adjusted)


def _needed(weights: Array, everyone: Regressors) -> Mask:
    """Tell which rows were set aside although some slope cannot be estimated without them.

    That happens when all the rows of a rare level are set aside. They then count in the slopes,
    though not in the matrix.
    """
    masses = everyone.chunk.masses() * weights
    centred = everyone.groups.demeaned(everyone.values, masses + 1e-200) / everyone.scales
    _, sizes, axes = np.linalg.svd(np.linalg.qr(centred * np.sqrt(masses)[:, None], mode="r"))
    unseen = axes[sizes < 1e-6 * np.sqrt(masses.sum())]
    return (np.abs(centred @ unseen.T) > 1e-4).any(axis=1)
