"""Saved fits. The files in tests/release/format-1 must open in every later release."""

import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import ginicov as gcov
from benchmarks import saved_files
from tests.definitions import skewed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.zip"


@pytest.mark.parametrize(
    ("index", "columns"),
    [
        (pd.date_range("2024", periods=20, tz="Europe/Oslo", name="day"), [3, 1]),
        (
            pd.MultiIndex.from_product([["x", "ü"], range(10)]),
            pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]),
        ),
        (pd.period_range("2020", periods=20, freq="Q"), [pd.Timestamp("2020-01-01"), ("b", None)]),
        (pd.CategoricalIndex(list("ab") * 10), [0.5, "$<b>"]),
    ],
)
def test_labels_come_back(path, index, columns):
    frame = pd.DataFrame(skewed(20, 2), index, columns)
    frame.iloc[3, 0] = np.nan
    res = gcov.GiniCov(frame).fit()
    res.save(path)
    back = gcov.load(path)
    assert_frame_equal(back.cov, res.cov, check_exact=True)
    assert_frame_equal(back.outliers(), res.outliers(), check_exact=True)
    assert_series_equal(back.is_outlier(), res.is_outlier())
    assert back.n_dropped == 1


def test_a_formula_runs_only_if_trusted(path, crime):
    ran = []

    def halved(values):
        ran.append(True)
        return values / 2

    data = crime.assign(size=np.where(crime.urban > 60, "big", "small"))
    res = gcov.GiniCov.from_formula("~ scale(murder) + halved(poverty) + C(size)", data).fit()
    res.save(path)
    expected = res.mahalanobis(data[:3])
    ran.clear()
    back = gcov.load(path)
    assert_series_equal(back.mahalanobis(), res.mahalanobis())
    with pytest.raises(ValueError, match="trusted=True"):
        back.mahalanobis(data)
    assert not ran
    assert_series_equal(gcov.load(path, trusted=True).mahalanobis(data[:3]), expected)

    res = gcov.GiniCov.from_formula("~ murder + poverty", data).fit()
    res.save(path, data=False)
    assert_series_equal(gcov.load(path).mahalanobis(data), res.mahalanobis())


def test_without_rows_nothing_of_them_is_in_the_file(path, crime):
    res = gcov.GiniCov(crime, resistant=True).fit()
    res.save(path, data=False)
    content, back = path.read_bytes(), gcov.load(path)
    assert b"Alabama" not in content
    assert not any(value.tobytes() in content for value in crime.violent.to_numpy())
    assert_frame_equal(back.pca(2, True).diagnostics(crime), res.pca(2, True).diagnostics(crime))
    assert back.wald_test("corr(murder, poverty) = 0.3") == res.wald_test(
        "corr(murder, poverty) = 0.3"
    )
    for call in (
        back.mahalanobis,
        back.influence,
        back.cov_params,
        back.test_independence,
        lambda: back.row_weights,
    ):
        with pytest.raises(ValueError, match="saved without them"):
            call()
    back.save(again := path.with_name("again.zip"))
    assert again.read_bytes() == content


def test_a_dask_fit_saves_without_its_rows(path):
    x = skewed(200, 3)
    res = gcov.GiniCov(pytest.importorskip("dask.array").from_array(x, chunks=80)).fit()
    res.save(path)
    back = gcov.load(path)
    assert str(back.summary()) == str(res.summary())
    assert_frame_equal(back.outliers(data=x), res.outliers(data=x))


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
    with pytest.raises(OSError, match=r"fit\.zip"):
        gcov.GiniCov(skewed(20, 2)).fit().save(path)
    assert (os.listdir(path.parent), path.read_text()) == (["fit.zip"], "old")


def newer(members):
    members["ginicov.json"] = json.dumps(json.loads(members["ginicov.json"]) | {"format": 99})


def changed(members):
    members["estimate/location.npy"] = members["estimate/location.npy"][:-1] + b"\x00"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (newer, "newer than this ginicov"),
        (changed, "altered or damaged: 'estimate/location.npy' does not match"),
        (lambda members: members.pop("table/values.npy"), "added or removed"),
        (lambda members: members.update(bomb=bytes(2**25)), "oversized"),
        (lambda members: members.pop("ginicov.json"), "not a saved fit"),
    ],
)
def test_a_bad_file_says_what_is_wrong(path, change, message):
    gcov.GiniCov(skewed(20, 2)).fit().save(path)
    members = saved_files.members_of(path.read_bytes())
    change(members)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with pytest.raises(ValueError, match=message):
        gcov.load(path)


def test_a_truncated_file_and_a_pickle(path):
    res = gcov.GiniCov(skewed(20, 2)).fit()
    res.save(path)
    for length in (0, 10, 500, path.stat().st_size - 1)[::-1]:
        path.write_bytes(path.read_bytes()[:length])
        with pytest.raises(ValueError, match="truncated"):
            gcov.load(path)
    pd.to_pickle(res, path, compression=None)
    with pytest.raises(ValueError, match="not a saved fit"):
        gcov.load(path)


def test_damaged_files_load_or_are_refused(path):
    seeds, found = saved_files.seed_files(), set()
    for k in range(200):
        path.write_bytes(saved_files.damaged(seeds[k % len(seeds)], np.random.default_rng(k)))
        found.add(saved_files.outcome(path))
    assert found == {"read", "refused"}
