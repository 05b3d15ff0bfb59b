"""The report's sentences and tables, checked against independent computations."""

import html
import os
import re
import shlex
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import ginicov as gcov
from ginicov._cli import main
from ginicov._cli.arguments import ESTIMATORS
from ginicov._output.report import analyses, evidence, pictures, sections
from ginicov._output.report.blocks import Section, amount, roughly
from tests.output.test_plots import rough_cutoffs  # noqa: F401

ADVICE = "Advice to the analyst"
NUMBER = r"(-?\d[\d,]*(?:\.\d+)?)"


@pytest.fixture
def no_pixels(monkeypatch):
    """Make the figures, but spare the time of drawing them, and of most resamples."""
    drawn = []
    monkeypatch.setattr(Section, "picture", lambda _, *figure: drawn.append(figure))
    monkeypatch.setattr(analyses, "_RESAMPLES", (19, 9))
    monkeypatch.setattr(evidence, "_PARALLEL_WORK", {19: 2e7})
    return drawn


@pytest.fixture
def no_figures(no_pixels, monkeypatch):
    for module, names in (
        (sections, ["heat_map"]),
        (pictures, ["pair", "groups", "series", "scree", "distances"]),
    ):
        for name in names:
            monkeypatch.setattr(module, name, lambda *_: None)


def sample(n, d, seed=0):
    return gcov.theory.Normal().rvs(n, 0.3 * np.eye(d) + 0.7, rng=seed)


def read(page):
    """Return each section's text, with a bar after each cell."""
    found = {}
    for part in re.findall("<section.*?</section>", page, re.DOTALL):
        text = re.sub("<[^>]*>", "", re.sub("</(t[dh]|d[dt])>", "|", part))
        heading, text = html.unescape(text).replace("\N{MINUS SIGN}", "-").strip().split("\n", 1)
        found[heading] = text
    assert (next(iter(found)), list(found)[-1]) == ("Findings", "Method")
    assert not re.search(r"\b(nan|inf)\b", "".join(found.values()))
    return found


def numbers(pattern, text):
    match = re.search(re.escape(pattern).replace(r"\#", NUMBER), text)
    assert match, text
    return [float(group.replace(",", "")) for group in match.groups()]


def next_step(page):
    return html.unescape(re.search("<code>(.*?)</code>", page, re.DOTALL)[1])


def followed(page, data):
    """Return the results of the call that the page advises."""
    names = {"gcov": gcov, "np": np, "data": data}
    exec(next_step(page), names)
    return names["res"]


def test_findings_and_tables_on_real_data(no_figures, crime):
    res = gcov.GiniCov(crime, resistant="gross").fit()
    text, table = read(res.report(alpha=0.1)), res.corr_table(alpha=0.1)
    limits = table.loc[table["estimate"].abs().idxmax()]
    first, second = pair = tuple(limits[["x", "y"]])
    limits = limits[["estimate", "lower", "upper"]].astype(float)
    found = numbers(f"They are # for {first} and {second} (90% interval # to #)", text["Findings"])
    assert_allclose(found, limits, atol=0.005)
    assert numbers("correlations, # are clearly", text["Findings"]) == [
        (res.pvalues < 0.1 / 21).sum()
    ]
    found = numbers(f"{first} and {second}|#|# to #|<0.001|#|", text["Estimates"])
    assert_allclose(found, [*limits, crime.corr().loc[pair]], atol=5e-4)
    (partial,) = re.findall(rf"{first} and {second}\|.*\|{NUMBER}\|", text["Estimates"])
    assert_allclose(float(partial), res.partial_corr.loc[pair], atol=5e-4)
    variance = [res.cov.loc["urban", "urban"], *res.conf_int(0.1).loc[("urban", "urban")]]
    assert_allclose(
        numbers("urban|#|#|# to #|#|", text["Estimates"]),
        [res.location["urban"], *np.sqrt(variance), crime["urban"].std()],
        atol=0.05,
    )
    expected = res.test_equicorrelation(n_resamples=19).pvalue
    assert_allclose(numbers("equal|#|", re.sub("[<≤]", "", text["Tests"])), expected, atol=1e-3)
    assert f"ginicov {gcov.__version__}" in text["Method"]


def test_the_one_count_of_outliers_and_its_table_are_those_of_explain(no_figures):
    frame = pd.DataFrame(np.exp(sample(200, 3) + 5), columns=list("abc"))
    frame.loc[17, "b"], frame["name"] = 5e3, [f"n{k}" for k in range(200)]
    res = gcov.GiniCov.from_formula("~ np.log(a) + np.log(b) + np.log(c)", frame).fit()
    text, rows = read(res.report()), res.explain().query("outlier").sort_values("pvalue")
    assert numbers("Of the 200 rows, # are flagged", text["Findings"]) == [len(rows)]
    assert "At least one row is far out" in text["Findings"]
    found = numbers(
        "is n17, where b is # and a linear prediction from the row's unsuspicious values is #",
        text["Findings"],
    )
    assert_allclose(found, [5000, rows.loc[17, "expected"]], rtol=0.05)
    listed = re.findall(r"^n(\d+)\|[\d.]+\|(\w)\|", text["Flagged rows"], re.MULTILINE)
    assert listed == [(str(k), label) for k, label in rows["variable"].items()]


def test_components_follow_parallel_analysis_and_loadings_are_sorted(no_figures):
    rng = np.random.default_rng(0)
    pattern = np.zeros((9, 2))
    pattern[[1, 3, 5, 7], 0], pattern[[0, 2, 4], 1] = [0.6, 0.9, 0.7, 0.8], [0.8, 0.5, 0.65]
    x = rng.normal(size=(600, 2)) @ pattern.T + rng.normal(size=(600, 9)) * np.sqrt(
        1 - (pattern**2).sum(1)
    )
    res = gcov.GiniCov(x).fit()
    text = read(res.report())
    assert res.parallel_analysis(n_resamples=19)["keep"].sum() == 2
    share = np.linalg.eigvalsh(res.corr)[-2:].sum() / 9
    assert numbers("Together they hold #%", text["Findings"]) == [round(100 * share)]
    rows = re.findall(
        r"^x(\d)\|-?\d\.\d\d\|-?\d\.\d\d\|$", text["Principal components"], re.MULTILINE
    )
    assert [k for k in rows if k not in "68"] == list("3751042")
    assert "(Horn, 1965)" in text["Method"]
    assert "Psychometrika" in text["Method"]
    noise = read(gcov.GiniCov(rng.normal(size=(100, 4))).fit().report())
    assert "No principal component stands out" in noise["Findings"]
    assert "Principal components" not in noise


def species(n=240):
    """Three groups, within which a and b correlate by 0.7. Income is skewed, and year a date."""
    rng, x = np.random.default_rng(1), sample(n, 3)
    kind = rng.integers(3, size=n)
    frame = pd.DataFrame(x + 4 * np.outer(kind, [1, -1, 0]), columns=["a", "b", "my income"])
    frame["my income"] = np.exp(1.5 * frame["my income"])
    return frame.assign(kind=np.array(list("pqr"))[kind], year=rng.integers(2007, 2010, n))


def test_a_change_of_sign_is_the_first_finding_and_the_advice_is_in_order(no_pixels):
    frame = species()
    frame.loc[:3, "a"] += 300
    res = gcov.GiniCov.from_formula("~ . - kind", frame.drop(index=range(4))).fit()
    first = read(res.report())["Findings"].splitlines()[0]
    assert first.startswith("A correlation changes sign within the groups of kind.")
    overall, within = numbers("a and b is # over all the rows, and # within the 3 groups", first)
    assert (overall, within) == pytest.approx((res.corr.loc["a", "b"], 0.7), abs=0.08)

    page = gcov.GiniCov.from_formula("~ . - kind", frame).fit().report()
    leads = ["year may be", "the groups of kind", "the logarithm", "the far rows"]
    places = [read(page)[ADVICE].index(lead) for lead in leads]
    assert places == sorted(places)
    better = followed(page, frame)
    assert better.model.formula == "~ a + b + np.log(`my income`)"
    assert (better.row_weights[:4] == 0).all()
    text = read(better.report())
    assert "suggest no other option" in text[ADVICE]
    assert numbers("and # within the 3", text["Findings"]) == [round(better.corr.iloc[0, 1], 2)]
    assert "Not analysed: year." in text["The data"]
    centres = numbers("\nb|#|#|#|\n", text["Estimates"])
    assert_allclose(centres, better.group_locations["b"], atol=0.005)


def test_a_page_to_send_on_has_the_findings_and_no_code(no_figures):
    frame = species().assign(c=np.exp(sample(240, 1, seed=3)))
    res = gcov.GiniCov.from_formula("~ a + b + np.log(`my income`) + c", frame).fit()
    full, sent = read(res.report()), read(res.report(advice=False))
    assert sent == {heading: text for heading, text in full.items() if heading != ADVICE}
    assert not re.search(r"np\.|gcov|`|\w=|\(\)|Cov\b|~", " ".join(sent.values()))
    assert "log(my income)" in sent["Estimates"]


def test_at_most_five_findings_each_with_a_picture(no_pixels):
    frame = species().drop(columns="year").set_axis(pd.date_range("2020", periods=240))
    frame["price"] = np.random.default_rng(2).normal(0.3, size=240).cumsum()
    page = gcov.GiniCov.from_formula("~ . - kind", frame).fit().report()
    assert len(read(page)["Findings"].splitlines()) == 5
    assert len(no_pixels) == 5 + 1  # and the heat map


@pytest.mark.parametrize("seed", range(3))
def test_a_long_tail_or_skewness_gets_no_advice_to_set_rows_aside(no_figures, seed):
    x = gcov.theory.StudentT(4).rvs(300, 0.5 * np.eye(3) + 0.5, rng=seed)
    assert "resistant" not in gcov.GiniCov(x).fit().report()
    page = gcov.GiniCov(x := np.exp(1.5 * sample(300, 3, seed))).fit().report()
    assert "resistant" not in page
    assert list(followed(page, x).cov) == ["np.log(x0)", "np.log(x1)", "np.log(x2)"]


def like_stars(rng):
    """Four giants that turn a correlation round."""
    main = rng.multivariate_normal([4.4, 4.9], [[0.013, 0.035], [0.035, 0.24]], 42)
    return np.r_[rng.normal([3.49, 6], [0.005, 0.2], (4, 2)), main]


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_mask_each_other_come_first(no_figures, seed):
    x = like_stars(np.random.default_rng(seed))
    res = gcov.GiniCov(x).fit()
    text, better = read(page := res.report()), followed(page, x)
    first = text["Findings"].splitlines()[0]
    assert first.startswith("Far rows affect the results.")
    found = numbers("x0 and x1 would be # instead of #.", first)
    assert_allclose(found, [better.corr.iloc[0, 1], res.corr.iloc[0, 1]], atol=0.006)
    assert {0, 1, 2, 3} <= set(map(int, re.findall(r"row (\d+)\|", text["Flagged rows"])))
    assert "resistant='gross'" in next_step(page)


def test_a_correlation_that_rests_on_one_row_is_said_to(no_figures):
    x = np.random.default_rng(4).normal(size=(40, 4))
    x[0, :2] = 9
    text = read(gcov.GiniCov(x).fit().report())["Findings"]
    rest = gcov.GiniCov(x[~gcov.GiniCov(x).fit().explain()["outlier"]]).fit()
    found = numbers("the flagged rows, the correlation of x0 and x1 would be # instead", text)
    assert_allclose(found, rest.corr.iloc[0, 1], atol=0.006)


def test_a_variable_that_the_others_almost_determine_is_named(no_figures):
    x = sample(200, 4)
    assert "almost determined" not in gcov.GiniCov(x).fit().report()
    x[:, 0] = x[:, 1] + 0.8 * x[:, 3] + 0.1 * x[:, 0]
    text = read(gcov.GiniCov(x).fit().report())
    assert "x0 is almost determined by x1 and x3." in text["Findings"]
    assert "derived variable" in text[ADVICE]


def test_a_second_population_is_not_set_aside(no_figures):
    x = sample(200, 3)
    x[:40] += [30, -30, 0]
    page = gcov.GiniCov(x).fit().report()
    assert "may be a second population" in read(page)["Findings"]
    assert "resistant" not in next_step(page)


def test_ratings_are_drawn_by_their_counts(no_pixels):
    x = np.digitize(sample(500, 2), [-1, 0, 1])
    gcov.GiniCov(x).fit().report()
    (dots,) = no_pixels[0][0].axes[0].collections
    counts = pd.DataFrame(x).value_counts()
    expected = counts[[tuple(place) for place in np.asarray(dots.get_offsets())]]
    large = expected.to_numpy() > 2
    assert_allclose(
        (dots.get_sizes() / dots.get_sizes().max())[large], (expected / counts.max())[large]
    )


def test_prices_get_a_warning_that_names_returns(no_pixels):
    prices = pd.DataFrame(sample(300, 3).cumsum(axis=0), pd.date_range("2020", periods=300))
    for data, lead in (prices, "There are trends"), (prices.to_numpy(), "look like a time series"):
        text = read(gcov.GiniCov(data).fit().report())
        assert lead in text["Findings"].splitlines()[0]
        assert "their returns" in text[ADVICE]


def test_the_slopes_of_an_adjusted_fit(no_figures):
    frame = species()
    res = gcov.GiniCov.from_formula("a + b ~ kind + np.log(`my income`)", frame).fit()
    text, slopes, term = read(res.report()), res.regression, "np.log(`my income`)"
    assert "After adjusting for the covariates, it is" in text["Findings"]
    expected = [slopes.params.loc[term, "b"], *slopes.conf_int().loc[("b", term)]]
    assert_allclose(numbers("b|log(my income)|#|# to #|", text["Regression"]), expected, rtol=1e-3)


def test_without_parallel_analysis_components_are_no_finding(no_figures, tmp_path):
    gcov.GiniCov(np.random.default_rng(0).normal(size=(50, 3))).fit().save(
        tmp_path / "a.zip", data=False
    )
    text = read(gcov.load(tmp_path / "a.zip").report())
    assert "component" not in text["Findings"]
    assert "chance alone can give" in text["Principal components"]


def test_groups_are_not_compared_across_different_slopes(no_figures):
    res = gcov.GiniCov.from_formula("a + b ~ `my income`", species(), groups="kind").fit()
    text = read(res.report())["Findings"]
    assert text.startswith("The correlation. Within the groups and after adjusting")


def test_wide_data_are_shrunk_for_the_search(no_figures):
    x = sample(30, 60)
    x[:4, :20] += 6
    page = gcov.GiniCov(x, affine=False).fit().report()
    assert {0, 1, 2, 3} <= set(map(int, re.findall(r"row (\d+)\|", read(page)["Flagged rows"])))
    assert "GiniCov(data, shrinkage='auto')" in next_step(page)


def untidy():
    x = signal.lfilter([1], [1, -0.8], sample(300, 3), axis=0)
    frame = pd.DataFrame(x, columns=list("abc"))
    frame.loc[::7, "a"] = np.nan
    frame.loc[3::29, "b"] = -999
    return frame.assign(w=np.arange(300) % 2 + 1.0, day=pd.date_range("2020", periods=300))


@pytest.mark.filterwarnings("ignore::ginicov.DataWarning")
def test_the_next_call_runs_and_keeps_the_options(no_figures):
    data, options = untidy().sample(frac=1, random_state=0), {"weights": "w"}
    options["reference"] = gcov.theory.StudentT(7)
    page = gcov.RankCov.from_formula("~ . - day", data, **options).fit(n_bootstrap=9).report()
    res = followed(page, data)
    assert (res.n_imputed, res.cov_type) == (43 + 11, "HAC")
    assert (res.model.formula, res.model.reference) == ("~ . - day", options["reference"])
    assert "Effective sample size" in str(res.summary())
    assert "no other option" in read(res.report())[ADVICE]


def test_clusters_in_the_index_are_advised_and_then_kept(no_figures):
    x = np.repeat(sample(40, 2), 5, axis=0) + 0.3 * sample(200, 2, seed=1)
    data = pd.DataFrame(x, pd.Index(np.arange(200) // 5, name="firm"))
    text = read(page := gcov.GiniCov(data).fit().report())
    assert "share a value of firm" in text["The data"]
    assert "allowed for 40 clusters" in read(followed(page, data).report())["Method"]


def test_alike_neighbours_without_dates_get_only_words(no_figures):
    page = gcov.GiniCov(untidy()[["c"]].assign(d=untidy().c[::-1].to_numpy())).fit().report()
    assert "For rows in time order" in read(page)[ADVICE]
    assert "HAC" not in next_step(page)


def test_the_next_command_runs(no_figures, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = untidy()
    frame.assign(c=np.exp(frame.c)).to_csv("my data.csv", index=False)
    assert main(["my data.csv", "--weights", "w", "--html", "out.html"]) == 0
    page = (tmp_path / "out.html").read_text()
    assert "cov_type" not in read(page)[ADVICE]
    _, *words = shlex.split(next_step(page))
    assert {"--impute", "--hac", "--na=-999", "~ a + b + np.log(c)"} <= set(words)
    capsys.readouterr()
    assert main(words) == 0
    assert re.search(r"Cells imputed: +54", capsys.readouterr().out)


def test_what_was_dropped(no_figures, crime):
    crime = crime.copy()
    crime.loc[["Ohio", "Utah"], "poverty"] = crime.loc["Ohio", "murder"] = np.nan
    res = gcov.GiniCov.from_formula("~ murder + poverty", crime).fit()
    text = read(res.report(notes=["From the census.", "In 2009."]))["The data"]
    for part in (
        "Ohio and Utah. That is 2 of the 51",
        "poverty|2|\nmurder|1|",
        "census.\nIn 2009.",
    ):
        assert part in text


def test_frequencies_count_as_rows(no_figures):
    x, counts = np.exp(sample(60, 2)), np.arange(60) % 3 + 1
    for scale in (1, 100):
        text = read(gcov.GiniCov(x, freq_weights=scale * counts).fit().report())
        assert f"Rows|{120 * scale:,}|" in text["The data"]
        assert "freq_weights=freq_weights" in text[ADVICE]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator(no_figures, estimator):
    name, options = ESTIMATORS[estimator]
    model = getattr(gcov, name)(sample(30, 2), weights=np.arange(30) % 2 + 1, **options)
    res = model.fit(n_bootstrap=20) if model._estimator.bootstraps(2) else model.fit()
    text = read(res.report())
    assert_allclose(
        numbers("It is # for x0 and x1", text["Findings"]), res.corr.iloc[0, 1], atol=0.005
    )
    assert ("(95% interval" in text["Findings"]) == (estimator != "mcd")
    assert ("change with the variables' units" in text["The data"]) != model.affine


def on_dask():
    return gcov.GiniCov(pytest.importorskip("dask.array").from_array(sample(40, 3), chunks=20))


@pytest.mark.parametrize(
    ("model", "reasons"),
    [
        (lambda: gcov.GiniCov(sample(30, 1)), {"Findings": "only one variable"}),
        (lambda: gcov.GiniCov(sample(3, 2)), {"Findings": "at least 4 rows"}),
        (lambda: gcov.GiniCov(sample(2, 2), affine=False), {"Estimates": "at least 3 rows"}),
        (lambda: gcov.GiniCov(np.ones((9, 3)), affine=False), {"The data": "no spread"}),
        (lambda: gcov.GiniCov(sample(30, 3) * [1, 1, 0], affine=False), {"Tests": "'x2'"}),
        (lambda: gcov.GiniCov(sample(20, 200), affine=False), {"Tests": "over 150 variables"}),
        (lambda: gcov.RankCov(sample(2500, 2)), {"Estimates": "bootstrap would take long"}),
        (on_dask, {"Findings": "Dask", "Method": "variance exceeded 1"}),
    ],
    ids=["column", "3 rows", "2 rows", "zero", "singular", "wide", "slow", "dask"],
)
def test_a_part_that_cannot_be_computed_says_why(no_pixels, model, reasons):
    text = read(model().fit().report())
    for heading, reason in reasons.items():
        assert reason in text[heading]


def test_slow_tests_get_fewer_resamples_and_then_none(no_figures, monkeypatch):
    res = gcov.GiniCov(sample(20, 2)).fit()  # a resample counts as 200 pairs times 3 products
    for work, expected in ((1e6, "19 resamples"), (1e4, "|9 resamples"), (1e3, "would take long")):
        monkeypatch.setattr(analyses, "_TEST_WORK", work)
        assert expected in read(res.report())["Tests"]


def test_the_text_does_not_grow_with_the_rows(no_figures):
    x = gcov.theory.StudentT(3).rvs(100_000, np.eye(2), rng=0)
    x[::7, 0] = np.nan
    page = gcov.GiniCov(x).fit(pairs=2).report()
    assert len(page) < 20_000
    assert "14,286 of the 100,000 rows" in read(page)["The data"]


def test_numbers_have_plain_decimals():
    assert [amount(v) for v in (0.005658, 1234567.8, 0.0, 3e-9)] == [
        "0.00566",
        "1,234,568",
        "0",
        "3e\N{MINUS SIGN}09",
    ]
    assert [amount(1974.256, 2.5), amount(4388.5, exact=True), amount(1200, exact=True)] == [
        "1,974.26",
        "4,388.5",
        "1,200",
    ]
    assert [roughly(24994714, 1.3e9), roughly(1974.26, 1969), roughly(0, 0)] == [
        "25,000,000",
        "1,974.3",
        "0",
    ]


def test_names_stay_text(no_figures):
    name = '<b id="x">&amp;{{ 7 * 7 }}\x02'
    frame = pd.DataFrame(sample(30, 3), [name] * 30, [name, "\x03$b$", "c"])
    frame.iloc[:2] = [[np.nan, 0, 0], [9, -9, 0]]
    page = gcov.GiniCov(frame).fit().report(title=f"{name}\udcff", notes=name)
    assert "<b " not in page
    assert page.count("<var>") == page.count("</var>")
    text = read(page)
    for heading in ("Findings", "The data", "Estimates", "Principal components", "Flagged rows"):
        assert name[:-1] in text[heading]


@pytest.fixture
def small(no_figures):
    return gcov.GiniCov(sample(20, 1)).fit()


def test_the_file_is_the_page_with_the_usual_permissions(small, tmp_path):
    path, plain = tmp_path / "out.html", tmp_path / "plain"
    plain.touch()
    assert small.report(str(path), title="größe").encode() == path.read_bytes()
    assert path.stat().st_mode == plain.stat().st_mode
    assert sorted(os.listdir(tmp_path)) == ["out.html", "plain"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links, modes and pipes")
def test_a_link_a_mode_and_a_pipe_survive(small, tmp_path):
    path, link, pipe = tmp_path / "out.html", tmp_path / "link.html", tmp_path / "pipe"
    path.touch(0o600)
    link.symlink_to(path)
    page = small.report(link).encode()
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (page, 0o600)
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    small.report(pipe)
    assert os.read(reader, 2 * len(page)) == page
    os.close(reader)


def test_a_full_disk_leaves_the_old_file(small, tmp_path, monkeypatch):
    path = tmp_path / "out.html"
    path.write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*out\.html"):
        small.report(path)
    assert (os.listdir(tmp_path), path.read_text()) == (["out.html"], "old")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"path": "."}, ValueError, "is a folder"),
        ({"path": "no/such/out.html"}, ValueError, "does not exist"),
        ({"path": 1}, TypeError, "path must be"),
        ({"title": 1}, TypeError, "title must be"),
        ({"notes": [None]}, TypeError, "notes must be"),
        ({"notes": None}, TypeError, "notes must be"),
        ({"advice": "no"}, TypeError, "advice must"),
        ({"alpha": 95}, ValueError, "alpha must"),
    ],
)
def test_bad_arguments(small, options, error, message):
    with pytest.raises(error, match=message):
        small.report(**options)


def test_the_callers_matplotlib_settings_have_no_effect():
    res = gcov.GiniCov(sample(20, 1)).fit()
    odd = {"text.usetex": True, "font.size": 40.0, "savefig.bbox": "tight", "axes.facecolor": "k"}
    with matplotlib.rc_context(odd):
        page = res.report()
        assert {key: matplotlib.rcParams[key] for key in odd} == odd
    assert page == res.report()


def test_threads_give_the_same_page_and_need_no_pyplot(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # importing it is now an error
    frame = pd.DataFrame(sample(20, 1), columns=["\U00030000 $\\no$"])
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: gcov.GiniCov(frame).fit().report(), range(2))
    assert first == second
    assert first.count("data:image/png;base64,iVBOR") == 1
