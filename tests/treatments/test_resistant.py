"""resistant=True. benchmarks/resistant.py runs the full grid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ginicov as gcov
from benchmarks import resistant as simulated
from ginicov._treatments.resistant.settler import Settler
from tests.definitions import AFFINE_M, affine_gini, assert_close, skewed

pytestmark = pytest.mark.filterwarnings("ignore:resistant=True set aside")


def with_cluster(n=120, d=3, share=0.25, seed=0, kind="tight"):
    return simulated.contaminated(seed, 1, n, d, share, 3, kind)[0]


def test_it_is_the_gini_matrix_of_the_weighted_rows():
    x = with_cluster()
    res = gcov.GiniCov(x, resistant=True).fit()
    w = res.row_weights.to_numpy()
    assert_array_equal(w < 0.5, np.arange(120) < 30)
    assert (res.n_set_aside, res.nobs) == (30, 120)
    expected = affine_gini(x[w > 0], w[w > 0])
    assert_close(res.shape_matrix, expected * 3 / expected.trace(), 1e-7)
    assert res.outliers()["outlier"][:30].all()
    assert not gcov.GiniCov(x).fit().outliers()["outlier"][:30].any()  # they mask each other


@pytest.mark.parametrize("model", AFFINE_M)
def test_the_scale_is_consistent(model):
    x = np.random.default_rng(0).normal(size=(40_000, 3))
    pairs = {"pairs": 10} if model in (gcov.GiniCov, gcov.DuembgenCov) else {}
    found, plain = (model(x, resistant=flag).fit(**pairs).cov for flag in (True, False))
    assert np.trace(found) == pytest.approx(np.trace(plain), rel=0.004)


@given(st.integers(0, 99))
def test_affine_equivariance(seed):
    x, matrix = with_cluster(seed=seed), skewed(3, 3, seed) * [1e-6, 1, 1e6]
    res, moved = (gcov.GiniCov(y, resistant=True).fit() for y in (x, x @ matrix + matrix[0]))
    assert_allclose(moved.row_weights, res.row_weights, atol=1e-6)
    assert_close(moved.cov, matrix.T @ res.cov.to_numpy() @ matrix, 1e-5)


def test_workers_and_frequencies():
    x, freq = with_cluster(3000, 4), np.tile([1, 2, 3], 40)
    one, two = (gcov.GiniCov(x, resistant=True).fit(workers=k) for k in (1, 2))
    assert_array_equal(one.cov, two.cov)
    x = with_cluster()
    counted = gcov.GiniCov(x, freq_weights=freq, resistant=True).fit()
    repeated = gcov.GiniCov(x.repeat(freq, axis=0), resistant=True).fit()
    assert_close(counted.cov, repeated.cov, 1e-6)
    assert counted.n_set_aside == repeated.n_set_aside == 60


@pytest.mark.parametrize("kind", ["tight", "spread"])
@pytest.mark.parametrize(("n", "d", "share"), [(200, 5, 0.05), (200, 5, 0.4), (400, 20, 0.4)])
def test_a_far_cluster_does_no_harm(n, d, share, kind):
    assert simulated.recovered(n, d, share, 2, kind, 8) >= 7 / 8


def test_efficiency_flags_and_coverage_at_the_normal_distribution():
    samples = simulated.contaminated("test", 60, 50, 5)
    own = simulated.shape_error(np.array([simulated.resistant(x).cov for x in samples]))
    assert simulated.shape_error(np.array([np.cov(x.T) for x in samples])).sum() > 0.88 * own.sum()
    assert_allclose(simulated.flagged(simulated.resistant, 50, 5, 60), 0.0275, atol=0.0125)
    assert 0.92 < simulated.covered(0.2, 80) < 0.98


def test_the_standard_errors_include_the_weights_response():
    # Heavy tails put many rows where the weights fall.
    samples = [gcov.theory.StudentT(3).rvs(300, np.eye(2), rng=seed) for seed in range(300)]
    fits = [simulated.resistant(x) for x in samples]
    spread = np.std([res.corr.iloc[0, 1] for res in fits])
    claimed = np.mean([res.std_errors("corr").iloc[0, 1] for res in fits[:60]])
    held = [
        gcov.GiniCov(x, weights=res.row_weights).fit().std_errors("corr").iloc[0, 1]
        for x, res in zip(samples[:60], fits, strict=False)
    ]
    assert claimed == pytest.approx(spread, rel=0.12)  # three simulation errors
    assert np.mean(held) < 0.9 * claimed


def test_a_rare_category_stays_and_a_stray_code_goes():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"])
    frame["rare"], frame["amount"] = (
        np.arange(200) < 10,
        rng.exponential(size=200) * (rng.random(200) < 0.2),
    )
    frame.loc[:9, "a"] += 8
    frame.loc[50, "amount"] = 1e4
    res = gcov.GiniCov(frame, resistant=True).fit()
    assert res.row_weights[:10].min() > 0.5
    assert res.row_weights[50] == 0
    assert np.linalg.eigvalsh(res.corr)[0] > 0.05


def test_clean_rows_on_a_hyperplane_are_refused():
    x = skewed(100, 3)
    x[:80, 2] = x[:80, 0] + x[:80, 1]
    with pytest.raises(ValueError, match="collinear in 'x0', 'x1' and 'x2'"):
        gcov.GiniCov(x, resistant=True).fit()


def test_the_analyses_see_the_clean_rows():
    x = with_cluster(200, 4) @ stats.ortho_group.rvs(4, random_state=0) * [4, 2, 1, 0.5]
    res, clean = gcov.GiniCov(x, resistant=True).fit(), gcov.GiniCov(x[50:]).fit()
    assert_allclose(res.pca().eigenvalues, clean.pca().eigenvalues, rtol=0.06)
    assert_allclose(res.pca().eigenvalues_se, clean.pca().eigenvalues_se, rtol=0.3)
    blocks = ["x0", "x1"], ["x2", "x3"]
    assert_allclose(res.cca(*blocks).cancorr, clean.cca(*blocks).cancorr, atol=0.03)
    assert res.pca(2).diagnostics()["outlier"][:50].all()
    assert len(res.ics().scores) == len(res.influence()) == 200
    assert not res.influence()[:50].to_numpy().any()
    assert res.test_sphericity().pvalue < 1e-6


def test_the_weights_of_many_rows_settle_despite_rounding(monkeypatch):
    settle, found = Settler.settle, []

    def recorded(*arguments, **options):
        found.append(settle(*arguments, **options))
        return found[-1]

    monkeypatch.setattr(Settler, "settle", recorded)
    (x,) = simulated.contaminated("speed", 1, 1_000_000, 10, 0.1, 3)
    res = gcov.GiniCov(x[::10], resistant=True).fit(pairs=5)
    assert found[-1].converged
    assert res.row_weights[:10_000].max() == 0
