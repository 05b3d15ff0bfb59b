"""The general form of the tests: how far a matrix departs from a hypothesis, at any distribution.

A hypothesis gives coordinates in which the nearest matrix that it allows is I, and a projection
that drops the changes which it leaves free. The statistic is the squared length of what remains.

The score form projects one pass of the estimating equation in those coordinates. That is a sum of
rows' terms with mean zero, so their signs can be flipped. Wald's form projects the estimate itself
and needs only its variation. It serves where the rows' weights or cells came from the data, and
in large samples, where the two agree and it saves a pass.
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

_SYMMETRIZED: dict[int, type[Estimator]] = {0: Covariance, 1: Gini, 2: Duembgen}


class ScoreStatistic(NamedTuple):
    """A gap, and the rows' terms that add up to it.

    For independent rows a term's mass is its count. For dependent rows the terms are in the
    table's order, and have the rows' masses.
    """

    gap: Array
    terms: Chunk


@dataclass(frozen=True)
class Null:
    """A hypothesis on a scatter matrix, with `df` restrictions."""

    words: str
    df: int
    whitener: Array
    project: Projection

    def hypothesis(self, fitted: Fit) -> Hypothesis:
        """Return the test in the form that suits the fit."""

        def statistic_of() -> ScoreStatistic:
            with fitted.settings.runner("Testing") as runner:
                scores, level = fit_scores(fitted, self.whitener, runner)
                project = self._for_scores(scores, runner)
                return projected(scores, level, project, fitted.dependence is not None, runner)

        def wald() -> TestResult:
            fit = symmetrized(fitted)
            return self.wald_test(fit.scatter.roots[0], fit.uncertainty.sampling)

        if not has_scores(fitted):
            return asymptotic_only(self.words, self.df, wald, fitted.settings)
        size = fitted.uncertainty.df + 1
        found = scored(statistic_of, fitted.dependence, self.words, self.df, size, fitted.settings)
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

        gap = self.project(pack(root @ root.T)[None])[0]
        return quadratic_test(sampling, gap, linear, self.words, df=self.df)


def has_scores(fitted: Fit) -> bool:
    """Tell whether the estimate is a function of given rows with given weights."""
    return not (fitted.recipe.sets_aside or fitted.recipe.n_imputations)


def symmetrized_kind(fitted: Fit) -> type[Estimator]:
    """Return the nearest affine equivariant estimator that is built on differences of rows.

    Only such a matrix is diagonal at independent skewed columns.
    """
    return _SYMMETRIZED[fitted.equation.power]


def symmetrized(fitted: Fit) -> Fit:
    """Return its fit to the same data."""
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
    metric, pairs = Metric(centre, whitener / radius), sample.pairs if power else None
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
    """Project the scores over their scale. They are not centred: the null hypothesis does that."""
    gap, mass = project(scores.terms.average[None])[0] / level, scores.terms.mass
    if ordered:
        parts = scores.reduce(lambda psi, _, rows: [] if rows is None else [project(psi)], runner)
        values, masses = np.concatenate(parts), scores.rows.whole("cov_type").masses()
        values = values if scores.pairs is None else scores.pairs.in_row_order(values)
        return ScoreStatistic(gap, Chunk((values / level + gap) * (masses / mass)[:, None], masses))

    def visit(psi: Array, coefficients: Array, rows: Chunk | None) -> tuple[list[Chunk], float]:
        values = project(psi)
        if rows is None:  # an incomplete design counts each pair's own square twice
            return [], coefficients @ np.einsum("ij,ij->i", values, values) / level**2
        values *= (np.sqrt(coefficients / rows.counts()) / level)[:, None]
        values += np.outer(rows.weights() / mass, gap)
        return [Chunk(values, rows.counts())], 0.0

    blocks, excess = scores.reduce(visit, runner, lambda a, b: (gather(a[0], b[0]), a[1] + b[1]))
    terms = Chunk.join(blocks)
    if excess:
        total = terms.masses() @ np.einsum("ij,ij->i", terms.x, terms.x)
        terms = terms._replace(x=terms.x * np.sqrt(max(1 + excess / total, 0.5)))
    return ScoreStatistic(gap, terms)


def scored(
    find: Callable[[], ScoreStatistic],
    dependence: Dependence | None,
    null: str,
    df: int,
    size: float,
    settings: Settings,
) -> Hypothesis:
    """Return the test of a departure, by the signs of its rows or clusters, or by its sums."""
    if dependence is not None and not dependence.has_units:
        return asymptotic_only(null, df, lambda: _by_sums(find(), dependence, null, df), settings)

    def units() -> ScoreStatistic:
        gap, terms = find()
        return ScoreStatistic(
            gap, terms if dependence is None else Chunk(dependence.sums(terms.x)[0])
        )

    return Hypothesis(
        null,
        df,
        size,
        lambda: sign_flip_test(*units(), df, null),
        lambda: sign_flip_resampler(*units(), df, null),
        settings,
    )


def _by_sums(
    statistic_of: ScoreStatistic, dependence: Dependence, null: str, df: int
) -> TestResult:
    """Test with the variance of a time series or of two-way clusters."""
    gap, terms = statistic_of
    shares = terms.masses() / terms.masses().sum()
    sums, coefficients = dependence.sums(terms.x - np.outer(shares, terms.x.sum(axis=0)))
    freedom = dependence.df
    if isinstance(dependence, TimeOrder) and dependence.maxlags is None:
        # The variance's bias grows as the square of the count of cosines. The harm that a bias
        # does grows as the root of df, and the harm of few cosines falls.
        freedom = min(freedom, max(round(freedom * (2 / df) ** 0.25), 8))
        sums, coefficients = sums[: int(freedom)], coefficients[: int(freedom)]
        coefficients = coefficients * dependence.df / freedom
    return quadratic_test_of_sums(gap, sums, coefficients, freedom, null, df=df)


def asymptotic_only(
    null: str, df: int, test: Callable[[], TestResult], settings: Settings
) -> Hypothesis:
    """Return a test that cannot be resampled."""

    def refuse() -> Resampler:
        raise NotAvailable(
            "Resampling needs independent rows or one-way clusters, whose weights and cells did "
            "not come from the data. Use method='asymptotic'."
        )

    return Hypothesis(null, df, np.inf, test, refuse, settings, can_resample=False)
