"""Signals, forks, threads and imports."""

import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ginicov as gcov
from tests.definitions import skewed

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")
PACKAGE = Path(gcov.__file__).parent


def python(code, cwd=PACKAGE.parent):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=cwd, capture_output=True, text=True, timeout=120, check=False
    )


@posix
def test_ctrl_c_stops_a_fit_and_leaves_the_pool_usable():
    # Each fit would take many minutes. benchmarks/scale.py measures how soon it stops.
    code = f"""
import os, signal, threading, numpy as np, ginicov as gcov
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(0).normal(size=(1_000_000, 2))
for data, workers in [(x, 1), (x, 2), (x.reshape(-1, 400).repeat(20, axis=0), 2)]:
    model = gcov.GiniCov(data, affine=False)
    threading.Timer(0.2, os.kill, [os.getpid(), {int(signal.SIGINT)}]).start()
    try:
        model.fit(pairs="all", workers=workers)
    except KeyboardInterrupt:
        print("stopped")
print(gcov.GiniCov(x[:2000]).fit(workers=2).converged)
"""
    assert python(code).stdout.split() == ["stopped"] * 3 + ["True"]


@pytest.mark.parametrize("shape", [(1_000_000, 2), (50_000, 400)])
def test_ctrl_c_as_the_first_thread_starts_lets_the_process_end(shape):
    # The process hangs if that thread goes on with the fit, or if the pool has lost it.
    code = f"""
import threading, numpy as np, ginicov as gcov
model = gcov.GiniCov(np.random.default_rng(0).normal(size={shape}), affine=False)
start = threading.Thread.start
def interrupted(thread):
    threading.Thread.start = start
    start(thread)
    raise KeyboardInterrupt
threading.Thread.start = interrupted
try:
    model.fit(pairs="all", workers=2)
except KeyboardInterrupt:
    print("stopped")
"""
    assert python(code).stdout.split() == ["stopped"]


@posix
def test_a_fork_after_a_fit_subnormals_and_lazy_imports():
    code = """
import os, sys, numpy as np, ginicov as gcov
print(list({"statsmodels", "matplotlib", "jinja2", "dask", "sklearn"} & set(sys.modules)))
x = np.random.default_rng(0).normal(size=(2000, 3))
parent = gcov.GiniCov(x).fit(workers=2).cov
if os.fork() == 0:
    os._exit(0 if gcov.GiniCov(x).fit(workers=2).cov.equals(parent) else 1)
print(os.wait()[1], np.float64(1e-310) / 2 * 1e300 > 0)
"""
    assert python(code).stdout.split() == ["[]", "0", "True"]


def test_a_fit_after_the_main_thread_has_ended():
    code = """
import atexit, threading, numpy as np, ginicov as gcov
samples = [np.random.default_rng(0).normal(size=shape) for shape in [(2000, 3), (20, 260)]]
def fits():
    return [gcov.GiniCov(x, affine=False).fit(workers=2).cov for x in samples]
def compare():
    print(all(a.equals(b) for a, b in zip(early, fits())))
early = fits()
threading.Thread(target=lambda: (threading.main_thread().join(), compare())).start()
atexit.register(compare)
"""
    assert python(code).stdout.split() == ["True", "True"]


def test_fits_from_several_threads():
    samples = [skewed(1200, 3, seed) for seed in range(6)]

    def errors(x):
        return gcov.GiniCov(x).fit(workers=2).bse

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(errors, samples))
    assert all(found.equals(errors(x)) for found, x in zip(together, samples, strict=True))


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    (tmp_path / "ginicov").mkdir()
    shutil.copy(PACKAGE / "__init__.py", tmp_path / "ginicov")
    # An editable install's finder would supply the kernels of the real checkout.
    code = "import sys; sys.meta_path = [f for f in sys.meta_path if 'editable' not in repr(f)]\n"
    assert "pip install -e ." in python(code + "import ginicov", tmp_path).stderr
