"""The test that groups have the same shape. It is unpublished.

Take coordinates in which the groups' mean shape is I. The statistic is the sum over the groups of
n_g |W_g - W|^2, where W is the mean of their shapes W_g with weights n_g. It has the score form
and the Wald form that `score_test` describes.
"""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from ginicov._engine import Chunk
from ginicov._fit.fit import Fit
from ginicov._hypotheses.nuisance import shape_slope
from ginicov._hypotheses.resampling import Hypothesis
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.satorra_bentler import matched_test
from ginicov._hypotheses.score_test import (
    ScoreStatistic,
    asymptotic_only,
    fit_scores,
    has_scores,
    projected,
    scored,
    symmetrized,
    trace_free,
)
from ginicov._hypotheses.sign_flips import gather
from ginicov._linalg import pack, unit_trace
from ginicov._typing import Array, Positions
from ginicov._variance.dependence import Dependence

_BLOCK_CELLS = 2**20


def equal_shape(
    groups: list[Fit],
    dependence: Dependence | None = None,
    places: list[Positions] | None = None,
) -> Hypothesis:
    """The groups' scatter matrices are multiples of one another.

    `dependence` is that of all the rows, among which each group's have their `places`.
    """
    d, settings = groups[0].d, groups[0].settings
    if d < 2:
        raise ValueError("A test of shape needs at least 2 columns.")
    df = (len(groups) - 1) * (d + 2) * (d - 1) // 2
    null = f"the scatter matrices of the {len(groups)} groups are multiples of one another"
    groups = [symmetrized(group) for group in groups]
    sizes = np.array([group.sample.rows.totals.effective for group in groups])
    if not all(map(has_scores, groups)):
        return asymptotic_only(null, df, partial(_wald_test, groups, sizes, df, null), settings)

    def statistic() -> ScoreStatistic:
        total, blocks = _score_terms(groups, sizes, dependence is not None)
        if places is None or dependence is None:
            return ScoreStatistic(total, Chunk.join(reduce(gather, ([block] for block in blocks))))
        return ScoreStatistic(
            total, Chunk.join(list(blocks)).take(np.concatenate(places).argsort())
        )

    size = sizes.min() if dependence is None else dependence.df + 1
    return scored(statistic, dependence, null, df, size, settings)


def _score_terms(groups: list[Fit], sizes: Array, ordered: bool) -> tuple[Array, Iterator[Chunk]]:
    """Return the score, and its terms in blocks, group by group."""
    whitener, project = _pool(groups, sizes)[0], trace_free(groups[0].d)
    roots, parts, slopes = np.sqrt(sizes / sizes.sum()), [], []
    with groups[0].settings.runner("Testing") as runner:
        for group in groups:
            scores, level = fit_scores(group, whitener, runner)
            parts.append(projected(scores, level, project, ordered, runner))
            slopes.append(shape_slope(scores, runner))
    # A change in the pooled shape is free, and moves each group by its own slope.
    if slopes[0] is None:
        basis = None
    else:
        basis = np.linalg.qr(np.vstack(np.array(slopes) * roots[:, None, None]))[0]
    width = len(parts[0].total)

    def placed(k: int, x: Array) -> Array:
        whole = np.zeros((len(x), len(groups), width))
        whole[:, k] = x = roots[k] * x
        if basis is None:
            return (whole - (roots[k] * roots)[:, None] * x[:, None]).reshape(len(x), -1)
        return whole.reshape(len(x), -1) - x @ basis[k * width : (k + 1) * width] @ basis.T

    def blocks() -> Iterator[Chunk]:
        step = max(_BLOCK_CELLS // (width * len(groups)), 1)
        for k, (_, terms) in enumerate(parts):
            for start in range(0, len(terms.x), step):
                block = terms.take(slice(start, start + step))
                yield block._replace(x=placed(k, block.x))

    return np.sum(
        [placed(k, part.total[None])[0] for k, part in enumerate(parts)], axis=0
    ), blocks()


def _wald_test(groups: list[Fit], sizes: Array, df: int, null: str) -> TestResult:
    """Test the estimates, which are independent of each other."""
    (whitener, shapes), project = _pool(groups, sizes), trace_free(groups[0].d)
    covariances, dfs = [], []
    for group in groups:
        root = whitener.T @ group.scatter.roots[0]
        unit = np.abs(root).max()
        scaled = whitener / (unit * np.linalg.norm(root / unit) / np.sqrt(len(root)))

        def linear(changes: Array, scaled: Array = scaled) -> Array:
            return project(pack(scaled.T @ changes @ scaled))

        covariances.append(group.uncertainty.sampling.covariance(linear))
        dfs.append(group.uncertainty.sampling.joint_df(linear))
    share, flat = sizes / sizes.sum(), project(pack(shapes))
    length = share @ ((flat - share @ flat) ** 2).sum(axis=1)
    inner = np.diag(share) - np.outer(share, share)
    flat = np.array(covariances).reshape(len(groups), -1)
    products = inner**2 * (flat @ flat.T)
    traces = inner.diagonal() * np.einsum("gii->g", covariances)
    variance_df = traces.sum() ** 2 / (traces**2 / dfs).sum()  # Welch's
    return matched_test(length, traces.sum(), products.sum(), variance_df, df, null)


def _pool(groups: list[Fit], weights: Array) -> tuple[Array, Array]:
    """Return the whitener in which the shapes at trace d average to I, and those shapes."""
    whitener = groups[0].scatter.roots[1]
    for _ in range(200):
        roots = [whitener.T @ group.scatter.roots[0] for group in groups]
        roots = [root / np.abs(root).max() for root in roots]
        shapes = np.array([unit_trace(root @ root.T) for root in roots])
        values, vectors = np.linalg.eigh(np.average(shapes, axis=0, weights=weights))
        if np.abs(values - 1).max() < 1e-10:
            break
        whitener = whitener @ (vectors / np.sqrt(values.clip(min=1e-14)))
    return whitener, shapes
