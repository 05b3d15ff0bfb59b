"""Each small-sample correction does its job, so a test fails if it is taken out."""

import numpy as np
import pytest

import ginicov as gcov
from benchmarks.calibration.corrections import CORRECTIONS, error_rates
from benchmarks.calibration.distributions import draw
from ginicov._hypotheses.score_test import Null

pytestmark = pytest.mark.filterwarnings("ignore::ginicov.InferenceWarning")
SUBTLE = "the effective score"  # its effect on the level takes thousands of samples to see


@pytest.mark.parametrize("name", [name for name in CORRECTIONS if name != SUBTLE])
def test_there_are_fewer_errors_with_it(name):
    with_it, without = error_rates(name, 100 if "cosines" in name else 50)
    assert with_it < without
    assert with_it < 0.15


def test_the_effective_score_ignores_an_error_in_a_free_parameter():
    x = draw("80% zeros", 150, np.eye(3) + 2.0, np.random.default_rng(0))
    fitted = gcov.GiniCov(x).fit()._fitted
    # The hypothesis, that one whitened element is zero, holds exactly. A variance is off by 2%.
    whitener = fitted.scatter.roots[1] * [1.01, 1, 1]

    def squared_score():
        null = Null("", 1, whitener, lambda packed: packed[:, [1]])
        return null.hypothesis(fitted).resampler().observed

    with_it = squared_score()
    with CORRECTIONS[SUBTLE].off():
        assert with_it < squared_score() / 100
