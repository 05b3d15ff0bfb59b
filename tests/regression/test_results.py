"""Fits with a two-sided formula: their estimates, their `regression`, and their refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special, stats

import ginicov as gcov
from benchmarks.calibration import covariates as calibration
from tests.regression import definitions

pytestmark = pytest.mark.filterwarnings("ignore:.*may be too short:ginicov.InferenceWarning")
FORMULA = "a + b + c ~ x + z + sex"


def draw(n=90, seed=0):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"x": rng.normal(5, 2, n), "z": rng.exponential(size=n)})
    df = df.assign(sex=rng.choice(["f", "m"], n), firm=np.arange(n) // 6, day=np.arange(n) % 9)
    errors = rng.standard_t(5, (n, 3)) @ np.triu(np.ones((3, 3)))
    df[["a", "b", "c"]] = errors + np.outer(df.x, [1, 2, 0]) + np.outer(df.sex == "m", [3, 0, 1])
    return df.assign(w=rng.uniform(0.3, 2, n), f=rng.integers(1, 4, n))


DF = draw()
X, Y = np.c_[DF.x, DF.z, DF.sex == "m"], DF[["a", "b", "c"]].to_numpy()


@pytest.mark.parametrize("groups", [None, "firm"])
def test_the_matrix_equals_its_definition(groups):
    res = gcov.GiniCov.from_formula(FORMULA, DF, groups=groups).fit()
    slopes, scatter = definitions.rank_regression(X, Y, 1, groups=groups and DF.firm.to_numpy())
    constant, df = 2 * special.gamma(2) / special.gamma(1.5), 75 if groups else 89
    assert_allclose(res.regression.params[-3:], slopes, atol=1e-7)
    assert_allclose(res.cov, scatter / constant**2 * df / (df - 3), rtol=1e-7)


def test_duembgens_shape_equals_its_definition():
    res = gcov.DuembgenCov.from_formula(FORMULA, DF).fit()
    scatter = definitions.rank_regression(X, Y, 2)[1]
    assert_allclose(res.shape_matrix, 3 * scatter / scatter.trace(), rtol=1e-7)
    signs = res.regression.resid.div(np.sqrt(res.mahalanobis()), axis=0)
    assert_allclose(signs.mean(), 0, atol=1e-7)  # the intercept is the spatial median


@pytest.mark.parametrize("groups", [None, "firm"])
@pytest.mark.parametrize(
    ("cov_type", "keywords", "theirs"),
    [
        ("elliptical", None, "nonrobust"),
        ("robust", None, "HC2"),
        ("cluster", {"groups": DF.day}, "cluster"),
        ("cluster", {"groups": DF.day, "use_correction": False}, "cluster"),
        ("HAC", {"maxlags": 3}, "HAC"),
        ("HAC", {"maxlags": 3, "use_correction": True}, "HAC"),
    ],
)
def test_least_squares_equals_statsmodels(groups, cov_type, keywords, theirs):
    model = gcov.SampleCov.from_formula(FORMULA, DF, groups=groups)
    res = model.fit(cov_type=cov_type, cov_kwds=keywords)
    found, right = res.regression, "x + z + sex" + " + C(firm)" * bool(groups)
    for name in "ac":
        ols = smf.ols(f"{name} ~ {right}", DF).fit(cov_type=theirs, cov_kwds=keywords)
        terms = found.params.index
        assert_allclose(found.params[name], ols.params[terms], rtol=1e-9)
        assert_allclose(found.bse[name], ols.bse[terms], rtol=1e-9)
        assert_allclose(found.resid[name], ols.resid, atol=1e-9)
        assert_allclose(found.predict(DF[5:9])[name], ols.predict(DF[5:9]), rtol=1e-9)
        assert_allclose(res.cov.loc[name, name], ols.scale, rtol=1e-9)
        if theirs == "nonrobust":
            assert_allclose(found.pvalues[name], ols.pvalues[terms], rtol=1e-6)
            assert_allclose(found.conf_int(0.1).loc[name], ols.conf_int(0.1).loc[terms], rtol=1e-8)


def test_weighted_least_squares_equals_statsmodels():
    found = gcov.SampleCov.from_formula(FORMULA, DF, weights="w").fit().regression
    wls = smf.wls("a ~ x + z + sex", DF, weights=DF.w).fit(cov_type="HC2")
    assert_allclose(found.bse.a, wls.bse[found.bse.index], rtol=1e-9)


@pytest.mark.parametrize("groups", [None, "firm"])
@pytest.mark.parametrize("clustered", [False, True])
def test_degrees_of_freedom_equal_their_definition(groups, clustered):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "day"}} if clustered else {}
    found = gcov.SampleCov.from_formula(FORMULA, DF, groups=groups).fit(**options).regression
    design = np.c_[X, pd.get_dummies(DF.firm, dtype=float) if groups else np.ones(90)]
    maker = np.eye(90) - design @ np.linalg.pinv(design)
    loadings = np.linalg.pinv(design)[1] / (1 if clustered else np.sqrt(maker.diagonal()))
    sums = np.eye(90) * loadings
    if clustered:
        sums = pd.get_dummies(DF.day, dtype=float).to_numpy().T @ sums
    values = np.linalg.eigvalsh(sums @ maker @ sums.T)
    df = values.sum() ** 2 / (values**2).sum()
    assert_allclose(found.pvalues.loc["z"], 2 * stats.t.sf(found.tvalues.loc["z"].abs(), df))


@pytest.mark.parametrize("groups", [None, "firm"])
def test_rank_errors_are_near_the_jackknife(groups):
    df = draw(240)
    df[["a", "b"]] += np.random.default_rng(1).normal(size=(240, 2)) * 2 * df[["z"]].to_numpy()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": df.index // 6}}

    def fit(rows, **options):
        model = gcov.GiniCov.from_formula("a + b + c ~ x + z", rows, groups=groups)
        return model.fit(tol=1e-5, **options)

    left_out = np.array([fit(df[df.firm != k]).regression.params for k in range(40)])
    ratios = fit(df, **options).regression.bse / np.sqrt(39 * left_out.var(axis=0))
    assert_allclose(ratios, 1, atol=0.2)


def test_one_response_has_wilcoxons_standard_error():
    # For normal errors of variance 1 it is sqrt(pi / 3) times that of least squares.
    df = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3)), columns=["y", "x", "z"])
    found = gcov.GiniCov.from_formula("y ~ x + z", df).fit(tol=1e-5).regression
    expected = np.sqrt(np.pi / np.array([2, 3, 3]) / 600)  # the intercept is a median
    assert_allclose(found.bse.y, expected, rtol=0.15)


def test_twelve_slopes_are_covered_with_unequal_scatter():
    case, rng = calibration.Case("heteroscedastic"), np.random.default_rng(0)
    fits = [calibration.fit(gcov.GiniCov, case, rng).regression for _ in range(15)]
    limits = pd.concat([found.conf_int().drop("Intercept", level=1) for found in fits])
    assert 0.93 < ((limits.lower < 1) & (limits.upper > 1)).mean() < 0.99


def test_many_slopes_take_a_kronecker_jacobian(monkeypatch):
    full = gcov.GiniCov.from_formula(FORMULA, DF).fit().regression.bse
    monkeypatch.setattr("ginicov._treatments.adjustment.slope_variance._FULL_JACOBIAN", 1)
    ratios = gcov.GiniCov.from_formula(FORMULA, DF).fit().regression.bse / full
    assert 1e-4 < np.abs(ratios - 1).max(axis=None) < 0.08


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.DuembgenCov, gcov.SampleCov])
@pytest.mark.parametrize("groups", [None, "firm"])
def test_frequencies_repeat_rows_and_weights_have_no_scale(model, groups):
    def fit(rows, **options):
        res = model.from_formula(FORMULA, rows, groups=groups, **options).fit()
        return np.r_[res.cov.to_numpy().ravel(), res.regression.conf_int().to_numpy().ravel()]

    assert_allclose(fit(DF, freq_weights="f"), fit(DF.loc[DF.index.repeat(DF.f)]), rtol=1e-5)
    assert_allclose(fit(DF, weights=DF.w * 7e5), fit(DF, weights="w"), rtol=1e-5)


def test_frequencies_repeat_rows_in_a_shrunk_fit():
    def slopes(rows, **options):
        model = gcov.GiniCov.from_formula(FORMULA, rows, shrinkage=0.3, **options)
        return model.fit().regression.params

    repeated = slopes(DF.loc[DF.index.repeat(DF.f)])
    assert_allclose(slopes(DF, freq_weights="f"), repeated, atol=1e-6)


def test_a_covariate_may_be_named_intercept():
    found = gcov.SampleCov.from_formula("a ~ Intercept", DF.assign(Intercept=DF.x)).fit().regression
    assert list(found.conf_int().loc["a"].index) == ["(Intercept)", "Intercept"]


def test_predictions_keep_their_rows():
    found = gcov.GiniCov.from_formula(FORMULA, DF).fit().regression
    new = DF.loc[[7, 3, 5], ["sex", "z", "x"]]
    new.loc[3, "x"] = np.nan
    expected = np.c_[np.ones(3), X[[7, 3, 5]]] @ found.params.to_numpy() * [[1], [np.nan], [1]]
    assert_frame_equal(found.predict(new), pd.DataFrame(expected, new.index, list("abc")))
    assert_allclose(found.fittedvalues + found.resid, Y)


def test_the_summary_shows_each_response():
    found = gcov.GiniCov.from_formula(FORMULA, DF).fit().regression
    summary = found.summary(0.1)
    table = summary.tables[2]
    assert list(table.columns) == ["coef", "std err", "t", "df", "P>|t|", "[0.05", "0.95]"]
    assert_allclose(table.iloc[:, -2:], found.conf_int(0.1).loc["b"])
    assert_allclose(table["P>|t|"], found.pvalues.b)
    assert "Response: c" in str(summary)
    assert "sex[T.m]" in found._repr_html_()
    assert "90 rows" in repr(found)


def test_manova_has_the_same_regression():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    res = pickle.loads(pickle.dumps(gcov.GiniMANOVA.from_formula(FORMULA, DF).fit(**options)))
    expected = gcov.GiniCov.from_formula(FORMULA, DF).fit(**options).regression
    assert_frame_equal(res.regression.conf_int(), expected.conf_int())
    assert_frame_equal(res.regression.predict(DF[:3]), expected.predict(DF[:3]))
    one_way = gcov.GiniMANOVA(DF[["a", "b", "sex"]], "sex").fit(method="asymptotic").regression
    expected = gcov.GiniCov.from_formula("a + b ~ sex", DF).fit().regression
    assert_frame_equal(one_way.bse, expected.bse)
    with pytest.raises(gcov.NotAvailable, match="from_formula"):
        one_way.predict(DF)


def test_a_level_of_one_row_has_no_standard_error():
    df = DF.assign(sex=DF.sex.where(DF.index > 0, "x"))
    found = gcov.GiniCov.from_formula(FORMULA, df).fit().regression
    with pytest.warns(gcov.InferenceWarning, match=r"no standard error for 'sex\[T.x\]'"):
        assert list(found.bse.isna().any(axis=1)) == [False] * 4 + [True]


def test_a_coefficient_of_one_cluster_has_no_standard_error():
    model = gcov.SampleCov.from_formula("a + b ~ x + I(firm == 3) + I(firm > 12)", DF)
    found = model.fit(cov_type="cluster", cov_kwds={"groups": "firm"}).regression
    with pytest.warns(gcov.InferenceWarning) as caught:
        assert list(found.bse.a.isna()) == [False, False, True, False]
    assert "'I(firm > 12)' rest on very few" in str(caught[1].message)


def test_far_values_give_a_right_answer_or_advice():
    def fit(model, df, formula=FORMULA, **options):
        return model.from_formula(formula, df, **options).fit(maxiter=20).regression

    clean, spoilt = fit(gcov.DuembgenCov, DF), DF.copy()
    spoilt.loc[0, ["a", "b"]] = 1e12
    assert_allclose(fit(gcov.DuembgenCov, spoilt).bse, clean.bse, rtol=0.2)
    with pytest.raises(ValueError, match="resistant='gross'"):
        fit(gcov.GiniCov, spoilt)
    spoilt.loc[0, ["a", "b", "x"]] = 1e30
    with pytest.raises(ValueError, match="resistant='gross'"):
        fit(gcov.GiniCov, spoilt)
    assert_allclose(fit(gcov.GiniCov, spoilt, resistant="gross").params, clean.params, atol=0.2)
    steep = fit(gcov.DuembgenCov, DF.assign(a=DF.a + 1e6 * DF.z**3), "a + b ~ x + I(z**3)")
    assert_allclose(steep.resid, fit(gcov.DuembgenCov, DF, "a + b ~ x + I(z**3)").resid, atol=1e-5)


def test_tied_responses_give_exact_zeros_and_a_warning():
    rng = np.random.default_rng(0)
    df = DF.assign(a=rng.integers(3, size=90), b=rng.integers(3, size=90))
    df = pd.concat([df, df.assign(sex=df.sex.map({"f": "m", "m": "f"}))[:85]])
    for model in gcov.GiniCov, gcov.DuembgenCov:
        res = model.from_formula("a + b ~ sex", df).fit()
        assert (res.regression.params.iloc[1] == 0).all()
        assert_allclose(res.corr, model(df[["a", "b"]]).fit().corr, atol=1e-7)
        with pytest.warns(gcov.InferenceWarning, match="tied in 1.% of the pairs"):
            _ = res.regression.bse


def test_duembgens_ties_survive_a_slope():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.integers(4, size=(80, 2)), columns=["a", "b"])
    both = pd.concat([df.assign(x=0), (df + 0.1).assign(x=1)[:77]])
    res = gcov.DuembgenCov.from_formula("a + b ~ x", both).fit()
    assert_allclose(res.corr, gcov.DuembgenCov(pd.concat([df, df[:77]])).fit().corr, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("a + I(2 * x - z) ~ x + z + sex", {}, r"z\)' is determined exactly by 'x' and 'z' among"),
        ("a + x ~ x", {"shrinkage": "auto"}, "'x' is determined exactly"),
        ("a + c + I(x - a) ~ x + z", {}, r"combination of 'a' and 'I\(x - a\)' is"),
        ("a + b + I(a + b) ~ x", {}, "collinear"),
        ("a + b ~ x + z + I(x + 1)", {}, r"'I\(x \+ 1\)' is a linear combination of 'x',"),
        ("a + b ~ x + I(0 * z)", {}, "is constant,"),
        ("a + b ~ x + firm", {"groups": "firm"}, "'firm' is constant within the groups"),
        ("a + b + c ~ C(day) * C(firm // 2) + x * z * w * f * sex", {}, "too few"),
        (FORMULA, {"location": [0, 0, 0]}, "Leave out location"),
        (FORMULA, {"affine": False}, "GiniCov with affine=True, DuembgenCov or SampleCov"),
    ],
)
def test_errors_name_the_cause(formula, options, message):
    with pytest.raises(ValueError, match=message):
        gcov.GiniCov.from_formula(formula, DF, **options).fit()


def test_refusals_name_what_works():
    for model in gcov.TylerCov, gcov.KotzCov, gcov.MCDCov, gcov.SignCov:
        with pytest.raises(ValueError, match="DuembgenCov or SampleCov"):
            model.from_formula(FORMULA, DF)
    with pytest.raises(ValueError, match="GiniCov, DuembgenCov and SampleCov adjust"):
        gcov.RollingGiniCov.from_formula(FORMULA, DF, 30)
    with pytest.raises(gcov.NotAvailable, match="a \\+ b ~ age"):
        _ = gcov.GiniCov(DF[["a", "b"]]).fit().regression
    with pytest.raises(ValueError, match="GiniCov has one"):
        gcov.DuembgenCov.from_formula("a + I(x + (w > 1.8) * z) ~ x", DF).fit()


def test_an_unconverged_fit_says_so():
    with pytest.warns(gcov.ConvergenceWarning, match="rank regression"):
        res = gcov.GiniCov.from_formula("a ~ x", DF).fit(maxiter=2)
    assert not res.converged
    assert "did not converge" in str(res.regression.summary())
