"""Each combination that the table in docs/guide/choosing.md allows works, and no other."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.definitions import MODELS, skewed
from tests.output.test_plots import rough_cutoffs  # noqa: F401
from tests.output.test_report import no_figures, no_pixels, read  # noqa: F401

OPTIONS = ["resistant", "shrinkage", "impute", "cluster or HAC"]
CLASSES = {
    "`GiniCov`": ["GiniCov"],
    "`DuembgenCov`, `SampleCov`": ["DuembgenCov", "SampleCov"],
    "`KotzCov`, `TylerCov`": ["KotzCov", "TylerCov"],
    "`GiniCov(affine=False)`": ["non-affine Gini"],
    "`ZonoidCov`": ["ZonoidCov"],
    "`SignCov`, `RankCov`, `ModifiedRankCov`": ["sign", "rank", "MRCM"],
    "`MCDCov`": ["MCDCov"],
}
N = 100


def documented():
    """Return the cells of the table: yes, no, or the option that this one does not go with."""
    page = (Path(__file__).parents[1] / "docs" / "guide" / "choosing.md").read_text(
        encoding="utf-8"
    )
    rows = re.findall(r"^\| (`.*`) \|((?: (?:yes|no|not with \w+) \|){4})$", page, re.MULTILINE)
    assert [label for label, _ in rows] == list(CLASSES)
    return {name: cells[1:-2].split(" | ") for label, cells in rows for name in CLASSES[label]}


def cases():
    for name, cells in documented().items():
        for *flags, kind in itertools.product(*[(False, True)] * 3, ("robust", "cluster", "HAC")):
            asked = [
                option for option, on in zip(OPTIONS, [*flags, kind != "robust"], strict=True) if on
            ]
            mine = [cells[OPTIONS.index(option)] for option in asked]
            allowed = all(
                cell != "no" and cell.removeprefix("not with ") not in asked for cell in mine
            )
            yield pytest.param(name, *flags, kind, allowed, id="-".join([name, *asked, kind]))


def fit(name, resistant, shrinkage, impute, kind):
    """Use a formula and weights of both kinds, which all must allow."""
    frame = pd.DataFrame(skewed(N, 2), columns=["a", "b"])
    frame = frame.assign(
        firm=np.arange(N) // 4, w=1 + np.arange(N) % 3, count=1 + (np.arange(N) < 9)
    )
    frame.loc[5, "a"] = 60
    if impute:
        frame.loc[::9, "b"] = np.nan
    options = {"weights": "w", "missing": "impute" if impute else "drop"}
    options |= {"freq_weights": "count"} if kind != "HAC" else {}
    options |= {"resistant": True} if resistant else {}
    options |= {"shrinkage": "auto"} if shrinkage else {}
    model = (MODELS | {"MCDCov": gcov.MCDCov})[name]
    model, options = getattr(model, "func", model), getattr(model, "keywords", {}) | options
    model = model.from_formula("~ a + b", frame, **options)
    settings = {"cov_kwds": {"groups": "firm"}} if kind == "cluster" else {}
    settings |= {"n_bootstrap": 20} if model._estimator.bootstraps(2) else {}
    return model.fit(cov_type=kind, n_imputations=2, workers=1, **settings), frame


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("name", "resistant", "shrinkage", "impute", "kind", "allowed"), list(cases())
)
def test_a_combination(name, resistant, shrinkage, impute, kind, allowed, tmp_path):
    if not allowed:
        with pytest.raises((TypeError, ValueError), match=r"resistant|shrinkage|cov_type"):
            fit(name, resistant, shrinkage, impute, kind)
        return
    res, frame = fit(name, resistant, shrinkage, impute, kind)
    summary, page = str(res.summary()), read(res.report())
    said = {"set aside": resistant, "are shrunk": shrinkage, "missing at random": impute}
    for words, expected in said.items():
        assert (words in " ".join(summary.split())) == expected or name == "MCDCov"
        assert words in " ".join(page.values()) or not expected
    assert ("std err" in summary) == (not shrinkage and name != "MCDCov")
    assert "There is no search" not in page["Findings"]

    for data in (True, False):
        res.save(tmp_path / "fit.zip", data=data)
        back = gcov.load(tmp_path / "fit.zip")
        assert str(back.summary()) == summary
        for result in (
            lambda r: r.outliers(data=frame),
            lambda r: r.pca(1).diagnostics(frame),
            lambda r: r.outliers().join(r.row_weights) if data else r.precision,  # noqa: B023
        ):
            assert_allclose(result(back).astype(float), result(res).astype(float), rtol=1e-9)
        if name != "GiniCov" and resistant + shrinkage + impute + (kind != "robust") > 1:
            continue  # The report is slow, and treats the options alike for all estimators.
        again = read(back.report())
        if data:  # A file does not hold the columns that the fit did not use.
            for title, text in page.items():
                assert again.pop(title).split() == re.sub(r"Not analysed: .*", "", text).split()
            assert not again
        else:
            assert "saved without them" in again["Findings"]


@pytest.mark.parametrize(
    "options", [{"resistant": True}, {"shrinkage": 0.2}, {"missing": "impute"}]
)
def test_the_other_entry_points_take_the_options(options):
    frame = pd.DataFrame(skewed(N, 3), columns=list("abc"))
    frame.iloc[:5] += 30 * ("resistant" in options)
    if "missing" in options:
        frame.iloc[::7, 1] = np.nan
    res = gcov.GiniCov(frame, **options).fit()
    assert_allclose(gcov.gini_cov(frame, **options), res.cov)
    expected = res.cca("a", ["b", "c"]).cancorr
    assert_allclose(gcov.GiniCCA(frame, "a", ["b", "c"], **options).fit().cancorr, expected)
    by_formula = gcov.GiniCCA.from_formula("a ~ b + c", frame, **options).fit()
    assert_allclose(by_formula.cancorr, expected)
    if "shrinkage" not in options:
        frame.iloc[1::2, 0] *= 4
        assert gcov.test_equal_shape(frame, np.arange(N) % 2, **options).pvalue < 0.05


def test_what_they_refuse():
    x, groups = skewed(N, 2), np.arange(N) % 2
    with pytest.raises(ValueError, match="GiniMANOVA cannot impute"):
        gcov.GiniMANOVA(x, groups, missing="impute")
    with pytest.raises(ValueError, match="Leave one out"):
        gcov.test_equal_shape(x, groups, resistant=True, cov_type="HAC")
    for options in ({"resistant": True}, {"shrinkage": "auto"}, {"missing": "impute"}):
        with pytest.raises(TypeError, match="needs the data in memory"):
            gcov.GiniCov(pytest.importorskip("dask.array").from_array(x), **options)
