"""The within-group pairs and the estimates made of them, against their definitions."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from ginicov._distributions import Normal
from ginicov._engine import SERIAL, Chunk, Design, GroupedRows, Groups, MemoryRows, Term
from ginicov._estimators import Covariance, Duembgen, Gini, PlainGini
from ginicov._exceptions import SingularDataError
from ginicov._kernels import MOMENTS, RANKS, Metric
from ginicov._linalg import pack, unit_trace
from ginicov._solve import Options, Sample, group_medians
from tests.definitions import assert_close, signs, weighted_products
from tests.groups.definitions import (
    in_groups,
    pair_masses,
    pooled_covariance,
    within_scatter,
    within_total,
)

# Groups for each path: of one row, summed directly, summed by the vector loops, and large.
SIZES = [1, 2, 2, 3, 16, 17, 1, 7, 40, 520, *[5] * 30]


def rows_of(x, codes, weights=None, freq=None):
    return GroupedRows(Chunk.of(x, weights, freq), Groups(codes))


def estimate(kind, rows, **options):
    sample = Sample(rows, partial(pd.Index, list("abcdefgh")[: rows.d]), Options(**options))
    return kind(Normal()).estimate(sample, SERIAL)


def gathered(pairs, method, term):
    found = method(term, lambda _, sums, mass: [np.column_stack([sums, mass])], SERIAL)
    found = pairs.in_row_order(np.concatenate(found))
    return found[:, :-1], found[:, -1]


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize("power", [1, 2])
def test_the_sums_are_those_over_every_pair_inside_a_group(d, power):
    x, codes = in_groups(SIZES, d)
    x = x.round()  # so that there are ties
    rng = np.random.default_rng(1)
    w, transform = rng.uniform(0.2, 3, len(x)), np.eye(d) + 0.2 * rng.normal(size=(d, d))
    pairs, metric = rows_of(x, codes, w).pairs(Design()), Metric(np.zeros(d), transform)
    masses, steps = pair_masses(codes, w), (x[:, None] - x) @ transform
    total = weighted_products(steps.reshape(-1, d), power, masses.ravel() / 2)
    assert pairs.count == np.count_nonzero(masses) // 2
    assert_close(pairs.scatter(metric, power, SERIAL), total / masses.sum() * 2, 1e-11)

    shares, u = masses / w[:, None], signs(steps)
    ranks, partners = gathered(pairs, pairs.by_row, Term(RANKS, metric, 1))
    np.testing.assert_allclose(ranks, np.einsum("ij,ijk->ik", shares, u), atol=1e-11)
    np.testing.assert_allclose(partners, shares.sum(axis=1), atol=1e-12)
    moments = np.einsum("ij,ijk,ijl->ikl", shares, u, u if power == 2 else steps)
    found = gathered(pairs, pairs.by_row, Term(MOMENTS, metric, power))[0]
    np.testing.assert_allclose(found, pack(moments), atol=1e-10)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_derivatives_are_those_of_the_total_with_respect_to_a_frequency(power):
    x, codes = in_groups(SIZES, 2)
    w = np.random.default_rng(1).uniform(0.2, 3, len(x))
    pairs = rows_of(x, codes, w).pairs(Design())
    sums, mass = gathered(pairs, pairs.derivatives, Term(MOMENTS, Metric([0, 0], 1.0), power))
    for code in (1, 4, 5, 9):
        i = np.flatnonzero(codes == code)[0]
        step = 1e-4 * (np.arange(len(x)) == i)
        (up, heavy), (down, light) = (within_total(x, codes, power, w + s) for s in (step, -step))
        np.testing.assert_allclose(sums[i], pack(up - down) / 2e-4, atol=1e-6)
        assert mass[i] == pytest.approx((heavy - light) / 2e-4, abs=1e-6)


@pytest.mark.parametrize(("sizes", "tol"), [([1, 2, 3, 4, 30], 1e-12), ([2] * 500 + [400], 0.01)])
def test_the_listed_pairs_stand_for_all_of_them(sizes, tol):
    x, codes = in_groups(sizes, 2)
    x[codes == codes.max()] *= 3  # so that a wrong share between the groups would show

    def visit(left, right, share):
        return weighted_products(left.x - right.x, 1, share * left.masses() * right.masses())

    found = rows_of(x, codes).pairs(Design()).listed(Metric([0, 0], 1.0), visit, SERIAL)
    assert_close(found, within_total(x, codes, 1)[0], tol)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_estimates_solve_their_equations(weighted):
    x, codes = in_groups([1, 2, 2, 3, 17, 40, *[5] * 8], 3)
    w = np.random.default_rng(1).uniform(0.2, 3, len(x)) if weighted else None
    rows, (total, mass) = rows_of(x, codes, w), within_total(x, codes, 1, w)
    assert_close(estimate(Gini, rows).cov, within_scatter(x, codes, 1, w), 1e-7)
    assert_close(unit_trace(estimate(Duembgen, rows).cov), within_scatter(x, codes, 2, w), 1e-7)
    assert_close(estimate(PlainGini, rows).cov, total / mass, 1e-11)
    assert_close(estimate(Covariance, rows).cov, within_total(x, codes, 0, w)[0] / mass / 2, 1e-11)


def test_squared_differences_give_the_classical_pooled_covariance():
    x, codes = in_groups(SIZES, 3)
    assert_close(estimate(Covariance, rows_of(x, codes)).cov, pooled_covariance(x, codes), 1e-11)


@pytest.mark.parametrize("kind", [Gini, Duembgen, Covariance, PlainGini])
def test_one_group_gives_the_plain_estimate_and_frequencies_repeat_rows(kind):
    x, codes = in_groups([150], 3)
    found, plain = (estimate(kind, rows).cov for rows in (rows_of(x, codes), MemoryRows(Chunk(x))))
    assert_close(unit_trace(found), unit_trace(plain), 1e-7)
    assert_close(found, plain, 0.01 if kind is Duembgen else 1e-7)  # its scale allows for 1 / m
    x, codes = in_groups([1, 2, 3, 20, 30], 3)
    freq = np.random.default_rng(1).integers(1, 4, len(x))
    repeated = estimate(kind, rows_of(x.repeat(freq, axis=0), codes.repeat(freq))).cov
    assert_close(estimate(kind, rows_of(x, codes, freq=freq * 1.0)).cov, repeated, 1e-7)


def test_far_groups_and_a_gross_outlier_cost_no_digits():
    x, codes = in_groups(SIZES, 3, apart=0)
    x = (x * 1024).round()
    expected = estimate(Duembgen, rows_of(x, codes)).cov
    assert_close(
        estimate(Duembgen, rows_of(x + 2.0**36 * codes[:, None], codes)).cov, expected, 1e-5
    )
    shapes = []
    for size in (1e15, 1e200):
        x[np.flatnonzero(codes == 4)[0], 0] = size
        shapes.append(estimate(Duembgen, rows_of(x, codes)).cov)
    assert_close(*shapes, 1e-7)


def test_only_large_groups_get_an_incomplete_design():
    x, codes = in_groups([3000, 2000, *[4] * 5000], 3)
    rows = rows_of(x, codes)
    pairs = rows.pairs(Design(20))
    assert (pairs.partners, pairs.count) == (20, 20 * 5000 + 6 * 5000)
    assert_close(estimate(Gini, rows, pairs=20).cov, estimate(Gini, rows, pairs="all").cov, 3e-3)
    assert rows_of(*in_groups([300] * 3, 3)).pairs(Design(20)).partners is None


@pytest.mark.parametrize("d", [1, 3])
def test_each_median_minimises_the_distances_in_its_group(d):
    x, codes = in_groups([1, 2, 3, 4, 9, 600], d)
    w, rng = np.random.default_rng(1).uniform(0.2, 3, len(x)), np.random.default_rng(2)
    centres, converged = group_medians(rows_of(x, codes, w), Metric(np.zeros(d), 1.0), None, SERIAL)
    assert converged
    np.testing.assert_allclose(centres[1], np.average(x[codes == 1], 0, w[codes == 1]))
    for code in (0, 2, 3, 4, 5):
        points = centres[code] + np.vstack([np.zeros(d), 1e-4 * rng.normal(size=(20, d))])
        sums = np.linalg.norm(x[codes == code] - points[:, None], axis=2) @ w[codes == code]
        assert sums.argmin() == 0


def test_columns_without_scatter_inside_the_groups_are_named():
    x, codes = in_groups([4] * 10, 3)
    with pytest.raises(SingularDataError, match="40 rows in 39 groups leave 1 degrees"):
        estimate(Gini, rows_of(x, np.arange(40) % 39))
    x[:, 2] = x[:, 0] + codes**2
    with pytest.raises(SingularDataError, match="'a' and 'c' are collinear within the groups"):
        estimate(Gini, rows_of(x, codes))
    x[:, 2] = (codes + 1) * x[:, 0] / x[:, 0]  # constant but for rounding
    with pytest.raises(SingularDataError, match=r"constant within every group.*'c'"):
        estimate(Gini, rows_of(x, codes))


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("kind", [Gini, Duembgen])
def test_the_scale_is_consistent_in_small_groups(kind, size):
    codes = np.arange(15_000) // size
    x = np.random.default_rng(size).normal(size=(len(codes), 3)) + codes[:, None] % 7
    assert estimate(kind, rows_of(x, codes)).cov.trace() / 3 == pytest.approx(1, abs=0.04)
