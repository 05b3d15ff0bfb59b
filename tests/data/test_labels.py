"""Arguments that refer to columns."""

import numpy as np
import pandas as pd
import pytest

from ginicov._data import as_location, column_positions, name_list

COLUMNS = pd.Index(["income", ("a", 1), 7], tupleize_cols=False)


@pytest.mark.parametrize(
    ("labels", "positions"),
    [("income", [0]), (("a", 1), [1]), ((7, "income"), [2, 0]), (COLUMNS[::-1], [2, 1, 0])],
)
def test_positions(labels, positions):
    assert column_positions(labels, COLUMNS, "x") == positions


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("incme", "x: there is no column 'incme'. The nearest names are: 'income'"),
        (0, "The columns are: 'income', "),
        ([7, 7], "given twice"),
        ([["income"]], "no column"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(ValueError, match=message):
        column_positions(labels, COLUMNS, "x")


def test_name_list():
    assert name_list(["a"]) == "'a'"
    assert name_list(np.arange(3)) == "0, 1 and 2"
    assert name_list(range(100)) == "0, 1, 2, 3, 4 and 95 more"
    assert len(name_list(["a" * 1000])) == 60


def test_location():
    by_name = {7: 3, "income": 1, ("a", 1): 2}
    for location in ([1, 2, 3], np.array([1, 2, 3]), by_name, pd.Series(by_name)):
        assert list(as_location(location, COLUMNS)) == [1, 2, 3]
    for location in (2, np.array(2.0)):
        assert list(as_location(location, COLUMNS)) == [2, 2, 2]


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ([1, 2], "length 2, but the data have 3"),
        ([1, 2, np.nan], "not finite for 7"),
        ({"income": 1, ("a", 1): 1}, "no value for 7"),
        ({"incme": 1}, "nearest"),
        ("median", "real numbers"),
    ],
)
def test_bad_location(location, message):
    with pytest.raises((ValueError, TypeError), match=message):
        as_location(location, COLUMNS)
