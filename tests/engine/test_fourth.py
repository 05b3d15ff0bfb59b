import numpy as np
import pytest

from ginicov._engine import SERIAL, Chunk, Design, MemoryRows, Settings
from ginicov._kernels import Metric


def definition(rows, transform, power):
    i, j = np.triu_indices(len(rows.x), 1)
    y = (rows.x[j] - rows.x[i]) @ transform
    r = np.hypot.reduce(y, axis=1, initial=0.0)
    u = y / np.where(r > 0, r, 1)[:, None]
    a, b = np.tril_indices(len(transform))
    v = u[:, a] * u[:, b]
    return (v.T * (rows.masses()[i] * rows.masses()[j] * r ** (2 - power))) @ v


def awkward(rng, n, d):
    x = rng.standard_t(3, (n, d))
    x[10:15] = x[0]
    x[15:21] = x[2] + 10.0 ** -np.arange(1, 13, 2)[:, None] * rng.normal(size=(6, d))
    x[21:26] += 1e4
    x[26:28] *= 1e-90
    return x


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(("n", "d"), [(40, 1), (40, 2), (250, 2), (300, 3), (60, 6)])
def test_the_sum_over_all_pairs_is_exact(n, d, power):
    rng = np.random.default_rng(n)
    x, transform, weight = awkward(rng, n, d), rng.normal(size=(d, d)), rng.uniform(0.5, 2, n)
    if power == 2:  # these would be all of the sum with power 1
        x[28:30] *= np.array([[1e14], [1e200]])
    rows = Chunk(x, weight, weight)
    pairs = MemoryRows(rows).pairs(Design())
    found = pairs.fourth_moments(Metric(np.zeros(d), transform), power, SERIAL)
    expected = definition(rows, transform, power)
    assert np.abs(found - expected).max() < 1e-11 * expected.max()


def test_a_sample_of_the_pairs_estimates_the_same_sum():
    rows, metric = Chunk(np.random.default_rng(0).normal(size=(600, 2))), Metric([0, 0], 1.0)
    found = MemoryRows(rows).pairs(Design()).fourth_moments(metric, 1, SERIAL)
    expected = definition(rows, np.eye(2), 1)
    assert np.abs(found - expected).max() < 0.02 * expected.max()  # 40,000 pairs give about 0.5%


def test_any_workers_give_the_same_bits():
    pairs = MemoryRows(Chunk(awkward(np.random.default_rng(1), 600, 6))).pairs(Design())
    found = []
    for workers in (1, 3):
        with Settings(workers).runner("") as runner:
            found.append(pairs.fourth_moments(Metric(np.zeros(6), 1.0), 1, runner))
    assert np.array_equal(*found)
