"""The command, run in this process except where the process itself is under test."""

import html
import io
import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from ginicov._cli.arguments import ESTIMATORS


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_t(5, (30, 3)), columns=["a", "b", "größe (cm)"])
    frame.iloc[4, 0] = np.nan
    return frame


@pytest.fixture
def path(df, tmp_path):
    path = tmp_path / "data.csv"
    df.assign(name=[f"n{i}" for i in range(30)], g=list("uvw") * 10).to_csv(path, index=False)
    return path


def test_summary_and_notes(run, path):
    status, out, err = run(path)
    assert status == 0
    assert "Gini" in out
    assert "größe (cm)" in out
    assert err.splitlines() == [
        "ginicov: note: Rows are labelled by 'name'.",
        "ginicov: note: Left out as text, dates or categories: 'g'.",
        "ginicov: note: Dropped 1 of 30 rows for missing values in 'a'.",
    ]


def test_json_of_the_sample_covariance(run, path, df):
    result = json.loads(run(path, "--json", "--estimator", "sample")[1])
    assert list(result)[:7] == ["format", "columns", "nobs", "n_dropped", "cov", "corr", "location"]
    assert (result["format"], result["nobs"], result["n_dropped"]) == (1, 29, 1)
    assert result["columns"] == list(df.columns)
    assert_allclose(result["cov"], df.dropna().cov())
    assert_allclose(result["corr"], df.dropna().corr())
    assert_allclose(result["location"], df.dropna().mean())


def test_each_estimator_is_the_library_s(run, path, df):
    models = {
        "gini": gcov.GiniCov(df),
        "gini-nonaffine": gcov.GiniCov(df, affine=False),
        "kotz": gcov.KotzCov(df),
        "tyler": gcov.TylerCov(df),
        "duembgen": gcov.DuembgenCov(df),
        "sign": gcov.SignCov(df),
        "symmetrized-sign": gcov.SignCov(df, symmetrized=True),
        "rank": gcov.RankCov(df),
        "modified-rank": gcov.ModifiedRankCov(df),
        "zonoid": gcov.ZonoidCov(df),
        "sample": gcov.SampleCov(df),
    }
    assert list(models) == list(ESTIMATORS)[:-1]
    for name, model in models.items():
        assert_allclose(
            json.loads(run(path, "--json", "--estimator", name)[1])["cov"], model.fit().cov
        )


def test_formula_sees_text_only_through_c(run, path):
    result = json.loads(run(path, "--json", "--formula", "~ . - a + C(g) + np.abs(b)")[1])
    assert result["columns"] == ["b", "größe (cm)", "C(g)[T.v]", "C(g)[T.w]", "np.abs(b)"]
    assert result["n_dropped"] == 0


def test_standard_input_with_frequencies(run, monkeypatch):
    text = "x;y;n\n1,5;2;2\n3;1;1\n4;7,5;3\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    out = run("-", "--json", "--freq-weights", "n", "--estimator", "sample")[1]
    assert_allclose(json.loads(out)["cov"], np.cov([[1.5, 3, 4], [2, 1, 7.5]], fweights=[2, 1, 3]))


def test_a_stray_cell_is_an_error_only_in_a_column_that_is_used(run, path):
    path.write_text("a,b,c\n1,2,3\n2,1,oops\n4,5,1\n7,3,2\n")
    status, out, err = run(path)
    assert (status, out) == (1, "")
    assert "Column 'c', line 3: 'oops' is not a number" in err
    assert run(path, "--formula", "~ a + b", "--json")[::2] == (0, "")


def test_demo(run):
    assert "murder" in run("--demo")[1]
    result = json.loads(run("--demo", "--json", "--formula", "murder + np.log(poverty)")[1])
    assert (result["nobs"], result["columns"]) == (51, ["murder", "np.log(poverty)"])


def test_html_has_the_file_s_name_and_the_notes(run, path):
    out = path.with_name("report.html")
    status, printed, err = run(path, "--html", out, "--json", "--formula", "~ a")
    assert (status, json.loads(printed)["nobs"]) == (0, 29)
    assert err.splitlines()[-1] == f"ginicov: note: Wrote the report to {out}."
    page = html.unescape(out.read_text("utf-8"))
    assert "<title>data.csv</title>" in page
    assert "Rows are labelled by 'name'." in page
    assert "Dropped for a missing value:</strong> n4." in page
    assert sorted(os.listdir(path.parent)) == ["data.csv", "report.html"]


def test_a_report_that_fails_leaves_the_old_one(run, path, monkeypatch):
    def fail(*_, **__):
        raise KeyboardInterrupt

    out = path.with_name("report.html")
    out.write_text("old")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert run(path, "--html", out) == (130, "", "ginicov: error: interrupted\n")
    assert (out.read_text(), len(os.listdir(path.parent))) == ("old", 2)


def test_help_and_version(run):
    assert "examples:\n  ginicov --demo" in run("--help")[1]
    assert run("--version") == (0, f"ginicov {gcov.__version__}\n", "")


@pytest.mark.parametrize(
    ("args", "status", "message"),
    [
        ([], 2, "required"),
        (["data.csv", "--demo"], 2, "not allowed"),
        (["data.csv", "--estimator", "ogk"], 2, "invalid choice"),
        (["nowhere.csv"], 1, "Cannot read nowhere.csv"),
        (["."], 1, "Cannot read ."),
        (["--demo", "--header", "0"], 1, "--header does not apply"),
        (["data.csv", "--separator", "tab"], 1, "No column holds numbers"),
        (["data.csv", "--weights", "b"], 1, "must not be negative"),
        (["data.csv", "--formula", "a ~ b", "--estimator", "kotz"], 1, "cannot be adjusted"),
        (["data.csv", "--formula", "a + g"], 1, "C()"),
        (["data.csv", "--formula", "a + (b"], 1, "cannot be parsed"),
        (["data.csv", "--formula", "a + I(2 * a)", "--html", "out.html"], 1, "gini-nonaffine"),
        (["data.csv", "--html", "data.csv"], 1, "is the data file"),
        (["data.csv", "--html", "no/out.html"], 1, "does not exist"),
    ],
)
def test_failure_ends_in_one_line_and_writes_nothing(run, path, monkeypatch, args, status, message):
    monkeypatch.chdir(path.parent)
    before = path.read_bytes()
    found, out, err = run(*args)
    *notes, last = err.splitlines()
    assert (found, out) == (status, "")
    assert all(line.startswith("ginicov: note: ") for line in notes)
    assert last.startswith("ginicov: error: ")
    assert message in last
    assert (os.listdir(), path.read_bytes()) == (["data.csv"], before)


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError("too\nbig"), 1, "MemoryError: too big"),
    ],
)
def test_no_traceback(run, path, monkeypatch, error, status, line):
    def fail(self):
        raise error

    monkeypatch.setattr(gcov.GiniCov, "fit", fail)
    found, out, err = run(path)
    assert (found, out, err.splitlines()[-1]) == (status, "", f"ginicov: error: {line}")
    assert "Traceback" not in err


def test_warnings_are_plain_lines(run, path, monkeypatch):
    fit = gcov.GiniCov.fit

    def warn_and_fit(self):
        for _ in range(2):
            warnings.warn("Not converged.", gcov.ConvergenceWarning, stacklevel=1)
        return fit(self)

    monkeypatch.setattr(gcov.GiniCov, "fit", warn_and_fit)
    status, _, err = run(path, "--json")
    assert (status, err.splitlines()[3:]) == (0, ["ginicov: warning: Not converged."])


def test_a_terminal_without_the_letters(run, path, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert run(path)[0] == 0
    assert rb"gr\xf6\xdfe" in terminal.buffer.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no broken-pipe signal")
def test_a_closed_pipe_is_quiet_and_formulaic_waits_for_a_formula(path, df):
    df.dropna().to_csv(path, index=False)
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-X", "importtime", "-m", "ginicov", str(path), "--json"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    said = [line for line in done.stderr.splitlines() if not line.startswith(b"import time:")]
    assert (done.returncode, said) == (141, [])
    assert b"formulaic" not in done.stderr
