import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.multivariate.factor import Factor

import ginicov as gcov
from ginicov._analyses.factor import _OBLIQUE, _ORTHOGONAL
from ginicov.theory import StudentT
from tests.analyses.samples import aligned, sample

DATA = sample(200, 7)


@pytest.mark.parametrize("rotation", [None, *_ORTHOGONAL, *_OBLIQUE])
def test_the_sample_covariance_gives_statsmodels_factors(rotation):
    ours, theirs = gcov.SampleCov(DATA).fit().factor(2, rotation), Factor(DATA, 2).fit()
    common = theirs.loadings @ theirs.loadings.T
    if rotation:
        theirs.rotate(rotation)
    assert_allclose(aligned(ours.loadings, theirs.loadings), theirs.loadings, atol=1e-9)
    assert_allclose(ours.uniqueness, theirs.uniqueness, atol=1e-9)
    assert_allclose(ours.communality, theirs.communality, atol=1e-9)
    pattern = ours.loadings.to_numpy()
    if rotation == "promax":  # statsmodels' scores mistake this structure matrix for the pattern
        pattern = pattern @ np.linalg.inv(ours.factor_corr)
    else:
        for method in "bartlett", "regression":
            expected = theirs.factor_scoring(method=method)
            found = ours.transform(DATA, method=method)
            assert_allclose(aligned(found, expected), expected, atol=1e-9)
    assert_allclose(pattern @ ours.factor_corr.to_numpy() @ pattern.T, common, atol=1e-9)
    # Bartlett's scores recover the factors of a row that has no noise.
    pure = DATA.mean().to_numpy() + pattern.T * DATA.std().to_numpy()
    assert_allclose(ours.transform(pure), np.eye(2), atol=1e-9)


@pytest.mark.parametrize("affine", [True, False])
def test_loadings_are_recovered_under_heavy_tails(affine):
    loadings = np.linspace(0.9, 0.4, 6)
    x = StudentT(3).rvs(3000, np.outer(loadings, loadings) + np.diag(1 - loadings**2), rng=0)
    found = gcov.GiniCov(x, affine=affine).fit().factor(1, "varimax")
    assert_allclose(found.loadings["F1"], loadings, atol=0.06)


def test_more_columns_than_rows():
    rng = np.random.default_rng(0)
    common = rng.standard_normal((20, 1))
    found = gcov.GiniCov(common + rng.standard_normal((20, 40)), affine=False).fit().factor(1)
    for method in "bartlett", "regression":
        assert np.corrcoef(found.transform(None, method=method).T, common.T)[0, 1] > 0.95


def test_an_improper_solution_is_reported(crime):
    with pytest.warns(gcov.ConvergenceWarning, match="maxiter=50"):
        found = gcov.GiniCov(crime).fit().factor(2)
    assert "no positive uniqueness for 'poverty'" in found.summary().as_text()
    assert np.isfinite(found.scores).all().all()


def test_bad_arguments():
    results = gcov.GiniCov(DATA).fit()
    with pytest.raises(ValueError, match="n_factors must be below 7"):
        results.factor(7)
    with pytest.raises(ValueError, match="lower n_factors"):
        gcov.SampleCov(np.vstack([np.eye(4), -np.eye(4)])).fit().factor(2)
    with pytest.raises(ValueError, match="rotation must be"):
        results.factor(2, "best")
    with pytest.raises(ValueError, match="method must be"):
        results.factor(2).transform(DATA, method="best")
    with pytest.raises(ValueError, match="no spread in 'flat'"):
        gcov.GiniCov(DATA.assign(flat=1.0), affine=False).fit().factor(1)
