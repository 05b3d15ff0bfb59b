"""What all the analyses of a scatter matrix promise."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import ginicov as gcov
from tests.analyses.samples import sample

# How to make each, and its members: those without rows, then the standard errors.
ANALYSES = {
    "pca": (lambda r: r.pca(3), ["loadings", "explained_variance_ratio"], ["loadings_se"]),
    "standardized": (lambda r: r.pca(3, True), ["loadings", "eigenvalues"], ["eigenvalues_se"]),
    "cca": (
        lambda r: r.cca(["c", "a"], ["b", "e", "d"]),
        ["cancorr", "x_loadings", "y_loadings"],
        ["cancorr_se"],
    ),
    "ics": (lambda r: r.ics(), ["kurtosis"], []),
    "factor": (lambda r: r.factor(2, "varimax", maxiter=300), ["loadings", "uniqueness"], []),
}
DATA = sample()


@pytest.fixture(params=ANALYSES)
def name(request):
    return request.param


PLAIN = gcov.GiniCov(DATA).fit(tol=1e-10)


def analyse(name, data=None, **options):
    if data is None and not options:
        return ANALYSES[name][0](PLAIN)
    return ANALYSES[name][0](gcov.GiniCov(DATA if data is None else data, **options).fit(tol=1e-10))


def assert_same(name, first, second, errors=True):
    for member in ANALYSES[name][1] + ANALYSES[name][2] * errors:
        assert_allclose(getattr(first, member), getattr(second, member), rtol=1e-6, atol=1e-7)


def test_row_order_changes_nothing(name):
    first, second = analyse(name), analyse(name, DATA.sample(frac=1, random_state=0))
    assert_same(name, first, second)
    assert_frame_equal(first.scores, second.scores.loc[DATA.index], atol=1e-6)


def test_frequencies_are_repeated_rows(name):
    counts = np.arange(len(DATA)) % 3 + 1
    first = analyse(name, freq_weights=counts)
    second = analyse(name, DATA.loc[DATA.index.repeat(counts)])
    assert_same(name, first, second)
    assert_allclose(first.scores, second.transform(DATA), atol=1e-6)


def test_weights_count_but_their_scale_does_not(name):
    counts = np.arange(len(DATA)) % 3 + 1
    first = analyse(name, weights=counts)
    assert_same(name, first, analyse(name, weights=counts * 1e7))
    assert not np.allclose(first.scores, analyse(name).scores, atol=1e-2)


@pytest.mark.parametrize("scale", [1e-100, 1e100, [1e9, 1, 1e-9, 3, 1e4]])
def test_extreme_units(name, scale):
    scaled = analyse(name, DATA * scale)
    assert "nan" not in scaled.summary().as_text()
    if name == "pca" and np.ndim(scale):
        # The first component is the widest column, and the last is the narrowest given the rest.
        pca, plain = gcov.GiniCov(DATA * scale).fit().pca(), gcov.GiniCov(DATA).fit()
        ends = [1e18 * plain.cov.loc["a", "a"], 1e-18 / plain.precision.loc["c", "c"]]
        assert_allclose(pca.eigenvalues.iloc[[0, -1]], ends, 1e-6)
        assert_allclose(pca.eigenvalues_se.iloc[0], 1e18 * plain.bse.iloc[0], 1e-5)
        assert (pca.eigenvalues_se < pca.eigenvalues).all()
        return
    assert_same(name, scaled, analyse(name))
    assert_allclose(
        scaled.scores / (scale if name == "pca" else 1), analyse(name).scores, atol=1e-6
    )


def test_new_rows_are_matched_by_name_and_through_the_formula(name):
    result = analyse(name)
    new = DATA.iloc[:5, ::-1].assign(note="text")
    new.loc["r2", "a"] = np.nan
    assert_frame_equal(result.transform(new), result.scores.iloc[[0, 1, 3, 4]])
    with pytest.raises(ValueError, match="no column 'a'"):
        result.transform(new.drop(columns="a"))
    if name != "cca":
        model = gcov.GiniCov.from_formula("~ center(a) + b + c + d + e", DATA)
        assert_allclose(ANALYSES[name][0](model.fit()).transform(DATA[:4]), result.scores[:4], 1e-5)


def test_results_are_copies_and_pickle(name):
    result = analyse(name)
    for member in ANALYSES[name][1] + ANALYSES[name][2] + ["scores"]:
        handed_out = getattr(result, member)
        handed_out.iloc[:] = 0
    assert_same(name, pickle.loads(pickle.dumps(result)), analyse(name))
    assert type(result) is getattr(gcov, repr(result)[1:].split(":")[0])


def test_summary_fits_the_page_and_counts_dropped_rows(name):
    holed = DATA.copy()
    holed.iloc[0, 0] = np.nan
    summary = analyse(name, holed).summary()
    assert max(map(len, summary.as_text().splitlines())) <= 80
    assert "Rows dropped (missing): 1" in " ".join(summary.as_text().split())


def test_dask_needs_no_rows_in_memory(name):
    with dask.config.set(scheduler="synchronous"):
        result = analyse(name, dd.from_pandas(DATA.reset_index(drop=True), npartitions=2))
        assert_same(name, result, analyse(name), errors=False)
        assert "left out" not in result.summary().as_text()
        assert_allclose(result.transform(DATA), analyse(name).scores, atol=1e-6)
        with pytest.raises((ValueError, TypeError), match="memory"):
            _ = result.scores


def test_nearly_low_rank_data_give_scores_of_the_stated_size():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((200, 2)) @ rng.standard_normal((2, 5))
    data = pd.DataFrame(values + 1e-6 * rng.standard_normal((200, 5)), columns=DATA.columns)
    results = gcov.GiniCov(data).fit()
    pca, cca = results.pca(), ANALYSES["cca"][0](results)
    for scores in pca.scores / pca.eigenvalues**0.5, cca.scores, results.ics().scores:
        assert_allclose(scores.std(), 1, atol=0.1)
    assert cca.cancorr.between(1 - 1e-8, 1).all()
    assert (cca.corr_test()["pvalue"] < 1e-20).all()
    assert np.isfinite(cca.cancorr_se).all()
