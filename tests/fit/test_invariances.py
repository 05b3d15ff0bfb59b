"""What must change nothing, whichever options are combined."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.definitions import skewed
from tests.release.options import N, questions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
examples = settings(
    max_examples=25, phases=[Phase.generate], derandomize=True, deadline=None, database=None
)

MODELS = st.sampled_from([gcov.GiniCov, gcov.DuembgenCov, gcov.SampleCov])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "resistant": st.sampled_from([True, "gross"]),
        "shrinkage": st.sampled_from(["auto", 0.2]),
        "missing": st.just("impute"),
        "weights": st.just(1 + np.arange(N) % 3),
    },
)
ERRORS = st.sampled_from(
    [{}, {"cov_type": "HAC"}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(N) // 4}}]
)
cases = given(MODELS, OPTIONS, ERRORS, st.integers(0, 9))


def table(options, seed):
    frame = pd.DataFrame(skewed(N, 4, seed), columns=[*"abcd"])
    frame.loc[[3, 70], "b"] += 50
    frame["c"] += 30
    if "missing" in options:
        frame = frame.mask(np.random.default_rng(seed).random(frame.shape) < [0.2, 0.1, 0.1, 0])
    return frame


def fit(model, frame, options, errors):
    return model(frame, **options).fit(n_imputations=3, workers=1, **errors)


def answer(question):
    """Return a figure, or None if it is refused. Any other exception is a failure."""
    try:
        return np.asarray(question(), float)
    except gcov.NotAvailable:
        return None


@examples
@cases
def test_a_column_in_no_block(model, options, errors, seed):
    frame = table(options, seed)
    whole, part = (fit(model, frame[list(names)], options, errors) for names in ("abcd", "abd"))
    first, second = (
        answer(lambda res=res: res.test_independence([["d", "a"], ["b"]], n_resamples=9).statistic)
        for res in (whole, part)
    )
    assert first is second is None or first == pytest.approx(second, rel=1e-5)


@examples
@cases
def test_the_order_of_the_columns(model, options, errors, seed):
    frame = table(options, seed)
    res, other = (fit(model, frame[list(names)], options, errors) for names in ("abcd", "dbac"))
    cov = other.cov.loc[frame.columns, frame.columns]
    if "missing" in options:
        # The draws differ. Of a squared standard error, at most a quarter is the noise in the mean
        # of three imputations, so this allows three standard deviations of that noise or more.
        assume("shrinkage" not in options)
        errors = np.hypot(
            res.std_errors("corr"), other.std_errors("corr").loc[cov.index, cov.index]
        )
        assert ((other.corr - res.corr).abs().loc[cov.index, cov.index] <= 1.5 * errors).all(
            axis=None
        )
        return
    assert_allclose(cov, res.cov, rtol=1e-4, atol=1e-6)
    assert_allclose(other.outliers().astype(float), res.outliers().astype(float), rtol=1e-4)
    if "shrinkage" not in options:
        errors = other.std_errors("corr").loc[frame.columns, frame.columns]
        assert_allclose(errors, res.std_errors("corr"), rtol=1e-4)


@examples
@cases
def test_saving_and_loading(tmp_path_factory, model, options, errors, seed):
    res, path = fit(model, table(options, seed), options, errors), tmp_path_factory.mktemp("fit")
    expected = {name: answer(question) for name, question in questions(res).items()}
    for data in (True, False):
        res.save(path / "fit.zip", data=data)
        for name, question in questions(gcov.load(path / "fit.zip")).items():
            if (found := answer(question)) is None:
                assert expected[name] is None or not data, name
            else:
                assert_allclose(found, expected[name], rtol=1e-5, atol=1e-8, err_msg=name)
