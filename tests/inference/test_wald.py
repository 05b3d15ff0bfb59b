import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ginicov as gcov
from tests.definitions import skewed


def fit(columns="abc", n=300, scale=1.0):
    return gcov.GiniCov(pd.DataFrame(skewed(n, 3) * scale, columns=list(columns))).fit()


@pytest.mark.parametrize("of", ["cov", "corr", "shape"])
def test_strings_and_matrices_give_the_quadratic_form(of):
    res = fit()
    matrix, q = np.array([[0, 1, 0, -2, 0, 0], [0, 0, 0, 0, 0.5, 0]]), np.array([-0.1, 0.2])
    estimate = getattr(res, "shape_matrix" if of == "shape" else of).to_numpy()[np.tril_indices(3)]
    gap = matrix @ estimate - q
    expected = gap @ np.linalg.solve(matrix @ res.cov_params(of).to_numpy() @ matrix.T, gap)
    lines = [f"{of}(a, b) + 1e-1 = 2 * {of}(c,a)", f"{of}( b , c ) / 2 == +.2"]
    for result in map(res.wald_test, [", ".join(lines), lines, (matrix, q)], ["cov", of, of]):
        assert (result.statistic, result.df) == (pytest.approx(expected), 2)
        assert result.pvalue == pytest.approx(stats.chi2(2).sf(expected))


def test_shorthands():
    res = fit()
    assert res.wald_test("cov(a, b)").statistic == pytest.approx(res.tvalues["b", "a"] ** 2)
    assert res.wald_test(np.eye(6)[1]).statistic == pytest.approx(res.tvalues["b", "a"] ** 2)
    chain = res.wald_test("var(a) = var(b) = var(c)")
    assert chain.statistic == pytest.approx(
        res.wald_test("cov(a,a) = var(c); var(b) = var(c)").statistic
    )
    assert res.wald_test("corr(a, b) = 0.3, var(c) = 2").df == 2
    huge = fit(scale=1e100).wald_test("var(a) = var(b) = var(c)")
    assert huge.statistic == pytest.approx(chain.statistic, rel=1e-6)


@pytest.mark.parametrize(
    "columns",
    [
        ["np.log(x)", "a, b", "hs grad (%)"],
        ["a", "a)", "corr(a, a)"],
        [0, 1, 10],
        ["größe", "x = 1", "_0"],
        [("x", 1), ("x", 2), ("y", 1)],
    ],
)
def test_any_column_name(columns):
    expected = fit().wald_test("corr(a, b) = corr(a, c)").statistic
    for mark in ["", "`", '"']:
        a, b, c = (f"{mark}{name}{mark}" for name in columns)
        found = fit(columns).wald_test(f"corr({b}, {a}) = corr({c}, {a})")
        assert found.statistic == pytest.approx(expected)


def test_many_restrictions_warn():
    with pytest.warns(gcov.InferenceWarning, match="3 restrictions are many for 40 rows"):
        fit(n=40).wald_test("corr(a, b) = corr(a, c) = corr(b, c) = 0")


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ("corr(a, bb) = 0", "'bb'.*'b'"),
        ("corr(a) = 0", "Cannot read corr"),
        ("a = b", "linear equations"),
        ("1 = 1", "must name"),
        ("var(a) * var(b) = 1", "linear equations"),
        ("var(a) = print(1)", "linear equations"),
        ("var(a) = 1e999", "finite"),
        ("corr(a, a) = 1", "with itself"),
        ("cov(a, b) = cov(b, a)", "no sampling error"),
        ("shape(a, a) + shape(b, b) + shape(c, c) = 3", "no sampling error"),
        ("var(a) = 1, var(a) = 2", "repeat or contradict"),
        ((np.eye(5), 0), "6 params"),
        ((np.eye(6)[:2], [1, 2, 3]), "6 params"),
    ],
)
def test_bad_restrictions(restrictions, message):
    with pytest.raises(ValueError, match=message):
        fit().wald_test(restrictions)
