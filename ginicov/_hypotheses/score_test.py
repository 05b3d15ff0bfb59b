"""The general test of a hypothesis on the shape: a score test, or its Wald form.

A hypothesis gives coordinates in which the nearest matrix that it allows is I, and a projection
that drops the changes which it leaves free. The statistic is the squared length of what remains.
No covariance matrix is inverted, and no distribution is assumed for the rows.

The score form projects one pass of the estimating equation in those coordinates. That is a sum of
the rows' terms, each with mean zero under the hypothesis, so `sign_flips` gives its p-value.
Wald's form projects the estimate itself, and `satorra_bentler` gives its p-value. It serves where
the fit has estimated row weights or imputed cells. It also serves an affine equivariant fit of a
large sample, where the two forms agree and it saves a pass. The use of both on a pairwise scatter
matrix is unpublished.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ginicov._engine import Chunk, Runner, Settings
from ginicov._estimators import Covariance, Duembgen, Estimator, Gini
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._hypotheses.nuisance import lengths_kept, shape_slope, turned
from ginicov._hypotheses.resampling import Hypothesis, Resampler, large
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.satorra_bentler import quadratic_test, quadratic_test_of_sums
from ginicov._hypotheses.sign_flips import gather, sign_flip_resampler, sign_flip_test
from ginicov._kernels import Metric
from ginicov._linalg import pack
from ginicov._solve import Sample
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence, TimeOrder
from ginicov._variance.sampling import SamplingCovariance
from ginicov._variance.scores import Scores

# Takes k packed matrices to k vectors. It is linear, and zero at a matrix that the null allows.
Projection: TypeAlias = Callable[[Array], Array]

# An incomplete design's correction to the variance is a noisy estimate. The true correction removes
# at most half of the variance, so the estimate is held to that.
_LEAST_KEPT = 0.5
# A variance on fewer cosines is so noisy that the test has almost no power.
_LEAST_COSINES = 8

_SYMMETRIZED: dict[int, type[Estimator]] = {0: Covariance, 1: Gini, 2: Duembgen}


class ScoreStatistic(NamedTuple):
    """The projected score, and the rows' terms that add up to it.

    For independent rows a term's mass is its count. For dependent rows the terms are in the
    table's order, and have the rows' masses.
    """

    total: Array
    terms: Chunk

    def of_residuals(self, sample: Sample) -> "ScoreStatistic":
        """Allow for rows that are residuals, whose terms understate the variance of their sum."""
        return self._replace(total=self.total / np.sqrt(sample.inflation))


@dataclass(frozen=True)
class Null:
    """A hypothesis on a scatter matrix, with `df` restrictions."""

    words: str
    df: int
    whitener: Array
    project: Projection

    def hypothesis(self, fitted: Fit) -> Hypothesis:
        """Return the test in the form that suits the fit."""

        def statistic() -> ScoreStatistic:
            with fitted.settings.runner("Testing") as runner:
                scores, level = fit_scores(fitted, self.whitener, runner)
                project = self._for_scores(scores, runner)
                found = projected(scores, level, project, fitted.dependence is not None, runner)
            return found.of_residuals(fitted.sample)

        def wald() -> TestResult:
            fit = symmetrized(fitted)
            return self.wald_test(fit.scatter.roots[0], fit.uncertainty.sampling)

        if not has_scores(fitted):
            return asymptotic_only(self.words, self.df, wald, fitted.settings)
        size = fitted.uncertainty.df + 1
        found = scored(statistic, fitted.dependence, self.words, self.df, size, fitted.settings)
        found = replace(found, can_resample=found.can_resample and fitted.sample.rows.in_memory)
        return replace(found, asymptotic=wald) if fitted.affine and large(size, self.df) else found

    def _for_scores(self, scores: Scores, runner: Runner) -> Projection:
        factors = lengths_kept(scores.rows.d)
        if self.df == len(factors) - 1 or (slope := shape_slope(scores, runner)) is None:
            return self.project
        matrix = turned(self.project(np.diag(1 / factors)), slope) * factors[:, None]
        return lambda packed: packed @ matrix

    def wald_test(self, factor: Array, sampling: SamplingCovariance) -> TestResult:
        """Test an estimate, given as a factor of it."""
        root = self.whitener.T @ factor
        unit = np.abs(root).max()
        root, whitener = root / unit, self.whitener / unit

        def linear(changes: Array) -> Array:
            return self.project(pack(whitener.T @ changes @ whitener))

        total = self.project(pack(root @ root.T)[None])[0]
        return quadratic_test(sampling, total, linear, self.words, df=self.df)


def has_scores(fitted: Fit) -> bool:
    """Tell whether the score form applies: no weight or cell was estimated from the data."""
    return not (fitted.recipe.sets_aside or fitted.recipe.n_imputations)


def symmetrized_kind(fitted: Fit) -> type[Estimator]:
    """Return the nearest affine equivariant estimator that is built on differences of rows.

    Such a matrix is diagonal when the columns are independent, even if they are skewed. Tyler's
    matrix is not, because it measures the rows from a centre.
    """
    return _SYMMETRIZED[fitted.equation.power]


def symmetrized(fitted: Fit) -> Fit:
    """Return the fit of the `symmetrized_kind` of estimator to the same data."""
    fitted.uncertainty.check()
    return fitted.companion(symmetrized_kind(fitted))


def trace_free(d: int) -> Projection:
    """Return the projection that drops the multiples of I."""
    diagonal, factors = np.flatnonzero(pack(np.eye(d))), lengths_kept(d)

    def project(packed: Array) -> Array:
        result = packed * factors
        result[:, diagonal] -= packed[:, diagonal].mean(axis=1, keepdims=True)
        return result

    return project


def null_scores(
    sample: Sample, power: int, centre: Array, whitener: Array, runner: Runner
) -> tuple[Scores, float]:
    """Return the scores of a symmetrized equation in some coordinates, and its average's scale."""
    rows = sample.rows
    radius = rows.sums(Metric(centre, whitener), 1, runner).spread / rows.totals.mass
    if not radius > 0:
        raise NotAvailable("All the rows are the same, so they have no shape to test.")
    metric = Metric(centre, whitener / radius)
    pairs = sample.pairs_for(_SYMMETRIZED[power].equation)
    if pairs is None:
        average = rows.sums(metric, 0, runner).matrix / rows.totals.mass
    else:
        average = pairs.scatter(metric, power, runner)
    return Scores.of(rows, pairs, metric, power, average, power == 2), average.trace() / rows.d


def fit_scores(fitted: Fit, whitener: Array, runner: Runner) -> tuple[Scores, float]:
    """Return the `null_scores` of a fit's rows."""
    centre, power = fitted.scatter.estimate.metric.centre, fitted.equation.power
    return null_scores(fitted.sample, power, centre, whitener, runner)


def projected(
    scores: Scores, level: float, project: Projection, ordered: bool, runner: Runner
) -> ScoreStatistic:
    """Project the scores, divided by their scale `level`.

    The terms are not centred at their mean, because that is zero under the null hypothesis.
    """
    total, mass = project(scores.terms.average[None])[0] / level, scores.terms.mass
    if ordered:
        parts = scores.reduce(lambda psi, _, rows: [] if rows is None else [project(psi)], runner)
        values, masses = np.concatenate(parts), scores.rows.whole("cov_type").masses()
        values = values if scores.pairs is None else scores.pairs.in_row_order(values)
        return ScoreStatistic(
            total, Chunk((values / level + total) * (masses / mass)[:, None], masses)
        )

    def visit(psi: Array, coefficients: Array, rows: Chunk | None) -> tuple[list[Chunk], float]:
        values = project(psi)
        if rows is None:  # an incomplete design counts each pair's own square twice
            return [], coefficients @ np.einsum("ij,ij->i", values, values) / level**2
        values *= (np.sqrt(coefficients / rows.counts()) / level)[:, None]
        values += np.outer(rows.weights() / mass, total)
        return [Chunk(values, rows.counts())], 0.0

    blocks, excess = scores.reduce(visit, runner, lambda a, b: (gather(a[0], b[0]), a[1] + b[1]))
    terms = Chunk.join(blocks)
    if excess:
        variance = terms.masses() @ np.einsum("ij,ij->i", terms.x, terms.x)
        terms = terms._replace(x=terms.x * np.sqrt(max(1 + excess / variance, _LEAST_KEPT)))
    return ScoreStatistic(total, terms)


def scored(
    find: Callable[[], ScoreStatistic],
    dependence: Dependence | None,
    null: str,
    df: int,
    size: float,
    settings: Settings,
) -> Hypothesis:
    """Return the test of a score: by sign flips of rows or clusters, or else by its variance."""
    if dependence is not None and not dependence.has_units:
        return asymptotic_only(null, df, lambda: _by_sums(find(), dependence, null, df), settings)

    def units() -> ScoreStatistic:
        total, terms = find()
        return ScoreStatistic(
            total, terms if dependence is None else Chunk(dependence.sums(terms.x)[0])
        )

    return Hypothesis(
        null,
        df,
        size,
        lambda: sign_flip_test(*units(), df, null),
        lambda: sign_flip_resampler(*units(), df, null),
        settings,
    )


def _by_sums(statistic: ScoreStatistic, dependence: Dependence, null: str, df: int) -> TestResult:
    """Test with the variance of a time series or of two-way clusters."""
    total, terms = statistic
    shares = terms.masses() / terms.masses().sum()
    sums, coefficients = dependence.sums(terms.x - np.outer(shares, terms.x.sum(axis=0)))
    variance_df = dependence.df
    if isinstance(dependence, TimeOrder) and dependence.maxlags is None:
        variance_df = count = cosines_for(dependence.df, df)
        sums, coefficients = sums[:count], coefficients[:count] * dependence.df / count
    return quadratic_test_of_sums(total, sums, coefficients, variance_df, null, df=df)


def cosines_for(usual: float, restrictions: int) -> int:
    """Return how many of the `usual` number of cosines a test of several restrictions uses.

    The bias of a variance on k cosines grows as k^2, and the error that a given bias causes in
    the level grows as the root of the number of restrictions q. So k falls as q^(-1/4), which
    keeps that error at its size for two restrictions.
    """
    return int(min(usual, max(round(usual * (2 / restrictions) ** 0.25), _LEAST_COSINES)))


def asymptotic_only(
    null: str, df: int, test: Callable[[], TestResult], settings: Settings
) -> Hypothesis:
    """Return a test that cannot be resampled."""

    def refuse() -> Resampler:
        raise NotAvailable(
            "Resampling needs independent rows or one-way clusters, and a fit that sets no rows "
            "aside and imputes no cells. Use method='asymptotic'."
        )

    return Hypothesis(null, df, np.inf, test, refuse, settings, can_resample=False)
