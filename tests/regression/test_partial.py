"""Standard errors of partial correlations, and the table of correlations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import ginicov as gcov


@pytest.fixture(scope="module")
def df():
    rng = np.random.default_rng(0)
    x = rng.standard_t(8, (80, 4)) @ np.triu(np.ones((4, 4))) * [1e-3, 1, 1, 1e4]
    return pd.DataFrame(x, columns=list("abcd"))


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.SampleCov])
def test_the_delta_method_by_finite_differences(df, model):
    res, lower = model(df).fit(), np.tril_indices(4)

    def partial(params):
        matrix = np.zeros((4, 4))
        matrix[lower] = matrix.T[lower] = params
        inverse = np.linalg.inv(matrix)
        return (-inverse / np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal())))[lower]

    params, steps = res.params.to_numpy(), np.diag(1e-5 * res.bse.to_numpy())
    jacobian = np.array([(partial(params + h) - partial(params - h)) / 2 / h.sum() for h in steps])
    expected = jacobian.T @ res.cov_params().to_numpy() @ jacobian * 79 / 77
    assert_allclose(res.cov_params("partial_corr"), expected, atol=1e-8)
    assert_allclose(
        res.std_errors("partial_corr").to_numpy()[lower] ** 2, expected.diagonal(), atol=1e-8
    )


def test_normal_rows_get_fishers_interval():
    x = np.random.default_rng(1).normal(size=(4000, 3)) @ np.triu(np.ones((3, 3)))
    res = gcov.SampleCov(x).fit()
    table = res.corr_table("partial_corr")
    half = stats.norm.isf(0.025) / np.sqrt(4000 - 4)
    assert_allclose(np.arctanh(table.upper) - np.arctanh(table.estimate), half, rtol=0.08)
    assert_allclose(np.arctanh(table.estimate) - np.arctanh(table.lower), half, rtol=0.08)


def test_the_table_agrees_with_the_other_methods(df):
    res = gcov.GiniCov(df).fit()
    table = res.corr_table(alpha=0.1, adjust="bonferroni")
    assert list(table.x + table.y) == ["ab", "ac", "ad", "bc", "bd", "cd"]
    pairs = list(zip(table.y, table.x, strict=True))
    assert_allclose(table.estimate, [res.corr.loc[pair] for pair in pairs])
    assert_allclose(table[["lower", "upper"]], res.conf_int(0.1, "corr").loc[pairs])
    assert_allclose(table.pvalue, res.pvalues.loc[pairs])
    assert_allclose(table.adjusted_pvalue, np.minimum(6 * table.pvalue, 1))
    partial = res.corr_table("partial_corr")
    assert_allclose(partial.estimate, [res.partial_corr.loc[pair] for pair in pairs])
    assert list(partial.pvalue < 0.05) == list(partial.lower * partial.upper > 0)
    assert gcov.GiniCov(df[["a"]]).fit().corr_table(adjust="holm").empty


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_a_file_without_rows_keeps_the_intervals(df, tmp_path, missing):
    res = gcov.GiniCov(df.assign(a=df.a[5:]), missing=missing).fit(n_imputations=3)
    res.save(tmp_path / "fit.zip", data=False)
    again = gcov.load(tmp_path / "fit.zip")
    assert_frame_equal(again.corr_table("partial_corr"), res.corr_table("partial_corr"))


def test_refusals(df):
    res = gcov.GiniCov(df).fit()
    with pytest.raises(ValueError, match="'holm'"):
        res.corr_table(adjust="none")
    with pytest.raises(ValueError, match="'corr' or 'partial_corr'"):
        res.corr_table("cov")
    with pytest.raises(ValueError, match="'shape' or 'partial_corr'"):
        res.std_errors("partial")
    with pytest.raises(gcov.NotAvailable, match="no inverse"):
        gcov.GiniCov(df.assign(e=df.b), affine=False).fit().conf_int(of="partial_corr")
    with pytest.raises(gcov.NotAvailable, match="shrunk"):
        gcov.GiniCov(df, shrinkage=0.1).fit().corr_table("partial_corr")
    with pytest.raises(gcov.NotAvailable, match="too few"):
        gcov.SampleCov(df[:5], weights=[9, 1, 1, 1, 1]).fit().std_errors("partial_corr")
