import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from ginicov.theory import Kotz, Normal, StudentT, gini_constant, influence_function
from tests.distributions.radial import radius_grid

ESTIMATORS = ["gini", "kotz", "tyler", "duembgen", "zonoid", "cov"]


def assert_mean_zero(estimator, law, d):
    r, weights = radius_grid(law, d)
    alpha, beta = influence_function(estimator, law, d, r)
    assert weights @ alpha / d == pytest.approx(weights @ beta, abs=1e-8)
    # A shape passes that by construction, so check E alpha too where it has a closed form.
    known = {"tyler": d + 2, "kotz": d * (d + 2) / (d + 1), "zonoid": d, "cov": d}
    if estimator in known:
        assert weights @ alpha == pytest.approx(known[estimator], rel=1e-8)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("law", [Normal(), StudentT(2.2), Kotz()], ids=repr)
@pytest.mark.parametrize("d", [2, 5, 400])
def test_mean_is_zero(estimator, law, d):
    assert_mean_zero(estimator, law, d)


@pytest.mark.parametrize("estimator", ["gini", "kotz", "zonoid"])
@pytest.mark.parametrize("d", [1, 3])
def test_mean_is_zero_when_it_barely_exists(estimator, d):
    assert_mean_zero(estimator, StudentT(1.2), d)


def pair_expectations(law, d, r, power):
    """Return E |D|^(2 - power) and E D_2^2 / |D|^power, for D = X - r e_1, from the density.

    Polar coordinates about r e_1 keep the integrand smooth.
    """
    step = 0.1
    length = np.exp(np.arange(-20, 150, step))[:, None]
    cosine, weights = special.roots_gegenbauer(60, (d - 2) / 2)
    radius = np.sqrt(length**2 + 2 * r * length * cosine + r**2)
    log_density = law.logpdf(radius[..., None] * np.eye(d)[0], np.eye(d))
    area = 2 * math.pi ** ((d - 1) / 2) / math.gamma((d - 1) / 2)
    terms = step * area * weights * np.exp(log_density + (d + 2 - power) * np.log(length))
    return terms.sum(), (terms * (1 - cosine**2)).sum() / (d - 1)


@pytest.mark.parametrize(("law", "d"), [(Normal(), 4), (StudentT(1.2), 3), (StudentT(5), 2)])
def test_gini_matches_the_papers_expectations(law, d):
    r, c = 1.3, gini_constant(law, d)
    whole, side = pair_expectations(law, d, r, power=1)
    alpha = 2 * d * (d + 2) / ((d + 1) * c) * (whole - d * side)
    beta = 4 - 2 * d / ((d + 1) * c) * (whole + (d + 2) * side)
    assert_allclose(influence_function("gini", law, d, r), (alpha, beta), rtol=1e-9)


@pytest.mark.parametrize(("law", "d"), [(Normal(), 4), (StudentT(0.5), 3), (StudentT(1), 2)])
def test_duembgen_matches_its_expectation(law, d):
    alpha = 2 * (d + 2) * (1 - d * pair_expectations(law, d, 1.3, power=2)[1])
    assert_allclose(influence_function("duembgen", law, d, 1.3), (alpha, alpha / d), rtol=1e-9)


def test_closed_forms_at_all_distances():
    r = np.logspace(-2, 100, 1001)
    z = r**2 / 2
    alpha, _ = influence_function("duembgen", "normal", 2, r)
    assert_allclose(alpha, 8 * (1 + np.expm1(-z) / z), rtol=1e-10)

    alpha, beta = influence_function("gini", "normal", 1, r)
    distance = 2 * stats.norm.pdf(r) + r * special.erf(r / math.sqrt(2))
    assert_allclose(alpha - beta, 2 * math.sqrt(math.pi) * distance - 4, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("d", [51, 5000])
def test_many_dimensions_match_a_poisson_series(d):
    # |D|^2 is noncentral chi-squared, a Poisson mixture of central ones.
    r = math.sqrt(d) * np.array([0.1, 1, 3])
    k = np.arange(6 * d + 200)[:, None]
    mixture = stats.poisson.pmf(k, r**2 / 2)
    side = (mixture / (d + 2 * k)).sum(axis=0)
    alpha, _ = influence_function("duembgen", "normal", d, r)
    assert_allclose(alpha, 2 * (d + 2) * (1 - d * side), rtol=1e-8)

    distance = math.sqrt(2) * (mixture * special.poch(d / 2 + k, 0.5)).sum(axis=0)
    alpha, beta = influence_function("gini", "normal", d, r)
    assert_allclose(alpha / d - beta, 4 * distance / gini_constant("normal", d) - 4, atol=1e-8)


@pytest.mark.parametrize("law", [StudentT(1.001), Kotz()], ids=repr)
def test_far_away_gini_is_linear_and_duembgen_bounded(law):
    d, r = 3, 1e200
    slope = 2 * d * (d + 2) / ((d + 1) * gini_constant(law, d))
    assert influence_function("gini", law, d, r)[0] == pytest.approx(slope * r, rel=1e-12)
    assert influence_function("duembgen", law, d, r)[0] == pytest.approx(2 * (d + 2), rel=1e-12)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_result_has_the_shape_of_r(estimator):
    r = np.array([[0, 1e-12, 2], [3, 4, 5]])
    both = np.array(influence_function(estimator, "kotz", 3, r))
    assert both.shape == (2, 2, 3)
    assert_allclose(both[:, 0, 0], both[:, 0, 1], atol=1e-10)
    single = influence_function(estimator, "kotz", 3, 4)
    assert [type(value) for value in single] == [float, float]
    assert_allclose(single, both[:, 1, 1])
    assert influence_function(estimator, "kotz", 3, [])[1].shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("mcd", "normal", 2, 1), "estimator must be one of 'gini'"),
        ((["gini"], "normal", 2, 1), "estimator must be one of"),
        (("gini", "t5", 2, 1), "dist must be"),
        (("gini", "normal", 0, 1), "d must be at least 1"),
        (("gini", "normal", 2, [1, -1]), "must not be negative"),
        (("gini", "normal", 2, np.inf), "r has missing or infinite"),
        (("gini", StudentT(1), 2, 1), "order 1, which does not exist"),
        (("cov", StudentT(2), 2, 1), "order 2, which does not exist"),
        (("tyler", "normal", 1, 1), "needs d >= 2"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        influence_function(*arguments)
