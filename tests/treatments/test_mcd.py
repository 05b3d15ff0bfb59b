"""MCDCov. benchmarks/resistant.py compares it with its peers."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from benchmarks import resistant as simulated
from tests.definitions import assert_close, skewed


@pytest.mark.parametrize(("n", "d", "fraction"), [(14, 1, None), (14, 2, None), (15, 3, 0.8)])
@pytest.mark.parametrize("seed", range(3))
def test_the_subset_is_the_best_of_all(each_path, n, d, fraction, seed):
    x, h = skewed(n, d, seed), int(fraction * n) if fraction else (n + d + 1) // 2
    subsets = np.array(list(itertools.combinations(range(n), h)))
    centred = x[subsets] - x[subsets].mean(axis=1, keepdims=True)
    best = subsets[np.linalg.det(centred.transpose(0, 2, 1) @ centred).argmin()]
    res = gcov.MCDCov(x, support_fraction=fraction, reweight=False).fit()
    assert_array_equal(np.flatnonzero(res.support), best)
    assert_allclose(res.location, x[best].mean(axis=0))
    assert_allclose(res.corr, np.atleast_2d(np.corrcoef(x[best].T)))


def test_reweighting_and_equivariance():
    (x,), matrix = simulated.contaminated(0, 1, 150, 3, 0.2, 3), skewed(3, 3)
    res, moved = gcov.MCDCov(x).fit(), gcov.MCDCov(x @ matrix + 5).fit()
    kept = res.row_weights.to_numpy() == 1
    assert not kept[:30].any()
    assert kept[30:].mean() > 0.95
    assert_allclose(res.corr, np.corrcoef(x[kept].T))
    assert_close(moved.cov, matrix.T @ res.cov.to_numpy() @ matrix, 1e-9)
    assert_allclose(gcov.MCDCov(x, support_fraction=1).fit().cov, np.cov(x.T))


@pytest.mark.parametrize("reweight", [True, False])
def test_the_scale_and_the_cutoffs_hold_in_small_samples(reweight):
    def fit(x):
        return gcov.MCDCov(x, reweight=reweight).fit()

    logs = [np.linalg.slogdet(fit(x).cov)[1] / 5 for x in simulated.contaminated(1, 60, 50, 5)]
    assert abs(np.mean(logs)) < 0.1
    assert_allclose(simulated.flagged(fit, 50, 5, 100), 0.0275, atol=0.0125)


def test_frequencies_equal_repeated_rows():
    x, freq = skewed(40, 2), np.tile([1, 3], 20)
    counted, repeated = (
        gcov.MCDCov(x, freq_weights=freq).fit(),
        gcov.MCDCov(x.repeat(freq, 0)).fit(),
    )
    assert_close(counted.cov, repeated.cov, 1e-9)
    assert counted.n_set_aside == repeated.n_set_aside


def test_ties_and_a_hyperplane():
    x = skewed(100, 3)
    assert np.linalg.eigvalsh(gcov.MCDCov((2 * x).round()).fit().corr)[0] > 0.1
    x[:70, 2] = 2 * x[:70, 0]
    with pytest.raises(ValueError, match="hyperplane in 'x0' and 'x2'"):
        gcov.MCDCov(x).fit()
    x[:70, 2] = 1
    with pytest.raises(ValueError, match="share one value of 'x2'"):
        gcov.MCDCov(x).fit()


def test_it_has_no_standard_errors_and_says_so():
    res = gcov.MCDCov(skewed(50, 3)).fit()
    for call in (res.std_errors, res.conf_int, res.test_independence, res.test_sphericity):
        with pytest.raises(ValueError, match="Use GiniCov with resistant='gross'"):
            call()
    assert "Standard errors are left out" in str(res.summary())
    with pytest.raises(ValueError, match="support_fraction must"):
        gcov.MCDCov(skewed(50, 3), support_fraction=0.3)
