"""The solver for the slopes, on each design of pairs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ginicov._engine import SERIAL, Chunk, GroupedRows, Groups, MemoryRows
from ginicov._solve import Options, Sample
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._treatments.adjustment.slopes import rank_regression
from tests.regression import definitions


def draw(n=60, p=3, d=3, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    return x, x @ rng.normal(size=(p, d)) + rng.exponential(size=(n, d)) @ rng.normal(size=(d, d))


def slopes(x, y, power=1, weights=None, freq=None, groups=None, **options):
    chunk = Chunk.of(np.ascontiguousarray(y), weights, freq)
    rows = MemoryRows(chunk) if groups is None else GroupedRows(chunk, Groups(groups))
    sample = Sample(rows, None, Options(**options))
    found = rank_regression(sample, Regressors(x, pd.RangeIndex(x.shape[1]), rows), power, SERIAL)
    assert found.converged
    return found.slopes


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("groups", [None, np.minimum(np.arange(60) // 3, 12)])
def test_equals_the_definition(power, weighted, groups):
    x, y = draw()
    weights = np.linspace(0.2, 2, 60) if weighted else None
    expected = definitions.rank_regression(x, y, power, weights, groups)[0]
    assert_allclose(slopes(x, y, power, weights, groups=groups), expected, atol=1e-7)


def test_one_response_is_wilcoxon_regression():
    x, y = draw(n=40, d=1)
    assert_allclose(slopes(x, y), definitions.wilcoxon_regression(x, y), atol=1e-6)


def test_one_dummy_gives_the_hodges_lehmann_shift():
    y = draw(n=40, d=1)[1]
    x = (np.arange(40) < 15)[:, None].astype(float)
    assert_allclose(slopes(x, y), np.median(y[:15] - y[15:].T), atol=1e-7)


@pytest.mark.parametrize("power", [1, 2])
def test_frequencies_repeat_rows(power):
    x, y = draw()
    freq = np.arange(60) % 3 + 1
    repeated = slopes(x.repeat(freq, axis=0), y.repeat(freq, axis=0), power)
    assert_allclose(slopes(x, y, power, freq=freq.astype(float)), repeated, atol=1e-7)


@pytest.mark.parametrize("power", [1, 2])
def test_equivariance_in_extreme_units(power):
    x, y = draw()
    mix_x, mix_y = np.triu(np.ones((3, 3))) * [1e-60, 1, 1e9], np.tril(np.ones((3, 3))) * 1e80
    shift = np.arange(9).reshape(3, 3) * 1e3
    found = slopes(x @ mix_x + [0, 1e4, 0], (y + x @ shift) @ mix_y, power)
    assert_allclose(mix_x @ found @ np.linalg.inv(mix_y) - shift, slopes(x, y, power), atol=1e-7)


def test_duembgens_slopes_resist_gross_responses():
    x, y = draw()
    near, far = y.copy(), y.copy()
    near[:2] *= 1e6
    far[:2] *= 1e30
    assert_allclose(slopes(x, far, 2), slopes(x, near, 2), atol=1e-4)
    assert_allclose(slopes(x, far, 2), slopes(x, y, 2), atol=0.2)


def test_an_incomplete_design_is_close():
    x, y = draw(n=400)
    assert 1e-6 < np.abs(slopes(x, y, pairs=40) - slopes(x, y)).max() < 0.03
