"""The table is found among what is above, below and in it, in CSV and in xlsx."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.files.tables import CLEAN, HEADER, ROWS, VALUES, as_xlsx, assert_clean, numbers

SECOND = "Y1,11.5,40.2\nY2,13.5,31.0\nY3,9.1,35.5\nY4,10.2,39.9\n"
UNTIDY = {
    "units": (HEADER + ",mm,kg\n" + ROWS, "'mm kg'"),
    "units of one column": (HEADER + "地区,-,万元\n" + ROWS, "万元"),
    "survey": (
        HEADER + 'Who,"How far, in km?",How heavy?\n"{""id"":1}","{""id"":2}",{}\n' + ROWS,
        "Skipped 2 lines between the names and the numbers",
    ),
    "tickers": ("Price,Close,Close\nTicker,a,b\nDate,,\n" + ROWS, "taken from line 2"),
    "one ticker": ("Price,a,b\nTicker,X,X\nDate,,\n" + ROWS, "'Ticker X X'"),
    "footnote": (CLEAN + "\nSource: our own survey, second wave\n", "from line 9"),
    "footnote with no gap": (CLEAN + "Quelle: Umfrage, eigene\n", "from line 8"),
    "footnote with a year": (CLEAN + "\nSource: a survey, 2024\n", "from line 9"),
    "long footnotes": (CLEAN + "\nNotes\n1) one, two, three, four\n2) five\n", "3 lines below"),
    "error cell": (CLEAN + "G,#DIV/0!,3.0\n", "'#DIV/0!' in"),
    "error cells abroad": (CLEAN + "G,#ДЕЛ/0!,#NV\nH,#¡REF!,Err:502\n", "2 error cells in 'a'"),
    "two tables": (f"Monthly\n{CLEAN}\nAnnual\n{HEADER}{SECOND}", "header=11"),
    "two tables, no title": (f"{CLEAN}\nyear,c,d\n{SECOND}", "header=9"),
    "two tables, no gap": (f"{CLEAN}Annual\n{HEADER}{SECOND}", "header=9"),
    "a second of years": (f"{CLEAN}\nk,2019,2020\n{SECOND}", "header=9"),
    "a wider second": (f"{CLEAN}\nk,c,d,e\n" + SECOND.replace("\n", ",1\n"), "header=9"),
    "a narrower second": (f"{CLEAN}\nname,size\nx,1\ny,2\n", "header=9"),
    "files joined": (CLEAN.replace("D,", HEADER + "D,"), "the header again"),
    "settings above": ("Station,North\nHeight,12\n\n" + CLEAN, "2 lines above"),
}


@pytest.mark.parametrize("save", [str, as_xlsx], ids=["csv", "xlsx"])
@pytest.mark.parametrize("how", UNTIDY)
def test_the_clean_table_and_a_note(read, how, save):
    text, note = UNTIDY[how]
    assert_clean(read(save(text)), note)


@pytest.mark.parametrize("save", [str, as_xlsx])
def test_the_second_table_as_advised(read, save):
    contents = read(save(UNTIDY["two tables"][0]), header=11)
    assert list(numbers(contents)["a"]) == [11.5, 13.5, 9.1, 10.2]


def test_blank_lines_alone_end_no_table(read):
    assert_clean(read(CLEAN.replace("D,", "\nD,")))
    assert_clean(read(CLEAN.replace("\n", "\r\r\n")))
    assert "line 15: 'x'" in read((CLEAN + "G,x,y\nH,1,2\n").replace("\n", "\n\n")).problems["a"]


@pytest.mark.parametrize("last", ["G,2.4", "G h,2.4", "G,1,2,3", "12:30,2.4"])
def test_a_faulty_last_row_is_no_footnote(read, last):
    with pytest.raises(ValueError, match="Line 8 has"):
        read(CLEAN + last)


@pytest.mark.parametrize("save", [str, as_xlsx])
def test_an_empty_column_is_no_variable(read, save):
    contents = read(save("k,a,notes,b\n" + "".join(f"r{a},{a},,{b}\n" for a, b in VALUES)))
    assert_clean(contents)
    assert contents.empty == ["notes"]


def test_columns_with_two_levels(read):
    columns = pd.MultiIndex.from_product([["Close", "High"], ["X", "Y"]], names=["Price", "Ticker"])
    frame = pd.DataFrame(np.tile(VALUES, 2), pd.Index(list("ABCDEF"), name="Date"), columns)
    frame.to_excel(buffer := io.BytesIO())
    for content in (frame.to_csv(), buffer.getvalue()):
        found = numbers(read(content))
        assert list(found.columns) == ["Close X", "Close Y", "High X", "High Y"]
        assert_array_equal(found, frame)
        assert found.index.name == "Date"


@pytest.mark.parametrize("save", [str, as_xlsx])
@pytest.mark.parametrize("names", ["400.5,402.5", "1990,2000", "4000.1,3998.2"])
def test_two_numbers_may_be_names(read, save, names):
    with pytest.raises(ValueError, match=r"header=1 if .* header=0"):
        read(save(f"k,{names}\n{ROWS}"))
    assert_array_equal(numbers(read(save(f"k,{names}\n{ROWS}"), header=1)), VALUES)


def test_wavelengths_are_names_even_within_the_range_of_the_values(read):
    x = np.random.default_rng(0).uniform(300, 500, (10, 8)).round(1)
    contents = read(pd.DataFrame(x, columns=400.5 + 2 * np.arange(8)).to_csv(index=False))
    assert_array_equal(numbers(contents), x)
    assert "Took the numbers on line 1 as the header" in contents.notes[0]
    assert_array_equal(numbers(read(pd.DataFrame(x).to_csv(index=False, header=False))), x)


def test_a_header_that_is_one_name_short(read):
    rows = "".join(f"2020-0{k + 1},{a},{b}\n" for k, (a, b) in enumerate(VALUES))
    assert_clean(read("a,b\n" + rows), "one name short. Assumed that the first column has none")
    with pytest.raises(ValueError, match="one name short: line 2 has 3 cells"):
        read("a,b\n" + "".join(f"{a},{b},{a}\n" for a, b in VALUES))


def test_row_names_of_a_subset_in_r(read):
    rows = "".join(f'"{3 * k + 2}" {a} {b}\n' for k, (a, b) in enumerate(VALUES))
    contents = read('"a" "b"\n' + rows)
    assert_clean(contents)
    assert contents.frame.index[-1] == "17"
    assert_clean(read("a b\n" + rows.replace('"', "")), "one name short")


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize(
    "labels",
    [
        ['"5 inch', "B", '7" pipe', "D", '"E" grade', "F"],
        ['"5 inch', "B", '7"', "D", "E", "F"],  # valid quoting, which would swallow two rows
        ["A", "B", "C", "D", "E", '"F'],
    ],
)
def test_quotation_marks_in_a_file_that_does_not_quote(read, labels, separator):
    rows = [("k", "a", "b"), *((k, a, b) for k, (a, b) in zip(labels, VALUES, strict=True))]
    contents = read("".join(separator.join(map(str, row)) + "\n" for row in rows))
    assert_clean(contents)
    assert list(contents.frame.index) == labels


@pytest.mark.parametrize("cell", ["one\ntwo, three, four", "one\n\ntwo", "x, " * 46_667 + "y"])
def test_long_cells_and_cells_of_several_lines(read, cell):
    frame = pd.DataFrame(VALUES, columns=["a", "b"]).assign(said=["", cell, *"abcd"])
    contents = read(frame.to_csv(index=False))
    assert_clean(contents)
    assert contents.frame["said"].iloc[1] == cell


def test_codes_that_start_as_error_cells_do_are_text(read):
    assert read("colour,a\n#FFF,1\n#ABC,2\n#FFF,4\n").text == ["colour"]
    assert "'####' is not a number" in read(CLEAN + "G,####,1\n").problems["a"]
