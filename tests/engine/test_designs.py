import numpy as np
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from ginicov._engine import SERIAL, Chunk, Design, MemoryRows, Term
from ginicov._engine.complete import AllPairs
from ginicov._kernels import MOMENTS, RANKS, Metric
from tests.definitions import (
    MODELS,
    PAIRWISE,
    assert_close,
    pair_average,
    skewed,
    weighted_products,
)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("n", [512, 513, 799, 800, 801, 1601, 2049])
def test_blocks_cover_each_pair_once(n):
    x, weights = skewed(n, 2), np.random.default_rng(1).uniform(0.5, 2, n)
    found = gcov.GiniCov(x, affine=False, weights=weights).fit().cov
    assert_close(found, pair_average(x, 1, weights), 1e-12)


@pytest.mark.parametrize(("n", "m"), [(12, 1), (12, 5), (700, 33), (9000, 70)])
def test_the_incomplete_design_is_a_shuffled_circle(n, m):
    x, w = skewed(n, 3), np.random.default_rng(1).uniform(0.5, 2, n)
    pairs = MemoryRows(Chunk(x, w, w)).pairs(Design(m, seed=5))
    order = np.argsort(pairs.in_row_order(np.arange(n)[:, None])[:, 0])
    assert sorted(pairs._places[m:-m]) == list(range(n))
    i = np.repeat(order, m)
    j = order[(np.arange(n)[:, None] + np.arange(1, m + 1)).ravel() % n]
    metric, mass = Metric(np.ones(3), 1.0), w[i] * w[j]
    expected = weighted_products(x[i] - x[j], 1, mass) / mass.sum()
    assert_close(pairs.scatter(metric, 1, SERIAL), expected, 1e-12)

    blocks = pairs.by_row(Term(MOMENTS, metric, 1), lambda _, h, a: [np.c_[h, a]], SERIAL)
    found = pairs.in_row_order(np.concatenate(blocks))
    for row in (0, n // 2, order[0], order[-1]):
        partners = np.r_[j[i == row], i[j == row]]
        assert len(set(partners)) == 2 * m
        own = weighted_products(x[partners] - x[row], 1, w[partners])[np.tril_indices(3)]
        assert_allclose(found[row], [*own, w[partners].sum()], rtol=1e-9)


@pytest.mark.parametrize(("kind", "power"), [(RANKS, 1), (MOMENTS, 1), (MOMENTS, 2)])
def test_sorting_one_column_gives_the_kernel_sums(kind, power):
    rng = np.random.default_rng(0)
    rows = MemoryRows(Chunk.of(rng.normal(size=(90, 1)).round(1), rng.uniform(1, 2, 90), None))
    term = Term(kind, Metric(np.zeros(1), np.array([[-2.0]])), power)
    found, expected = (
        pairs.by_row(term, lambda _, sums, __: sums, SERIAL)
        for pairs in (rows.pairs(Design()), AllPairs(rows.chunk, rows.totals))
    )
    assert_allclose(found, expected, atol=1e-11)


def test_one_long_column_is_exact_and_counts_pairs_in_64_bits():
    n = 300_000
    res = gcov.GiniCov(np.arange(n), affine=False).fit()
    assert res.pairs == "all"
    assert res.cov.iloc[0, 0] == pytest.approx((n + 1) / 3, rel=1e-12)


@pytest.mark.parametrize("name", PAIRWISE)
def test_sorted_rows_do_as_well_as_shuffled_ones(name):
    x = skewed(2000, 3)
    exact = MODELS[name](x).fit().cov
    res = MODELS[name](x[x[:, 0].argsort()]).fit(pairs=40)
    assert res.pairs == 40
    assert_close(res.cov, exact, 0.02)  # five times the design's standard error, sqrt(1.3 / nm)
    assert not np.allclose(res.cov, exact, rtol=1e-6)


def test_the_rank_matrix_of_few_partners_has_no_bias():
    x = skewed(4000, 3)
    assert_close(gcov.RankCov(x).fit(pairs=2).cov, gcov.RankCov(x).fit().cov, 0.05)


def test_auto_turns_incomplete_above_50000_rows():
    def partners(n, d, **weights):
        rows = gcov.GiniCov(np.zeros((n, d)), **weights)._rows
        return Design.choose("auto", rows, 0).partners

    assert [partners(50_000, 2), partners(50_001, 2), partners(50_001, 10)] == [None, 100, 60]
    assert partners(60_000, 2, weights=np.tile([1, 3], 30_000)) == 125
    assert partners(60_000, 2, freq_weights=np.full(60_000, 10**6)) is None
    res = gcov.GiniCov(skewed(50_001, 2)).fit()
    assert res.pairs == 100
    assert "incomplete, 100 per row" in str(res.summary())


@pytest.mark.parametrize("d", [2, 3, 10, 50])
def test_auto_loses_under_one_and_a_half_percent(d):
    # The design adds (zeta2 - tau / 2) / m to tau, where zeta2 is one pair's variance. At the
    # normal law a difference is normal too, so zeta2 is the tau of the estimator on single rows.
    m = Design.choose("auto", gcov.GiniCov(np.zeros((50_001, d)))._rows, 0).partners
    for pairwise, single in [("gini", "kotz"), ("duembgen", "tyler")]:
        tau, zeta2 = (
            gcov.theory.asymptotic_variance(e, "normal", d)[0] for e in (pairwise, single)
        )
        assert (zeta2 - tau / 2) / (m * tau) < 0.015


def test_the_seed_fixes_the_design():
    model = gcov.GiniCov(skewed(100, 2))
    assert model.fit(pairs=3, rng=1).cov.equals(model.fit(pairs=3, rng=1).cov)
    assert not model.fit(pairs=3, rng=1).cov.equals(model.fit(pairs=3, rng=2).cov)
    assert model.fit(pairs=50).pairs == "all"


def test_frequencies_equal_repeats_in_an_incomplete_design():
    x, freq = skewed(60, 2), np.tile([1, 3], 30)
    a = gcov.GiniCov(x, freq_weights=freq).fit(pairs=4)
    b = gcov.GiniCov(x.repeat(freq, axis=0)).fit(pairs=4)
    assert_close(a.cov, b.cov, 1e-8)
    assert_allclose(a.bse, b.bse, rtol=1e-6)
    assert len(a.influence()) == 60


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.DuembgenCov])
def test_standard_errors_account_for_the_design(model):
    # With one partner the variance is about 1.6 times that of all pairs, and a sandwich that
    # ignored the design would give 2.7 times.
    rng = np.random.default_rng(0)
    fits = [model(rng.normal(size=(300, 3))).fit(pairs=1, workers=1) for _ in range(150)]
    at = np.tril_indices(3, -1)
    spread = np.sqrt(np.mean([fit.corr.to_numpy()[at] ** 2 for fit in fits]))
    claimed = np.mean([fit.std_errors("corr").to_numpy()[at] for fit in fits])
    assert claimed == pytest.approx(spread, rel=0.1)  # three simulation errors
    assert claimed > 1.15 / np.sqrt(300)


def test_the_bootstrap_keeps_the_design_of_the_fit(monkeypatch):
    # A resample of 60,000 rows has under 50,000 distinct ones.
    res = gcov.SignCov(skewed(60_000, 2), symmetrized=True).fit(n_bootstrap=2)
    monkeypatch.delattr(AllPairs, "total")
    assert (res.bse > 0).all()
