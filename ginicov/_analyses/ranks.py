"""Spatial ranks of the residuals of a rank regression, in their own affine Gini metric."""

import numpy as np

from ginicov._engine import Pairs, Runner, Term
from ginicov._exceptions import ConvergenceWarning, warn
from ginicov._kernels import RANKS, Metric
from ginicov._solve import GINI, Sample
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._treatments.adjustment.slopes import joined, rank_regression
from ginicov._typing import Array

# Where two residuals meet, as is common with discrete responses, their pair has no direction. This
# much rounding gives it the one that keeps the ranks orthogonal to the fitted columns.
_ROUNDING = 1e-3


def orthonormaliser(centred: Array, mass: Array) -> Array:
    """Return the upper triangular T that gives `centred @ T` a weighted mean square of I."""
    r = np.linalg.qr(centred * np.sqrt(mass / mass.sum())[:, None], mode="r")
    return np.asarray(np.linalg.inv(r))


def residual_ranks(
    sample: Sample, metric: Metric, regressors: Regressors, runner: Runner
) -> tuple[Array, Array]:
    """Return the responses, whitened and adjusted for the regressors, and their ranks.

    `metric` whitens the responses by their own Gini matrix, which serves if there is no regressor.
    """
    if p := len(regressors.labels):
        regressors.check(sample.labels(), jointly=True)
        found = rank_regression(sample, regressors, GINI.power, runner, _ROUNDING)
        if not found.converged:
            warn("The rank regression behind a MANOVA test has not converged.", ConvergenceWarning)
        sample, metric = joined(sample, regressors.values), found.metric
    return metric(sample.rows.whole("").x)[:, p:], _ranks(sample.pairs, metric, runner)[:, p:]


def _ranks(pairs: Pairs, metric: Metric, runner: Runner) -> Array:
    blocks = pairs.by_row(
        Term(RANKS, metric, 1), lambda _, sums, mass: [sums / np.reshape(mass, (-1, 1))], runner
    )
    return pairs.in_row_order(np.concatenate(blocks))
