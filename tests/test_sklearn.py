import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.covariance import EllipticEnvelope
from sklearn.datasets import load_digits, load_iris
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import ginicov as gcov
from benchmarks import resistant, wide
from ginicov.sklearn import GiniCovariance, GiniEnvelope, GiniPCA


@pytest.mark.filterwarnings(
    "ignore:.*Using (affine=False|shrinkage)", "ignore::ginicov.DataWarning"
)
@parametrize_with_checks(
    [
        GiniCovariance(),
        GiniPCA(),
        GiniEnvelope(),
        GiniCovariance(shrinkage="auto"),
        GiniEnvelope(resistant=True),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("affine", [True, False])
def test_the_covariance_is_that_of_ginicov(crime, affine):
    res = gcov.GiniCov(crime, affine=affine).fit()
    found = GiniCovariance(affine=affine, n_jobs=-1).fit(crime)
    assert_allclose(found.covariance_, res.consistent_cov)
    assert_allclose(found.get_precision(), np.linalg.inv(res.consistent_cov), rtol=1e-7)
    assert_allclose(found.mahalanobis(crime), res.mahalanobis())
    law = stats.multivariate_normal(res.location, res.consistent_cov)
    assert found.score(crime) == pytest.approx(law.logpdf(crime).mean())


def test_singular_data_fall_back_with_a_warning(crime):
    with pytest.warns(UserWarning, match="Constant.*'one'.*Using affine=False"):
        found = GiniCovariance().fit(crime.assign(one=1))
    assert_allclose(
        found.covariance_[:7, :7], GiniCovariance(affine=False).fit(crime).covariance_, rtol=1e-6
    )


def test_pca_in_a_pipeline(crime):
    x, y = crime.drop(columns="murder"), crime.murder
    pipeline = make_pipeline(GiniPCA(2, standardize=True), LinearRegression())
    scores = pipeline.set_output(transform="pandas").fit(x, y)[0].transform(x)
    assert scores.columns.tolist() == ["ginipca0", "ginipca1"]
    assert scores.index.equals(x.index)
    assert_allclose(scores, gcov.GiniCov(x).fit().pca(2, standardize=True).scores, atol=1e-10)


def test_whitening_and_its_inverse(crime):
    pca = GiniPCA(whiten=True, standardize=True).fit(crime)
    assert_allclose(gcov.gini_cov(pca.transform(crime)), np.eye(7), atol=1e-7)
    assert_allclose(pca.inverse_transform(pca.transform(crime)), crime)
    kept = GiniPCA(0.8, standardize=True).fit(crime).explained_variance_ratio_
    assert kept[:-1].sum() < 0.8 <= kept.sum()


def test_the_envelope_with_a_calibrated_cutoff(crime):
    found = GiniEnvelope(contamination="auto", alpha=0.01).fit(crime).predict(crime)
    expected = gcov.GiniCov(crime).fit().outliers(0.01, crime)["outlier"]
    assert (found == -1).tolist() == expected.tolist()
    assert expected.any()
    with pytest.raises(ValueError, match="contamination must"):
        GiniEnvelope(contamination=0.7).fit(crime)


def test_discriminant_analysis_pools_the_classes_gini_matrices(crime):
    y = (crime.urban > 60).to_numpy()
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=GiniCovariance())
    expected = sum((y == k).mean() * gcov.gini_cov(crime[y == k]) for k in (False, True))
    assert_allclose(lda.fit(crime, y).covariance_, expected, rtol=1e-7)


def test_discriminant_analysis_on_wide_data():
    rng, root = np.random.default_rng(0), np.linalg.cholesky(wide.three_factors(60))
    y = np.arange(2040) % 2
    x = wide.draw(rng, 2040, root, 4) + 0.5 * y[:, None]
    shrunk = LinearDiscriminantAnalysis(
        "lsqr", covariance_estimator=GiniCovariance(shrinkage="auto")
    )
    ours, plain = (
        lda.fit(x[:40], y[:40]).score(x[40:], y[40:])
        for lda in (shrunk, LinearDiscriminantAnalysis())
    )
    assert ours > max(0.8, plain + 0.05)


def test_the_resistant_envelope_replaces_the_elliptic_one():
    (x,) = resistant.contaminated(0, 1, 200, 3, 0.15, 3)
    ours = GiniEnvelope(contamination=0.15, resistant=True).fit(x)
    theirs = EllipticEnvelope(contamination=0.15, random_state=0).fit(x)
    assert ours.predict(x).tolist() == theirs.predict(x).tolist() == [-1] * 30 + [1] * 170
    assert not ours.support_[:30].any()


def test_pca_beyond_the_rank_and_its_likelihood(crime):
    flat = crime.assign(total=crime.murder + crime.poverty)
    ours = GiniPCA(8, affine=False).fit(flat)
    assert ours.transform(flat).shape == PCA(8).fit_transform(flat).shape
    assert_allclose(ours.components_ @ ours.components_.T, np.eye(8), atol=1e-12)
    assert_allclose(ours.inverse_transform(ours.transform(flat)), flat)
    pca = GiniPCA(3).fit(crime)
    excess = pca.explained_variance_ - pca.noise_variance_
    cov = pca.components_.T * excess @ pca.components_ + pca.noise_variance_ * np.eye(7)
    assert pca.score(crime) == pytest.approx(
        stats.multivariate_normal(pca.mean_, cov).logpdf(crime).mean()
    )


def test_gaps(crime):
    gappy = crime.mask(np.arange(crime.size).reshape(crime.shape) % 23 == 0)
    res, found = (
        gcov.GiniCov(gappy, missing="impute").fit(),
        GiniCovariance(missing="impute").fit(gappy),
    )
    assert_allclose(found.mahalanobis(gappy), res.mahalanobis(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_resistant_discriminant_analysis_of_digits():
    """The edge pixels of these classes vary only in rows that are set aside."""
    X, y = load_digits(return_X_y=True)
    X, y = X[chosen := np.isin(y, [2, 6])], y[chosen]
    estimator = GiniCovariance(resistant=True)
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=estimator)
    assert lda.fit(X, y).score(X, y) > 0.99


def test_a_column_that_varies_only_in_the_outliers():
    x = np.random.default_rng(0).normal(size=(40, 12))
    x[:, 0], x[:3] = 7, x[:3] + 60
    with pytest.warns(UserWarning, match="among the rows that are kept are left out.*: 0"):
        found = GiniCovariance(resistant=True, shrinkage="auto").fit(x)
    expected = gcov.GiniCov(x[:, 1:], resistant=True, shrinkage="auto").fit()
    assert_allclose(found.covariance_[1:, 1:], expected.consistent_cov)
    assert_allclose(found.location_, [7, *expected.location])


@pytest.mark.parametrize("kind", [GiniCovariance, GiniPCA, GiniEnvelope])
@pytest.mark.parametrize(
    "options", [{"resistant": True}, {"resistant": "gross"}, {"shrinkage": "auto"}]
)
@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_class_of_very_few_rows(kind, options, n):
    x = load_iris().data[50 : 50 + n]
    with pytest.warns(UserWarning, match="Using (resistant=False|shrinkage=None|affine=False)"):
        found = kind(**options).fit(x)
    expected = gcov.GiniCov(x, affine=False).fit()
    assert_allclose(found.location_, expected.location)
    total = found.explained_variance_.sum() if kind is GiniPCA else found.covariance_.trace()
    assert total == pytest.approx(np.trace(expected.consistent_cov))


def test_the_envelope_of_long_tailed_rows():
    train, new = np.split(stats.multivariate_t(np.zeros(3), df=4, seed=0).rvs(6000), [2000])
    shares = [
        np.mean(GiniEnvelope(contamination="auto", resistant=kind).fit(train).predict(new) < 0)
        for kind in ("gross", False)
    ]
    assert shares[0] == pytest.approx(0.025, abs=0.012)
    assert shares[1] > 0.05
