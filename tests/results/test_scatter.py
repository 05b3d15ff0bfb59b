import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.definitions import AFFINE, MODELS, skewed


@pytest.mark.parametrize("name", MODELS)
def test_derived_matrices(crime, name):
    df = crime[["murder", "hs_grad", "poverty"]]
    res = MODELS[name](df).fit()
    cov = res.cov.to_numpy()
    inverse, sd = np.linalg.inv(cov), np.sqrt(np.diag(cov))
    assert (cov == cov.T).all()
    assert res.cov.index.equals(df.columns)
    assert_allclose(res.corr, cov / np.outer(sd, sd))
    assert_allclose(res.shape_matrix, 3 * cov / cov.trace())
    assert_allclose(res.precision, inverse)
    (_, ab, ac), (_, _, bc) = res.corr.to_numpy()[:2]
    expected = (ab - ac * bc) / np.sqrt((1 - ac**2) * (1 - bc**2))
    assert_allclose(res.partial_corr.iloc[0, :2], [1, expected])
    y = (df - res.location).to_numpy()
    assert_allclose(res.mahalanobis(), (y @ np.linalg.inv(res.consistent_cov) * y).sum(axis=1))
    assert res.mahalanobis().index.equals(df.index)
    assert res.params["poverty", "murder"] == res.cov.loc["poverty", "murder"]
    if name in AFFINE:
        assert res.consistent_cov.equals(res.cov)


def test_results_are_shielded_from_the_caller(crime):
    original = crime.copy()
    res, expected = gcov.GiniCov(crime).fit(), gcov.GiniCov(original).fit()
    assert crime.equals(original)
    crime.iloc[:] = 0
    for frame in (res.cov, res.location, res.params, res.std_errors(), res.consistent_cov):
        frame.iloc[0] = -1.0
        frame.index.names = ["changed"] * frame.index.nlevels
    for name in ("cov", "location", "bse", "corr"):
        assert getattr(res, name).equals(getattr(expected, name))
    assert res.cov.index.name is None
    assert res.mahalanobis().equals(expected.mahalanobis())


@pytest.mark.parametrize(
    "columns",
    [[3, 1, 2], ["é", "名", "a b"], pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)])],
)
def test_any_labels(columns):
    index = pd.MultiIndex.from_arrays([[0, 1] * 10, ["a"] * 20])
    df = pd.DataFrame(skewed(20, 3), index=index, columns=columns)
    res = gcov.GiniCov(df).fit()
    assert res.cov.columns.equals(df.columns)
    assert res.params.index[1] == (df.columns[1], df.columns[0])
    assert res.influence().index.equals(index)
    assert res.mahalanobis(df.iloc[:, ::-1]).equals(res.mahalanobis())
    assert str(df.columns[2][0] if df.columns.nlevels > 1 else df.columns[2]) in str(res.summary())


def test_a_summary_with_tests_pickles(crime):
    summary = gcov.GiniCov(crime).fit().cca("murder", "urban").summary()
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)


@pytest.mark.parametrize("name", ["GiniCov", "non-affine Gini", "DuembgenCov", "rank"])
def test_pickles(crime, name):
    model = MODELS[name]
    model, options = getattr(model, "func", model), getattr(model, "keywords", {})
    res = model.from_formula("~ np.log(murder) + scale(poverty)", crime, **options).fit()
    fresh = pickle.dumps(res)
    summary = str(res.summary())
    for copy in map(pickle.loads, (fresh, pickle.dumps(res))):
        assert str(copy.summary()) == summary
        assert_allclose(copy.mahalanobis(crime.head(3)), res.mahalanobis().head(3))
