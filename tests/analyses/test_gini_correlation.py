import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from benchmarks.gini_correlation import coverage, draw, symmetry_rejections


def definition(x, weights=None):
    """cov and corr as averages over all pairs."""
    i, j = np.triu_indices(len(x), 1)
    mass = np.ones(len(i)) if weights is None else weights[i] * weights[j]
    cov = ((x[i] - x[j]).T * mass) @ np.sign(x[i] - x[j]) / mass.sum()
    return np.stack([cov, cov / cov.diagonal()[:, None]])


def left_out(x, weights):
    return np.array([definition(np.delete(x, k, 0), np.delete(weights, k)) for k in range(len(x))])


def jackknife(values):
    return np.sqrt((len(values) - 1) * values.var(axis=0))


@pytest.fixture
def tied():
    rng = np.random.default_rng(0)
    base = rng.standard_normal(25)
    columns = base, np.exp(base + rng.standard_normal(25)), rng.poisson(np.exp(base)), base > 0.3
    return np.column_stack(columns).astype(float)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("repeated", [False, True])
def test_estimates_and_errors_are_those_of_the_definition(tied, weighted, repeated):
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.2, 5, 25) if weighted else np.ones(25)
    counts = rng.integers(1, 4, 25) if repeated else np.ones(25, int)
    found = gcov.GiniCorrelation(
        tied, weights=weights if weighted else None, freq_weights=counts if repeated else None
    ).fit()
    x, weights = tied.repeat(counts, axis=0), weights.repeat(counts)
    expected, moved = definition(x, weights), left_out(x, weights)
    assert found.nobs == len(x)
    assert_allclose([found.cov, found.corr], expected, rtol=1e-12)
    assert_allclose([found.std_errors("cov"), found.std_errors()], jackknife(moved), atol=1e-12)
    t = (expected[1, 1, 2] - expected[1, 2, 1]) / jackknife(moved[:, 1, 1, 2] - moved[:, 1, 2, 1])
    assert found.test_symmetry("x1", "x2").statistic == pytest.approx(t**2)


def test_it_is_four_times_the_covariance_with_mid_ranks(tied):
    ranks = pd.DataFrame(tied).rank().to_numpy() / 25
    expected = 4 * np.cov(tied.T, ranks.T)[:4, 4:]
    assert_allclose(gcov.GiniCorrelation(tied).fit().cov, expected, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_ranks_ignore_an_increasing_function_and_values_follow_their_units(tied, scale):
    before = gcov.GiniCorrelation(tied).fit()
    moved = np.column_stack([tied[:, 0] * scale, np.log(tied[:, 1]), tied[:, 2] + 1e9, tied[:, 3]])
    after, kept = gcov.GiniCorrelation(moved).fit(), [0, 2, 3]
    assert_allclose(after.corr.iloc[kept], before.corr.iloc[kept], rtol=1e-12)
    assert_allclose(after.std_errors("cov").iloc[0], before.std_errors("cov").iloc[0] * scale)


def test_formulas_labels_and_dropped_rows(crime):
    gappy = crime.assign(murder=crime["murder"].mask(crime.index == "Ohio"))
    found = gcov.GiniCorrelation.from_formula("~ murder + np.log(poverty)", gappy).fit()
    rest = crime.drop("Ohio")
    expected = definition(np.column_stack([rest["murder"], np.log(rest["poverty"])]))[1]
    assert found.n_dropped == 1
    assert found.corr.loc["murder", "np.log(poverty)"] == pytest.approx(expected[0, 1])
    lower, upper = found.conf_int().loc[("np.log(poverty)", "murder")]
    assert lower < expected[1, 0] < upper
    assert f"{lower:.3f}" in found.summary().as_text()


@pytest.mark.parametrize("kind", ["normal", "t(5)", "exponential"])
def test_intervals_cover(kind):
    assert coverage(kind, 200, 0.6, samples=300)[0] > 0.92


def test_clusters_of_copies_have_the_errors_of_the_rows_copied():
    x = draw("exponential", 400, 0.5, np.random.default_rng(0))
    model, groups = gcov.GiniCorrelation(x.repeat(5, axis=0)), np.arange(400).repeat(5)
    found = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert found.df_inference == 399
    assert_allclose(found.std_errors(), gcov.GiniCorrelation(x).fit().std_errors(), rtol=0.03)


def test_sparse_independent_columns_give_few_false_findings():
    assert coverage("5% ones", 200, 0, samples=300)[0] > 0.925


def test_the_test_of_symmetry_has_its_level():
    assert 0.02 < symmetry_rejections(lambda rng: draw("t(5)", 200, 0.6, rng), 300) < 0.08


def test_a_lognormal_column_gives_the_closed_form_and_is_found_asymmetric():
    x = draw("normal", 50_000, 0.5, np.random.default_rng(0))
    found = gcov.GiniCorrelation(np.column_stack([x[:, 0], np.exp(x[:, 1])])).fit()
    expected = np.array([[1, 0.5], [math.erf(0.5 / 2) / math.erf(1 / 2), 1]])
    assert (abs(found.corr - expected) <= 3 * found.std_errors()).all().all()
    assert found.test_symmetry("x0", "x1").pvalue < 1e-6


def test_what_has_no_answer_is_refused(tied):
    with pytest.raises(ValueError, match="no spread in 'x4'"):
        gcov.GiniCorrelation(np.column_stack([tied, np.ones(25)])).fit()
    lone = gcov.GiniCorrelation(np.column_stack([tied, np.arange(25) == 3])).fit()
    with pytest.raises(ValueError, match="One row holds all the spread of 'x4'"):
        lone.conf_int()
    assert "Standard errors are left out" in lone.summary().as_text()
    monotone = gcov.GiniCorrelation([[1, 1], [2, 4], [3, 9], [4, 16]]).fit()
    with pytest.warns(gcov.InferenceWarning, match="'x0' and 'x1' agrees in all rows"):
        monotone.conf_int()
    with pytest.raises(ValueError, match="nothing to test"):
        monotone.test_symmetry("x0", "x1")
    with pytest.raises(ValueError, match="given twice"):
        monotone.test_symmetry("x0", "x0")
    with pytest.raises(ValueError, match="of must be"):
        monotone.std_errors("shape")
    with pytest.raises(ValueError, match="does not impute"):
        gcov.GiniCorrelation(tied, missing="impute")
