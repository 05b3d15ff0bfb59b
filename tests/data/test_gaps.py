"""Tables that keep their gaps, and arguments that are lined up afterwards."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ginicov._data import formula_table, make_table, model_table, split_groups, two_block_table

# These tables are so small that a row or two is over a fifth.
pytestmark = pytest.mark.filterwarnings("ignore:.*rows .* were dropped:ginicov.DataWarning")

nan = np.nan
IMPUTE = {"context": {}, "missing": "impute"}


@pytest.fixture
def df():
    return pd.DataFrame(
        {
            "a": [1, nan, 3, nan, 8, 6, 2],
            "b": [2, 5, nan, nan, 1, 7, 4],
            "g": ["u", "v", None, None, "w", "u", "v"],
            "w": [1, 2, 1, 1, 1, nan, 1],
        },
        index=list("ABCDEFG"),
    )


def test_gaps_stay_and_empty_or_unweighted_rows_go(df):
    table = make_table(df[["a", "b", "w"]], weights="w", missing="impute")
    assert table.keeps_missing
    assert list(table.dropped_index) == ["D", "F"]
    assert_array_equal(table.values, df[["a", "b"]].drop(["D", "F"]))
    assert_array_equal(table.encode(df).values, df[["a", "b"]].drop("D"))
    assert not make_table(df[["a", "b"]]).keeps_missing
    assert make_table(np.eye(2), missing="impute").encode([1, nan]).n_dropped == 0


def test_a_row_needs_its_group_and_its_terms(df):
    table, codes, _ = split_groups(df[["a", "b", "g"]], "g", missing="impute")
    assert (list(table.index), list(codes)) == (list("ABEFG"), [0, 1, 2, 0, 1])
    table, design = model_table("a + b ~ w", df, **IMPUTE)
    assert_array_equal(np.c_[table.values, design.values], df.drop(["D", "F"])[["a", "b", "w"]])
    table, _, _ = two_block_table("a ~ b + w", df, **IMPUTE)
    assert_array_equal(table.values, df[["a", "b", "w"]])


def test_derived_variables_are_missing_where_an_input_is(df):
    table = formula_table("~ scale(a) + np.log(b) + C(g) + I(a > 2) + a:b", df, **IMPUTE)

    def expected(new):
        dummies = [(new.g == level).where(new.g.notna()) for level in "vw"]
        scaled, flag = (new.a - df.a.mean()) / df.a.std(), (new.a > 2).where(new.a.notna())
        return np.column_stack([scaled, np.log(new.b), *dummies, flag, new.a * new.b]).astype(float)

    assert_allclose(table.values, expected(df.drop("D")))
    for rows in (["B"], ["C"], ["B", "C", "E"]):
        assert_allclose(table.encode(df.loc[rows]).values, expected(df.loc[rows]))


@pytest.mark.parametrize("term", ["poly(a, 2)", "bs(a, df=4)"])
def test_bases_learn_from_the_observed_values(df, term):
    table = formula_table(f"~ w + {term}", df, **IMPUTE)
    alone = formula_table(f"~ {term}", df, context={})
    assert_allclose(table.values[df.a.notna(), 1:], alone.values)
    assert np.isnan(table.values[df.a.isna(), 1:]).all()


def test_gaps_hide_no_fault(df):
    with pytest.raises(ValueError, match="Every value is missing in 'a'"):
        make_table(df[["a", "b"]].assign(a=nan), missing="impute")
    with pytest.raises(ValueError, match=r"Every value is missing in 'center\(a\)'"):
        formula_table("~ center(a) + b", df.assign(a=nan), **IMPUTE)
    with pytest.raises(ValueError, match="undefined in 1 row, first in row 'E'"):
        formula_table("~ a + np.log(b - 1)", df, **IMPUTE)
    with pytest.raises(ValueError, match="depends on the other rows"):
        formula_table("~ b + I(a - a.mean())", df, **IMPUTE).encode(df)


def test_line_up_by_index_position_and_name(df):
    table, before = formula_table("~ a + b", df, context={}), df.copy()
    df.loc["A", "g"] = "changed"
    for value in ("g", ["g"], before.g[::-1], before.g.to_numpy(), list(before.g)):
        assert (
            table.line_up(value, "groups").iloc[:, 0].to_dict() == before.g[table.index].to_dict()
        )
    pair = before[["g", "b"]]
    for value in (["g", "b"], pair[::-1], pair.to_numpy(), (pair.g, pair.b.to_numpy())):
        assert_array_equal(table.line_up(value, "groups"), pair.loc[table.index])


def test_line_up_refuses(df):
    table = formula_table("~ a + b", df, context={})
    for value, message in [
        (np.arange(4), "length 4, but the data have 7 rows"),
        ("w", "missing in 1 row, first in row 'F'"),
        ("firm", "no column 'firm'"),
        (df.g[1:], "its index lacks 'A'"),
    ]:
        with pytest.raises(ValueError, match=message):
            table.line_up(value, "groups")
    for other in (make_table(df[["a", "b"]]), pickle.loads(pickle.dumps(table))):
        with pytest.raises(TypeError, match=r"Pass the column itself: data\['g'\]"):
            other.line_up("g", "groups")
