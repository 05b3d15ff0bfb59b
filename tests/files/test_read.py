"""Files as people save them give the clean file's numbers, or a message with the cause."""

import gzip
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ginicov._files import read_file
from tests.files.tables import numbers

CLEAN = """\
town,größe,count,change
Århus,12500.5,1200,-3.5
Bonn,0.25,987,2.25
Cork,1234567.75,15000,
Delft,450,3,-1.75
"""
VALUES = [[12500.5, 1200, -3.5], [0.25, 987, 2.25], [1234567.75, 15000, np.nan], [450, 3, -1.75]]
TOWNS = ["Århus", "Bonn", "Cork", "Delft"]
FRAME = pd.DataFrame(VALUES, columns=["größe", "count", "change"]).assign(town=TOWNS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(contents):
    assert_array_equal(numbers(contents), VALUES)
    assert list(numbers(contents).columns) == ["größe", "count", "change"]
    assert list(contents.frame.index) == TOWNS


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


SAVED = {
    **{
        name: CLEAN.encode(name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "thousands commas": CLEAN.replace("1234567.75", '"1,234,567.75"').replace("1200", '"1,200"'),
    "thousands points": GERMAN.replace("1234567", "1.234.567").replace("15000", "15.000"),
    "thousands spaces": GERMAN.replace("1234567", "1\xa0234\xa0567").replace("1200", "1 200"),
    "signs": CLEAN.replace("-3.5", "\N{MINUS SIGN}3.5").replace("-1.75", "(1.75)"),
    "currency": CLEAN.replace("450", "$450").replace("0.25", "$ 0.25"),
    "title": "Towns of Europe, 2024\n\n" + CLEAN,
    "padded title": "Towns,,,\n,,,\n" + CLEAN,
    "footer": CLEAN + "\nSource: invented,,,\n",
    "comment": CLEAN.replace("Cork", "# checked\nCork"),
    "total": CLEAN + "Total,1247518.5,17190,-3\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "padded": CLEAN.replace(",", " ,\xa0 ").replace("Bonn", '"Bonn"'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "row names from R": CLEAN.removeprefix("town,"),
    **{na: CLEAN.replace(",\n", f",{na}\n") for na in ["NA", "n/a", "NULL", "#N/A", ".", "-", "?"]},
}


@pytest.mark.parametrize("how", SAVED)
def test_text_as_people_save_it(read, how):
    assert_clean(read(SAVED[how]))


@pytest.mark.parametrize(
    ("how", "note"),
    [("title", "Towns of Europe"), ("footer", "Source"), ("comment", "# checked"),
     ("total", "line 6, 'Total'"), ("thousands commas", "'1,200' in 'count' as 1200"),
     ("currency", "without its $")],
)  # fmt: skip
def test_what_is_skipped_or_assumed_is_noted(read, how, note):
    assert note in " ".join(read(SAVED[how]).notes)


def test_code_pages(read):
    contents = read(CLEAN.encode("cp1252"))
    assert_clean(contents)
    assert "'größe' on line 1 looks wrong, name the code page with encoding=" in contents.notes[0]
    assert_clean(read(CLEAN.encode("mac_roman"), encoding="mac_roman"))


@pytest.mark.parametrize("writer", ["to_parquet", "to_stata"])
def test_typed_files(read, writer):
    buffer = io.BytesIO()
    extra = {"version": 118, "write_index": False} if writer == "to_stata" else {}
    frame = FRAME.assign(day=pd.Timestamp("2024-01-01"), kind=pd.Categorical(list("abab")))
    getattr(frame, writer)(buffer, **extra)
    assert_clean(read(buffer.getvalue()))
    assert np.isnan(read(buffer.getvalue(), na=["987"]).frame["count"].iloc[1])
    with pytest.raises(ValueError, match="separator= does not apply"):
        read(buffer.getvalue(), separator=";")
    with pytest.raises(ValueError, match="cannot be read as"):
        read(buffer.getvalue()[:200])


def test_old_stata_files(read):
    buffer = io.BytesIO()
    FRAME[["count"]].to_stata(buffer, version=114, write_index=False)
    assert list(numbers(read(buffer.getvalue()))["count"]) == [1200, 987, 15000, 3]


def test_workbooks(read):
    assert_clean(read(workbook(about=pd.DataFrame({"Read me": ["Invented"]}), data=FRAME)))
    two = workbook(old=FRAME.iloc[:2], new=FRAME.assign(count=[1200, " 987", 15000, 3]))
    assert_clean(read(two, sheet="new"))
    with pytest.raises(
        ValueError, match=r"sheets 'old' and 'new'\. Choose one, as with sheet='old'"
    ):
        read(two)
    with pytest.raises(ValueError, match="no sheet 'New'"):
        read(two, sheet="New")
    stray = read(workbook(data=FRAME.assign(count=[1.234, "lost", 2, 3])))
    assert "Column 'count', row 5: 'lost' is not a number" in stray.problems["count"]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1.234;1\n2.500;2\n", {"decimal": "."}, {"a": [1.234, 2.5], "b": [1, 2]}),
        ("a;b\n1.234;1\n2.500;2\n", {"thousands": "."}, {"a": [1234, 2500], "b": [1, 2]}),
        ("a;b\n1.234;0,5\n2.500;2\n", {}, {"a": [1234, 2500], "b": [0.5, 2]}),
        ("a,b\n1.234,1\n2.500,2\n", {}, {"a": [1.234, 2.5], "b": [1, 2]}),
        ("a\n1,5\n2,25\n", {}, {"a": [1.5, 2.25]}),
        ("a,b\n1,5\n2,25\n", {}, {"a": [1, 2], "b": [5, 25]}),
        ("a:b\n1:5\n2:6\n", {"separator": ":"}, {"a": [1, 2], "b": [5, 6]}),
        ("1.5,2\n3,4\n", {}, {"x0": [1.5, 3], "x1": [2, 4]}),
        ("1,2\n3,4\n", {"header": 0}, {"x0": [1, 3], "x1": [2, 4]}),
        ("t,u\n7,9\n3,4\n", {"header": 2}, {"7": [3], "9": [4]}),
        ("land,2019,2020\nx,1.5,2\ny,3,4\n", {}, {"2019": [1.5, 3], "2020": [2, 4]}),
        (",a\n0,1.5\n1,3\n", {}, {"a": [1.5, 3]}),
        ("id,a\n11,1.5\n12,3\n", {"index": "id"}, {"a": [1.5, 3]}),
        ("a,b\n5%,TRUE\n7.5 %,false\n", {}, {"a": [5, 7.5], "b": [1, 0]}),
        ("a,b\n-999.0,lost\n1,2\n", {"na": ["-999", "lost"]}, {"a": [np.nan, 1], "b": [np.nan, 2]}),
        ("a,zip\n1,10115\n2,SW1\n", {"text": ["zip"]}, {"a": [1, 2]}),
    ],
)
def test_conventions_and_flags(read, content, options, expected):
    frame = numbers(read(content, **options))
    assert list(frame.columns) == list(expected)
    assert_array_equal(frame.T, list(expected.values()))


@pytest.mark.parametrize("n", [50, 250])
def test_numbers_are_read_to_the_last_bit(read, n):
    x = np.random.default_rng(0).standard_cauchy((n, 3)) * [1e-30, 1, 1e30]
    assert_array_equal(numbers(read(pd.DataFrame(x, columns=list("abc")).to_csv())), x)


def test_the_first_text_column_of_unique_values_labels_the_rows(read):
    contents = read("kind,code,x\nNone,NA,1\nNone,DE,2\nSome,IT,2\nNA,FR,3\n")
    assert list(contents.frame.index) == ["NA", "DE", "IT", "FR"]
    assert contents.text == ["kind", "code"]
    assert list(contents.frame["kind"].isna()) == [False, False, False, True]
    assert list(read("x,y\n1,2\n\n3,4\n").frame.index) == [2, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,1\n\n2,1O\n3,3\n", "Column 'b', line 4: '1O' is not a number"),
        ("a,b\n1,1_0\n2,2\n3,3\n", "line 2: '1_0' is not a number"),
        ("a;b\n1;1.5\n2;2,5\n3;3.5\n", "line 3: '2,5' is not written like the other numbers"),
        ("a,b\n1,0.5\n2,25%\n3,0.1\n", "line 3: '25%' is not written like"),
        ("a;b\n1;1.234\n2;2.500\n", "'1.234' is ambiguous. Pass decimal="),
        ('a,b\n1,"1,234"\n2,987\n', "'1,234' is ambiguous. Pass decimal="),
    ],
)
def test_a_column_that_cannot_be_read_is_not_taken_for_text(read, content, message):
    contents = read(content)
    assert message in contents.problems["b"]
    assert contents.text == []


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n\n", {}, "empty"),
        ("a,b\n", {}, "no rows below its header"),
        ("a,b\n1,2\n1,234,5\n6,7\n", {}, "Line 3 has 3 cells, but line 1 has 2"),
        ("a,b\n1,5,2\n3,5,4\n", {}, "one name short: line 2 has 3 cells"),
        ("a,b,c\n1,2,3\n4,5\n", {}, "Line 3 has 2 cells"),
        ('a,b\n"x,1,\ny,2\n', {}, "Line 2 has a quotation mark"),
        ("10,20\n3,4\n", {}, "header=1 .* header=0"),
        ("a,b\n1,2\n", {"header": 9}, "line 9"),
        ("a,b\n1,2\n", {"sheet": "x"}, "sheet= does not apply"),
        ("a,b\n1,2\n", {"index": "A"}, "index: there is no column 'A'"),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "not a known text encoding"),
        ("a,b\n1,2\n", {"decimal": ",", "thousands": ","}, "must differ"),
        ("a,b\n1,2\n", {"separator": ";;"}, "one punctuation mark"),
        ("é,b\n".encode() + b"\xe9,2\n", {}, "Line 2 is not valid UTF-8.*encoding="),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "cannot be read as xls"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), {}, "encrypted"),
        (CLEAN, {"codes": True}, "codes= does not apply to text files"),
    ],
)
def test_errors_name_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_only_local_files_are_read(tmp_path):
    path = tmp_path / "data.csv"
    with pytest.raises(ValueError, match=r"Cannot read .*data\.csv"):
        read_file(path)
    path.write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match="is a URL"):
        read_file(path.as_uri())
