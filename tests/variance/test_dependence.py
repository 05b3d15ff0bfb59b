"""Clusters and time order. benchmarks/calibration/dependent.py runs the full grid."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import ginicov as gcov
from benchmarks.calibration import components, dependent, distributions, hypotheses
from tests.definitions import skewed

N = 240
FIRM, YEAR = np.arange(N) // 8, np.arange(N) % 24


def clustered(x, groups=FIRM, **options):
    return gcov.GiniCov(x, **options).fit(cov_type="cluster", cov_kwds={"groups": groups})


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"),
    [
        ("cluster", {"groups": FIRM}),
        ("cluster", {"groups": FIRM, "use_correction": False}),
        ("cluster", {"groups": np.c_[FIRM, YEAR]}),
        ("HAC", {"maxlags": 5}),
        ("hac", {"maxlags": 0, "use_correction": True}),
    ],
)
def test_the_sample_covariance_matches_a_regression_of_the_products(cov_type, cov_kwds):
    x = distributions.autoregression(skewed(N, 3), 0.6)
    centred, (i, j) = x - x.mean(axis=0), np.tril_indices(3)
    expected = [
        sm.OLS(products * N / (N - 1), np.ones(N)).fit(cov_type=cov_type, cov_kwds=cov_kwds).bse[0]
        for products in (centred[:, i] * centred[:, j]).T
    ]
    assert_allclose(gcov.SampleCov(x).fit(cov_type=cov_type, cov_kwds=cov_kwds).bse, expected)


def test_the_cosines_and_the_clusters_sum_the_influences():
    x, w = skewed(N, 3), np.random.default_rng(0).uniform(1, 3, N)
    terms = gcov.GiniCov(x, weights=w).fit().influence().to_numpy() * (w / w.sum())[:, None]
    res = gcov.GiniCov(x, weights=w).fit(cov_type="HAC")
    assert res.df_inference == 15 == int(0.4 * N ** (2 / 3))
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, 16), np.arange(N) + 0.5) / N)
    assert_allclose(res.bse**2, ((cosines @ terms) ** 2).mean(axis=0))
    res, sums = clustered(x, weights=w), pd.DataFrame(terms).groupby(FIRM).sum().to_numpy()
    assert_allclose(res.cov_params(), sums.T @ sums * 30 / 29)
    assert (res.cov_type, res.df_inference) == ("cluster", 29)


def test_groups_stay_in_line():
    frame = pd.DataFrame(skewed(N, 2), np.arange(N)[::-1], ["a", "b"]).assign(firm=FIRM)
    frame.iloc[3, 0] = np.nan
    expected = clustered(frame.dropna()[["a", "b"]], np.delete(FIRM, 3)).bse
    for groups in (FIRM, frame.firm.sample(frac=1, random_state=0)):
        assert_allclose(clustered(frame[["a", "b"]], groups).bse, expected)
    model = gcov.GiniCov.from_formula("~ a + b", frame)
    assert_allclose(model.fit(cov_type="CLUSTER", cov_kwds={"groups": "firm"}).bse, expected)


def test_copies_of_a_row_in_one_cluster_add_nothing():
    x = skewed(300, 3)
    plain = gcov.GiniCov(x).fit()
    for pairs, tol in (("all", 0.01), (50, 0.1)):
        model = gcov.GiniCov(x.repeat(4, axis=0))
        res = model.fit(pairs=pairs, cov_type="cluster", cov_kwds={"groups": np.arange(1200) // 4})
        assert_allclose(res.std_errors("corr"), plain.std_errors("corr"), rtol=tol)
        assert_allclose(res.pca().eigenvalues_se, plain.pca().eigenvalues_se, rtol=2 * tol)


@pytest.mark.parametrize("rows", ["AR(0.8)", "30 unequal clusters"])
@pytest.mark.filterwarnings("ignore:The volatility")  # in about 1% of the samples of AR(0.8)
def test_coverage_and_levels(rows):
    ours, _, default, _, noticed = dependent.coverage(rows, 500, 60, huge=50_000)
    assert default < 0.8 < 0.89 < ours
    assert noticed > 0.9
    for test in ("independence", "sphericity", "equal shape", "CCA, first"):
        assert hypotheses.Cell(test, "normal", 500, 4, rows).rate(40) <= 0.175
    assert components.dependent_manova_rate(rows, 40) <= 0.175


def test_no_test_permutes_single_rows():
    x = skewed(N, 3)
    with pytest.raises(ValueError, match="Use method='asymptotic'"):
        clustered(x).test_independence(method="resample")
    with pytest.raises(ValueError, match="Use method='asymptotic'"):
        gcov.GiniCov(x).fit(cov_type="HAC").test_sphericity("resample")
    with pytest.warns(gcov.InferenceWarning, match="only 4 clusters"):
        few = clustered(x * [1, 10, 100], np.arange(N) // 60)
    assert few.test_sphericity().pvalue > 0.1  # four signs have only 8 patterns


def test_the_summary_notices_dependence_but_not_sorting():
    x = distributions.autoregression(skewed(400, 3), 0.8)
    text = " ".join(str(gcov.GiniCov(x).fit().summary()).split())
    assert "cov_type='HAC'" in text
    assert "cov_type='cluster'" in text
    assert "Neighbouring" not in str(gcov.GiniCov(x).fit(cov_type="HAC").summary())
    for n in (200, 2000):
        assert dependent.false_alarms("t(3)", n, 100).max() <= 0.04


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "cluster"}, "needs each row's cluster"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.zeros(N)}}, "only one cluster"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": FIRM[1:]}}, "length 239"),
        (
            {"cov_type": "cluster", "cov_kwds": {"groups": np.where(FIRM, FIRM, np.nan)}},
            "missing in 8",
        ),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": N}}, "less than the number of rows"),
        ({"cov_kwds": {"maxlags": 3}}, "Use cov_type='HAC'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        gcov.GiniCov(skewed(N, 2)).fit(**options)


def test_dates_out_of_order():
    frame = pd.DataFrame(skewed(N, 2), pd.date_range("2020", periods=N)).sample(
        frac=1, random_state=0
    )
    with pytest.warns(gcov.InferenceWarning, match="not in order"):
        gcov.GiniCov(frame).fit(cov_type="HAC")
