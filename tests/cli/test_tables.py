"""Tables that cannot be fitted as they come."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.definitions import skewed

X = pd.DataFrame(skewed(24, 4), columns=list("abcd")).round(3)


@pytest.fixture
def saved(tmp_path):
    def saved(frame, index=False):
        frame.to_csv(path := tmp_path / "data.csv", index=index)
        return path

    return saved


@pytest.mark.parametrize(
    ("matrix", "index"),
    [
        (X.corr().round(2), True),
        (X.cov(), False),
        (X[["a", "b"]].corr(), True),
        (X.corr().where(np.tri(4, dtype=bool)), True),
        (X.corr().where(np.tri(4, k=-1, dtype=bool)), True),
        (pd.concat([X.describe()[:3], X.corr()]), True),
    ],
)
def test_a_matrix_is_not_fitted_as_rows(run, saved, matrix, index):
    status, _, err = run(saved(matrix, index), "--shrinkage")
    assert status == 1
    assert "holds a symmetric matrix" in err
    assert "--shrinkage" not in err


def test_a_square_table_is_fitted(run, saved):
    square = pd.DataFrame(skewed(6, 6), index=list("abcdef"), columns=list("abcdef"))
    assert run(saved(square, index=True), "--shrinkage")[0] == 0


@pytest.mark.parametrize("flags", [[], ["--formula", "~ ."], ["--estimator", "duembgen"]])
@pytest.mark.parametrize("peg", [1.25, [1, np.nan] * 12])
def test_a_constant_column_is_left_out(run, saved, flags, peg):
    status, out, err = run(saved(X.assign(peg=peg)), "--json", *flags)
    assert (status, err) == (0, "ginicov: note: Left out as constant: 'peg'.\n")
    model = gcov.DuembgenCov if "duembgen" in flags else gcov.GiniCov
    assert_allclose(json.loads(out)["corr"], model(X).fit().corr)


def test_a_constant_column_stays_where_it_is_asked_for_or_does_no_harm(run, saved):
    path = saved(X.assign(peg=2))
    assert "Constant columns" in run(path, "--formula", "~ a + peg")[2]
    assert "peg" in json.loads(run(path, "--json", "--estimator", "sign")[1])["columns"]
    _, out, err = run(path, "--json", "--freq-weights", "peg")
    assert (json.loads(out)["nobs"], err) == (48, "")


@pytest.mark.parametrize("names", [["a_rev", "total"], ["a (rev)", "sum of all"]])
def test_the_formula_that_drops_derived_columns_works(run, saved, names):
    path = saved(X.assign(**dict(zip(names, [6 - X.a, X.sum(axis=1)], strict=True))))
    status, _, err = run(path)
    assert status == 1
    assert f"Drop {names[0]!r} and {names[1]!r}" in err.splitlines()[-1]
    flags = shlex.split(re.search(r"pass (--formula '.*')\.\n", err)[1])
    assert_allclose(json.loads(run(path, "--json", *flags)[1])["cov"], gcov.gini_cov(X))


@pytest.mark.parametrize("observed", [3, 5])
def test_a_failure_keeps_its_notes_and_names_the_missing_values(run, saved, observed):
    frame = X.assign(old=np.nan, late=X.a.shift(24 - observed))
    status, _, err = run(saved(frame))
    *notes, error = err.splitlines()
    assert status == 1
    assert "Left out as empty: 'old'" in notes[0]
    assert re.search(rf"{24 - observed} of them in 'late'.*--impute", error)
    assert "--shrinkage" not in error


def test_a_formula_can_name_a_column_beside_repeated_names(run, saved):
    path = saved(X.set_axis(["Price", "Yield", "Price", "Yield"], axis=1))
    found = json.loads(run(path, "--json", "--formula", "Yield + Price.1")[1])
    assert_allclose(found["cov"], gcov.gini_cov(X[["b", "c"]]))
