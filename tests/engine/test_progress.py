import functools
import inspect
import io
import pickle
import sys
import threading
import time

import numpy as np
import pytest
from tqdm import auto

import ginicov as gcov
from ginicov._engine import SERIAL, Settings, progress, public_call
from ginicov._exceptions import warn
from tests.definitions import skewed


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.002)


@pytest.fixture
def terminal(monkeypatch):
    """A terminal with no quiet seconds, whose `bars` are all those that were opened."""
    screen, draw = Terminal(), auto.tqdm
    screen.bars = []

    class Counted(draw):
        monitor_interval = 0

        def __init__(self, **options):
            super().__init__(file=screen, **options)
            screen.bars.append(self)

    monkeypatch.setattr(auto, "tqdm", Counted)
    monkeypatch.setattr(progress, "_is_watched", screen.isatty)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.002)
    return screen


def test_many_steps_share_one_bar_that_ends_with_the_call(terminal):
    @public_call
    def inner():
        with Settings(2).runner("Inner") as runner:
            runner.reduce(lambda k: terminal.wait_for("Outer:") or k, range(4))

    @public_call
    def job():
        terminal.wait_for("job: |")  # nothing has reported any progress yet
        with Settings(2).runner("Outer") as runner:
            runner.reduce(lambda _: [inner()], range(5))
        with Settings().runner("Last") as runner:
            runner.advance(3, 4)
            terminal.wait_for("job, Last:  75%")

    job()
    (bar,) = terminal.bars
    assert bar.disable  # closed
    assert terminal.getvalue().split("\r")[-2].strip() == ""


def test_the_clock_runs_from_the_start_of_the_call(terminal, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 60)

    @public_call
    def job():
        progress.current.call.draw()
        assert not terminal.bars
        progress.current.call._start -= 61
        terminal.wait_for("[01:0")

    job()


def test_twenty_imputations_have_one_bar(terminal):
    x = skewed(60, 3)
    x[::7, 0] = np.nan
    model = gcov.GiniCov(x, missing="impute")
    terminal.bars.clear()
    model.fit(progress=True)
    assert len(terminal.bars) == 1


def test_results_remember_the_setting_of_their_fit(terminal, monkeypatch):
    model, seen, enter = gcov.GiniCov(skewed(30, 3)), set(), progress.Call.run

    def run(call, *arguments):
        seen.add(call.visible)
        return enter(call, *arguments)

    monkeypatch.setattr(progress.Call, "run", run)
    pickle.loads(pickle.dumps(model.fit(progress=False))).pca().summary()
    assert seen == {False}
    seen.clear()
    model.fit().pca().summary()
    assert seen == {True}


def test_only_a_terminal_or_a_request_gets_a_bar(capsys, monkeypatch):
    gcov.GiniCov(skewed(30, 2)).fit(progress=True)
    assert capsys.readouterr().err.startswith("\rfit")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for stream, expected in [(Terminal(), True), (io.StringIO(), False), (None, False)]:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            assert progress.Call("", None).visible is expected


def test_a_warning_gets_a_clean_line(terminal):
    @public_call
    def job():
        terminal.wait_for("job")
        with progress.current.call._lock:  # so that the bar does not come back at once
            warn("Mind this.", gcov.DataWarning)
            assert terminal.getvalue().split("\r")[-2].strip() == ""

    with pytest.warns(gcov.DataWarning):
        job()


def test_ctrl_c_ends_the_blocks_of_other_threads():
    begun, ended = threading.Event(), threading.Event()
    main, deadline = threading.current_thread(), time.monotonic() + 30

    def block(_):
        if threading.current_thread() is main:
            begun.wait(30)
            raise KeyboardInterrupt
        begun.set()
        try:
            while time.monotonic() < deadline:
                SERIAL.reduce(time.sleep, [0.001])
        finally:
            ended.set()

    @public_call
    def job():
        with Settings(2).runner("") as runner:
            runner.reduce(block, range(2))

    with pytest.raises(KeyboardInterrupt):
        job()
    assert ended.wait(20)
    assert SERIAL.reduce(abs, [-1, -2]) == 3


def public_functions():
    """Yield all that a user can call, except the closed forms of the distributions."""
    for module in (gcov, gcov.theory):
        for name in set(module.__all__) - {"instruction_set"}:
            value = getattr(module, name)
            if inspect.isfunction(value):
                yield value
            for member in dir(value) if inspect.isclass(value) else ():
                found = inspect.getattr_static(value, member)
                if isinstance(found, property):
                    found = found.fget
                elif isinstance(found, functools.cached_property):
                    found = found.func
                elif isinstance(found, classmethod):
                    found = found.__func__
                if inspect.isfunction(found) and not member.startswith("_"):
                    yield found


def test_every_public_call_can_show_a_bar():
    wrapper = public_call(abs).__code__
    bare = {
        function.__qualname__
        for function in public_functions()
        if function.__code__ is not wrapper and "_distributions" not in function.__module__
    }
    assert not bare, "Decorate these with public_call, or their classes with public_calls."
