"""Levels and coverage on awkward columns. benchmarks/calibration runs the full grid.

The bounds are about three simulation errors from the nominal value.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from benchmarks.calibration import components, distributions, elements, hypotheses


def test_rare_events_that_never_coincide_are_no_discovery():
    x = 1.0 * (np.random.default_rng(1).random((200, 2)) < 0.05)
    res = gcov.GiniCov(x).fit()
    assert not (x.sum(axis=1) == 2).any()
    assert res.corr.iloc[0, 1] / res.std_errors("corr").iloc[0, 1] < -3
    assert res.pvalues.iloc[1] > 0.3
    lower, upper = res.conf_int(of="corr").iloc[1]
    assert lower < 0 < upper


@pytest.mark.parametrize("law", ["5% ones", "80% zeros", "lognormal"])
def test_independent_sparse_columns(law):
    single, any_of_all = elements.zero_rates(law, 100, 10, 60)
    assert 0.015 < single < 0.065
    assert any_of_all < 0.14


@pytest.mark.parametrize("law", ["normal", "10% ones", "lognormal"])
def test_p_values_intervals_and_wald_tests_agree(law):
    res = gcov.GiniCov(
        distributions.draw(law, 60, elements.SCATTER, np.random.default_rng(0))
    ).fit()
    between, p = res.pvalues.notna(), res.pvalues.dropna()
    for of in ("cov", "corr", "shape"):
        for alpha in (0.5, 0.05, 0.001):
            assert_array_equal(res.conf_int(alpha, of)[between].prod(axis=1) > 0, p < alpha)
        assert res.wald_test(f"{of}(x1, x0)").pvalue == pytest.approx(p.iloc[0])
        for limit in res.conf_int(0.1, of).loc[("x2", "x0")]:
            assert res.wald_test(f"{of}(x0, x2) = {limit!r}").pvalue == pytest.approx(0.1, rel=1e-6)


def test_in_a_large_sample_they_are_the_plain_ones():
    x = gcov.theory.StudentT(8).rvs(20_000, np.array([[1, 0.03], [0.03, 1]]), rng=0)
    res = gcov.GiniCov(x).fit(pairs=20)
    assert res.tvalues.iloc[1] == pytest.approx((res.params / res.bse).iloc[1], rel=0.02)
    reach = res.conf_int().sub(res.params, axis=0).div(res.bse, axis=0)
    assert_allclose(reach, np.tile([-1.96, 1.96], (3, 1)), rtol=0.06)


@pytest.mark.parametrize(("law", "n"), [("t(5)", 50), ("10% ones", 200)])
def test_many_restrictions(law, n):
    assert elements.wald_rates(law, n, 100).max() < 0.12


def test_the_intervals_of_pca_and_cca():
    assert components.coverage("t(3)", 50, 100, huge=50_000).min() > 0.88


@pytest.mark.parametrize("test", ["sphericity", "equal shape"])
def test_shapes_need_no_elliptical_law(test):
    assert hypotheses.Cell(test, "lognormal", 600).rate(80) < 0.125


def test_manova_with_a_small_wide_group():
    assert 0.01 < components.manova_rate("normal", 60, "the small one is", 200) < 0.1
