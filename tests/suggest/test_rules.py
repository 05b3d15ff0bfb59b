"""Each rule on data that are built to meet it, and on data that only look as if they did."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ginicov._advice.advice import advise
from ginicov._advice.columns import Kind, read_columns, read_index
from ginicov._advice.dependence import find_dependence, find_trends
from ginicov._advice.gross import find_gross_errors
from ginicov._advice.groups import find_grouping
from ginicov._advice.redundancy import find_collinear, find_copies
from ginicov._advice.transforms import choose_transform
from ginicov._data.ladder import LOG, ROOT

N = 60
SHUFFLED = np.random.default_rng(0).permutation(N)


def correlated(rng, n, d, rho=0.5):
    return rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(n, d))


def columns_of(**cells):
    return read_columns(pd.DataFrame(cells))


@pytest.mark.parametrize(
    ("name", "cells", "kind", "words"),
    [
        ("x", SHUFFLED / 7, Kind.NUMBER, "numbers"),
        ("rank", SHUFFLED + 1, Kind.NUMBER, "numbers"),
        ("dose", 10 * np.arange(N), Kind.NUMBER, "numbers"),
        ("school", 8 + SHUFFLED % 9, Kind.NUMBER, "numbers"),
        (
            "income",
            np.repeat(np.arange(1, 11), [1, 2, 3, 4, 5, 6, 7, 9, 11, 12]),
            Kind.NUMBER,
            "numbers",
        ),
        ("x", pd.date_range("2020", periods=N).strftime("%d/%m/%Y"), Kind.LABEL, "to_datetime"),
        ("lipid", SHUFFLED, Kind.NUMBER, "numbers"),
        ("year_built", 1900 + SHUFFLED, Kind.NUMBER, "numbers"),
        ("time", 1000 + 3 * SHUFFLED, Kind.NUMBER, "numbers"),
        ("student", SHUFFLED % 2, Kind.NUMBER, "only 2"),
        ("x", SHUFFLED > 9, Kind.NUMBER, "only 2"),
        ("x", [decimal.Decimal(int(k)) for k in SHUFFLED], Kind.NUMBER, "numbers"),
        ("x", np.delete(np.arange(N + 2), [3, 9]), Kind.LABEL, "counts the rows"),
        ("x", np.arange(N) // 3 + 1, Kind.LABEL, "blocks"),
        ("x", np.arange(N) // 3 * 7 + 100, Kind.LABEL, "blocks"),
        ("PatientID", SHUFFLED * 13, Kind.LABEL, "name"),
        ("Unnamed: 0", SHUFFLED, Kind.LABEL, "name"),
        ("school", SHUFFLED % 9 + 1, Kind.LABEL, "name and values"),
        ("month", SHUFFLED % 12 + 1, Kind.LABEL, "part of a date"),
        ("x", list("abc") * 20, Kind.LABEL, "text"),
        ("x", SHUFFLED.astype(str), Kind.LABEL, "to_numeric"),
        ("x", [1, "a"] * 30, Kind.LABEL, "not all real"),
        ("x", pd.Categorical(SHUFFLED % 5, ordered=True), Kind.LABEL, "cat.codes"),
        ("x", [datetime.date(2020, 1, 1), datetime.datetime(2021, 1, 1)] * 30, Kind.LABEL, "not"),
        ("t", np.arange(N), Kind.DATE, "counts the rows"),
        ("Year", 2000 + SHUFFLED % 3, Kind.DATE, "years"),
        ("time", 1990 + np.arange(N) / 12, Kind.DATE, "as numbers"),
        ("sale date", 20240101 + SHUFFLED % 28, Kind.DATE, "as numbers"),
        ("x", pd.date_range("2020", periods=N, tz="UTC"), Kind.DATE, "dates"),
        ("x", pd.period_range("2020", periods=N, freq="M"), Kind.DATE, "dates"),
        ("x", pd.date_range("2020", periods=N).date, Kind.DATE, "dates"),
        ("x", pd.date_range("2020", periods=N).astype(str), Kind.DATE, "dates"),
        ("x", [3.0, np.nan, np.inf] * 20, Kind.UNUSABLE, "constant"),
        ("x", ["a"] * N, Kind.UNUSABLE, "constant"),
        ("x", [np.nan] * N, Kind.UNUSABLE, "empty"),
        ("x", pd.Series([None] * N, dtype="datetime64[ns]"), Kind.UNUSABLE, "empty"),
        ("x", [[k] for k in range(N)], Kind.UNUSABLE, "compound"),
        ("x", pd.to_timedelta(SHUFFLED, "D"), Kind.UNUSABLE, "durations"),
    ],
)
def test_what_a_column_holds(name, cells, kind, words):
    (column,) = columns_of(**{name: cells})
    assert column.kind is kind
    assert words in column.description


def test_an_index_offers_its_dates_and_named_labels():
    frame = pd.DataFrame({"x": range(6)})
    assert read_index(frame) == read_index(pd.concat([frame, frame])) == []
    index = pd.MultiIndex.from_product(
        [[7, 3], pd.date_range("2020", periods=3)], names=["f", None]
    )
    found = read_index(frame.set_axis(index))
    assert [(c.kind, c.index_level) for c in found] == [(Kind.LABEL, 0), (Kind.DATE, 1)]


def test_the_transform_is_the_one_that_made_the_column_skewed():
    z = np.random.default_rng(1).normal(size=2000)
    assert choose_transform(np.exp(z)) == LOG
    assert choose_transform((z + 2.5) ** 2) == ROOT
    counts = np.floor(np.exp(1.5 + 1.5 * z))
    assert choose_transform(counts) == LOG._replace(shift=1.0)
    assert choose_transform(counts / 1000) == LOG._replace(shift=0.001)


def test_what_is_never_transformed():
    rng = np.random.default_rng(2)
    z = rng.normal(size=500)
    spoilt = np.where(np.arange(500) < 15, 100, 1) * (10 + z)
    ratings = rng.choice(5, 500, p=[0.5, 0.3, 0.1, 0.06, 0.04]) + 1.0
    mostly_zero = np.where(np.arange(500) < 15, np.exp(z), 0)
    for values in (10 + z, 50 + rng.standard_t(3, 500), np.exp(z) - 1, 100 - np.exp(z)):
        assert choose_transform(values) is None
    for values in (spoilt, ratings, mostly_zero, np.exp(2 * z[:10])):
        assert choose_transform(values) is None


def test_skewness_that_comes_from_groups_is_not_transformed_within_them():
    rng = np.random.default_rng(3)
    groups = rng.choice(3, 900, p=[0.6, 0.3, 0.1])
    values = np.array([5, 9, 16])[groups] + rng.normal(size=900)
    assert choose_transform(values) is not None
    assert choose_transform(values, groups) is None


def test_totals_go_even_if_rounded_but_not_if_kept():
    x = np.random.default_rng(4).normal(50, 10, size=(100, 4))
    for total in (x[:, 1:].sum(axis=1), x[:, 1:].sum(axis=1).round(1)):
        x[:, 0] = total
        assert find_collinear(x) == [(0, [1, 2, 3])]
        assert find_collinear(x, keep={0}) == [(3, [1, 2, 0])]


def test_one_far_row_does_not_make_columns_collinear():
    x = np.random.default_rng(5).normal(size=(100, 3))
    x[0, :2] = 1e6
    assert np.corrcoef(x.T)[0, 1] > 1 - 1e-9
    assert find_collinear(x) == find_copies(x) == []


def test_copies_are_found_across_missing_values():
    rng = np.random.default_rng(6)
    wage, age = np.exp(rng.normal(size=200)), rng.integers(18, 70, 200) * 1.0
    close = age + rng.normal(size=200)
    x = np.column_stack([wage, age, np.log(wage).round(4), age**2 / 100, close, 1 - 2 * close])
    x[rng.random(x.shape) < 0.2] = np.nan
    assert find_copies(x) == [(2, [0]), (3, [1]), (5, [4])]
    assert find_copies(x, keep={2, 4, 5}) == [(0, [2]), (3, [1])]


def simpson(rng, n=300, shift=4.0):
    """Return rows with a correlation of 0.6 within three groups, whose means fall on a line."""
    groups = rng.integers(3, size=n)
    return correlated(rng, n, 3, 0.6) + shift * np.outer(groups, [1, -1, 0]), groups


def test_the_groups_that_reverse_a_correlation_are_found():
    rng = np.random.default_rng(7)
    x, groups = simpson(rng, 3000)
    columns = columns_of(noise=rng.choice(list("xyz"), 3000), kind=np.array(list("abc"))[groups])
    found = find_grouping(x, columns)
    assert (found.column.label, found.n_groups, found.pair) == ("kind", 3, (0, 1))
    assert found.within == pytest.approx(0.6, abs=0.05)
    assert found.overall < -0.8


def test_groups_that_differ_without_changing_a_correlation_are_not_suggested():
    x, groups = simpson(np.random.default_rng(8), 2000, shift=0.25)
    assert find_grouping(x, columns_of(kind=groups.astype(str))) is None


def test_bands_of_a_variable_are_no_groups():
    x = correlated(np.random.default_rng(9), 400, 3, 0.8)
    assert find_grouping(x, columns_of(band=pd.qcut(x[:, 0], 4))) is None


def test_an_item_of_a_questionnaire_is_no_group():
    z = correlated(np.random.default_rng(10), 400, 5, 0.8)
    items = np.digitize(z[:, :3], [-0.7, 0, 0.7])
    x = np.column_stack([items, z[:, 3:]])
    assert find_grouping(x, columns_of(a=items[:, 0], b=items[:, 1], c=items[:, 2])) is None
    assert find_grouping(x[:, 2:], columns_of(c=items[:, 2])) is not None


def test_variables_that_the_groups_fix_are_left_out():
    rng = np.random.default_rng(11)
    x, groups = simpson(rng)
    frame = pd.DataFrame(x, columns=list("abc")).assign(kind=groups.astype(str))
    frame.insert(0, "altitude", np.array([10.5, 300.0, 20.0])[groups])
    advice = advise(frame, drop={3})
    assert advice.sources == [1, 2]
    assert advice.grouping.pair == (0, 1)
    assert advise(frame, keep={0}).grouping is None


def test_gross_errors_are_the_spoilt_rows_among_the_complete_ones():
    x = correlated(np.random.default_rng(12), 300, 3, 0.7) + 10
    x[[5, 50, 100, 200], 1] *= 100
    x[:3, 0] = np.nan
    found = find_gross_errors(x)
    assert {5, 50, 100, 200} <= set(found.rows)
    assert len(found.rows) <= 6
    assert (found.examined, found.are_few, 1 in found.columns) == (297, True, True)
    assert found.before < 0.4
    assert found.after == pytest.approx(0.7, abs=0.08)


def test_a_far_row_that_changes_nothing_is_kept():
    x = np.random.default_rng(13).normal(size=(1000, 3))
    x[0, 0] = 12
    assert find_gross_errors(x) is None


def test_one_column_is_judged_by_its_standard_deviation():
    x = np.random.default_rng(14).normal(size=(200, 1))
    x[:4] = 80
    found = find_gross_errors(x)
    assert found.columns == (0,)
    assert found.after == pytest.approx(1, abs=0.15)


def test_the_design_effect_of_repeated_rows_is_their_number():
    rng = np.random.default_rng(15)
    x = np.repeat(correlated(rng, 1500, 3), 4, axis=0)
    columns = columns_of(unrelated=rng.integers(50, size=6000).astype(str), id=np.arange(6000) // 4)
    found = find_dependence(x, columns)
    assert (found.column.label, found.in_time) == ("id", False)
    assert_allclose(found.design_effect, 4, rtol=0.01)


def test_a_few_units_are_clusters_only_in_a_panel():
    rng = np.random.default_rng(16)
    x = np.repeat(correlated(rng, 10, 3), 20, axis=0) + 0.3 * rng.normal(size=(200, 3))
    firm, year = np.arange(200) // 20, 1990 + np.arange(200) % 20
    assert find_dependence(x, columns_of(firm=firm)) is None
    assert find_dependence(x, columns_of(firm=firm, year=year)).column.label == "firm"
    days = pd.date_range("2020", periods=200)  # one series, and no panel
    assert find_dependence(x, columns_of(firm=firm, day=days)).in_time


def test_a_shuffled_series_is_put_back_in_order():
    rng = np.random.default_rng(17)
    x = lfilter([1], [1, -0.7], correlated(rng, 3000, 3), axis=0)
    order = rng.permutation(3000)
    columns = columns_of(day=pd.date_range("2000", periods=3000)[order])
    found = find_dependence(x[order], columns)
    assert found.in_time
    assert_array_equal(order[found.order], np.arange(3000))
    # For products of two AR(1) series it is (1 + 0.7^2) / (1 - 0.7^2).
    assert found.design_effect == pytest.approx(1.49 / 0.51, rel=0.2)
    assert find_trends(x[order], columns) is None
    assert find_dependence(rng.permutation(x), columns) is None


def test_prices_wander_and_their_returns_do_not():
    returns = correlated(np.random.default_rng(18), 500, 3)
    x = np.column_stack([returns[:, :2].cumsum(axis=0), returns[:, 2]])
    dates = columns_of(day=pd.date_range("2000", periods=500))
    assert find_trends(x, dates).columns == find_trends(x, []).columns == [0, 1]
    assert find_trends(returns, dates) is None


def test_a_sorted_table_is_no_series():
    x = correlated(np.random.default_rng(19), 60, 4, 0.98)
    assert find_trends(x[x[:, 0].argsort()], []) is None


def test_the_unit_root_limit_is_the_five_percent_point():
    walks = np.random.default_rng(20).normal(size=(500, 1000)).cumsum(axis=0)
    found = find_trends(walks, [])
    assert len(found.columns) / 1000 == pytest.approx(0.95, abs=0.02)


def test_any_increasing_function_is_a_copy_unless_both_columns_only_grow():
    size = np.random.default_rng(24).integers(500, size=100) * 1.0
    x = np.column_stack([size, np.arctan(size / 100)])
    assert find_copies(x) == [(1, [0])]
    assert find_copies(np.sort(x, axis=0)) == []


def test_few_rows_show_only_an_exact_copy():
    x = np.random.default_rng(21).normal(size=(8, 3))
    x[:, 1], x[:, 2] = 3 - 2 * x[:, 0], x[:, 0] + 1e-4 * x[:, 2]
    assert find_copies(x) == [(1, [0])]


def test_smooth_curves_keep_as_many_columns_as_they_have_dimensions():
    rng = np.random.default_rng(22)
    x = rng.normal(size=(300, 5)) @ np.vander(np.linspace(-1, 1, 40), 5).T
    assert len(find_collinear(x + 1e-5 * rng.normal(size=x.shape))) == 35


def test_a_total_is_found_though_no_row_is_complete():
    rng = np.random.default_rng(23)
    frame = pd.DataFrame(rng.normal(size=(300, 5)))
    frame[5] = frame[0] + frame[1]
    for j in (2, 3, 4):
        frame.loc[frame.index % 3 == j - 2, j] = np.nan
    assert advise(frame).variables.left_out == {
        5: "It is determined by 0 and 1 in the complete rows."
    }
