from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ginicov as gcov
from ginicov._outliers import cutoffs
from ginicov.theory import Normal, StudentT
from tests.analyses.samples import sample

DATA = sample(50)


def test_distances_are_mahalanobis_and_new_rows_have_a_higher_cutoff():
    data = DATA.copy()
    data.loc["r7", "a"] += 12
    results = gcov.GiniCov(data).fit()
    own, new = results.outliers(), results.outliers(data=data.iloc[:, ::-1])
    assert_allclose(own["distance"], results.mahalanobis())
    assert own.index.equals(data.index)
    assert own["outlier"].equals(own["distance"] > own["cutoff"])
    assert own.loc["r7", "outlier"]
    assert (new["cutoff"] > 1.1 * own["cutoff"]).all()
    assert results.outliers(data=data[:0]).empty


@pytest.mark.parametrize("alpha", [0.025, 1e-6])
def test_classical_cutoffs_are_exact(alpha):
    def found(**options):
        results = gcov.SampleCov(DATA, **options).fit()
        return [results.outliers(alpha, data)["cutoff"].iloc[0] for data in (None, DATA)]

    beta, f = stats.beta.isf(alpha, 2.5, [22, 22.5]), stats.f.isf(alpha, 5, [45, 46])
    assert_allclose(found(), [49**2 / 50 * beta[0], 5 * 49 * 51 / (50 * 45) * f[0]], 1e-7)
    assert_allclose(found(location=np.zeros(5)), [50 * beta[1], 5 * 50 / 46 * f[1]], 1e-7)


@pytest.mark.parametrize(("n", "d"), [(50, 5), (150, 100)])
def test_the_simulation_finds_the_exact_cutoffs(n, d, monkeypatch):
    x = Normal().rvs(n, np.eye(d), rng=0)
    results = gcov.SampleCov(x).fit()

    def found(alpha):
        return np.array([results.outliers(alpha, data)["cutoff"].iloc[0] for data in (None, x)])

    bounds = {alpha: (found(alpha * k), found(alpha / k)) for alpha, k in [(0.025, 1.2), (1e-4, 2)]}
    monkeypatch.setattr(cutoffs, "COVARIANCE", None)
    for alpha, (low, high) in bounds.items():
        assert ((low < found(alpha)) & (found(alpha) < high)).all()


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (gcov.GiniCov, Normal()),
        (partial(gcov.KotzCov, location=np.zeros(5)), StudentT(5)),
    ],
)
def test_alpha_of_clean_rows_are_flagged(model, law):
    def shares(seed):
        x = law.rvs(100, np.eye(5) + 1, rng=seed)
        results = model(x[:50], reference=law).fit(tol=1e-4)
        return [results.outliers(0.05, data)["outlier"].mean() for data in (None, x[50:])]

    assert_allclose(np.mean([shares(seed) for seed in range(80)], axis=0), 0.05, atol=0.015)


def test_cutoffs_fall_with_alpha_and_tend_to_the_limit():
    results = gcov.GiniCov(DATA).fit()
    for data in None, DATA:
        found = [results.outliers(a, data)["cutoff"].iloc[0] for a in np.geomspace(1e-12, 0.9, 30)]
        assert (np.diff(found) < 0).all()
    large = gcov.GiniCov(DATA, freq_weights=np.full(50, 1000)).fit().outliers()
    assert_allclose(large["cutoff"], stats.chi2.isf(0.025, 5), 1e-3)


def test_the_cutoff_does_not_depend_on_the_cache_or_the_threads(monkeypatch):
    def found(workers):
        monkeypatch.setattr(cutoffs, "_simulated", {})
        return gcov.GiniCov(sample(100, 1)).fit(workers=workers).outliers()["cutoff"].iloc[0]

    monkeypatch.setattr(cutoffs, "_MOST_FITS", 20)
    assert found(1) == found(2)


def test_weights():
    data, counts = DATA[:25], np.tile([1, 3, 2, 2, 2], 5)
    repeated = gcov.GiniCov(data.loc[data.index.repeat(counts)]).fit().outliers()
    counted = gcov.GiniCov(data, freq_weights=counts).fit().outliers()
    assert_allclose(counted.iloc[:, :2], repeated.drop_duplicates().iloc[:, :2], 1e-6)
    # A row with next to no weight is as good as new.
    results = gcov.SampleCov(DATA, weights=np.r_[1e-9, np.ones(49)]).fit()
    own, new = (results.outliers(data=data)["cutoff"] for data in (None, DATA))
    assert_allclose(own.iloc[0], new.iloc[0])
    assert_allclose(own.iloc[1:], gcov.SampleCov(DATA[1:]).fit().outliers()["cutoff"])


def test_bad_arguments():
    with pytest.raises(ValueError, match="alpha must lie between"):
        gcov.GiniCov(DATA).fit().outliers(5)
    with pytest.raises(ValueError, match="alpha must be at least"):
        gcov.GiniCov(DATA).fit().outliers(1e-20)
    with pytest.raises(ValueError, match=r"use pca\(n_components\).diagnostics"):
        gcov.GiniCov(DATA[:4], affine=False).fit().outliers()
