"""The studentised permutation test that blocks of columns are independent, and its limit form.

Each block is whitened on its own, and M is one pass of a symmetrized equation in those
coordinates. Its off-diagonal blocks M_ab then have mean zero, whatever the blocks' distributions.
With v_ab the sandwich variance of an element of M_ab, taken about zero, the permutation test's
statistic is the sum of |M_ab|^2 / v_ab. Studentising keeps it near its level when the blocks are
only uncorrelated, as under a multivariate t distribution. That sum has no usable limit at skewed
columns, so without permutations the M_ab go to the general test in `score_test`.

References
----------
DiCiccio and Romano (2017), Robust permutation tests for correlation and regression coefficients,
JASA 112, 1211-1220, studentise Pearson's correlation in the same way.
"""

import numpy as np
from scipy.linalg import block_diag

from ginicov._engine import Runner, Term, sum_each
from ginicov._exceptions import auxiliary_fit
from ginicov._fit.fit import Fit
from ginicov._hypotheses.missingness import warn_if_missingness_depends
from ginicov._hypotheses.rare_values import allow_for_rare_values
from ginicov._hypotheses.resampling import (
    Hypothesis,
    Resampler,
    permuted_blocks,
    resampling_design,
    written_out,
)
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.score_test import (
    Null,
    ScoreStatistic,
    asymptotic_only,
    has_scores,
    null_scores,
    projected,
    scored,
    symmetrized,
)
from ginicov._hypotheses.skewed_core import for_testing
from ginicov._hypotheses.wide_independence import wide_independence
from ginicov._kernels import MOMENTS, Metric
from ginicov._linalg import square_root, triangle
from ginicov._solve import (
    COVARIANCE,
    DUEMBGEN,
    GINI,
    Sample,
    locate,
    radii,
    solve,
    weighted_quantile,
)
from ginicov._typing import Array, Positions


def independence(fitted: Fit, blocks: list[Positions] | None) -> Hypothesis:
    """The blocks, by default single columns, are independent."""
    positions = list(np.arange(fitted.d)[:, None]) if blocks is None else blocks
    if len(positions) < 2 or not all(map(len, positions)):
        raise ValueError(
            "test_independence needs at least 2 blocks or columns, none of them empty."
        )
    null = f"the {len(positions)} columns are independent"
    if blocks is not None:
        names = [str(fitted.sample.labels()[block].tolist()) for block in positions]
        null = f"the blocks {', '.join(names[:-1])} and {names[-1]} are independent"
    if fitted.recipe.shrinks:
        return wide_independence(fitted, positions, null)
    fitted.uncertainty.check()
    columns = np.sort(np.concatenate(positions))
    if len(columns) < fitted.d and not (has_scores(fitted) and fitted.regression is None):
        # A column in no block would tie the blocks together through weights, imputations or slopes.
        warn_if_missingness_depends(fitted, columns)
        fitted = fitted.on_columns(columns)
        positions = [np.searchsorted(columns, block) for block in positions]
    (fitted,) = for_testing([fitted])
    statistic, settings = _Statistic([len(block) for block in positions]), fitted.settings

    def asymptotic() -> TestResult:
        form = _score_test if has_scores(fitted) else _wald_test
        blocks = [np.eye(fitted.d)[:, block] for block in positions]
        return allow_for_rare_values(form(fitted, positions, statistic, null), fitted, blocks)

    if not (has_scores(fitted) and fitted.recipe.dependence is None):
        return asymptotic_only(null, statistic.df, asymptotic, settings)

    # The limit holds its level from these numbers of rows. Up to 10 columns permutations are cheap,
    # so they are kept for longer.
    enough = 2000 if len(statistic.block_of) <= 10 else 1000
    return Hypothesis(
        null,
        statistic.df,
        fitted.sample.rows.totals.effective,
        asymptotic,
        lambda: _permutations(fitted, positions, statistic),
        settings,
        fitted.sample.rows.in_memory,
        enough,
    )


def _only(sample: Sample, columns: Positions) -> Sample:
    """Return some columns. The others would weight the pairs, and may depend on two blocks."""
    if sample.location is None and sample.inflation == 1 and [*columns] == [*range(sample.rows.d)]:
        return sample  # whose rows are shuffled already, if it has an incomplete design
    return Sample(sample.rows.select(columns), sample.labels()[columns].copy, sample.options)


def _score_test(
    fitted: Fit, positions: list[Positions], statistic: "_Statistic", null: str
) -> TestResult:
    sample, dependence = _only(fitted.sample, np.concatenate(positions)), fitted.dependence

    def between(packed: Array) -> Array:
        return packed.take(statistic.entries, axis=1)

    def score() -> ScoreStatistic:
        with fitted.settings.runner("Testing") as runner:
            metric, power = _block_metric(fitted, positions, runner), fitted.equation.power
            scores = null_scores(sample, power, metric.centre, np.asarray(metric.transform), runner)
            found = projected(*scores, between, dependence is not None, runner)
        return found.of_residuals(fitted.sample)

    return scored(score, dependence, null, statistic.df, 0, fitted.settings).asymptotic()


def _wald_test(
    fitted: Fit, positions: list[Positions], statistic: "_Statistic", null: str
) -> TestResult:
    sampling = symmetrized(fitted).uncertainty.sampling
    cov = sampling.cov
    whitener = np.zeros_like(cov)
    whitener[np.concatenate(positions)] = block_diag(
        *(square_root(cov[np.ix_(block, block)])[1] for block in positions)
    )
    hypothesis = Null(null, statistic.df, whitener, lambda packed: packed[:, statistic.entries])
    return hypothesis.wald_test(square_root(cov)[0], sampling)


def _permutations(fitted: Fit, positions: list[Positions], statistic: "_Statistic") -> Resampler:
    written, power = (
        written_out(fitted.sample.rows.select(np.concatenate(positions))),
        fitted.equation.power,
    )
    with fitted.settings.runner("Testing") as runner:
        z = _block_metric(fitted, positions, runner)(written.chunk.x)
    if written.groups is not None and power == 0:
        z = written.groups.demeaned(z, written.chunk.mass)
    (n, d), design, block_of = z.shape, resampling_design(written), statistic.block_of
    share = written.chunk.masses() / written.totals.mass

    def values(samples: Array, single: bool) -> Array:
        if power == 0:
            left, right = (at[statistic.entries] for at in triangle(d))
            products = samples[:, :, left] * samples[:, :, right]
            return statistic(share @ products, share**2 @ products**2)
        term = Term(MOMENTS, Metric(np.zeros(d), 1.0), power, single)
        h = sum_each(term, written, design, samples)
        # H is on the scale of M up to a factor, which cancels. A pseudo-value is 2 H - M.
        mean, first, second = share @ h, share**2 @ h, share**2 @ np.square(h, out=h)
        variance = 4 * second - 4 * first * mean + (share @ share) * mean**2
        return statistic(mean[:, statistic.entries], variance[:, statistic.entries])

    def draw(rng: np.random.Generator, count: int) -> Array:
        orders = permuted_blocks(written, (count, len(positions)), rng) * d
        return values(z.take(orders[:, block_of].transpose(0, 2, 1) + np.arange(d)), True)

    # Residuals have fewer degrees of freedom than their permutations do.
    observed = values(z[None], False)[0] / fitted.sample.inflation
    return Resampler(observed, draw, n * d * (d + 1) // 4)


class _Statistic:
    """The statistic, from the elements of M between blocks and their variances."""

    def __init__(self, sizes: list[int]) -> None:
        block_of = self.block_of = np.repeat(np.arange(len(sizes)), sizes)
        first, second = (block_of[at] for at in triangle(len(block_of)))
        codes = first * len(sizes) + second
        entries = np.flatnonzero(first != second)
        self.entries = entries[codes[entries].argsort(kind="stable")]
        _, self.starts, self.counts = np.unique(codes[self.entries], True, return_counts=True)
        self.df = len(entries)

    def __call__(self, between: Array, variances: Array) -> Array:
        squares = np.add.reduceat(between**2, self.starts, axis=-1)
        variance = np.add.reduceat(variances, self.starts, axis=-1) / self.counts
        return (squares / np.maximum(variance, 1e-20)).sum(axis=-1)


def _block_metric(fitted: Fit, positions: list[Positions], runner: Runner) -> Metric:
    """Whiten each block by its own fit, which no permutation of the others changes."""
    power, centres, whiteners = fitted.equation.power, [], []
    equation = {0: COVARIANCE, 1: GINI, 2: DUEMBGEN}[power]
    for block in positions:
        sample = _only(fitted.sample, block)
        with auxiliary_fit():
            fit = solve(equation, sample, runner)
        scale = 1.0
        if power == 2:  # the equation leaves the scale free
            fit = locate(fit, sample, runner)
            r, mass = radii(sample.rows, fit.metric, runner), sample.rows.whole("").masses()
            scale = weighted_quantile(r[r > 0], mass[r > 0])
        centres.append(fit.metric.centre)
        whiteners.append(fit.metric.transform * (len(block) ** 0.5 / scale))
    return Metric(np.concatenate(centres), block_diag(*whiteners))
