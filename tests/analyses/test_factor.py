import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.datasets import load_wine

import ginicov as gcov
from benchmarks.calibration.factors import draw, rejections, right_counts, simple
from ginicov._analyses.factor.rotation import OBLIQUE, ORTHOGONAL
from ginicov.theory import StudentT
from tests.analyses.samples import sample

DATA = sample(200, 7)
R = json.loads((Path(__file__).parents[1] / "reference" / "factors.json").read_text())


@pytest.fixture(scope="module")
def wine():
    return gcov.SampleCov(load_wine(as_frame=True).data).fit()


def matched(loadings, expected):
    """Put the factors in the expected order, with the expected signs."""
    loadings = np.asarray(loadings)
    gaps = np.minimum(*(abs(expected.T[:, None] - s * loadings.T).sum(axis=2) for s in (1, -1)))
    loadings = loadings[:, optimize.linear_sum_assignment(gaps)[1]]
    return loadings * np.sign((loadings * expected).sum(axis=0))


def with_correlations(corr):
    """Results whose correlation matrix is exactly `corr`."""
    root = np.linalg.cholesky(corr).T
    return gcov.SampleCov(np.vstack([root, -root])).fit()


@pytest.mark.parametrize("key", [key for key in R if key not in ("uniqueness", "statistic")])
def test_likelihood_and_rotations_agree_with_r(wine, key):
    rotation, _, normalized = key.partition("_")
    rotation = None if rotation == "none" else rotation
    found = wine.factor(3, rotation, method="ml", normalize=bool(normalized))
    expected = np.reshape(R[key], (13, 3))
    assert_allclose(found.uniqueness, R["uniqueness"], atol=1e-5)
    tolerance = 0.01 if rotation == "promax" else 1e-4
    assert_allclose(matched(found.loadings, expected), expected, atol=tolerance)


@pytest.mark.parametrize("rotation", ORTHOGONAL)
def test_no_turn_improves_an_orthomax_criterion(wine, rotation):
    gamma = dict(zip(ORTHOGONAL, [1, 0, 0.5, 4 / 2, 13 * 3 / 15, 13], strict=True))[rotation]
    loadings = wine.factor(4, rotation, maxiter=500).loadings.to_numpy()
    rng = np.random.default_rng(0)
    skew = rng.standard_normal((500, 4, 4)) * 1e-4
    skew -= skew.transpose(0, 2, 1)
    near = np.linalg.solve(np.eye(4) - skew, np.eye(4) + skew)
    far = stats.ortho_group.rvs(4, size=2000, random_state=rng)
    squares = (loadings @ np.concatenate([np.eye(4)[None], near, far])) ** 2
    values = (squares**2).sum(axis=(1, 2)) - gamma / 13 * (squares.sum(axis=1) ** 2).sum(axis=1)
    assert values.argmax() == 0


def test_equamax_spreads_the_variance_as_it_should(wine):
    sums = (wine.factor(3, "equamax").loadings ** 2).sum()
    assert_allclose(sums, [3.975, 2.156, 1.457], atol=1e-3)


@pytest.mark.parametrize("method", ["pa", "ml"])
@pytest.mark.parametrize(("rotation", "error"), [("oblimin", 1e-4), ("promax", 0.04)])
def test_correlated_factors_are_recovered(method, rotation, error):
    pattern, phi = np.kron(np.eye(2), [[0.8], [0.7], [0.6]]), np.array([[1, 0.6], [0.6, 1]])
    common = pattern @ phi @ pattern.T
    results = with_correlations(common + np.diag(1 - common.diagonal()))
    found = results.factor(2, rotation, method=method, maxiter=500)
    assert_allclose(matched(found.loadings, pattern), pattern, atol=error)
    assert_allclose(found.factor_corr, phi, atol=error)


@pytest.mark.parametrize("rotation", [None, *ORTHOGONAL, *OBLIQUE])
def test_principal_axes_and_scores_meet_their_definitions(rotation):
    found, corr = gcov.SampleCov(DATA).fit().factor(2, rotation, maxiter=500), DATA.corr()
    pattern, phi = found.loadings.to_numpy(), found.factor_corr.to_numpy()
    values, vectors = np.linalg.eigh(corr - np.diag(found.uniqueness))
    assert_allclose(
        pattern @ phi @ pattern.T, vectors[:, -2:] * values[-2:] @ vectors[:, -2:].T, atol=1e-4
    )
    # Bartlett's scores recover the factors of a row that has no noise.
    pure = DATA.mean().to_numpy() + pattern.T * DATA.std().to_numpy()
    assert_allclose(found.transform(pure), np.eye(2), atol=1e-9)
    # The regression scores have the factors' own covariances with the variables.
    scores = found.transform(DATA, method="regression")
    assert_allclose(np.cov((DATA / DATA.std()).T, scores.T)[:7, 7:], pattern @ phi, atol=1e-9)


@pytest.mark.parametrize("affine", [True, False])
def test_loadings_are_recovered_under_heavy_tails(affine):
    loadings = np.linspace(0.9, 0.4, 6)
    x = StudentT(3).rvs(3000, np.outer(loadings, loadings) + np.diag(1 - loadings**2), rng=0)
    found = gcov.GiniCov(x, affine=affine).fit().factor(1, "varimax")
    assert_allclose(found.loadings["F1"], loadings, atol=0.06)


def test_the_test_of_fit_is_the_likelihood_ratios_for_normal_data():
    x = draw("normal", 20_000, simple(8, 2), np.random.default_rng(0))
    found = gcov.SampleCov(x).fit().factor(2, "promax", method="ml")
    model = found.loadings @ found.factor_corr @ found.loadings.T + np.diag(found.uniqueness)
    values = np.linalg.eigvals(np.linalg.solve(model, np.corrcoef(x.T))).real
    test = found.test_fit()
    assert test.df == 13
    assert test.statistic == pytest.approx(20_000 * (values - np.log(values) - 1).sum(), rel=0.03)
    assert f"{test.pvalue:.3f}" in found.summary().as_text()


def test_the_test_of_fit_has_level_and_power_under_heavy_tails():
    assert rejections("t(4)", 150, 6, 1, 1, 100) < 0.11
    assert rejections("t(4)", 150, 6, 2, 1, 20) > 0.8


@pytest.mark.parametrize("count", [0, 2])
def test_parallel_analysis_counts_the_factors_under_heavy_tails(count):
    assert right_counts("t(4)", 100, 8, count, 30) > 0.8


def test_parallel_analysis_takes_copies_in_a_cluster_for_one_row():
    x, groups = np.random.default_rng(0).standard_normal((30, 6)), np.arange(30).repeat(10)
    model = gcov.GiniCov(x[groups])
    assert model.fit().parallel_analysis(n_resamples=19)["keep"].any()
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_allclose(
        clustered.parallel_analysis(n_resamples=19)["cutoff"],
        gcov.GiniCov(x).fit().parallel_analysis(n_resamples=19)["cutoff"],
        atol=0.01,
    )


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
    with pytest.raises(ValueError, match="Use method='ml'"):
        results.factor(2).test_fit()
    with pytest.raises(ValueError, match="nothing to test"):
        gcov.GiniCov(DATA.iloc[:, :3]).fit().factor(1, method="ml").test_fit()
    with pytest.raises(ValueError, match="needs n_resamples=999 or more"):
        results.parallel_analysis(alpha=0.001)
    with pytest.raises(ValueError, match="rotation must be"):
        results.factor(2, "best")
    with pytest.raises(ValueError, match="method must be 'pa' or 'ml'"):
        results.factor(2, method="best")
    with pytest.raises(ValueError, match="7 columns determine at most 3 factors"):
        results.factor(4, method="ml")
    with pytest.raises(ValueError, match="its rank is 4 for 7 columns"):
        gcov.GiniCov(DATA[:5], affine=False).fit().factor(1, method="ml")
    with pytest.raises(ValueError, match="method must be"):
        results.factor(2).transform(DATA, method="best")
    with pytest.raises(ValueError, match="no spread in 'flat'"):
        gcov.GiniCov(DATA.assign(flat=1.0), affine=False).fit().factor(1)


@pytest.mark.parametrize("rotation", ["varimax", "oblimin"])
def test_sorted_factors_are_the_same_ones_in_the_order_of_their_variance(rotation):
    res = gcov.SampleCov(load_wine().data).fit()
    plain, ordered = (res.factor(5, rotation, maxiter=500, sort=sort) for sort in (False, True))
    loadings, phi = plain.loadings.to_numpy(), plain.factor_corr.to_numpy()
    order = np.argsort(-np.diag(phi @ loadings.T @ loadings))
    assert (np.diff(order) < 0).any()  # or there would be nothing to sort
    assert_allclose(ordered.loadings, loadings[:, order])
    assert_allclose(ordered.factor_corr, phi[np.ix_(order, order)])
