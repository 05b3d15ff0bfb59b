"""Archives, workbooks, and the files of statistical packages."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from benchmarks.files import damaged, outcome, seed_files, zipped
from ginicov._files import FileOptions, read_file, source
from tests.files.tables import CLEAN, VALUES, as_book, as_bytes, as_xlsx, assert_clean

pyreadstat = pytest.importorskip("pyreadstat")
FRAME = pd.DataFrame(VALUES, columns=["a", "b"])


@pytest.mark.parametrize(
    "pack",
    [bz2.compress, lzma.compress, lambda raw: zipped({"d/": "", "d/t": raw, "__MACOSX/._t": "x"})],
    ids=["bz2", "xz", "zip"],
)
def test_compressed_files(read, pack):
    assert_clean(read(pack(CLEAN.encode())))
    assert_clean(read(pack(as_xlsx(CLEAN))))
    with pytest.raises(ValueError, match="cannot be read as"):
        read(pack(CLEAN.encode())[:-30])


def test_a_zip_must_hold_one_table(read):
    assert_clean(read(zipped({"README.txt": "Hello", "t.CSV": CLEAN})), "Read 't.CSV'")
    with pytest.raises(ValueError, match=r"holds 'a\.csv' and 'b\.csv'"):
        read(zipped({"a.csv": CLEAN, "b.csv": CLEAN}))
    with pytest.raises(ValueError, match="holds no file"):
        read(zipped({}))
    with pytest.raises(ValueError, match="cannot be read as ods"):
        read(zipped({"mimetype": "", "content.xml": ""}))


def test_unpacking_has_limits(read, monkeypatch):
    monkeypatch.setattr(source, "_ALWAYS_UNPACKED", 1 << 20)
    zeros = b"0" * (3 << 20)
    for raw in (gzip.compress(zeros), zipped({"a": zeros}), zipped({"[Content_Types].xml": zeros})):
        with pytest.raises(ValueError, match="unpacks to more than 1 MB"):
            read(raw)
    raw = CLEAN.encode()
    for _ in range(4):
        raw = gzip.compress(raw)
    with pytest.raises(ValueError, match="archive within archives"):
        read(raw)


@pytest.mark.parametrize(
    ("writer", "options"),
    [
        ("write_sav", {}),
        ("write_sav", {"compress": True}),
        ("write_por", {}),
        ("write_xport", {"file_format_version": 5}),
        ("write_xport", {"file_format_version": 8}),
    ],
)
def test_spss_and_sas(tmp_path, writer, options):
    frame = FRAME.assign(c=[0, 1, 0, np.nan, 2, 0], k=list("ABCDEF")).rename(columns=str.upper)
    getattr(pyreadstat, writer)(frame, str(tmp_path / "data"), **options)
    contents = read_file(tmp_path / "data")
    np.testing.assert_allclose(contents.frame[["A", "B", "C"]], frame[["A", "B", "C"]], rtol=1e-14)
    assert list(contents.frame.index) == list("ABCDEF")


def test_a_sas7bdat_file_goes_to_its_reader(read):
    """No open library writes this format."""
    with pytest.raises(ValueError, match="cannot be read as SAS:"):
        read(bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011") + bytes(300))


@pytest.mark.parametrize("kind", ["Stata", "Stata with shared labels", "SPSS"])
def test_value_labels(tmp_path, kind):
    frame = FRAME.assign(age=[31, 45, 99, 52, 28, 60], vote=[1, 2, 3, 1, 2, 3])
    labels = {"age": {99: "Refused"}, "vote": {1: "Yes", 2: "Other", 3: "Other"}}
    path = tmp_path / "data"
    if kind == "Stata":
        frame.to_stata(path, value_labels=labels, write_index=False)
    else:
        # ReadStat names a set of labels otherwise than its variable.
        write = pyreadstat.write_sav if kind == "SPSS" else pyreadstat.write_dta
        write(frame, str(path), variable_value_labels=labels)
    contents = read_file(path)
    assert contents.text == ["vote"]
    assert list(contents.frame["vote"]) == ["Yes", "Other", "Other"] * 2
    assert list(contents.frame["age"]) == list(frame["age"])
    assert re.search("99 is 'Refused'.* na=99", contents.cautions["age"])
    followed = read_file(path, FileOptions(na=["99"]))
    assert (followed.frame["age"].count(), followed.cautions) == (5, {})


def test_what_spss_declares_missing_is_missing(tmp_path):
    frame = pd.concat([FRAME, pd.DataFrame({"a": [-9.0], "b": [1.0]})])
    pyreadstat.write_sav(frame, str(tmp_path / "data"), missing_ranges={"a": [-9]})
    assert_clean(read_file(tmp_path / "data"))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 3, 9, 1, 2, 5], name="id"),
        pd.RangeIndex(6, name="id"),
        pd.date_range("2024-01-01", periods=6, name="id"),
        pd.MultiIndex.from_product([["x", "y"], [1, 2, 3]], names=["firm", "id"]),
    ],
)
def test_a_named_index_labels_the_rows(read, index):
    raw = FRAME.assign(name=list("ABCDEF")).set_axis(index).to_parquet()
    contents = read(raw)
    assert_clean(contents)
    assert (list(contents.frame.index), contents.labels) == (list(index), list(index.names))
    assert list(read(raw, index="id").frame.index) == list(index.get_level_values("id"))


def test_a_parquet_folder(tmp_path):
    FRAME.assign(part=[1, 1, 1, 2, 2, 2]).to_parquet(tmp_path, partition_cols=["part"])
    (tmp_path / "_SUCCESS").touch()
    contents = read_file(tmp_path)
    assert_clean(contents)
    assert contents.text == ["part"]


def test_a_column_that_the_first_part_lacks_is_not_lost(tmp_path):
    FRAME[["a"]].to_parquet(tmp_path / "0.parquet")
    FRAME.to_parquet(tmp_path / "1.parquet")
    assert_clean(read_file(tmp_path))


def test_a_code_in_single_precision(read):
    frame = pd.DataFrame({"a": [1, -99.99, 2, 7]}, dtype="float32")
    assert read(frame.to_parquet(), na=["-99.99"]).frame["a"].count() == 3


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets_are_passed_over_unless_named(read, state):
    book = as_book(CLEAN)
    lookup = book.create_sheet("lookup")
    for row in (["x"], [1], [5]):
        lookup.append(row)
    lookup.sheet_state = state
    assert_clean(read(as_bytes(book)))
    assert list(read(as_bytes(book), sheet="lookup").frame["x"]) == [1, 5]


def with_sheet_changed(raw, old, new):
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    members[name], count = re.subn(old, new, members[name])
    assert count == 1
    return zipped(members)


def test_formulas_need_a_stored_value(read):
    raw = as_xlsx(CLEAN.replace("2.9", "=1.9+1"))
    empty = rb"<v ?/>|<v></v>"
    for uncalculated in (raw, with_sheet_changed(raw, empty, b"<v>0</v>")):
        with pytest.raises(ValueError, match=r"1 formula with no stored value, .* B3\. Open"):
            read(uncalculated)
    assert_clean(read(with_sheet_changed(raw, empty, b"<v>2.9</v>")))
    raw = as_xlsx(CLEAN + "G,=T(1),1\n")
    assert_clean(read(with_sheet_changed(raw, b'<c r="B8"', b'<c r="B8" t="str"')))


def test_the_size_that_a_sheet_declares_is_not_believed(read):
    assert_clean(read(with_sheet_changed(as_xlsx(CLEAN), b'ref="A1:C7"', b'ref="A1:B3"')))
    with pytest.raises(ValueError, match="too large"):
        read(with_sheet_changed(as_xlsx(CLEAN), b'<row r="7"', b'<row r="7000000000"'))


@pytest.mark.parametrize(
    ("name", "start", "warns"),
    [("Date", 45000, True), ("orderDate", 45000.5, True), ("Kaufdatum", 20240101, True),
     ("fecha_alta", 1.7e9, True), ("日期", 45000, True), ("income", 45000, False),
     ("candidates", 45000, False), ("update", 45000, False), ("date", 1, False)],
)  # fmt: skip
def test_dates_stored_as_numbers(read, name, start, warns):
    text = FRAME.assign(**{name: start + np.arange(6)}).to_csv(index=False)
    assert (f"index={name!r}" in read(text).cautions.get(name, "")) == warns
    assert read(text, index=name).cautions == {}


def test_damaged_files_give_a_result_or_a_clear_error(tmp_path):
    """`benchmarks.files fuzz` tries many more, under caps on time and memory.

    ReadStat's files are only cut short here: a wrong byte in the description of a variable can
    crash that library, and only the benchmark reads in a process of its own.
    """
    found, rng = set(), np.random.default_rng(0)
    for kind, raw in seed_files(tmp_path).items():
        if kind in ("xls", "ods") and sys.version_info < (3, 11):
            continue  # The last python-calamine for that version aborts on some.
        for _ in range(10):
            is_readstat = kind in ("sav", "por", "xpt")
            spoilt = raw[: rng.integers(len(raw))] if is_readstat else damaged(raw, rng)
            (tmp_path / "x").write_bytes(spoilt)
            found.add(outcome(tmp_path / "x"))
    assert found == {"read", "refused"}
