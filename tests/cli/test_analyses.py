"""Groups, covariates, gross outliers, the suggestion, and the verdict on each row."""

import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov


@pytest.fixture(scope="module")
def birds():
    """Length and depth rise together within a species, and not over all of them."""
    rng = np.random.default_rng(0)
    kind, age = np.arange(150) % 3, rng.uniform(1, 9, 150)
    x = rng.multivariate_normal([40, 18, 200], [[4, 1.2, 2], [1.2, 1, 1], [2, 1, 9]], 150)
    x += np.outer(kind, [6, -3, 5]) + np.outer(age, [0.1, 0, 0.5])
    frame = pd.DataFrame(x, columns=["length", "depth", "wing"]).assign(age=age).round(2)
    frame.index = pd.Index([f"bird {k}" for k in range(150)], name="ring")
    return frame.assign(species=np.array(["adelie", "chinstrap", "gentoo"])[kind])


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def saved(frame, name="data.csv"):
        frame.to_csv(name, index=frame.index.name is not None)
        return name

    return saved


@pytest.fixture
def found(run):
    def found(*args):
        status, out, err = run(*args, "--json")
        assert status == 0, err
        return json.loads(out)

    return found


def test_groups_give_the_pooled_covariance(found, saved, birds):
    keys = found(saved(birds), "--groups", "species", "--estimator", "sample")
    numbers = birds.drop(columns="species").groupby(birds["species"])
    residuals = birds.drop(columns="species") - numbers.transform("mean")
    assert_allclose(keys["cov"], residuals.T @ residuals / (150 - 3))
    assert_allclose(keys["group_locations"]["gentoo"], numbers.mean().loc["gentoo"])
    assert (keys["format"], keys["within"]) == (1, "species")


@pytest.mark.parametrize("flags", [[], ["--formula", "~ ."]])
def test_a_column_of_numbers_gives_groups_and_no_variable(found, saved, birds, flags):
    frame = birds.assign(species=[1, 2, 3] * 49 + [1, 2, None])
    keys = found(saved(frame), "--groups", "species", *flags)
    assert (list(keys["group_locations"]), keys["n_dropped"]) == (["1", "2", "3"], 1)
    assert keys["columns"] == ["length", "depth", "wing", "age"]


@pytest.mark.parametrize("left", ["length + depth + wing", "."])
def test_a_two_sided_formula_is_least_squares_for_the_sample_covariance(found, saved, birds, left):
    keys = found(saved(birds), "--formula", f"{left} ~ age + species", "--estimator", "sample")
    design = np.c_[np.ones(150), birds["age"], pd.get_dummies(birds["species"], drop_first=True)]
    slopes = np.linalg.lstsq(design, birds.iloc[:, :3], rcond=None)[0]
    residuals = birds.iloc[:, :3] - design @ slopes
    assert_allclose(keys["cov"], residuals.T @ residuals / (150 - 4))
    regression = keys["regression"]
    assert_allclose(regression["params"][regression["terms"].index("age")], slopes[1])
    assert np.shape(regression["bse"]) == np.shape(regression["pvalues"]) == (4, 3)


def test_the_summary_shows_the_slopes(run, saved, birds):
    status, out, _ = run(saved(birds), "--formula", "length + wing ~ age", "--groups", "species")
    slopes = gcov.GiniCov.from_formula("length + wing ~ age", birds, groups="species").fit()
    assert status == 0
    shown = re.findall(r"^age +(\S+)", out, re.MULTILINE)
    assert_allclose(np.array(shown, float), slopes.regression.params.loc["age"], rtol=1e-3)


def spoilt(birds):
    frame = birds[birds["species"] == "adelie"].drop(columns="species")
    frame.loc["bird 9", "depth"] *= 10
    return frame


def test_gross_outliers(found, saved, birds):
    keys = found(saved(frame := spoilt(birds)), "--gross-outliers")
    assert (keys["n_set_aside"], keys["resistant"], keys["gross_outliers"]) == (1, True, True)
    assert_allclose(keys["corr"], gcov.GiniCov(frame.drop("bird 9")).fit().corr, atol=0.02)


def test_auto_finds_the_groups_and_prints_flags_that_give_the_same_fit(found, saved, birds):
    frame = birds.assign(id=range(150), total=birds["length"] + birds["depth"], site="A")
    keys = found(path := saved(frame), "--auto")
    assert (keys["within"], keys["columns"]) == ("species", ["length", "depth", "wing", "age"])
    assert any(note.startswith("Left out 'total'") for note in keys["notes"])
    (line,) = (note for note in keys["notes"] if note.startswith("--auto chose"))
    assert found(path, *shlex.split(line.partition(": ")[2]))["cov"] == keys["cov"]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {"gross_outliers": True}),
        ("--resistant", {"gross_outliers": False, "resistant": True}),
        ("--formula '~ length + wing'", {"gross_outliers": False, "columns": ["length", "wing"]}),
        ("--estimator sign", {"estimator": "sign", "gross_outliers": False}),
        ("--weights age", {"columns": ["length", "depth", "wing"]}),
        ("--estimator duembgen --hac", {"estimator": "duembgen", "cov_type": "HAC"}),
    ],
)
def test_other_flags_overrule_auto(found, saved, birds, flags, expected):
    keys = found(saved(spoilt(birds)), "--auto", *shlex.split(flags))
    assert {key: keys[key] for key in expected} == expected


def test_auto_takes_a_file_that_is_otherwise_refused(run, found, saved, birds):
    frame = birds.assign(clutch=["1", "2", "3+"] * 50)
    frame.iloc[::10, 2] = -999
    path = saved(frame)
    assert run(path)[0] == 1
    keys = found(path, "--auto")
    assert (keys["n_imputed"], keys["impute"]) == (15, True)
    assert "--auto leaves that column out" in keys["warnings"][0]


def test_auto_sorts_rows_that_are_alike_in_time(found, saved):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(400, 3))).ewm(alpha=0.25).mean().add_prefix("v")
    x.index = pd.date_range("2020", periods=400, name="day")
    keys = found(saved(x.sample(frac=1, random_state=0)), "--auto")
    assert_allclose(keys["std_errors"]["cov"], found(saved(x), "--hac")["std_errors"]["cov"], 1e-5)


def test_hac_on_a_panel_gets_a_warning_whose_advice_works(found, saved, birds):
    days = pd.date_range("2020", periods=50).tolist()
    path = saved(birds.reset_index(drop=True).assign(day=days * 3, blank=np.nan))
    assert re.search("as in a panel.*--cluster COLUMN", found(path, "--hac")["warnings"][0])
    assert found(path, "--cluster", "day")["warnings"] == []


def test_rows_names_the_wrong_cell(found, saved, birds):
    frame = spoilt(birds)
    frame.iloc[0, 0] = np.nan
    keys = found(saved(frame), "--gross-outliers", "--rows", "rows.csv")
    rows = pd.read_csv("rows.csv", index_col="ring")
    assert list(rows.index) == list(frame.index)
    worst = rows.loc["bird 9"]
    assert (worst["outlier"], worst["variable"]) == (True, "depth")
    assert worst["observed"] == pytest.approx(frame.loc["bird 9", "depth"])
    assert worst["expected"] == pytest.approx(birds.loc["bird 9", "depth"], abs=2)
    assert (keys["outliers"][0]["row"], keys["n_outliers"]) == ("bird 9", rows["outlier"].sum())


def test_a_cell_that_a_spreadsheet_would_run_stays_text(run, saved, birds):
    labels = ["=1+1", "@SUM(A1)", "+A1", "-A1*2", "x;=1+1", "\uff1d1", "-5", "a-b", "Köln"]
    frame = birds.iloc[:9, :2].set_axis(pd.Index(labels, name="=id")).add_prefix("-")
    assert run(saved(frame), "--rows", "rows.csv")[0] == 0
    with open("rows.csv", encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    safe = ["'=1+1", "'@SUM(A1)", "'+A1", "'-A1*2", "x;'=1+1", "'\uff1d1", "-5", "a-b", "Köln"]
    assert (header[0], [row[0] for row in rows]) == ("'=id", safe)
    assert {row[header.index("variable")] for row in rows} <= {"'-length", "'-depth"}
    assert min(float(row[header.index("residual")]) for row in rows) < 0


@pytest.mark.parametrize(
    "flags", ["--groups species", "--auto", "--formula 'np.log(length) + depth ~ species'"]
)
def test_new_rows_are_judged_by_a_saved_fit(run, found, saved, birds, flags):
    assert run(saved(birds[6:]), *shlex.split(flags), "--save", "fit.zip")[0] == 0
    new = birds[:6].iloc[:, ::-1].assign(remark=[1, 2, 3, 4, 5, "see log"])
    new.loc["bird 4", "length"] *= 10
    new.loc["bird 5", "depth"] = np.nan
    today = [saved(new, "today.csv"), "--against", "fit.zip", "--index", "ring"]
    keys = found(*today, "--rows", "rows.csv")
    assert (keys["nobs"], keys["n_judged"], len(pd.read_csv("rows.csv"))) == (144, 6, 6)
    assert [keys["outliers"][0][key] for key in ("row", "variable")] == ["bird 4", "length"]
    assert re.search(rf"bird 4 .* length +{new['length'].max():.6g} ", run(*today)[1])


def test_the_summary_of_many_outliers_and_of_none(run, saved, birds):
    run(saved(birds), "--save", "fit.zip")
    far = birds.assign(wing=birds["wing"] * 2)
    far.iloc[0, :4] = np.nan
    out = run(saved(far), "--against", "fit.zip")[1]
    assert "149 of 149 rows" in out
    assert "1 more row could not be judged" in out
    assert "129 more. --rows" in out
    out = run(saved(birds.median(numeric_only=True).to_frame().T), "--against", "fit.zip")[1]
    assert "0 of 1 row." in out


def test_the_level_of_the_check_can_be_set(run, found, saved, birds):
    run(path := saved(birds), "--save", "fit.zip")
    for alpha in (0.001, 0.3):
        expected = gcov.load("fit.zip").explain(birds, alpha=alpha)["outlier"].sum()
        flags = [path, "--against", "fit.zip", "--outlier-alpha", alpha]
        assert found(*flags)["n_outliers"] == expected
    assert expected > 20
    assert "about 30% are flagged" in run(*flags)[1]
    assert found(path, "--rows", "rows.csv", "--outlier-alpha", 0.3)["n_outliers"] > 20


def test_an_empty_column_and_an_impossible_value_are_named(run, found, saved, birds):
    run(saved(birds), "--formula", "~ np.log(length) + depth + wing", "--save", "fit.zip")
    keys = found(saved(birds.assign(depth=np.nan)), "--against", "fit.zip")
    assert "No new row has a value in 'depth'" in keys["warnings"][0]
    status, _, err = run(saved(birds.assign(length=0)), "--against", "fit.zip")
    assert status == 1
    assert re.search(r"The saved fit's term 'np.log\(length\)' .* rows, or correct them", err)


def test_a_fit_of_format_1_without_rows_has_the_reference_tail(found, saved):
    fit = Path(__file__).parents[1] / "release" / "format-1" / "plain-without-rows.zip"
    centre = gcov.load(fit).location
    keys = found(saved(pd.DataFrame([centre, 100 * centre + 100])), "--against", fit)
    assert (keys["n_judged"], keys["n_outliers"]) == (2, 1)
    assert "judged by the reference distribution" in keys["warnings"][0]


def test_a_saved_formula_that_is_code_needs_trust(run, saved, birds):
    run(path := saved(birds), "--formula", "~ I(length / depth) + wing", "--save", "fit.zip")
    status, _, err = run(path, "--against", "fit.zip")
    assert (status, err.endswith("If you trust the file, pass --trusted.\n")) == (1, True)
    assert run(path, "--against", "fit.zip", "--trusted")[0] == 0


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("data.csv --against fit.zip --impute", 2, "--impute is for a new fit"),
        ("data.csv --trusted", 2, "only to --against"),
        ("data.csv --outlier-alpha 0.1", 2, "only to --against and --rows"),
        ("data.csv --rows out --outlier-alpha 5", 2, "between 0 and 1"),
        ("data.csv --resistant --gross-outliers", 2, "not allowed"),
        ("data.csv --gross-outliers --estimator mcd", 1, "sets outliers aside in its own way"),
        ("data.csv --formula age+I(2*age)", 1, "pass --auto in place of --formula"),
        ("data.csv --formula age|species", 1, "write --formula '~ a + b' --groups species."),
        ("data.csv --against none.zip", 1, "there is no file none.zip"),
        ("data.csv --against data.csv", 1, "not a saved fit"),
        ("data.csv --against fit.zip --rows fit.zip", 1, "is the saved fit"),
        ("data.csv --rows data.csv", 1, "is the data file"),
        ("data.csv --rows out --save out", 1, "name the same file"),
        ("data.csv --rows out --by species", 1, "--rows holds one fit"),
        ("data.csv --groups specis", 1, "--groups: there is no column 'specis'"),
        ("typo.csv --against fit.zip", 1, "line 3: '1O' is not a number"),
        ("narrow.csv --against fit.zip", 1, "no column 'wing'"),
    ],
)
def test_mistakes(run, saved, birds, flags, status, message):
    gcov.GiniCov(birds.iloc[:, :3]).fit().save("fit.zip")
    saved(birds)
    saved(birds[:3].assign(wing=[200, "1O", 190]), "typo.csv")
    saved(birds.drop(columns="wing"), "narrow.csv")
    found, _, err = run(*flags.split())
    assert found == status
    assert message in err.splitlines()[-1]
