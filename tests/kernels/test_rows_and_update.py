import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

from ginicov._engine.simd import LEVELS
from ginicov._kernels import (
    DelegatedPasses,
    DirectPasses,
    Median,
    Metric,
    Solver,
    centre_and_scale,
    principal_axes,
    quick_start,
    row_radii,
    row_sums,
)
from tests.definitions import signs, weighted_products


@pytest.mark.parametrize("n", [1, 127, 128, 129, 300])
@pytest.mark.parametrize("power", [0, 1, 2, 3])
def test_row_sums(n, power, each_path):
    rng = np.random.default_rng(n)
    x, mass, transform = rng.normal(size=(n, 3)), rng.uniform(1, 2, n), rng.normal(size=(3, 3))
    x[[0, -1]] = 1.001
    metric = Metric(np.ones(3), transform)
    z = (x - 1) @ transform
    r = np.linalg.norm(z, axis=1)
    found = row_sums(metric, power, x, mass, 0, LEVELS[each_path])
    matrix, direction, pull, spread, least, nearest, tied = found
    assert_allclose(metric(x), z, atol=1e-14)
    assert_allclose(matrix, weighted_products(z, power, mass), rtol=1e-11)
    assert_allclose(direction, mass @ signs(z), rtol=1e-11)
    expected = [mass @ (1 / r), mass @ r, r[0], mass[list({0, n - 1})].sum()]
    assert_allclose([pull, spread, least, tied], expected)
    assert nearest.tolist() == x[0].tolist()
    assert_allclose(row_radii(metric, x), r, rtol=1e-11)


@pytest.mark.parametrize("d", [2, 11, 49])
def test_row_sums_whose_squares_are_out_of_range(d, each_path):
    rng = np.random.default_rng(d)
    x, transform = rng.normal(size=(140, d)), rng.normal(size=(d, d))
    sizes = rng.choice([0, 1e-200, 1, 1e200], (140, 1))
    found = row_sums(Metric(np.zeros(d), transform), 2, x * sizes, None, 0, LEVELS[each_path])
    u = signs(x @ transform) * (sizes > 0)
    assert_allclose(found[0], u.T @ u, atol=1e-12)
    assert_allclose(found[1], u.sum(axis=0), atol=1e-12)


def test_radii_whose_squares_are_out_of_range():
    x = np.array([[3, 4]]) * np.array([[0], [1e-200], [1e200]])
    assert_allclose(row_radii(Metric(np.zeros(2), 1.0), x), [0, 5e-200, 5e200], rtol=1e-15)


def steps(matrix, d, power, count, tol=1e-300):
    """Run the solver from I for `count` passes, each of which gives `matrix(whitener)`."""
    solver = Solver(d, power, True, False, tol, count)
    passes = DelegatedPasses(lambda metric, *_: matrix(metric.transform), d, 1, 1)
    solver.solve(passes, np.eye(d), np.eye(d), np.zeros(d))
    return solver


def test_the_first_step_is_a_power_of_the_matrix():
    matrix = np.array([[2.0, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 0.6]])
    solver = steps(lambda _: matrix, 3, 1, 1)
    assert solver.bound == pytest.approx(2 * (2 / 1.2 - 1))
    assert solver.trace == pytest.approx(3.6)
    expected = expm(1.25 * logm(matrix / np.linalg.det(matrix) ** (1 / 3)))
    assert_allclose(solver.factor @ solver.factor.T, expected, atol=1e-12)
    assert_allclose(solver.factor.T @ solver.whitener, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("size", [0, 1e-9, 1e-4, 0.029, 0.031, 0.059, 0.061, 0.45, 0.55, 0.9])
@pytest.mark.parametrize(("power", "gain"), [(0, 1), (1, 1.25)])
def test_steps_on_both_sides_of_the_switch_to_a_series(size, power, gain):
    residual = np.array([[1.0, 2, 0], [2, -3, 1], [0, 1, 2]])
    residual *= size / np.linalg.norm(residual)
    solver = steps(lambda _: 7 * expm(residual), 3, power, 1)
    allowed = 2e-15 + power * 2e-4 * size  # only the covariance's step is to be exact
    assert_allclose(solver.whitener, expm(-gain * residual / 2), rtol=0, atol=allowed)


def test_a_step_from_a_small_enough_residual_is_not_mixed():
    matrices = [np.diag([1.02, 0.98]), np.array([[1.001, 0.002], [0.002, 0.999]])]
    roots = [expm(-logm(m / np.linalg.det(m) ** 0.5) / 2) for m in matrices]
    solver = steps(lambda _: matrices.pop(0), 2, 0, 2, tol=0.02)
    assert_allclose(solver.whitener, roots[0] @ roots[1], atol=1e-14)


def test_a_step_that_overshoots_is_replaced_by_the_plain_one():
    target = np.diag([1.7, 1 / 1.7])

    def steep(whitener):  # with the gain of 2, a step goes three times too far
        return np.diag(np.diag(whitener.T @ target @ whitener) ** 1.5)

    solver = steps(steep, 2, 2, 2)
    assert_allclose(solver.factor @ solver.factor.T, target**1.5, atol=1e-12)


@pytest.mark.parametrize("bad", [0, np.inf, np.nan])
def test_a_pass_without_a_finite_matrix_is_an_error(bad):
    with pytest.raises(FloatingPointError):
        steps(lambda _: np.full((2, 2), bad), 2, 1, 5)


@pytest.mark.parametrize("d", [2, 12, 13, 301])
def test_the_median_balances_the_signs_whoever_makes_the_passes(d):
    x, metric = np.random.default_rng(d).lognormal(size=(40, d)), Metric(np.zeros(d), 0.5)
    delegated = DelegatedPasses(
        lambda at, power, floor: row_sums(at, power, x, None, floor, 0), d, 40, 0
    )
    found = [
        Median(d).find(passes, metric, None, 1e-11, 99)
        for passes in (DirectPasses(x, None, 40, 0, 0), delegated)
    ]
    assert found[0][0].tolist() == found[1][0].tolist()
    assert found[0][2]
    assert_allclose(signs(x - found[0][0]).mean(axis=0), 0, atol=1e-10)


def test_the_quick_start_is_that_of_the_principal_axes_or_none():
    rng = np.random.default_rng(0)
    x = rng.standard_cauchy((60, 4)) @ rng.normal(size=(4, 4)) * [1, 1e-80, 1e80, 5]
    centre, scale, _ = centre_and_scale(x)
    lengths, axes, _, inner = principal_axes(x, centre, scale)
    whitener, factor, middle = quick_start(x)
    turn = whitener.T @ (axes * lengths * scale[:, None])
    assert_allclose(turn @ turn.T, np.eye(4), atol=1e-10)
    assert_allclose(whitener.T @ factor, np.eye(4), atol=1e-10)
    assert_allclose(middle, inner, rtol=1e-12)
    for last in (7, x[:, 0] + 1e-7 * x[:, 3], 1e15 + rng.normal(size=60)):
        assert quick_start(np.column_stack([x[:, :3], last + np.zeros(60)])) is None
    assert quick_start(x[:4]) is None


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
