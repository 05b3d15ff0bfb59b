"""Shrinkage of dependent rows, its warnings, and what each of its tuned constants is for."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from benchmarks import wide
from benchmarks.calibration import cautions
from ginicov._engine import Chunk
from ginicov._treatments.shrinkage import eigenvalues
from ginicov._treatments.shrinkage.folds import Distinct
from ginicov._variance.dependence import Clusters, TimeOrder
from tests.definitions import skewed

FACTORS = wide.three_factors(30)


@pytest.mark.parametrize("rows", ["40 subjects twice", "60 of AR(0.5)", "60 of AR(0.8)"])
def test_declared_dependence_stops_the_leak_and_undeclared_is_noticed(rows):
    loss, peer, _, blind, flagged, leaked, warned = cautions.shrunk_figures(rows, "blocks of 10", 3)
    assert loss < min(peer, blind)
    assert 0.002 < flagged < 0.1 < leaked
    assert warned == 1


@pytest.mark.parametrize("kind", ["t(3)", "10% ones"])
def test_independent_rows_are_not_taken_for_dependent(kind):
    assert cautions.leak_rate(kind, 30, 12, 10) == 0


def test_folds_hold_whole_clusters_and_leave_a_buffer_in_time():
    rng = np.random.default_rng(0)
    x = cautions.series(100, 0.8, FACTORS, rng)[0]
    distinct, codes = Distinct.of(Chunk(x)), rng.permutation(100) // 4
    for dependence in Clusters(codes[None]), TimeOrder(np.arange(100)):
        folds = np.array(list(distinct.splits(dependence, 0)))[:, :, distinct.position] > 0
        assert (folds[:, 0].sum(axis=0) == 1).all()
        for held, training in folds:
            if isinstance(dependence, Clusters):
                assert not set(codes[held]) & set(codes[training])
            else:  # 0.8^5 is a third
                apart = np.subtract.outer(np.flatnonzero(held), np.flatnonzero(training))
                assert 5 <= np.abs(apart).min() <= 11


def test_a_clustered_fit_ignores_the_order_of_the_rows():
    x, _, declared = cautions.replicates(15, 2, 0.3, FACTORS, np.random.default_rng(0))
    res, codes = gcov.GiniCov(x, shrinkage="auto").fit(**declared), declared["cov_kwds"]["groups"]
    back = gcov.GiniCov(x[::-1], shrinkage="auto")
    assert_allclose(back.fit(cov_type="cluster", cov_kwds={"groups": codes[::-1]}).cov, res.cov)
    for figure in res.std_errors, res.test_independence:
        with pytest.raises(gcov.NotAvailable):
            figure()


@pytest.mark.parametrize(
    ("groups", "words"),
    [(np.arange(30) % 4, "at least 5"), (np.c_[np.arange(30) % 6, np.arange(30) // 6], "two-way")],
)
def test_clusters_that_cannot_be_held_out(groups, words):
    with pytest.raises(ValueError, match=words):
        gcov.GiniCov(skewed(30, 3), shrinkage="auto").fit(
            cov_type="cluster", cov_kwds={"groups": groups}
        )


def test_a_gross_row_that_lowers_the_strong_correlations_is_reported():
    x = np.random.default_rng(0).standard_normal((90, 30))
    x[:, 1] = x[:, 0] + 0.3 * x[:, 1]
    assert wide.shrunk(x).corr.iloc[0, 1] > 0.8
    x[7, 15:] = -1000
    with pytest.warns(gcov.DataWarning, match="One row is so far"):
        assert wide.shrunk(x).corr.iloc[0, 1] < 0.8
    assert wide.shrunk(x, resistant="gross").corr.iloc[0, 1] > 0.8


def mean_loss(truth, n, samples=12):
    rng, root = np.random.default_rng(0), np.linalg.cholesky(truth)
    fits = (wide.shrunk(wide.draw(rng, n, root, None), gcov.SampleCov) for _ in range(samples))
    return np.mean([wide.shape_loss(res.cov.to_numpy(), truth) for res in fits])


@pytest.mark.parametrize(
    ("name", "value", "truth", "n"),
    [
        ("_BANDWIDTH", 1e-3, "three factors", 20),
        ("_BANDWIDTH", 10, "three factors", 20),
        ("_SLOPE", 0, "three factors", 20),
        ("_SLOPE", 1, "identity", 30),
    ],
)
def test_the_smoothing_lies_between_two_worse_extremes(name, value, truth, n, monkeypatch):
    truth = wide.TRUTHS[truth](10)
    usual = mean_loss(truth, n)
    monkeypatch.setattr(eigenvalues, name, value)
    assert mean_loss(truth, n) > 1.02 * usual


def test_several_rounds_steady_few_eigenvalues(monkeypatch):
    model = gcov.SampleCov(skewed(25, 6), shrinkage="auto")

    def noise():
        return np.var([model.fit(rng=seed).corr for seed in range(20)], axis=0).sum()

    usual = noise()
    monkeypatch.setattr(eigenvalues, "_ROUNDS", 1)
    assert noise() > 1.5 * usual


def test_the_passes_go_on_until_the_metric_has_settled(monkeypatch):
    x = skewed(1000, 3)
    x[:10] *= [300, 1, 1]
    plain = gcov.GiniCov(x).fit().cov.to_numpy()
    usual = wide.shape_loss(wide.shrunk(x).cov.to_numpy(), plain)
    monkeypatch.setattr(eigenvalues, "_SETTLED", np.inf)
    assert wide.shape_loss(wide.shrunk(x).cov.to_numpy(), plain) > 3 * usual


def test_thinning_the_early_passes_saves_folds_and_changes_little(monkeypatch):
    x, counts, measured = skewed(60, 8), [], eigenvalues._measured

    def counted(problem, span, turn, splits, runner):
        counts.append(len(splits))
        return measured(problem, span, turn, splits, runner)

    monkeypatch.setattr(eigenvalues, "_measured", counted)
    usual = wide.shrunk(x).corr
    assert max(counts[:-1]) <= counts[-1] / 2
    monkeypatch.setattr(eigenvalues, "_THINNING", 1)
    assert_allclose(wide.shrunk(x).corr, usual, atol=0.01)


@pytest.mark.parametrize("name", ["_STILL_FALLING", "_COLLAPSED"])
def test_duembgens_collapse_on_a_tied_column_is_followed_and_refused(name, monkeypatch):
    x = np.random.default_rng(0).standard_normal((100, 8))
    x[4:, 0] = 0
    with pytest.raises(ValueError, match="tied in"):
        wide.shrunk(x, gcov.DuembgenCov)
    monkeypatch.setattr(eigenvalues, name, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = gcov.DuembgenCov(x, shrinkage="auto").fit(maxiter=30)
    assert res.cov.iloc[0, 0] < x[:, 0].var()
