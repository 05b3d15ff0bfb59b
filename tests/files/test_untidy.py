"""Rows of codes, legends, repeated names, marked numbers, older workbooks and labelled surveys."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import ginicov as gcov
from ginicov._files import FileOptions, plain, read_file, workbook
from tests.files.tables import CLEAN, ROWS, as_ods, as_xls, as_xlsx, assert_clean, numbers

X = np.random.default_rng(0).normal([100, 6, 40], [2, 0.5, 0.4], (24, 3)).round(1)
MONTHS = pd.date_range("2020-01-01", periods=24, freq="MS")
LABELS = {
    "ISO": MONTHS.strftime("%Y-%m-%d"),
    "American": MONTHS.strftime("%m/%d/%Y"),
    "German": MONTHS.strftime("%d.%m.%Y"),
    "month names": MONTHS.strftime("%b-%y"),
    "quarters": [f"{2000 + k // 4}Q{k % 4 + 1}" for k in range(24)],
    "years": range(2000, 2024),
}
SAMPLES = [f"S{k}" for k in range(24)]


def table(labels, above="", below="", x=X):
    body = pd.DataFrame(x, index=labels).to_csv(header=False, lineterminator="\n")
    return f"when,a,b,c\n{above}{body}{below}"


def values(contents):
    return numbers(contents)[["a", "b", "c"]]


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize(
    ("above", "below", "named"),
    [
        ("Code:,5,2,1\n", "", "1 row with a label of another type than all the others: line 2"),
        ("factors,1,0,1\ntransform,5,2,1\n", "", "line 2, 'factors'; line 3, 'transform'"),
        ("", "YTD,3.5,-1.2,0.4\n", "line 26, 'YTD'"),
    ],
)
def test_a_word_among_dates_labels_no_observation(read, kind, above, below, named):
    contents = read(table(LABELS[kind], above, below))
    assert_array_equal(values(contents), X)
    (note,) = contents.notes
    assert note.startswith("Skipped")
    assert named in note


def test_a_row_of_codes_in_other_tables(read, monkeypatch):
    text = table(LABELS["ISO"], "Code:,5,2,1\n")
    assert_array_equal(values(read(as_xlsx(text))), X)
    reverse = "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines())
    assert_array_equal(values(read(reverse)), X)
    assert len(read(text, keep_totals=True).frame) == 25
    assert_array_equal(values(read(table(SAMPLES, "Points possible:,100,10,50\n"))), X)
    total = "Total," + ",".join(f"{value:.1f}" for value in X.sum(axis=0)) + "\n"
    contents = read(text + total)
    assert_array_equal(values(contents), X)
    assert [note.split()[0] for note in contents.notes] == ["Skipped", "Skipped"]
    monkeypatch.setattr(plain, "_BLOCK", 1000)
    long = np.tile(X, (40, 1))
    years = np.arange(len(long)) // 12 + 1940
    assert_array_equal(values(read(table(years, "Code:,5,2,1\n", "Last,1,2,3\n", long))), long)


@pytest.mark.parametrize(
    ("labels", "row"),
    [
        (SAMPLES, "Control,99,6,40\n"),
        (LABELS["ISO"], ",5,2,1\n"),
        (LABELS["ISO"], "Code 1,5,2,1\n"),
    ],
)
def test_a_label_that_may_be_an_observation_is_kept_with_a_note(read, labels, row):
    contents = read(table(labels, row))
    assert len(contents.frame) == 25
    assert contents.notes[0].startswith("Kept 1 row with a label of another type")


@pytest.mark.parametrize(
    "labels",
    [
        [*LABELS["ISO"][:-1], "2021-12-01 (p)"],
        [*LABELS["ISO"][:9], "unknown", *LABELS["ISO"][10:]],
        ["undated", *LABELS["ISO"][1:9], "undated", *LABELS["ISO"][10:]],
        ["", *SAMPLES[1:9], "", *SAMPLES[10:]],
        ["3M", *"abcdefghijklmnopqrstuvw"],
        [np.nan, *X[1:, 0]],
    ],
)
def test_other_odd_labels_get_no_note(read, labels):
    contents = read(table(labels))
    assert_array_equal(values(contents), X)
    assert contents.notes == []


@pytest.mark.parametrize(
    "preamble",
    [
        "Series download\nStatistics office\n\na,Index of output,monthly\n\nFrequency: monthly\n",
        "name,meaning,unit\na,output,index\nb,hours,week\n\n",
        "Values come from a gauge, or a model, or both, and are rounded, mostly.\n",
    ],
)
@pytest.mark.parametrize("saved_as", [str, as_xlsx])
def test_a_legend_above_the_table(read, preamble, saved_as):
    contents = read(saved_as(preamble + "\n" * (saved_as is as_xlsx) + CLEAN))
    assert_clean(contents, "above the table")


def test_serial_numbers_of_months_get_a_warning(read):
    assert "month" in read(table(range(43831, 44551, 30)).replace("when", "month")).cautions


def test_a_legend_above_one_series(read):
    rows = "".join(f"{day:%F},{value}\n" for day, value in zip(MONTHS, X[:, 0], strict=True))
    contents = read(as_xlsx(f"Download\n\nOUT,Index of output\n\nMonthly\ndate,OUT\n{rows}"))
    assert_array_equal(numbers(contents)["OUT"], X[:, 0])


@pytest.mark.parametrize("units", ["", "    degC  mm\n"])
def test_prose_above_columns_that_spaces_separate(read, units):
    prose = "Hill station\nValues come from a gauge and those with a star are estimates.\n"
    assert_clean(read(f"{prose}k a b\n{units}{ROWS.replace(',', ' ')}"), "above the table")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("when,Price,Yield,Price", ["Price", "Yield", "Price.1"]),
        ("when,x,x,x", ["x", "x.1", "x.2"]),
        ("when,x,x,x.1", ["x", "x.2", "x.1"]),
    ],
)
def test_repeated_names_are_numbered(read, header, names):
    contents = read(table(SAMPLES).replace("when,a,b,c", header))
    assert_array_equal(numbers(contents)[names], X)
    assert "repeats names" in contents.notes[0]


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        ("0.35 1.30- 0.54-", [0.35, -1.3, -0.54], "2 numbers in 'a' as negative"),
        ("1.234,50- 7,25 3,00-", [-1234.5, 7.25, -3], "as negative"),
        ("$5.00- $7.10 $2.00", [-5, 7.1, 2], "as negative"),
        ("97.7# 99.2* 101.0", [97.7, 99.2, 101], "2 flagged numbers in 'a' without the flag"),
        ("-0.31** 0.05*** 0.2*", [-0.31, 0.05, 0.2], "3 flagged"),
        ("5.1 5.3p 4.9(r)", [5.1, 5.3, 4.9], "without the flag"),
        ("5.1% 5.3%[e] 4.9%†", [5.1, 5.3, 4.9], "without the flag"),
    ],
)
def test_marked_numbers_keep_their_values(read, cells, expected, note):
    rows = "".join(f"{k}\t{cell}\n" for k, cell in zip("ABC", cells.split(), strict=True))
    contents = read(f"k\ta\n{rows}")
    assert numbers(contents)["a"].tolist() == expected
    assert note in " ".join(contents.notes)


@pytest.mark.parametrize("separator", ";\t")
def test_one_column_with_decimal_commas_beside_its_labels(read, separator):
    contents = read("k;a\nA;1,5\nB;2,25\nC;7,1\n".replace(";", separator))
    assert (numbers(contents)["a"].tolist(), contents.notes) == ([1.5, 2.25, 7.1], [])


@pytest.mark.parametrize(
    "header", ["year,i3,inf,gdp", "year,1p,2p,3p", "year,mean,sd,97.5%", "1970,1980,1985,1986"]
)
def test_names_that_look_like_numbers(read, header):
    contents = read(table(LABELS["years"]).replace("when,a,b,c", header))
    assert list(contents.frame) == header.split(",")
    assert_array_equal(contents.frame.iloc[:, 1:], X)


def test_flags_within_a_long_file(read, monkeypatch):
    monkeypatch.setattr(plain, "_BLOCK", 1000)
    long = np.tile(X, (40, 1))
    cells = long.astype(str).astype(object)
    cells[500, 0] += "*"
    cells[600, 1] += "-"
    long[600, 1] *= -1
    assert_array_equal(values(read(table([f"S{k}" for k in range(960)], x=cells))), long)


def test_bands_of_age_are_not_negative(read):
    assert read("age,b\n50-,1\n55-,5\n60+,2\n").text == ["age"]
    assert numbers(read("a,b\n50-,1\n55,5\n60-,2\n"))["a"].tolist() == [-50, 55, -60]


def test_two_decimal_marks_in_one_file_get_a_note(read):
    contents = read('a,source\n1.5,"14,15"\n2.25,3\n7.1,"18,19"\n')
    assert "decimal comma in 'source', though 'a' has a decimal point" in contents.notes[0]


def test_the_ends_of_a_sorted_table_are_no_summary(read):
    x = np.sort(np.random.default_rng(0).normal(size=(300, 3)), axis=0).round(4)
    contents = read(table(["child"] * 600, x=x.repeat(2, axis=0)))
    assert (len(contents.frame), contents.notes) == (600, [])
    extremes = "".join(f"x,{','.join(map(str, row))}\n" for row in x[[0, -1]])
    assert len(read(table(["child"] * 300, below=extremes, x=x[np.r_[150:300, :150]])).frame) == 300


def test_letters_that_are_no_flags(read):
    assert read("a,b\n720p,1\n1080p,5\n480p,2\n").text == ["a"]
    for cell in ("12k", "<0.5", "50p"):
        (problem,) = read(f"a,b\n£1.5,1\n{cell},5\n£2.5,2\n£3.1,7\n").problems.values()
        assert repr(cell) in problem
        assert "na=" not in problem


@pytest.mark.parametrize("book", [as_xls, as_ods])
def test_older_and_open_workbooks(read, book, monkeypatch):
    assert_clean(read(book({"data": CLEAN})))
    assert_clean(read(book({"data": f"Title\n\n{CLEAN}\nSource: us\n"})), "from line 1: 'Title'")
    assert_clean(read(book({"data": f"Title\n\n{CLEAN}"}), header=3))
    assert_clean(read(book({"about": "Hello\n", "data": CLEAN})), "Read the sheet 'data'")
    two = {"old": CLEAN.replace("1.2", "7"), "new": CLEAN}
    assert_clean(read(book(two, hidden=["old"])))
    assert_clean(read(book(two), sheet="new"))
    with pytest.raises(ValueError, match="has the sheets 'old' and 'new'"):
        read(book(two))
    monkeypatch.setattr(workbook, "_MOST_CELLS", 10)
    with pytest.raises(ValueError, match="too large"):
        read(book({"data": CLEAN}))


def test_an_ods_formula_without_a_value_gets_a_note(read):
    assert_clean(read(as_ods({"data": CLEAN + "G,=A1,2.5\n"})), "formulas with no stored value")


@pytest.fixture(params=[pyreadstat.write_sav, pyreadstat.write_dta])
def survey(request, tmp_path):
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (20, 3))).add_prefix("q")
    answers.iloc[2, 1] = 9
    scale = {1: "Never", 2: "Sometimes", 3: "Often", 9: "Don't know"}
    labels = dict.fromkeys(answers, scale) | {"sex": {1: "F", 2: "M"}}
    path = tmp_path / "survey"
    request.param(answers.assign(sex=[1, 2] * 10), str(path), variable_value_labels=labels)
    return path, answers


def test_a_survey_whose_items_all_have_labels(survey):
    path, answers = survey
    with pytest.warns(gcov.DataWarning, match="as categories.*codes=True"):
        assert gcov.read(path)["q1"][2] == "Don't know"
    with pytest.warns(gcov.DataWarning, match="'q0', 'q1' and 'q2'.* 9 is .*na=9") as caught:
        frame = gcov.read(path, codes=True, text="sex")
    assert len(caught) == 1
    assert_array_equal(frame[answers.columns], answers)
    assert frame["sex"].tolist() == ["F", "M"] * 10


@pytest.mark.parametrize("na", ["9", "Don't know"])
def test_na_applies_to_labelled_values(survey, na):
    path, answers = survey
    frame = read_file(path, FileOptions(na=[na], codes=True)).frame
    assert_array_equal(frame[answers.columns], answers.replace(9, np.nan))
    column = read_file(path, FileOptions(na=[na])).frame["q1"]
    assert (list(column.cat.categories), column.count()) == (["Never", "Sometimes", "Often"], 19)


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "cp1252", "iso8859_15"])
def test_an_spss_file_takes_the_encodings_of_python(read, tmp_path, encoding):
    frame = pd.DataFrame({"town": ["K_ln", "Bonn"], "a": [1.5, 2.5]})
    pyreadstat.write_sav(frame, str(path := tmp_path / "towns"))
    raw = path.read_bytes().replace(b"K_ln", "Köln".encode("latin-1"))
    assert list(read(raw, encoding=encoding).frame.index) == ["Köln", "Bonn"]
    with pytest.raises(ValueError, match="cannot be read as SPSS"):
        read(raw, encoding="no such encoding")


def test_read_returns_the_numbers_under_typed_labels(saved):
    with pytest.warns(gcov.DataWarning, match="Skipped 1 row.*'Code:'"):
        frame = gcov.read(saved(table(LABELS["ISO"], "Code:,5,2,1\n")))
    assert_array_equal(frame, X)
    assert frame.index.tolist() == MONTHS.tolist()
    written = pd.DataFrame(X, index=range(5, 29)).add_prefix("v").assign(old=np.nan)
    with pytest.warns(gcov.DataWarning, match="Left out as empty: 'old'"):
        frame = gcov.read(saved(written.to_csv()))
    pd.testing.assert_frame_equal(frame, written.drop(columns="old"), check_index_type=False)
    with pytest.raises(ValueError, match="'12k' is not a number"):
        gcov.read(saved(CLEAN.replace("3.3", "12k")))


@pytest.mark.parametrize(
    "options", [{"sheet": 1}, {"decimal": ";"}, {"header": "1"}, {"header": -1}, {"codes": "yes"}]
)
def test_a_wrong_argument_is_named(saved, options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        gcov.read(saved(CLEAN), **options)
