"""A permutation test of independence that inverts no matrix, for a shrunk fit. It is unpublished.

Columns become standardised ranks, or standardised values for the sample covariance. With K_a the
inner products of the rows within block a, the squared correlations between blocks add up to the
sum over i and j of h_ij = sum over a < b of K_a[i, j] K_b[i, j]. The statistic leaves out i = j,
which holds no information on correlation. It is the sum over i < j of h_ij, divided by the root of
the sum of h_ij^2 over the same pairs. That keeps it near its level when the blocks are only
uncorrelated, as under a multivariate t distribution.
"""

import math
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from ginicov._engine import Rows
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._hypotheses.resampling import Hypothesis, Resampler, permuted_blocks, written_out
from ginicov._treatments.adjustment.centres import unadjusted
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._typing import Array, Positions


def wide_independence(fitted: Fit, positions: list[Positions], null: str) -> Hypothesis:
    """The blocks of columns are independent."""
    sizes = np.array([len(block) for block in positions])
    df = int(sizes.sum() ** 2 - sizes @ sizes) // 2
    if fitted.recipe.n_imputations:
        raise NotAvailable(
            "A shrunk fit tests independence by permuting the rows, which imputed cells rule out. "
            "Use missing='drop'."
        )
    if fitted.recipe.dependence is not None:
        raise NotAvailable(
            "A shrunk fit tests independence by permuting the rows, which clusters or time order "
            "rule out. Fit without shrinkage."
        )

    def asymptotic() -> NoReturn:
        raise NotAvailable("A shrunk fit has only the permutation test. Use method='resample'.")

    def resampler() -> Resampler:
        # All the rows, since a resistant fit's weights would tie the blocks together.
        written = written_out(unadjusted(fitted.given).rows.select(np.concatenate(positions)))
        rows = written.chunk
        if written.groups is not None:  # a permutation within the groups changes no column's means
            rows = rows._replace(x=written.groups.demeaned(rows.x, None))
        share = rows.masses() / rows.masses().sum()
        z = np.column_stack([_scores(x, share, fitted.equation.power > 0) for x in rows.x.T])
        (n, d), block_of = z.shape, np.repeat(np.arange(len(sizes)), sizes)
        # The exact form costs n^2 d for each permutation, which is too much for a long table.
        form = _by_rows if n <= max(10 * d, 100) else _by_columns
        residuals = _residuals(fitted, written)
        z = residuals(z)

        def statistic(sample: Array) -> float:
            return form(residuals(sample), share, sizes)

        def draw(rng: np.random.Generator, count: int) -> Array:
            orders = permuted_blocks(written, (count, len(sizes)), rng) * d
            samples = (z.take(order[block_of].T + np.arange(d)) for order in orders)
            return np.array([statistic(sample) for sample in samples])

        return Resampler(statistic(z), draw, n * d)

    size = fitted.sample.rows.totals.effective
    return Hypothesis(null, df, size, asymptotic, resampler, fitted.settings, enough=math.inf)


def _residuals(fitted: Fit, written: Rows) -> Callable[[Array], Array]:
    """Return the function that takes any covariates out of some columns, and standardises those.

    Residuals from p covariates lie in n - 1 - p dimensions, which makes their correlations larger.
    Permuted residuals do not, until the covariates are taken out again.
    """
    if (covariates := fitted.recipe.covariates) is None:
        return lambda z: z
    regressors = Regressors(*covariates.take(fitted.raw.rows.whole("").repeats()), written)
    share = regressors.chunk.masses() / written.totals.mass

    def residuals(z: Array) -> Array:
        z = regressors.least_squares(z)[1]
        return z / np.sqrt(share @ z**2)

    return residuals


def _scores(x: Array, share: Array, ranks: bool) -> Array:
    """Return a column's values or mid-ranks, with mean 0 and variance 1."""
    if ranks:
        which = np.unique(x, return_inverse=True)[1]
        mass = np.bincount(which, share)
        x = (mass.cumsum() - mass / 2)[which]
    x = x - share @ x
    x = x / np.abs(x).max()
    return x / np.sqrt(share @ x**2)


def _by_rows(z: Array, share: Array, sizes: Positions) -> float:
    """Return the statistic from n x n matrices."""
    singles = z[:, np.repeat(sizes == 1, sizes)] ** 2
    h = (z @ z.T) ** 2 - singles @ singles.T
    for end, size in zip(sizes.cumsum()[sizes > 1], sizes[sizes > 1], strict=True):
        h -= (z[:, end - size : end] @ z[:, end - size : end].T) ** 2
    h *= np.outer(share, share)
    np.fill_diagonal(h, 0)
    return float(h.sum() / max(np.sqrt(2 * np.vdot(h, h)), 1e-300))


def _by_columns(z: Array, share: Array, sizes: Positions) -> float:
    """Return it from d x d matrices, for many rows. Its divisor takes products as uncorrelated."""
    block_of = np.repeat(np.arange(len(sizes)), sizes)
    between = block_of[:, None] < block_of
    half = z * np.sqrt(share)[:, None]
    means, variances = (half.T @ half)[between], ((half**2).T @ half**2)[between]
    return float(
        (means @ means - variances.sum()) / max(np.sqrt(2 * variances @ variances), 1e-300)
    )
