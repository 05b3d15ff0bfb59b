"""Outliers in fits with groups or covariates, where each row has its own centre."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import ginicov as gcov

RESPONSES = list("abcd")


def draw(sizes, seed=0):
    """Return two tables of normal rows with the same groups, effects and slopes."""
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(len(sizes)), sizes)
    effects = rng.normal(50, 10, (len(sizes), 4))[codes]
    root = np.linalg.cholesky(0.5 + 0.5 * np.eye(4))
    for _ in range(2):
        frame = pd.DataFrame(effects + rng.standard_normal(effects.shape) @ root.T, None, RESPONSES)
        yield frame.assign(g=codes, x=rng.exponential(size=len(codes)))


@pytest.mark.parametrize("groups", [None, "g"])
def test_classical_cutoffs_and_residuals_are_those_of_least_squares(groups):
    data, new = draw([2, 3, 5, 20])
    results = gcov.SampleCov.from_formula("a ~ x", data, groups=groups).fit()
    ols = smf.ols("a ~ x" + " + C(g)" * bool(groups), data).fit()
    influence, df = ols.get_influence(), ols.df_resid
    assert_allclose(results.cell_residuals()["a"], influence.resid_studentized_internal)
    own = results.explain(tail="reference")
    assert_allclose(own["expected"], ols.fittedvalues)
    exact = 2 * stats.t.sf(np.abs(influence.resid_studentized_external), df - 1)
    assert_allclose(own["pvalue"], exact, rtol=0.02)
    interval = ols.get_prediction(new).conf_int(obs=True, alpha=0.025)
    cutoffs = results.outliers(new, tail="reference")["cutoff"]
    assert_allclose(2 * np.sqrt(cutoffs * ols.scale), np.ptp(interval, axis=1))


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("formula", ["~ a + b + c + d", "a + b + c + d ~ x"])
def test_clean_rows_in_small_groups_are_flagged_at_the_stated_rate(size, formula):
    data, new = draw([size] * (3000 // size))
    results = gcov.GiniCov.from_formula(formula, data, groups="g").fit()
    for rows in (None, new):
        for tail in ("reference", "fitted"):
            assert 0.015 < results.is_outlier(data=rows, tail=tail).mean() < 0.04
        found = results.pca(2).diagnostics(rows)
        for kind in ("score", "orthogonal"):
            assert 0.015 < (found[f"{kind}_distance"] > found[f"{kind}_cutoff"]).mean() < 0.04


def test_a_shrunk_fit_allows_for_the_size_of_the_groups():
    rng = np.random.default_rng(0)
    data, new = (pd.DataFrame(rng.normal(size=(600, 30))).assign(g=np.r_[:600] // 2) for _ in "ab")
    results = gcov.GiniCov(data, groups="g", shrinkage="auto").fit()
    for rows in (None, new):
        for tail in ("reference", "fitted"):
            assert 0.005 < results.is_outlier(data=rows, tail=tail).mean() < 0.05
        assert 0.01 < results.pca(3).diagnostics(rows)["outlier"].mean() < 0.09


def test_values_are_the_users_own_and_include_the_centre(tmp_path):
    data, new = (frame.assign(a=np.exp(frame["a"] / 10).round(2)) for frame in draw([40] * 3))
    for frame in (data, new):
        frame["b"] += 5 * frame["x"]
    truth = new.loc[[0, 119], ["a", "b"]].to_numpy().diagonal()
    new.loc[0, "a"], new.loc[119, "b"] = 98765.43, -7.0
    results = gcov.GiniCov.from_formula("np.log(a) + b + c + d ~ x", data, groups="g").fit()
    verdict = results.explain(new).loc[[0, 119]]
    assert verdict["variable"].tolist() == ["a", "b"]
    assert verdict["observed"].tolist() == [98765.43, -7]
    assert_allclose(verdict["expected"], truth, rtol=0.15)
    own = results.explain()
    assert own["observed"].tolist() == [data.loc[i, name] for i, name in own["variable"].items()]
    results.save(tmp_path / "fit.zip", data=False)
    pd.testing.assert_frame_equal(
        gcov.load(tmp_path / "fit.zip").explain(new), results.explain(new)
    )


def test_a_row_that_is_alone_in_its_group_is_not_judged():
    data, new = draw([1, 30, 30])
    results = gcov.GiniCov(data.drop(columns="x"), groups="g").fit()
    for tail in ("reference", "fitted"):
        assert results.outliers(tail=tail)["cutoff"].isna().tolist() == [True] + [False] * 60
        verdict = results.explain(tail=tail).iloc[0]
        assert not verdict["outlier"]
        assert verdict.drop("outlier").isna().all()
    assert results.explain(new)["pvalue"].notna().all()


def test_a_row_that_was_set_aside_is_judged_as_a_new_row():
    data, _ = draw([5] * 40)
    data.loc[7, "c"] += 30
    results = gcov.GiniCov(data.drop(columns="x"), groups="g", resistant="gross").fit()
    assert results.row_weights[7] == 0
    assert_allclose(results.outliers()["cutoff"][7], results.outliers(data)["cutoff"][7], 0.02)
    assert results.is_outlier()[5:10].tolist() == [False, False, True, False, False]


@pytest.mark.parametrize("size", [30, 2000])
def test_plots_colour_the_rows_by_group(size):
    data, new = draw([size] * 3)
    data["g"], new["g"] = (frame["g"].map({0: "_u", 1: "$v$", 2: "w"}) for frame in (data, new))
    results = gcov.SampleCov(data.drop(columns="x"), groups="g").fit()
    for figure in (results.plot_monitor(new), results.pca(2).plot_outlier_map()):
        ax = figure.axes[0]
        assert {" _u", r" \$v\$", " w"} <= {text.get_text() for text in ax.get_legend().get_texts()}
        assert len({tuple(dots.get_facecolor()[0][:3]) for dots in ax.collections}) == 4
        plt.close(figure)


def test_the_classical_ellipse_is_that_of_the_pooled_covariance():
    data = next(draw([2] * 50)).drop(columns="x")
    results = gcov.GiniCov(data, groups="g").fit()
    figure = results.plot_ellipses("a", "b")
    line = next(line for line in figure.axes[0].lines if line.get_label().startswith("Classical"))
    variance = data.groupby("g")["a"].var().mean()
    assert np.ptp(line.get_xdata()) / 2 == pytest.approx(np.sqrt(variance * 7.3778), rel=1e-3)
    assert line.get_xdata()[:-1].mean() == pytest.approx(results.location["a"])
    plt.close(figure)


@pytest.mark.parametrize(("formula", "groups"), [("~ a + b", "g"), ("a + b ~ x", None)])
def test_scores_cannot_be_turned_back_into_rows(formula, groups):
    pca = gcov.GiniCov.from_formula(formula, next(draw([9, 9])), groups=groups).fit().pca()
    with pytest.raises(gcov.NotAvailable, match="which centre"):
        pca.inverse_transform(pca.scores)


def test_a_new_row_without_its_covariate_is_not_passed_in_silence():
    data, new = draw([20])
    new.loc[3, ["a", "x"]] = 1e6, np.nan
    results = gcov.GiniCov.from_formula("a + b ~ x", data).fit()
    with pytest.warns(gcov.DataWarning, match="1 of the 20 new rows cannot be judged.*'x'"):
        assert not results.is_outlier(new)[3]
