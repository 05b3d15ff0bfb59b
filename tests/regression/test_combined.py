"""Covariates with the other options, and everything that follows from an adjusted fit."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.regression.test_results import DF, FORMULA, draw

OPTIONS = {
    "plain": {},
    "groups": {"groups": "firm", "weights": "w"},
    "resistant": {"resistant": True},
    "gross in groups": {"resistant": "gross", "groups": "day"},
    "imputed in groups": {"missing": "impute", "groups": "day", "freq_weights": "f"},
    "shrunk": {"shrinkage": "auto"},
}


@cache
def original(name):
    return fit(name)


def fit(name, df=DF):
    df = df.assign(a=df.a[df.index % 8 > 0]) if "imputed" in name else df
    return gcov.GiniCov.from_formula(FORMULA, df, **OPTIONS[name]).fit(n_imputations=2)


def figures(res, new):
    """Return what a fit gives for new rows, and what it keeps in a file without its own."""
    pca, regression = res.pca(2), res.regression
    found = [res.cov, res.mahalanobis(new), res.outliers(data=new), res.cell_residuals(new)]
    found += [pca.transform(new), pca.diagnostics(data=new), res.cca("a", "b").transform(new)]
    found += [res.explain(new)[["pvalue", "residual"]], new[list("abc")] - regression.predict(new)]
    if res.cov_type != "none":
        found += [res.conf_int(), res.std_errors("partial_corr"), regression.bse]
    return np.concatenate([np.asarray(part, float).ravel() for part in found])


def moved(df):
    """Return the rows with other slopes."""
    return df.assign(a=df.a + 50 * df.x, c=df.c - 30 * df.z + 20 * (df.sex == "m"))


@pytest.mark.parametrize("name", OPTIONS)
def test_other_slopes_change_nothing_else(name):
    res, other, new = original(name), fit(name, moved(DF)), draw(seed=1)[:5]
    tolerance = 1e-4
    assert_allclose(figures(other, moved(new)), figures(res, new), tolerance, tolerance)
    assert_allclose(other.mahalanobis(), res.mahalanobis(), tolerance, tolerance)
    shift = (other.regression.params - res.regression.params)[-3:]
    assert_allclose(shift, [[50, 0, 0], [0, 0, -30], [0, 0, 20]], atol=tolerance)


def test_other_slopes_change_no_test_or_analysis():
    def found(res):
        tests = res.test_sphericity(), res.test_independence(), res.test_equicorrelation()
        parts = [[test.statistic for test in tests], res.ics().kurtosis, res.pca().scores]
        parts += [res.parallel_analysis(n_resamples=19), res.influence(), res.factor(1).scores]
        return np.concatenate([np.asarray(part, float).ravel() for part in parts])

    assert_allclose(found(fit("plain", moved(DF))), found(original("plain")), 1e-4, 1e-4)


@pytest.mark.parametrize("name", ["plain", "gross in groups", "imputed in groups", "shrunk"])
@pytest.mark.filterwarnings("ignore:.*groups have fewer than")
def test_saving_changes_nothing(name, tmp_path):
    res, new = original(name), draw(seed=1)[:5]
    for data in True, False:
        res.save(tmp_path / "fit.zip", data=data)
        again = gcov.load(tmp_path / "fit.zip")
        assert_allclose(figures(again, new), figures(res, new), 1e-6, 1e-9)
        assert str(again.regression.summary()) == str(res.regression.summary())
        if data:
            assert_allclose(again.regression.resid, res.regression.resid, 1e-6, 1e-9)
        else:
            with pytest.raises(gcov.NotAvailable, match="rows"):
                _ = again.regression.resid


def test_a_column_in_no_block_does_not_matter():
    alone = gcov.GiniCov.from_formula("a + b ~ x + z + sex", DF).fit().test_independence()
    found = original("plain").test_independence([["a"], ["b"]])
    assert_allclose(found.statistic, alone.statistic)


def test_ics_needs_the_same_covariates():
    res = original("plain")
    other = gcov.DuembgenCov.from_formula("c + b + a ~ sex + z + x", DF).fit()
    assert_allclose(res.ics(other).kurtosis, 1, atol=0.5)
    for formula in "~ a + b + c", "a + b + c ~ x":
        with pytest.raises(ValueError, match="same covariates"):
            res.ics(gcov.DuembgenCov.from_formula(formula, DF).fit())


@pytest.mark.parametrize("resistant", [True, "gross"])
@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.SampleCov])
def test_resistant_slopes_ignore_far_covariates_that_disagree(model, resistant):
    df = draw(150)
    df.loc[:14, "x"] += 40
    df.loc[15, ["x", "a", "b"]] += [15, 15, 30]  # far, but on the line
    res = model.from_formula(FORMULA, df, resistant=resistant).fit()
    assert (res.row_weights[:15] == 0).all()
    assert res.row_weights[15] == 1
    assert_allclose(res.regression.params.loc["x"], [1, 2, 0], atol=0.2)
    assert model.from_formula(FORMULA, df).fit().regression.params.loc["x", "b"] < 0.5


def test_a_level_whose_rows_are_all_set_aside_keeps_its_slope():
    df = DF.assign(sex=DF.sex.where(DF.index > 1, "x"))
    df.loc[:1, "a"] += [1e3, -1e3]
    res = gcov.SampleCov.from_formula(FORMULA, df, resistant="gross").fit()
    assert (res.row_weights[:2] == 0).all()
    with pytest.warns(gcov.InferenceWarning, match="very few rows"):
        assert res.regression.bse.loc["sex[T.x]", "a"] > 500
    assert res.cov.loc["a", "a"] < 3


def test_imputation_uses_the_covariates():
    df = draw(300)
    full = gcov.GiniCov.from_formula(FORMULA, df).fit()
    model = gcov.GiniCov.from_formula(FORMULA, df.assign(b=df.b[df.x < 6]), missing="impute")
    res = model.fit(tol=1e-4)
    assert_allclose(res.regression.params.loc["x"], full.regression.params.loc["x"], atol=0.1)
    assert_allclose(res.cov, full.cov, rtol=0.15)
    assert (res.regression.bse / full.regression.bse).loc["x", "b"] > 1.1
    assert res.regression.resid.b.isna().sum() == res.n_imputed
    clustered = model.fit(n_imputations=2, cov_type="cluster", cov_kwds={"groups": "firm"})
    with pytest.raises(gcov.NotAvailable, match="missing='drop'"):
        _ = clustered.regression.bse


def test_imputation_needs_an_observed_value_in_each_level():
    df = DF.assign(a=DF.a[DF.sex == "f"])
    with pytest.raises(ValueError, match="'a' is missing in all the rows"):
        gcov.GiniCov.from_formula(FORMULA, df, missing="impute").fit()


def test_far_covariates_do_not_spoil_the_imputations():
    df = draw(150)
    df.loc[:9, "x"] += 1000
    df = df.assign(b=df.b[df.index % 3 > 0])
    model = gcov.GiniCov.from_formula(FORMULA, df, missing="impute", resistant="gross")
    res = model.fit(n_imputations=2)
    assert_allclose(res.regression.params.loc["x"], [1, 2, 0], atol=0.2)
    assert 10 <= res.n_set_aside <= 13


def test_a_response_that_is_mostly_zero_is_not_set_aside():
    df = DF.assign(c=DF.w * (DF.index % 4 == 0))
    assert gcov.SampleCov.from_formula(FORMULA, df, resistant="gross").fit().n_set_aside <= 2


def test_an_exact_fit_of_the_kept_rows_says_so():
    df = DF.assign(c=DF.x + 1e3 * DF.z * (DF.index < 9))
    with pytest.raises(ValueError, match=r"not set aside|not outliers"):
        gcov.GiniCov.from_formula(FORMULA, df, resistant=True).fit()


def test_a_total_that_is_wrong_in_a_few_rows_is_not_refused():
    df = DF.assign(c=DF.a + DF.x + (DF.index < 3))
    with pytest.warns(gcov.DataWarning, match="collinear"):
        res = gcov.GiniCov.from_formula(FORMULA, df, resistant="gross").fit()
    assert_allclose(res.regression.params, fit("plain", df).regression.params, atol=1e-6)


def noise(n, d, p, seed):
    values = np.random.default_rng(seed).normal(size=(n, d + p))
    names = [f"x{k}" for k in range(p)]
    df = pd.DataFrame(values, columns=[f"y{j}" for j in range(d)] + names)
    return df, ". ~ " + " + ".join(names)


def test_shrinkage_refits_the_slopes_in_each_fold():
    (df, formula), new = noise(40, 80, 8, 0), noise(200, 80, 8, 1)[0]
    res = gcov.GiniCov.from_formula(formula, df, shrinkage="auto").fit()
    assert_allclose(np.linalg.eigvalsh(res.corr), 1, atol=0.5)
    assert_allclose(np.diag(res.cov).mean(), 1, atol=0.08)
    assert res.outliers(data=new).outlier.mean() < 0.1
    assert res.test_independence(n_resamples=99).pvalue > 0.01
    assert "Standard errors are left out" in str(res.regression.summary())


def test_many_slopes_cost_their_degrees_of_freedom():
    # Half of the degrees of freedom are gone, so a correlation's variance is 1 / 39, not 1 / 79.
    df, formula = noise(80, 8, 40, 0)
    res = gcov.SampleCov.from_formula(formula, df).fit()
    errors = res.std_errors("corr").to_numpy()[np.tril_indices(8, -1)]
    assert_allclose((errors**2).mean(), 1 / 39, rtol=0.2)
    for method in "asymptotic", "resample":
        assert res.test_independence(method=method, n_resamples=199).pvalue > 0.01
        assert res.test_sphericity(method=method, n_resamples=199).pvalue > 0.01
