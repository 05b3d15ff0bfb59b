import numpy as np
import pytest

import ginicov as gcov
from ginicov import _kernels
from ginicov._engine import Chunk, Term
from ginicov._kernels import MOMENTS, RANKS, SCATTER, Metric
from tests.definitions import signs

# Both sides of every vector, panel, register tile and cache tile.
SIZES = sorted({size + step for size in (2, 4, 8, 16, 32, 64, 128, 256) for step in (-1, 0, 1)})
pytestmark = pytest.mark.usefixtures("each_path")


def plain(term, left, right, lo, hi):
    y = (right.x[:, None] - left.x[None]).dot(term.metric.transform)
    lag = np.subtract.outer(np.arange(len(right.x)), np.arange(len(left.x)))
    mass = left.masses() * ((lo <= lag) & (lag <= hi))
    u = signs(y)
    if term.kind == RANKS:
        return np.einsum("ji,jik->jk", mass, u)
    mass = mass * np.linalg.norm(y, axis=2) ** (2 - term.power)
    moments = (u * mass[:, :, None]).transpose(0, 2, 1) @ u
    if term.kind == MOMENTS:
        return moments[(slice(None), *np.tril_indices(y.shape[2]))]
    return np.einsum("j,jkl->kl", right.masses(), moments)


def check(term, left, right, lo=-999, hi=999):
    expected = plain(term, left, right, lo, hi)
    error = np.abs(term.over(left, right, lo, hi) - expected).max()
    assert error <= (2e-4 if term.single else 1e-12) * np.abs(expected).max()


def sample(rng, n, d):
    return Chunk(rng.standard_t(4, (n, d)), rng.uniform(0.5, 2, n))


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(
    ("kind", "power"), [(SCATTER, 1), (SCATTER, 2), (RANKS, 1), (MOMENTS, 1), (MOMENTS, 2)]
)
class TestAgainstThePlainSum:
    def test_rows(self, kind, power, single):
        rng = np.random.default_rng(0)
        term = Term(kind, Metric(rng.normal(size=3), rng.normal(size=(3, 3))), power, single)
        for n, m in zip(SIZES, rng.permutation(SIZES), strict=True):
            rows = sample(rng, n, 3)
            check(term, rows, sample(rng, m, 3))
            check(term, Chunk(rows.x), Chunk(rows.x), lo=1)

    def test_columns(self, kind, power, single):
        rng = np.random.default_rng(1)
        for d in [*range(1, 15), 23, 24, 25, 48, 49, 95]:
            rows = sample(rng, 37, d)
            check(Term(kind, Metric(np.zeros(d), 0.5), power, single), rows, rows)
            metric = Metric(rng.normal(size=d), np.eye(d) + rng.normal(size=(d, d)) / d)
            check(Term(kind, metric, power, single), rows, sample(rng, 5, d))

    def test_left_rows_that_are_the_first_of_the_right_rows(self, kind, power, single):
        term, rows = (
            Term(kind, Metric(np.zeros(3), 1.0), power, single),
            sample(np.random.default_rng(4), 270, 3),
        )
        for n in (1, 5, 128, 131, 269):
            check(term, rows.take(slice(n)), rows, 1, 40)
        check(term, Chunk(rows.x[:9]), rows)  # the same rows with other masses

    def test_bands(self, kind, power, single):
        rng = np.random.default_rng(2)
        term = Term(kind, Metric(np.zeros(2), 1.0), power, single)
        left, right = sample(rng, 150, 2), sample(rng, 70, 2)
        for lo, hi in [(0, 0), (-1, 0), (-33, 0), (-140, -120), (5, 6), (31, 65), (-7, 9)]:
            check(term, left, right, lo, hi)

    def test_ties_near_ties_and_far_rows(self, kind, power, single):
        rng = np.random.default_rng(3)
        x = rng.normal(size=(40, 3))
        x[10:15] = x[0]
        x[15] = np.nextafter(x[1], 9)
        x[16:22] = x[2] + 10.0 ** -np.arange(1, 13, 2)[:, None] * rng.normal(size=(6, 3))
        x[22:30] += 1e4
        term = Term(kind, Metric(np.zeros(3), rng.normal(size=(3, 3))), power, single)
        check(term, Chunk(x), Chunk(x))
        x[30:33] *= np.array([[1e11], [1e13], [1e60]])
        x[33:35] *= 1e-30
        check(term, Chunk(x), Chunk(x))


def test_the_setting_chooses_the_path(each_path):
    assert gcov.instruction_set() == each_path


def test_mismatched_arrays_are_refused():
    x, metric = np.ones((4, 2)), Metric(np.zeros(2), 1.0)
    with pytest.raises(ValueError, match="do not match"):
        _kernels.pair_sums(SCATTER, metric, 1, x, np.ones(3), x, None, 1, 9, 0, False)
