import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.decomposition import PCA

import ginicov as gcov
from ginicov._analyses.dimension import dimension
from ginicov._distributions import scatter_eigenvalues
from ginicov._linalg import correlation
from ginicov.theory import Kotz, Normal, StudentT
from tests.analyses.samples import aligned, assert_level, numerical_errors, sample

DATA = sample()


@pytest.mark.parametrize("standardize", [False, True])
def test_the_sample_covariance_gives_scikit_learns_pca(standardize):
    scale = DATA.std().to_numpy() if standardize else 1
    theirs = PCA(3, svd_solver="full").fit(DATA / scale)
    ours, scores = gcov.SampleCov(DATA).fit().pca(3, standardize), theirs.transform(DATA / scale)
    assert_allclose(ours.eigenvalues, theirs.explained_variance_, 1e-10)
    assert_allclose(ours.explained_variance_ratio, theirs.explained_variance_ratio_, 1e-10)
    assert_allclose(ours.loadings, theirs.components_.T, atol=1e-10)
    assert_allclose(ours.scores, scores, atol=1e-10)
    back = ours.inverse_transform(ours.scores.iloc[:, ::-1])
    assert_allclose(back, np.asarray(theirs.inverse_transform(scores)) * scale, atol=1e-10)
    assert back.index.equals(DATA.index)
    assert_allclose(ours.inverse_transform(scores), back, atol=1e-10)


def test_the_non_affine_matrix_gets_its_eigenvalues_corrected():
    x = Normal().rvs(4000, np.diag([9.0, 3, 1]), rng=0)
    assert_allclose(gcov.GiniCov(x, affine=False).fit().pca().eigenvalues, x.var(axis=0), 0.02)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("affine", [False, True])
def test_standard_errors_are_the_delta_methods(affine, standardize):
    results = gcov.GiniCov(DATA, affine=affine).fit()
    pca = results.pca(standardize=standardize)

    def decomposition(cov):
        if not affine:
            values, vectors = np.linalg.eigh(cov)
            cov = vectors * scatter_eigenvalues(values, "normal") @ vectors.T
        values, vectors = np.linalg.eigh(correlation(cov) if standardize else cov)
        return np.vstack([values[::-1], aligned(vectors[:, ::-1], pca.loadings)])

    found = np.vstack([pca.eigenvalues_se, pca.loadings_se])
    assert_allclose(found, numerical_errors(results, decomposition), 1e-4)


def test_sign_matrix_errors_are_those_of_its_robust_scales():
    x = Normal().rvs(600, np.diag([100.0, 9]), rng=0)
    pca = gcov.SignCov(x).fit(n_bootstrap=100).pca()
    # At the normal law the logarithm of a squared MAD has variance 5.44 / n.
    assert_allclose(pca.eigenvalues_se / pca.eigenvalues, np.sqrt(5.44 / 600), 0.4)


def test_tied_eigenvalues_and_tied_loadings():
    square = [[1, 0], [-1, 0], [0, 1], [0, -1]] * 3
    for affine in True, False:
        assert np.isinf(gcov.GiniCov(square, affine=affine).fit().pca().loadings_se).all().all()
    for seed in range(5):  # two standardized columns have loadings of one size
        pca = gcov.GiniCov(sample(30, 2, seed)).fit().pca(standardize=True)
        assert_allclose(pca.loadings.iloc[0], 0.5**0.5)


@pytest.mark.parametrize("standardize", [False, True])
def test_more_columns_than_rows(standardize):
    rng = np.random.default_rng(0)
    axis = rng.choice([-1, 1], 60) / 60**0.5
    x = np.outer(15 * rng.standard_normal(20), axis) + rng.standard_normal((20, 60))
    pca = gcov.GiniCov(x, affine=False).fit().pca(standardize=standardize)
    assert pca.n_components == 19
    assert abs(pca.loadings["PC1"] @ axis) > 0.97
    assert_allclose(pca.inverse_transform(pca.scores), x, atol=1e-8)
    assert np.isfinite(pca.loadings_se).all().all()
    with pytest.raises(ValueError, match="20 rows for the 60 columns"):
        pca.test_dimension()
    with pytest.raises(ValueError, match="smaller n_components"):
        pca.diagnostics()


def test_a_wide_summary_leaves_out_standard_errors():
    x = np.random.default_rng(0).standard_normal((12, 160))
    text = gcov.GiniCov(x, affine=False).fit().pca().summary().as_text()
    assert "Standard errors are left out" in text
    assert "the first 60 x 10 of 160 x 11" in text


@pytest.mark.parametrize("method", ["asymptotic", "resample"])
@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.RankCov])
def test_the_dimension_is_found(model, method):
    x = StudentT(5).rvs(300, np.diag([9.0, 4, 1, 1, 1]), rng=0)
    table = model(x).fit().pca().test_dimension(method, 99)
    assert table["df"].to_dict() == {0: 14, 1: 9, 2: 5, 3: 2}
    assert list(table["pvalue"] <= 0.01) == [True, True, False, False]
    assert table.attrs["method"] == method


def test_at_the_normal_law_the_statistic_is_near_bartletts():
    x = Normal().rvs(5000, np.diag([9, 1.1, 1, 1, 1]), rng=0)
    results, values = gcov.SampleCov(x).fit(), np.linalg.eigvalsh(np.cov(x.T))[:4]
    bartlett = (5000 - 2 - 38 / 24) * 4 * np.log(values.mean() / stats.gmean(values))
    table = results.pca(1).test_dimension("asymptotic")
    assert_allclose(table.loc[1, "statistic"], bartlett, rtol=0.08)
    # Standardized, the first step is his test that the correlation matrix is I.
    assert results.pca(1, True).test_dimension("asymptotic").loc[0, "df"] == 10


@pytest.mark.parametrize("method", ["asymptotic", "resample"])
def test_the_standardized_dimension_test_holds_its_level(method):
    def pvalue(seed):
        fitted = gcov.SampleCov(Normal().rvs(100, np.eye(4) + 0.5, rng=seed)).fit()._fitted
        return dimension(fitted, True, 1).run(method, 9, seed).pvalue

    assert_level([pvalue(seed) for seed in range(100)])


def test_in_a_large_sample_the_intervals_are_two_standard_errors():
    results = gcov.SampleCov(Normal().rvs(200_000, np.diag([9, 3, 1]) + 1, rng=0)).fit()
    pca, cca = results.pca(), results.cca("x0", ["x1", "x2"])
    for limits, values, errors in (
        (pca.conf_int(), pca.eigenvalues, pca.eigenvalues_se),
        (pca.conf_int(of="loadings"), pca.loadings.stack(), pca.loadings_se.stack()),
        (cca.conf_int(), cca.cancorr, cca.cancorr_se),
    ):
        assert_allclose(limits.sub(values, axis=0).div(errors, axis=0).abs(), 1.96, rtol=0.04)
    with pytest.raises(ValueError, match="of must"):
        pca.conf_int(of="scores")


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_tests_and_diagnostics_ignore_the_unit(scale):
    plain, scaled = (gcov.GiniCov(DATA * unit).fit().pca(2) for unit in (1, scale))
    tables = [pca.test_dimension("asymptotic") for pca in (plain, scaled)]
    assert_frame_equal(*tables, rtol=1e-5)
    found = scaled.diagnostics().astype(float) / [1, 1, scale, scale, 1]
    assert_allclose(found, plain.diagnostics().astype(float), 1e-5)


def test_diagnostics_tell_the_kinds_of_outlier_apart():
    scatter = np.diag([25.0, 16, 1, 1, 1])
    pca = gcov.GiniCov(Normal().rvs(300, scatter, rng=0)).fit().pca(2)
    new = pd.DataFrame([[0, 0, 0, 0, 0], [25, 0, 0, 0, 0], [0, 0, 0, 7, 0]]).add_prefix("x")
    table, scores = pca.diagnostics(new), pca.transform(new)
    assert_allclose(table["score_distance"] ** 2, (scores**2 / pca.eigenvalues).sum(axis=1))
    gaps = np.linalg.norm(new - pca.inverse_transform(scores), axis=1)
    assert_allclose(table["orthogonal_distance"], gaps)
    assert list(table["score_distance"] > table["score_cutoff"]) == [False, True, False]
    assert list(table["orthogonal_distance"] > table["orthogonal_cutoff"]) == [False, False, True]
    assert list(table["outlier"]) == [False, True, True]


@pytest.mark.parametrize(("law", "kinds"), [(Normal(), 2), (Kotz(), 1)])
def test_diagnostics_flag_alpha_of_clean_rows(law, kinds):
    x = law.rvs(3000, np.diag([25.0, 16, 1, 1, 1]), rng=0)
    table = gcov.GiniCov(x, reference=law).fit(pairs=20).pca(2).diagnostics(alpha=0.1)
    for kind in ["score", "orthogonal"][:kinds]:
        assert 0.08 < (table[f"{kind}_distance"] > table[f"{kind}_cutoff"]).mean() < 0.12


def test_with_all_components_the_diagnostics_are_the_outliers():
    results = gcov.GiniCov(DATA[:50]).fit()
    table, flags = results.pca().diagnostics(), results.outliers()
    assert_allclose(table[["score_distance", "score_cutoff"]] ** 2, flags.iloc[:, :2], 1e-6)
    assert table["outlier"].equals(flags["outlier"])


def test_rows_in_the_span_have_no_orthogonal_distance():
    data = DATA[["a", "b"]].assign(total=DATA.a + DATA.b)
    pca = gcov.GiniCov(data, affine=False).fit().pca()
    assert not pca.diagnostics()["orthogonal_distance"].any()
    assert pca.diagnostics(data.assign(total=data.total + 0.1))["outlier"].all()


def test_bad_arguments():
    results = gcov.GiniCov(DATA.assign(flat=1.0), affine=False).fit()
    with pytest.raises(ValueError, match="at most 5, the rank"):
        results.pca(6)
    with pytest.raises(TypeError, match="n_components must be an integer"):
        results.pca(1.5)
    with pytest.raises(ValueError, match="no spread in 'flat'"):
        results.pca(standardize=True)
    with pytest.raises(ValueError, match="no column 'PC1'"):
        results.pca(2).inverse_transform(DATA)
    with pytest.raises(ValueError, match="method must be"):
        gcov.GiniCov(DATA).fit().pca().test_dimension("exact")
    with pytest.raises(ValueError, match="is zero"):
        gcov.GiniCov(np.ones((4, 2)), affine=False).fit().pca()


@pytest.mark.parametrize(
    ("share", "count"), [(0.1, 1), (0.5, 1), (0.51, 2), (0.8, 2), (0.9, 3), (1 - 1e-15, 4)]
)
def test_a_share_keeps_the_fewest_components_that_explain_it(share, count):
    x = np.vstack([np.eye(4), -np.eye(4)]) * np.sqrt([50, 30, 15, 5])
    assert gcov.SampleCov(x).fit().pca(share).n_components == count
