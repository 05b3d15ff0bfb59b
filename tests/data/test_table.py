"""Frames, arrays, weights and groups."""

import dataclasses
import pickle
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from ginicov._data import make_table, split_groups

# These tables are so small that a row or two is over a fifth.
pytestmark = pytest.mark.filterwarnings("ignore:.*rows .* were dropped:ginicov.DataWarning")

X = np.array([[1.0, 0, 5], [0, 1, 3], [1, 1, 8], [0, 0, 2], [1, 0, 7]])
ABC = ["a", "b", "c"]


@pytest.fixture
def df():
    return pd.DataFrame(X, columns=ABC, index=list("vwxyz"), copy=True)


@pytest.mark.parametrize(
    "dtype",
    ["Int64", "UInt8", "Float64", "boolean", "int64[pyarrow]", "double[pyarrow]", "bool[pyarrow]",
     pd.ArrowDtype(pa.decimal128(21, 1)), "Sparse[float]", object, "float32"],
    ids=str,
)  # fmt: skip
def test_column_types_with_missing_values(df, dtype):
    df["a"] = pd.Series([1, 0, 1, 0, 1], index=df.index).astype(dtype)
    assert_array_equal(make_table(df).values, X)
    df["a"] = df["a"].iloc[1:]
    table = make_table(df)
    assert_array_equal(table.values, X[1:])
    assert (table.n_dropped, list(table.dropped_index)) == (1, ["v"])


def test_objects_that_are_numbers(df):
    df["c"] = [Decimal(5), Fraction(3), np.int8(8), pd.NA, None]
    assert_array_equal(make_table(df).values, X[:3])


@pytest.mark.parametrize(
    "data",
    [X, np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2], X.astype(">f8"), X.astype("i1"),
     X.astype("f4"), X.astype(object), X.tolist(), np.broadcast_to(X, X.shape), np.ma.array(X)],
)  # fmt: skip
def test_array_layouts(data):
    table = make_table(data)
    assert_array_equal(table.values, X, strict=True)
    assert type(table.values) is np.ndarray
    assert table.values.flags.c_contiguous
    assert not np.shares_memory(table.values, data)
    assert list(table.columns) == ["x0", "x1", "x2"]
    assert (list(table.index), table.labelled, table.formula) == ([0, 1, 2, 3, 4], False, None)


@pytest.mark.parametrize("dtype", [float, int, object])
def test_masked_cells_are_missing(dtype):
    table = make_table(np.ma.array(X.astype(dtype), mask=X == 8))
    assert_array_equal(table.values, X[[0, 1, 3, 4]])
    assert table.missing_by_column.to_dict() == {"x2": 1}


@pytest.mark.parametrize("build", [pl.DataFrame, pa.table, dict])
def test_other_frames_keep_their_labels(build):
    table = make_table(
        build({"a": [1, None, 3], "b": [True, False, None], "c": [0.5, 1.0, 2.0]}), min_rows=1
    )
    assert_array_equal(table.values, [[1, 1, 0.5]])
    assert (list(table.columns), table.n_dropped, table.labelled) == (ABC, 2, False)


def test_one_column_and_records(df):
    for data, name in [(df.c, "c"), (df.c.rename(None), "x0"), (X[:, 2], "x0")]:
        table = make_table(data)
        assert_array_equal(table.values, X[:, 2:])
        assert list(table.columns) == [name]
    assert list(make_table(pl.Series("c", X[:, 2])).columns) == ["c"]
    assert list(make_table(df.to_records(index=False)).columns) == ABC


@pytest.mark.parametrize(
    "columns",
    [pd.Index([2, 0, 1]), pd.Index(["größe", "体重", ("a", 1)], tupleize_cols=False),
     pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])],
)  # fmt: skip
@pytest.mark.parametrize(
    "index",
    [pd.Index([7, 7, 7, 1, 1]), pd.MultiIndex.from_arrays([list("aabbb"), [1, 1, 2, 3, 4]])],
)
def test_unusual_labels(columns, index):
    frame = pd.DataFrame(np.where(X == 3, np.nan, X), index=index, columns=columns)
    table = make_table(frame)
    assert table.columns.equals(columns)
    assert table.index.equals(index.delete(1))
    assert table.missing_by_column.to_dict() == {columns[2]: 1}
    assert_array_equal(table.encode(frame.iloc[:, ::-1]).values, table.values)
    assert_array_equal(table.encode(frame.iloc[0]).values, X[:1])
    assert_array_equal(table.encode(frame, columns[2]).values, table.values[:, 2:])
    assert make_table(frame, weights=columns[2]).columns.equals(columns[:2])


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (list("abcde"), "text"),
        (pd.array(list("12345"), dtype="string"), "text"),
        ([1, 2, "3", 4, 5], "text, such as '3'"),
        (pd.Categorical([1, 2, 1, 2, 1]), "categorical"),
        (pd.date_range("2020", periods=5), "datetime"),
        (pd.date_range("2020", periods=5, tz="UTC"), "datetime"),
        (pd.period_range("2020", periods=5, freq="D"), "Period"),
        (pd.to_timedelta(range(5), unit="D"), "timedelta"),
        (np.arange(5) * 1j, "complex"),
    ],
)
def test_other_columns_are_named(df, cells, kind):
    with pytest.raises(TypeError, match=rf"'odd' \({kind}"):
        make_table(df.assign(odd=cells))


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (pd.DataFrame(X, columns=list("aba")), ValueError, "repeated: 'a'"),
        (
            pd.DataFrame(X, columns=ABC).assign(b=np.nan),
            ValueError,
            "Every value is missing in 'b'",
        ),
        (pd.DataFrame(X, columns=ABC).assign(b=None), ValueError, "Every value is missing in 'b'"),
        (np.where(X == 8, -np.inf, X), ValueError, "infinite values in 'x2', the first in row 2"),
        (X[:0], ValueError, "no rows"),
        (X[:1], ValueError, "only 1 row"),
        (np.where(X == 0, np.nan, X), ValueError, "have 1 after leaving out 4 with missing"),
        (X[:, :0], ValueError, "no columns"),
        (X[None], ValueError, "one or two dimensions"),
        ([[1, 2], [3]], ValueError, "different lengths"),
        ([[1, 10**400], [3, 4]], ValueError, "'x1' holds a number too large"),
        ([[1, "a"], [3, "b"]], TypeError, r"do not: 'x1' \(text"),
        (pd.DataFrame(X).astype("category"), TypeError, "categorical"),
        (pd.DataFrame(X[:, 0]).astype("category"), TypeError, "categorical"),
        (X * 1j, TypeError, "complex"),
        (sparse.csr_array(X), TypeError, "toarray"),
        ("data.csv", TypeError, "DataFrame or an array, not str"),
        (np.broadcast_to(0.0, (10**9, 5001)), ValueError, "5,001 columns, and the limit is 5,000"),
    ],
)
def test_bad_data(data, error, message):
    with pytest.raises(error, match=message):
        make_table(data)


def test_missing_and_zero_weights_stay_in_line(df):
    df.loc["v", "a"] = np.nan
    df["n"] = [1, 2, 3, 4, 0]
    table = make_table(df, weights=[9, None, 1, 1.5, 1], freq_weights="n")
    assert_array_equal(table.values, X[2:4])
    assert (list(table.weights), list(table.freq)) == ([1, 1.5], [3, 4])
    assert (table.n_dropped, table.n_zero_weight) == (2, 1)
    assert (list(table.index), list(table.dropped_index)) == (["x", "y"], ["v", "w"])
    assert list(table.kept) == [False, False, True, True, False]
    assert table.missing_by_column.to_dict() == {"a": 1, "(weights)": 1}
    with pytest.raises(ValueError, match="missing values in 'a', the first in row 'v'"):
        make_table(df, missing="raise")


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1, 1e200, 1e307])
def test_weights_are_rescaled_exactly(scale):
    weights = np.arange(1, 6) * scale
    table = make_table(X, weights=weights)
    assert 1 <= table.weights.max() < 2
    assert_array_equal(table.weights * table.weight_scale, weights)


def test_a_series_of_weights_is_aligned(df):
    weights = pd.Series([1, 2, 3, 4, 5, 6], index=list("zyxwvu"))
    assert list(make_table(df, freq_weights=weights).freq) == [5, 4, 3, 2, 1]
    assert list(make_table(X, freq_weights=weights.iloc[:5]).freq) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 1, -1, 1, 1]}, "weights must not be negative, but row 'x' has -1"),
        ({"weights": [1, 1, np.inf, 1, 1]}, "must be finite"),
        ({"weights": [0] * 5}, "5 with a weight of zero"),
        ({"weights": [1, 1]}, "length 2, but the data have 5 rows"),
        ({"weights": X}, "one dimension"),
        ({"weights": list("abcde")}, "real numbers"),
        ({"weights": "C"}, "nearest names are: 'c'"),
        ({"weights": pd.Series(np.ones(5))}, "cannot be aligned.*lacks 'v'"),
        ({"weights": pd.Series(1, index=list("vvxyz"))}, "repeated labels"),
        ({"freq_weights": [1, 1.5, 1, 1, 1]}, "whole numbers"),
        ({"freq_weights": [1e300] * 5}, "at most"),
        ({"missing": "none"}, "'drop', 'raise' or 'impute'"),
    ],
)
def test_bad_options(df, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_table(df, **options)


def test_a_table_is_a_frozen_copy(df):
    df.loc["v", "a"] = np.nan
    before = df.copy()
    table = make_table(df, weights=np.ones(5))
    pd.testing.assert_frame_equal(df, before)
    df.iloc[2, 2], df.index.name, df.columns.name = -1, "changed", "changed"
    for copy in (table, pickle.loads(pickle.dumps(table))):
        assert_array_equal(copy.values, X[1:])
        assert (copy.index.name, copy.columns.name, copy.n_dropped) == (None, None, 1)
        assert not copy.values.flags.writeable
        assert not copy.weights.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.values = X
    assert make_table(table) is table
    with pytest.raises(ValueError, match="Weights cannot be added"):
        make_table(table, weights=np.ones(4))


def test_partitions_may_be_empty(df):
    for part, dropped in [(df.iloc[:0], 0), (df.assign(b=np.nan), 5)]:
        table = make_table(part, weights="c", min_rows=0)
        assert (table.values.shape, table.n_dropped, len(table.weights)) == ((0, 2), dropped, 0)


def test_large_mixed_frame_is_copied_once():
    x = np.random.default_rng(0).integers(0, 99, (100_000, 10)).astype(float)
    x[::7, 3] = np.nan
    frame = pd.DataFrame(x).astype({0: "int32", 5: "float32"})
    tracemalloc.start()
    table = make_table(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(table.values, x[np.arange(len(x)) % 7 > 0])
    assert peak < 1.4 * x.nbytes


def test_new_rows(df):
    table = make_table(df)
    new = df[["c", "a", "b"]].assign(note="text", gap=np.nan)
    assert_array_equal(table.encode(new).values, X)
    for row in (X[1], list(X[1]), X[1:2], new.iloc[1], new.iloc[1].to_dict()):
        assert_array_equal(table.encode(row).values, X[1:2])
    assert list(table.encode(new.iloc[1]).index) == ["w"]
    for data in (df[["a", "c"]], X, X[:, [2, 0]]):
        assert_array_equal(table.encode(data, ["c", "a"]).values, X[:, [2, 0]])
    for data in (df.c, X[:, 2]):
        assert_array_equal(table.encode(data, "c").values, X[:, 2:])
    assert table.encode(new.assign(a=[np.nan, 1, 1, 1, 1])).n_dropped == 1
    with pytest.raises(ValueError, match="no column 'b'"):
        table.encode(df[["a", "c"]])
    with pytest.raises(ValueError, match="2 columns instead of 3"):
        table.encode(X[:, :2])


def test_groups_stay_in_line(df):
    df.loc["v", "a"] = np.nan
    groups = ["gone", "t", None, "s", "t"]
    for table, codes, labels in (
        split_groups(df, groups),
        split_groups(df.assign(g=groups), "g"),
        split_groups(df, pd.Series(groups, index=df.index, dtype="category").iloc[::-1]),
    ):
        assert_array_equal(table.values, X[[1, 3, 4]])
        assert (list(codes), list(labels), table.n_dropped) == ([1, 0, 1], ["s", "t"], 2)
    with pytest.raises(TypeError, match="no named columns"):
        split_groups(X, "g")
