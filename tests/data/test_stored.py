"""A table through JSON and .npy bytes and back, and what damaged ones get."""

import copy
import datetime as dt
import enum
import io
import json
import math
import pickle
import random
import sys
from decimal import Decimal
from fractions import Fraction
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import stateful_transform
from numpy.testing import assert_array_equal
from pandas.testing import assert_index_equal, assert_series_equal

from ginicov._data import (
    caller_context,
    formula_table,
    make_table,
    two_block_table,
)
from ginicov._saving.table.labels import restore_labels, store_labels
from ginicov._saving.table.table import restore_table, store_table


def through_bytes(stored, arrays):
    def reread(array):
        np.save(file := io.BytesIO(), array, allow_pickle=False)
        return np.load(io.BytesIO(file.getvalue()), allow_pickle=False)

    text = json.dumps(stored, allow_nan=False)
    return json.loads(text), {name: reread(array) for name, array in arrays.items()}


def reloaded(table, with_rows=True, trusted=False, context=None):
    return restore_table(*through_bytes(*store_table(table, with_rows)), trusted, context)


DAYS = pd.date_range("2024-10-26", periods=4, freq="12h", tz="Europe/Paris", name="when")
MIXED = [
    "a", 1, 2.5, None, math.inf, ("a", (1, None)), b"\xff", 1 + 2j, 10**30, "\ud800", pd.NA, pd.NaT,
    Decimal("1.10"), Fraction(1, 3), UUID(int=5), frozenset({1, "b"}), dt.date(2024, 2, 29),
    dt.time(1, 2, 3), dt.datetime(2024, 10, 27, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris")),
    dt.timedelta(-1, 2, 3), DAYS[2], pd.Timestamp("2020-01-01 00:00:00.000000001"),
    pd.Timedelta("1h"), pd.Period("2024Q1"), pd.Interval(0, 1.5, "both"), np.float32(0.1),
    np.uint8(7), np.datetime64("2020-01"), np.False_,
]  # fmt: skip
TEXT = [object, "string[python]", "string[pyarrow]", "utf8[pyarrow]"]
NULLABLE = ["Int8", "Float64", "boolean", "int64[pyarrow]", object]
INDEXES = [
    pd.RangeIndex(10, 2, -2, name=("a", 1)),
    pd.Index([3, 3, -1, 2], name=0),
    pd.Index([1, 2, 3, 2**64 - 1], dtype="uint64"),
    pd.Index([0.1, np.nan, np.inf, -0.0], dtype="float32"),
    pd.Index([True, False, True, True]),
    pd.Index(["a", "größe", None, ""]),
    *(pd.Index(["a", None, "c", "d"], dtype=t) for t in TEXT),
    *(pd.Index([1, None, 0, 1], dtype=t) for t in NULLABLE),
    pd.Index([("a", 1), ("a", 2), ("b",), ()], tupleize_cols=False),
    pd.Index(MIXED, dtype=object),
    pd.Index([], dtype=object),
    DAYS,
    DAYS.tz_convert("UTC").as_unit("s"),
    DAYS.tz_convert(dt.timezone(dt.timedelta(hours=5.5))),
    DAYS.astype("timestamp[us, tz=Europe/Paris][pyarrow]"),
    pd.Index(DAYS.date),
    pd.Index([t.astimezone(ZoneInfo("Europe/Paris")) for t in DAYS.to_pydatetime()], dtype=object),
    pd.DatetimeIndex(["2020-01-01", None, "1700-01-01", "2020-01-01"]),
    pd.bdate_range("2024-01-01", periods=4),
    pd.timedelta_range("1D", periods=4),
    pd.period_range("2020", periods=4, freq="Q-MAR").insert(1, pd.NaT),
    pd.interval_range(0, 4, closed="left", name="bin"),
    pd.IntervalIndex.from_breaks(DAYS),
    pd.CategoricalIndex(["b", None, "a", "b"], categories=["z", "b", "a"], ordered=True),
    pd.CategoricalIndex(pd.cut([1, 2, 3, 9], [0, 2, 5])),
    pd.MultiIndex.from_arrays([["a", None, "b", "b"], DAYS, pd.cut(DAYS, 2)], names=["k", None, 3]),
    pd.MultiIndex.from_product([range(2), ["x", "y"]]),
]  # fmt: skip


@pytest.mark.parametrize("labels", INDEXES, ids=lambda labels: str(labels.dtype))
def test_labels_come_back_as_they_were(labels):
    again = restore_labels(*through_bytes(*store_labels(labels, "rows")), "rows", len(labels))
    if len(labels) != len(MIXED):  # which pandas cannot compare
        assert_index_equal(again, labels, exact="equiv" if labels.nlevels > 1 else True)

    def shown(label):  # the order within a set depends on the process's hash seed
        return type(label), sorted(map(repr, label)) if type(label) is frozenset else repr(label)

    assert list(map(shown, again)) == list(map(shown, labels))
    assert getattr(again, "freq", None) == getattr(labels, "freq", None)


def test_other_zones_and_calendars_keep_their_moments():
    holidays = pd.bdate_range("2024-01-01", periods=4, freq="C", holidays=["2024-01-02"])
    tokyo = DAYS.tz_convert("dateutil/Asia/Tokyo"), DAYS.tz_convert("Asia/Tokyo")
    for labels, expected in (tokyo, (holidays, holidays)):
        again = restore_labels(*store_labels(labels, "rows"), "rows", 4)
        assert list(map(str, again)) == list(map(str, expected))


def test_labels_that_cannot_come_back_are_refused():
    size = enum.IntEnum("Size", "small large")
    table = make_table(pd.DataFrame(np.eye(2), index=pd.Index(list(size), dtype=object)))
    with pytest.raises(ValueError, match=r"labels of the rows cannot be saved.*Size"):
        store_table(table, True)
    assert not reloaded(table, with_rows=False).has_rows


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 9, (24, 3)), columns=["x", "y", "hs grad"])
    frame.insert(0, "secret", [f"person {k}" for k in range(24)])
    frame["g"] = pd.Categorical(list("abc") * 8, categories=list("cab"))
    frame["day"] = DAYS.repeat(6)
    frame.loc[3, "x"] = np.nan
    return frame.set_axis([f"row {k}" for k in range(24)])


@pytest.mark.parametrize("missing", ["drop", "impute"])
@pytest.mark.parametrize("scale", [1e-310, 1, 1e300])
def test_rows_weights_and_counts(df, missing, scale):
    weights, freq = np.arange(24.0) * scale, np.r_[np.arange(23.0) % 5, np.nan]
    table = make_table(df[["x", "y"]], weights=weights, freq_weights=freq, missing=missing)
    again, bare = reloaded(table), reloaded(table, with_rows=False)
    for name in ("values", "weights", "weight_scale", "freq", "kept", "index", "dropped_index"):
        assert_array_equal(getattr(again, name), getattr(table, name))
    for other in (again, bare, reloaded(bare)):
        for name in ("n_dropped", "n_zero_weight", "keeps_missing", "labelled", "formula"):
            assert getattr(other, name) == getattr(table, name)
        assert_series_equal(other.missing_by_column, table.missing_by_column)
        assert_array_equal(other.encode(df).values, table.encode(df).values)
    assert (again.has_rows, bare.has_rows, bare.values.shape) == (True, False, (0, 2))
    stored, arrays = store_table(table, False)
    assert not arrays
    assert "row 1" not in json.dumps(stored)


def test_an_array():
    again = reloaded(make_table(np.eye(3)))
    assert (again.labelled, list(again.columns)) == (False, ["x0", "x1", "x2"])
    assert_index_equal(again.index, pd.RangeIndex(3))


def cube(x):
    return x**3


@stateful_transform
def less_median(x, _state=None):
    return x - _state.setdefault("median", np.median(x))


POWER, CUTS, SCORES = 2, np.array([0.0, 4, 10]), pd.Series({"a": 1.0, "b": 5.0, "c": 2.0})
CODE = [
    "np.log(x) + scale(`hs grad`) + I(center(y)**POWER) + standardize(x)",
    "poly(x, 3) + poly(y, 2, raw=True)",
    "bs(x, df=5) + scale(bs(y, df=4))",
    "cr(x, df=3, constraints='center') + cc(y, df=3)",
    "C(g) * center(x) + C(day)",
    "0 + C(g, contr.sum):y + C(pd.cut(x, CUTS)) + C(y > 4)",
    "cube(x) + less_median(y) + I(g.map(SCORES).astype(float)) + x:y",
]


@pytest.mark.parametrize("formula", CODE)
def test_a_formula_keeps_what_it_learnt(df, formula):
    table = formula_table(formula, df, context=caller_context(0))
    functions = {"cube": cube, "less_median": less_median, "POWER": 7, "scale": cube}
    again = reloaded(table, False, True, functions)
    untrusted = reloaded(table, context=functions)
    for other in (
        again,
        pickle.loads(pickle.dumps(again)),
        reloaded(untrusted, True, True, functions),
    ):
        assert (other.formula, other.stateful) == (formula, table.stateful)
        assert_index_equal(other.columns, table.columns)
        np.testing.assert_allclose(other.encode(df.iloc[[2, 0]]).values, table.values[[2, 0]])
    assert_array_equal(untrusted.values, table.values)
    with pytest.raises(ValueError, match="trusted=True"):
        untrusted.encode(df)
    assert "secret" not in json.dumps(store_table(table, False)[0])


def test_plain_names_need_no_trust(df):
    df = df.rename(columns={"y": ("y", 1)})
    table = formula_table("~ . - g - day - secret", df, context={})
    assert_array_equal(reloaded(table, False).encode(df.iloc[:, ::-1]).values, table.values)


@pytest.mark.parametrize(
    "formula", ["np.log(x) + np.sqrt(`hs grad`) + np.log(y+1e-05) + C(g)", "C(g) * np.log(x + 10)"]
)
def test_logarithms_roots_and_dummies_need_no_trust(df, formula):
    table = formula_table(formula, df, context={"np": np})
    assert_array_equal(reloaded(table, False).encode(df.iloc[[2, 0]]).values, table.values[[2, 0]])


@pytest.mark.parametrize(
    "formula",
    ["np.exp(x)", "np.log(x + y)", "np.log(x + POWER)", "I(np.log(x) * 2)", "np.log(np.sqrt(x))"],
)
def test_terms_that_only_resemble_those_need_trust(df, formula):
    table = formula_table(formula, df, context={"POWER": 2})
    with pytest.raises(ValueError, match="trusted=True"):
        reloaded(table).encode(df)


def test_a_function_of_the_users_own_named_c_needs_trust(df):
    table = formula_table("C(x)", df, context={"C": lambda cells: cells.astype(float)})
    with pytest.raises(ValueError, match="trusted=True"):
        reloaded(table).encode(df)


def test_two_sides_and_terms_that_read_other_rows(df):
    table = two_block_table("center(x) ~ y + y.rank()", df, context={})[0]
    again = reloaded(table, trusted=True)
    assert_array_equal(
        again.encode(df.iloc[:2], ["y", "center(x)"]).values, table.values[:2, 1::-1]
    )
    with pytest.raises(ValueError, match="depends on the other rows"):
        again.encode(df)


def test_an_absent_function_is_not_replaced_by_formulaics(df):
    table = formula_table("log(x) + y", df, context={"log": np.log1p})
    with pytest.raises(ValueError, match="uses 'log', which was not found"):
        reloaded(table, trusted=True).encode(df)


def test_a_transform_never_learns_from_new_rows(df):
    stored, arrays = store_table(formula_table("center(x)", df, context={}), False)
    stored["formula"]["sides"][0]["factors"][0]["calls"] = []
    with pytest.raises(ValueError, match="would learn from the new rows"):
        restore_table(stored, arrays, True).encode(df)


def test_an_object_in_a_formula_is_refused(df):
    table = formula_table("I(x * unit.start)", df, context={"unit": slice(2, 3)})
    with pytest.raises(ValueError, match="uses 'unit', which cannot be saved"):
        store_table(table, False)


def test_no_code_runs_without_trust(df, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    stored, arrays = store_table(formula_table("x + y", df, context={}), False)
    stored["formula"]["names"] = {"m": {"module": "planted"}}
    code = [f"open({str(tmp_path / 'ran')!r}, 'w').close() or ", {"input": 0}]
    stored["formula"]["sides"][0]["factors"][0]["code"] = code
    with pytest.raises(ValueError, match="trusted=True"):
        restore_table(stored, arrays, False).encode(df)
    assert "planted" not in sys.modules
    assert not (tmp_path / "ran").exists()


ROUNDS = 25
ODD = [
    None, True, -1, 0, 1, 2**62, 10**30, 0.5, "", "range", "../x", "_ginicov9_", "_ginicov00_", [],
    [[]], {}, {"list": []}, {"decimal": "sNaN"}, {"array": ["int8", [2**40, 0], []]}, [0, 2**62, 1],
]  # fmt: skip


def damage(stored, arrays, draw):
    stored, arrays = copy.deepcopy(stored), dict(arrays)
    if arrays and draw.random() < 0.25:
        array = arrays.pop(name := draw.choice(sorted(arrays)))
        changes = [
            array[1:],
            array[None],
            array.astype("U3"),
            np.zeros_like(array),
            ~array.astype("?"),
            np.full_like(array, 100),
            array[::-1],
            np.full(array.shape, 2**62),
        ]
        if draw.random() < 0.9:
            arrays[name] = draw.choice(changes)
        return stored, arrays
    places, queue = [], [stored]
    for node in queue:
        keys = list(node) if isinstance(node, dict) else range(len(node))
        places += [(node, key) for key in keys]
        queue += [node[key] for key in keys if isinstance(node[key], dict | list)]
    (node, key), (other, source) = draw.choice(places), draw.choice(places)
    if draw.random() < 0.15:
        del node[key]
    else:
        node[key] = copy.deepcopy(draw.choice([draw.choice(ODD), other[source]]))
    return stored, arrays


def test_damage_gives_a_table_or_a_value_error(df):
    tables = [formula_table(f, df, context=globals(), weights="y") for f in [*CODE, "x + y"]]
    tables += [make_table(pd.DataFrame(np.ones((len(k), 2)), index=k), min_rows=0) for k in INDEXES]
    draw, refused = random.Random(0), 0
    for table in tables:
        whole = store_table(table, True)
        for _ in range(ROUNDS):
            try:
                again = restore_table(*damage(*whole, draw), False)
            except ValueError as error:
                refused += str(error).startswith("The saved fit is damaged: ")
                assert type(error).__name__ == "DamagedError"  # noqa: PT017
                continue
            assert again.values.shape[1] == len(again.columns)
            assert len(again.values) == len(again.index) == again.kept.sum()
            store_table(again, True)
            try:
                again.encode(df)
            except (ValueError, TypeError):
                continue
    assert refused > len(tables) * ROUNDS / 2
