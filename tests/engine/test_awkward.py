"""The shortcuts for equal rows, tight groups and many columns change no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from ginicov._engine import awkward
from ginicov._variance import sandwich
from tests.definitions import AFFINE_M, assert_close, pair_average, skewed


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.DuembgenCov, gcov.RankCov])
def test_equal_rows_are_merged(model, monkeypatch):
    x, w = skewed(1100, 3).round(), np.random.default_rng(0).uniform(1, 2, 1100)
    res = model(x, weights=w).fit()
    assert res._fitted.sample.pairs.distinct == len(np.unique(x, axis=0))
    assert_close(gcov.gini_cov(x, False, weights=w), pair_average(x, 1, w), 1e-12)
    monkeypatch.setattr(awkward, "_FROM_ROWS", 2000)
    plain = model(x, weights=w).fit()
    assert_close(res.cov, plain.cov, 1e-7)
    if model is gcov.GiniCov:
        assert_allclose(res.bse, plain.bse, rtol=0.01)  # the bread is from a sample of pairs


def test_rows_that_differ_only_in_a_small_column_are_not_merged():
    x = np.c_[1e20 * (np.arange(1100) % 2), skewed(1100, 1)]
    assert gcov.GiniCov(x).fit()._fitted.sample.pairs.distinct is None


def test_far_clusters():
    x = skewed(1300, 4) + 1e4 * (np.arange(1300) % 3)[:, None]
    one, two = (gcov.SignCov(x, symmetrized=True).fit(workers=k).cov for k in (1, 2))
    assert_array_equal(one, two)
    assert_close(one, pair_average(x, 2), 1e-12)


def test_zeros_that_are_off_by_rounding_are_not_collinear():
    rng = np.random.default_rng(0)
    z = rng.exponential(size=(500, 5)) * (rng.random((500, 5)) < 0.2)
    mixing = np.linalg.qr(np.vander(np.arange(1.0, 6), increasing=True))[0]
    mixing[2] = [1, 1e-17, 1e-17, 1e-17, 1e-17]
    assert_close(gcov.gini_cov(z @ mixing.T), mixing @ gcov.gini_cov(z) @ mixing.T, 1e-6)


@pytest.mark.parametrize("model", AFFINE_M)
def test_the_standard_errors_of_many_columns(model, monkeypatch):
    x, w = skewed(200, 66), np.random.default_rng(0).uniform(1, 2, 200)
    x[:, 1] = x[:, 0] + 1e-4 * x[:, 1]
    res = model(x, weights=w).fit()
    found = [res.std_errors(of) for of in ("cov", "corr", "shape")]
    assert res._fitted.uncertainty.sampling._factored is not None
    monkeypatch.setattr(sandwich, "FROM_COLUMNS", 100)
    exact = model(x, weights=w).fit()
    tol = 0.02 if model in (gcov.GiniCov, gcov.DuembgenCov) else 1e-6
    assert_allclose(found, [exact.std_errors(of) for of in ("cov", "corr", "shape")], rtol=tol)
    assert_allclose(np.diag(exact.cov_params()), exact.bse**2)


def test_a_long_fit_names_the_faster_design(capsys):
    res = gcov.GiniCov(skewed(20_001, 2), affine=False).fit(progress=True)
    assert "pairs=100 is faster" in capsys.readouterr().err
    assert "fit(pairs=100)" in str(res.summary())
