"""resistant="gross". benchmarks/gross.py and benchmarks/real_tables run the full studies."""

import json
import zipfile
from contextlib import nullcontext

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from benchmarks.gross import DISTRIBUTIONS
from benchmarks.resistant import contaminated
from ginicov._engine.partitioned import partitions
from ginicov._treatments.resistant import partitions as on_dask
from tests.definitions import AFFINE_M, affine_gini, assert_close, skewed


def gross(x, **options):
    return gcov.GiniCov(x, resistant="gross", **options).fit(workers=1)


def mistyped(n=300, seed=0):
    """Return lognormal rows, of which the first ten have a cell a hundred times too large."""
    rng = np.random.default_rng(seed)
    x = np.exp(2 + 0.4 * (rng.normal(size=(n, 3)) + rng.normal(size=(n, 1))))
    x[np.arange(10), np.arange(10) % 3] *= 100
    return x


def test_it_is_the_gini_matrix_of_the_weighted_rows_and_keeps_the_tail():
    x = mistyped()
    res = gross(x)
    w = res.row_weights.to_numpy()
    assert w[:10].max() == 0
    assert res.n_set_aside <= 12 < 30 < gcov.GiniCov(x, resistant=True).fit().n_set_aside
    assert_close(res.cov, affine_gini(x[w > 0], w[w > 0]), 1e-7)


@pytest.mark.parametrize("model", AFFINE_M)
def test_with_no_outlier_it_is_the_plain_fit(model):
    x = np.random.default_rng(0).uniform(size=(60, 3))
    assert_array_equal(model(x, resistant="gross").fit().cov, model(x).fit().cov)


def test_the_argument():
    x = mistyped(60)[10:]
    core, true = (gcov.GiniCov(x, resistant=value).fit() for value in ("core", True))
    assert_array_equal(core.cov, true.cov)
    with pytest.raises(ValueError, match="'gross' or 'core', not 'yes'"):
        gcov.GiniCov(x, resistant="yes")
    with pytest.raises(TypeError, match="'gross' or 'core', not 1"):
        gcov.GiniCov(x, resistant=1)
    with pytest.raises(ValueError, match="resistant='gross' needs an affine"):
        gcov.GiniCov(x, resistant="gross", affine=False)


@pytest.mark.parametrize("kind", ["tight", "spread"])
@pytest.mark.parametrize(("n", "share"), [(200, 0.05), (200, 0.3), (3000, 0.3)])
def test_a_far_cluster_stays_out(n, share, kind):
    (x,), bad = contaminated("gross", 1, n, 5, share, 3, kind), round(share * n)
    with pytest.warns(gcov.DataWarning, match="set aside 30%") if share > 0.25 else nullcontext():
        w = gross(x).row_weights
    assert w[:bad].max() == 0
    assert w[bad:].mean() > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_affine_equivariance_and_frequencies(seed):
    x, matrix = mistyped(120, seed), skewed(3, 3, seed) * [1e-6, 1, 1e6]
    assert_allclose(gross(x @ matrix + matrix[0]).row_weights, gross(x).row_weights, atol=1e-6)
    freq = np.tile([1, 2, 3], 40)
    assert_close(gross(x, freq_weights=freq).cov, gross(x.repeat(freq, axis=0)).cov, 1e-6)


def test_a_second_population_is_kept_with_a_warning():
    (x,) = contaminated("two", 1, 300, 3, 0.42, 5)
    x[-5:, 0] = 1e4 + np.arange(5)
    with pytest.warns(gcov.DataWarning, match="not form one population.*groups"):
        res = gross(x)
    assert_array_equal(res.row_weights < 0.5, np.arange(300) >= 295)


def test_rows_on_a_hyperplane_are_not_refused():
    x = mistyped()
    x[:, 2] = x[:, 0] + x[:, 1]
    x[20, 2] += 1
    with pytest.warns(gcov.DataWarning, match="collinear in 'x0', 'x1' and 'x2'.*by itself"):
        res = gross(x)
    assert res.row_weights[[0, 1, 3, 4]].max() == 0
    x[0, 2], x[20, 2] = 0, x[20, 2] - 1  # now only an outlier is off the hyperplane
    with pytest.warns(gcov.DataWarning, match="No row was set aside"):
        assert_array_equal(gross(x).cov, gcov.GiniCov(x).fit().cov)


@pytest.mark.parametrize("options", [{"missing": "impute"}, {"shrinkage": "auto"}])
def test_with_imputation_or_shrinkage(options):
    x = mistyped()
    clean = gcov.GiniCov(x[10:]).fit().corr
    if "missing" in options:
        x[10::7, 0] = np.nan
    res = gcov.GiniCov(x, resistant="gross", **options).fit(n_imputations=3)
    assert res.row_weights[:10].max() == 0
    assert res.n_set_aside <= 13
    assert_allclose(res.corr, clean, atol=0.06)


@pytest.mark.parametrize("data", [True, False])
def test_saving(tmp_path, data):
    res, path = gross(x := mistyped()), tmp_path / "fit.zip"
    res.save(path, data=data)
    loaded = gcov.load(path)
    assert_array_equal(loaded.cov, res.cov)
    assert_allclose(loaded.std_errors("corr"), res.std_errors("corr"))
    assert loaded.n_set_aside == res.n_set_aside
    assert_array_equal(loaded.is_outlier(data=x), res.is_outlier(data=x))
    assert json.loads(zipfile.ZipFile(path).read("ginicov.json"))["format"] == 2
    gcov.GiniCov(x, resistant="core").fit().save(path)
    assert json.loads(zipfile.ZipFile(path).read("ginicov.json"))["format"] == 1


def test_windows_groups_and_functions_take_it():
    frame = pd.DataFrame(mistyped(200), columns=list("abc"))
    first = gross(frame[:100])
    rolled = gcov.RollingGiniCov(frame[:101], 100, resistant="gross").fit()
    assert_allclose(rolled.corr.loc[99], first.corr, atol=1e-6)
    assert_allclose(gcov.gini_cov(frame[:100], resistant="gross"), first.cov, rtol=1e-6)
    halves = np.arange(200) // 100
    assert gcov.test_equal_shape(frame, halves, resistant="gross").pvalue > 0.05


@pytest.mark.filterwarnings("ignore:The value 99 occurs", "ignore:resistant=.gross. set aside 2")
@pytest.mark.parametrize("sampled", [600, 100_000])
def test_on_dask_it_weighs_the_rows_as_it_does_in_memory(monkeypatch, tmp_path, sampled):
    monkeypatch.setattr(partitions, "_LEAST_CELLS", 1)
    monkeypatch.setattr(on_dask, "_SAMPLED_ROWS", sampled)
    frame = pd.DataFrame(mistyped(2000), columns=list("abc"))
    frame.loc[1500:, "b"] *= 1000  # a whole partition in other units
    frame["flag"], frame["times"] = 1.0 * (frame.index % 25 == 12), 1 + frame.index % 2
    frame.loc[frame["flag"] == 1, "c"] += 200  # a category with its own centre
    frame.loc[77, "flag"] = 99
    expected = gross(frame, freq_weights="times")
    assert expected.row_weights[[*range(10), 77, *range(1500, 2000)]].max() == 0
    with dask.config.set(scheduler="synchronous"):
        res = gross(dd.from_pandas(frame, 4), freq_weights="times")
        assert res.n_set_aside == pytest.approx(expected.n_set_aside, abs=8)
        assert_allclose(res.corr, expected.corr, atol=0.01)
        assert_allclose(res.std_errors("corr"), expected.std_errors("corr"), atol=0.004)
        assert f"{res.n_set_aside}" in str(res.summary())
        res.save(tmp_path / "fit.zip")
        with pytest.raises(gcov.NotAvailable, match="Dask"):
            _ = res.row_weights
    assert gcov.load(tmp_path / "fit.zip").n_set_aside == res.n_set_aside


def test_a_sample_from_dask_has_the_rare_category(monkeypatch):
    monkeypatch.setattr(on_dask, "_SAMPLED_ROWS", 100)
    frame = pd.DataFrame(mistyped(2000), columns=list("abc")).assign(rare=0.0)
    frame.loc[1234, "rare"] = 1
    with dask.config.set(scheduler="synchronous"):
        assert gross(dd.from_pandas(frame, 2)).cov.loc["rare", "rare"] > 0
        with pytest.raises(TypeError, match="use resistant='gross', which runs on Dask"):
            gcov.GiniCov(dd.from_pandas(frame, 2), resistant=True)


@pytest.mark.filterwarnings("ignore::ginicov.DataWarning")
def test_a_skewed_core_is_tested_with_the_gross_weights():
    x = DISTRIBUTIONS["lognormal"](2000, 3, np.random.default_rng(0), 0)
    halves = np.arange(2000) % 2
    for test in (
        lambda kind: gcov.GiniCov(x, resistant=kind).fit().test_independence(),
        lambda kind: gcov.test_equal_shape(x, halves, resistant=kind),
    ):
        with pytest.warns(gcov.InferenceWarning, match="uses the weights of resistant='gross'"):
            assert test(True).pvalue == pytest.approx(test("gross").pvalue)


def test_a_core_that_is_symmetric_or_not_trimmed_is_tested_as_it_is():
    rng = np.random.default_rng(0)
    (near,) = contaminated("near", 1, 400, 4, 0.2, 1.8)
    for x in near, rng.standard_t(3, (400, 3)), rng.beta(1, 1.6, (2000, 3)):
        assert gcov.GiniCov(x, resistant=True).fit().test_independence().pvalue > 0.01


@pytest.mark.parametrize("name", ["t(4)", "lognormal", "ratings", "counts", "50% zeros"])
@pytest.mark.filterwarnings("ignore::ginicov.DataWarning")
def test_clean_rows_are_kept(name):
    rng = np.random.default_rng(0)
    assert sum(gross(DISTRIBUTIONS[name](200, 4, rng)).n_set_aside for _ in range(5)) <= 10


@pytest.mark.filterwarnings("ignore::ginicov.DataWarning")
def test_the_rows_just_outside_keep_the_growth_from_stalling(monkeypatch):
    rng = np.random.default_rng(0)
    samples = [rng.lognormal(size=(100, 1)) for _ in range(60)]

    def set_aside():
        return sum(gross(x).n_set_aside for x in samples)

    usual = set_aside()
    monkeypatch.setattr("ginicov._treatments.resistant.gross.CENSORED", 0)
    assert usual < 0.7 * set_aside()


def test_clean_rows_that_are_collinear_but_for_rounding_are_not_refused():
    x = np.random.default_rng(0).normal(size=(300, 3))
    x[:, 2] = x[:, 0] + x[:, 1] + 1e-8 * x[:, 2]
    x[:10, 2] += 3 * np.arange(1, 11)  # the nearer ones pass the check of their column
    with pytest.warns(gcov.DataWarning, match="collinear in 'x0', 'x1' and 'x2'"):
        weights = gross(x).row_weights
    assert (weights[9], weights[10:].min()) == (0, 1)
