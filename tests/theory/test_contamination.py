"""Each influence function against the effect of adding a little mass to a large weighted sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from ginicov._distributions import radius_quantile
from ginicov.theory import Kotz, Normal, StudentT, influence_function


def spherical_sample(law, d, rings):
    """Return weighted points: a turned 12-gon or icosahedron at each of many radii."""
    golden = (1 + 5**0.5) / 2
    if d == 2:
        # The zonoid counts the points on each side of a line, so the angles must be evenly spread.
        angles = (np.arange(12) + golden * np.arange(rings)[:, None]) * np.pi / 6
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    else:
        rectangle = np.array([[0, a, b * golden] for a in (-1, 1) for b in (-1, 1)])
        corners = np.vstack([np.roll(rectangle, k, axis=1) for k in range(3)]) / np.hypot(1, golden)
        directions = corners @ stats.special_ortho_group(d, seed=0).rvs(rings)
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    radii = radius_quantile(law, d, (nodes + 1) / 2)
    return (radii[:, None, None] * directions).reshape(-1, d), np.repeat(weights / 24, 12)


def m_estimate(y, w, power):
    """Solve S = sum of w y y' / (y' S^-1 y)^(power / 2); at trace d for power 2."""
    y = np.ascontiguousarray(y.T)
    d = len(y)
    scatter = np.eye(d)
    for _ in range(200):
        squares = (y * (np.linalg.inv(scatter) @ y)).sum(axis=0)
        new = (y * (w / squares ** (power / 2))) @ y.T
        if power == 2:
            new *= d / np.trace(new)
        if np.abs(new - scatter).max() < 1e-9 * np.trace(new):
            return new
        scatter = new
    raise AssertionError("no convergence")


def pairs(x, w):
    i, j = np.triu_indices(len(x), 1)
    return x[i] - x[j], w[i] * w[j]


def zonoid(x, w):
    sides = np.sign(np.outer(x[:, 0], x[:, 1]) - np.outer(x[:, 1], x[:, 0]))
    z = (sides * w) @ x
    return (z.T * w) @ z


ESTIMATORS = {
    "cov": lambda x, w: (x.T * w) @ x,
    "kotz": lambda x, w: m_estimate(x, w, 1),
    "tyler": lambda x, w: m_estimate(x, w, 2),
    "gini": lambda x, w: m_estimate(*pairs(x, w), 1),
    "duembgen": lambda x, w: m_estimate(*pairs(x, w), 2),
    "zonoid": zonoid,
}


@pytest.mark.parametrize(
    ("estimator", "law", "d"),
    [
        (estimator, law, d)
        for estimator in ESTIMATORS
        for law, d in [(Normal(), 2), (StudentT(6), 2), (Kotz(), 3)]
        if d == 2 or estimator != "zonoid"
    ],
    ids=str,
)
def test_influence_is_the_effect_of_contamination(estimator, law, d):
    x, w = spherical_sample(law, d, rings=60)
    estimate, mass = ESTIMATORS[estimator], 1e-5
    # Dividing by the clean estimate stands in for the consistency factor.
    whiten = linalg.inv(linalg.sqrtm(estimate(x, w)))
    u = np.arange(1.0, d + 1) / np.linalg.norm(np.arange(1.0, d + 1))

    def effect_of(point, turn):
        moved = estimate(np.vstack([x, np.roll(point, turn)]), np.append((1 - mass) * w, mass))
        return np.roll(whiten @ moved @ whiten - np.eye(d), -turn, axis=(0, 1)) / mass

    for r in radius_quantile(law, d, 0.5) * np.array([0.6, 4]):
        # Permuting the axes averages out how the few points near r u happen to lie.
        effect = np.mean([effect_of(r * u, turn) for turn in range(d)], axis=0)
        alpha, beta = influence_function(estimator, law, d, r)
        expected = alpha * np.outer(u, u) - beta * np.eye(d)
        # The sample's 720 points stand for the law to a few hundredths.
        assert_allclose(effect, expected, rtol=0.005, atol=0.03)
