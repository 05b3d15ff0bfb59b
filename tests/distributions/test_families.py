import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from ginicov._distributions import Kotz, Normal, StudentT, as_distribution
from tests.distributions.radial import radius_cdf, radius_grid

DISTRIBUTIONS = [Normal(), StudentT(1), StudentT(4.5), Kotz()]
SCATTER = np.array([[4.0, 1.2, -0.5], [1.2, 1.0, 0.1], [-0.5, 0.1, 2.0]])
LOCATION = np.array([1.0, -2.0, 0.5])


def test_densities_match_scipy():
    x = np.random.default_rng(0).normal(scale=3, size=(4, 5, 3))
    x[0, 0] = LOCATION
    normal = stats.multivariate_normal(LOCATION, SCATTER)
    assert_allclose(Normal().pdf(x, SCATTER, LOCATION), normal.pdf(x))
    student = stats.multivariate_t(LOCATION, SCATTER, df=2.5)
    assert_allclose(StudentT(2.5).logpdf(x[0], SCATTER, LOCATION), student.logpdf(x[0]))
    assert_allclose(StudentT(1e12).logpdf(x, SCATTER, LOCATION), normal.logpdf(x), rtol=1e-9)
    assert_allclose(Kotz().pdf([-3, 1, 2], 4, location=1), stats.laplace(1, 2).pdf([-3, 1, 2]))


@pytest.mark.parametrize("law", DISTRIBUTIONS, ids=repr)
@pytest.mark.parametrize("d", [1, 2, 5, 60])
def test_density_integrates_to_one(law, d):
    r, _ = radius_grid(law, d)
    log_density = law.logpdf(np.outer(r, np.eye(d)[0]), np.eye(d))
    log_area = math.log(2) + d / 2 * math.log(math.pi) - special.gammaln(d / 2)
    total = np.exp(log_area + d * np.log(r) + log_density).sum() * math.log(r[1] / r[0])
    assert total == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("law", DISTRIBUTIONS, ids=repr)
def test_sampler_fills_cells_as_the_density_says(law):
    scatter, location, n = SCATTER[:2, :2], LOCATION[:2], 100_000
    edges = np.arange(-5.0, 6.0)
    counts = np.histogram2d(*law.rvs(n, scatter, location, rng=1).T, bins=[edges, edges])[0]
    fine = np.arange(-5, 5, 0.025) + 0.0125
    density = law.pdf(np.stack(np.meshgrid(fine, fine, indexing="ij"), axis=-1), scatter, location)
    expected = n * density.reshape(10, 40, 10, 40).mean(axis=(1, 3))
    busy = expected > 10
    statistic = ((counts - expected)[busy] ** 2 / expected[busy]).sum()
    assert stats.chi2(busy.sum()).sf(statistic) > 1e-3


@pytest.mark.parametrize("law", [*DISTRIBUTIONS, StudentT(0.1)], ids=repr)
def test_sampled_radii_have_their_law(law):
    centred = law.rvs(20_000, SCATTER, LOCATION, rng=2) - LOCATION
    r = np.linalg.norm(np.linalg.solve(np.linalg.cholesky(SCATTER), centred.T), axis=0)
    assert stats.kstest(radius_cdf(law, 3, r), "uniform").pvalue > 1e-3


def test_shapes_seeds_and_frames():
    law = Kotz()
    assert law.rvs(0, SCATTER).shape == (0, 3)
    assert law.rvs(4, 2.0).shape == (4, 1)
    assert_array_equal(
        law.rvs(5, pd.DataFrame(SCATTER), rng=3), law.rvs(5, SCATTER, rng=np.random.default_rng(3))
    )
    assert isinstance(law.pdf(LOCATION, SCATTER), float)
    assert law.pdf(np.empty((0, 3)), SCATTER).shape == (0,)


@pytest.mark.parametrize("law", DISTRIBUTIONS, ids=repr)
def test_density_at_extreme_scales(law):
    units = np.array([1e100, 1.0, 1e-50])
    rescaled = law.logpdf(LOCATION * units, SCATTER * np.outer(units, units))
    assert rescaled == pytest.approx(law.logpdf(LOCATION, SCATTER) - math.log(1e50))
    assert law.pdf([1e200, 0, 0], SCATTER) == 0


def test_laws_are_values():
    assert [repr(law) for law in DISTRIBUTIONS] == [
        "Normal()",
        "StudentT(df=1)",
        "StudentT(df=4.5)",
        "Kotz()",
    ]
    assert pickle.loads(pickle.dumps(DISTRIBUTIONS)) == DISTRIBUTIONS
    assert len({*DISTRIBUTIONS, Normal(), StudentT(np.int64(1)), StudentT(np.float32(4.5))}) == 4
    with pytest.raises(dataclasses.FrozenInstanceError):
        StudentT(3).df = 4


def test_as_law():
    assert [as_distribution(x) for x in ("normal", "kotz", StudentT(3))] == [
        Normal(),
        Kotz(),
        StudentT(3),
    ]
    with pytest.raises(ValueError, match=r"reference must be .* StudentT\(5\) .* not 't5'"):
        as_distribution("t5")
    for wrong in (None, Normal, stats.norm()):
        with pytest.raises(TypeError, match="dist must be"):
            as_distribution(wrong, "dist")


@pytest.mark.parametrize("df", [0, -1, 0.01, math.nan, math.inf, "5", True, None, [5]])
def test_bad_degrees_of_freedom(df):
    with pytest.raises((TypeError, ValueError), match="df must be"):
        StudentT(df)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": -1}, "n must be at least 0"),
        ({"n": 2.5}, "n must be an integer"),
        ({"scatter": [1, 2]}, "scatter must be a square"),
        ({"scatter": np.empty((0, 0))}, "scatter must be a square"),
        ({"scatter": [[1, 0.5], [0, 1]]}, "scatter must be symmetric"),
        ({"scatter": [[1, 1], [1, 1]]}, "scatter must be positive definite"),
        ({"scatter": -1}, "scatter must be positive definite"),
        ({"scatter": [[1, 0], [0, np.nan]]}, "scatter has missing"),
        ({"scatter": np.ma.masked_equal(np.eye(2), 0)}, "scatter has missing"),
        ({"scatter": [[1, 0], [0]]}, "scatter must be an array of real"),
        ({"scatter": np.eye(2) * 1j}, "scatter must be an array of real"),
        ({"location": [0, 0, 0]}, "location must have one value"),
        ({"location": ["a", "b"]}, "location must be an array of real"),
    ],
)
def test_bad_sampler_arguments(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Normal().rvs(**{"n": 3, "scatter": np.eye(2), **change})


def test_points_of_the_wrong_width():
    with pytest.raises(ValueError, match="x must have 3 columns"):
        Normal().pdf(np.zeros((3, 2)), SCATTER)
