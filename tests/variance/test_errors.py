"""Influence, standard errors and intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ginicov as gcov
from benchmarks.calibration.elements import coverage
from ginicov import theory
from tests.definitions import AFFINE_M, MODELS, WITH_INFLUENCE, skewed


def triangle(frame):
    return frame.to_numpy()[np.tril_indices(len(frame))]


@pytest.mark.parametrize("location", [None, [2.0, 2.5, 3.0]])
@pytest.mark.parametrize("name", WITH_INFLUENCE)
def test_influence_is_the_effect_of_reweighting_a_row(name, location):
    x, w = skewed(60, 3), np.random.default_rng(1).uniform(0.5, 2, 60)
    res = MODELS[name](x, weights=w, location=location).fit(tol=1e-13)
    influence, diagonal = res.influence().to_numpy(), [0, 2, 5]
    # A median has no derivative, so for a shape estimator only the shape can be compared.
    shape_only = name in ("TylerCov", "DuembgenCov")
    if shape_only:
        trace = np.trace(res.cov)
        change = influence[:, diagonal].sum(axis=1, keepdims=True) / trace
        influence = 3 / trace * (influence - change * res.params.to_numpy())
    for row in (0, 17, x.sum(axis=1).argmax()):
        step = 1e-4 * (np.arange(60) == row)
        fits = [
            MODELS[name](x, weights=w + s, location=location).fit(tol=1e-13) for s in (step, -step)
        ]
        up, down = (triangle(fit.shape_matrix if shape_only else fit.cov) for fit in fits)
        # The sample covariance's n - 1 adds a term of order 1 / n.
        tol = 0.02 if name == "SampleCov" else 1e-6
        expected = (up - down) / 2e-4 * w.sum()
        assert np.abs(influence[row] - expected).max() < tol * np.abs(expected).max()


@pytest.mark.parametrize("d", [1, 4, 32])
def test_influence_with_sampled_pairs_and_many_columns(d):
    x = np.random.default_rng(0).normal(size=(700, d))
    res = gcov.GiniCov(x).fit()
    change = gcov.GiniCov(x, weights=1 + 0.01 * (np.arange(700) == 5)).fit().params - res.params
    error = res.influence().iloc[5] - change * 700 / 0.01
    assert np.linalg.norm(error) < 0.02 * np.linalg.norm(res.influence().iloc[5])
    assert_allclose(res.bse, res.influence().std() / np.sqrt(700), rtol=1e-6)


@pytest.mark.parametrize("model", AFFINE_M)
def test_variances_converge_to_the_theory(model):
    name = {"Sample": "cov"}.get(model.__name__[:-3], model.__name__[:-3].lower())
    law, n = theory.StudentT(12), 12_000
    x = law.rvs(n, np.eye(3), rng=0)
    tau, diagonal = theory.asymptotic_variance(name, law, 3)
    for cov_type in ("robust", "elliptical"):
        pairs = {"pairs": 200} if name in ("gini", "duembgen") else {}
        res = model(x, reference=law).fit(cov_type=cov_type, **pairs)
        assert res.tau == pytest.approx(tau, rel=0.05)
        assert n * res.std_errors("corr").iloc[0, 1] ** 2 == pytest.approx(tau, rel=0.12)
        of = "shape" if name in ("tyler", "duembgen") else "cov"
        assert n * (np.diag(res.std_errors(of)) ** 2).mean() == pytest.approx(diagonal, rel=0.12)


@pytest.mark.parametrize("cov_type", ["robust", "elliptical"])
@pytest.mark.parametrize("of", ["cov", "corr", "shape"])
def test_the_delta_method(cov_type, of):
    res = gcov.GiniCov(skewed(80, 3)).fit(cov_type=cov_type)

    def target(params):
        cov = np.zeros((3, 3))
        cov[np.tril_indices(3)] = params
        scale = {"cov": 1, "corr": np.outer(*[np.diag(cov) ** 0.5] * 2), "shape": cov.trace() / 3}
        return (cov / scale[of])[np.tril_indices(3)]

    params = res.params.to_numpy()
    slope = np.array([target(params + h) - target(params - h) for h in 1e-6 * np.eye(6)]).T / 2e-6
    expected = slope @ res.cov_params().to_numpy() @ slope.T
    assert_allclose(res.cov_params(of), expected, atol=1e-9)
    assert_allclose(triangle(res.std_errors(of)) ** 2, np.diag(expected), atol=1e-9)


@pytest.mark.parametrize("name", WITH_INFLUENCE)
def test_frequencies_and_row_order(name):
    x, freq = skewed(200, 2), np.tile([1, 3], 100)
    res = MODELS[name](x, freq_weights=freq).fit()
    repeated = MODELS[name](np.random.default_rng(0).permutation(x.repeat(freq, axis=0))).fit()
    assert_allclose(res.cov_params(), repeated.cov_params(), rtol=1e-5)
    assert res.tau == pytest.approx(repeated.tau)


def test_intervals_and_p_values():
    res = gcov.GiniCov(skewed(50, 2)).fit()
    limits, r = res.conf_int(0.1, "corr").to_numpy(), res.corr.iloc[1, 0]
    assert limits[[0, 2]].tolist() == [[1, 1], [1, 1]]
    assert 0 < limits[1, 0] < r < limits[1, 1] < 1
    # A variance's estimate is skewed to the right, beyond what the logarithm takes up.
    down, up = (
        np.log(res.conf_int(0.1).iloc[0] / res.params.iloc[0])
        * res.params.iloc[0]
        / res.bse.iloc[0]
    )
    assert stats.t(49).ppf(0.95) < -down < up
    assert_allclose(res.pvalues, [np.nan, 2 * stats.t(49).sf(res.tvalues.iloc[1]), np.nan])
    shape = res.conf_int(1e-12, "shape").to_numpy()
    assert 0 < shape[0, 0] < shape[0, 1] < 2
    with pytest.raises(ValueError, match="alpha must"):
        res.conf_int(95)
    with pytest.raises(ValueError, match="of must"):
        res.std_errors("precision")


@pytest.mark.parametrize("model", AFFINE_M[:4])
def test_coverage_at_a_skewed_law(model):
    found = coverage("exponential columns", 200, 150, model, huge=100_000)
    assert found.min() > 0.87  # four simulation errors below 0.94
    assert found.mean() < 0.985


@pytest.mark.parametrize("name", ["sign", "symmetrized sign", "rank", "MRCM", "ZonoidCov"])
def test_the_bootstrap_matches_the_spread_of_estimates(name):
    samples = [skewed(150, 2, seed) for seed in range(120)]
    spread = np.std([MODELS[name](x).fit().corr.iloc[0, 1] for x in samples])
    fits = [MODELS[name](x).fit(n_bootstrap=40) for x in samples[:4]]
    claimed = np.mean([fit.std_errors("corr").iloc[0, 1] for fit in fits])
    assert claimed == pytest.approx(spread, rel=0.35)  # three simulation errors
    assert fits[0].cov_type == "bootstrap"
    assert fits[0].tau > 0
    with pytest.raises(ValueError, match="no influence function"):
        fits[0].influence()


def test_two_rows_have_an_estimate_but_no_standard_error():
    res = gcov.GiniCov([1.0, 3.0]).fit()
    assert res.cov.iloc[0, 0] == pytest.approx(np.pi)
    with pytest.raises(ValueError, match="at least 3 rows"):
        _ = res.bse
