"""A long file goes to pandas' parser in blocks, and gives what reading cell by cell gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.files import damaged
from ginicov._files import delimited, plain
from tests.files.tables import numbers

N = 330
VALUES = [[i * i % 101 / 8, i % 7 or np.nan] for i in range(N)]
TOTAL = "All,{},{}".format(*np.nansum(VALUES, axis=0))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(plain, "_BLOCK", 1)
    monkeypatch.setattr(plain, "_BLOCK_LINES", 25)


def long_file(separator=",", extra=None, at=N):
    lines = [f"r{i};{x};{i % 7 or 'NA'}" for i, (x, _) in enumerate(VALUES)]
    lines = [line.replace(".", ",") if separator == ";" else line for line in lines]
    lines = [line.replace(";", separator) for line in ["Title", "id;x;k", *lines]]
    lines[at + 2 : at + 2] = [] if extra is None else [extra]
    return "\n".join(lines) + "\n"


@pytest.fixture
def outcomes(read, monkeypatch):
    def outcome(text):
        try:
            found = read(text)
        except ValueError as error:
            return str(error)
        return found.frame.to_csv(), found.text, found.problems, found.notes

    def outcomes(text):
        in_blocks = outcome(text)
        with monkeypatch.context() as patch:
            patch.setattr(plain, "_HEAD_LINES", 10**9)
            return in_blocks, outcome(text)

    return outcomes


@pytest.mark.parametrize(
    ("separator", "extra", "at"),
    [
        *((separator, None, N) for separator in ",;\t "),
        (",", "\nSource: x, y", N),
        (",", TOTAL, N),
        (",", TOTAL, 0),
        (",", "# checked", 240),
        (",", "\nid,x,k\na,1,2\nb,3,4", N),
    ],
)
def test_the_body_is_not_split_cell_by_cell(read, monkeypatch, separator, extra, at):
    rows, lines = delimited.Splitter.rows, []

    def watch(self, text, first=1, *, strict=True):
        lines.append(text.count("\n") * strict)
        return rows(self, text, first, strict=strict)

    monkeypatch.setattr(delimited.Splitter, "rows", watch)
    contents = read(long_file(separator, extra, at))
    assert sum(lines) < N - 60
    assert_array_equal(numbers(contents), VALUES)
    assert list(contents.frame.index) == [f"r{i}" for i in range(N)]


@pytest.mark.parametrize("at", [240, N])
@pytest.mark.parametrize(
    ("separator", "extra"),
    [(",", "z,1"), (",", "z,1,2,3"), (",", "z,1,oops"), (",", "z,1,TRUE"), (",", ",,"),
     (",", '"y, z","1,234.5",2'), (",", "\nSource: x"), (",", "r0,1,2"), (",", '"z,1,2'),
     (";", "z;1.5;2"), (";", "z;1.234;2"), ("\t", "z\t1,5\t2"), (",", TOTAL), (",", "z,1_0,2"),
     (",", 'z,"1"2,3'), (",", '"y\nz",1,2'), (",", "z,#REF!,2"), (",", "\nid,x,k"), (",", "z,5%,1"),
     (",", 'z,1,"2,5"'), (",", "z,$5,1"), (",", "z,inf,-nan"), (",", "z,1,2,"), (" ", "z 1")],
)  # fmt: skip
def test_a_fault_far_down_is_treated_as_in_a_short_file(outcomes, separator, extra, at):
    in_blocks, whole = outcomes(long_file(separator, extra, at))
    assert in_blocks == whole


def test_random_damage_far_down(outcomes):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        text = long_file(",;\t"[seed % 3]).encode()
        cut = text.index(b"r205")
        in_blocks, whole = outcomes(text[:cut] + damaged(text[cut:], rng))
        assert in_blocks == whole, seed
