"""Taking a formula's variables back to the user's columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ginicov as gcov
from ginicov._data import formula_table

DATA = pd.DataFrame({"x": [0, 0.001, 1.7, 1200, 35.25, 3], "y": [2.0, 1, 5, 3, 4, 9]})


def inverted(term, **context):
    table = formula_table(f"~ {term}", DATA, context=context)
    return table.inverses()[0], table.values[:, 0], table.columns[0]


@pytest.mark.parametrize(
    "term",
    [
        "x",
        "np.log(x + 0.3)",
        "log(1000 + x)",
        "log10(x + shift)",
        "np.log2(x - -1)",
        "np.log1p(x)",
        "np.sqrt(x)",
        "np.cbrt(x)",
        "np.arcsinh(x / 5)",
        "I(x ** (1 / 4))",
        "I(100 * x)",
        "I(x * -2)",
        "I(-x)",
        "np.log(2000 - x)",
        "center(x)",
        "scale(np.log(x + shift))",
        "standardize(x)",
    ],
)
def test_a_monotone_term_is_undone(term):
    inverse, values, _ = inverted(term, shift=3, np=np)
    assert inverse.column == "x"
    assert_allclose(inverse(values), DATA["x"], atol=1e-9)
    assert_array_equal(inverse.recover(values), DATA["x"])
    assert inverse.increasing == (values[3] > values[0])


@pytest.mark.parametrize(
    "term",
    [
        "I(x ** 2)",
        "I(1 / (x + 1))",
        "I(x + y)",
        "x:y",
        "I(x - x.mean())",
        "np.abs(x)",
        "np.sin(x)",
        "np.minimum(x, 5)",
        "I(x > 2)",
        "C(y)",
        "poly(x, 2)",
        "log(x)",
    ],
)
def test_any_other_term_stays_as_it_is(term):
    inverse, values, label = inverted(term, log=np.tanh if term == "log(x)" else None)
    assert inverse.column == label
    assert_array_equal(inverse(values), values)


def test_a_negative_root_stands_for_zero():
    assert inverted("np.sqrt(x + 1)")[0](np.array([-3.0])) == -1


def test_a_saved_formula_is_undone_without_trust(tmp_path):
    def log(values):
        return values**0.5 + 1

    results = gcov.GiniCov.from_formula("~ np.log1p(x) + log(y)", DATA).fit()
    results.save(tmp_path / "fit.zip")
    inverses = gcov.load(tmp_path / "fit.zip")._subject.table.inverses()
    assert [inverse.column for inverse in inverses] == ["x", "log(y)"]
