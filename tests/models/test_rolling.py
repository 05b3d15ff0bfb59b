"""Rolling and grouped fits equal the single ones."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal

import ginicov as gcov
from tests.definitions import assert_close, pair_average, skewed


@pytest.fixture
def frame():
    days = pd.bdate_range("2024-01-01", periods=90, name="day")
    return pd.DataFrame(skewed(90, 3), days, list("abc"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"affine": False},
        {"weights": "w", "reference": "kotz"},
        {"freq_weights": "w", "affine": False},
        {"location": [1, 2, 3]},
        {"resistant": True},
        {"shrinkage": "auto"},
        {"missing": "impute"},
    ],
    ids=str,
)
@pytest.mark.parametrize("step", [1, 7])
def test_each_window_is_the_single_fit(frame, options, step):
    frame.iloc[50, 1] = np.nan
    if "w" in options.values():
        frame["w"] = np.arange(90) % 3
    res = gcov.RollingGiniCov(frame, 40, step=step, **options).fit(n_imputations=3)
    cov, corr, location = res.cov, res.corr, res.location
    errors = None if "shrinkage" in options else res.std_errors("corr")
    for end in (42, 49, 56, 84):
        single = gcov.GiniCov(frame[end - 39 : end + 1], **options).fit(n_imputations=3)
        day = frame.index[end]
        assert_close(cov.loc[day], single.cov, 1e-7)
        assert_allclose(corr.loc[day], single.corr, atol=1e-7)
        assert_allclose(location.loc[day], single.location, atol=1e-6)
        assert res.nobs[day] == single.nobs
        if errors is not None:
            assert_allclose(errors.loc[day], single.std_errors("corr"), rtol=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"window": 20}, {"window": 20}),
        ({"window": 20, "expanding": True}, {"window": 20, "min_periods": 4}),
        ({"window": None, "expanding": True, "min_nobs": 9}, {"window": 90, "min_periods": 9}),
        ({"window": "30D", "min_nobs": 10}, {"window": "30D", "min_periods": 10}),
        ({"window": pd.Timedelta(days=14)}, {"window": "14D", "min_periods": 4}),
    ],
)
def test_the_layout_and_the_windows_are_those_of_pandas(frame, ours, theirs):
    res, peer = gcov.RollingGiniCov(frame, **ours).fit(), frame.rolling(**theirs)
    assert_frame_equal(res.cov.isna(), peer.cov().isna())
    assert_frame_equal(res.location.isna(), peer.mean().isna())
    assert res.nobs.tolist() == [len(rows) for rows in peer]
    stepped = gcov.RollingGiniCov(frame, 20, step=6).fit()
    assert_index_equal(stepped.location.index, frame.rolling(20, step=6).mean().index)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("affine", [True, False])
def test_a_departed_outlier_leaves_no_trace(d, affine):
    x = skewed(700, d) + 1e6
    x[100] += 1e9 * (1 if not affine else np.eye(d)[0])
    one, two = (gcov.RollingGiniCov(x, 60, affine=affine).fit(workers=k) for k in (1, 2))
    assert_array_equal(one.cov, two.cov)
    for end in (99, 100, 159, 160, 161, 699):
        rows = x[end - 59 : end + 1]
        expected = gcov.gini_cov(rows) if affine else pair_average(rows, 1)
        assert_close(one.cov.loc[end], expected, 1e-7 if affine else 1e-11)
        single = gcov.GiniCov(rows, affine=affine).fit().location
        assert_allclose(
            (one.location.loc[end] - single) / np.diag(expected) ** (0.5 if affine else 1),
            0,
            atol=1e-6,
        )


def test_windows_that_cannot_be_fitted(frame):
    frame.iloc[30:55, 2] = 1.0
    with pytest.warns(
        gcov.DataWarning, match="6 of the 71 windows.*2024-03-08.*Constant.*'c'"
    ) as said:
        res = gcov.RollingGiniCov(frame, 20).fit()
    assert len(said) == 1
    assert res.location["a"].isna().sum() == res.std_errors()["a"].isna().sum() / 3 == 19 + 6
    with pytest.warns(gcov.ConvergenceWarning, match="In 11 of the 11 windows"):
        gcov.RollingGiniCov(frame[:30], 20).fit(maxiter=2)


def test_time_order_within_the_windows_and_the_plot():
    frame = pd.DataFrame(skewed(130, 2), pd.period_range("2001", periods=130, freq="M"), ["a", "b"])
    model = gcov.RollingGiniCov.from_formula("~ np.log(a) + b", frame, 120)
    res = pickle.loads(pickle.dumps(model.fit(cov_type="HAC")))
    single = gcov.GiniCov.from_formula("~ np.log(a) + b", frame[10:]).fit(cov_type="HAC")
    assert_allclose(res.std_errors().loc[frame.index[-1]], single.std_errors(), rtol=1e-6)
    ax = res.plot("np.log(a)", "b").axes[0]
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(single.corr.iloc[0, 1])
    corners = ax.collections[0].get_paths()[0].vertices
    last = corners[corners[:, 0] == corners[:, 0].max(), 1]
    assert_allclose([last.min(), last.max()], single.conf_int(of="corr").iloc[1], rtol=1e-6)
    plt.close("all")
    with pytest.warns(gcov.InferenceWarning, match="In a window: 30 rows are few"):
        gcov.RollingGiniCov(frame, 30).fit(cov_type="HAC")


def test_progress(frame, capsys):
    gcov.RollingGiniCov(frame, 20).fit(progress=True)
    assert "Fitting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: gcov.RollingGiniCov(f, 3), "No full window has 4.*shrinkage"),
        (lambda f: gcov.RollingGiniCov(f, 100), "No full window"),
        (lambda f: gcov.RollingGiniCov(f, 2.5), "window must be an integer"),
        (lambda f: gcov.RollingGiniCov(f, "soon"), "offset such as"),
        (lambda f: gcov.RollingGiniCov(f, "-3D"), "must be positive"),
        (lambda f: gcov.RollingGiniCov(f[::-1], "30D"), "in order"),
        (lambda f: gcov.RollingGiniCov(f.to_numpy(), "30D"), "index of dates"),
        (lambda f: gcov.RollingGiniCov(f, 20, step=0), "step must"),
        (lambda f: gcov.RollingGiniCov(f, 20, shrinkage=0.5).fit().std_errors(), "biased"),
        (lambda f: gcov.GiniCov(f.groupby(f.a > 1)), "Use gini_cov"),
        (lambda f: gcov.gini_cov(f.rolling(9)), "RollingGiniCov"),
    ],
)
def test_bad_arguments(frame, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(frame)


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    keys = {"g": rng.choice(["z", "y", "x", None], 200), "h": rng.integers(2, size=200)}
    return pd.DataFrame(skewed(200, 2), rng.integers(50, size=200), ["a", "b"]).assign(**keys)


@pytest.mark.parametrize(
    "group",
    [
        lambda t: t.groupby("g"),
        lambda t: t.groupby(["h", "g"]),
        lambda t: t.groupby("g", sort=False, dropna=False)[["b", "a"]],
        lambda t: t[["a", "b"]].groupby(t.index > 20),
        lambda t: t.set_index(["g", "h"]).groupby(level="h"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"affine": False}, {"shrinkage": 0.5}], ids=str)
def test_groups(table, group, options):
    found, peer = gcov.gini_cov(group(table), **options), group(table).cov()
    assert_frame_equal(found.index.to_frame(index=False), peer.index.to_frame(index=False))
    expected = [gcov.gini_cov(rows[peer.columns], **options) for _, rows in group(table)]
    assert_allclose(found, np.vstack(expected), rtol=1e-6, atol=1e-8)


def test_groups_with_weights_gaps_and_no_rows(table):
    table = table.assign(g=pd.Categorical(table.g, list("xwyz")), h=table.h + 1.0)
    table.iloc[0, 0] = np.nan
    groups = table.groupby("g", observed=False)
    with pytest.raises(ValueError, match="missing='drop'"):
        gcov.gini_cov(table.groupby("h")[["a", "b"]])
    with pytest.warns(gcov.DataWarning, match="1 of the 4 groups has no estimate.*'w'"):
        found = gcov.gini_cov(groups, weights="h", missing="drop")
    assert found.loc["w"].isna().all(axis=None)
    for key in "xyz":
        rows = table[table.g == key].drop(columns="g")
        assert_close(found.loc[key], gcov.gini_cov(rows, weights="h", missing="drop"), 1e-7)
