import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import ginicov as gcov
from ginicov._engine import Settings, cpus, interruptibly, runner
from tests.definitions import MODELS, skewed


@pytest.mark.parametrize("name", ["GiniCov", "DuembgenCov", "TylerCov", "non-affine Gini"])
def test_results_are_bit_identical_for_any_workers(name):
    x = skewed(20_000 if name == "TylerCov" else 2100, 3)
    one, *others = (MODELS[name](x).fit(workers=workers) for workers in (1, 2, 5))
    for res in others:
        assert res.cov.equals(one.cov)
        assert res.bse.equals(one.bse)
        assert res.location.equals(one.location)


def test_resampling_is_the_same_for_any_workers():
    x = np.random.default_rng(0).normal(size=(40, 3))
    one, three = (gcov.GiniCov(x).fit(workers=workers) for workers in (1, 3))
    assert one.test_sphericity() == three.test_sphericity()
    assert one.test_independence() == three.test_independence()
    one, three = (gcov.RankCov(x).fit(workers=w, n_bootstrap=20) for w in (1, 3))
    assert one.bse.equals(three.bse)


def test_blocks_run_at_once_and_combine_in_order():
    barrier = threading.Barrier(3, timeout=30)

    def block(k):
        barrier.wait()
        time.sleep(0.002 * (9 - k))
        return [k]

    with Settings(3).runner("") as run:
        assert run.reduce(block, range(9)) == list(range(9))


def test_an_error_in_a_block_reaches_the_caller():
    with Settings(3).runner("") as run, pytest.raises(ZeroDivisionError):
        run.reduce(lambda k: 1 / (k - 7), range(50))


class TestBlas:
    @pytest.fixture
    def threads(self):
        blas = ThreadpoolController().select(internal_api="openblas")
        if {library["threading_layer"] for library in blas.info()} != {"pthreads"}:
            pytest.skip("this BLAS has no pool of threads for the whole process")
        with blas.limit(limits=2):
            yield lambda _=None: {library["num_threads"] for library in blas.info()}

    def test_one_thread_during_the_work_only(self, threads):
        with Settings(2).runner("") as run:
            assert run.reduce(threads, range(4), set.union) == {1}
        assert threads() == {2}
        with pytest.raises(ZeroDivisionError), Settings(2).runner("") as run:
            run.reduce(lambda k: 1 / k, range(4))
        assert runner.SERIAL.reduce(threads, range(4), set.union) == {2}

    def test_its_threads_do_not_affect_estimates_or_errors(self, threads):
        def errors():
            return gcov.GiniCov(skewed(900, 16)).fit().bse

        with ThreadpoolController().limit(limits=1):
            serial = errors()
        assert threads() == {2}
        assert errors().equals(serial)

    def test_the_last_caller_to_finish_lifts_the_limit(self, threads):
        with ThreadPoolExecutor(1) as other:
            with Settings(1).runner(""):
                second = other.submit(Settings(1).runner("").__enter__).result()
            assert threads() == {1}
            other.submit(second.__exit__).result()
            assert threads() == {2}

    @pytest.mark.parametrize("theirs", [1, 2])
    def test_a_limit_that_starts_during_a_fit_holds_and_then_ends(self, threads, theirs):
        blas = ThreadpoolController().select(internal_api="openblas")
        if theirs == 1 and not hasattr(blas.lib_controllers[0], "clear_controlling_thread"):
            pytest.skip("before threadpoolctl 3.8 their 1 cannot be told from ours")
        with blas.limit(limits=3):
            with Settings(1).runner(""):  # this thread lets go of the setting
                pass
            with ThreadPoolExecutor(1) as ours, ThreadPoolExecutor(1) as user:
                fit = ours.submit(Settings(1).runner("").__enter__).result()
                limit = user.submit(lambda: blas.limit(limits=theirs).__enter__()).result()
                ours.submit(fit.__exit__).result()
                time.sleep(0.25)
                assert threads() == {theirs}
                user.submit(limit.__exit__, None, None, None).result()
            for watcher in [t for t in threading.enumerate() if t.name == "ginicov-blas"]:
                watcher.join(30)
            assert threads() == {3}

    def test_a_limit_that_ends_during_a_fit_is_not_put_back(self, threads):
        blas = ThreadpoolController().select(internal_api="openblas")
        with blas.limit(limits=1):
            fit = Settings(1).runner("").__enter__()
        fit.__exit__()
        assert threads() == {2}

    @pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
    @pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
    def test_a_forked_child_has_no_limit(self, threads):
        with Settings(1).runner(""):
            if not (child := os.fork()):
                os._exit(max(threads()))
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2


def test_default_workers_obey_the_environment(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    monkeypatch.setattr(cpus, "cpu_quota", lambda: None)
    for setting, expected in [("", 4), ("1", 1), ("3,2", 3), ("64", 4), ("many", 4), ("0", 4)]:
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert cpus.default_workers() == expected


def test_n_jobs_and_workers_obey_affinity_and_quota(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for quota, usable in [(None, 4), (3, 3), (9, 4)]:
        monkeypatch.setattr(cpus, "cpu_quota", lambda quota=quota: quota)
        assert Settings().runner("").workers == usable
        found = [cpus.workers_for(jobs) for jobs in (None, 7, -1, -2, -9)]
        assert found == [None, 7, usable, usable - 1, 1]
    with pytest.raises(ValueError, match="n_jobs"):
        cpus.workers_for(0)


V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"
PERIOD = {"cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("group", "root", "system", "files", "expected"),
    [
        ("0::/", "/", V2, {"cpu.max": "150000 100000"}, 2),
        ("0::/", "/", V2, {"cpu.max": "max 100000"}, None),
        ("0::/a/b", "/", V2, {"a/b/cpu.max": "max 100000", "a/cpu.max": "20000 100000"}, 1),
        ("0::/a/b", "/", V2, {"a/b/cpu.max": "300000 100000", "a/cpu.max": "800000 100000"}, 3),
        ("3:cpu,cpuacct:/docker/1", "/docker/1", V1, {"cpu.cfs_quota_us": "400000"} | PERIOD, 4),
        ("3:cpu,cpuacct:/", "/", V1, {"cpu.cfs_quota_us": "-1"} | PERIOD, None),
        ("3:cpuset:/", "/", "cgroup cgroup rw,cpuset", {"cpu.cfs_quota_us": "1"} | PERIOD, None),
        ("nonsense", "/", V2, {}, None),
    ],
)
def test_a_containers_quota(tmp_path, group, root, system, files, expected):
    mounts = f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:2 {root} {tmp_path} rw shared:9 - {system}"
    for name, text in (files | {"cgroup": group, "mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpus.cpu_quota(str(tmp_path)) == expected
    assert cpus.cpu_quota(str(tmp_path / "no such process")) is None


def test_an_unknown_instruction_set_is_an_error(monkeypatch):
    monkeypatch.setenv("GINICOV_SIMD", "mmx")
    with pytest.raises(ValueError, match=r"GINICOV_SIMD is 'mmx'.*portable"):
        gcov.gini_cov(np.eye(3), affine=False)


def test_wide_work_leaves_the_calling_thread_free_and_keeps_its_error_state():
    def where():
        return threading.current_thread(), np.geterr()["over"]

    with np.errstate(over="ignore"):
        narrow, wide = (interruptibly(where, columns) for columns in (250, 251))
    assert narrow == (threading.current_thread(), "ignore")
    assert wide[0] is not narrow[0]
    assert wide[1] == "ignore"
