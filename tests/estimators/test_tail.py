"""The t tail that is fitted to squared distances."""

import numpy as np
import pytest
from scipy import optimize, stats

from ginicov._estimators.tail import Tail, fit_tail


def distances(df, d=4, n=10_000, scale=0.7):
    """Return evenly spaced quantiles of the distribution, which have no sampling error."""
    levels = (np.arange(n) + 0.5) / n
    return scale * (stats.chi2(d).ppf(levels) if df == np.inf else d * stats.f(d, df).ppf(levels))


@pytest.mark.parametrize("by_median", [False, True])
@pytest.mark.parametrize("df", [3.5, 6, 20])
@pytest.mark.parametrize("d", [1, 4, 60])
def test_the_parameters_are_recovered(d, df, by_median):
    tail = fit_tail(distances(df, d), d, by_median=by_median)
    assert tail == pytest.approx((df, 0.7), rel=0.03)


def test_the_censored_likelihood_is_maximised():
    x = np.sort(np.random.default_rng(0).lognormal(1, 0.9, 2000))

    def loss(p):
        model = stats.f(4, p[0], scale=4 * p[1])
        return -model.logpdf(x[:1960]).sum() - 40 * model.logsf(x[1959])

    best = optimize.minimize(loss, [8, 1], method="Nelder-Mead").x
    assert fit_tail(x, 4) == pytest.approx(best, rel=0.02)


def test_the_degrees_of_freedom_run_from_three_to_infinity():
    assert fit_tail(distances(1), 4).df == 3
    assert fit_tail(np.linspace(3, 5, 100), 4).df == np.inf
    assert fit_tail(distances(np.inf), 4).isf(0.01, 4) == pytest.approx(0.7 * 13.277, rel=0.01)


def test_the_size_of_the_largest_distances_does_not_matter():
    x = distances(6)
    spoilt = np.concatenate([x[:-200], np.full(200, np.inf)])
    assert fit_tail(spoilt, 4) == pytest.approx(fit_tail(x, 4))


def test_weights_count_as_repeats():
    x, counts = distances(6, n=90), np.arange(90) % 3
    assert fit_tail(x, 4, 0.1 * counts) == pytest.approx(fit_tail(x.repeat(counts), 4), rel=1e-3)


def test_rows_at_the_centre_are_left_out():
    x = distances(6)
    assert fit_tail(np.concatenate([x, np.zeros(20_000)]), 4) == fit_tail(x, 4)
    assert fit_tail(np.zeros(5), 4) == (np.inf, 1)


@pytest.mark.parametrize("df", [5, np.inf])
def test_probabilities_and_quantiles_are_inverses(df):
    tail, d = Tail(df, 2.0), np.array([1, 3, 9])
    assert tail.sf(tail.isf(1e-10, d), d) == pytest.approx(1e-10, rel=1e-6)


def test_the_size_of_the_lowest_distances_need_not_matter():
    x = distances(6)
    x[:5000] /= 100
    assert fit_tail(x, 4, lowest=0.75) == pytest.approx((6, 0.7), rel=0.03)
