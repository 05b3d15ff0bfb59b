"""shrinkage. benchmarks/wide.py runs the full grid."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from benchmarks import wide
from tests.definitions import assert_close, skewed

SHRINKABLE = [gcov.GiniCov, gcov.DuembgenCov, gcov.SampleCov]


def factors(n, d, seed=0, df=4):
    return wide.draw(np.random.default_rng(seed), n, np.linalg.cholesky(wide.three_factors(d)), df)


@pytest.mark.parametrize("model", SHRINKABLE)
@pytest.mark.parametrize("amount", ["auto", 0.3])
@pytest.mark.parametrize(("n", "d"), [(5, 1), (5, 40), (30, 30), (60, 4)])
def test_it_is_positive_definite_and_follows_the_units(model, amount, n, d):
    x, units = factors(n, d), np.geomspace(1e-6, 1e6, d) * (-1) ** np.arange(d)
    res, moved = (model(y, shrinkage=amount).fit() for y in (x, (x + 3) * units))
    assert np.linalg.eigvalsh(res.corr)[0] > 1e-4
    assert_close(moved.cov, res.cov * np.outer(units, units), 1e-6)
    assert_allclose(res.precision @ res.cov, np.eye(d), atol=1e-8)
    centred = x - res.location.to_numpy()
    assert_allclose(
        res.mahalanobis(), (centred @ res.precision.to_numpy() * centred).sum(1), atol=1e-9
    )


def test_a_fixed_amount_is_linear():
    x = skewed(20, 30)
    cov = np.cov(x.T)
    expected = 0.75 * cov + 0.25 * np.diag(cov.diagonal())
    assert_close(gcov.SampleCov(x, shrinkage=0.25).fit().cov, expected, 1e-10)
    x = skewed(50, 3)
    for model in SHRINKABLE:
        assert_allclose(model(x, shrinkage=0).fit().corr, model(x).fit().corr, atol=1e-6)
        assert_allclose(model(x, shrinkage=1).fit().corr, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("model", SHRINKABLE)
def test_it_tends_to_the_unshrunk_estimate(model):
    x = factors(3000, 4, df=8)
    assert_close(model(x, shrinkage="auto").fit().cov, model(x).fit().cov, 0.02)


def test_weights():
    x, freq = factors(12, 20), np.tile([1, 2, 3], 4)
    counted = gcov.GiniCov(x, freq_weights=freq, shrinkage="auto").fit()
    assert_close(counted.cov, gcov.GiniCov(x.repeat(freq, 0), shrinkage="auto").fit().cov, 1e-6)
    cov = np.cov(x.T, aweights=freq)
    found = gcov.SampleCov(x, weights=freq, shrinkage=0.5).fit().cov
    assert_close(found, (cov + np.diag(cov.diagonal())) / 2, 1e-10)


def test_it_beats_ledoit_and_wolf_with_factors():
    truth, samples = wide.three_factors(100), [factors(50, 100, seed) for seed in range(4)]
    ours, theirs = (
        np.mean([wide.shape_loss(wide.ESTIMATES[name](x), truth) for x in samples])
        for name in ("GiniCov", "LedoitWolf")
    )
    assert ours < min(0.25, theirs)


@pytest.mark.parametrize("n", [25, 50])
def test_the_cutoffs_hold(n):
    root = np.linalg.cholesky(wide.three_factors(50))
    assert_allclose(wide.flagged(20, n, root, None), 0.03, atol=0.02)


def test_outlying_spectra_are_found():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 200)
    x = rng.normal(size=(39, 3)) @ np.cos(np.outer([1, 2, 3], 3 * grid))
    x += 0.02 * rng.normal(size=x.shape)
    x[:6] += 2 * np.exp(-(((grid - 0.8) / 0.05) ** 2))
    res = gcov.GiniCov(x, shrinkage="auto", resistant=True).fit()
    assert res.row_weights[:6].max() == 0
    assert res.n_set_aside <= 8
    assert res.pca(3).diagnostics()["outlier"][:6].all()


def test_awkward_columns_are_named():
    frame = pd.DataFrame(factors(40, 50)).add_prefix("v")
    with pytest.raises(ValueError, match="none in 'flat'"):
        gcov.GiniCov(frame.assign(flat=1.0), shrinkage="auto").fit()
    with pytest.warns(gcov.DataWarning, match="same value in 'stale'"):
        gcov.GiniCov(frame.assign(stale=np.eye(40)[3]), shrinkage="auto").fit()
    with pytest.warns(gcov.DataWarning, match="'twin' are copies of 'v1'"):
        res = gcov.GiniCov(frame.assign(twin=3 * frame.v1), shrinkage="auto").fit()
    assert np.linalg.eigvalsh(res.corr)[0] > 0


def test_what_it_has_and_what_it_refuses():
    res = gcov.GiniCov(factors(20, 30), shrinkage="auto").fit()
    blocks = res.cov.columns[:15], res.cov.columns[15:]
    assert 0 < res.cca(*map(list, blocks)).cancorr.max() < 1
    assert_allclose(res.pca().eigenvalues, np.linalg.eigvalsh(res.cov)[::-1])
    assert res.test_independence().pvalue == 0.001
    for call in (
        res.std_errors,
        res.conf_int,
        res.influence,
        res.test_sphericity,
        res.pca().conf_int,
    ):
        with pytest.raises(ValueError, match="biased by design"):
            call()
    for summary in (res.summary(), res.pca(2).summary(), res.cca(*map(list, blocks)).summary()):
        assert " ".join(str(summary).split()).count("there are no standard errors") == 1
    before, after = (line.get_ydata() for line in res.plot_shrinkage().axes[0].lines)
    assert (len(before), len(after)) == (19, 30)
    assert after[0] < before[0]


def test_the_permutation_test_holds_its_level():
    samples = (np.random.default_rng(seed).lognormal(size=(15, 20)) for seed in range(150))
    fits = (gcov.GiniCov(x, shrinkage=0.5).fit(tol=0.5) for x in samples)
    assert (
        0.01 < np.mean([res.test_independence(n_resamples=19).pvalue <= 0.05 for res in fits]) < 0.1
    )


def test_no_square_matrix_is_formed_until_one_is_asked_for():
    x = np.random.default_rng(0).normal(size=(20, 4000))
    tracemalloc.start()
    one = gcov.GiniCov(x, shrinkage="auto").fit(workers=1).mahalanobis()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 4
    assert_array_equal(one, gcov.GiniCov(x, shrinkage="auto").fit(workers=2).mahalanobis())
