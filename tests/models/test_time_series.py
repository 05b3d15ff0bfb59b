"""Dates in any storage, windows of one length, late columns, and pandas' own layouts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov

DAYS = pd.date_range("2020-01-01", periods=120)
STORAGES = {
    "pandas": lambda days: days,
    "periods": lambda days: days.to_period("D"),
    "Arrow timestamps": lambda days: days.astype("timestamp[us][pyarrow]"),
    "Arrow dates": lambda days: pd.Index(days.date, dtype="date32[pyarrow]"),
    "Python dates": lambda days: pd.Index(days.date),
    "ISO text": lambda days: days.strftime("%Y-%m-%d"),
    "day first": lambda days: days.strftime("%d/%m/%Y"),
    "month first": lambda days: days.strftime("%m/%d/%Y"),
    "years": lambda days: pd.Index(1900 + np.arange(len(days))),
}


def frame(index, d=2):
    values = np.random.default_rng(0).standard_normal((len(index), d))
    return pd.DataFrame(values, index, [*"abcd"][:d])


@pytest.mark.parametrize("storage", STORAGES)
def test_dates_out_of_order_are_noticed_however_they_are_stored(storage):
    df = frame(STORAGES[storage](DAYS))
    gcov.GiniCov(df).fit(cov_type="HAC")
    gcov.GiniCov(df[::-1]).fit(cov_type="HAC")
    gcov.RollingGiniCov(df, 30)
    with pytest.warns(gcov.InferenceWarning, match="not in order. .*[Ss]ort"):
        gcov.GiniCov(df.sample(frac=1, random_state=0)).fit(cov_type="HAC")
    with pytest.warns(gcov.DataWarning, match="later than its own label"):
        gcov.RollingGiniCov(df[::-1], 30)


@pytest.mark.parametrize(
    "labels", [range(120), [f"p{k}" for k in range(120)], ["May", "June"] * 60]
)
def test_other_labels_are_not_taken_for_dates(labels):
    assert (
        gcov.GiniCov(frame(labels).sample(frac=1, random_state=0)).fit(cov_type="HAC").nobs == 120
    )


@pytest.mark.parametrize("storage", ["pandas", "ISO text", "years"])
def test_a_panel_is_not_one_series(storage):
    df = frame(pd.MultiIndex.from_product([range(5), STORAGES[storage](DAYS)]))
    for panel in df, df.droplevel(0):
        with pytest.warns(gcov.InferenceWarning, match="panel.*by date alone.*'cluster'"):
            gcov.GiniCov(panel).fit(cov_type="HAC")
    gcov.GiniCov(df.iloc[np.arange(600).reshape(5, -1).T.ravel()]).fit(cov_type="HAC")


def test_a_sorted_panel_needs_enough_dates():
    df = frame(pd.MultiIndex.from_product([DAYS[:10], range(30)]))
    with pytest.warns(gcov.InferenceWarning, match="only 10 dates"):
        gcov.GiniCov(df).fit(cov_type="HAC")
    months = pd.MultiIndex.from_product([range(2001, 2021), range(1, 13)])
    gcov.GiniCov(frame(months)).fit(cov_type="HAC")


@pytest.mark.parametrize("storage", ["Arrow timestamps", "Arrow dates", "Python dates"])
def test_an_offset_works_on_any_dates(storage):
    df = frame(STORAGES[storage](DAYS))
    res = gcov.RollingGiniCov(df, "30D").fit()
    assert res.nobs.index.equals(df.index)
    assert res.nobs.tolist() == frame(DAYS)["a"].rolling("30D").count().tolist()
    assert_allclose(res.cov[-2:], gcov.gini_cov(df[-30:]), rtol=1e-6)


@pytest.mark.parametrize(
    ("window", "advice"),
    [
        ("3ME", "months=3"),
        ("4W", "weeks=4"),
        ("1YE", "months=12"),
        ("2QS", "months=6"),
        (pd.offsets.BMonthEnd(2), "months=2"),
    ],
)
def test_an_offset_to_a_fixed_day_is_refused(window, advice):
    with pytest.raises(ValueError, match=rf"pd.DateOffset\({advice}\)"):
        gcov.RollingGiniCov(frame(DAYS), window)


@pytest.mark.parametrize(
    ("index", "window", "size"),
    [
        (pd.date_range("2020", periods=30, freq="ME"), "6ME", 6),
        (pd.date_range("2020", periods=30, freq="BME"), "6BME", 6),
        (pd.period_range("2020", periods=30, freq="M"), "6ME", 6),
        (pd.date_range("2020", periods=30, freq="W-FRI"), "8W", 8),
        (pd.bdate_range("2020", periods=30), "7B", 7),
        (pd.date_range("2020", periods=30, freq="MS"), pd.DateOffset(months=6), 6),
    ],
)
def test_an_offset_that_gives_even_windows_is_kept(index, window, size):
    assert set(gcov.RollingGiniCov(frame(index), window).fit().nobs[size:]) == {size}


@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.1}, {"affine": False}])
@pytest.mark.parametrize("late", ["a", "c"])
def test_a_column_that_starts_late_is_nan_alone(options, late):
    df = frame(range(91), 3)
    df.loc[:59, late], others = np.nan, df.columns.drop(late)
    model = gcov.RollingGiniCov(df, 30, step=15, missing="impute", **options)
    res = model.fit(n_imputations=2)
    for end in 45, 60 if options.get("affine", True) else 30:  # at 60 it has one value
        alone = gcov.GiniCov(df.loc[end - 29 : end, others], **options).fit()
        for found, wanted in (res.cov, alone.cov), (res.corr, alone.corr):
            assert_allclose(found.loc[end], wanted.reindex(index=[*"abc"], columns=[*"abc"]), 1e-6)
        assert_allclose(res.location.loc[end], alone.location.reindex([*"abc"]), 1e-5)
        if not options:
            assert_allclose(res.std_errors().loc[end].loc[others, others], alone.std_errors(), 1e-5)
    assert res.cov.loc[75:].notna().all(axis=None)
    if not options:
        for pair in others, [late, "b"]:
            assert res.plot(*pair).axes[0].collections


def test_of_two_columns_that_never_meet_the_shorter_is_nan():
    df = frame(range(40), 3)
    df.loc[25:, "a"] = df.loc[:24, "b"] = np.nan
    cov = gcov.gini_cov(df.groupby(np.zeros(40)), missing="impute").loc[0]
    assert cov.notna().any().tolist() == [True, False, True]


def test_resampling_is_grouping_by_period():
    df = frame(DAYS).sample(frac=1, random_state=0)
    weights = df["a"].abs()
    found = gcov.gini_cov(df.resample("MS"), weights=weights)
    assert found.index.equals(df.groupby(pd.Grouper(freq="MS")).cov().index)
    march = df[df.index.month == 3]
    wanted = gcov.gini_cov(march, weights=weights[march.index])
    assert_allclose(found.loc["2020-03-01"], wanted, rtol=1e-6)
    with pytest.warns(gcov.DataWarning, match="1 of the 4 groups"):
        one = gcov.gini_cov(df[df.index.month != 2].resample("MS")["b"])
    assert_allclose(one.loc["2020-03-01"], gcov.gini_cov(march[["b"]]), rtol=1e-6)
    with pytest.raises(ValueError, match="Grouper"):
        gcov.gini_cov(df.resample("MS"), weights=weights.to_numpy())


@pytest.mark.parametrize("keys", [["x", None, "y"], [1.0, np.nan], [DAYS[0], pd.NaT]])
@pytest.mark.parametrize("by", ["key", ["key", "other"]])
def test_a_missing_key_aligns_with_pandas(keys, by):
    df = frame(range(60)).assign(key=keys * (60 // len(keys)), other=np.arange(60) // 30)
    groups = df.groupby(by, dropna=False)[["a", "b"]]
    difference = gcov.gini_cov(groups) - groups.cov()
    assert len(difference) == len(groups.cov())
    assert difference.notna().all(axis=None)
