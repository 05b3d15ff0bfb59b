"""Tables from formulas, against the same columns computed by hand."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ginicov import DataWarning
from ginicov._data import caller_context, formula_table, model_table, two_block_table


def cube(x):
    return x**3


def table(formula, data, **options):
    return formula_table(formula, data, context=caller_context(1), **options)


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 9, (12, 3)), columns=["x", "y", "income"])
    return frame.assign(g=list("abc") * 4).set_axis(list("ABCDEFGHIJKL"))


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("~ . - g", ["x", "y", "income"]),
        ("~.-g-x", ["y", "income"]),
        ("y + x", ["y", "x"]),
        ("~ 1 + y + x", ["y", "x"]),
        ("~ 0 + y + x", ["y", "x"]),
        ("~ y +\n x - 1", ["y", "x"]),
    ],
)
def test_plain_columns_and_no_intercept(df, formula, columns):
    result = table(formula, df)
    assert list(result.columns) == columns
    assert_array_equal(result.values, df[columns])
    assert result.index.equals(df.index)
    assert (result.formula, result.labelled, result.stateful) == (formula, True, False)


@pytest.mark.parametrize(
    "label",
    ["hs grad", "w (kg)", "a[0]", "it's", "class", "C", "np", "a.b", "1", ".", "a~b", "Intercept",
     "größe", 7, ("a", 1), "__import__('sys').exit()", "{0}"],
)  # fmt: skip
def test_any_label_works_anywhere(df, label):
    x = df["x"].to_numpy()
    df.columns = pd.Index([label, "y", "income", "g"], tupleize_cols=False)
    result = table(f"~ `{label}` + np.log(`{label}`) + center(`{label}`) + C(g)", df)
    assert result.columns[0] == label
    assert_allclose(result.values[:, :3], np.c_[x, np.log(x), x - x.mean()])
    assert_allclose(result.encode(df.iloc[:2]).values, result.values[:2])
    assert list(table("~ . - g", df).columns) == [label, "y", "income"]


def test_columns_named_like_functions_need_no_backticks(df):
    df.columns = ["C", "Sepal.Length", "scale", "g"]
    result = table("~ C + np.log(Sepal.Length) + scale(scale, scale=False) + C(g) + Q('scale')", df)
    assert_allclose(result.values[:, 1], np.log(df["Sepal.Length"]))
    assert_allclose(result.values[:, 2], df["scale"] - df["scale"].mean())
    assert list(result.columns[[0, 3, 5]]) == ["C", "C(g)[T.b]", "scale"]


def test_cell_values_are_not_evaluated(df):
    df["g"] = ["a", "{1/0}", "`exit()`"] * 4
    assert list(table("~ C(g)", df).columns) == ["C(g)[T.a]", "C(g)[T.{1/0}]"]


def test_transforms_and_state_for_new_rows(df):
    power, scale = 2, 0.5  # noqa: F841  (scale must not hide the transform)
    result = table("~ np.log(x) + cube(y) + scale(x) + I(center(y)**power) + x:y", df)

    def expected(new):
        scaled = (new.x - df.x.mean()) / df.x.std()
        return np.c_[np.log(new.x), new.y**3, scaled, (new.y - df.y.mean()) ** 2, new.x * new.y]

    new = df.iloc[:3, :3] + 1
    assert_allclose(result.values, expected(df))
    for fitted in (result, pickle.loads(pickle.dumps(result))):
        assert_allclose(fitted.encode(new[["y", "income", "x"]]).values, expected(new))
    assert_allclose(result.encode(new[["x", "y"]].to_numpy()).values, expected(new))
    assert_allclose(result.encode(df.iloc[4]).values, result.values[4:5])
    assert_allclose(result.encode(new[["x"]], "scale(x)").values, expected(new)[:, [2]])
    with pytest.raises(ValueError, match="no column 'y'"):
        result.encode(new[["x"]])


def test_only_the_names_used_are_kept(df):
    secret, shift = "not for the pickle", [1.0]
    result = table("~ I(x + shift[0]) + np.sqrt(y)", df)
    shift[0] = 100.0
    assert secret.encode() not in pickle.dumps(result)
    assert_array_equal(result.encode(df).values, result.values)


def test_missing_rows_do_not_enter_the_state(df):
    df.loc["A", "x"] = df.loc["B", "y"] = df.loc["C", "income"] = np.nan
    df.loc["A", "g"] = "only here"
    df.index = ["same"] * 12
    result = table("~ scale(x) + y + C(g)", df, weights=np.arange(12.0) / 8)
    x = df.x.iloc[2:]
    assert_allclose(result.values[:, 0], (x - x.mean()) / x.std())
    assert_array_equal(result.weights, np.arange(2, 12) / 8)
    assert list(result.columns[2:]) == ["C(g)[T.b]", "C(g)[T.c]"]
    assert result.missing_by_column.to_dict() == {"x": 1, "y": 1}
    assert result.encode(df).n_dropped == 2
    assert result.encode(df.iloc[:2]).values.shape == (0, 4)
    with pytest.raises(ValueError, match="missing values in 'x' and 'y'"):
        table("~ x + y", df, missing="raise")


def test_dot_leaves_out_weights(df):
    result = table("~ . - g", df.assign(n=2), weights="income", freq_weights="n")
    assert list(result.columns) == ["x", "y"]
    assert_array_equal(result.weights * result.weight_scale, df.income)


@pytest.mark.parametrize("dtype", ["int8", "Int8", "int8[pyarrow]", object])
def test_integers_are_floats_except_as_levels(dtype):
    data = pd.DataFrame({"k": [100, 120, 100, 3]}).astype(dtype)
    result = table("~ I(k**2) + C(k)", data)
    assert_array_equal(result.values, [[1e4, 1, 0], [14400, 0, 1], [1e4, 1, 0], [9, 0, 0]])
    assert list(result.columns[1:]) == ["C(k)[T.100]", "C(k)[T.120]"]


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_dummies_and_unseen_levels(df, dtype):
    df["g"] = df["g"].astype(dtype)
    result = table("~ x + C(g)", df)
    assert_array_equal(result.values[:, 1:], np.c_[df.g == "b", df.g == "c"])
    assert_array_equal(result.encode(df.iloc[[2]], "C(g)[T.c]").values, [[1]])
    with pytest.raises(ValueError, match="unseen level 'z'"):
        result.encode(df.assign(g="z"))
    with pytest.raises(TypeError, match=r"'g' does not hold numbers. Wrap it in C\(\)"):
        table("~ .", df)
    assert table("~ C(g)", df[df.g != "c"]).values.shape == (8, 1)


def test_dates_are_no_variables_but_their_parts_are(df):
    df["day"] = pd.date_range("2024-01-01", periods=12)
    assert_array_equal(table("~ I(day.dt.day)", df).values[:, 0], np.arange(1, 13))
    for formula in ("~ x + day", "~ np.where(x > 5, 'high', 'low')"):
        with pytest.raises(TypeError, match="does not hold numbers"):
            table(formula, df)


@pytest.mark.parametrize("value", [0.0, -1.0])
def test_a_log_outside_its_domain_is_an_error(df, value):
    df.loc["A", "y"], df.loc["E", "x"] = np.nan, value
    with pytest.raises(
        ValueError, match=rf"np.log\(x\).* 1 row, first in row 'E', where x = {value}"
    ):
        table("~ np.log(x) + y", df)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ x + incme", "no column 'incme'. The nearest names are: 'income'"),
        ("~ np.log(Income)", "nearest names are: 'income'"),
        ("~ . - g - incme", "nearest names are: 'income'"),
        ("~ . - g - id", "no column 'id'"),
        ("~ `in come`", "nearest names are: 'income'"),
        ("~ nothing(x)", "'nothing' is not defined"),
        ("y ~ x", "GiniCCA.*GiniMANOVA"),
        ("y ~ x ~ g", "more than one"),
        ("~ x | y", "b ~ age.*groups='species'"),
        ("~ x + (y", "cannot be parsed"),
        ("~ x y", "cannot be parsed"),
        ("~ I(x +)", "cannot be parsed"),
        ("~ `x", "backtick"),
        ("~ 2:x", r"as in I\(2 \* x\)"),
        ("~ y + x / 100", r"as in I\(x / 100\)"),
        ("~ y + 1 / x", r"as in I\(1 / x\)"),
        ("~ x ^ 0.5", r"as in I\(x \*\* 0.5\)"),
        ("~ x ** y", r"as in I\(x \*\* y\)"),
        ("~ x.real", r"write I\(x.real\)"),
        ("~ 1", "no column"),
        ("", "no column"),
        ("~ C(x > 0)", "no variable"),
        ("~ x + np.mean(y)", "one value for each row"),
        ("~ x + I(y.sort_values())", "their order"),
        ("~ np.log(g)", "cannot be computed"),
        ("~ C(g, levels=['a', 'b'])", "levels lacks 'c'"),
        ("~ C(pd.cut(x, [0, 5]))", "has no level"),
        ("~ I(x + outside)", "Make it a column"),
    ],
)
def test_errors_name_the_cause(df, formula, message):
    outside = np.ones(12)  # noqa: F841
    with pytest.raises(ValueError, match=message):
        table(formula, df)


@pytest.mark.parametrize(
    ("formula", "columns", "meant"),
    [
        ("x / y", ["x", "x:y"], lambda d: d.x / d.y),
        ("y ** 2", ["y"], lambda d: d.y**2),
        ("np.log(x)^2", ["np.log(x)"], lambda d: np.log(d.x) ** 2),
        ("(x + y) / income", ["x", "y", "x:y:income"], lambda d: (d.x + d.y) / d.income),
        ("x / y:income", ["x", "x:y:income"], lambda d: d.x / (d.y * d.income)),
        ("income + x - y", ["income", "x"], lambda d: d.x - d.y),
    ],
)
def test_what_looks_like_arithmetic_warns_and_the_advice_works(df, formula, columns, meant):
    with pytest.warns(DataWarning, match="In a formula") as caught:
        assert list(table(formula, df).columns) == columns
    advice = str(caught[0].message).partition("For arithmetic, write ")[2].removesuffix(".")
    assert_allclose(table(advice, df).values[:, 0], meant(df))


@pytest.mark.parametrize(
    "side",
    ["(x + y + income)**2", "(y + x:income + x + g)^3 - x:y", "(x + y)**3", "g / x", "C(g) / x - 1",
     "x * (y + income) * g", "(x + g):(y + x)", "x %in% g + I(x / y) + {x**2}"],
)  # fmt: skip
def test_operators_give_formulaics_terms_without_a_warning(df, side):
    design = model_table(f"z ~ {side}", df.assign(z=df.x**3), context={})[1]
    expected = [":".join(f.expr for f in term.factors) for term in formulaic.Formula(side)]
    assert [term.name for term in design.terms] == [name for name in expected if name != "1"]


def test_too_many_columns_are_refused_before_they_are_built(monkeypatch):
    wide = pd.DataFrame(np.eye(2000))
    long = pd.DataFrame({"id": np.arange(40_000), "k": np.arange(40_000) % 100, "x": 0.5})
    assert table("(`0` + `1`) ** 1000", wide).values.shape == (2000, 3)
    monkeypatch.delattr(formulaic.ModelSpec, "get_model_matrix")
    for formula, data, cause in [
        ("(.) ** 3", wide, ""),
        ("(.):(.):(.)", wide, ""),
        ("(.) * (.)", wide, ""),
        ("x + C(id)", long, ". 'C.id.' gives 39,999"),
        ("C(id % 99):C(k)", long, ""),
    ]:
        with pytest.raises(ValueError, match="the limit is 5,000" + cause):
            table(formula, data)


def test_repeated_labels_matter_only_when_used(df):
    df.columns = ["x", "y", "y", "g"]
    assert table("~ x", df).values.shape == (12, 1)
    for formula in ("~ x + y", "~ . - g"):
        with pytest.raises(ValueError, match="several columns are named 'y'"):
            table(formula, df)


@pytest.mark.parametrize(
    ("term", "stateful"),
    [("np.log(x)", False), ("cube(x)", False), ("C(g, levels=['a', 'b', 'c'])", False),
     ("scale(x)", True), ("C(g)", True), ("poly(x, 2)", True), ("bs(x, df=4)", True),
     ("I(x - x.mean())", True), ("x.rank()", True), ("x.map(lambda v: v or 0)", False)],
)  # fmt: skip
def test_stateful(df, term, stateful):
    assert table(f"~ y + {term}", df).stateful is stateful


def test_a_term_that_reads_other_rows_is_not_recomputed(df):
    result = table("~ y + I(x - x.mean())", df)
    assert_array_equal(result.encode(df, "y").values, df[["y"]])
    with pytest.raises(ValueError, match="depends on the other rows"):
        result.encode(df.iloc[:3])


def test_empty_partition(df):
    for part in (df.iloc[:0], df.assign(x=np.nan)):
        result = table("~ np.log(x) + y", part, min_rows=0)
        assert (result.values.shape, list(result.columns)) == ((0, 2), ["np.log(x)", "y"])
    assert table("~ scale(x)", df.iloc[:0], min_rows=0).stateful


def test_two_blocks(df):
    df.loc["A", "y"] = np.nan
    result, left, right = two_block_table("C(g) + center(x) ~ .", df, context={})
    assert (left, right) == (["C(g)[T.b]", "C(g)[T.c]", "center(x)"], ["y", "income"])
    assert (list(result.columns), result.n_dropped) == (left + right, 1)
    assert_array_equal(result.encode(df[right], right).values, result.values[:, 3:])
    assert_allclose(result.encode(df).values, result.values)
    with pytest.raises(ValueError, match="'x' is on both sides"):
        two_block_table("x + y ~ x", df, context={})
    with pytest.raises(ValueError, match="needs two sides"):
        two_block_table("~ x + y", df, context={})


def test_model(df):
    df.loc["A", "g"] = df.loc["B", "y"] = None
    response, design = model_table("x + y ~ g * income", df, context={})
    rest = df.iloc[2:]
    dummies = np.c_[rest.g == "b", rest.g == "c"]
    income = rest[["income"]].to_numpy()
    assert_array_equal(response.values, rest[["x", "y"]])
    assert_array_equal(design.values, np.c_[dummies, income, dummies * income])
    assert [(term.name, term.factors, term.positions) for term in design.terms] == [
        ("g", {"g"}, (0, 1)),
        ("income", {"income"}, (2,)),
        ("g:income", {"g", "income"}, (3, 4)),
    ]
    assert design.intercept
    assert design.categories.to_dict() == rest[["g"]].to_dict()
    assert not model_table("x + y ~ 0 + g", df, context={})[1].intercept
    assert model_table("x + y ~ 1", df, context={})[1].values.shape == (11, 0)
    with pytest.raises(TypeError, match="does not hold numbers"):
        model_table("x + g ~ y", df, context={})
