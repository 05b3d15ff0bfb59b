"""`suggest` as a user meets it: the choices, the printed call and the errors."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import ginicov as gcov
from benchmarks.real_tables.suggest import CLEAN, advice_on_clean
from tests.suggest.test_rules import correlated, simpson


def run_printed(suggestion, data):
    """Return the results of the call at the end of the printed text."""
    scope = {"gcov": gcov, "np": np, "pd": pd, "data": data}
    exec(str(suggestion).rpartition("\n\n")[2], scope)
    return scope["res"]


def checked(data, **arguments):
    """Return the suggestion, having seen that its printed call gives its fit to the last bit."""
    before = data.copy() if isinstance(data, pd.DataFrame) else None
    suggestion = gcov.suggest(data, **arguments)
    fitted, printed = suggestion.fit(), run_printed(suggestion, data)
    assert_frame_equal(printed.cov, fitted.cov, check_exact=True)
    if "cov_type" in suggestion.fit_options:
        assert_frame_equal(printed.std_errors(), fitted.std_errors(), check_exact=True)
    if before is not None:
        assert_frame_equal(data, before)
    return suggestion


def roles(suggestion):
    named = suggestion.reasons.dropna(subset="column")
    return dict(zip(named["column"], named["role"], strict=True))


def said(suggestion, role):
    return " ".join(suggestion.reasons.query("role == @role")["why"])


@pytest.fixture
def plain():
    return pd.DataFrame(correlated(np.random.default_rng(0), 120, 3), columns=list("abc"))


def test_clean_numbers_get_the_plain_fit(plain):
    suggestion = checked(plain)
    assert (suggestion.formula, suggestion.options, suggestion.fit_options) == (
        "~ a + b + c",
        {},
        {},
    )
    assert_frame_equal(suggestion.fit().cov, gcov.GiniCov(plain).fit().cov)


def test_an_untidy_table(plain):
    frame = plain.assign(
        id=range(120),
        total=plain.a + plain.b,
        income=np.exp(1.5 * plain.c + np.random.default_rng(1).normal(size=120)),
        unit="kg",
        name=[f"n{k}" for k in range(120)],
        remark=plain.a.abs().where(plain.index < 20),
    )
    suggestion = checked(frame)
    assert suggestion.formula == "~ a + b + c + np.log(income)"
    why = suggestion.reasons.set_index("column")["why"]
    assert why["total"] == "It is determined by 'a' and 'b'."
    assert why["remark"] == "It is mostly empty: 83% of it is missing."
    assert list(why.index) == list(frame.columns)


LABELS = [
    ["hs grad", "class", "it's"],
    ["np", "C", "log"],
    ["a`b", 'say "x"', "back\\slash"],
    ["a`b", "a'b", "a'b.1"],
    ["", " ", "two\nlines"],
    ["größe", "ﬁ", "年龄"],
    [".", "~", "1"],
    ["x", "x", "x.1"],
    [0, 1, 2],
    [1, "1", 2],
    [0.5, np.nan, -1.0],
    [None, True, "data"],
    pd.date_range("2020", periods=3),
    pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
    pd.CategoricalIndex(["u", "v", "w"]),
    ["a long name " * 6, "another one " * 6, "z"],
]


@pytest.mark.parametrize("labels", LABELS, ids=str)
def test_any_labels(labels):
    x, groups = simpson(np.random.default_rng(2), 150)
    frame = pd.DataFrame({0: np.exp(x[:, 0]), 1: x[:, 1], 2: np.array(list("pqr"))[groups]})
    frame.iloc[0, 1] = np.inf
    expected = gcov.suggest(frame.set_axis(list("abg"), axis=1))
    assert (expected.formula, expected.options) == ("~ np.log(a) + b", {"groups": "g"})
    suggestion = checked(frame.set_axis(labels, axis=1))
    np.testing.assert_array_equal(suggestion.fit().cov, expected.fit().cov)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow", None])
def test_any_types(plain, backend):
    rng = np.random.default_rng(3)
    frame = plain.assign(
        flag=rng.random(120) < 0.4,
        count=rng.integers(20, size=120, dtype=np.int16),
        small=rng.normal(size=120).astype(np.float32),
        text=rng.choice(["u", "v", None], 120),
        when=pd.Timestamp("2020") + pd.to_timedelta(rng.permutation(120), "D"),
        level=pd.Categorical(rng.integers(3, size=120)),
    )
    frame.loc[:2, "count"], frame.loc[3, "small"], frame.loc[4, "a"] = -999, -np.inf, np.nan
    if backend is not None:
        with np.errstate(invalid="ignore"):
            frame = frame.convert_dtypes(dtype_backend=backend)
    suggestion = checked(frame)
    assert suggestion.formula == "~ a + b + c + flag + count + small"
    assert suggestion.fit().nobs == 115
    assert "-999 occurs 3 times in 'count'" in said(suggestion, "preparation")


def test_data_that_are_no_frame(plain):
    polars = pytest.importorskip("polars")
    for data in (plain.to_numpy(), plain.to_dict("list"), plain.to_records(index=False)):
        assert checked(data).fit().nobs == 120
    assert checked(polars.from_pandas(plain)).formula == "~ a + b + c"
    assert "only one variable" in said(checked(plain.a.rename(None)), "caution")


def test_keep_and_drop(plain):
    frame = plain.assign(total=plain.a + plain.b, id=range(120), site=list("xyz") * 40)
    suggestion = checked(frame, keep={"total", "id", "site"}, drop="c")
    assert suggestion.formula == "~ a + total + id + C(site)"
    x, groups = simpson(np.random.default_rng(4))
    frame = pd.DataFrame(x, columns=list("abc")).assign(kind=groups.astype(str))
    assert roles(checked(frame))["kind"] == "groups"
    assert checked(frame, drop=["kind"], keep=None).options.get("groups") is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keep": "aa"}, "keep: there is no column 'aa'"),
        ({"keep": "a", "drop": ["a"]}, "Both keep and drop name 'a'"),
        ({"keep": "one"}, "'one' cannot be a variable. It is constant"),
        ({"keep": "day"}, "Convert them to numbers"),
        ({"keep": "name"}, "120 categories"),
        ({"keep": ["a", "twice"]}, "'twice' is determined by 'a'"),
        ({"drop": ["a", "b", "c", "twice"]}, "No column can be a variable.*'one': It is constant"),
    ],
)
def test_errors_name_the_cause(plain, arguments, message):
    frame = plain.assign(
        one=1,
        twice=2 * plain.a,
        day=pd.date_range("2020", periods=120),
        name=[f"n{k}" for k in range(120)],
    )
    with pytest.raises(ValueError, match=message):
        gcov.suggest(frame, **arguments)


def test_tables_that_cannot_be_fitted(plain):
    with pytest.raises(ValueError, match="have 2 rows"):
        gcov.suggest(plain[:2])
    with pytest.raises(ValueError, match="no columns"):
        gcov.suggest(plain[[]])
    with pytest.raises(ValueError, match="'t': It holds text"):
        gcov.suggest(pd.DataFrame({"t": list("abcd")}))
    with pytest.raises(TypeError, match="compute"):
        gcov.suggest(pytest.importorskip("dask.array").ones((9, 2)))


def test_missing_values_are_imputed_above_a_twentieth(plain):
    plain.loc[:5, "a"] = np.nan
    assert checked(plain).options == {}
    plain.loc[6, "b"] = np.nan
    assert checked(plain).options == {"missing": "impute"}


def test_a_wide_table_is_shrunk():
    suggestion = checked(correlated(np.random.default_rng(5), 20, 30))
    assert suggestion.options == {"shrinkage": "auto"}
    assert suggestion.fit().cov.shape == (30, 30)


def test_a_few_far_rows_are_set_aside_and_a_second_population_is_not(plain):
    plain.loc[:3, "a"] += 200
    suggestion = checked(plain)
    assert suggestion.options == {"resistant": "gross"}
    assert (suggestion.fit().row_weights[:4] == 0).all()
    plain.loc[4:24, "a"] += 200
    suggestion = checked(plain)
    assert suggestion.options == {}
    assert "second population" in said(suggestion, "caution")


@pytest.mark.parametrize("index", [None, "day", ["day", "a"]])
def test_shuffled_dates_are_sorted_for_hac(index):
    rng = np.random.default_rng(6)
    frame = pd.DataFrame(lfilter([1], [1, -0.8], correlated(rng, 400, 3), axis=0), columns=[*"abc"])
    frame["day"] = pd.date_range("2020", periods=400).astype(str)
    frame = frame if index is None else frame.set_index(index)
    suggestion = checked(frame.iloc[rng.permutation(400)])
    assert (suggestion.fit_options, roles(suggestion)["day"]) == ({"cov_type": "HAC"}, "time")
    assert_frame_equal(suggestion.data, frame)


def test_a_panel_in_the_index_is_clustered():
    rng = np.random.default_rng(7)
    x = np.repeat(correlated(rng, 40, 3), 5, axis=0) + 0.5 * rng.normal(size=(200, 3))
    index = pd.MultiIndex.from_product([range(40), range(2001, 2006)], names=["firm", "year"])
    frame = pd.DataFrame(x, index, list("abc"))
    assert "data.index.get_level_values(0)" in checked(frame).code
    assert checked(frame.reset_index()).fit_options["cov_kwds"] == {"groups": "firm"}


@pytest.mark.parametrize("slope", [0.0, 0.3])
def test_a_trend_that_a_panel_shares_gets_a_caution(slope):
    rng, year = np.random.default_rng(9), np.arange(300) % 15
    x = np.repeat(rng.normal(size=(20, 3)), 15, axis=0) + rng.normal(size=(300, 3))
    frame = pd.DataFrame(x + np.outer(year, [slope, 0, slope]), columns=[*"abc"])
    frame = frame.assign(firm=np.repeat([f"f{k}" for k in range(20)], 15), year=2000 + year)
    suggestion = gcov.suggest(frame)
    assert ("'a' and 'c' changes by about" in said(suggestion, "caution")) == bool(slope)
    assert ("Consider adjusting for time" in suggestion.fit().report()) == bool(slope)
    adjusted = gcov.GiniCov.from_formula("a + b + c ~ year", frame, groups="firm").fit()
    assert "trends over time" not in adjusted.report()


def test_prices_get_a_caution_that_names_returns():
    steps = correlated(np.random.default_rng(8), 300, 3)
    prices = pd.DataFrame(100 + steps.cumsum(axis=0), pd.date_range("2020", periods=300), [*"abc"])
    assert "pct_change()" in said(gcov.suggest(prices), "caution")
    assert "If the rows are in time" in said(gcov.suggest(prices.to_numpy()), "caution")
    assert not said(gcov.suggest(prices.pct_change()), "caution")


def test_edits_reach_the_fit_and_the_printed_call(plain):
    suggestion = gcov.suggest(plain)
    suggestion.formula, suggestion.fit_options["tol"] = "~ b + a", 1e-3
    plain["a"] = 0.0  # too late to matter
    expected = gcov.GiniCov(suggestion.data[["b", "a"]]).fit(tol=1e-3).cov
    assert_frame_equal(suggestion.fit().cov, expected)
    assert_frame_equal(run_printed(suggestion, suggestion.data).cov, expected)


def test_a_rare_negative_value_outside_the_sample_forbids_a_logarithm():
    frame = pd.DataFrame(np.exp(correlated(np.random.default_rng(9), 30_000, 2)), columns=[*"ab"])
    frame.loc[12_345, "b"] = -0.1
    assert gcov.suggest(frame).formula == "~ np.log(a) + b"


def test_a_saved_suggestion_scores_new_rows_without_trust(plain, tmp_path):
    frame = plain.assign(a=np.exp(2 * plain.a).round(1), site=list("xyz") * 40)
    suggestion = gcov.suggest(frame, keep="site")
    assert suggestion.formula == "~ np.log(a + 0.1) + b + c + C(site)"
    (res := suggestion.fit()).save(tmp_path / "fit.zip", data=False)
    back = gcov.load(tmp_path / "fit.zip")
    pd.testing.assert_series_equal(back.mahalanobis(frame[:5]), res.mahalanobis(frame[:5]))


@pytest.mark.parametrize("extra", [{"t": "a"}, {"one": 1.0}, {"copy": lambda frame: frame.a}])
def test_the_constructors_refusals_point_to_suggest(plain, extra):
    with pytest.raises((TypeError, ValueError), match=r"ginicov\.suggest\(data\)"):
        gcov.GiniCov(plain.assign(**extra)).fit()


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_data_seldom_get_a_treatment(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = advice_on_clean(kind, n=100, d=4, samples=15)
    assert found["gross"] <= 2 / 15
    assert found["groups"] == 0
