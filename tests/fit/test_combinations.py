"""Options whose combination needs care, each with the value that it must give."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import ginicov as gcov
from benchmarks.calibration import combinations
from ginicov._variance.uncertainty import FromRows
from tests.definitions import skewed


@pytest.fixture
def frame():
    frame = pd.DataFrame(skewed(150, 3), columns=[*"abc"])
    frame.iloc[:6] += 25
    return frame


@pytest.mark.parametrize("name", combinations.UNUSED)
def test_a_column_in_no_block_causes_no_rejections(name):
    # At a level of 5%, more than 7 rejections in 50 have a chance of 0.3%.
    assert combinations.rejections(name, 50)[:, 0].sum() <= 7


def test_a_warning_if_that_column_decides_what_is_missing():
    a, b, noise = np.random.default_rng(0).standard_normal((3, 400))
    frame = pd.DataFrame({"a": np.where(a + b + noise > 0.5, np.nan, a), "b": b})
    res = gcov.GiniCov(frame.assign(c=a + b + noise), missing="impute").fit(n_imputations=5)
    with pytest.warns(gcov.InferenceWarning, match="'a' is missing depends on 'c'"):
        res.test_independence([["a"], ["b"]])
    assert res.wald_test("corr(a, b) = 0").pvalue > 0.01  # which the warning recommends


@pytest.mark.parametrize("resistant", [None, True, "gross"])
def test_invariant_coordinates_of_a_fit_that_sets_rows_aside(frame, resistant):
    res = (gcov.GiniCov(frame, resistant=resistant) if resistant else gcov.MCDCov(frame)).fit()
    ics = res.ics(gcov.SampleCov(frame).fit()) if resistant else res.ics()
    assert_allclose(ics.kurtosis, linalg.eigvalsh(frame.cov(), res.cov)[::-1])
    assert set(ics.scores["IC1"].abs().nlargest(6).index) == set(range(6))
    with pytest.raises(ValueError, match="same rows"):
        res.ics(gcov.SampleCov(frame[1:]).fit())


@pytest.mark.parametrize("model", [gcov.GiniCov, gcov.KotzCov])
def test_a_resistant_fit_without_its_rows_says_so(frame, model, tmp_path):
    model(frame, resistant=True).fit().save(tmp_path / "fit.zip", data=False)
    res = gcov.load(tmp_path / "fit.zip")
    for figure in (res.ics, res.test_sphericity, res.test_independence, res.influence):
        with pytest.raises(gcov.NotAvailable, match="saved without them"):
            figure()
    assert "zero-size" not in res.report()


def test_a_crash_is_not_printed_as_an_explanation(frame, monkeypatch):
    def crash(self):
        raise ValueError("operands could not be broadcast together")

    monkeypatch.setattr(FromRows, "product_moments", crash)
    res = gcov.GiniCov(frame).fit()
    for output in (res.summary, res.pca().summary, res.report):
        with pytest.raises(ValueError, match="broadcast"):
            output()


def test_every_part_can_be_pickled(frame):
    frame.iloc[10::9, 1] = np.nan
    for shrinkage in (None, "auto"):
        res = gcov.GiniCov(frame, resistant=True, missing="impute", shrinkage=shrinkage).fit()
        summary = str(res.summary())
        assert str(pickle.loads(pickle.dumps(res)).summary()) == summary
