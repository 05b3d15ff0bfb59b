import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

from ginicov._kernels import (
    Metric,
    Update,
    centre_and_scale,
    newton_step,
    principal_axes,
    row_radii,
    row_sums,
)
from tests.definitions import signs, weighted_products


@pytest.mark.parametrize("n", [1, 127, 128, 129, 300])
@pytest.mark.parametrize("power", [0, 1, 2, 3])
def test_row_sums(n, power):
    rng = np.random.default_rng(n)
    x, mass, transform = rng.normal(size=(n, 3)), rng.uniform(1, 2, n), rng.normal(size=(3, 3))
    x[[0, -1]] = 1.001
    metric = Metric(np.ones(3), transform)
    z = (x - 1) @ transform
    r = np.linalg.norm(z, axis=1)
    matrix, direction, pull, spread, least, nearest, tied = row_sums(metric, power, x, mass, 0)
    assert_allclose(metric(x), z, atol=1e-14)
    assert_allclose(matrix, weighted_products(z, power, mass), rtol=1e-11)
    assert_allclose(direction, mass @ signs(z), rtol=1e-11)
    expected = [mass @ (1 / r), mass @ r, r[0], 0, mass[list({0, n - 1})].sum()]
    assert_allclose([pull, spread, least, nearest, tied], expected)
    assert_allclose(row_radii(metric, x), r, rtol=1e-11)


def test_radii_whose_squares_are_out_of_range():
    x = np.array([[3, 4]]) * np.array([[0], [1e-200], [1e200]])
    assert_allclose(row_radii(Metric(np.zeros(2), 1.0), x), [0, 5e-200, 5e200], rtol=1e-15)


def test_the_first_step_is_a_power_of_the_matrix():
    matrix = np.array([[2.0, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 0.6]])
    update = Update(np.eye(3), np.eye(3), np.zeros(3), 1.25)
    assert update.step(matrix, np.array([0.1, 0, 0])) == pytest.approx(2 / 1.2 - 1)
    assert update.trace == pytest.approx(3.6)
    expected = expm(1.25 * logm(matrix / np.linalg.det(matrix) ** (1 / 3)))
    assert_allclose(update.factor @ update.factor.T, expected, atol=1e-12)
    assert_allclose(update.factor.T @ update.whitener, np.eye(3), atol=1e-12)
    assert_allclose(update.centre, [0.1, 0, 0])


@pytest.mark.parametrize("size", [0, 1e-9, 1e-4, 0.029, 0.031, 0.047, 0.049, 0.5])
def test_steps_on_both_sides_of_the_switch_to_a_series(size):
    residual = np.array([[1.0, 2, 0], [2, -3, 1], [0, 1, 2]])
    residual *= size / np.linalg.norm(residual)
    update = Update(np.eye(3), np.eye(3), np.zeros(3), 1.25)
    update.step(7 * expm(residual))
    assert_allclose(update.whitener, expm(-1.25 * residual / 2), rtol=0, atol=2e-15)


def test_a_step_from_a_small_enough_residual_is_not_mixed():
    first, second = np.diag([1.02, 0.98]), np.array([[1.001, 0.002], [0.002, 0.999]])
    update = Update(np.eye(2), np.eye(2), np.zeros(2), 1.0, 0.01)
    update.step(first)
    update.step(second)
    roots = [expm(-logm(m / np.linalg.det(m) ** 0.5) / 2) for m in (first, second)]
    assert_allclose(update.whitener, roots[0] @ roots[1], atol=1e-14)


def test_newton_step():
    matrix, direction = np.array([[2.0, 1], [1, 3]]), np.array([1.0, -2])
    expected = np.linalg.solve(5 * np.eye(2) - 0.9 * matrix, direction)
    length = np.linalg.norm(expected)
    assert_allclose(newton_step(matrix, direction, 5, 0.9, 1.01 * length), expected)
    assert newton_step(matrix, direction, 5, 0.9, 0.99 * length) is None
    assert newton_step(matrix, direction, 2, 0.9, np.inf) is None  # not positive definite


def test_a_step_that_overshoots_is_replaced_by_the_plain_one():
    target = np.diag([1.5, 1 / 1.5])
    update = Update(np.eye(2), np.eye(2), np.zeros(2), 4.0)
    for _ in range(2):
        update.step(np.ascontiguousarray(update.whitener.T @ target @ update.whitener))
    assert_allclose(update.factor @ update.factor.T, target, atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 7, 100])
def test_centre_and_scale(n):
    x = np.random.default_rng(n).normal(size=(n, 4))
    x[:, 1], x[:, 2], x[:, 3] = x[:, 1].round(), np.sort(x[:, 2]), 5
    centre, scale, largest = centre_and_scale(x)
    assert centre.tolist() == np.sort(x, axis=0)[n // 2].tolist()
    assert largest == np.abs(x - centre).max()
    for found, deviations in zip(scale, np.sort(np.abs(x - centre), axis=0).T, strict=True):
        positive = deviations[deviations > 0]
        assert found == (positive[len(positive) // 2] if len(positive) else 0)


@pytest.mark.parametrize("n", [4, 5, 200])
def test_principal_axes_without_far_rows_are_the_classical_ones(n):
    x = np.random.default_rng(n).uniform(size=(n, 3))
    centre, scale = np.array([0.5, 0, -1]), np.array([1.0, 2, 3])
    lengths, axes, rounding, _ = principal_axes(x, centre, scale)
    assert_allclose(axes * lengths**2 @ axes.T, np.cov((x / scale).T, ddof=0), atol=1e-14)
    assert_allclose(rounding, np.finfo(float).eps * np.abs(centre / scale) @ np.abs(axes))


def test_the_inner_mean_lies_in_the_plane_of_most_rows_where_the_medians_do_not():
    x = np.random.default_rng(0).lognormal(size=(200, 4))
    x[:, 3] = x[:, :3].sum(axis=1)
    x[:6, 3] += 10
    centre, scale, _ = centre_and_scale(x)
    normal = np.array([1, 1, 1, -1])
    assert abs(centre @ normal) > 0.1
    assert abs(principal_axes(x, centre, scale)[3] @ normal) < 1e-13
