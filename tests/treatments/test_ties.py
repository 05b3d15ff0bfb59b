"""Resistant fits to columns with many equal values, and to rows in any order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ginicov as gcov
from benchmarks.gross import DISTRIBUTIONS

KINDS = pytest.mark.parametrize("kind", [True, "gross"])


def with_zeros(share, n=200):
    """Return correlated columns, the first of which is zero up to a quantile."""
    x = DISTRIBUTIONS["normal"](n, 3, np.random.default_rng(0))
    x[:, 0] = np.maximum(x[:, 0] - np.quantile(x[:, 0], share), 0)
    return x


@KINDS
@pytest.mark.parametrize("share", [0.2, 0.3, 0.38, 0.44, 0.49, 0.5, 0.7, 0.9])
def test_the_rows_are_kept_at_every_share_of_zeros(share, kind):
    x = with_zeros(share)
    res = gcov.GiniCov(x, resistant=kind).fit()
    assert res.n_set_aside <= 8
    assert res.cov.iloc[0, 0] > 0.7 * gcov.GiniCov(x).fit().cov.iloc[0, 0]


@KINDS
def test_the_weights_do_not_close_in_on_the_zeros(kind):
    for seed in range(8):
        x = np.random.default_rng(seed).normal(size=(200, 3))
        x[:96, 0] = 0
        assert gcov.GiniCov(x, resistant=kind).fit().n_set_aside <= 6


@KINDS
@pytest.mark.filterwarnings("ignore:The rows do not form one population")
@pytest.mark.parametrize(("zeros", "set_aside"), [(10, 10), (44, 0), (60, 0), (90, 0)])
def test_zeros_far_from_the_other_values_are_mistakes_only_if_they_are_few(zeros, set_aside, kind):
    x = np.random.default_rng(0).uniform(30, 40, size=(200, 3))
    x[:zeros, 0] = 0
    assert gcov.GiniCov(x, resistant=kind).fit().n_set_aside == set_aside


def test_the_mcd_warns_when_it_closes_in_on_the_zeros():
    with pytest.warns(gcov.DataWarning, match="share one value of 'x0'.*resistant='gross'"):
        gcov.MCDCov(with_zeros(0.44)).fit()
    gcov.MCDCov(with_zeros(0.05)).fit()


@KINDS
def test_mistakes_in_a_column_that_is_mostly_zero_are_set_aside(kind):
    x = with_zeros(0.6, 300)
    x[:, 0] *= 5 / x[:, 0].max()
    clean = gcov.GiniCov(x[15:]).fit().corr
    x[:15, 0] = np.linspace(15, 45, 15)
    res = gcov.GiniCov(x, resistant=kind).fit()
    assert res.row_weights[:15].max() == 0
    assert res.n_set_aside <= 17
    assert_allclose(res.corr, clean, atol=0.03)


@KINDS
def test_a_code_in_a_column_of_zeros_and_ones_is_stray_and_a_step_to_five_is_not(kind):
    x = np.random.default_rng(0).normal(size=(200, 3))
    x[:, 0], x[:, 1] = np.arange(200) % 3 == 0, np.arange(200) % 4 == 0
    x[1, 0], x[2, 1] = 9, 5
    assert_array_equal(gcov.GiniCov(x, resistant=kind).fit().row_weights[1:3], [0, 1])


@pytest.mark.filterwarnings("ignore::ginicov.DataWarning")
@pytest.mark.parametrize(("name", "n"), [("ratings", 200), ("lognormal", 200), ("lognormal", 1500)])
@pytest.mark.parametrize(
    "options", [{"resistant": True}, {"resistant": "gross"}, {"reweight": False}], ids=str
)
def test_the_order_of_the_rows_does_not_matter(name, n, options):
    model = gcov.GiniCov if "resistant" in options else gcov.MCDCov
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x = DISTRIBUTIONS[name](n, 6, rng)
        if model is gcov.MCDCov and name == "ratings":
            x += stats.uniform.rvs(size=x.shape, random_state=rng)  # or its determinant is zero
        given, shuffled = (model(y, **options).fit().cov for y in (x, rng.permutation(x)))
        assert_allclose(shuffled, given, rtol=1e-6)


def test_a_core_that_leaves_out_a_quarter_of_the_rows_warns():
    x = np.random.default_rng(0).normal(size=(200, 2))
    x[:60] += 20
    with pytest.warns(gcov.DataWarning, match="set aside 3.%.*groups.*logs.*'gross'"):
        gcov.GiniCov(x, resistant=True).fit()
    gcov.GiniCov(x[30:], resistant=True).fit()
