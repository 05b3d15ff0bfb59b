import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import ginicov as gcov
from ginicov._engine import Chunk
from ginicov._engine.partitioned import hosts, partitions
from ginicov._engine.partitioned.shuffle import shuffled_circles
from tests.definitions import assert_close, skewed


@pytest.fixture(scope="module")
def frame():
    """Sorted by one column, so that no partition resembles the whole."""
    frame = pd.DataFrame(skewed(1500, 3), columns=list("abc")).sort_values("a", ignore_index=True)
    frame.loc[[3, 900], "b"] = np.nan
    return frame


@pytest.fixture(autouse=True)
def small_partitions(monkeypatch, request):
    """Keep them apart, so that small data take the route of large ones."""
    if "joined" not in request.node.name:
        monkeypatch.setattr(partitions, "_LEAST_CELLS", 1)


class Tasks(Callback):
    """Counts the tasks that a local scheduler runs."""

    count = 0

    def _pretask(self, *_):
        self.count += 1


@pytest.fixture
def local():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.usefixtures("local")
class TestLocalScheduler:
    @pytest.mark.parametrize("affine", [True, False])
    def test_all_pairs_equal_the_result_in_memory(self, frame, affine):
        res = gcov.GiniCov(dd.from_pandas(frame, 3), affine=affine).fit(pairs="all")
        expected = gcov.GiniCov(frame, affine=affine).fit()
        assert_close(res.cov, expected.cov, 1e-8)
        assert (res.nobs, res.n_dropped, res.pairs) == (1498, 2, "all")
        assert_allclose(res.location, expected.location, rtol=1e-7)
        assert_allclose(res.bse, expected.bse, rtol=0.01)  # the bread is from a sample of pairs
        assert_allclose(res.mahalanobis(frame.dropna()), expected.mahalanobis(), rtol=1e-5)

    def test_arrays_with_weights_of_different_sizes_in_each_partition(self):
        x, weights, freq = skewed(90, 3), np.repeat([1.0, 8, 100], 30), np.tile([1, 2], 45)
        res = gcov.GiniCov(
            da.from_array(x, (30, 2)),
            weights=da.from_array(weights),
            freq_weights=da.from_array(freq, 45),
        ).fit()
        expected = gcov.GiniCov(x, weights=weights, freq_weights=freq).fit()
        assert_close(res.cov, expected.cov, 1e-8)
        assert_allclose(res.bse, expected.bse, rtol=1e-6)
        assert res.nobs == 135

    def test_formulas_and_a_column_of_weights(self, frame):
        def twice(values):
            return 2 * values

        data = frame.iloc[::10].assign(w=np.arange(1, 151))
        formula = "~ np.log(a) + twice(b)"
        res = gcov.GiniCov.from_formula(formula, dd.from_pandas(data, 3), weights="w").fit()
        expected = gcov.GiniCov.from_formula(formula, data, weights="w").fit()
        assert res.cov.columns.tolist() == ["np.log(a)", "twice(b)"]
        assert_close(res.cov, expected.cov, 1e-8)

    def test_the_incomplete_design_mixes_sorted_partitions(self, frame):
        data = frame.assign(w=np.tile([1.0, 2.0], 750))
        res = gcov.GiniCov(dd.from_pandas(data, 4), weights="w").fit(pairs=20)
        expected = gcov.GiniCov(data, weights="w").fit()
        assert res.pairs == 20
        assert_close(res.cov, expected.cov, 0.04)  # five times the design's standard error
        assert_allclose(res.bse, expected.bse, rtol=0.1)

    def test_tests_take_their_asymptotic_form(self, frame):
        data = frame.sample(250, random_state=0)
        res, expected = gcov.GiniCov(dd.from_pandas(data, 2)).fit(), gcov.GiniCov(data).fit()
        for name in ["test_sphericity", "test_independence", "test_equicorrelation"]:
            found = getattr(res, name)()
            assert found.method == "asymptotic"
            wanted = getattr(expected, name)(method="asymptotic").statistic
            assert found.statistic == pytest.approx(wanted, rel=1e-6)
        for call in [
            res.mahalanobis,
            res.influence,
            lambda: res.test_independence(None, "resample"),
        ]:
            with pytest.raises(ValueError, match="needs the rows in memory"):
                call()

    def test_partitions_are_matched_by_name(self, frame):
        parts = [frame[:700], frame[700:][["c", "a", "b"]]]
        data = dd.from_delayed(list(map(dask.delayed, parts)), frame[:0], verify_meta=False)
        assert_close(gcov.GiniCov(data).fit().cov, gcov.GiniCov(frame).fit().cov, 1e-8)
        parts[1] = frame[700:].rename(columns={"b": "z"})
        data = dd.from_delayed(list(map(dask.delayed, parts)), frame[:0], verify_meta=False)
        with pytest.raises((ValueError, KeyError), match="'b'"):
            gcov.GiniCov(data)

    @pytest.mark.parametrize(
        "step",
        [
            lambda f: (f[["a", "b"]].dropna(), {}),
            lambda f: (f[f.c > 1][["a", "c"]], {}),
            lambda f: (f[["a", "c"]].astype("float32"), {}),
            lambda f: (f[["a", "c", "w"]], {"weights": "w"}),
            lambda f: (f[["a", "c"]], {"weights": f["w"]}),
        ],
        ids=["dropna", "filter", "astype", "a weights column", "a weights series"],
    )
    def test_partitions_that_dask_fuses(self, frame, tmp_path, step):
        wide = frame.iloc[::3].assign(w=np.tile([1.0, 3], 250), **dict.fromkeys("defghijk", 0.5))
        dd.from_pandas(wide, 6).to_parquet(tmp_path)
        (data, options), (same, theirs) = step(dd.read_parquet(tmp_path)), step(wide)
        found, expected = gcov.GiniCov(data, **options), gcov.GiniCov(same, **theirs)
        assert_close(found.fit().cov, expected.fit().cov, 1e-8)

    @pytest.mark.parametrize("on_disk", [False, True])
    def test_the_source_is_read_once(self, monkeypatch, on_disk):
        monkeypatch.setattr(hosts, "_IN_MEMORY", 0 if on_disk else 2**28)
        seen = []

        def random_rows():
            seen.append(pd.DataFrame(skewed(200, 2, len(seen)), columns=["a", "b"]))
            return seen[-1]

        parts = [dask.delayed(random_rows, pure=False)() for _ in range(3)]
        res = gcov.GiniCov(dd.from_delayed(parts, {"a": float, "b": float})).fit()
        res.summary()
        assert len(seen) == 3
        assert_close(res.cov, gcov.GiniCov(pd.concat(seen)).fit().cov, 1e-8)

    def test_a_source_that_changes_where_it_must_be_read_again(self):
        rng = np.random.default_rng(0)
        part = dask.delayed(lambda: pd.DataFrame(rng.normal(size=(50, 2)), columns=["a", "b"]))
        data = dd.from_delayed([part(), part()], {"a": float, "b": float})
        with (
            dask.config.set(scheduler=lambda *args, **options: dask.get(*args, **options)),
            pytest.raises(ValueError, match="gave other rows: its source has changed"),
        ):
            gcov.GiniCov(data).fit()

    def test_an_incomplete_designs_tasks_are_linear_in_the_partitions(self):
        counts = []
        for number in (10, 40):
            model = gcov.GiniCov(da.from_array(skewed(300 * number, 2), (300, 2)), affine=False)
            with Tasks() as tasks:
                model.fit(pairs=5)
            counts.append(tasks.count)
        assert counts[1] < 4.5 * counts[0]

    def test_small_partitions_are_joined(self, frame):
        model = gcov.GiniCov(dd.from_pandas(frame.assign(w=frame.index + 1.0), 200), weights="w")
        with Tasks() as tasks:
            res = model.fit()
        assert tasks.count < 100
        assert_close(res.cov, gcov.GiniCov(frame, weights=frame.index + 1.0).fit().cov, 1e-8)

    def test_bad_input(self, frame):
        data = dd.from_pandas(frame, 3)
        with pytest.raises(TypeError, match="only GiniCov runs on Dask"):
            gcov.TylerCov(data)
        with pytest.raises(ValueError, match="cannot learn from the rows"):
            gcov.GiniCov.from_formula("~ scale(a) + c", data)
        with pytest.raises(TypeError, match="column name or a Dask collection"):
            gcov.GiniCov(data, weights=np.ones(1500))
        with pytest.raises(ValueError, match="missing values in 'b'"):
            gcov.GiniCov(data.assign(b=np.nan))
        with pytest.raises(ValueError, match="'a', 'c' and 'sum' are collinear"):
            gcov.GiniCov(data.assign(sum=data.a + data.c)).fit()


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # a killed worker closes no socket
def test_a_cluster_with_parquet_empty_partitions_and_a_lost_worker(frame, tmp_path, monkeypatch):
    for k, (start, stop) in enumerate([(0, 0), (0, 600), (600, 600), (600, 1100), (1100, 1500)]):
        frame.iloc[start:stop].to_parquet(tmp_path / f"part.{k}.parquet")
    expected = gcov.GiniCov(frame).fit()
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, silence_logs=50, **options) as cluster,
        Client(cluster) as client,
    ):
        model = gcov.GiniCov(dd.read_parquet(tmp_path))
        with pytest.raises(ValueError, match="leave out `workers`"):
            model.fit(workers=2)
        incomplete = model.fit(pairs=20)
        assert_close(incomplete.cov, expected.cov, 0.04)
        assert "incomplete, 20 per row" in str(incomplete.summary())
        found, wanted = (fit.wald_test("corr(a, b) = 0.3") for fit in (incomplete, expected))
        assert found.df_denom == pytest.approx(wanted.df_denom, rel=0.25)

        total, passes, closed = hosts.Host.total, [], []

        def close_a_worker_between_passes(host, tasks, runner, combine):
            passes.append(len(tasks))
            if passes.count(6) == 2 and not closed:  # 3 partitions with rows make 6 tasks
                held = client.has_what()
                closed.append(max(held, key=lambda worker: len(held[worker])))
                assert held[closed[0]]
                # Not retired, which would first copy its data to the other worker.
                nannies = cluster.workers.values()
                client.sync(next(n for n in nannies if n.worker_address == closed[0]).close)
            return total(host, tasks, runner, combine)

        monkeypatch.setattr(hosts.Host, "total", close_a_worker_between_passes)
        res = model.fit(pairs="all")
        assert closed[0] not in client.has_what()
        assert_close(res.cov, expected.cov, 1e-8)
        assert_allclose(res.bse, expected.bse, rtol=0.01)
        text, untouched = str(res.summary()), model.fit(pairs="all")

    # Once the cluster has closed, what was computed stays, and the rest says why not.
    assert str(res.summary()) == text
    assert_allclose(res.mahalanobis(frame.dropna()), expected.mahalanobis(), rtol=1e-5)
    assert_close(untouched.corr, expected.corr, 1e-8)
    for call in (untouched.std_errors, res.test_sphericity, model.fit):
        with pytest.raises(ValueError, match="cluster that held the rows has closed"):
            call()


@pytest.mark.parametrize("weighted", [False, True])
def test_the_shuffle_keeps_every_row_with_its_weight(weighted):
    x = np.arange(600.0).reshape(300, 2)
    weight = x[:, 0] + 1 if weighted else None
    rows, cuts = Chunk(x, weight, weight), [slice(0, 1), slice(1, 120), slice(120, 300)]
    parts = [dask.delayed(rows.take)(cut) for cut in cuts]
    circles, again = (
        dask.compute(*shuffled_circles(parts, 2, 4, 3, seed=0), scheduler=scheduler)
        for scheduler in ("synchronous", "threads")
    )
    for circle, same in zip(circles, again, strict=True):
        assert np.array_equal(circle.x, same.x)
        assert np.array_equal(circle.x[:6], circle.x[-6:])
        assert 45 < len(circle.x) - 6 < 105  # four standard deviations about 75
    found = Chunk.join([circle.take(slice(3, -3)) for circle in circles])
    assert np.array_equal(np.sort(found.x, axis=0), x)
    assert np.array_equal(found.masses(), found.x[:, 0] * weighted + 1)
