import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from ginicov._distributions import (
    Kotz,
    Normal,
    StudentT,
    gini_constant,
    gini_eigenvalues,
    scatter_eigenvalues,
    scatter_eigenvalues_jacobian,
)

MAPS = [gini_eigenvalues, scatter_eigenvalues, scatter_eigenvalues_jacobian]


@pytest.mark.parametrize("law", [Normal(), StudentT(5), Kotz()], ids=repr)
def test_map_matches_simulation(law):
    eigenvalues = np.array([1.0, 25.0, 0.0, 0.01])
    x, y = law.rvs(400_000, np.eye(4), rng=0).reshape(2, -1, 4) * np.sqrt(eigenvalues)
    terms = (x - y) ** 2 / np.linalg.norm(x - y, axis=1, keepdims=True)
    error = terms.std(axis=0) / math.sqrt(len(terms))
    assert (np.abs(gini_eigenvalues(eigenvalues, law) - terms.mean(axis=0)) <= 4 * error).all()


@pytest.mark.parametrize("ratio", [1, 0.3, 1e-4, 1e-16, 1e-36])
def test_map_matches_elliptic_integrals(ratio):
    # At d = 2, g_1 = 2 l_1 l_2 R_D(0, l_1, l_2) / (3 sqrt(pi)), with Carlson's R_D.
    expected = 2 * ratio / (3 * math.sqrt(math.pi)) * special.elliprd(0, [1, ratio], [ratio, 1])
    assert_allclose(gini_eigenvalues([1, ratio], "normal"), expected, rtol=1e-12)


@pytest.mark.parametrize("d", [1, 3, 5000])
def test_spherical_law(d):
    expected = 2 * gini_constant(Kotz(), d) / d
    assert_allclose(gini_eigenvalues(np.full(d, 4), Kotz()), expected, rtol=1e-10)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.one_of(st.floats(-36, 0), st.just(-math.inf)), min_size=1, max_size=12),
    st.sampled_from([1e-200, 1.0, 1e200]),
    st.sampled_from([Normal(), StudentT(1.5), Kotz()]),
)
def test_inverse_recovers_the_scatter(exponents, scale, law):
    eigenvalues = scale * 10 ** np.array(exponents)
    back = scatter_eigenvalues(gini_eigenvalues(eigenvalues, law), law)
    assert_allclose(back, eigenvalues, rtol=1e-10)


@pytest.mark.parametrize(
    "eigenvalues",
    [np.logspace(0, -36, 400), np.r_[1e30, np.ones(400)], np.r_[1e4, 1e4, np.linspace(0, 1, 4998)]],
    ids=["spread", "spike", "wide"],
)
def test_inverse_in_many_dimensions(eigenvalues):
    back = scatter_eigenvalues(gini_eigenvalues(eigenvalues, "normal"), "normal")
    assert_allclose(back, eigenvalues, rtol=1e-10)


@pytest.mark.parametrize("g", [[2.0], [1.0, 1.0], [0.5, 3.0, 1e-20, 0.02]])
def test_jacobian_matches_differences(g):
    def log_l(shift):
        return np.log(scatter_eigenvalues(g * np.exp(shift), Kotz()))

    step = 1e-4
    columns = [(log_l(shift) - log_l(-shift)) / (2 * step) for shift in step * np.eye(len(g))]
    assert_allclose(scatter_eigenvalues_jacobian(g, Kotz()), np.transpose(columns), atol=1e-6)


def test_jacobian_at_zero_is_the_limit():
    def jacobian(g):
        return scatter_eigenvalues_jacobian(g, "normal")

    assert_allclose(jacobian([1, 0, 0.3]), jacobian([1, 1e-30, 0.3]), atol=1e-10)
    # With one non-zero eigenvalue the limit is approached like 1 / log(ratio).
    assert_allclose(jacobian([1, 0]), jacobian([1, 1e-200]), atol=0.005)


def test_rounded_zero_and_untouched_input():
    values = np.array([1.0, -1e-17])
    assert_allclose(scatter_eigenvalues(values, "normal"), [math.pi / 4, 0])
    assert_array_equal(values, [1.0, -1e-17])


@pytest.mark.parametrize("function", MAPS)
@pytest.mark.parametrize(
    ("values", "law", "message"),
    [
        ([1, -0.1], "normal", "must not be negative"),
        ([-1], "normal", "must not be negative"),
        ([], "normal", "must be a vector"),
        (np.eye(2), "normal", "eigvalsh"),
        ([1, np.nan], "normal", "missing or infinite"),
        ([1, 2], StudentT(1), "does not exist"),
    ],
)
def test_bad_input(function, values, law, message):
    with pytest.raises(ValueError, match=message):
        function(values, law)


def test_results_that_cannot_be_represented():
    for scale in (1e200, 1e-200):
        with pytest.raises(ValueError, match="rescale the data"):
            scatter_eigenvalues([scale, scale], "normal")
    with pytest.raises(ValueError, match="all zero"):
        scatter_eigenvalues_jacobian([0, 0], "normal")
