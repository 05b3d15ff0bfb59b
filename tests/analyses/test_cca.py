import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.multivariate.cancorr import CanCorr

import ginicov as gcov
from tests.analyses.samples import aligned, assert_level, numerical_errors, sample

DATA = sample()
X, Y = ["a", "b", "c"], ["d", "e"]


@pytest.mark.parametrize(("x", "y"), [(X, Y), (Y, X), (["e"], ["c", "a"])])
def test_the_sample_covariance_gives_statsmodels_cca(x, y):
    ours, theirs = gcov.SampleCov(DATA).fit().cca(x, y), CanCorr(DATA[y], DATA[x])
    assert_allclose(ours.cancorr, theirs.cancorr, atol=1e-10)
    for name, columns in ("x", x), ("y", y):
        # statsmodels gives a variate a unit sum of squares, not a unit variance.
        expected = getattr(theirs, f"{name}_cancoef") * np.sqrt(len(DATA) - 1)
        assert_allclose(aligned(getattr(ours, f"{name}_cancoef"), expected), expected, atol=1e-10)
        variates = ours.transform(DATA[columns], block=name)
        assert_frame_equal(variates, ours.scores.filter(like=f"{name}_"))
        loadings = np.corrcoef(DATA[columns].T, variates.T)[: len(columns), len(columns) :]
        assert_allclose(getattr(ours, f"{name}_loadings"), loadings, atol=1e-10)
    assert_allclose(np.diagonal(ours.scores.corr(), len(ours.cancorr)), ours.cancorr)


@given(st.integers(0, 10**6))
def test_an_affine_map_of_either_block_changes_nothing(seed):
    rng, data = np.random.default_rng(seed), sample(40, seed=seed)
    mapped = data.copy()
    for block in X, Y:
        mapped[block] = data[block].to_numpy() @ rng.standard_normal((len(block),) * 2) + 100
    first, second = (gcov.GiniCov(frame).fit().cca(X, Y) for frame in (data, mapped))
    assert first.cancorr.is_monotonic_decreasing
    assert first.cancorr.between(0, 1).all()
    assert_allclose(first.cancorr, second.cancorr, atol=1e-6)
    assert_allclose(first.corr_test(), second.corr_test(), 1e-3)


def test_standard_errors_are_the_delta_methods():
    def correlations(cov):
        product = np.linalg.solve(
            cov[3:, 3:], cov[3:, :3] @ np.linalg.solve(cov[:3, :3], cov[:3, 3:])
        )
        return np.sqrt(np.sort(np.linalg.eigvals(product))[::-1])

    results = gcov.GiniCov(DATA).fit()
    assert_allclose(results.cca(X, Y).cancorr_se, numerical_errors(results, correlations), 1e-5)


def test_elliptical_errors_have_the_textbook_form():
    results = gcov.GiniCov(DATA).fit(cov_type="elliptical")
    cca = results.cca(X, Y)
    assert_allclose(cca.cancorr_se, (1 - cca.cancorr**2) * np.sqrt(results.tau / 80))
    wilks = np.cumsum(np.log(1 - cca.cancorr.to_numpy()[::-1] ** 2))[::-1]
    # The score form is a little below Bartlett's statistic.
    assert_allclose(cca.corr_test()["statistic"], -(80 - 4) * wilks / results.tau, rtol=0.15)
    assert list(cca.corr_test()["df"]) == [6, 2]


def test_the_test_holds_its_level_for_independent_skewed_columns():
    def pvalue(seed):
        x = np.random.default_rng(seed).exponential(size=(100, 4))
        return gcov.GiniCCA(x, ["x0", "x1"], ["x2", "x3"]).fit().corr_test()["pvalue"].iloc[0]

    assert_level([pvalue(seed) for seed in range(100)])


def test_the_model_fits_only_its_blocks():
    data = DATA.assign(note="text", w=np.arange(80) % 4 + 1.0, holed=np.nan)
    expected = gcov.GiniCov(data[["a", "b", "d", "e", "w"]], weights="w").fit().cca(["b", "a"], Y)

    def double(values):
        return 2 * values

    for model in (
        gcov.GiniCCA(data, ["b", "a"], Y, weights="w"),
        gcov.GiniCCA.from_formula("d + e ~ b + double(a)", data, weights="w"),
    ):
        assert repr(model) == "<GiniCCA: 80 rows, 2 x and 2 y columns>"
        assert_frame_equal(model.fit().transform(data), expected.scores, atol=1e-6)
        only_x = model.fit().transform(data[["a", "b"]], block="x")
        assert_frame_equal(only_x, expected.scores.iloc[:, :2], atol=1e-6)


def test_bad_arguments():
    results = gcov.GiniCov(DATA).fit()
    with pytest.raises(ValueError, match="both name 'c'"):
        results.cca(X, ["c", "d"])
    with pytest.raises(ValueError, match="y: there is no column 'z'"):
        results.cca(X, "z")
    with pytest.raises(ValueError, match="at least one column"):
        results.cca([], Y)
    with pytest.raises(ValueError, match="block must be"):
        results.cca(X, Y).transform(DATA, block="both")
    with pytest.raises(ValueError, match="needs an affine equivariant estimator"):
        gcov.GiniCov(DATA, affine=False).fit().cca(X, Y)
    with pytest.raises(ValueError, match="two sides"):
        gcov.GiniCCA.from_formula("~ a + b", DATA)
