"""Standard errors and tests within groups."""

import numpy as np
import pandas as pd
import pytest

import ginicov as gcov
from benchmarks.calibration.groups import Cell
from ginicov._engine import Chunk, GroupedRows, Groups
from ginicov._hypotheses.resampling import permuted_blocks
from ginicov._linalg import pack
from tests.groups.definitions import in_groups

pytestmark = pytest.mark.filterwarnings("ignore::ginicov.InferenceWarning")  # of few clusters


def clustered(clusters):
    return {"cov_type": "cluster", "cov_kwds": {"groups": clusters}}


@pytest.mark.parametrize("options", [{}, {"affine": False}])
def test_a_rows_influence_is_the_derivative_of_the_estimate_by_its_weight(options):
    x, codes = in_groups([1, 2, 3, 20, 40], 3)
    influence = gcov.GiniCov(x, groups=codes, **options).fit().influence().to_numpy()
    for i in np.unique(codes, return_index=True)[1]:
        up, down = (
            gcov.GiniCov(x, groups=codes, weights=1 + step * (np.arange(66) == i), **options)
            .fit(tol=1e-12)
            .params
            for step in (1e-4, -1e-4)
        )
        np.testing.assert_allclose(influence[i] / 66, (up - down) / 2e-4, atol=1e-6)


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.SampleCov])
def test_one_group_has_the_standard_errors_of_a_plain_fit(model):
    x, codes = in_groups([150], 3)
    np.testing.assert_allclose(model(x, groups=codes).fit().bse, model(x).fit().bse, rtol=0.01)


def test_groups_of_two_have_the_standard_errors_of_the_mean_product_of_their_differences():
    x, codes = in_groups([2] * 60, 3)
    first, second = x[codes.argsort()].reshape(60, 2, 3).transpose(1, 0, 2)
    products = pack(np.einsum("ij,ik->ijk", first - second, first - second) / 2)
    expected = products.std(axis=0, ddof=1) / np.sqrt(60)
    for options in ({}, clustered(codes)):
        res = gcov.SampleCov(x, groups=codes).fit(**options)
        np.testing.assert_allclose(res.bse, expected, rtol=1e-9)
        assert res.df_inference == 59


def test_rows_of_large_groups_are_units_that_lose_a_degree_of_freedom_to_each_centre():
    x, codes = in_groups([15] * 4, 2)
    residuals = x - pd.DataFrame(x).groupby(codes).transform("mean").to_numpy()
    products = residuals.prod(axis=1)
    res = gcov.SampleCov(x, groups=codes).fit()
    variance = ((products - products.mean()) ** 2).sum() / 56**2 * (15 / 14) * (57 / 56)
    assert (res.df_inference, res.cov_type) == (56, "robust")
    assert res.bse.iloc[1] == pytest.approx(variance**0.5)


@pytest.mark.parametrize("options", [{}, clustered("firm"), {"cov_type": "elliptical"}])
def test_frequencies_give_the_standard_errors_of_repeated_rows(options):
    x, codes = in_groups([1, 1, 2, 2, 3, 20, 30], 2)
    freq = np.random.default_rng(0).integers(1, 4, len(x))
    df = pd.DataFrame(x, columns=["a", "b"]).assign(site=codes, firm=np.arange(len(x)) % 25)
    short, long = (
        gcov.GiniCov.from_formula("~ a + b", data, groups="site", freq_weights=f).fit(**options)
        for data, f in [(df, freq), (df.loc[df.index.repeat(freq)], None)]
    )
    np.testing.assert_allclose(short.bse, long.bse, rtol=1e-6)


def test_the_column_of_the_groups_may_name_the_clusters():
    x, codes = in_groups([4] * 30, 2)
    model = gcov.GiniCov(pd.DataFrame(x).assign(firm=codes), groups="firm")
    named, given = (model.fit(**clustered(clusters)) for clusters in ("firm", codes))
    pd.testing.assert_series_equal(named.bse, given.bse)


@pytest.mark.parametrize(
    ("options", "factor"),
    [(clustered(np.arange(120)), 1), ({"cov_type": "HAC", "cov_kwds": {"maxlags": 0}}, 2**0.5)],
)
def test_clusters_or_lags_that_split_groups_of_two_do_not_shorten_the_errors(options, factor):
    x, codes = in_groups([2] * 60, 3)
    model = gcov.GiniCov(x, groups=codes)
    np.testing.assert_allclose(model.fit(**options).bse, factor * model.fit().bse, rtol=0.01)


def test_an_incomplete_design_in_large_groups_adds_to_the_standard_errors():
    # With one partner the variance of the mean of the pairs' products is 3 / (2 n), against 1 / n.
    rng, codes = np.random.default_rng(0), np.arange(4000) // 2000
    model = gcov.GiniCov(rng.normal(size=(4000, 12)), groups=codes)
    few, many = (model.fit(pairs=m).std_errors("corr").to_numpy().mean() for m in (1, 60))
    assert few / many == pytest.approx(1.5**0.5, rel=0.04)


def test_clusters_that_hold_whole_groups_count_an_incomplete_designs_pairs_once():
    x, codes = in_groups([520] * 5, 2)
    res = gcov.GiniCov(x, groups=codes).fit(pairs=1, **clustered(codes))
    sums = res.influence().groupby(codes).sum() / len(x)
    np.testing.assert_allclose(res.bse, np.sqrt((sums**2).sum() * 5 / 4))


def test_a_permutation_moves_no_row_out_of_its_group():
    x, codes = in_groups([1, 2, 5, 30], 2)
    orders = permuted_blocks(
        GroupedRows(Chunk(x), Groups(codes)), (50, 3), np.random.default_rng(0)
    )
    assert (codes[orders] == codes).all()
    assert (np.sort(orders) == orders[0, 0]).all()
    assert len(np.unique(orders[:, 1:].reshape(100, -1), axis=0)) == 100


@pytest.mark.parametrize("options", [{}, {"shrinkage": "auto"}, {"resistant": "gross"}])
@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.DuembgenCov, gcov.SampleCov])
def test_columns_that_only_the_groups_tie_together_are_independent_within_them(model, options):
    rng, codes = np.random.default_rng(1), np.arange(120) // 3
    x = rng.normal(size=(120, 3)) + 10 * rng.normal(size=(40, 1))[codes]
    res = model(x, groups=codes, **options).fit()
    assert res.test_independence([["x0"], ["x1"]], n_resamples=99).pvalue > 0.05
    x[:, 1] += x[:, 0]
    res = model(x, groups=codes, **options).fit()
    assert res.test_independence([["x0"], ["x1"]], n_resamples=99).pvalue < 0.02


def test_intervals_and_tests_hold_their_level_in_groups_of_two():
    # Taking the rows to be independent would halve every variance.
    cell = Cell("120 of 2", "t(4)")
    assert (cell.coverage(60, huge=24_000)[:2] > 0.9).all()
    assert (cell.rejections(40, ["sphericity", "its limit", "CCA"]) <= 0.125).all()


@pytest.mark.parametrize("resistant", [True, "gross"])
@pytest.mark.parametrize("size", [3, 50])
def test_a_resistant_fit_sets_aside_an_outlier_and_not_the_rest_of_its_group(size, resistant):
    rng, codes = np.random.default_rng(0), np.arange(300) // size
    x = rng.normal(size=(300, 3)) + 50 * rng.normal(size=(100, 3))[codes]
    spoilt = np.arange(300) % 21 == 0
    x[spoilt, 0] += 40
    res = gcov.GiniCov(x, groups=codes, resistant=resistant).fit()
    assert (res.row_weights[spoilt] == 0).all()
    assert res.n_set_aside <= spoilt.sum() + 6
    np.testing.assert_allclose(np.diag(res.cov), 1, atol=0.25)


def test_imputation_in_groups_of_two_keeps_the_scatter():
    rng, codes = np.random.default_rng(0), np.arange(2000) // 2
    errors = rng.normal(size=(2000, 2)) @ np.linalg.cholesky([[1, 0.6], [0.6, 1]]).T
    x = errors + 5 * rng.normal(size=(1000, 2))[codes]
    x[(errors[:, 1] > 0) & (rng.random(2000) < 0.6), 0] = np.nan
    res = gcov.GiniCov(x, groups=codes, missing="impute").fit(n_imputations=5)
    np.testing.assert_allclose(res.cov, gcov.GiniCov(errors, groups=codes).fit().cov, atol=0.08)


def test_shrinkage_of_wide_rows_in_groups_of_two_finds_no_structure_in_noise():
    # A fold that split a group would predict one row from the other, and shrink too little.
    x = np.random.default_rng(0).normal(size=(60, 80))
    res = gcov.GiniCov(x, groups=np.arange(60) // 2, shrinkage="auto").fit()
    values = np.linalg.eigvalsh(res.corr)
    assert values[-1] / values[0] < 2
    assert np.diag(res.cov).mean() == pytest.approx(1, abs=0.06)


def test_the_summary_names_the_groups():
    x, codes = in_groups([1, 1, 40, 60], 2)
    text = " ".join(str(gcov.GiniCov(x, groups=codes).fit().summary()).split())
    assert "pooled within the 4 groups" in text
    assert "2 groups have one row each" in text
