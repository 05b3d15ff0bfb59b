import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from ginicov._distributions import (
    Kotz,
    Normal,
    StudentT,
    coordinate_mad,
    coordinate_qn,
    gini_constant,
    mean_abs_coordinate,
    mean_radius,
    radius_quantile,
)
from tests.distributions.radial import radius_cdf, radius_grid

DISTRIBUTIONS = [Normal(), StudentT(1.2), StudentT(5), Kotz()]
MEANS = [gini_constant, mean_radius, mean_abs_coordinate]


@pytest.mark.parametrize("law", DISTRIBUTIONS, ids=repr)
@pytest.mark.parametrize("d", [1, 2, 7, 5000])
def test_radius_mean_and_quantiles(law, d):
    r, weights = radius_grid(law, d)
    assert mean_radius(law, d) == pytest.approx(weights @ r, rel=1e-9)
    q = np.array([1e-9, 0.5, 0.975, 1 - 1e-9])
    assert_allclose(radius_cdf(law, d, radius_quantile(law, d, q)), q, rtol=1e-8)
    assert [radius_quantile(law, d, end) for end in (0, 1)] == [0, math.inf]


@pytest.mark.parametrize("df", [1.3, 2, 30])
def test_univariate_t_mean_difference(df):
    law = stats.t(df)
    expected = 4 * integrate.quad(lambda x: law.cdf(x) * law.sf(x), 0, np.inf)[0]
    assert gini_constant(StudentT(df), 1) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("law", [Normal(), StudentT(5), Kotz()], ids=repr)
def test_constants_match_simulation(law):
    x, y = law.rvs(400_000, np.eye(4), rng=0).reshape(2, -1, 4)
    simulated = {
        gini_constant: np.linalg.norm(x - y, axis=1).mean(),
        mean_abs_coordinate: np.abs(x).mean(),
        coordinate_mad: np.median(np.abs(x)),
        coordinate_qn: np.quantile(np.abs(x - y), 0.25),
    }
    for constant, value in simulated.items():
        assert constant(law, 4) == pytest.approx(value, rel=0.008), constant.__name__


@pytest.mark.parametrize("df", [0.1, 1, 3, 1e6])
def test_mad_of_t(df):
    assert coordinate_mad(StudentT(df), 3) == pytest.approx(stats.t(df).ppf(0.75), rel=1e-9)


def test_closed_forms():
    assert gini_constant(Kotz(), 1) == pytest.approx(1.5, rel=1e-13)
    assert coordinate_mad(Kotz(), 1) == pytest.approx(math.log(2), rel=1e-12)
    assert coordinate_qn(Normal(), 9) == pytest.approx(2**0.5 * stats.norm.ppf(5 / 8), rel=1e-12)
    assert coordinate_qn(StudentT(1), 2) == pytest.approx(2 * math.tan(math.pi / 8), rel=1e-12)
    x = coordinate_qn(Kotz(), 1)  # two Laplace draws differ by over x with this probability
    assert (1 + x / 2) * math.exp(-x) == pytest.approx(0.75, rel=1e-12)


@pytest.mark.parametrize("constant", [*MEANS, coordinate_mad, coordinate_qn])
def test_limits_are_normal(constant):
    d = 5000
    normal = constant("normal", d)
    assert constant(StudentT(1e12), d) == pytest.approx(normal, rel=1e-10)
    assert constant("kotz", d) == pytest.approx(math.sqrt(d + 1) * normal, rel=1e-3)


@pytest.mark.parametrize("constant", MEANS)
def test_missing_mean_is_an_error(constant):
    with pytest.raises(ValueError, match=r"order 1 does not exist for StudentT\(df=1\)"):
        constant(StudentT(1), 2)


@pytest.mark.parametrize("d", [0, -2, 2.0, True, "2", [2]])
def test_bad_dimension(d):
    for constant in (gini_constant, coordinate_qn):
        with pytest.raises((TypeError, ValueError), match="d must be"):
            constant("normal", d)


def test_bad_probability():
    with pytest.raises(ValueError, match="q must lie between 0 and 1"):
        radius_quantile("normal", 2, 1.5)
