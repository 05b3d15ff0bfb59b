"""`groups=` on the models: the estimates, the rows about their centres, new rows and saving."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ginicov as gcov
from ginicov._exceptions import NotAvailable
from tests.definitions import assert_close, whitener
from tests.groups.definitions import in_groups, pooled_covariance, within_scatter

POOLED = [gcov.GiniCov, gcov.DuembgenCov, gcov.SampleCov]
SIZES = [1, 2, 2, 3, 4, 12, 30, 66]
TREATMENTS = {
    "plain": {},
    "resistant": {"resistant": True},
    "gross": {"resistant": "gross"},
    "shrunk": {"shrinkage": "auto"},
    "imputed": {"missing": "impute"},
    "all": {"resistant": "gross", "shrinkage": 0.2, "missing": "impute"},
}


def frame(sizes=SIZES, d=3, seed=0, apart=20.0):
    x, codes = in_groups(sizes, d, seed, apart)
    return pd.DataFrame(x, columns=list("abcdef")[:d]).assign(site=[f"s{k:02}" for k in codes])


def parts(df):
    return df.drop(columns="site").to_numpy(), pd.factorize(df.site, sort=True)[0]


def treated(df, name, model=gcov.GiniCov):
    options = TREATMENTS[name]
    if "missing" in options:
        df = df.assign(a=df.a.mask(np.arange(len(df)) % 9 == 0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gcov.DataWarning)  # skewed rows are set aside
        return model(df, groups="site", **options).fit(n_imputations=2)


def test_groups_may_be_a_name_a_series_or_an_array_with_or_without_a_formula():
    df = frame()
    (x, codes), variables = parts(df), df.drop(columns="site")
    for model in (
        gcov.GiniCov(df, groups="site"),
        gcov.GiniCov(variables, groups=df.site[::-1]),
        gcov.GiniCov(x, groups=codes),
        gcov.GiniCov.from_formula("~ .", df, groups="site"),
    ):
        assert_close(model.fit().cov, within_scatter(x, codes, 1), 1e-7)


def test_the_sample_covariance_is_the_classical_pooled_one_about_the_groups_means():
    df = frame()
    res = gcov.SampleCov(df, groups="site").fit()
    assert_close(res.cov, pooled_covariance(*parts(df)), 1e-11)
    pd.testing.assert_frame_equal(
        res.group_locations, df.groupby("site").mean(), check_index_type=False
    )
    np.testing.assert_allclose(res.location, df.mean(numeric_only=True))


def test_a_group_is_located_at_its_spatial_median_and_rows_are_measured_from_there():
    df = frame()
    res, (x, codes) = gcov.GiniCov(df, groups="site").fit(), parts(df)
    residuals = x - res.group_locations.to_numpy()[codes]
    z = residuals @ whitener(res.cov)
    largest = z[codes == 7]
    assert np.abs((largest.T / np.linalg.norm(largest, axis=1)).sum(axis=1)).max() < 1e-5
    for data in (None, df):
        np.testing.assert_allclose(res.mahalanobis(data), (z**2).sum(axis=1), atol=1e-9)
    pca = res.pca()
    np.testing.assert_allclose(pca.transform(df), residuals @ pca.loadings.to_numpy(), atol=1e-9)
    cca = res.cca(["a"], ["b", "c"])
    np.testing.assert_allclose(
        cca.transform(df[["a", "site"]], block="x"), cca.transform(df).iloc[:, :1]
    )


@pytest.mark.parametrize("name", TREATMENTS)
@pytest.mark.parametrize("model", POOLED)
def test_where_the_groups_lie_changes_nothing(model, name):
    together, apart = (treated(frame(apart=far), name, model) for far in (0, 1000))
    assert_close(apart.cov, together.cov, 0.1 if "missing" in TREATMENTS[name] else 1e-5)
    if name in ("plain", "resistant", "gross"):
        np.testing.assert_allclose(apart.bse, together.bse, rtol=1e-4)
        np.testing.assert_allclose(apart.mahalanobis(), together.mahalanobis(), atol=1e-4)


@pytest.mark.parametrize("model", POOLED)
def test_no_shrinkage_gives_the_plain_estimate(model):
    df = frame()
    plain, shrunk = (model(df, groups="site", shrinkage=amount).fit() for amount in (None, 0))
    assert_close(shrunk.cov, plain.cov, 1e-5)
    np.testing.assert_allclose(shrunk.group_locations, plain.group_locations, atol=1e-4)


@pytest.mark.parametrize("name", TREATMENTS)
def test_a_saved_fit_is_the_same_fit(name, tmp_path):
    df, path = frame([12, 30, 66]), tmp_path / "fit.zip"
    res = treated(df, name)
    for data in (True, False):
        res.save(path, data=data)
        loaded = gcov.load(path)
        pd.testing.assert_frame_equal(loaded.group_locations, res.group_locations)
        pd.testing.assert_frame_equal(loaded.outliers(data=df), res.outliers(data=df))
        if "shrinkage" not in TREATMENTS[name]:
            pd.testing.assert_frame_equal(loaded.conf_int(), res.conf_int())
        if data:
            pd.testing.assert_frame_equal(loaded.outliers(), res.outliers())
    assert b'"format": 2' in path.read_bytes()


def test_a_file_without_rows_shows_nothing_of_small_groups(tmp_path):
    df, path = frame(), tmp_path / "fit.zip"
    res = gcov.GiniCov(df, groups="site").fit()
    with pytest.warns(gcov.DataWarning, match="5 of the 8 groups have fewer than 10 rows"):
        res.save(path, data=False)
    content, loaded = path.read_bytes(), gcov.load(path)
    assert b"s00" not in content
    assert df.a[df.site == "s00"].to_numpy().tobytes() not in content
    assert loaded.group_locations.index.tolist() == ["s05", "s06", "s07"]
    with pytest.raises(ValueError, match="too small to be saved without its rows"):
        loaded.mahalanobis(df)
    loaded.save(path)
    pd.testing.assert_frame_equal(gcov.load(path).group_locations, loaded.group_locations)


def test_new_rows_need_a_group_that_the_fit_has_seen():
    df = frame()
    res = gcov.GiniCov(df, groups="site").fit()
    np.testing.assert_allclose(res.mahalanobis(df.set_index("site")), res.mahalanobis())
    np.testing.assert_allclose(res.mahalanobis(df.iloc[5]), res.mahalanobis()[5])
    for new, message in [
        (df.assign(site="moon"), "'moon' in 'site': a group that the fit has not seen"),
        (df.assign(site=None), "no value in 'site'"),
        (df.drop(columns="site"), "a column named 'site'"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.mahalanobis(new)


def test_a_row_without_a_group_is_dropped():
    df = frame()
    res = gcov.GiniCov(df.assign(site=df.site.mask(df.index < 3)), groups="site").fit()
    assert res.n_dropped == 3
    assert_close(res.cov, gcov.GiniCov(df[3:], groups="site").fit().cov, 1e-12)


@pytest.mark.parametrize("options", [*TREATMENTS.values(), {"affine": False}])
def test_a_column_that_is_constant_within_the_groups_is_named(options):
    df = frame()
    df["size"] = df.groupby("site").a.transform("size").mask(df.index == 0)
    with pytest.raises(ValueError, match=r"constant within every group.*'size'"):
        gcov.GiniCov(df, groups="site", **options).fit()


def test_what_cannot_go_with_groups_is_refused():
    df = frame()
    for model in (gcov.TylerCov, gcov.KotzCov, gcov.MCDCov, gcov.RankCov, gcov.SignCov):
        with pytest.raises(ValueError, match="Use GiniCov, DuembgenCov or SampleCov"):
            model(df, groups="site")
    with pytest.raises(ValueError, match="Leave out location"):
        gcov.GiniCov(df, groups="site", location=0)
    with pytest.raises(ValueError, match="alone in its group"):
        gcov.GiniCov(df.assign(site=df.index), groups="site").fit()
    with pytest.raises(NotAvailable, match="GiniCov and SampleCov have them"):
        gcov.DuembgenCov(df[["a", "site"]], groups="site").fit().std_errors()
    with pytest.raises(NotAvailable, match="at least 3 groups"):
        gcov.GiniCov(frame([3, 3], 2), groups="site").fit().std_errors()
    plain = gcov.SampleCov(df.drop(columns="site")).fit()
    with pytest.raises(AttributeError, match="groups"):
        _ = plain.group_locations
    with pytest.raises(ValueError, match="within the same groups"):
        gcov.GiniCov(df, groups="site").fit().ics(plain)
    thin = frame([2] * 20)
    thin["a"] = thin.a.mask(thin.duplicated("site") & (thin.site > "s01"))
    with pytest.raises(ValueError, match="too few degrees of freedom to impute"):
        gcov.GiniCov(thin, groups="site", missing="impute").fit()


def test_a_group_with_no_value_in_a_column_has_no_location_there(tmp_path):
    df = frame([12, 30, 66], apart=100)
    incomplete = df.assign(a=df.a.mask(df.site == "s00"))
    res = gcov.GiniCov(incomplete, groups="site", missing="impute").fit(n_imputations=2)
    res.save(tmp_path / "fit.zip", data=False)
    for fit in (res, gcov.load(tmp_path / "fit.zip")):
        assert np.argwhere(fit.group_locations.isna()).tolist() == [[0, 0]]
        own = df.site == "s00"
        np.testing.assert_allclose(fit.mahalanobis(df[own]), res.mahalanobis()[own])
        assert fit.explain(df[own])["variable"].isin(["b", "c"]).all()


def test_the_signs_of_invariant_coordinates_do_not_depend_on_where_the_groups_lie():
    fits = (gcov.SampleCov(frame(apart=far), groups="site").fit() for far in (0, 1000, -1000))
    first, *others = (res.ics().unmixing for res in fits)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-5)
