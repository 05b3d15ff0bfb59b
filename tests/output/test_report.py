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
from benchmarks.calibration import distributions
from benchmarks.gross_outliers import verdicts
from ginicov._cli import main
from ginicov._cli.arguments import ESTIMATORS
from ginicov._output.report import analyses, sections
from ginicov._output.report.blocks import Section
from tests.output.test_plots import rough_cutoffs  # noqa: F401

HEADINGS = [
    "About the data",
    "Findings",
    "Rows and columns",
    "Estimates",
    "Tests",
    "Principal components",
    "Outliers",
    "Method and versions",
]
NUMBER = r"(-?\d+(?:\.\d+)?)"


@pytest.fixture
def no_pixels(monkeypatch):
    """Make the figures, but spare the time of drawing them, and of most resamples."""
    monkeypatch.setattr(Section, "picture", lambda *_: None)
    monkeypatch.setattr(analyses, "_RESAMPLES", (19, 9))


@pytest.fixture
def no_figures(no_pixels, monkeypatch):
    for module, names in (
        (sections, ["heat_map", "ellipses"]),
        (analyses, ["distances", "two_distances"]),
        (analyses.pca_plots, ["scree", "biplot", "outlier_map"]),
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
    assert list(found) == HEADINGS
    assert not re.search(r"\b(nan|inf)\b", "".join(found.values()))
    return found


def numbers(pattern, text):
    match = re.search(re.escape(pattern).replace(r"\#", NUMBER), text)
    assert match, text
    return [float(group) for group in match.groups()]


def test_findings_and_tables_on_real_data(no_figures, crime):
    res = gcov.GiniCov(crime).fit()
    resistant, text = gcov.GiniCov(crime, resistant=True).fit(), read(res.report(alpha=0.1))
    found, pair = text["Findings"], ("single", "murder")
    assert_allclose(
        numbers("correlations are # for murder and single (90% interval # to #)", found),
        [res.corr.loc[pair], *res.conf_int(0.1 / 21, "corr").loc[pair]],
        atol=0.005,
    )
    assert numbers("standard # of them differ", found) == [(res.pvalues < 0.1 / 21).sum()]
    pair = ("white", "hs_grad")
    assert_allclose(
        numbers(
            "For hs_grad and white the robust correlation is # and the classical one #. The gap "
            "comes from Hawaii: without that row the classical value is #.",
            found,
        ),
        [res.corr.loc[pair], crime.corr().loc[pair], crime.drop("Hawaii").corr().loc[pair]],
        atol=0.005,
    )
    assert numbers("Of the 51 rows, # are flagged", found) == [
        resistant.outliers()["outlier"].sum()
    ]

    variance = [res.cov.loc["urban", "urban"], *res.conf_int(0.1).loc[("urban", "urban")]]
    assert_allclose(
        numbers("7. urban|#|#|# to #|#|", text["Estimates"]),
        [res.location["urban"], *np.sqrt(variance), crime["urban"].std()],
        rtol=5e-4,
    )
    assert_allclose(
        numbers("hs_grad and white|#|# to #|#|#|", text["Estimates"]),
        [
            res.corr.loc[pair],
            *res.conf_int(0.1, "corr").loc[pair],
            res.pvalues.loc[pair],
            crime.corr().loc[pair],
        ],
        atol=5e-4,
    )
    statistic = res.test_independence(n_resamples=1).statistic
    assert_allclose(numbers("independent|#|21|", text["Tests"]), statistic, rtol=5e-4)
    distance = resistant.mahalanobis().max() ** 0.5
    assert_allclose(numbers("District of Columbia|#|", text["Outliers"]), distance, rtol=5e-4)
    assert f"ginicov {gcov.__version__}" in text["Method and versions"]


@pytest.mark.parametrize(("unit", "standardize"), [(1, False), (100, True)])
def test_components_are_standardised_if_units_differ(no_figures, unit, standardize):
    res = gcov.GiniCov(sample(40, 3) * [1, 1, unit]).fit()
    text = read(res.report())
    assert ("are standardised" in text["Principal components"]) == standardize
    assert ("Equal variances" in text["Tests"]) != standardize
    largest = np.linalg.eigvalsh(res.corr if standardize else res.cov)[-1]
    assert_allclose(numbers("Eigenvalue|#|", text["Principal components"]), largest, rtol=5e-4)


def test_the_rows_to_blame_are_those_that_move_the_pair(no_figures):
    x, w = sample(100, 3), np.arange(100) % 3 + 1
    x[[10, 20], :2] = [[5, -5], [-5, 5]]
    x[30, 2] = 9  # farther from the centre in its own column, but innocent
    found = read(gcov.DuembgenCov(x, weights=w).fit().report())["Findings"]
    sentence = found[found.index("For x0 and x1") :].splitlines()[0]
    assert set(re.findall(r"row (\d+)", sentence)) == {"10", "20"}
    rest = np.delete(np.arange(100), [10, 20])
    cov = np.cov(x[rest, :2].T, aweights=w[rest])
    expected = cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])
    assert_allclose(numbers("the classical value is #.", sentence), expected, atol=0.005)


def test_no_row_is_blamed_for_a_gap_that_comes_from_the_law(no_figures):
    # A uniform sample has no outliers, yet its median distance is not that of a normal one.
    found = read(gcov.TylerCov(np.linspace(0, 1, 60)).fit().report())["Findings"]
    assert "Outliers do not explain the gap" in found
    assert "comes from" not in found


def next_step(page):
    return html.unescape(re.search("<code>(.*?)</code>", page, re.DOTALL)[1])


def test_the_warning_comes_first_and_names_the_row(no_figures):
    x = sample(60, 3)
    x[17, 1] = 300
    res, resistant = gcov.GiniCov(x).fit(), gcov.GiniCov(x, resistant=True).fit()
    first = read(res.report())["About the data"].splitlines()[0]
    assert first.startswith("Gross outliers. A resistant Gini fit sets aside 1 row of 60: row 17.")
    found = numbers("standard deviation of x1 goes from # to #.", first)
    assert_allclose(found, [fit.cov.iloc[1, 1] ** 0.5 for fit in (res, resistant)], rtol=1e-3)


def like_hbk(rng):
    """A tight far group, and a few rows beyond it."""
    return np.r_[
        rng.normal([10, 20, 30], 0.7, (10, 3)),
        rng.normal([11, 27, 36], 3, (4, 3)),
        rng.uniform(0, 3.4, (61, 3)),
    ], 14


def like_stars(rng):
    """Four giants that turn a correlation round, and one row on the way to them."""
    main = rng.multivariate_normal([4.4, 4.9], [[0.013, 0.035], [0.035, 0.24]], 42)
    return np.r_[rng.normal([3.49, 6], [0.005, 0.2], (4, 2)), [[3.84, 4.65]], main], 4


def like_bushfire(rng):
    """Two groups on either side, a third of the rows in all."""
    groups = rng.normal([9, -9, 9, 6, 6], 0.3, (8, 5)), rng.normal([-6, 7, -5, 0, 3], 1, (5, 5))
    return np.vstack([*groups, rng.normal(size=(25, 5))]), 13


@pytest.mark.parametrize("make", [like_hbk, like_stars, like_bushfire])
@pytest.mark.parametrize("seed", range(3))
def test_groups_that_mask_each_other_get_a_warning(no_figures, make, seed):
    x, count = make(np.random.default_rng(seed))
    page = gcov.GiniCov(x).fit().report()
    warning = re.search('<p class="warning">(.*?)</p>', page)[1]
    assert set(range(count)) <= set(map(int, re.findall(r"row (\d+)", warning)))
    assert "resistant=True" in next_step(page)


def test_a_small_table_is_never_called_clean(no_figures):
    opening = read(gcov.GiniCov(sample(20, 5)).fit().report())["About the data"]
    assert "does not show that the data are clean" in opening


def test_a_group_is_told_from_a_tail_and_from_skewness():
    for case, kind in ("t(5)", "tail"), ("lognormal", "skew"), ("t(5), 20% moved by 15", "group"):
        assert verdicts(case, 500, 4, 15)[kind] >= 10
    assert set(verdicts("normal", 100, 4, 30)) <= {"none", "chance"}


def test_wide_data_are_shrunk_for_the_search(no_figures):
    x = sample(30, 60)
    x[:4, :20] += 6
    page = gcov.GiniCov(x, affine=False).fit().report()
    text = read(page)
    assert "This report shrinks" in text["About the data"]
    assert {0, 1, 2, 3} <= set(map(int, re.findall(r"row (\d+)\|", text["Outliers"])))
    assert "|Shrunk|" in text["Estimates"]
    assert "GiniCov(data, resistant=True, shrinkage='auto')" in next_step(page)


def untidy():
    frame = pd.DataFrame(distributions.autoregression(sample(300, 3), 0.8), columns=list("abc"))
    frame.loc[::7, "a"] = np.nan
    frame.loc[3::29, "b"] = -999
    return frame.assign(w=np.arange(300) % 2 + 1.0)


@pytest.mark.filterwarnings("ignore::ginicov.DataWarning")
def test_the_next_call_runs_and_keeps_the_options(no_figures):
    names = {"gcov": gcov, "np": np, "data": untidy()}
    options = {"weights": "w", "reference": gcov.theory.StudentT(7)}
    page = gcov.RankCov.from_formula("~ .", names["data"], **options).fit(n_bootstrap=9).report()
    exec(next_step(page), names)
    res = names["res"]
    assert (res.n_imputed, res.cov_type) == (43 + 11, "HAC")
    assert (res.model.formula, res.model.reference) == ("~ .", options["reference"])
    assert "Effective sample size" in str(res.summary())
    assert "no other option" in read(res.report())["About the data"]


def test_the_next_command_runs(no_figures, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    untidy().to_csv("my data.csv", index=False)
    assert main(["my data.csv", "--weights", "w", "--html", "out.html"]) == 0
    page = (tmp_path / "out.html").read_text()
    assert "cov_type" not in read(page)["About the data"]
    _, *words = shlex.split(next_step(page))
    assert {"--impute", "--hac", "--na=-999"} <= set(words)
    capsys.readouterr()
    assert main(words) == 0
    assert re.search(r"Cells imputed: +54", capsys.readouterr().out)


def test_what_was_dropped(no_figures, crime):
    crime = crime.copy()
    crime.loc[["Ohio", "Utah"], "poverty"] = crime.loc["Ohio", "murder"] = np.nan
    res = gcov.GiniCov.from_formula("~ murder + poverty", crime).fit()
    text = read(res.report(notes=["From the census.", "In 2009."]))
    assert "Of the 51 rows, 2 (3.9%) had a missing value." in text["About the data"]
    for part in ("Ohio and Utah.", "poverty|2|\nmurder|1|", "census.\nIn 2009.", "~ murder + "):
        assert part in text["Rows and columns"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator(no_figures, estimator):
    name, options = ESTIMATORS[estimator]
    model = getattr(gcov, name)(sample(30, 2), weights=np.arange(30) % 2 + 1, **options)
    res = model.fit(n_bootstrap=20) if model._estimator.bootstraps(2) else model.fit()
    text = read(res.report())
    found = numbers("correlation is # for x0 and x1", text["Findings"])
    assert ("(95% interval" in text["Findings"]) == (estimator != "mcd")
    assert_allclose(found, res.corr.iloc[0, 1], atol=0.005)
    assert ("estimates are not compared" in text["Findings"]) != model.affine


def on_dask():
    return gcov.GiniCov(pytest.importorskip("dask.array").from_array(sample(40, 2), chunks=20))


@pytest.mark.parametrize(
    ("model", "reasons"),
    [
        (lambda: gcov.GiniCov(sample(30, 1)), {"Tests": "only one variable"}),
        (lambda: gcov.GiniCov(sample(3, 2)), {"Outliers": "at least 4 rows"}),
        (lambda: gcov.GiniCov(sample(2, 2), affine=False), {"Estimates": "at least 3 rows"}),
        (lambda: gcov.GiniCov(np.ones((9, 2)), affine=False), {"Principal components": "is zero"}),
        (lambda: gcov.GiniCov(sample(30, 3) * [1, 1, 0], affine=False), {"Tests": "'x2'"}),
        (lambda: gcov.GiniCov(sample(20, 200), affine=False), {"Tests": "over 150 variables"}),
        (
            lambda: gcov.GiniCov(sample(60, 2) > [0, 1.4]),
            {"About the data": "only for stray values"},
        ),
        (lambda: gcov.RankCov(sample(2500, 2)), {"Estimates": "bootstrap would take long"}),
        (on_dask, {"About the data": "Dask", "Estimates": "Dask", "Outliers": "Dask"}),
    ],
    ids=["column", "3 rows", "2 rows", "zero", "singular", "wide", "ties", "slow", "dask"],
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
    assert "row 98 and 14,271 more" in read(page)["Rows and columns"]


def test_names_stay_text(no_figures):
    name = '<b id="x">&amp;{{ 7 * 7 }}\x02'
    frame = pd.DataFrame(sample(30, 2), [name] * 30, [name, "\x03$b$"])
    frame.iloc[:2] = [[np.nan, 0], [9, -9]]
    page = gcov.GiniCov(frame).fit().report(title=f"{name}\udcff", notes=name)
    assert "<b " not in page
    assert page.count("<var>") == page.count("</var>")
    text = read(page)
    for heading in (
        "About the data",
        "Findings",
        "Rows and columns",
        "Estimates",
        "Principal components",
        "Outliers",
    ):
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
    assert first.count("data:image/png;base64,iVBOR") == 2


def test_a_run_of_outliers_is_not_taken_for_time_order():
    rng = np.random.default_rng(0)
    independent = rng.normal(size=(300, 3))
    series = signal.lfilter([0.6], [1, -0.8], independent, axis=0)
    for x, dependent in (independent, False), (series, True):
        x[:50] += 12
        res = gcov.GiniCov(x).fit()
        assert "Neighbouring rows are alike" in str(res.summary())
        page = res.report()
        assert "resistant=True" in page
        assert ("Dependent rows" in page) == dependent
