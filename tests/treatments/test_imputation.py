"""missing="impute". benchmarks/calibration/gaps.py runs the full grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from benchmarks import resistant, wide
from benchmarks.calibration import gaps
from benchmarks.imputation import ROUNDINGS
from ginicov._analyses.factor.number import _widening
from ginicov._engine import Chunk, Settings
from ginicov._estimators.patterns import Patterns
from ginicov._treatments.imputation import Imputer, variance
from ginicov._treatments.imputation.monotone import Monotone
from ginicov._treatments.imputation.student import Student
from tests.definitions import skewed


def gappy(n=120, d=3, seed=0):
    return gaps.with_gaps(skewed(n, d, seed), np.random.default_rng(seed))


def impute(x, model=gcov.GiniCov, count=8, **options):
    return model(x, missing="impute", **options).fit(n_imputations=count, workers=1)


def test_without_gaps_it_is_the_plain_fit():
    x = skewed(50, 3)
    res, plain = impute(np.vstack([x, np.full(3, np.nan)])), gcov.GiniCov(x).fit()
    assert_array_equal(res.cov, plain.cov)
    assert_array_equal(res.conf_int(), plain.conf_int())
    assert (res.n_imputed, res.n_dropped, res.missing_information.max(axis=None)) == (0, 1, 0)


def test_rubins_rules():
    x = gappy()
    res = impute(x)
    tables = [fit.given.rows.whole("").x for fit in res._fitted.imputations]
    for table in tables:
        assert_array_equal(table[~np.isnan(x)], x[~np.isnan(x)])
    fits = [gcov.GiniCov(table).fit() for table in tables]
    params, within = np.array([f.params for f in fits]), np.array([f.bse**2 for f in fits])
    assert_allclose(res.params, params.mean(axis=0), rtol=1e-7)
    assert_allclose(res.bse**2, within.mean(0) + (1 + 1 / 8) * params.var(0, ddof=1), rtol=1e-5)
    assert (res.n_imputed, res.nobs) == (np.isnan(x).sum(), 120)
    assert 0.02 < res.missing_information.iloc[0, 1] < 0.7
    assert res.df_inference < 119
    assert_array_equal(
        res.cov, gcov.GiniCov(x, missing="impute").fit(n_imputations=8, workers=2).cov
    )


def test_it_finds_the_maximum_likelihood_estimate_where_dropping_is_biased():
    # Anderson (1957): with one column complete, regress the other on it.
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 3000)
    seen = np.random.default_rng(1).random(3000) < np.where(x[:, 0] > 0, 0.15, 0.95)
    slope, level = np.polyfit(*x[seen].T, 1)
    rest, first = np.var(x[seen, 1] - slope * x[seen, 0] - level), x[:, 0].var()
    expected = [first, slope * first, slope**2 * first + rest]
    x[~seen, 1] = np.nan
    # Donors make no use of normality, so the two estimates differ by about a standard error.
    res = impute(x, gcov.SampleCov, 20)
    assert (abs(res.params - expected) < 2 * res.bse).all()
    assert (abs(gcov.SampleCov(x[seen]).fit().params - expected) > 4 * res.bse).all()


@pytest.mark.parametrize("law", ["t(4)", "exponential columns"])
def test_error_and_coverage(law):
    truth, rng = gaps._truths(law)[0], np.random.default_rng(0)
    tables = [gaps.rows(law, 200, rng) for _ in range(20)]
    least = gaps._judge([gaps._gini(x) for x in tables], truth)[0]
    found = [gaps._gini(gaps.with_gaps(x, rng), "impute", n_imputations=8) for x in tables]
    error, _, hits = gaps._judge(found, truth)
    assert error < 1.35 * least
    assert hits.mean() > 0.88  # three simulation errors


def test_a_column_of_zeros_and_ones_stays_so():
    x = gappy()
    x[:, 0] = np.where(np.isnan(x[:, 0]), np.nan, x[:, 0] > 2)
    for fit in impute(x)._fitted.imputations:
        assert set(fit.given.rows.whole("").x[:, 0]) == {0, 1}


def test_an_incomplete_rows_distance_is_that_of_its_cells():
    frame = pd.DataFrame(gappy(), columns=list("abc"))
    res = impute(frame)
    for label in frame.index[frame.isna().any(axis=1)][:8]:
        cells = (frame.loc[label] - res.location).dropna()
        expected = cells @ np.linalg.solve(res.cov.loc[cells.index, cells.index], cells)
        assert res.mahalanobis()[label] == pytest.approx(expected)
        assert res.mahalanobis(frame.loc[[label]]).item() == pytest.approx(expected)
    for data in (None, frame):
        cutoffs = res.outliers(data=data)["cutoff"].groupby(frame.count(axis=1)).mean()
        assert cutoffs.is_monotonic_increasing
        assert cutoffs.is_unique
    assert res.pca(2).transform(frame).notna().all(axis=None)
    assert len(res.pca(2).diagnostics()) == len(res.cca("a", "b").scores) == 120


def test_incomplete_clean_rows_are_flagged_at_the_level():
    rng = np.random.default_rng(0)
    x, new = (gaps.with_gaps(gaps.rows("normal", n, rng), rng, share=0.3) for n in (1500, 8000))
    flags = impute(x, count=3).outliers(data=new)["outlier"]
    assert flags[np.isnan(new).sum(axis=1) > 1].mean() == pytest.approx(0.025, abs=0.01)


def test_the_analyses_carry_the_imputations_uncertainty():
    x = gaps.with_gaps(skewed(200, 3), np.random.default_rng(0), share=0.3)
    res = impute(x, count=20)
    singles = [gcov.GiniCov(fit.given.rows.whole("").x).fit() for fit in res._fitted.imputations]
    for errors in (
        lambda r: r.pca().eigenvalues_se.iloc[-1],
        lambda r: r.cca("x0", "x1").cancorr_se.item(),
    ):
        assert errors(res) > 1.1 * np.mean([errors(single) for single in singles])
    for call, message in (
        (res.influence, "no influence of its own"),
        (lambda: res.test_independence(method="resample"), "Use method='asymptotic'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    text = " ".join(str(res.summary()).split())
    assert "missing at random" in text
    assert all(f" {count} " in text for count in np.isnan(x).sum(axis=0))


def test_columns_never_seen_together():
    x = skewed(60, 3)
    x[:30, 0] = x[30:, 2] = np.nan
    with pytest.raises(ValueError, match="'x0' and 'x2'"):
        impute(x)


def test_outliers_do_not_steer_the_imputations():
    x = resistant.contaminated(0, 1, 200, 4, 0.2, 4, "tight")[0]
    y = gaps.with_gaps(x, np.random.default_rng(0))
    found, clean, plain = (
        resistant.shape_error(res.cov.to_numpy())
        for res in (impute(y, resistant=True), impute(y[40:]), impute(y))
    )
    assert found < 2 * clean < plain / 5


def test_series_that_start_late_with_shrinkage():
    truth, rng = wide.three_factors(40), np.random.default_rng(0)
    x = wide.draw(rng, 60, np.linalg.cholesky(truth), 4)
    late = np.where(np.arange(60)[:, None] < np.tile([0, 45], 20) * rng.random(40), np.nan, x)
    with pytest.warns(gcov.DataWarning, match="missing='impute'"):
        dropped = gcov.GiniCov(late, shrinkage="auto").fit()
    res = impute(late, count=3, shrinkage="auto")
    assert wide.shape_loss(res.cov, truth) < 0.8 * wide.shape_loss(dropped.cov, truth)


def completed(x, count=10):
    """Return the draws for the missing cells."""
    with Settings(1, False).runner("") as runner:
        return Imputer(x, np.ones(len(x)), False).draw(count, [0], runner)


@pytest.mark.parametrize("kind", ["ages", "half points", "counts", "ratings"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_rounded_column_is_extrapolated(kind, side):
    """Matching alone gives a bias of -0.11. The mean below has a standard error of 0.013."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(8):
        x = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 1500)
        x[:, 1] = ROUNDINGS[kind](x[:, 1])
        whole, missing = np.corrcoef(x.T)[0, 1], side * x[:, 0] > 0.5
        x[missing, 1] = np.nan
        for values in completed(x, 4):
            x[missing, 1] = values
            errors.append(np.corrcoef(x.T)[0, 1] - whole)
        assert_allclose(2 * values, np.round(2 * values), atol=1e-9)
        if kind == "counts":
            assert values.min() > -1e-9
        if kind == "ratings":
            assert set(values.round(9)) <= {1, 2, 3, 4, 5}
    assert abs(np.mean(errors)) < 0.04


def late_starts(n=400):
    x = np.random.default_rng(0).multivariate_normal([0, 1, 2], np.eye(3) / 2 + 0.5, n)
    x[40:, 0] = x[200:, 2] = np.nan
    return x


def test_one_monotone_step_gives_the_factored_likelihoods_estimate():
    x = late_starts()
    monotone = Monotone(Patterns(np.isnan(x)), np.ones(len(x)))
    rows, u = np.nan_to_num(x, nan=99.0)[None], np.ones((1, len(x)))
    (centre,), (scatter,) = monotone.update(rows, u, np.zeros((1, 3, 3)))
    assert_allclose([centre[1], scatter[1, 1]], [x[:, 1].mean(), x[:, 1].var()])
    for j, others, n in (2, [1], 200), (0, [1, 2], 40):
        found, squares, *_ = np.linalg.lstsq(np.c_[np.ones(n), x[:n, others]], x[:n, j], None)
        slopes = np.linalg.solve(scatter[np.ix_(others, others)], scatter[others, j])
        assert_allclose([centre[j] - slopes @ centre[others], *slopes], found)
        assert_allclose(scatter[j, j] - slopes @ scatter[others, j], squares[0] / n)


def test_a_slow_chain_takes_the_monotone_form_and_draws_the_regressions_posterior():
    x = late_starts()
    model = Student(x, Patterns(np.isnan(x)), np.ones(len(x)), np.zeros(3, bool))
    assert model.chain == (3, True)
    model = replace(model, continuous=np.ones(3, bool))
    precision = model.draw(np.random.default_rng(0), 300)[0].precision()
    slopes = -precision[:, 0, 1:] / precision[:, 0, :1]
    ols = sm.OLS(x[:40, 0], sm.add_constant(x[:40, 1:])).fit()
    assert_allclose(slopes.mean(axis=0), ols.params[1:], atol=0.3 * ols.bse[1])
    assert_allclose(slopes.std(axis=0), ols.bse[1:], rtol=0.15)


def holed(n, d, share):
    rng = np.random.default_rng(0)
    x = wide.draw(rng, n, np.linalg.cholesky(wide.TRUTHS["0.7^abs(i-j)"](d)), 8)
    return np.where(rng.random(x.shape) < share, np.nan, x)


def test_with_many_columns_a_few_tables_give_the_standard_errors_of_all(monkeypatch):
    few = impute(holed(400, 13, 0.05)).std_errors("corr")
    monkeypatch.setattr(variance, "_ENOUGH_ROWS", 10**6)
    every = impute(holed(400, 13, 0.05)).std_errors("corr")
    assert not few.equals(every)
    assert_allclose(few, every, rtol=0.08)


def test_the_tables_own_standard_errors_combine_to_the_general_form():
    res = impute(holed(150, 65, 0.01), gcov.SampleCov, count=3)
    sampling = res._fitted.uncertainty.sampling
    assert_allclose(res.std_errors(), sampling.std_errors(lambda changes: changes))


def test_parallel_analysis_of_completed_tables_agrees_with_imputing_each_draw():
    x = holed(400, 24, 0)
    x[150:, 12:] = np.nan
    res = impute(x, gcov.SampleCov, count=4)
    # So few draws are all imputed again. Of the many, most are completed tables.
    few, many = (res.parallel_analysis(alpha=0.5, n_resamples=k)["cutoff"].var() for k in (3, 29))
    assert many == pytest.approx(few, rel=0.2)


def test_the_widening_recovers_how_the_variances_grow():
    x = np.ones((10, 3))
    x[5:, 2] = np.nan  # so n / n_ij is 2 for the last column, and 1 for the first pair
    plain = np.full((1, 3, 3), 0.1) + 0.9 * np.eye(3)
    factors = np.sqrt([[1, 1, 1.6], [1, 1, 1.6], [1.6, 1.6, 1]])
    assert_allclose(_widening(Chunk(x), plain * factors, plain), factors)
