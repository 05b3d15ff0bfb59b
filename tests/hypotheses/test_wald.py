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


def test_the_p_value_is_hotellings_on_the_freedom_that_the_leverages_leave():
    res, n, q = fit(), 300, 2
    estimates = res.params.iloc[[1, 3]].to_numpy()
    result = res.wald_test((np.eye(6)[[1, 3]], 0.8 * estimates))
    basis = np.linalg.qr(res.influence().iloc[:, [1, 3]].to_numpy())[0]
    products = n * basis[:, :, None] * basis[:, None, :]
    freedom = q * (q + 1) / (products.var(axis=0).sum() / n)
    assert q + 1 < freedom < n / 2
    assert result.df_denom == pytest.approx(freedom - q + 1)
    ratio = result.statistic * result.df_denom / (q * freedom)
    assert result.pvalue == pytest.approx(stats.f(q, result.df_denom).sf(ratio))


def test_the_freedom_of_other_variances():
    x, text = skewed(60, 3), "corr(x0, x1) = corr(x0, x2)"
    counts = np.arange(60) % 3 + 1
    for restrictions in (text, f"{text}, var(x2) = 3"):
        counted = gcov.GiniCov(x, freq_weights=counts).fit().wald_test(restrictions)
        repeated = gcov.GiniCov(x.repeat(counts, axis=0)).fit().wald_test(restrictions)
        assert counted.pvalue == pytest.approx(repeated.pvalue, rel=1e-5)
    assert gcov.SignCov(x).fit(n_bootstrap=60).wald_test(text).df_denom == pytest.approx(59 / 2)
    elliptical = gcov.GiniCov(x).fit(cov_type="elliptical")
    assert elliptical.wald_test("cov(x0, x1)").pvalue == pytest.approx(elliptical.pvalues.iloc[1])
    result = gcov.KotzCov(skewed(20_000, 3)).fit().wald_test(text)
    assert result.df_denom is None
    assert result.pvalue == pytest.approx(stats.chi2(1).sf(result.statistic))


def test_in_a_small_sample_the_variances_are_taken_under_the_restrictions():
    # At a normal law with no correlation, the score statistic is n times the sum of the r^2.
    x = np.random.default_rng(0).normal(size=(40, 4))
    res = gcov.SampleCov(x).fit(cov_type="elliptical")
    result = res.wald_test([f"corr(x{i}, x{j})" for i in range(4) for j in range(i)])
    score = 40 * (np.tril(np.corrcoef(x.T), -1) ** 2).sum() / res.tau
    score /= 1 + 1 / 40  # the allowance for a small sample that each element's own test has
    assert result.pvalue == pytest.approx(stats.f(6, 6 * 39).sf(score / 6))
    assert result.df_denom == np.inf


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
