"""The step that adjusts for covariates: it fits the slopes, and takes their part out of the rows.

The adjusted rows y - (x - mean x) B are what the rows would be at the average covariates. The other
steps, and all the tests and analyses, treat them as an ordinary sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._engine import MemoryRows, Runner
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import NoEstimate, SingularDataError
from ginicov._kernels import centre_and_scale
from ginicov._solve import Equation, Sample
from ginicov._solve.start import affine_start
from ginicov._treatments.adjustment.covariates import Regressors, offsets
from ginicov._treatments.adjustment.slopes import (
    GROSS_OUTLIER,
    rank_regression,
    winsorised_least_squares,
)
from ginicov._typing import Array, Arrays, Positions

# The share of a column's typical residual below which a difference is the solver's error.
_NEGLIGIBLE = 1e-6

# The type and shape of each array in a saved file, for n rows and d columns.
SAVED = {
    "slopes": "float64 * d",
    "slopes_converged": "bool",
    "slope_weights": "float64 n",
    "covariate_mean": "float64 *",
    "covariate_basis": "float64 * *",
    "covariate_group_means": "float64 * *",
}


class Covariates(NamedTuple):
    """The n x p covariates of a sample, without an intercept."""

    values: Array
    labels: pd.Index

    def take(self, which: Positions) -> "Covariates":
        """Return the covariates of some rows."""
        return Covariates(self.values[which], self.labels)


@dataclass(frozen=True, eq=False)
class Regression:
    """The p x d `slopes` of the `raw` rows on their covariates."""

    raw: Sample
    covariates: Covariates
    equation: Equation
    slopes: Array
    converged: bool
    weights: Array | None  # of the rows in the slopes' equation, if the fit is resistant
    mean: Array  # of the covariates
    basis: Array  # T such that |x T|^2 is the leverage of a centred row of typical weight
    group_means: Array  # of the covariates; one row if there are no groups

    @property
    def p(self) -> int:
        """The number of slopes for each response."""
        return len(self.slopes)

    def offsets(self, x: Array) -> Array:
        """Return what the covariates `x` add to the rows' centres."""
        return offsets(x, self.mean, self.slopes)

    def leverage(self, x: Array, codes: Positions | None = None) -> Array:
        """Return the variance of the offsets of rows in some groups, over that of one error."""
        z = (x - self.group_means[0 if codes is None else codes]) @ self.basis
        return np.einsum("ij,ij->i", z, z)

    @cached_property
    def adjusted(self) -> Sample:
        """The rows less their offsets. A missing value stays missing."""
        rows = self.raw.rows
        if not isinstance(rows, MemoryRows):  # they were left out of a saved file
            return self.raw
        values: Array = rows.chunk.x - self.offsets(self.covariates.values)
        if self.equation.power == 2 and not np.isnan(values).any():
            values = _with_exact_ties(values)
        return replace(self.raw, rows=rows.with_values(values), inflation=self.inflation)

    @cached_property
    def used(self) -> tuple[Positions, Regressors]:
        """The positions of the rows behind the slopes, and their covariates with their weights."""
        return _weighted(self.raw, self.covariates, self.weights)[1:]

    @cached_property
    def inflation(self) -> float:
        """The factor that makes up for the slopes' degrees of freedom in the residuals' matrix.

        For n unweighted rows in G groups it is (n - G) / (n - G - p).
        """
        regressors = self.used[1]
        masses, z = regressors.chunk.masses(), regressors.orthonormal
        taken = (masses * regressors.chunk.weights()) @ np.einsum("ij,ij->i", z, z)
        return float(1 + taken / (masses @ (1 - regressors.leverage)))

    def arrays(self) -> Arrays:
        """Return the arrays of a saved file, which `restore_regression` reads."""
        found = self.slopes, self.converged, self.weights, self.mean, self.basis, self.group_means
        return {k: np.asarray(v) for k, v in zip(SAVED, found, strict=True) if v is not None}


def restore_regression(
    equation: Equation, raw: Sample, covariates: Covariates, saved: Arrays
) -> Regression:
    """Return the regression that a saved file holds."""
    p, slopes, weights = len(covariates.labels), saved["slopes"], saved.get("slope_weights")
    mean, basis, means = (saved[f"covariate_{name}"] for name in ("mean", "basis", "group_means"))
    shapes = len(slopes), mean.shape, basis.shape, means.shape
    usable = all(np.isfinite(part).all() for part in (slopes, mean, basis, means))
    if weights is not None:
        usable &= bool(weights.any() and ((weights >= 0) & (weights <= 1)).all())
    if not usable or shapes != (p, (p,), (p, p), (len(saved.get("group_sizes", [1])), p)):
        raise ValueError("The slopes do not match the covariates.")
    converged = bool(saved["slopes_converged"])
    return Regression(raw, covariates, equation, slopes, converged, weights, mean, basis, means)


def regress(
    equation: Equation,
    raw: Sample,
    covariates: Covariates,
    runner: Runner,
    jointly: bool = True,
    weights: Array | None = None,
) -> Regression:
    """Fit the slopes: by least squares for the sample covariance, and otherwise on ranks.

    Ranks are taken in the metric of the residuals' matrix if it can be estimated `jointly`. If not,
    as for a matrix that is to be shrunk, each response is only divided by its residuals' scale.
    """
    sample, _, regressors = _weighted(raw, covariates, weights)
    regressors.check(sample.labels(), jointly)
    if jointly:
        affine_start(sample, runner)  # refuses constant and collinear responses
    slopes: Array
    if not equation.pairwise:
        slopes, converged = regressors.basis @ regressors.least_squares(regressors.chunk.x)[0], True
    else:
        if jointly:
            slopes, _, _, converged = rank_regression(sample, regressors, equation.power, runner)
        else:
            slopes, converged = _columnwise_ranks(sample, regressors, runner)
        slopes = _with_exact_zeros(slopes, regressors)
    if jointly:
        _check_residuals(sample, regressors, slopes, runner)
    totals, x = sample.rows.totals, covariates.values
    everyone = Regressors(x, covariates.labels, raw.rows)
    # A group whose rows are all set aside has their plain mean.
    masses = everyone.chunk.masses() * (1 if weights is None else weights + 1e-200)
    basis = regressors.basis * np.sqrt(totals.square / totals.mass)
    design = regressors.mean, basis, everyone.groups.means(x, masses)
    return Regression(raw, covariates, equation, slopes, converged, weights, *design)


def mean_regression(raw: Sample, covariates: Covariates, parts: Sequence[Regression]) -> Regression:
    """Return the regression of incomplete rows: the mean of those of the completed tables."""
    first, converged = parts[0], all(part.converged for part in parts)
    slopes = np.mean([part.slopes for part in parts], axis=0)
    # The means differ between the tables only if a resistant fit weighs their rows differently.
    mean = np.mean([part.mean for part in parts], axis=0)
    design = mean, first.basis, first.group_means
    return Regression(raw, covariates, first.equation, slopes, converged, None, *design)


def _weighted(
    raw: Sample, covariates: Covariates, weights: Array | None
) -> tuple[Sample, Positions, Regressors]:
    """Return the rows with a positive weight, their positions and their covariates."""
    if weights is None:
        return raw, np.arange(len(covariates.values)), Regressors(*covariates, raw.rows)
    found = RowWeights(raw, weights)
    return found.sample, found.kept, Regressors(*covariates.take(found.kept), found.sample.rows)


def _check_residuals(sample: Sample, regressors: Regressors, slopes: Array, runner: Runner) -> None:
    """Refuse residuals that are collinear although the responses and the covariates are not."""
    assert isinstance(sample.rows, MemoryRows)
    residuals = regressors.chunk.x - offsets(regressors.values, regressors.mean, slopes)
    try:
        affine_start(replace(sample, rows=sample.rows.with_values(residuals)), runner)
    except SingularDataError:
        raise NoEstimate(GROSS_OUTLIER) from None


def _columnwise_ranks(sample: Sample, regressors: Regressors, runner: Runner) -> tuple[Array, bool]:
    """Return the slopes of rank regression on responses that are only standardised."""
    rows, y = sample.rows, regressors.chunk.x
    assert isinstance(rows, MemoryRows)
    centre, scale, _ = centre_and_scale(y)
    residuals = winsorised_least_squares(regressors)[1]
    spread = np.average(np.abs(residuals), axis=0, weights=regressors.chunk.mass)
    scale = np.where(spread > _NEGLIGIBLE * scale, spread, np.where(scale > 0, scale, 1))
    y, back = (y - centre) / scale, np.diag(scale) if y.shape[1] <= len(y) else None
    if back is None:  # distances are the same within the rows' span, which has fewer dimensions
        axes = np.linalg.qr(y.T)[0]
        y, back = np.einsum("ij,jk->ik", y, axes), axes.T * scale
    sample = replace(sample, rows=rows.with_values(np.ascontiguousarray(y)))
    found = rank_regression(sample, replace(regressors, rows=sample.rows), None, runner)
    return found.slopes @ back, found.converged


def _with_exact_zeros(slopes: Array, regressors: Regressors) -> Array:
    """Put 0 in place of a slope that is 0 but for the solver's error, as is common with ties."""
    residuals = regressors.chunk.x - offsets(regressors.values, regressors.mean, slopes)
    within = regressors.groups.demeaned(residuals, None) if regressors.rows.groups else residuals
    effects = np.abs(slopes) * np.ptp(regressors.values, axis=0)[:, None]
    scale = np.minimum(centre_and_scale(regressors.chunk.x)[1], np.abs(within).mean(axis=0))
    return np.where(effects < _NEGLIGIBLE * scale, 0.0, slopes)


def _with_exact_ties(values: Array) -> Array:
    """Make residuals equal that differ only by the solver's error.

    Duembgen's equation gives a pair its full weight however short it is, and a tied pair none.
    """
    order = values.argsort(axis=0)
    ranked, n = np.take_along_axis(values, order, 0), len(values)
    spread = np.median(np.abs(ranked - ranked[n // 2]), axis=0)
    # The limit must stay far below the usual step between neighbours, or runs would chain up.
    apart = np.diff(ranked, axis=0, prepend=-np.inf) > spread * min(_NEGLIGIBLE, 0.01 / n)
    first = np.maximum.accumulate(np.where(apart, np.arange(n)[:, None], 0), axis=0)
    np.put_along_axis(values, order, np.take_along_axis(ranked, first, 0), 0)
    return values
