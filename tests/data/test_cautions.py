"""Warnings of codes for missing values, and of dropping many rows."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sklearn.datasets
import statsmodels.datasets
from numpy.testing import assert_array_equal

import ginicov as gcov
from ginicov._data import find_missing_codes, formula_table, make_table
from ginicov._saving.table.table import restore_table, store_table


def frame(n=60, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"a": rng.normal(20, 8, n), "b": rng.standard_t(5, n), "c": rng.random(n)})


def followed(warning, data):
    """Run the advice as it is written."""
    advice = re.search(r"data\.replace\(.*\)", str(warning.message))[0]
    return eval(advice, {"data": data, "np": np})


@pytest.mark.parametrize("n", [60, 30_000])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "code", [-99, -99.99, -200, -999, -999.25, 999, 9999, 8888, 99999999, -32768, 65535, 1e36]
)
def test_a_code_is_named_with_its_columns_and_the_advice_works(code, dtype, n):
    clean = frame(n).astype(dtype)
    clean.loc[[1, 7, 8], "a"] = clean.loc[9, "c"] = np.nan
    data = clean.fillna(np.dtype(dtype).type(code))
    with pytest.warns(gcov.DataWarning, match="occurs 4 times in 'a' and 'c'") as caught:
        table = make_table(data)
    assert [found.value for found in table.missing_codes] == [data.loc[1, "a"]]
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert followed(caught[0], data).equals(clean)


def values_found(column):
    return [code.value for code in find_missing_codes(np.array(column, float)[:, None])]


@pytest.mark.parametrize("repeats", [1, 400])
def test_codes_among_scales_amounts_and_each_other(repeats):
    rng = np.random.default_rng(0)
    n = 200 * repeats
    scale, income = rng.integers(1, 6, n), rng.lognormal(10, 1, n).round()
    for column, codes in [
        (scale, [-9]),
        (scale, [97, 98, 99]),
        (scale, [-999, -99, 9999]),
        (scale > 2, [99]),
        (income, [-99]),
        (income * (scale > 2), [-999]),
        (rng.uniform(2, 1500, n), [-200]),
        (np.append(rng.normal(size=n), [1e7, np.nan]), [-999]),
    ]:
        assert values_found(np.r_[column, codes * 3]) == codes


def test_advice_spares_a_column_where_the_value_is_ordinary():
    data = frame().assign(kg=np.arange(60.0, 120))
    data.loc[:2, "b"], data.loc[:2, "c"] = 99, -9
    with pytest.warns(gcov.DataWarning, match="99 occurs 3 times in 'b',") as caught:
        gcov.GiniCov(data)
    assert followed(caught[0], data).isna().sum().tolist() == [0, 3, 3, 0]


@pytest.mark.parametrize("n", [8, 30, 300])
def test_no_false_alarm_on_simulated_columns(n):
    rng = np.random.default_rng(n)
    size = (n, 100)
    zero = rng.random(size) < 0.6
    heavy = rng.standard_cauchy(size)
    for values in [
        zero * 1.0,
        zero * 999.0,
        zero * rng.normal(1000, 10, size).round(),
        zero * rng.lognormal(3, 2, size).round(-1),
        rng.poisson(0.3, size),
        rng.negative_binomial(0.2, 0.01, size),
        rng.zipf(2, size),
        rng.integers(-1, 2, size),
        rng.choice([0, 1, 10, 100, 1000, 10_000], size),
        np.minimum(rng.normal(80, 15, size).round(), 99),
        heavy[rng.integers(n, size=n)],
    ]:
        assert not [code for column in values.T for code in values_found(column)]


def shipped_tables():
    for name in dir(statsmodels.datasets):
        if hasattr(module := getattr(statsmodels.datasets, name), "load_pandas"):
            yield name, module.load_pandas().data
    for name in ("iris", "wine", "breast_cancer", "diabetes", "digits", "linnerud"):
        yield name, getattr(sklearn.datasets, f"load_{name}")(as_frame=True).frame
    yield "raw diabetes", sklearn.datasets.load_diabetes(as_frame=True, scaled=False).frame


@pytest.mark.filterwarnings("ignore")  # of the loaders
def test_no_false_alarm_on_shipped_data():
    tables = {name: data.select_dtypes("number") for name, data in shipped_tables()}
    assert len(tables) > 30
    found = {k: find_missing_codes(v.to_numpy(float), v.columns) for k, v in tables.items()}
    assert not {name: codes for name, codes in found.items() if codes}


def test_a_formula_is_checked_on_what_it_reads():
    data = frame()
    data.loc[:2, ["a", "c"]] = 9999
    with pytest.warns(gcov.DataWarning, match="9999 occurs 3 times in 'c',"):
        table = formula_table("np.log(c) + b", data, context={})
    saved = restore_table(*store_table(table, False), False)
    assert saved.missing_codes == pickle.loads(pickle.dumps(table)).missing_codes
    assert saved.missing_codes == ((9999, ("c",), 3, False),)
    formula_table("np.where(c == 9999, 0, c) + b", data, context={})
    table.encode(data)


def test_a_code_that_the_reader_has_named_is_found_without_a_second_warning():
    data = frame()
    data.loc[:2, "a"] = -999
    with pytest.warns(gcov.DataWarning, match="in 'x0'.*put NaN in those cells"):
        gcov.gini_cov(data.to_numpy())
    data.attrs["ginicov.codes"] = [-999.0]
    assert make_table(data).missing_codes[0].columns == ("a",)


def test_dropping_over_a_fifth():
    data = frame()
    data.loc[:11, "b"] = np.nan
    assert make_table(data).heavy_loss is None
    data.loc[12, "a"] = np.nan
    sentence = r"13 of the 60 rows \(22%\) were dropped for missing values in 'b' and 'a'"
    with pytest.warns(gcov.DataWarning, match=sentence + ".*pass missing='impute'"):
        table = make_table(data)
    assert re.match(sentence, restore_table(*store_table(table, False), False).heavy_loss)
    assert_array_equal(make_table(data, missing="impute").values, data)
    with pytest.warns(gcov.DataWarning, match=sentence) as caught:
        formula_table("a + b", data, context={}, imputable=False)
    assert "impute" not in str(caught[0].message)
