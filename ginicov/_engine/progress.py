"""One progress bar for each call that the user makes, however many steps it has.

The outermost public function or method opens a `Call`, and the runners inside it report their
steps to that. A background thread draws the bar, so it also appears, and its clock keeps running,
while the work is inside LAPACK, matplotlib or a loop that reports nothing.
"""

import functools
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from ginicov._exceptions import before_warning

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
Result = TypeVar("Result")

_QUIET_SECONDS = 3.0  # before progress=None shows a bar
_REDRAW_SECONDS = 0.1
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{unit}]"
_UNCOUNTED = "{desc}: |{bar}| [{unit}]"


@dataclass(eq=False)
class Step:
    """A part of a call. `done` of its `total` blocks are finished."""

    label: str
    done: int = 0
    total: int = 0


class _Thread(threading.local):
    call: "Call | None" = None


current = _Thread()  # current.call is the call that this thread works for


def _is_watched() -> bool:
    """Tell whether a person can see the bar, in a terminal or a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


class Call:
    """A call of the user's, and its bar.

    `progress` is True for a bar from the first step on, False for none, and None for a bar after
    three seconds in a terminal or notebook.
    """

    abandoned = False  # the call has raised an error, so other threads should drop its work
    _bar: Any = None

    def __init__(self, name: str, progress: bool | None) -> None:
        self.name, self.progress = name, progress
        self.visible = _is_watched() if progress is None else bool(progress)
        self.steps: list[Step] = []  # those that are running, the outermost first

    def run(self, function: Callable[..., Result], args: Any, kwargs: Any) -> Result:
        """Make the call, and remove the bar before it returns."""
        watched = self.visible
        if watched:
            self._start, self._lock = time.monotonic(), threading.RLock()
            hook = before_warning.set(self._erase)
        try:
            current.call = self
            if watched:
                _painter.add(self)
            return function(*args, **kwargs)
        except BaseException:
            self.abandoned = True
            raise
        finally:
            current.call, self.visible = None, False  # first, where no Ctrl-C can come between
            if watched:
                _painter.calls.discard(self)
                before_warning.reset(hook)
                with self._lock:
                    if self._bar is not None:
                        self._bar.n = self._bar.total  # a notebook would keep an unfinished bar
                        self._bar.close()

    def advanced(self) -> None:
        """Note that a step has made progress. With progress=True, that starts the bar."""
        if self.progress and self._bar is None:
            self.draw()

    def draw(self) -> None:
        """Show the outermost step that counts its blocks, and the time since the call began."""
        elapsed = time.monotonic() - self._start
        if not self.progress and elapsed < _QUIET_SECONDS:
            return
        from tqdm.auto import tqdm

        steps = self.steps.copy()
        counted = [step for step in steps if step.done < step.total > 1]
        step = (counted or steps or [Step("")])[0]
        label = ", ".join(dict.fromkeys(filter(None, [self.name, step.label])))
        done, total = (step.done, step.total) if counted else (0, 1)
        # The clock takes the place of the unit, because tqdm's own would start with the bar.
        layout = _COUNTED if counted else _UNCOUNTED
        clock = tqdm.format_interval(elapsed)
        with self._lock:
            if not self.visible:  # the call has ended in the meantime
                return
            if self._bar is None:
                self._bar = tqdm(
                    desc=label, total=total, unit=clock, bar_format=layout, leave=False
                )
            bar = self._bar
            bar.desc, bar.unit, bar.bar_format = label, clock, layout
            if bar.total != total:
                bar.reset(total)
            bar.n = done
            bar.refresh()

    def _erase(self) -> None:
        """Free the line for a warning. The next drawing brings the bar back below it."""
        with self._lock:
            if self._bar is not None:
                self._bar.clear()


class _Painter:
    """The thread that draws the bars. It runs only while there are visible calls."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.calls: set[Call] = set()
        self._lock, self._running = threading.Lock(), False

    def add(self, call: Call) -> None:
        with self._lock:
            self.calls.add(call)
            if not self._running:
                with suppress(RuntimeError):  # the process is ending
                    threading.Thread(target=self._run, name="ginicov-bar", daemon=True).start()
                    self._running = True

    def _run(self) -> None:
        while True:
            time.sleep(_REDRAW_SECONDS)
            with self._lock:
                if not (calls := list(self.calls)):
                    self._running = False
                    return
            for call in calls:
                with suppress(OSError, ValueError):  # the terminal has gone
                    call.draw()


_painter = _Painter()
if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(after_in_child=_painter.reset)


def for_this_call(function: Callable[[], Result]) -> Callable[[], Result]:
    """Return a function that another thread can run as a part of this thread's call."""
    call = current.call

    def work() -> Result:
        before, current.call = current.call, call
        try:
            return function()
        finally:
            current.call = before

    return work


def public_call(function: Function) -> Function:
    """Give a public function one progress bar, unless it is called from inside another.

    The bar obeys the keyword `progress`, if the function has one.
    """
    return _with_call(function, lambda _: None)


def public_calls(cls: Class) -> Class:
    """Give the constructor and each public method and property of a class one progress bar.

    An object remembers the `progress` of the call that made it, so all that follows from
    ``fit(progress=False)`` is silent.
    """

    def remembered(arguments: tuple[Any, ...]) -> bool | None:
        return cast("bool | None", vars(arguments[0]).get("_progress")) if arguments else None

    for name, member in list(vars(cls).items()):
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            setattr(cls, name, _with_call(member, remembered))
        elif isinstance(member, classmethod):
            setattr(cls, name, classmethod(public_call(member.__func__)))
        elif isinstance(member, functools.cached_property):
            member.func = _with_call(member.func, remembered)
        elif isinstance(member, property) and member.fget is not None:
            setattr(cls, name, member.getter(_with_call(member.fget, remembered)))
    if (construct := vars(cls).get("__init__")) is not None:

        @functools.wraps(construct)
        def remembering(self: Any, *args: Any, **kwargs: Any) -> None:
            vars(self)["_progress"] = current.call and current.call.progress
            construct(self, *args, **kwargs)

        cls.__init__ = public_call(remembering)  # type: ignore[misc]
    return cls


def _with_call(function: Function, default: Callable[[tuple[Any, ...]], bool | None]) -> Function:
    name = function.__name__
    name = "Reading the data" if name == "__init__" else name

    @functools.wraps(function)
    def called(*args: Any, **kwargs: Any) -> Any:
        if current.call is not None:
            return function(*args, **kwargs)
        progress = kwargs["progress"] if "progress" in kwargs else default(args)
        return Call(name, progress).run(function, args, kwargs)

    return cast(Function, called)
