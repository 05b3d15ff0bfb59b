"""What the plots draw, read back from their artists."""

import io
import itertools
import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ginicov as gcov
from ginicov._cli.arguments import ESTIMATORS
from ginicov._outliers import cutoffs

SIMULATED = {}
PLOTS = {
    "corr": lambda res, **options: res.plot_corr(**options),
    "ellipses": lambda res, **options: res.plot_ellipses(**options),
    "distances": lambda res, **options: res.plot_distances(**options),
    "scree": lambda res, **options: res.pca().plot_scree(**options),
    "biplot": lambda res, **options: res.pca().plot_biplot(**options),
    "outlier map": lambda res, **options: res.pca(1).plot_outlier_map(**options),
    "ics": lambda res, **options: res.ics().plot(**options),
    "cca": lambda res, **options: res.cca(*res.cov.columns[:2]).plot(**options),
}


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def rough_cutoffs(monkeypatch):
    """Simulate the cutoffs of distances from few fits, and keep them from the other tests."""
    monkeypatch.setattr(cutoffs, "_MOST_FITS", 20)
    monkeypatch.setattr(cutoffs, "_simulated", SIMULATED)


@pytest.fixture
def res(crime):
    return gcov.GiniCov(crime).fit()


def sample(n, d):
    return gcov.theory.StudentT(5).rvs(n, (np.eye(d) + 1) / 2, rng=0)


def dots(ax):
    return np.vstack([c.get_offsets().data for c in ax.collections if type(c) is PathCollection])


def same_rows(found, expected):
    found, expected = (np.asarray(x)[np.asarray(x)[:, 0].argsort()] for x in (found, expected))
    assert_allclose(found, expected, atol=1e-9)


def line(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start)).get_xydata()


def names(ax):
    return [text.get_text() for text in ax.texts if text.get_visible()]


def squared(points, centre, cov):
    centred = points - np.asarray(centre)
    return (centred @ np.linalg.inv(cov) * centred).sum(axis=1)


def assert_apart(texts):
    boxes = [Text.get_window_extent(text) for text in texts if text.get_visible()]
    assert len(boxes) > 1
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_a_new_figure_or_the_caller_s_and_names_stay_text(plot):
    # As mathtext or in the usual font, these would raise or warn.
    hostile = ["$\\frac{$ a_b", "<script>", "\U00030000 $"]
    frame = pd.DataFrame(sample(40, 3), [f"$\\no{k}$" for k in range(40)], hostile)
    res, settings = gcov.GiniCov(frame).fit(), matplotlib.rcParams.copy()
    figure = plot(res)
    assert [plt.figure(number) for number in plt.get_fignums()] == [figure]
    figure.savefig(io.BytesIO(), dpi=30)

    own = plt.figure()
    ax = own.subfigures(1, 2)[1].add_subplot()
    assert plot(res, ax=ax) is own
    assert ax.has_data()
    assert len(plt.get_fignums()) == 2
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


def test_heat_map(res, crime):
    ax = res.plot_corr().axes[0]
    assert_array_equal(ax.images[0].get_array(), res.corr)
    assert ax.images[0].get_clim() == (-1, 1)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(crime.columns)
    printed = [float(text.replace("\N{MINUS SIGN}", "-")) for text in names(ax)]
    assert_allclose(printed, res.corr.to_numpy().ravel(), atol=0.005)


def test_forty_long_names_are_distinct_apart_and_inside():
    columns = [f"Spending per month on category {k} in dollars, net of tax" for k in range(40)]
    figure = gcov.GiniCov(pd.DataFrame(sample(100, 40), columns=columns)).fit().plot_corr()
    figure.draw_without_rendering()
    for labels in (figure.axes[0].get_xticklabels(), figure.axes[0].get_yticklabels()):
        assert len({label.get_text() for label in labels}) == 40
        assert min(label.get_fontsize() for label in labels) >= 7
        assert min(label.get_window_extent().min.min() for label in labels) >= 0
        assert_apart(labels)


def test_a_name_that_no_font_has_gives_way_to_its_number():
    frame = pd.DataFrame(sample(20, 3), columns=["a $b$", "\U0010fffd", "größe"])
    labels = gcov.GiniCov(frame).fit().plot_corr().axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["a $b$", "column 2", "größe"]


@pytest.mark.parametrize("kind", [None, "weights", "freq_weights"])
def test_ellipses_are_contours_of_the_two_fits(crime, kind):
    w, pair = np.arange(51) % 3 + 1, ["single", "murder"]
    res = gcov.GiniCov(crime, **({kind: w} if kind else {})).fit()
    ax = res.plot_ellipses(*pair, alpha=0.1).axes[0]
    x, level = crime[pair].to_numpy(), stats.chi2.isf(0.1, 2)
    robust = res.location[pair], res.cov.loc[pair, pair]
    options = {None: {}, "weights": {"aweights": w}, "freq_weights": {"fweights": w}}[kind]
    classical = np.average(x, 0, w if kind else None), np.cov(x.T, **options)
    assert_allclose(squared(line(ax, "Gini"), *robust), level)
    assert_allclose(squared(line(ax, "Classical"), *classical), level)
    assert len(dots(ax)) == 51
    same_rows(ax.collections[1].get_offsets(), x[squared(x, *robust) > level])
    assert [ax.get_xlabel(), ax.get_ylabel(), names(ax)[0]] == [*pair, "District of Columbia"]


def test_the_default_pair_is_where_the_correlations_differ_most(res, crime):
    gaps = (res.corr - crime.corr()).abs()
    ax = res.plot_ellipses().axes[0]
    assert {ax.get_xlabel(), ax.get_ylabel()} == set(gaps.stack().idxmax())
    ax = res.plot_ellipses(y="urban").axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == (gaps["urban"].idxmax(), "urban")


def test_distances(res, crime):
    ax = res.plot_distances(n_labels=2).axes[0]
    classical = squared(crime.to_numpy(), crime.mean(), crime.cov())
    same_rows(dots(ax), np.sqrt([classical, res.mahalanobis()]).T)
    flags = res.outliers()
    assert_allclose(line(ax, "Cutoff")[:, 1] ** 2, flags["cutoff"].iloc[0])
    assert len(ax.collections[1].get_offsets()) == flags["outlier"].sum()
    assert names(ax) == ["District of Columbia", "Hawaii"]


def test_scree_shows_the_components_that_are_not_kept_too(res):
    ax = res.pca(2, standardize=True).plot_scree().axes[0]
    shares = np.linalg.eigvalsh(res.corr)[::-1] / 7
    assert_allclose([bar.get_height() for bar in ax.patches], shares)
    assert [len(bars) for bars in ax.containers] == [2, 5]
    assert ax.get_xticklabels()[1].get_text() == f"2\n{shares[:2].sum():.1%}"


def test_the_biplot_of_two_columns_gives_back_the_data(crime):
    res = gcov.GiniCov(crime[["murder", "single"]]).fit()
    ax = res.pca().plot_biplot().axes[0]
    tips = {text.get_text(): text.xy for text in ax.texts}
    arrows = np.array([tips["murder"], tips["single"]])
    arrows *= np.sqrt(np.trace(res.cov) / (arrows**2).sum())
    assert_allclose(arrows @ arrows.T, res.cov)
    found = (dots(ax) @ arrows.T + res.location.to_numpy()).round(6)
    assert sorted(found.tolist()) == sorted(crime[["murder", "single"]].to_numpy().tolist())
    assert ax.get_aspect() == 1


def test_a_biplot_of_many_long_names_has_numbers_and_a_key():
    columns = [f"Spending on category {k + 1}" for k in range(40)]
    pca = gcov.GiniCov(pd.DataFrame(sample(100, 40), columns=columns)).fit().pca(2)
    key, *numbers = names(pca.plot_biplot(n_labels=0).axes[0])
    longest = (pca.loadings**2 @ pca.eigenvalues).to_numpy().argsort()[:-11:-1] + 1
    assert numbers == [str(k) for k in longest]
    assert key.splitlines() == [f"{k}. Spending on category {k}" for k in sorted(longest)]


def test_outlier_map(res):
    pca = res.pca(3, standardize=True)
    ax, frame = pca.plot_outlier_map().axes[0], pca.diagnostics()
    same_rows(dots(ax), frame[["score_distance", "orthogonal_distance"]])
    assert set(names(ax)) == set(frame.index[frame["outlier"]])
    # With every component kept there is no orthogonal distance.
    ax = res.pca().plot_outlier_map().axes[0]
    same_rows(dots(ax), np.column_stack([np.arange(1, 52), np.sqrt(res.mahalanobis())]))


def test_scores(res):
    cca, ics = res.cca(["poverty", "urban"], ["murder", "violent"]), res.ics()
    same_rows(dots(cca.plot("CC2").axes[0]), cca.scores[["x_CC2", "y_CC2"]])
    same_rows(dots(ics.plot().axes[0]), ics.scores[["IC1", "IC7"]])
    same_rows(dots(ics.plot(y="IC1").axes[0]), ics.scores[["IC7", "IC1"]])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_with_weights(estimator):
    name, options = ESTIMATORS[estimator]
    x = sample(30, 2)
    x[4] = [7, -7]
    res = getattr(gcov, name)(x, weights=np.arange(30) % 2 + 1, **options).fit()
    ax = res.plot_ellipses().axes[0]
    assert names(ax)[0] == "row 4"
    assert len(set(ax.collections[0].get_sizes())) == 2
    assert names(res.plot_distances(ax=plt.figure().add_subplot()).axes[0])[0] == "row 4"


def test_one_column():
    x = sample(40, 1)
    res = gcov.GiniCov(x).fit()
    for name in PLOTS.keys() - {"cca"}:
        assert PLOTS[name](res).axes[0].has_data()
    ax = res.plot_ellipses().axes[0]
    limits = x.mean() + stats.norm.ppf([0.0125, 0.9875]) * x.std(ddof=1)
    assert_allclose(line(ax, "Classical")[[0, -1], 1], limits)


def test_a_singular_matrix():
    x = sample(30, 3)
    x[:, 2] = 5
    res = gcov.GiniCov(x, affine=False).fit()
    ax = res.plot_ellipses("x0", "x2").axes[0]
    assert_allclose(line(ax, "Classical")[:, 1], 5)
    assert res.plot_distances().axes[0].get_xlabel() == "Rows in order"


def test_a_gross_outlier_does_not_squeeze_the_rest():
    x = sample(50, 2)
    x[7] = [5000, 1]
    res = gcov.DuembgenCov(x).fit()
    figure = res.plot_ellipses("x0", "x1")
    ax = figure.axes[0]
    assert ax.get_xlim()[1] < 20
    assert_array_equal(line(ax, "Off the scale"), [[ax.get_xlim()[1], 1]])
    assert names(ax)[0] == "row 7 at (5000, 1)"
    ax = res.plot_distances().axes[0]
    height = (ax.transScale + ax.transLimits).transform(dots(ax))[:, 1]
    assert 0.03 < np.median(height) < height.max() < 1


def test_many_rows_are_thinned_but_no_lone_row_is_lost():
    x = sample(200_000, 2)
    ax = gcov.GiniCov(x).fit(pairs=2).plot_ellipses("x0", "x1").axes[0]
    drawn = np.vstack([dots(ax), line(ax, "Off the scale")])
    assert len(drawn) < 20_000
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    far = x[(x**2).sum(axis=1).argsort()[-300:]].clip(*limits.T)
    gaps = np.abs(far[:, None] - drawn) / np.ptp(limits, axis=1)
    assert gaps.max(axis=2).min(axis=1).max() <= 1 / 200


def test_crowded_names_stay_apart_at_any_size():
    x = sample(200, 2)
    x[:12] = 6 + 0.05 * x[:12]
    frame = pd.DataFrame(x, [f"A rather long name {k}" for k in range(200)])
    figure = gcov.DuembgenCov(frame).fit().plot_ellipses(n_labels=12)
    for size in ((8, 6), (4, 3)):
        figure.set_size_inches(size)
        figure.draw_without_rendering()
        assert_apart(figure.axes[0].texts)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda res: res.plot_ellipses("murdr"), ValueError, "x: there is no column 'murdr'"),
        (lambda res: res.plot_ellipses(["urban"]), ValueError, "x: there is no column"),
        (lambda res: res.plot_ellipses("urban", "urban"), ValueError, "the same column"),
        (lambda res: res.plot_ellipses(alpha=97.5), ValueError, "alpha"),
        (lambda res: res.plot_distances(n_labels=-1), ValueError, "n_labels"),
        (lambda res: res.plot_corr(ax=[1, 2]), TypeError, "ax must be one"),
        (lambda res: res.pca(2).plot_biplot(y="PC3"), ValueError, "'PC1' to 'PC2', not 'PC3'"),
        (lambda res: res.ics().plot("IC2", "IC2"), ValueError, "the same component"),
        (lambda res: res.cca("urban", "white").plot(0), ValueError, "'CC1', not 0"),
    ],
)
def test_bad_input_leaves_no_figure(res, call, error, message):
    with pytest.raises(error, match=message):
        call(res)
    assert not plt.get_fignums()


def test_a_notebook_shows_a_returned_figure_once(res, monkeypatch):
    # The inline backend shows a cell's value, and then each figure that is still open.
    figure = res.plot_corr()
    assert figure._repr_mimebundle_(include=None, exclude=None) == {}
    assert plt.get_fignums()
    monkeypatch.setattr(
        matplotlib, "get_backend", lambda: "module://matplotlib_inline.backend_inline"
    )
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not plt.get_fignums()


def test_figures_pickle(res):
    copy = pickle.loads(pickle.dumps(res.plot_distances()))
    copy.draw_without_rendering()
    assert names(copy.axes[0])[0] == "District of Columbia"


def test_the_analyses_show_as_tables_without_standard_errors(crime, monkeypatch):
    frame = crime.rename(columns={"urban": "<b>"})
    res = gcov.GiniCov(frame).fit()
    manova = gcov.GiniMANOVA.from_formula("murder + violent ~ white", frame).fit(n_resamples=9)
    assert "<th>white</th>" in manova._repr_html_()
    monkeypatch.setattr(type(res._fitted.uncertainty), "sampling", None)  # using it is now an error
    for analysis in (res.pca(), res.cca("<b>", "white"), res.ics(), res.factor(1)):
        assert "<th>&lt;b&gt;</th>" in analysis._repr_html_()
