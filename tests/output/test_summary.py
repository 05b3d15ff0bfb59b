import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib import summary2

import ginicov as gcov
from tests.definitions import skewed


def test_the_numbers_are_those_of_the_results(crime):
    crime.iloc[0, 0] = np.nan
    res = gcov.GiniCov(crime).fit()
    summary = res.summary(alpha=0.1)
    assert isinstance(summary, summary2.Summary)
    text = summary.as_text()
    assert re.search(r"No. observations: +50 ", text)
    assert re.search(r"Rows dropped \(missing\): +1 ", text)
    assert re.search(r"\[0.05 +0.95\]", text)
    pair = ("poverty", "murder")
    row = re.search(r"murder, poverty +(.*)", text)[1].split()
    expected = [
        res.corr.loc[pair],
        res.std_errors("corr").loc[pair],
        *res.conf_int(0.1, "corr").loc[pair],
    ]
    assert [float(row[k]) for k in (0, 1, 4, 5)] == pytest.approx(expected, abs=5e-4)
    pair = ("urban", "urban")
    row = re.search(r"\nurban +(.*)", text)[1].split()
    expected = [
        res.location["urban"],
        res.params[pair],
        res.bse[pair],
        *res.conf_int(0.1).loc[pair],
    ]
    assert list(map(float, row)) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("d", "length", "scale"), [(1, 1, 1), (8, 30, -1e100), (3, 200, 1), (50, 12, 1e-9)]
)
def test_it_fits_80_columns(d, length, scale):
    names = [str(k).rjust(length, "v") for k in range(d)]
    res = gcov.GiniCov(pd.DataFrame(skewed(150, d) * scale, columns=names)).fit()
    lines = str(res.summary()).splitlines()
    assert max(map(len, lines)) == 80
    assert len(lines) < 170
    assert all(name in "".join(lines) for name in names)
    if d == 50:
        assert "The 28 strongest of 1225 correlations" in lines


def test_names_stay_text():
    names = ["a_b", "50%", "<script>", "$x$ & #{y}", r"\input ~^"]
    res = gcov.GiniCov(pd.DataFrame(skewed(30, 5), columns=names)).fit()
    for page in (res.summary().as_html(), res._repr_html_()):
        assert "<script>" not in page
        assert "&lt;script&gt;" in page
    latex = res.summary().as_latex()
    for escaped in [
        r"a\_b",
        r"50\%",
        r"\textless{}script",
        r"\$x\$ \& \#\{y\}",
        r"\textbackslash{}input",
    ]:
        assert escaped in latex


@pytest.mark.parametrize(
    ("model", "df", "noted"),
    [
        (gcov.GiniCov, 1.2, True),
        (gcov.GiniCov, 5, False),
        (gcov.SampleCov, 2.5, True),
        (gcov.SampleCov, 50, False),
        (gcov.DuembgenCov, 1.2, False),
    ],
)
def test_the_note_on_heavy_tails(model, df, noted):
    x = gcov.theory.StudentT(df).rvs(1000, np.eye(3), rng=0)
    assert ("tails look too heavy" in str(model(x).fit().summary())) == noted


def test_loadings_are_sorted_and_have_three_decimals():
    rng = np.random.default_rng(0)
    pattern = np.array([[0, 0.5], [0.9, 0], [0, 0.8], [0.6, 0], [0.75, 0], [0, 0.65]])
    x = rng.normal(size=(4000, 2)) @ pattern.T
    res = gcov.SampleCov(x + rng.normal(size=x.shape) * np.sqrt(1 - x.var(axis=0))).fit()
    for analysis in (res.factor(2, "varimax", sort=True), res.pca(standardize=True)):
        rows = re.findall(r"^(x\d)((?: +\S+)+)$", str(analysis.summary()), re.MULTILINE)
        assert [name for name, _ in rows] == ["x1", "x4", "x3", "x2", "x5", "x0"]
        assert all(re.fullmatch(r"( +-?\d\.\d{3})+", cells) for _, cells in rows)
