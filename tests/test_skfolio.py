import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfolio.datasets import load_sp500_dataset
from skfolio.exceptions import NonPositiveVarianceError
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EWMu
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
    found = GiniCovariance(shrinkage=None, window_size=20, scale="normal")
    found.fit(returns, sample_weight=weights)
    assert_allclose(found.covariance_, gcov.gini_cov(returns[40:], weights=weights[40:]))


@pytest.fixture(scope="module")
def prices():
    return load_sp500_dataset()


@pytest.mark.parametrize("years", [("2007", "2008"), ("2013", "2014"), ("2019", "2020")])
def test_a_portfolio_has_about_its_sample_volatility(prices, years):
    returns = prices.pct_change().loc[slice(*years)]
    found, own = (GiniCovariance(scale=k).fit(returns).covariance_ for k in ("variance", "normal"))
    assert np.sqrt(found.mean()) == pytest.approx(returns.mean(axis=1).std(), rel=0.06)
    assert_allclose(found, own * np.median(returns.var() / own.diagonal()))


def test_the_factor_comes_from_the_rows_that_count():
    rng = np.random.default_rng(0)
    returns, weights = rng.standard_t(5, (300, 3)), np.r_[np.zeros(100), np.ones(200)]
    returns[:100] *= 10
    found = GiniCovariance(shrinkage=None).fit(returns, sample_weight=weights).covariance_
    assert np.median(found.diagonal() / returns[100:].var(axis=0, ddof=1)) == pytest.approx(1)
    clean = rng.normal(size=(300, 3))
    spoilt = np.r_[clean, rng.normal(100, 1, (6, 3))]
    found = GiniCovariance(shrinkage=None, resistant=True).fit(spoilt).covariance_
    assert_allclose(found.diagonal(), clean.var(axis=0), rtol=0.06)


@pytest.mark.parametrize("missing", ["raise", "drop", "impute"])
@pytest.mark.parametrize("days", [0, 3])
def test_an_asset_that_is_not_yet_listed(prices, missing, days):
    returns = prices.pct_change().iloc[-60:, :4].copy()
    returns.iloc[: 60 - days, 1] = np.nan
    found = GiniCovariance(missing=missing).fit(returns)
    others = GiniCovariance(missing=missing).fit(returns.dropna(axis=1))
    assert np.isnan([*found.covariance_[1], *found.covariance_[:, 1], found.location_[1]]).all()
    assert_allclose(found.covariance_[np.ix_([0, 2, 3], [0, 2, 3])], others.covariance_)
    assert_allclose(found.mahalanobis(returns), others.mahalanobis(returns.dropna(axis=1)))


@pytest.mark.filterwarnings("ignore:More than 5% of the return scenarios")
def test_a_walk_forward_test_across_a_listing(prices):
    returns = prices.pct_change().iloc[-240:, :4].copy()
    returns.iloc[:130, 1] = np.nan
    prior = EmpiricalPrior(EWMu(half_life=10), GiniCovariance(missing="impute"))
    folds = cross_val_predict(MeanRisk(prior_estimator=prior), returns, cv=WalkForward(40, 80))
    assert [fold.weights[1] for fold in folds[:2]] == [0, 0]
    assert np.isfinite(folds.returns).all()
    with pytest.raises(ValueError, match=r"returns of 'AMD' are NaN.*missing='impute'"):
        GiniCovariance().fit(returns)


@pytest.mark.parametrize("rate", [0, 1e-4])
def test_cash_is_refused_as_skfolio_refuses_it(prices, rate):
    returns = prices.assign(cash=(1 + rate) ** np.arange(len(prices))).pct_change().tail(60)
    with pytest.raises(NonPositiveVarianceError, match="cash"):
        GiniCovariance().fit(returns)


def test_wrong_arguments():
    with pytest.raises(ValueError, match="scale must be"):
        GiniCovariance(scale="trace").fit(np.eye(3))
    with pytest.raises(ValueError, match="No asset has 3 returns"):
        GiniCovariance().fit(np.full((3, 2), np.nan))
    with pytest.raises(ValueError, match="one value for each of 3 rows"):
        GiniCovariance().fit(np.eye(3), sample_weight=[1, 2])
