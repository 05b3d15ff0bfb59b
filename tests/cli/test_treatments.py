"""The flags for awkward data, and that the advice in messages works when it is followed."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.definitions import skewed


@pytest.fixture
def frame():
    frame = pd.DataFrame(skewed(120, 3), columns=list("abc"))
    frame.loc[::15, "b"] = np.nan
    return frame.assign(firm=[f"f{k // 4}" for k in range(120)])


@pytest.fixture
def path(frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


@pytest.mark.parametrize(
    ("flags", "model", "options", "settings"),
    [
        ("--resistant --impute", gcov.GiniCov, {"resistant": True, "missing": "impute"}, {}),
        ("--shrinkage", gcov.GiniCov, {"shrinkage": "auto"}, {}),
        ("--shrinkage 0.5 --estimator sample", gcov.SampleCov, {"shrinkage": 0.5}, {}),
        ("--estimator mcd", gcov.MCDCov, {}, {}),
        ("--hac", gcov.GiniCov, {}, {"cov_type": "HAC"}),
        ("--cluster firm", gcov.GiniCov, {}, {"cov_type": "cluster"}),
    ],
)
def test_a_flag_is_the_librarys_option(run, path, frame, flags, model, options, settings):
    if "cluster" in flags:
        settings = settings | {"cov_kwds": {"groups": frame.firm}}
    expected, saved = model(frame[list("abc")], **options).fit(**settings), path.with_name("fit")
    status, out, _ = run(path, *flags.split(), "--json", "--save", saved)
    found = json.loads(out)
    assert (status, found["format"], found["n_set_aside"]) == (0, 1, expected.n_set_aside)
    assert_allclose(found["cov"], expected.cov)
    assert str(gcov.load(saved).summary()) == str(expected.summary())
    if settings:
        assert_allclose(found["std_errors"]["corr"], expected.std_errors("corr"))


def test_by(run, path, frame):
    frame = frame.assign(
        firm=np.where(frame.index < 2, "tiny", np.where(frame.index % 2, "x", "y"))
    )
    frame.to_csv(path, index=False)
    status, out, err = run(path, "--by", "firm", "--json")
    groups = json.loads(out)["groups"]
    assert (status, list(groups)) == (0, ["x", "y"])
    assert_allclose(
        groups["x"]["cov"], gcov.gini_cov(frame[frame.firm == "x"][list("abc")], missing="drop")
    )
    assert "Group 'tiny' cannot be fitted" in err
    assert "firm = y" in run(path, "--by", "firm")[1]


def spoilt():
    x = pd.DataFrame(skewed(60, 3), columns=list("abc"))
    tied = x.assign(a=np.where(x.index < 50, 0, x.a))
    return {
        "wide": (pd.DataFrame(skewed(8, 12)).add_prefix("v"), "", 2),
        "collinear": (x.assign(d=x.a + x.b), "", 3),
        "code": (x.mask(np.arange(180).reshape(60, 3) % 40 == 0, -99.99), "", 1),
        "gaps": (x.mask(np.arange(180).reshape(60, 3) % 10 == 0), "", 1),
        "ties": (tied, "--estimator duembgen", 1),
        "flat subset": (tied, "--estimator mcd", 1),
        "not affine": (x, "--resistant --estimator sign", 1),
    }


@pytest.mark.parametrize("case", spoilt())
def test_each_way_out_works(run, tmp_path, case):
    frame, flags, count = spoilt()[case]
    frame.to_csv(path := tmp_path / "data.csv", index=False)
    said = run(path, *flags.split())[2].splitlines()[-1]
    assert not re.search(r"Cov\b|\(data|\b[a-z_]+='", said)
    flag = r"--(?:estimator [\w-]+|[\w-]+(?:=-?\d[\d.]*\d)?)"
    ways = re.findall(rf"{flag}(?: with {flag})?", said.split(". ", 1)[1])
    assert len(ways) == count
    for way in ways:
        status, _, err = run(path, *flags.split(), *shlex.split(way.replace(" with", "")))
        assert (status, said in err) == (0, False)


@pytest.mark.parametrize("case", ["wide", "collinear"])
def test_each_way_out_works_in_python(case):
    with pytest.raises(ValueError, match=r"shrinkage='auto'.*affine=False"):
        gcov.gini_cov(frame := spoilt()[case][0])
    for options in ({"shrinkage": "auto"}, {"affine": False}):
        assert len(gcov.gini_cov(frame, **options)) == frame.shape[1]


@pytest.mark.parametrize(
    "function",
    [
        gcov.gini_cov,
        gcov.gini_mean_difference,
        gcov.spatial_median,
        gcov.spatial_rank,
        gcov.spatial_sign,
    ],
)
def test_the_functions_take_the_option_that_they_advise(function, frame):
    with pytest.raises(ValueError, match="pass missing='drop'"):
        function(data := frame[list("abc")])
    assert_allclose(function(data, missing="drop"), function(data.dropna()))


def test_one_line_selects_the_outliers_when_rows_were_dropped(frame):
    data = frame[list("abc")].set_axis(np.arange(120) // 2)
    res = gcov.GiniCov(data).fit()
    assert_allclose(data[res.is_outlier()], data.dropna()[res.outliers()["outlier"].to_numpy()])
    assert res.is_outlier().any()


def test_read_gives_the_commands_table_and_its_notes_as_warnings(tmp_path):
    (path := tmp_path / "data.csv").write_text(
        "Umsatz\n\nTag;a;b\n2024-01-01;1,5;2\n2024-01-02;2,25;7\n2024-01-03;-99;4\n2024-01-04;8,5;1\n"
    )
    with pytest.warns(gcov.DataWarning, match="Skipped 1 line above"):
        found = gcov.read(path, na=-99)
    assert found.index.equals(pd.date_range("2024-01-01", periods=4))
    assert_allclose(found, [[1.5, 2], [2.25, 7], [np.nan, 4], [8.5, 1]])
    path.write_text("a,b\n1,2\n3,x\n5,6\n")
    with pytest.raises(ValueError, match=r"line 3.*na='x'"):
        gcov.read(path)
