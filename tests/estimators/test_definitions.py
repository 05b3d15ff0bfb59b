"""Each estimator against reference values and its own definition."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.datasets import load_iris
from statsmodels.datasets import longley, stackloss
from statsmodels.robust.scale import mad, qn_scale

import ginicov as gcov
from ginicov._solve import solver
from ginicov._solve.scales import qn
from tests import definitions as plain
from tests.definitions import MODELS, assert_close, skewed

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/estimates.json").read_text())
DATA = {
    "stackloss": lambda: stackloss.load_pandas().data,
    "longley": lambda: longley.load_pandas().data,
    "iris_without_duplicates": lambda: load_iris(as_frame=True).data.drop_duplicates(),
}
QUANTITIES = {
    "gini": lambda df: gcov.GiniCov(df, affine=False).fit().cov,
    "affine_gini": lambda df: gcov.GiniCov(df).fit().cov,
    "tyler_shape_about_mean": lambda df: gcov.TylerCov(df, location=df.mean()).fit().shape_matrix,
    "duembgen_shape": lambda df: gcov.DuembgenCov(df).fit().shape_matrix,
    "tyler_joint_location": lambda df: gcov.TylerCov(df).fit().location,
    "tyler_joint_shape": lambda df: gcov.TylerCov(df).fit().shape_matrix,
    "spatial_median": gcov.spatial_median,
    "sign_cov_about_mean": lambda df: gcov.SignCov(df, location=df.mean()).fit().cov,
    "symmetrized_sign_cov": lambda df: gcov.SignCov(df, symmetrized=True).fit().cov,
    "rank_cov": lambda df: gcov.RankCov(df).fit().cov,
}


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize(
    ("data", "quantity"), [(d, q) for d in DATA for q in QUANTITIES if q in REFERENCE[d]]
)
def test_reference_values(data, quantity):
    found = QUANTITIES[quantity](DATA[data]()[REFERENCE[data]["columns"]])
    if found.ndim == 1:
        assert_allclose(found, REFERENCE[data][quantity], rtol=0, atol=1e-7)
    else:
        assert_close(found, REFERENCE[data][quantity], 1e-7)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_weighted_gini(d):
    x, w = skewed(40, d), np.random.default_rng(1).uniform(0.1, 3, 40)
    assert_close(gcov.GiniCov(x, weights=w).fit().cov, plain.affine_gini(x, w), 1e-8)
    found = gcov.GiniCov(x, weights=w, affine=False).fit().cov
    assert_close(found, plain.pair_average(x, 1, w), 1e-12)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize(("model", "power"), [(gcov.GiniCov, 1), (gcov.DuembgenCov, 2)])
def test_mixed_precision_and_the_start_leave_the_equation_solved(model, power, tol):
    x = skewed(1050, 3)
    average = plain.pair_average(x @ plain.whitener(model(x).fit(tol=tol).cov), power)
    assert_close(average * 3 / (plain.normal_c(3) if power == 1 else 1), np.eye(3), tol)


def test_few_passes():
    x = gcov.theory.StudentT(5).rvs(5000, 0.5 + 0.5 * np.eye(10), rng=0)
    assert gcov.GiniCov(x).fit().n_iter <= 6
    assert gcov.GiniCov(np.random.default_rng(0).standard_cauchy((300, 4))).fit().n_iter <= 12


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.DuembgenCov])
@pytest.mark.parametrize("thin", [1e-2, 3e-3, 1e-3])
def test_a_column_that_is_nearly_the_sum_of_the_others_needs_few_passes(model, thin):
    for seed in range(10):
        x = np.random.default_rng(seed).standard_t(3, (300, 6))
        x[:, -1] = x[:, :-1].sum(axis=1) + thin * x[:, -1]
        assert model(x).fit().n_iter <= 12


def test_rounding_in_single_precision_does_not_stall_a_fit(monkeypatch):
    def off_centre(problem, runner, usual=solver.affine_start):
        start = usual(problem, runner)
        return start._replace(centre=start.centre + 40 * start.factor[:, 0])

    monkeypatch.setattr(solver, "affine_start", off_centre)
    assert max(gcov.DuembgenCov(skewed(300, 6, seed)).fit().n_iter for seed in range(10)) <= 16


def test_duembgen_leaves_out_repeated_rows():
    x = load_iris().data
    y = plain.differences(x) @ plain.whitener(gcov.DuembgenCov(x).fit().cov)
    assert (~y.any(axis=1)).sum() == 1
    assert_close(4 * plain.weighted_products(y, 2) / (len(y) - 1), np.eye(4), 1e-8)


@pytest.mark.parametrize("location", [None, [1.0, 2.0, 3.0], "a row"])
@pytest.mark.parametrize("n", [50, 7000])
def test_kotz_and_tyler_solve_their_equations(location, n):
    x = skewed(n, 3)
    location = x[7] if location == "a row" else location
    for power, res in [
        (1, gcov.KotzCov(x, reference="kotz", location=location).fit()),
        (2, gcov.TylerCov(x, location=location).fit()),
    ]:
        z = (x - res.location.to_numpy()) @ plain.whitener(res.cov)
        count = n if power == 1 else z.any(axis=1).sum() / 3
        assert_close(plain.weighted_products(z, power) / count, np.eye(3), 1e-8)
        if location is None:
            assert np.abs(plain.signs(z).mean(axis=0)).max() < 1e-8
        else:
            assert_allclose(res.location, location)


@pytest.mark.parametrize("name", ["KotzCov", "TylerCov", "sign", "GiniCov", "ZonoidCov"])
def test_an_estimated_location_can_sit_on_a_row(name):
    x = skewed(30, 2)
    centre = np.median(x, axis=0)
    res = MODELS[name](np.vstack([x, np.tile(centre, (9, 1))])).fit()
    assert res.converged
    assert res.location.tolist() == centre.tolist()


def test_a_row_at_the_centre_of_symmetry_leaves_tylers_shape_alone():
    x = np.vstack([skewed(20, 3), -skewed(20, 3)])
    res = gcov.TylerCov(np.vstack([x, np.zeros(3)])).fit()
    assert_close(res.shape_matrix, gcov.TylerCov(x, location=0).fit().shape_matrix, 1e-7)
    assert res.location.tolist() == [0, 0, 0]


@pytest.mark.parametrize("model", [gcov.TylerCov, gcov.DuembgenCov])
def test_shapes_are_scaled_by_the_median_distance(model):
    distances = model(skewed(60, 3)).fit().mahalanobis()
    assert distances.median() == pytest.approx(stats.chi2(3).median())


def test_location_is_the_spatial_median_in_the_estimators_coordinates():
    x = skewed(80, 3) * [1, 30, 1000]
    for affine in (True, False):
        res = gcov.GiniCov(x, affine=affine).fit()
        z = (x - res.location.to_numpy()) @ (plain.whitener(res.cov) if affine else np.eye(3))
        assert np.abs(plain.signs(z).mean(axis=0)).max() < 1e-8


def test_sample_covariance():
    x, w, freq = skewed(30, 3), np.linspace(1, 3, 30), np.tile([1, 2, 4], 10)
    res = gcov.SampleCov(x, weights=w, freq_weights=freq).fit()
    assert_close(res.cov, np.cov(x.T, aweights=w, fweights=freq), 1e-13)
    assert_allclose(res.location, np.average(x, axis=0, weights=w * freq))
    assert_close(gcov.SampleCov(x, location=0).fit().cov, x.T @ x / 30, 1e-13)


@pytest.mark.parametrize(("scale", "function"), [("mad", mad), ("qn", qn_scale)])
def test_modified_rank(scale, function):
    x = skewed(51, 3)
    vectors = np.linalg.eigh(plain.ranks(x).T @ plain.ranks(x))[1]
    expected = vectors * [function(x @ v) ** 2 for v in vectors.T] @ vectors.T
    assert_close(gcov.ModifiedRankCov(x, scale=scale).fit().cov, expected, 1e-9)


@pytest.mark.parametrize("n", [2, 3, 225, 1500])
@pytest.mark.parametrize("digits", [0, 1, 15])
def test_qn_selects_the_right_distance(n, digits):
    x = np.random.default_rng(n).normal(size=n).round(digits)
    h = n // 2 + 1
    assert qn(x) == pytest.approx(np.sort(pdist(x[:, None]))[h * (h - 1) // 2 - 1], abs=1e-15)


def test_qn_of_more_pairs_than_32_bits_count():
    assert qn(np.linspace(0, 1, 140_000)) == pytest.approx(1 - np.sqrt(3) / 2, rel=1e-3)


@pytest.mark.parametrize("d", [2, 3])
def test_zonoid_against_brute_force(d):
    x = skewed(17, d)
    res = gcov.ZonoidCov(x).fit()
    assert_allclose(res.location, gcov.KotzCov(x).fit().location)
    assert_close(res.cov, plain.zonoid(x - res.location.to_numpy()), 1e-10)
    assert_close(gcov.ZonoidCov(x, location=x[0]).fit().cov, plain.zonoid(x - x[0]), 1e-10)


def test_zonoid_from_sampled_sets():
    x = skewed(40, 4)
    sampled, exact = gcov.ZonoidCov(x, n_sets=9000).fit().cov, gcov.ZonoidCov(x).fit().cov
    assert_close(sampled, exact, 0.06)  # four times sqrt(2 / n_sets)
    assert not sampled.equals(exact)


def test_functions_follow_their_definitions_and_the_type_of_their_input():
    x = skewed(30, 3)
    df = pd.DataFrame(x, columns=list("abc"), index=np.arange(30) * 2)
    for function, expected in [
        (gcov.gini_cov, plain.affine_gini(x)),
        (gcov.spatial_sign, plain.signs(x)),
        (gcov.spatial_rank, plain.ranks(x)),
        (gcov.spatial_median, gcov.SignCov(x).fit().location),
    ]:
        assert type(function(x)) is np.ndarray
        assert_allclose(function(x), expected, rtol=1e-7)
        assert function(df).axes[-1].tolist() == list("abc")
        with pytest.raises(ValueError, match="missing"):
            function(df.where(df > 0.5))
    assert gcov.spatial_rank(df).index.equals(df.index)
    assert_allclose(gcov.spatial_rank(df.a), (2 * df.a.rank() - 31) / 30, atol=1e-15)
    assert_allclose(gcov.spatial_sign(x * 1e200, location=x[0] * 1e200), plain.signs(x - x[0]))
    assert gcov.gini_mean_difference(df) == pytest.approx(pdist(x).mean(), rel=1e-13)
    assert gcov.gini_mean_difference(df.a) == pytest.approx(pdist(x[:, :1]).mean(), rel=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_the_spatial_median_is_optimal_on_awkward_data(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rng.integers(4, 30), 3)).round(seed % 3) * [1, 10.0 ** (seed % 5), 1]
    y = x - gcov.spatial_median(x)
    assert np.linalg.norm(plain.signs(y).sum(axis=0)) <= (~y.any(axis=1)).sum() + 1e-7
