import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

import ginicov as gcov
from tests.analyses.samples import assert_level, sample

ROWS = np.arange(60)
DATA = sample(60, 3).assign(
    g=np.array(list("pqrpq"))[ROWS % 5], h=(ROWS % 7 < 3).astype(int), x=np.sin(ROWS)
)
DATA["a"] += 2 * DATA.x + DATA.h
RESPONSES = ["a", "b", "c"]


def table(right, data=DATA, left="a + b + c", fit=(), **options):
    model = gcov.GiniMANOVA.from_formula(f"{left} ~ {right}", data, **options)
    return model.fit(**dict(fit)).table


def whitener(residuals):
    return np.linalg.inv(np.linalg.cholesky(gcov.gini_cov(residuals))).T


def by_definition(y, own, others):
    """Alternate between the Gini matrix and the least mean difference, then project the ranks."""
    slopes = np.zeros((others.shape[1], y.shape[1]))
    for _ in range(5 * bool(slopes.size)):
        w = whitener(y - others @ slopes)
        slopes = minimize(
            lambda b, w=w: pdist((y - others @ b.reshape(-1, y.shape[1])) @ w).mean(),
            slopes.ravel(),
        ).x.reshape(slopes.shape)
    residuals = y - others @ slopes
    ranks = gcov.spatial_rank(residuals @ whitener(residuals))
    base = np.column_stack([np.ones(len(y)), others])
    r, x = (part - base @ np.linalg.pinv(base) @ part for part in (ranks, own))
    return (len(y) - base.shape[1]) * np.trace(
        np.linalg.solve(r.T @ r, r.T @ x @ np.linalg.pinv(x) @ r)
    )


def test_the_statistics_follow_the_definition():
    y, g = DATA[RESPONSES].to_numpy(), pd.get_dummies(DATA.g, drop_first=True).to_numpy(float)
    x = DATA[["x"]].to_numpy()
    assert_allclose(table("g")["statistic"], by_definition(y, g, x[:, :0]), 1e-6)
    found = table("g * x")
    expected = [(g, x), (x, g), (g * x, np.hstack([g, x]))]
    assert_allclose(found["statistic"], [by_definition(y, *part) for part in expected], 1e-3)
    assert found["df"].to_dict() == {"g": 6, "x": 3, "g:x": 6}
    plain = stats.chi2.sf(found["statistic"], found["df"])
    assert (found["pvalue"] >= plain * (1 - 1e-12)).all()
    assert_allclose(found["pvalue"], plain, atol=0.03)  # the scatters are alike


def test_one_response_gives_kruskal_and_wallis_with_ties():
    data = DATA.assign(a=DATA.a.round())
    expected = stats.kruskal(*(part for _, part in data.groupby("g").a))
    found = gcov.GiniMANOVA(data[["a", "g"]], "g").fit(method="asymptotic").table
    assert found.loc["g", "statistic"] == pytest.approx(expected.statistic, rel=1e-10)
    assert expected.pvalue - 1e-12 < found.loc["g", "pvalue"] < expected.pvalue + 0.03


def test_with_unequal_scatters_it_is_brunner_and_munzels_test():
    rng = np.random.default_rng(0)
    wide, narrow = rng.normal(2, 5, 40), rng.normal(size=200)
    res = gcov.GiniMANOVA(np.r_[wide, narrow], np.arange(240) < 40).fit(method="asymptotic")
    expected = stats.brunnermunzel(wide, narrow).pvalue
    assert res.table["pvalue"].item() == pytest.approx(expected, rel=0.1)
    assert stats.kruskal(wide, narrow).pvalue < expected / 10


def test_a_continuous_group_warns():
    x = np.random.default_rng(0).normal(size=(60, 3))
    with pytest.warns(gcov.DataWarning, match="each makes a group of its own.*from_formula"):
        gcov.GiniMANOVA(x[:, :2], x[:, 2].round(1))
    with (
        pytest.warns(gcov.DataWarning, match="60 different"),
        pytest.raises(ValueError, match="rows"),
    ):
        gcov.GiniMANOVA(x[:, :2], x[:, 2])


@pytest.mark.parametrize("left", ["a + b + c", "a", "np.round(a / 3) + np.round(b / 3)"])
def test_contrasts_and_the_order_of_terms_and_rows_do_not_matter(left):
    expected = table("g * C(h) + x", left=left)
    found = table("x + C(g, contr.sum) * C(h, contr.helmert)", DATA[::-1], left)
    assert_allclose(found.iloc[[1, 2, 0, 3]], expected, 1e-4)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_affine_maps_and_the_other_terms_effects_do_not_matter(scale):
    data = DATA.assign(x=(DATA.x + 1e4) * scale)
    moved = DATA[RESPONSES].to_numpy() + np.outer(DATA.x, [50, -9, 0])
    data[RESPONSES] = (moved @ [[1, 2, 0], [0, 1, 5], [1, 0, 1]] + 40) * [1e9, scale, 1e-9]
    assert_allclose(table("g + x", data).loc["g"], table("g + x").loc["g"], 1e-5)


@pytest.mark.parametrize("right", ["copy", "copy + x", "copy * g"])
def test_a_term_with_no_effect_at_all(right):
    twice = pd.concat([DATA.assign(copy="first"), DATA.assign(copy="second")])
    assert (table(right, twice).filter(like="copy", axis=0)["pvalue"] > 0.999999).all()


@pytest.mark.parametrize("fit", [{}, {"pairs": 10}])
@pytest.mark.parametrize("right", ["g", "g + x"])
def test_frequencies_are_repeated_rows(right, fit):
    counts = ROWS % 3 + 1
    repeated = table(right, DATA.loc[DATA.index.repeat(counts)], fit=fit)
    assert_allclose(table(right, freq_weights=counts, fit=fit), repeated, 1e-5)


def test_an_incomplete_design_is_close():
    data = sample(600, 3).assign(g=np.arange(600) % 2, x=np.arange(600))
    data["a"] += data.g * 2 + data.x / 50
    found, expected = (table("g + x", data, fit={"pairs": pairs}) for pairs in (40, "all"))
    assert_allclose(found["statistic"], expected["statistic"], 0.05)


def test_permutations():
    model = gcov.GiniMANOVA(DATA[RESPONSES], DATA.g)
    result, limit = model.fit(n_resamples=4999), model.fit(method="asymptotic")
    assert list(result.table.index) == ["g"]
    assert (result.method, limit.method) == ("resample", "asymptotic")
    assert_allclose(result.table, limit.table, atol=0.03)
    assert result.table.equals(model.fit(n_resamples=4999, workers=2).table)
    assert not result.table.equals(model.fit(n_resamples=4999, rng=1).table)
    assert table("h", DATA.assign(a=DATA.a + 50 * DATA.h))["pvalue"].item() == 0.001


def test_the_level_holds_under_heavy_tails():
    def pvalue(seed):
        y = np.random.default_rng(seed).standard_t(2, (30, 2))
        return gcov.GiniMANOVA(y, ROWS[:30] % 3).fit(n_resamples=19, rng=seed).table.iloc[0, 2]

    assert_level([pvalue(seed) for seed in range(100)])


def test_results_count_dropped_rows_and_pickle():
    data = DATA.assign(g=DATA.g.where(ROWS > 1))
    model = gcov.GiniMANOVA.from_formula("a + b ~ g + x", data)
    result = pickle.loads(pickle.dumps(model.fit()))
    assert (result.nobs, result.n_dropped) == (58, 2)
    assert result.table.equals(table("g + x", DATA[2:], "a + b"))
    assert repr(model) == "<GiniMANOVA: 2 responses ~ g + x>"
    assert repr(result) == "<MANOVAResults: 'g' and 'x', 58 rows>"
    assert "Formula: a + b ~ g + x" in result.summary().as_text()


def test_an_unused_category_is_no_level():
    data = DATA.assign(g=pd.Categorical(DATA.g, list("opqr")))
    assert_allclose(table("g * C(h)", data), table("g * C(h)"))


@pytest.mark.parametrize(
    ("right", "data", "message"),
    [
        ("g * C(h)", DATA.query("g != 'r' or h != 1"), r"1 empty cell: .*C\(h\) = 1, g = 'r'"),
        ("g + x + z", DATA.assign(z=DATA.x * 3 + 1), "'z' is aliased with 'x':"),
        ("g + z", DATA.assign(z=(DATA.g == "q") * 1.0), "'z' is aliased with 'g':"),
        ("z + g", DATA.assign(z=0.1), "'z' is aliased with the intercept"),
        ("x + z", DATA.assign(z="same"), "'z' has only one level"),
        ("g - 1", DATA, "needs its intercept"),
        ("1", DATA, "no term"),
        ("g + x", DATA[:6], "at least 8 rows"),
        ("g", DATA.assign(c=DATA.a - DATA.b), "In the responses: .* collinear"),
        ("g + x", DATA.assign(c=DATA.x), "'g' cannot be tested.* 'c' is determined"),
    ],
)
def test_designs_that_cannot_be_tested(right, data, message):
    with pytest.raises(ValueError, match=message):
        table(right, data)


def test_bad_options():
    with pytest.raises(ValueError, match="no sampling weights"):
        table("g", weights="h")
    with pytest.raises(ValueError, match="only in a model with one term"):
        table("g + x", fit={"method": "resample"})
    with pytest.raises(ValueError, match="method must be"):
        table("g", fit={"method": "exact"})
    with pytest.raises(ValueError, match="only one level"):
        gcov.GiniMANOVA(DATA[RESPONSES], np.ones(60))
