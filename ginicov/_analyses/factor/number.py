"""How many factors there are: the test of a model's fit, and parallel analysis."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ginicov._analyses.base import check_affine, column_scales
from ginicov._analyses.factor.model import Factors, model_df
from ginicov._arguments import as_count, as_fraction, as_seed
from ginicov._engine import Chunk, Groups, Settings
from ginicov._engine.grouped import in_groups_of
from ginicov._exceptions import NotAvailable, auxiliary_fit
from ginicov._fit.fit import Fit
from ginicov._hypotheses.nuisance import lengths_kept
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.satorra_bentler import quadratic_test
from ginicov._linalg import correlation, outer_triangles, pack
from ginicov._typing import Array, Mask, Positions, Seed
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder
from ginicov._variance.group_units import unit_codes

_PAIRS, _LEAST_PARTNERS = 200_000, 32  # in a pass of a refit
# If a share f of the rows lack a pair of cells, N null correlations measure the widening to about
# sqrt(f / N). So this many times f measure it to 2%.
_CALIBRATING = 2500


def goodness_of_fit(fitted: Fit, factors: Factors) -> TestResult:
    """Test that the estimator's matrix has the factor structure.

    With B' Psi B = I and B' L = 0, the model says that B' R B is a combination of the outer
    products of B's rows. What is left over has the degrees of freedom of the likelihood ratio, and
    for normal data its limit, but its spread is taken from the fit's own sampling covariance.
    """
    (d, count), purpose = factors.loadings.shape, "test_fit()"
    if factors.method != "ml":
        raise NotAvailable(f"{purpose} needs the maximum likelihood factors. Use method='ml'.")
    check_affine(fitted, purpose)
    if (df := model_df(d, count)) == 0:
        raise NotAvailable(
            f"{count} factors have as many parameters as {d} columns have correlations, so there "
            "is nothing to test."
        )
    roots = np.sqrt(1 - factors.communality)[:, None]
    rest = np.linalg.svd(factors.loadings / roots)[0][:, count:]
    lengths = lengths_kept(d - count)
    axes, sizes, _ = np.linalg.svd((outer_triangles(rest) * lengths).T, full_matrices=False)
    axes, basis = axes[:, sizes > 1e-8], rest / roots / factors.scale[:, None]

    def residual(matrices: Array) -> Array:
        parts = pack(basis.T @ matrices @ basis) * lengths
        return parts - parts @ axes @ axes.T

    null = f"the matrix has {count} common factor{'s' * (count > 1)}"
    residuals = residual(fitted.cov)
    return quadratic_test(fitted.uncertainty.sampling, residuals, residual, null, df=df)


class Parallel(NamedTuple):
    """The correlations' eigenvalues, what chance gives, and the leading ones that exceed it."""

    eigenvalue: Array
    cutoff: Array
    keep: Mask


def parallel_analysis(
    fitted: Fit,
    alpha: float,
    n_resamples: int,
    rng: Seed,
    pairs: int = _PAIRS,
) -> Parallel:
    """Refit with random signs on the centred cells.

    That removes the correlations. Unlike normal draws or permutations it keeps each row's size,
    which spreads the eigenvalues of heavy-tailed data. A refit uses about `pairs` pairs of rows.

    An imputed fit imputes only the first few flipped tables again. For the others it flips its own
    completed tables in turn, and widens their correlations to the spread of those first few.
    """
    alpha, count = as_fraction(alpha, "alpha"), as_count(n_resamples, "n_resamples")
    if not (beyond := math.floor(alpha * (count + 1) + 1e-9)):
        raise ValueError(f"alpha={alpha:g} needs n_resamples={math.ceil(1 / alpha) - 1} or more.")
    column_scales(fitted, "parallel_analysis()")
    points, seed = fitted.given.rows.whole("parallel_analysis()"), as_seed(rng)
    rows = points.repeated()
    written = in_groups_of(fitted.given.rows, points.repeats(), rows)
    units = _units(fitted.recipe.dependence, points, written.groups)
    recipe = replace(fitted.recipe.on_rows(points.repeats()), settings=Settings(1, False))
    options = fitted.sample.options._replace(
        tol=1e-3, maxiter=200, pairs=max(pairs // len(rows.x), _LEAST_PARTNERS)
    )

    def flipped(x: Array, number: int) -> list[Array]:
        shape = units.max() + 1, x.shape[1]
        signs = np.random.default_rng([seed, number]).choice([-1.0, 1.0], shape)
        values = fitted.location + (x - fitted.location) * signs[units]
        sample = replace(fitted.sample, rows=written.with_values(values), options=options)
        return [correlation(recipe.fit(sample).scatter.consistent_cov)]

    def completed(number: int) -> list[Array]:
        table = fitted.imputations[number % len(fitted.imputations)].given
        return flipped(table.rows.whole("").x, number)

    lacking = 1 - (1 - np.isnan(rows.x).mean()) ** 2
    first = math.ceil(_CALIBRATING * lacking / max(math.comb(fitted.d, 2), 1))
    with fitted.settings.runner("Parallel analysis") as runner, auxiliary_fit():
        if fitted.imputations and not recipe.shrinks and first < count:
            imputed = np.array(runner.reduce(partial(flipped, rows.x), range(first)))
            plain = np.array(runner.reduce(completed, range(first)))
            factors = _widening(rows, imputed, plain)
            null = [_eigenvalues(corr) for corr in imputed]
            null += runner.reduce(
                lambda k: [_eigenvalues(completed(k)[0] * factors)], range(first, count)
            )
        else:
            null = runner.reduce(lambda k: [_eigenvalues(*flipped(rows.x, k))], range(count))
    cutoff = np.sort(null, axis=0)[-beyond]
    values = _eigenvalues(correlation(fitted.scatter.consistent_cov))
    return Parallel(values, cutoff, np.logical_and.accumulate(values > cutoff + 1e-9))


def _eigenvalues(corr: Array) -> Array:
    return np.linalg.eigvalsh(corr)[::-1].clip(min=0)


def _widening(rows: Chunk, imputed: Array, plain: Array) -> Array:
    """Return the factors that give `plain` null correlations the spread of `imputed` ones.

    If n_ij of the n rows have both cells, the variance of a correlation grows by a factor of
    1 + c (n / n_ij - 1). The constant c makes the two sums of squares equal.
    """
    observed, share = ~np.isnan(rows.x), rows.masses() / rows.masses().sum()
    excess = (1 / ((observed.T * share) @ observed) - 1) * (1 - np.eye(rows.x.shape[1]))
    c = (imputed**2 - plain**2).sum() / max((plain**2 * excess).sum(), 1e-300)
    return np.sqrt(1 + max(c, 0) * excess.clip(min=0))


def _units(dependence: Dependence | None, points: Chunk, groups: Groups | None) -> Positions:
    """Number the written-out rows so that those which must share their signs are alike."""
    repeats = points.repeats()
    if isinstance(dependence, TimeOrder):
        return (repeats * (dependence.df / len(repeats))).astype(np.intp)
    if isinstance(dependence, Clusters):
        if len(dependence.codes) > 1:
            raise NotAvailable(
                "parallel_analysis() flips the signs of whole clusters, which two-way clusters "
                "do not allow. Give one column of groups."
            )
        return dependence.codes[0][repeats]
    return np.arange(len(repeats)) if groups is None else unit_codes(groups)
