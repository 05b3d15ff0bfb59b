"""The error for collinear columns names the ones to drop."""

import re

import numpy as np
import pandas as pd
import pytest

import ginicov as gcov
from ginicov._solve.start import redundant_columns

ITEMS = pd.DataFrame(
    np.random.default_rng(0).integers(1, 6, (60, 4)), columns=["q1", "q2", "q3", "q4"]
)
q1, q2, q3, q4 = (ITEMS[name] for name in ITEMS)

CASES = {
    "reversed items and a total": (
        ITEMS.assign(q2_rev=6 - q2, q4_rev=6 - q4, total=q1 + q2 + q3 + q4),
        ["q2_rev", "q4_rev", "total"],
    ),
    "a total in front": (pd.DataFrame({"total": q1 + q2 + q3}).join(ITEMS), ["total"]),
    "a mean in front": (pd.DataFrame({"mean": ITEMS.mean(axis=1)}).join(ITEMS), ["mean"]),
    "subtotals in front": (
        pd.DataFrame({"all": ITEMS.sum(axis=1), "A": q1 + q2, "B": q3 + q4}).join(ITEMS),
        ["all", "A", "B"],
    ),
    "other units": (ITEMS.assign(inches=q1 / 2.54, tiny=1e-9 * q3), ["inches", "tiny"]),
    "a difference": (ITEMS.assign(change=q2 - q1), ["change"]),
    "shares": (ITEMS.div(ITEMS.sum(axis=1), axis=0), ["q4"]),
    "many copies": (
        ITEMS.join(ITEMS.add_suffix("b")).join(ITEMS.add_suffix("c")),
        [f"q{j}{copy}" for copy in "bc" for j in (1, 2, 3, 4)],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_names_the_columns_to_drop(case):
    frame, expected = CASES[case]
    with pytest.raises(ValueError, match=r"collinear.*Drop .*shrinkage") as caught:
        gcov.GiniCov(frame).fit()
    advice = re.search(r"Drop (.*), which", str(caught.value))[1]
    assert re.findall(r"'(\w+)'", advice) == expected
    assert gcov.GiniCov(frame.drop(columns=expected)).fit().converged


def test_each_redundant_column_comes_with_those_that_determine_it():
    frame = ITEMS.assign(peg=1.25, total=q1 + q3, q2_rev=6 - q2)
    assert redundant_columns(frame.to_numpy()) == {4: [], 5: [0, 2], 6: [1]}
    assert redundant_columns(ITEMS.to_numpy()) == {}
    assert redundant_columns(frame.head(5).to_numpy()) == {4: []}


def test_dropping_them_always_leaves_full_rank():
    rng = np.random.default_rng(1)
    for _ in range(100):
        rank = rng.integers(2, 7)
        mix = np.c_[np.eye(rank), rng.integers(-1, 2, (rank, rng.integers(1, 6)))]
        x = rng.standard_t(3, (40, rank)) @ rng.permutation(mix, axis=1)
        kept = np.delete(x, list(redundant_columns(x * 10.0 ** rng.integers(-6, 7, len(x.T)))), 1)
        assert np.linalg.matrix_rank(kept) == kept.shape[1] == rank


def test_a_matrix_in_place_of_the_rows_is_called_one():
    with pytest.raises(ValueError, match="seems to be a correlation or covariance matrix"):
        gcov.GiniCov(ITEMS.corr()).fit()
    with pytest.raises(ValueError, match=r"more rows than columns\. Use"):
        gcov.GiniCov(ITEMS.head(4)).fit()
