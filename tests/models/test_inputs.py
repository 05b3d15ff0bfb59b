"""Awkward data and bad options. tests/data covers the types and labels of the input."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests import definitions as plain
from tests.definitions import AFFINE, MODELS, ORTHOGONAL, assert_close, skewed


@pytest.fixture
def df():
    return pd.DataFrame(skewed(40, 3), columns=list("abc"))


DEGENERATE = {
    "constant": (lambda df: df.assign(k=0.1), "Constant.*'k'"),
    "collinear": (
        lambda df: df.assign(k=0.1 * df.a - 3 * df.c + 7),
        "'a', 'c' and 'k' are collinear",
    ),
    "offset": (lambda df: df.assign(k=df.a + 1e11), "'a' and 'k' are collinear"),
    "few rows": (lambda df: df.head(3), "3 rows for the 3 columns 'a'"),
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data(df, case):
    change, message = DEGENERATE[case]
    data = change(df)
    for model in AFFINE.values():
        with pytest.raises(ValueError, match=f"{message}.*affine=False"):
            model(data).fit()
    for model in ORTHOGONAL.values():
        res = model(data).fit()
        for values in (res.cov, res.corr, res.shape_matrix, res.consistent_cov, res.mahalanobis()):
            assert np.isfinite(values).all(axis=None)
    res = gcov.GiniCov(data, affine=False).fit()
    assert_allclose(res.cov, plain.pair_average(data.to_numpy(), 1), atol=1e-12)
    assert "nan" not in str(res.summary())
    assert np.isfinite(res.conf_int(of="corr")).all(axis=None)
    if case != "offset":  # its rounding gives it full rank
        with pytest.raises(ValueError, match="no inverse"):
            _ = res.precision


def test_identical_rows():
    res = gcov.GiniCov(np.full((5, 2), 3.0), affine=False).fit()
    assert not res.cov.to_numpy().any()
    assert res.location.tolist() == [3, 3]
    assert "No spread in 'x0' and 'x1'" in str(res.summary())


def test_a_few_rows_outside_the_pilot_give_full_rank():
    x = skewed(3000, 3)
    x[:, 1], x[:, 2] = 0, x[:, 0]
    x[1234, 1], x[2222, 2] = 1, 9
    z = x @ plain.whitener(gcov.GiniCov(x).fit().cov)
    assert_close(gcov.gini_cov(z, affine=False) * 3 / plain.normal_c(3), np.eye(3), 1e-8)
    x[2222, 2] = x[2222, 0]
    with pytest.raises(ValueError, match="'x0' and 'x2' are collinear"):
        gcov.GiniCov(x).fit()


def test_gini_allows_ties():
    rng = np.random.default_rng(0)
    tied = np.c_[np.r_[np.zeros(7), 1, 2, 3], rng.normal(size=10)]
    for x in (tied, tied.repeat(3, axis=0), 1.0 * (rng.random((60, 3)) < 0.2)):
        assert_close(gcov.gini_cov(x), plain.affine_gini(x), 1e-8)


@pytest.mark.parametrize("model", [gcov.TylerCov, gcov.DuembgenCov])
@pytest.mark.parametrize(("n", "tied"), [(10, 8), (10, 9), (200, 150), (1500, 1400)])
def test_too_many_ties_leave_no_solution(model, n, tied):
    data = pd.DataFrame(np.random.default_rng(n).normal(size=(n, 2)), columns=["flag", "x"])
    data.loc[: tied - 1, "flag"] = 0
    with pytest.raises(ValueError, match=r"no solution.*hyperplane of 'flag'\."):
        model(data).fit()
    with pytest.raises(ValueError, match="no solution"):
        model(data @ np.array([[1, 2], [1, -1]])).fit()


def test_existence_at_the_boundary():
    x = np.random.default_rng(0).normal(size=(21, 2))
    x[:14, 0] = 0  # 91 of 210 pairs
    assert gcov.DuembgenCov(x).fit().converged
    x[14, 0] = 0  # exactly half
    with pytest.raises(ValueError, match="no solution"):
        gcov.DuembgenCov(x).fit()


@pytest.mark.parametrize("name", AFFINE)
@pytest.mark.parametrize("units", [[1e9, 1, 1e-9], [1e100] * 3, [1e-100] * 3, [1e120, 1, 1e-120]])
def test_extreme_units(name, units):
    x = skewed(30, 3)
    res, expected, scale = (
        AFFINE[name](x * units).fit(),
        AFFINE[name](x).fit(),
        np.outer(*[units] * 2),
    )
    assert_close(res.cov / scale, expected.cov, 1e-7)
    assert_close(res.precision * scale, expected.precision, 1e-7)
    assert_allclose(res.mahalanobis(), expected.mahalanobis(), rtol=1e-5, atol=1e-7)
    if name != "ZonoidCov":
        assert_allclose(res.std_errors() / scale, expected.std_errors(), rtol=1e-5)
        assert_allclose(res.conf_int(of="corr"), expected.conf_int(of="corr"), atol=1e-5)


@pytest.mark.parametrize("units", [[1e9, 1, 1e-9], [1e100] * 3, [1e-100] * 3])
def test_extreme_units_without_affine_equivariance(units):
    x = skewed(30, 3) * units
    res = gcov.GiniCov(x, affine=False).fit()
    assert_close(res.cov, plain.pair_average(x / max(units), 1) * max(units), 1e-11)
    assert_allclose(np.sqrt(np.diag(res.consistent_cov)), x.std(axis=0), rtol=0.9)
    assert (res.bse > 0).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_large_offset(name):
    x = (skewed(30, 3) + 1e9) - 1e9  # rounded as the offset rounds it
    res, expected = MODELS[name](x + 1e9).fit(), MODELS[name](x).fit()
    assert res.converged
    assert_close(res.cov, expected.cov, 1e-6)  # the location has a spacing of 1e-7
    assert_allclose(res.location - 1e9, expected.location, atol=1e-6)


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_a_scatter_beyond_float64_is_an_error(df, size):
    with pytest.raises(ValueError, match=r"scatter of 'b' is outside the range"):
        gcov.GiniCov(df.assign(b=df.b * size)).fit()


@pytest.mark.parametrize(("model", "power"), [(gcov.GiniCov, 1), (gcov.DuembgenCov, 2)])
def test_rows_that_differ_in_the_last_bit(model, power):
    x = skewed(20, 3)
    x[1] = x[0]
    x[1, 2] = np.nextafter(x[0, 2], 99)
    y = plain.differences(x) @ plain.whitener(model(x).fit().cov)
    matrix = plain.weighted_products(y, power)
    assert_close(3 * matrix / matrix.trace(), np.eye(3), 1e-8)


def test_nearly_collinear_columns(df):
    data = df.assign(b=df.a + 1e-6 * df.b)
    res = gcov.GiniCov(data).fit()
    assert res.corr.abs().max(axis=None) <= 1
    assert_allclose(res.mahalanobis(), gcov.GiniCov(df).fit().mahalanobis(), rtol=1e-6)


@pytest.mark.parametrize("name", ["GiniCov", "DuembgenCov", "KotzCov", "non-affine Gini"])
def test_many_columns(name):
    res = MODELS[name](np.random.default_rng(0).normal(size=(400, 149))).fit()
    assert res.converged
    assert np.diag(res.consistent_cov).mean() == pytest.approx(1, abs=0.03)


def test_more_columns_than_rows():
    x = np.random.default_rng(0).normal(size=(20, 310))
    res = gcov.GiniCov(x, affine=False).fit()
    assert_close(res.cov, plain.pair_average(x, 1), 1e-12)
    assert np.abs(plain.signs(x - res.location.to_numpy()).mean(axis=0)).max() < 1e-7
    assert "Standard errors are left out" in str(res.summary())
    with pytest.raises(ValueError, match="at most 150 columns"):
        res.cov_params()
    with pytest.raises(ValueError, match="5,000"):
        gcov.GiniCov(np.zeros((2, 5001)))


@pytest.mark.parametrize("name", ["GiniCov", "DuembgenCov", "TylerCov", "KotzCov", "sign"])
def test_reaching_maxiter(df, name):
    with pytest.warns(gcov.ConvergenceWarning, match="maxiter=2") as record:
        res = MODELS[name](df).fit(maxiter=2)
    assert record[0].filename == __file__
    assert not res.converged
    if name != "sign":  # whose bootstrap adds nothing here
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gcov.ConvergenceWarning)  # of the location
            assert "did not converge" in str(res.summary())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("GiniCov", {"tol": 0}, "tol must"),
        ("GiniCov", {"tol": "small"}, "tol must"),
        ("GiniCov", {"maxiter": 0}, "maxiter must"),
        ("GiniCov", {"cov_type": "HC0"}, "cov_type must"),
        ("GiniCov", {"pairs": "some"}, "pairs must"),
        ("GiniCov", {"pairs": 0}, "pairs must"),
        ("GiniCov", {"pairs": 2.5}, "pairs must"),
        ("GiniCov", {"rng": -1}, "rng must"),
        ("GiniCov", {"workers": 0}, "workers must"),
        ("GiniCov", {"progress": "yes"}, "progress must"),
        ("GiniCov", {"n_bootstrap": 99}, "uses no bootstrap"),
        ("TylerCov", {"pairs": 5}, "uses no pairs"),
        ("sign", {"pairs": 5}, "uses no pairs"),
        ("ZonoidCov", {"cov_type": "elliptical"}, "not available"),
        ("non-affine Gini", {"cov_type": "elliptical"}, "not available"),
    ],
)
def test_bad_options_of_fit(df, name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MODELS[name](df).fit(**options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("GiniCov", {"affine": "no"}, "affine must"),
        ("GiniCov", {"reference": "cauchy"}, "reference"),
        ("GiniCov", {"reference": gcov.theory.StudentT(1)}, "moment"),
        ("GiniCov", {"location": [0, 1]}, "location"),
        ("MRCM", {"scale": "sd"}, "scale must"),
        ("MRCM Qn", {"weights": np.ones(40)}, "takes no weights"),
        ("sign", {"affine": True}, "affine"),
    ],
)
def test_bad_options_of_a_model(df, name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MODELS[name](df, **options).fit()


@pytest.mark.parametrize("name", MODELS)
def test_formulas_with_missing_rows_and_named_frequencies(df, name):
    def cube(values):
        return values**3

    data = df.assign(f=np.tile([1, 2], 20), label="text")
    data.loc[4, "a"] = np.nan
    model = MODELS[name]
    model, options = getattr(model, "func", model), getattr(model, "keywords", {})
    res = model.from_formula("~ np.log(a) + cube(b)", data, freq_weights="f", **options).fit()
    by_hand = np.c_[np.log(data.a), cube(data.b)].repeat(data.f, axis=0)
    assert_close(res.cov, MODELS[name](by_hand).fit().cov, 1e-7)
    assert (res.nobs, res.n_dropped) == (59, 1)
    with pytest.warns(gcov.DataWarning, match="'a' have left out 1 of the 40 new rows"):
        assert_allclose(res.mahalanobis(data[["label", "b", "a"]]), res.mahalanobis())
    if name not in ("GiniCov", "DuembgenCov", "SampleCov"):
        with pytest.raises(ValueError, match="cannot be adjusted for covariates"):
            model.from_formula("a ~ b", data, **options)


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.KotzCov, gcov.SampleCov])
def test_a_fill_value_in_one_cell_leaves_the_other_columns_alone(model):
    def fit(value):
        x = skewed(100, 3)
        x[0, 0] = value
        return model(x).fit()

    expected = fit(1e11)  # as good as infinite
    for res in map(fit, [1e16, 1e20, 1e100]):
        assert_close(res.cov.iloc[1:, 1:], expected.cov.iloc[1:, 1:], 1e-6)
        assert_allclose(res.location[1:], expected.location[1:], rtol=1e-6)


@pytest.mark.parametrize("value", [1e14, 1e20, 1e50, 1e150])
@pytest.mark.parametrize("n", [12, 100])
def test_an_outlier_beyond_float64s_precision(value, n):
    x = skewed(n, 3)
    x[0] = value
    for model in (gcov.GiniCov, gcov.KotzCov, gcov.SampleCov):
        with pytest.raises(ValueError, match=r"gross outlier.*DuembgenCov"):
            model(x).fit()
    for model in (gcov.DuembgenCov, gcov.TylerCov):
        assert model(x).fit().mahalanobis().argmax() == 0


@pytest.mark.parametrize("name", ["sign", "rank", "MRCM", "MRCM Qn"])
def test_a_robust_scale_of_zero_is_an_error(name):
    x = skewed(100, 3)
    with pytest.raises(ValueError, match="outside the range"):
        MODELS[name](x * 1e-170).fit().mahalanobis()
    x[:65] = 0
    with pytest.raises(ValueError, match="robust scale is zero"):
        MODELS[name](x).fit().mahalanobis()


def test_huge_frequencies_work_unless_they_must_be_written_out(df):
    options = {"freq_weights": np.full(40, 1e9)}
    assert gcov.GiniCov(df, **options).fit().nobs == 4e10
    for fit in (
        gcov.ZonoidCov(df, **options).fit,
        partial(gcov.GiniCov(df, **options).fit, pairs=5),
    ):
        with pytest.raises(ValueError, match="too many to write out"):
            fit()


def test_a_dominant_weight(df):
    weights = np.r_[1000, np.ones(39)]
    with pytest.raises(ValueError, match="effective sample size"):
        gcov.GiniCov(df, weights=weights).fit().conf_int()
    with pytest.raises(ValueError, match="too much of the weight"):
        gcov.TylerCov(df, weights=weights, location=0).fit()


def test_one_column_of_tylers_matrix_is_bootstrapped(df):
    assert gcov.TylerCov(df.a).fit(n_bootstrap=20).bse.iloc[0] > 0
    with pytest.raises(ValueError, match="not available"):
        gcov.TylerCov(df.a).fit(cov_type="elliptical")


@pytest.mark.parametrize("seed", range(5))
def test_the_location_converges_with_an_offset_in_one_column(seed):
    x = skewed(60, 3, seed)
    found = gcov.GiniCov(x * [1e9, 1e-9, 1] + [0, 0, 1e9]).fit().location
    assert_allclose(
        (found - [0, 0, 1e9]) / [1e9, 1e-9, 1], gcov.GiniCov(x).fit().location, atol=1e-6
    )


def test_a_new_row_that_changes_a_constant_column_is_an_outlier(df):
    data = df.assign(k=1.0)
    new = data.head(2).assign(k=[1, 1.5])
    distance = gcov.GiniCov(data, affine=False).fit().outliers(data=new)["distance"]
    assert np.isinf(distance).tolist() == [False, True]
