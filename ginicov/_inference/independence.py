"""The test that blocks of columns are independent.

Each block is whitened on its own, and M is one pass of a symmetrized equation in those
coordinates. Its off-diagonal blocks M_ab then have mean zero, whatever the blocks' laws. With v_ab
the sandwich variance of an element of M_ab, taken about zero, the statistic is the sum of
|M_ab|^2 / v_ab. Studentising keeps the permutation test near its level when the blocks are only
uncorrelated, as under a multivariate t law.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ginicov._engine import Chunk, Runner, Term, sum_each
from ginicov._exceptions import needing_full_rank
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import TestResult, chi_squared_test
from ginicov._inference.resampling import Hypothesis, Resampler, resampling_design, written_out
from ginicov._inference.scores import Scores
from ginicov._kernels import MOMENTS, Metric
from ginicov._linalg import pack, triangle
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
from ginicov._typing import Array


def independence(fitted: FittedScatter, blocks: list[NDArray[np.intp]] | None) -> Hypothesis:
    """The blocks, by default single columns, are independent."""
    positions = list(np.arange(fitted.rows.d)[:, None]) if blocks is None else blocks
    if len(positions) < 2 or not all(map(len, positions)):
        raise ValueError(
            "test_independence needs at least 2 blocks or columns, none of them empty."
        )
    sizes = [len(block) for block in positions]
    rows = fitted.rows.select(np.concatenate(positions))
    statistic = _Statistic(sizes)
    # Kotz's and Tyler's matrices are not block diagonal at skewed independent blocks.
    power = fitted.equation.power
    null = f"the {len(sizes)} columns are independent"
    if blocks is not None:
        names = [str(fitted.sample.labels()[block].tolist()) for block in positions]
        null = f"the blocks {', '.join(names[:-1])} and {names[-1]} are independent"

    def asymptotic() -> TestResult:
        with fitted.settings.runner("Testing") as runner:
            metric = _block_metric(fitted, positions, runner)
            if power == 0:
                pairs, average = None, rows.sums(metric, 0, runner).matrix / rows.totals.mass
            else:
                pairs = replace(fitted.sample, rows=rows).pairs
                average = pairs.scatter(metric, power, runner)
            scores = Scores.of(rows, pairs, metric, power, average, False)
            between = pack(average)[statistic.entries]

            def visit(psi: Array, coefficients: Array, _: Chunk | None) -> Array:
                return coefficients @ (psi[:, statistic.entries] + between) ** 2

            value = statistic(between, scores.reduce(visit, runner))
        return chi_squared_test(float(value), statistic.df, null)

    def resampler() -> Resampler:
        written = written_out(rows)
        with fitted.settings.runner("Testing") as runner:
            z = _block_metric(fitted, positions, runner)(written.chunk.x)
        (n, d), design = z.shape, resampling_design(written)
        block_of = np.repeat(np.arange(len(sizes)), sizes)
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
            # The first block stays where it is, and keeps the weights.
            orders = np.tile(np.arange(n) * d, (count, len(sizes), 1))
            rng.permuted(orders[:, 1:], axis=2, out=orders[:, 1:])
            return values(z.take(orders[:, block_of].transpose(0, 2, 1) + np.arange(d)), True)

        return Resampler(values(z[None], False)[0], draw, n * d * (d + 1) // 4)

    # Each term is studentised on its own, so many terms need no more rows than few. With many
    # columns a permutation is costly, and the limit takes over sooner.
    enough = 2000 if rows.d <= 10 else 1000
    size, settings = rows.totals.effective, fitted.settings
    return Hypothesis(
        null, statistic.df, size, asymptotic, resampler, settings, rows.in_memory, enough
    )


class _Statistic:
    """The statistic, from the elements of M between blocks and their variances."""

    def __init__(self, sizes: list[int]) -> None:
        block_of = np.repeat(np.arange(len(sizes)), sizes)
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


def _block_metric(
    fitted: FittedScatter, positions: list[NDArray[np.intp]], runner: Runner
) -> Metric:
    """Whiten each block by its own fit, which no permutation of the others changes."""
    power, centres, whiteners = fitted.equation.power, [], []
    equation = {0: COVARIANCE, 1: GINI, 2: DUEMBGEN}[power]
    for block in positions:
        labels = fitted.sample.labels()[block]
        sample = Sample(fitted.rows.select(block), labels.copy, fitted.sample.options)
        with needing_full_rank():
            fit = solve(equation, sample, runner)
        scale = 1.0
        if power == 2:  # the equation leaves the scale free
            fit = locate(fit, sample, runner)
            r, mass = radii(sample.rows, fit.metric, runner), sample.rows.whole("").masses()
            scale = weighted_quantile(r[r > 0], mass[r > 0])
        centres.append(fit.metric.centre)
        whiteners.append(fit.metric.transform * (len(block) ** 0.5 / scale))
    return Metric(np.concatenate(centres), block_diag(*whiteners))
