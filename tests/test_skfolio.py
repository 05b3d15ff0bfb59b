import numpy as np
from numpy.testing import assert_allclose
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone

import ginicov as gcov
from benchmarks import wide
from ginicov.skfolio import GiniCovariance


def test_a_minimum_variance_portfolio_of_more_assets_than_days():
    returns = (
        wide.draw(np.random.default_rng(0), 40, np.linalg.cholesky(wide.three_factors(64)), 4) / 100
    )
    prior = EmpiricalPrior(covariance_estimator=GiniCovariance())
    model = MeanRisk(prior_estimator=prior, min_weights=None, max_weights=None)
    expected = gcov.GiniCov(returns, shrinkage="auto").fit().precision.sum()
    assert_allclose(clone(model).fit(returns).weights_, expected / expected.sum(), atol=1e-5)


def test_the_window_and_the_weights():
    returns, weights = np.random.default_rng(0).normal(size=(60, 3)), np.arange(1.0, 61)
    found = GiniCovariance(shrinkage=None, window_size=20).fit(returns, sample_weight=weights)
    assert_allclose(found.covariance_, gcov.gini_cov(returns[40:], weights=weights[40:]))
