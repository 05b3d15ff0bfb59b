"""Equivariance, weights, consistency and block independence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

import ginicov as gcov
from ginicov.theory import Kotz, Normal, StudentT
from tests.definitions import AFFINE, MODELS, ORTHOGONAL, assert_close, skewed

cases = given(seed=st.integers(0, 10**6), n=st.integers(20, 32), d=st.integers(2, 3))


@pytest.mark.parametrize("name", AFFINE)
@cases
def test_affine_equivariance(name, seed, n, d):
    rng = np.random.default_rng(seed)
    x, shift = skewed(n, d, seed), 10 * rng.normal(size=d)
    a = ortho_group.rvs(d, random_state=rng) * 10 ** rng.uniform(-2, 2, d)
    before, after = AFFINE[name](x).fit(), AFFINE[name](x @ a.T + shift).fit()
    back = np.linalg.inv(a)
    assert_close(back @ after.cov.to_numpy() @ back.T, before.cov, 1e-6)
    assert_allclose(back @ (after.location.to_numpy() - shift), before.location, atol=1e-6)


@pytest.mark.parametrize("name", ORTHOGONAL)
@cases
def test_orthogonal_equivariance(name, seed, n, d):
    x, q = skewed(n, d, seed), ortho_group.rvs(d, random_state=seed)
    before, after = ORTHOGONAL[name](x).fit(), ORTHOGONAL[name](-7 * x @ q.T + 3).fit()
    units = 49 if "MRCM" in name else 7 if "Gini" in name else 1
    assert_close(q.T @ after.cov.to_numpy() @ q, units * before.cov, 1e-7)
    assert_close(q.T @ after.consistent_cov.to_numpy() @ q, 49 * before.consistent_cov, 1e-6)
    assert_allclose((after.location.to_numpy() - 3) @ q, -7 * before.location, atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
@cases
def test_row_order_and_frequencies(name, seed, n, d):
    rng = np.random.default_rng(seed)
    x, freq = skewed(n, d, seed), rng.integers(0, 3, n) + (np.arange(n) < 18)
    res = MODELS[name](x, freq_weights=freq).fit()
    repeated = MODELS[name](rng.permutation(x.repeat(freq, axis=0))).fit()
    assert res.nobs == repeated.nobs
    assert_close(res.cov, repeated.cov, 1e-7)
    assert_close(res.consistent_cov, repeated.consistent_cov, 1e-6)
    assert_allclose(res.location, repeated.location, atol=1e-6)


@pytest.mark.parametrize("name", [name for name in MODELS if "Qn" not in name])
def test_the_scale_of_the_weights_has_no_effect(name):
    x, w = skewed(25, 2), np.linspace(0.2, 3, 25)
    options = {"n_bootstrap": 10} if not MODELS[name](x)._estimator.solves else {}
    small, large, equal, none = (
        MODELS[name](x, weights=weights).fit(**options)
        for weights in (w * 1e-200, w * 3e200, np.full(25, 0.3), None)
    )
    for a, b in [(small, large), (equal, none)]:
        assert_close(a.cov, b.cov, 1e-7)
        assert_allclose(a.bse, b.bse, rtol=1e-5)
    assert not np.allclose(small.cov, none.cov, rtol=1e-3)


@pytest.mark.parametrize("law", [Normal(), StudentT(9), Kotz()], ids=repr)
@pytest.mark.parametrize("name", MODELS)
def test_consistency_at_the_reference_law(name, law):
    scatter = np.array([[4, 1.5, 0], [1.5, 1, -0.2], [0, -0.2, 0.5]])
    n = 2000 if name == "ZonoidCov" else 30_000
    options = {"n_sets": 5000} if name == "ZonoidCov" else {}
    model = MODELS[name](law.rvs(n, scatter, [5, 0, 1], rng=1), reference=law, **options)
    res = model.fit(**({"pairs": 20} if model._estimator.equation.pairwise else {}))
    # Four standard errors of the least efficient scale, the squared MAD.
    assert_close(res.consistent_cov, scatter, 4 * np.sqrt(6.5 / n))
    assert_allclose(res.location, [5, 0, 1], atol=16 / np.sqrt(n))


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("GiniCov", True),
        ("non-affine Gini", True),
        ("DuembgenCov", True),
        ("symmetrized sign", True),
        ("TylerCov", False),
        ("KotzCov", False),
    ],
)
def test_block_independence(name, holds):
    # Every row of one block with every row of the other: exactly independent, and skewed.
    a, b = skewed(25, 2, 1) ** 2, skewed(20, 2, 2) ** 2
    x = np.hstack([a.repeat(20, axis=0), np.tile(b, (25, 1))])
    between = np.abs(MODELS[name](x).fit().corr.to_numpy()[:2, 2:]).max()
    assert between < 1e-8 if holds else between > 1e-3


def test_one_gross_outlier_breaks_gini_but_not_duembgen():
    clean = np.random.default_rng(0).normal(size=(100, 2))
    x = np.vstack([clean, [1e9, 1e9]])
    assert gcov.GiniCov(x).fit().corr.iloc[0, 1] > 0.99
    for model in (gcov.DuembgenCov, gcov.TylerCov):
        assert_close(model(x).fit().cov, model(clean).fit().cov, 0.1)
