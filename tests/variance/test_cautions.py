"""The warnings for data on which intervals miss their level, and their silence on other data."""

from functools import partial

import numpy as np
import pytest

import ginicov as gcov
from benchmarks.calibration import cautions
from benchmarks.calibration.distributions import generators


def rate(kind, n, samples):
    fits = (gcov.SampleCov(cautions.SERIES[kind](n, rng)).fit for rng in generators(kind, samples))
    return np.mean([cautions.caught(partial(fit, cov_type="HAC"), "volatility")[1] for fit in fits])


@pytest.mark.parametrize("kind", ["GARCH(0.1, 0.85)", "GARCH(0.08, 0.9)"])
def test_persistent_volatility_is_noticed(kind):
    assert rate(kind, 1000, 15) > 0.6


@pytest.mark.parametrize("kind", ["independent t(3)", "AR(0.5)"])
def test_short_memory_is_not(kind):
    assert rate(kind, 300, 100) <= 0.02


def test_columns_whose_size_never_changes_have_no_volatility():
    x = np.column_stack([np.tile([-1.0, 1], 100), np.tile([-1.0, -1, 1, 1], 50)])
    assert gcov.GiniCov(x).fit(cov_type="HAC").nobs == 200


@pytest.mark.parametrize(
    ("kind", "n", "least", "most"),
    [
        ("lognormal", 40, 0.6, 1),
        ("80% zeros", 30, 0.9, 1),
        ("10% ones", 30, 0.9, 1),
        ("lognormal", 200, 0, 0),
        ("normal", 30, 0, 0),
    ],
)
def test_pca_warns_of_few_skewed_rows(kind, n, least, most):
    assert least <= cautions.asymmetry_rate(kind, n, 15) <= most


def heavy_clusters(rng, correlation):
    """Return a fit to 60 clusters of 3 rows. Two of them hold 40% of the weight."""
    codes = np.arange(180) // 3
    x = 0.8 * rng.standard_normal((60, 2))[codes] + 0.6 * rng.standard_normal((180, 2))
    x[:, 1] = correlation * x[:, 0] + np.sqrt(1 - correlation**2) * x[:, 1]
    model = gcov.GiniCov(x, weights=np.r_[24, 15, np.ones(58)][codes])
    with pytest.warns(gcov.InferenceWarning, match="Few clusters carry the weight.* 25%"):
        return model.fit(cov_type="cluster", cov_kwds={"groups": codes}, tol=1e-4)


def test_with_heavy_clusters_the_test_of_zero_keeps_its_level_and_agrees_with_independence():
    rng = np.random.default_rng(0)
    assert np.mean([heavy_clusters(rng, 0).pvalues.iloc[1] < 0.05 for _ in range(80)]) < 0.075
    fits = [heavy_clusters(rng, 0.6) for _ in range(40)]
    agree = [
        (res.conf_int(of="corr").iloc[1, 0] > 0) == (res.test_independence().pvalue < 0.05)
        for res in fits
    ]
    assert np.mean(agree) >= 0.9


def test_one_large_cluster_is_named_without_weights():
    x, codes = np.random.default_rng(0).standard_normal((160, 2)), np.arange(160).clip(39)
    with pytest.warns(gcov.InferenceWarning, match="largest holds 25%"):
        gcov.GiniCov(x).fit(cov_type="cluster", cov_kwds={"groups": codes})
