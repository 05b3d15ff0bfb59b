"""Run blocks of work on a shared thread pool, and combine them in a fixed order."""

import operator
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from ginicov._arguments import as_count
from ginicov._engine.blas import one_blas_thread
from ginicov._engine.cpus import default_workers
from ginicov._engine.pool import MOST_THREADS, WIDE, interruptibly, submit
from ginicov._engine.progress import Step, current

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Settings:
    """The caller's `workers` and `progress`."""

    workers: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            as_count(self.workers, "workers")
        if self.progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {self.progress!r}.")

    def runner(self, label: str) -> "Runner":
        """Return a runner, to be used in a `with` block."""
        return Runner(self, label)


class Runner:
    """One step of a call, which maps functions over blocks of work.

    Neither the blocks nor the order in which their results are combined depends on `workers`. The
    step reports to the progress bar of the user's call, unless its own `progress` is False.
    """

    def __init__(self, settings: Settings, label: str) -> None:
        self.settings = settings
        self._step = Step(label)
        self._ended = False
        self._blas_limit = ExitStack()

    @cached_property
    def workers(self) -> int:
        """The number of threads that share the blocks."""
        return min(self.settings.workers or default_workers(), MOST_THREADS)

    def __enter__(self) -> "Runner":
        self._blas_limit.enter_context(one_blas_thread())
        call = current.call
        if call is not None and call.visible and self.settings.progress is not False:
            call.steps.append(self._step)
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._blas_limit.close()
        if (call := current.call) is not None and self._step in call.steps:
            call.steps.remove(self._step)

    def reduce(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Return the results of `function` on the items, combined from first to last."""
        self.advance(0, len(items))
        if len(items) == 1 or self.workers == 1:
            total = function(items[0])
            for done in range(1, len(items)):
                self.advance(done, len(items))
                total = combine(total, function(items[done]))
        else:
            total = _SharedWork(function, items, combine).run(self)
        self.advance(len(items), len(items))
        return total

    def interruptibly(self, function: Callable[[], Result], columns: int) -> Result:
        """Call `function` as `pool.interruptibly` does. Wide matrices get all of BLAS's threads."""
        if columns > WIDE:
            self._blas_limit.close()
        return interruptibly(function, columns)

    def advance(self, done: int, total: int) -> None:
        """Report that `done` of `total` blocks are finished, and stop work that nobody awaits.

        After Ctrl-C, this is what ends the blocks that other threads have begun.
        """
        call = current.call
        if self._ended or (call is not None and call.abandoned):
            raise CancelledError
        self._step.done, self._step.total = done, total
        if call is not None and call.steps:
            call.advanced()


# For work inside a block, which must start no threads of its own.
SERIAL = Runner(Settings(1, False), "")


class _SharedWork(Generic[Item, Result]):
    """One `reduce` that threads share. The caller works too, and sees Ctrl-C between blocks."""

    def __init__(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        combine: Callable[[Result, Result], Result],
    ) -> None:
        self.function, self.items, self.combine = function, items, combine
        self.lock = threading.Lock()
        self.taken = self.combined = 0
        self.waiting: dict[int, Result] = {}
        self.total: Any = None

    def run(self, runner: Runner) -> Result:
        count = len(self.items)
        try:  # it covers the helpers' start, or after Ctrl-C one could go on with all the work
            helpers = [submit(self.help) for _ in range(min(runner.workers, count) - 1)]
            while self.do_one():
                runner.advance(self.combined, count)
        finally:
            self.taken = count
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        total: Result = self.total
        return total

    def help(self) -> None:
        try:
            while self.do_one():
                pass
        finally:
            self.taken = len(self.items)

    def do_one(self) -> bool:
        with self.lock:
            position = self.taken
            if position >= len(self.items):
                return False
            self.taken += 1
        result = self.function(self.items[position])
        with self.lock:
            self.waiting[position] = result
            while self.combined in self.waiting:
                result = self.waiting.pop(self.combined)
                self.total = self.combine(self.total, result) if self.combined else result
                self.combined += 1
        return True
