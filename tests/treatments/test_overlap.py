"""The warning that a tied column's imputed values are extrapolated."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ginicov as gcov


def table(rounding, n=300):
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)
    return pd.DataFrame({"age": x[:, 0], "claim": rounding(x[:, 1])})


def impute(frame, absent, formula="~ age + claim"):
    frame = frame.assign(claim=frame.claim.mask(absent))
    return gcov.SampleCov.from_formula(formula, frame, missing="impute").fit(n_imputations=2)


@pytest.mark.parametrize("rounding", [lambda v: 1.0 * (v > 0), lambda v: v.clip(min=0)])
@pytest.mark.parametrize(("sign", "end"), [(1, "largest"), (-1, "smallest")])
def test_a_tied_column_that_is_missing_at_one_end_of_another(rounding, sign, end):
    frame = table(rounding)
    with pytest.warns(gcov.DataWarning, match=f"'claim'.* 30 of the 30 rows .* 'age' is {end}"):
        impute(frame, sign * frame.age > 0.5)


def test_the_other_column_may_be_a_covariate():
    frame = table(lambda v: 1.0 * (v > 0))
    with pytest.warns(gcov.DataWarning, match="'age' is largest"):
        impute(frame.assign(visits=np.sin(frame.index)), frame.age > 0.5, "claim + visits ~ age")


def test_no_warning_if_there_are_similar_rows_or_no_ties():
    tied, continuous = table(lambda v: 1.0 * (v > 0)), table(lambda v: v)
    chance = np.random.default_rng(1).random(len(tied))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        impute(continuous, continuous.age > 0.5)
        impute(tied, chance < 0.6)
        impute(tied, chance < np.where(tied.age > 0, 0.6, 0.1))
        impute(tied[:10], tied.age[:10] >= tied.age[:10].nlargest(2).min())  # it may be chance
