"""Options must reach the fit through every entry point and every step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from ginicov._treatments.imputation import Imputer

pytestmark = pytest.mark.filterwarnings("ignore::ginicov.DataWarning")


@pytest.fixture
def frame():
    """Independent columns within four groups that lie far apart, with two incomplete rows."""
    rng = np.random.default_rng(0)
    groups = rng.integers(0, 4, 80)
    frame = pd.DataFrame(rng.standard_normal((80, 4)) + 10 * groups[:, None], columns=[*"abcd"])
    frame["g"] = np.array([*"pqrs"])[groups]
    frame.loc[7, "a"] = frame.loc[50, "g"] = np.nan
    return frame


@pytest.mark.parametrize(
    "options", [{}, {"affine": False}, {"resistant": "gross"}, {"missing": "impute"}], ids=str
)
def test_a_window_is_pooled_within_its_groups(frame, options):
    rolling = gcov.RollingGiniCov(frame, 60, step=79, groups="g", **options)
    res = rolling.fit(n_imputations=2)
    single = gcov.GiniCov(frame[20:], groups="g", **options).fit(n_imputations=2)
    assert abs(res.corr.loc[79].loc["a", "b"]) < 0.4  # it is 0.99 across the groups
    assert_allclose(res.cov.loc[79], single.cov, rtol=1e-6)
    assert_allclose(res.location.loc[79], single.location, rtol=1e-6)
    assert_allclose(res.std_errors().loc[79], single.std_errors(), rtol=1e-6)


def test_canonical_correlations_within_groups(frame):
    x, y = ["c", "d"], ["a", "b"]
    expected = gcov.GiniCov(frame, groups="g").fit().cca(x, y)
    for model in (
        gcov.GiniCCA(frame, x, y, groups="g"),
        gcov.GiniCCA.from_formula("a + b ~ c + d", frame, groups="g"),
        gcov.GiniCCA.from_formula("a + b ~ .", frame, groups="g"),
    ):
        res = model.fit()
        assert_allclose(res.cancorr, expected.cancorr, rtol=1e-6)
        assert_allclose(res.transform(frame.dropna()), expected.scores, atol=1e-5)


def test_frequencies_are_repeated_rows_in_a_shrunk_fit_within_groups(frame):
    counts = 1 + np.arange(len(frame)) % 3
    options = {"groups": "g", "shrinkage": "auto"}
    counted = gcov.GiniCov(frame, freq_weights=counts, **options).fit()
    repeated = gcov.GiniCov(frame.loc[frame.index.repeat(counts)], **options).fit()
    assert_allclose(counted.cov, repeated.cov, atol=1e-6)


def test_clean_replicates_all_inform_the_imputations(monkeypatch):
    # If the search held out single rows, each would predict its twin, and 40% would look outlying.
    rng, steer, models = np.random.default_rng(0), Imputer.steered_by, []
    x = rng.standard_normal((20, 25)).repeat(2, axis=0) + 0.1 * rng.standard_normal((40, 25))
    x[rng.random(x.shape) < 0.02] = np.nan

    def recorded(*arguments):
        models.append(steer(*arguments))
        return models[-1]

    monkeypatch.setattr(Imputer, "steered_by", recorded)
    model = gcov.GiniCov(x, missing="impute", resistant="gross", shrinkage="auto")
    model.fit(n_imputations=2, cov_type="cluster", cov_kwds={"groups": np.arange(40) // 2})
    assert models[0].mass.mean() > 0.9


def test_groups_that_are_computed_from_a_column_are_not_read_from_it(frame):
    frame = frame.dropna().assign(level=lambda f: f.g.map(ord) - ord("p"))
    reversed_levels = 3 - frame.level
    res = gcov.GiniCov.from_formula("~ a + b", frame, groups=reversed_levels).fit()
    with pytest.raises(ValueError, match="column named 'groups'"):
        res.mahalanobis(frame)
    assert_allclose(res.mahalanobis(frame.assign(groups=reversed_levels)), res.mahalanobis())

    shuffled = frame.level.astype("category").mask(frame.index == 0)[::-1]
    for same in (frame.level, shuffled):
        res = gcov.GiniCov.from_formula("~ a + b", frame, groups=same).fit()
        assert_allclose(res.mahalanobis(frame)[1:], res.mahalanobis().loc[1:])


def test_several_grouping_columns(frame):
    frame = frame.dropna().assign(half=lambda f: f.index % 2)
    with pytest.raises(ValueError, match=r"groupby\(\['g', 'half'\]\).ngroup"):
        gcov.GiniCov.from_formula("~ a + b", frame, groups=["g", "half"])


@pytest.mark.parametrize("resistant", [False, True, "gross"])
def test_columns_that_are_collinear_only_within_the_groups(frame, resistant):
    frame = frame.dropna().assign(d=lambda f: f.a + 100 * (f.g == "q"))
    with pytest.raises(ValueError, match="'a' and 'd' are collinear within the groups"):
        gcov.GiniCov(frame, groups="g", resistant=resistant).fit()
