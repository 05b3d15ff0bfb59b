"""The named tests. benchmarks/calibration runs the full grid."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ginicov as gcov
from benchmarks.calibration import hypotheses, named
from ginicov._hypotheses import shape
from ginicov._hypotheses.resampling import Resampler
from tests.definitions import AFFINE_M, MODELS, skewed

FORMS = ["asymptotic", "resample"]


@pytest.fixture
def df():
    x = gcov.theory.StudentT(5).rvs(60, np.eye(4), rng=0)
    return pd.DataFrame(x, columns=list("abcd"))


def singular():
    return gcov.GiniCov(skewed(9, 3) * [1, 1, 0], affine=False).fit()


def run(test, x, method, model=gcov.GiniCov, n_resamples=39, **options):
    settings = {"method": method, "n_resamples": n_resamples}
    if test == "equal_shape":
        groups = options.pop("groups", np.arange(len(x)) % 2)
        return gcov.test_equal_shape(x, groups, estimator=model, workers=1, **options, **settings)
    return getattr(model(x, **options).fit(workers=1), f"test_{test}")(**settings)


@pytest.mark.parametrize(
    ("test", "method", "n"),
    [
        (test, method, n)
        for test in ["sphericity", "equicorrelation", "independence", "equal_shape"]
        for method, n in [("resample", 60), ("asymptotic", 400)]
    ],
)
def test_p_values_are_uniform_under_the_null_hypothesis(test, method, n):
    rng = np.random.default_rng(0)
    scatter = 0.5 + 0.5 * np.eye(3) if test in ("equicorrelation", "equal_shape") else np.eye(3)

    def sample():
        if test == "independence":
            return rng.exponential(size=(n, 3))
        return gcov.theory.StudentT(6).rvs(n, scatter, rng=rng)

    pvalues = [run(test, sample(), method).pvalue for _ in range(150)]
    step = 1 / 80 if method == "resample" else 0  # to the middle of the 40 possible values
    assert stats.kstest(np.array(pvalues) - step, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("method", FORMS)
@pytest.mark.parametrize("name", MODELS)
def test_every_estimator_rejects_a_false_hypothesis(name, method):
    x = np.random.default_rng(0).normal(size=(80, 3))
    x[:, 1] += 2 * x[:, 0]
    for test in ["sphericity", "equicorrelation", "independence"]:
        assert run(test, x, method, MODELS[name]).pvalue <= 0.025
    if MODELS[name] in AFFINE_M:
        x[::2, 0] *= -1
        assert run("equal_shape", x, method, MODELS[name]).pvalue <= 0.025


def test_the_sphericity_test_flips_the_rows_scores(df):
    x = df.to_numpy() - df.to_numpy().mean(axis=0)
    terms = x[:, :, None] * x[:, None, :] - (x**2).mean(axis=1)[:, None, None] * np.eye(4)
    gap = terms.mean(axis=0).ravel()
    # The terms are spread about their mean so that their variance is the unbiased one.
    terms = (gap + (terms.reshape(60, -1) - gap) * np.sqrt(60 / 59)) / 60
    signs = np.random.default_rng(0).choice([-1, 1], (20_000, 60))
    flipped, seen = ((signs @ terms) ** 2).sum(axis=1), gap @ gap
    # The asymptotic form is the chi-squared law with the flips' mean, variance and skewness.
    spread = min(8 / stats.skew(flipped) ** 2, 9)
    matched = spread + (seen - flipped.mean()) / flipped.std() * np.sqrt(2 * spread)
    expected = {"resample": (flipped >= seen).mean(), "asymptotic": stats.chi2(spread).sf(matched)}
    for method in FORMS:
        result = gcov.SampleCov(df).fit().test_sphericity(method, 20_000)
        assert (result.pvalue, result.df) == (pytest.approx(expected[method], abs=0.02), 9)


@pytest.mark.parametrize("test", ["sphericity", "equicorrelation", "independence", "equal_shape"])
@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.TylerCov, gcov.SampleCov])
def test_the_two_forms_agree_in_a_large_sample(test, model):
    x, w = np.random.default_rng(1).normal(size=(2200, 3)), np.tile([1.0, 1.0, 2.0, 2.0], 550)
    a, b = (run(test, x, method, model, 99, weights=w) for method in FORMS)
    assert b.statistic == pytest.approx(a.statistic, abs=1.0, rel=0.2)  # from 84 partners a row
    assert b.pvalue == pytest.approx(stats.chi2(a.df).sf(b.statistic), abs=0.2)


@pytest.mark.parametrize("method", FORMS)
def test_invariances(df, method):
    def same(test, other, **options):
        found = run(test, other, method, **options).statistic
        assert found == pytest.approx(run(test, df, method).statistic, rel=1e-5)

    rotation = stats.ortho_group.rvs(4, random_state=0)
    same("sphericity", df @ rotation * 1e100 + 3e100)
    same("equicorrelation", df * [1e-9, 1, 5, 1e9])
    same("independence", df * [1e-9, -1, 5, 1e9] + [0, 1, 2, 3])
    groups = np.arange(60) % 2
    same(
        "equal_shape", (df.to_numpy() * (1 + 9 * groups[:, None]) + groups[:, None]) @ skewed(4, 4)
    )

    root = skewed(4, 4)
    res = gcov.GiniCov(pd.DataFrame(df.to_numpy() @ root, columns=df.columns)).fit()
    shuffled = pd.DataFrame(3 * root.T @ root, df.columns, df.columns).iloc[::-1, [1, 0, 3, 2]]
    found = res.test_shape(shuffled, method).statistic
    assert found == pytest.approx(run("sphericity", df, method).statistic, rel=1e-5)


@pytest.mark.parametrize("method", FORMS)
@pytest.mark.parametrize("test", ["sphericity", "equicorrelation", "independence"])
def test_frequencies_equal_repeated_rows(df, test, method):
    freq = np.tile([1, 2], 30)
    a, b = (
        run(test, df, method, freq_weights=freq),
        run(test, df.loc[df.index.repeat(freq)], method),
    )
    assert (a.statistic, a.pvalue) == pytest.approx((b.statistic, b.pvalue), rel=1e-5)


@pytest.mark.parametrize("method", FORMS)
def test_blocks(df, method):
    mixed = df.assign(b=df.b + 5 * df.a, d=df.d - 3 * df.c, e=df.a**3)
    blocks = [["a", "b"], ["d", "c"]]
    a = gcov.GiniCov(mixed).fit().test_independence(blocks, method)
    b = gcov.GiniCov(df).fit().test_independence(dict(enumerate(blocks)), method)
    assert (a.statistic, a.df) == (pytest.approx(b.statistic, rel=1e-6), 4)
    assert a.null == "the blocks ['a', 'b'] and ['d', 'c'] are independent"


def test_the_result_and_the_choice_of_form(df):
    res = gcov.GiniCov(df).fit()
    result = res.test_sphericity()
    assert (result.method, result.n_resamples) == ("resample", 999)
    assert result == res.test_sphericity() != res.test_sphericity(rng=1)
    assert result.pvalue * 1000 == pytest.approx(round(result.pvalue * 1000))
    assert "H0: the scatter is a multiple" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    assert gcov.GiniCov(df, freq_weights=np.full(60, 40)).fit().test_sphericity().method == FORMS[0]


def test_ties_among_resamples_count_as_hits():
    x = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 3)
    assert gcov.GiniCov(x).fit().test_independence().pvalue == 1


def test_the_calibration_stops_early_with_the_same_decision():
    decisions = []
    for seed in range(12):
        x = np.random.default_rng(seed).normal(size=(30, 2)) * [1, 1.5]
        res = gcov.GiniCov(x).fit()
        decisions.append(hypotheses.resampled(shape.sphericity(res._fitted), seed) <= 0.05)
        assert decisions[-1] == (res.test_sphericity(n_resamples=199, rng=seed).pvalue <= 0.05)
    assert 0 < sum(decisions) < 12


def test_mauchlys_test_fails_under_heavy_tails_where_ours_holds():
    ours = hypotheses.Cell("sphericity", "t(5)", 100, 8).rate(60)
    assert ours < 0.16 < 0.5 < named.mauchly("t(5)", 100, 8, 60)


def test_groups_stay_in_line_with_missing_rows(df):
    data = df.assign(g=["x", "y", "z"] * 20)
    holed = data.assign(a=data.a.where(data.index != 4))
    result, expected = gcov.test_equal_shape(holed, "g"), gcov.test_equal_shape(data.drop(4), "g")
    assert (result.statistic, result.df) == (expected.statistic, 18)
    assert "dropped: 1" in result.null


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.test_sphericity("exact"), "method must"),
        (lambda res: res.test_sphericity(n_resamples=0), "n_resamples must"),
        (lambda res: res.test_shape(np.eye(3)), "4 x 4"),
        (lambda res: res.test_shape(np.ones((4, 4))), "positive definite"),
        (lambda res: res.test_shape(np.eye(4) + np.eye(4, k=1) / 9), "symmetric"),
        (lambda res: res.test_independence([["a", "b"]]), "at least 2 blocks"),
        (lambda res: res.test_independence([["a", "b"], ["b"]]), "'b' more than once"),
        (lambda res: res.test_independence([["a"], ["z"]]), "'z'"),
        (lambda res: res.test_independence("ab"), "list of lists"),
        (lambda _: gcov.GiniCov(skewed(9, 2)).fit().test_equicorrelation(), "at least 3 columns"),
        (lambda _: singular().test_equicorrelation(), "'x2'.*whatever the estimator"),
        (lambda _: singular().test_independence(), "'x2'.*whatever the estimator"),
        (lambda _: gcov.GiniCov(skewed(9, 1)).fit().test_sphericity(), "at least 2 columns"),
        (lambda _: gcov.test_equal_shape(skewed(9, 2), [0] * 9), "at least 2 different"),
        (lambda _: gcov.test_equal_shape(skewed(9, 2), list("aaaaaaabb")), "In group 'b'"),
        (lambda _: gcov.test_equal_shape(skewed(8, 2), [0, 1] * 4, estimator="gini"), "GiniCov"),
    ],
)
def test_bad_arguments(df, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(gcov.GiniCov(df).fit())


def test_independence_with_a_shape_estimator_ignores_signs_and_how_repeats_are_given(df):
    freq = np.tile([1, 2], 30)
    a = run("independence", df, "asymptotic", gcov.DuembgenCov, freq_weights=freq)
    b = run("independence", -df.loc[df.index.repeat(freq)], "asymptotic", gcov.DuembgenCov)
    assert a.statistic == pytest.approx(b.statistic, rel=1e-6)


@pytest.mark.parametrize("observed", [-3.0, 0.0, 3.0])
def test_a_resample_that_ties_counts_whatever_the_sign_of_the_statistic(observed):
    def draw(rng, count):
        return np.array([observed * (1 - 1e-7), observed * (1 + 1e-7), observed, observed - 0.01])

    assert Resampler(observed, draw, cells=1).hits(0, range(4)) == 3
