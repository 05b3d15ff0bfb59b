"""The covariates of a two-sided formula: in the table, for new rows and in a saved file."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ginicov._data import formula_table
from ginicov._data.formula import formula_inputs
from ginicov._saving.table.table import restore_table, store_table


@pytest.fixture
def df():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)), columns=["a", "b", "age"])
    return frame.assign(sex=list("fmx") * 4, name=list("ABCDEFGHIJKL"), w=np.arange(1, 13))


def table(formula, data, **options):
    return formula_table(formula, data, context={}, adjusts=True, **options)


def test_a_dot_on_the_left_is_the_other_number_columns(df):
    found = table(". ~ age + sex", df, weights="w")
    assert list(found.columns) == ["a", "b"]
    assert list(found.covariates.columns) == ["age", "sex[T.m]", "sex[T.x]"]
    assert_array_equal(found.covariates.values, np.c_[df.age, df.sex == "m", df.sex == "x"])
    assert_array_equal(found.take([3, 1]).covariates.values, found.covariates.values[[3, 1]])
    assert table("~ a + b", df).covariates is None
    assert list(formula_inputs("a ~ sex + age", df.columns)) == ["a", "sex", "age"]


def test_new_rows_use_what_was_learnt(df):
    found = pickle.loads(pickle.dumps(table("a + b ~ scale(age) * sex", df)))
    assert_allclose(found.encode(df[4:5]).covariates.values, found.covariates.values[4:5])
    alone = found.encode_covariates(df[["sex", "age"]][7:])
    assert_allclose(alone.values, found.covariates.values[7:])
    assert list(alone.index) == [7, 8, 9, 10, 11]
    assert found.encode_covariates(df.assign(age=np.nan)).values.shape == (0, 5)
    with pytest.raises(ValueError, match="unseen level 'y'"):
        found.encode(df.assign(sex="y"))
    with pytest.raises(ValueError, match="depends on the other rows"):
        table("a ~ I(age - age.mean())", df).encode(df)


def test_a_missing_covariate_is_never_imputed(df):
    df.loc[0, "age"] = df.loc[1, "a"] = np.nan
    found = table("a + b ~ age", df, missing="impute")
    assert list(found.index) == list(found.encode(df).index) == list(range(1, 12))
    assert np.isnan(found.values[0, 0])


@pytest.mark.parametrize("with_rows", [True, False])
def test_saved_covariates(df, with_rows):
    found = table("a + b ~ scale(age) + sex", df)
    stored, arrays = store_table(found, with_rows)
    again = restore_table(stored, arrays, trusted=True)
    assert_array_equal(again.covariates.values, found.covariates.values[: 12 * with_rows])
    assert_allclose(again.encode(df[:2]).covariates.values, found.covariates.values[:2])
    with pytest.raises(ValueError, match="trusted=True"):
        restore_table(stored, arrays, trusted=False).encode(df)
    with pytest.raises(ValueError, match="damaged"):
        restore_table(stored | {"formula": None}, arrays, trusted=True)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b ~ age - 1", "no intercept"),
        ("a + b ~ 1", "no covariate"),
        ("a + b ~ age + (1 | sex)", "groups='species'"),
        ("a + b | sex", "groups='species'"),
    ],
)
def test_errors(df, formula, message):
    with pytest.raises(ValueError, match=message):
        table(formula, df)
