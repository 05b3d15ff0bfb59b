"""Rows that summarise the others are known by their arithmetic, and ordinary rows are kept."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from benchmarks.files import public_data, random_table
from tests.files.tables import CLEAN, HEADER, ROWS, as_xlsx, assert_clean, numbers

SUMMARIES = {
    "total and mean": (CLEAN + "Yhteensä,19.9,25.9\nKeskiarvo,3.32,4.32\n", "2 rows"),
    "total first": (HEADER + "合计,19.9,25.9\n" + ROWS, "'合计' (sum)"),
    # 1.47 is 1.477 cut off.
    "mean and sd": (CLEAN + "M,3.32,4.32\nS,1.58,1.47\n", "'S' (standard deviation)"),
    "both ends": (HEADER + "T,19.9,25.9\n" + ROWS + "M,3.317,4.317\n", "2 rows"),
    "no label": (CLEAN + "\n,19.9,25.9\n", "(sum)"),
    "sorted in": (CLEAN.replace("D,", "Total,19.9,25.9\nD,"), "'Total' (sum)"),
    "of unrounded rows": (CLEAN + "Total,20.0,25.9\n", "(sum)"),
    "and a footnote": (CLEAN + "Σύνολο,19.9,25.9\n\n出典\n", "'Σύνολο' (sum)"),
}


@pytest.mark.parametrize("save", [str, as_xlsx], ids=["csv", "xlsx"])
@pytest.mark.parametrize("how", SUMMARIES)
def test_summary_rows_are_skipped(read, how, save):
    text, note = SUMMARIES[how]
    contents = read(save(text))
    assert_clean(contents, note)
    assert list(contents.frame.index) == list("ABCDEF")


def test_they_can_be_kept(read):
    contents = read(SUMMARIES["total and mean"][0], keep_totals=True)
    assert (len(contents.frame), contents.notes) == (8, [])


def table(n, d=3):
    x = np.random.default_rng(n).lognormal(3, 1, (n, d)).round(2)
    return pd.DataFrame(x, [f"r{k}" for k in range(n)]).add_prefix("v").rename_axis("k")


@pytest.mark.parametrize("n", [9, 150, 2500])
@pytest.mark.parametrize(
    "kinds",
    [["sum"], ["mean"], ["min", "max", "mean", "sem"], ["mean", "median", "var", "skew"], None],
    ids=str,
)
@pytest.mark.parametrize("on_top", [False, True])
def test_any_statistics_at_either_end(read, n, kinds, on_top):
    frame = table(n)
    parts = [frame, (frame.agg(kinds) if kinds else frame.describe()).round(3)]
    text = pd.concat(parts[::-1] if on_top else parts).to_csv()
    assert_array_equal(numbers(read(text)), frame)


def test_a_total_in_a_column_of_years_beside_rates(read):
    frame = table(8).set_axis(range(2001, 2009)).rename_axis("year")
    a, b, _ = frame.sum().round(2)
    contents = read(frame.to_csv() + f"Razem,{a},{b},17.5\n")
    assert_array_equal(numbers(contents), frame.reset_index())


@pytest.mark.parametrize("order", [1, -1])
def test_subtotals_and_their_total(read, order):
    frame = table(15)
    groups = [frame[:4], frame[4:5], frame[5:11], frame[11:]]
    parts = [part for group in groups for part in (group, group.agg(["sum"]))]
    contents = read(pd.concat([*parts, frame.agg(["sum"])])[::order].round(2).to_csv())
    assert_array_equal(numbers(contents), frame[::order])
    assert "Skipped 5 rows" in contents.notes[0]


@pytest.mark.parametrize("others", [2, 20])
def test_rows_that_a_total_does_not_cover_are_kept(read, others):
    frame = table(27 + others)
    contents = read(pd.concat([frame[:27], frame[:27].agg(["sum"]).round(2), frame[27:]]).to_csv())
    assert_array_equal(numbers(contents), frame)
    assert f"Kept {others} rows that this summary does not cover" in contents.notes[1]


@pytest.mark.parametrize("text", ["k,a\nA,12\nB,29\nC,31\nD,48\nE,120\n", CLEAN + "Total,30,40\n"])
def test_a_doubtful_row_is_kept_with_a_note(read, text):
    contents = read(text)
    assert len(contents.frame) == text.count("\n") - 1
    assert "looks like a summary" in contents.notes[0]


def test_ordinary_rows_that_resemble_statistics(read):
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.01, (60, 30)).round(4)
    rising = rng.exponential(size=(60, 8)).cumsum(axis=0).round(2)
    for x in [
        np.vstack([np.zeros(30), returns]),
        np.vstack([rng.integers(1, 6, (80, 25)), np.full(25, 3)]),
        np.vstack([rising, rising[-1]]),
        np.vstack([returns, np.full(30, 1e6)]),
        np.eye(12),
        np.arange(60).reshape(20, 3),
    ]:
        contents = read(pd.DataFrame(x).add_prefix("v").to_csv(index=False))
        assert (len(contents.frame), contents.notes) == (len(x), [])


def test_random_tables_keep_their_rows(read):
    rng = np.random.default_rng(0)
    for frame in (random_table(rng) for _ in range(40)):
        assert len(read(frame.to_csv()).frame) == len(frame)


def test_no_alarm_on_public_data(read):
    """Long tables go through xlsx in `benchmarks.files alarms`."""
    pytest.importorskip("sklearn")
    for name, frame in public_data().items():
        saved = [frame.to_csv(index=False)]
        if frame.size < 1000:
            frame.to_excel(buffer := io.BytesIO(), index=False)
            saved.append(buffer.getvalue())
        for contents in map(read, saved):
            assert (contents.notes, contents.problems, contents.cautions) == ([], {}, {}), name
            expected = frame.dropna(how="all").select_dtypes("number").dropna(axis=1, how="all")
            np.testing.assert_allclose(numbers(contents)[expected.columns], expected, rtol=1e-14)
