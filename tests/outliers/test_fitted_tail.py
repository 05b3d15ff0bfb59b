"""Cutoffs from the tail of the rows' own distances."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ginicov as gcov
from ginicov._outliers.categories import find_levels
from ginicov._outliers.fitted_tail import Allowance
from ginicov.theory import StudentT

FORMAT_1 = Path(__file__).parents[1] / "release" / "format-1"


def draw(n, df=None, seed=0, d=4):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, d)) @ np.linalg.cholesky(0.5 + 0.5 * np.eye(d)).T
    return pd.DataFrame(x if df is None else x / np.sqrt(rng.chisquare(df, (n, 1)) / df))


def with_missing(frame, share=0.25):
    return frame.mask(np.random.default_rng(1).random(frame.shape) < share)


@pytest.fixture(scope="module")
def heavy():
    return gcov.GiniCov(draw(3000, 5)).fit()


def test_the_degrees_of_freedom_are_those_of_the_rows(heavy):
    assert heavy.tail_df == pytest.approx(5, rel=0.15)
    assert gcov.GiniCov(draw(2000)).fit().tail_df > 50
    assert gcov.GiniCov(np.random.default_rng(0).random((500, 3))).fit().tail_df == np.inf


def test_heavy_tailed_rows_are_flagged_at_the_stated_rate(heavy):
    new = draw(20_000, 5, seed=1)
    assert heavy.is_outlier(new, tail="reference").mean() > 0.06
    assert heavy.is_outlier(tail="fitted").mean() == pytest.approx(0.025, abs=0.007)
    for rows in (new, with_missing(new, 0.4)):
        pvalues = heavy.explain(rows)["pvalue"].dropna()
        assert stats.kstest(pvalues, "uniform").statistic < 0.025
        assert (pvalues < 0.025).mean() == pytest.approx(0.025, abs=0.007)


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.SampleCov, gcov.TylerCov])
def test_a_small_sample_allows_for_its_rows_having_been_fitted(model):
    own, new = [], []
    for seed in range(40):
        rows = draw(260, seed=seed, d=10)
        results = model(rows[:60]).fit()
        own.append(results.is_outlier(tail="fitted").mean())
        new.append(results.is_outlier(rows[60:], tail="fitted").mean())
    assert 0.012 < np.mean(own) < 0.035
    assert 0.012 < np.mean(new) < 0.035


def test_a_fitted_distance_is_turned_into_the_one_from_the_other_rows():
    # About a known centre, the leave-one-out distance from the sample covariance is exact.
    x = draw(30).to_numpy()
    inside = np.einsum("ij,ij->i", x @ np.linalg.inv(x.T @ x), x)
    outside = [row @ np.linalg.solve(x.T @ x - np.outer(row, row), row) for row in x]
    ones = np.ones(30)
    allowance = Allowance(4 * ones, outside[0] * ones, outside[0] * ones, inside[0] * ones, 0, 2)
    assert_allclose(allowance.standardise(inside), outside)
    assert_allclose(allowance.restore(np.array(outside)), inside)


@pytest.mark.parametrize(
    ("options", "d"),
    [
        ({"missing": "impute"}, 4),
        ({"shrinkage": "auto"}, 40),
        ({"shrinkage": "auto", "missing": "impute"}, 8),
        ({"resistant": True}, 4),
        ({"resistant": "gross"}, 4),
        ({"reference": StudentT(3)}, 4),
        ({"affine": False}, 4),
    ],
)
def test_each_kind_of_fit_holds_the_rate_and_keeps_it_in_a_file(options, d, tmp_path):
    rows = draw(5000, 5, d=d)
    rows = with_missing(rows) if "missing" in options else rows
    results, new = gcov.GiniCov(rows[:1000], **options).fit(), rows[1000:]
    assert 0.015 < results.is_outlier(tail="fitted").mean() < 0.04
    assert 0.015 < results.is_outlier(new, tail="fitted").mean() < 0.04
    results.save(tmp_path / "fit.zip", data=False)
    gcov.load(tmp_path / "fit.zip").save(tmp_path / "again.zip", data=False)
    loaded = gcov.load(tmp_path / "again.zip")
    assert loaded.tail_df == results.tail_df
    pd.testing.assert_frame_equal(loaded.explain(new[:50]), results.explain(new[:50]))


def test_frequencies_count_as_repeated_rows():
    rows, counts = draw(300, 5), 1 + np.arange(300) % 3
    weighted = gcov.GiniCov(rows, freq_weights=counts).fit()
    repeated = gcov.GiniCov(rows.loc[rows.index.repeat(counts)]).fit()
    assert weighted.tail_df == pytest.approx(repeated.tail_df, rel=1e-3)


@pytest.mark.parametrize("resistant", [True, "gross"])
def test_a_far_cluster_does_not_lengthen_the_tail_of_a_resistant_fit(resistant):
    rows = draw(600)
    rows[:120] += 15
    results = gcov.GiniCov(rows, resistant=resistant).fit()
    flags = results.is_outlier(tail="fitted")
    assert flags[:120].all()
    assert 0.005 < flags[120:].mean() < 0.04


def test_the_default_is_the_fitted_tail_only_for_gross_errors(heavy):
    gross = gcov.GiniCov(draw(300, 5), resistant="gross").fit()
    assert gross.outliers().equals(gross.outliers(tail="fitted"))
    assert not gross.outliers().equals(gross.outliers(tail="reference"))
    assert heavy.outliers().equals(heavy.outliers(tail="reference"))
    with pytest.raises(ValueError, match="tail must be 'reference', 'fitted' or None"):
        heavy.outliers(tail="t")


def test_a_clearly_longer_tail_is_mentioned_once_and_only_under_the_default():
    results = gcov.GiniCov(draw(500, 4)).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results.outliers(tail="reference")
        with pytest.warns(gcov.InferenceWarning, match="longer tail.*tail='fitted'") as caught:
            results.outliers()
        assert caught[0].filename == __file__
        results.is_outlier()
        gcov.GiniCov(draw(500)).fit().outliers()
        gcov.GiniCov(draw(500, 4), reference=StudentT(4)).fit().outliers()


def test_a_tail_longer_than_any_t_raises_the_cutoff_and_says_so():
    rows = draw(1000) * np.exp(np.random.default_rng(1).normal(0, 1.5, (1000, 1)))
    results = gcov.GiniCov(rows).fit()
    with pytest.warns(gcov.InferenceWarning, match="may hide outliers.*resistant='gross'"):
        assert results.is_outlier(tail="fitted").mean() < 0.08
    results.explain()


def test_a_rare_category_alone_makes_no_outlier():
    rows = draw(6000).assign(rare=np.arange(6000) % 20 == 0).astype(float)
    rows[0] += 2 * rows["rare"]
    results, new = gcov.GiniCov(rows[:2000]).fit(), rows[2000:]
    rare = new["rare"] == 1
    assert results.is_outlier(new, tail="reference")[rare].all()
    verdict = results.explain(new)
    assert verdict["outlier"][rare].mean() < 0.06
    assert 0.015 < verdict["outlier"][~rare].mean() < 0.035
    assert (verdict["variable"] != "rare").all()
    wrong = new[rare][:2].copy()
    wrong.iloc[0, 1], wrong.iloc[1, 4] = 9.0, 9.0
    verdict = results.explain(wrong)
    assert verdict["outlier"].all()
    assert verdict["variable"].tolist() == [1, "rare"]


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({1: 60, 2: 40}, [1, 2]),
        ({0: 90, 1: 6, 2: 3, 4: 1}, [0, 1, 2, 4]),
        ({0: 90, 1: 9, 9: 1}, [0, 1]),
        ({1: 3, 2: 5, 3: 12, 4: 35, 5: 45}, []),
        ({0: 92, **dict.fromkeys(range(1, 9), 1)}, []),
        ({5: 100}, []),
    ],
)
def test_which_values_are_categories(counts, expected):
    x = np.column_stack([np.repeat(list(counts), list(counts.values())), np.arange(100.0)])
    levels = find_levels(x, np.ones(100))
    assert_array_equal(levels[~np.isnan(levels)], expected)


def test_a_table_of_only_categories_is_judged_by_them():
    x = (draw(200).to_numpy() > 0).astype(float)
    assert np.isnan(find_levels(x, np.ones(200))).all()


def test_an_earlier_file_without_rows_says_that_it_has_no_tail():
    old = gcov.load(FORMAT_1 / "plain-without-rows.zip")
    new = old.location.to_frame().T
    for call in (lambda: old.tail_df, lambda: old.explain(new)):
        with pytest.raises(gcov.NotAvailable, match=r"without their fitted tail.*'reference'"):
            call()
    assert not old.explain(new, tail="reference")["outlier"].any()
    assert gcov.load(FORMAT_1 / "plain.zip").tail_df >= 3


def test_rows_on_dask_give_the_same_tail():
    array = pytest.importorskip("dask.array")
    x = draw(600, 5).to_numpy(copy=True)
    x[:100] += 40
    spread, whole = (
        gcov.GiniCov(rows, resistant="gross").fit() for rows in (array.from_array(x, (200, 4)), x)
    )
    assert spread.tail_df == pytest.approx(whole.tail_df, rel=0.1)
    assert spread.is_outlier(x)[:100].all()
