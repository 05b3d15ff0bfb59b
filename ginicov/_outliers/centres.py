"""The allowance for a row's own centre, in a fit with groups or covariates.

After least squares, the residual of a row with leverage h has the scatter (1 - 2 h + h) S if the
row was fitted and (1 + h) S if it is new, where h is 1 / m in a group of m rows. The term -2 h is
the row's pull on its centre, and the term h is the centre's noise. A spatial median follows a far
row less than a mean does, and is a little noisier, so both terms get a factor from a simulation.
"""

from functools import lru_cache

import numpy as np

from ginicov._distributions import EllipticalLaw
from ginicov._engine import SERIAL, Chunk, GroupedRows, Groups
from ginicov._fit.fit import Fit
from ginicov._kernels import Metric
from ginicov._solve import COVARIANCE, Options, group_medians
from ginicov._typing import Array, Positions

_SIZE = 4  # of the simulated groups; the factors differ little from 3 rows to 20
_ROWS = 40_000
_MOST_COLUMNS = 24


def residual_variances(
    fitted: Fit, codes: Positions | None, covariates: Array | None, new: bool
) -> Array:
    """Return the multiple of the scatter that each row's residual has, given its group's code.

    It is NaN for a fitted row that is its own centre, as the only row of a group is.
    """
    totals, pull, noise = fitted.sample.rows.totals, 1.0, 1.0
    if fitted.equation != COVARIANCE:
        pull, noise = _median_factors(fitted.reference, min(fitted.d, _MOST_COLUMNS))
    sizes = np.array(totals.effective) if fitted.centres is None else fitted.centres.sizes[codes]
    slopes: Array | float = 0.0
    if fitted.regression is not None and covariates is not None:
        slopes = fitted.regression.leverage(covariates, codes)
    # The centre of two rows is their mean.
    group_pull, group_noise = (np.interp(sizes, [2, 3], [1, factor]) for factor in (pull, noise))
    variances = 1 + group_noise / sizes + noise * slopes
    if new:
        return variances
    shares, relative = _own_weights(fitted, codes)
    variances = variances - 2 * (group_pull * shares + pull * np.minimum(relative * slopes, 1))
    return np.where((variances > 1e-8) & (shares + relative * slopes < 1 - 1e-8), variances, np.nan)


def distorted_share(fitted: Fit) -> float:
    """Return the share of the shortest distances that say nothing of the tail.

    The median of a few rows lies on or near one of them, so their distances have a much longer
    lower tail than a chi-squared. If a tenth of the rows are in such groups, only the upper quarter
    of the distances is fitted.
    """
    if fitted.centres is None or fitted.equation == COVARIANCE:
        return 0.0
    sizes = fitted.centres.sizes
    return 0.75 if np.average((sizes > 2) & (sizes < 20), weights=sizes) > 0.1 else 0.0


def _own_weights(fitted: Fit, codes: Positions | None) -> tuple[Array, Array]:
    """Return each fitted row's share of its group's weight, and its weight over the typical one."""
    rows, totals = fitted.given.rows.whole(""), fitted.sample.rows.totals
    codes = np.zeros(len(rows.x), np.intp) if codes is None else codes
    kept = np.ones(len(codes)) if fitted.row_weights is None else fitted.row_weights
    # A group whose rows are all set aside takes its centre from them all the same.
    used = np.where(np.bincount(codes, kept)[codes] > 0, kept, 1)
    shares = rows.weights() * used / np.bincount(codes, rows.masses() * used)[codes]
    return shares, rows.weights() * kept * (totals.mass / totals.square)


@lru_cache(64)
def _median_factors(reference: EllipticalLaw, d: int) -> tuple[float, float]:
    """Return a median's pull and noise over those of a mean, at the distances' 97.5% point."""
    x = reference.rvs(_ROWS, np.eye(d), rng=np.random.default_rng(d))
    codes, metric = np.arange(_ROWS) // _SIZE, Metric(np.zeros(d), np.eye(d))
    rows = GroupedRows(Chunk(x), Groups(codes))
    medians = group_medians(rows, metric, np.eye(d), SERIAL, Options(tol=1e-3))[0]
    # To the median of another group, a row is a new row.
    known, own, new = (
        float(np.quantile(np.square(x - centres).sum(axis=1), 0.975))
        for centres in (0, medians[codes], medians[codes - 1])
    )
    return (new - own) / known * _SIZE / 2, (new / known - 1) * _SIZE
