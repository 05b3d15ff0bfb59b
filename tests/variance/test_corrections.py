"""Each small-sample correction does its job, so a test fails if it is taken out."""

import numpy as np
import pytest

import ginicov as gcov
from benchmarks.calibration.corrections import CORRECTIONS, error_rates
from benchmarks.calibration.distributions import draw

pytestmark = pytest.mark.filterwarnings("ignore::ginicov.InferenceWarning")
SUBTLE = "the effective score"  # its effect on the level takes thousands of samples to see


@pytest.mark.parametrize("name", [name for name in CORRECTIONS if name != SUBTLE])
def test_there_are_fewer_errors_with_it(name):
    with_it, without = error_rates(name, 100 if "cosines" in name else 50)
    assert with_it < without
    assert with_it < 0.15


def test_the_effective_score_agrees_with_the_wald_form_in_a_large_sample():
    def disagreement(seed):
        x = draw("80% zeros", 2000, np.eye(4) + 2.0, np.random.default_rng(seed))
        res = gcov.GiniCov(x).fit()
        score = res.test_equicorrelation("resample", n_resamples=1).statistic
        return abs(np.log(score / res.test_equicorrelation("asymptotic").statistic))

    with_it = np.mean([disagreement(seed) for seed in range(6)])
    with CORRECTIONS[SUBTLE].off():
        assert with_it < np.mean([disagreement(seed) for seed in range(6)]) / 2
