"""Which cell is out of line, and the treatment of new rows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ginicov as gcov

COLUMNS = list("abcde")
CORRELATIONS = 0.9 ** np.abs(np.subtract.outer(range(5), range(5)))
DATA = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.full(5, 10.0), CORRELATIONS, 200),
    index=[f"r{i}" for i in range(200)],
    columns=COLUMNS,
)
RESULTS = gcov.GiniCov(DATA).fit()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def regression_on_others(results, row, target):
    """Return a cell's conditional mean and deviation, from the blocks of the covariance."""
    cov, centre = results.consistent_cov, results.location
    others = row.dropna().index.drop(target)
    slopes = np.linalg.solve(cov.loc[others, others], cov.loc[others, target])
    deviation = np.sqrt(cov.loc[target, target] - slopes @ cov.loc[others, target])
    return centre[target] + slopes @ (row - centre)[others], deviation


def new_rows(*rows):
    return pd.DataFrame(rows, columns=COLUMNS, dtype=float)


@pytest.mark.parametrize("options", [{}, {"affine": False}, {"shrinkage": 0.3}])
def test_residuals_equal_the_regression_of_each_cell_on_the_observed_others(options):
    results = gcov.GiniCov(DATA * [1e-6, 1, 1, 1, 1e3] if not options else DATA, **options).fit()
    new = DATA[:12].mask(np.random.default_rng(0).random((12, 5)) < 0.3)
    new = new * [1e-6, 1, 1, 1, 1e3] if not options else new
    found = results.cell_residuals(new)
    assert found.isna().equals(new.isna())
    for label, row in new.iterrows():
        for column in row.dropna().index:
            mean, deviation = regression_on_others(results, row, column)
            assert found.loc[label, column] == pytest.approx((row[column] - mean) / deviation)


def test_a_cell_that_only_breaks_a_correlation_is_named():
    new = new_rows([11.5, 11.5, 9.0, 11.5, 11.5])
    verdict = RESULTS.explain(new).iloc[0]
    mean, deviation = regression_on_others(RESULTS, new.iloc[0], "c")
    assert verdict.index.tolist() == [
        *("distance", "pvalue", "outlier", "variable", "observed", "expected", "residual")
    ]
    assert verdict[["outlier", "variable", "observed"]].tolist() == [True, "c", 9]
    assert verdict["distance"] == RESULTS.mahalanobis(new).iloc[0]
    assert_allclose(verdict[["expected", "residual"]].tolist(), [mean, (9 - mean) / deviation])


def test_two_wrong_cells_do_not_put_the_blame_on_the_one_between_them():
    new = new_rows([17, 10, 15, 10, 10])
    assert RESULTS.cell_residuals(new).abs().idxmax(axis=1).item() == "b"
    verdict = RESULTS.explain(new).iloc[0]
    assert verdict["variable"] in ("a", "c")
    assert verdict["expected"] == pytest.approx(10, abs=0.2)


def test_values_are_in_the_units_of_the_columns():
    data = DATA.assign(a=np.exp(DATA["a"]).round(2), b=-DATA["b"])
    results = gcov.GiniCov.from_formula("~ np.log(a + 1) + I(-b) + c + I(d * e)", data).fit()
    new = data[:3].copy()
    new.loc["r0", "a"], new.loc["r1", "b"], new.loc["r2", "e"] = 12345678.9, -2.5, 50
    verdict = results.explain(new)
    assert verdict["variable"].tolist() == ["a", "b", "I(d * e)"]
    assert verdict["observed"].tolist() == [12345678.9, -2.5, 50 * new.loc["r2", "d"]]
    assert (verdict["residual"] > 5).all()
    row = pd.Series([np.nan, -new["b"].iloc[0], new["c"].iloc[0], new.eval("d * e").iloc[0]])
    row = row.set_axis(results.cov.index).fillna(0)
    mean = regression_on_others(results, row, "np.log(a + 1)")[0]
    assert verdict.loc["r0", "expected"] == pytest.approx(np.exp(mean) - 1)


@pytest.mark.parametrize("tail", ["reference", "fitted"])
@pytest.mark.parametrize("alpha", [0.3, 0.025])
@pytest.mark.parametrize("new", [None, DATA * 1.05])
def test_pvalues_flags_and_cutoffs_agree(tail, alpha, new):
    verdict = RESULTS.explain(new, alpha=alpha, tail=tail)
    assert verdict["outlier"].any()
    assert verdict["outlier"].equals(RESULTS.outliers(alpha, new, tail=tail)["outlier"])
    assert_array_equal(verdict["outlier"], verdict["pvalue"] < alpha)


def test_reference_pvalues_are_those_of_hotellings_statistic():
    new = 10 + (DATA[100:] - 10) * np.linspace(0.1, 4, 100)[:, None]
    verdict = gcov.SampleCov(DATA[:40]).fit().explain(new, tail="reference")
    exact = stats.f.sf(verdict["distance"] * 40 * 35 / (5 * 39 * 41), 5, 35)
    assert_allclose(verdict["pvalue"], exact.clip(min=1e-12), rtol=0.02)


def test_there_is_one_row_for_each_row_given():
    data = DATA.set_axis(["same"] * 200)
    data.iloc[1, 0], data.iloc[2] = np.nan, np.nan
    results = gcov.GiniCov(data).fit()
    for given, unjudged in ((None, [1, 2]), (data, [2])):
        verdict, residuals = results.explain(given), results.cell_residuals(given)
        assert verdict.index.equals(data.index)
        assert verdict["outlier"].dtype == bool
        assert_array_equal(np.flatnonzero(verdict["variable"].isna()), unjudged)
        assert_array_equal(np.flatnonzero(residuals.isna().all(axis=1)), unjudged)
    assert results.explain(data[:0]).empty


def test_a_wild_new_row_with_a_missing_value_is_judged_by_its_other_cells():
    new = new_rows([np.nan, 10, 50, 10, 10], [np.nan, 10, 10, 10, 10], [10] * 5)
    assert RESULTS.is_outlier(data=new).tolist() == [True, False, False]
    for method in (RESULTS.outliers, RESULTS.mahalanobis):
        with pytest.warns(gcov.DataWarning, match="'a' have left out 2 of the 3 new rows"):
            assert method(data=new).index.tolist() == [2]


def test_a_value_near_the_end_of_the_range_is_named():
    verdict = RESULTS.explain(new_rows([10, 10, 10, 1e300, 10])).iloc[0]
    assert verdict[["pvalue", "outlier", "variable"]].tolist() == [0, True, "d"]
    assert verdict["expected"] == pytest.approx(10, abs=0.2)


def test_data_may_come_first():
    new, expected = DATA[:9], RESULTS.outliers(0.3, DATA[:9])
    assert RESULTS.outliers(new, 0.3).equals(expected)
    assert RESULTS.outliers(new, alpha=0.3).equals(expected)
    assert_array_equal(RESULTS.is_outlier(new.to_numpy(), 0.3), expected["outlier"])


def test_a_singular_matrix_has_no_residuals():
    results = gcov.GiniCov(DATA.assign(f=1.0), affine=False).fit()
    with pytest.raises(gcov.NotAvailable, match="rank 5 for 6 columns"):
        results.explain()


def test_the_map_shows_the_flagged_rows_with_only_their_wrong_cells_coloured():
    new = new_rows([10] * 5, [10, 10, 14, 10, np.nan], [3, 10, 10, 10, 10])
    ax = RESULTS.plot_cells(new).axes[0]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["row 2", "row 1"]
    shown = ax.images[0].get_array().filled(np.nan)
    assert_allclose(shown, [[-8, 0, 0, 0, 0], [0, 0, 8, 0, np.nan]], atol=0.5)
    assert [patch.get_xy() for patch in ax.patches] == [(-0.5, -0.5), (1.5, 0.5)]
    assert RESULTS.plot_cells(new[:1]).axes[0].get_title("left") == "No row is flagged"


def test_a_large_map_is_cut_to_the_worst_rows_and_columns():
    x = np.random.default_rng(0).standard_normal((340, 35))
    x[300:, 34] += 10 * np.arange(20, 60)
    ax = gcov.SampleCov(x[:300]).fit().plot_cells(x[300:]).axes[0]
    assert "25 of 40 flagged rows, in 30 of 35 columns" in ax.get_title("left")
    assert ax.get_yticklabels()[0].get_text() == "row 39"
    assert {patch.get_x() for patch in ax.patches} == {28.5}


def test_the_monitor_draws_new_rows_after_the_fitted_ones(tmp_path):
    data = DATA.set_axis(pd.date_range("2020", periods=200))
    data.iloc[190, 0] += 9
    results, new = gcov.GiniCov(data[:150]).fit(), data[150:]
    ax = results.plot_monitor(new).axes[0]
    flags = pd.concat([results.outliers(), results.outliers(new)])
    points = np.vstack([dots.get_offsets() for dots in ax.collections])
    assert_allclose(points[points[:, 0].argsort(), 1] ** 2, flags["distance"])
    assert_allclose(ax.lines[0].get_ydata()[:-1] ** 2, flags["cutoff"])
    assert ax.texts[0].get_text() == "2020-07-09"
    assert ax.xaxis.get_major_formatter()(32) == "2020-02-01"
    results.save(tmp_path / "fit.zip", data=False)
    loaded = gcov.load(tmp_path / "fit.zip")
    assert len(loaded.plot_monitor(new.to_numpy()).axes[0].lines[0].get_ydata()) == 51
    with pytest.raises(ValueError, match="no row to draw"):
        loaded.plot_monitor(new[:0])


def test_the_plot_of_distances_takes_the_fitted_tail():
    cutoff = RESULTS.outliers(tail="fitted")["cutoff"].iloc[0]
    lines = RESULTS.plot_distances(tail="fitted").axes[0].lines
    assert (
        next(line for line in lines if line.get_label() == "Cutoff").get_ydata()[0] == cutoff**0.5
    )
