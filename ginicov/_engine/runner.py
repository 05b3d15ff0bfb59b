"""Run blocks of work on a shared thread pool, and combine them in a fixed order."""

import operator
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ginicov._arguments import as_count
from ginicov._engine.blas import one_blas_thread
from ginicov._engine.cpus import default_workers
from ginicov._engine.pool import MOST_THREADS, submit

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 3.0  # before progress=None shows a bar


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
    """Maps a function over blocks. Neither the blocks nor their order depends on `workers`."""

    def __init__(self, settings: Settings, label: str) -> None:
        self.settings = settings
        self.workers = min(settings.workers or default_workers(), MOST_THREADS)
        self._progress = settings.progress
        self._label = label
        self._start = time.monotonic()
        self._bar: Any = None
        self._cancelled = False
        self._blas_limit = ExitStack()

    def __enter__(self) -> "Runner":
        self._blas_limit.enter_context(one_blas_thread())
        return self

    def __exit__(self, *_: object) -> None:
        self._cancelled = True
        self._blas_limit.close()
        if self._bar is not None:
            self._bar.close()

    def reduce(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        combine: Callable[[Result, Result], Result] = operator.add,
    ) -> Result:
        """Return the results of `function` on the items, combined from first to last."""
        if self.workers == 1 or len(items) == 1:
            total = function(items[0])
            for done in range(1, len(items)):
                self.advance(done, len(items))
                total = combine(total, function(items[done]))
        else:
            total = _SharedWork(function, items, combine).run(self)
        self.advance(len(items), len(items))
        return total

    def interruptibly(self, function: Callable[[], Result]) -> Result:
        """Call `function` in another thread, so that Ctrl-C need not wait for LAPACK."""
        self._blas_limit.close()  # calls so long gain from BLAS's threads
        future = submit(function)
        while not wait([future], timeout=0.1).done:
            pass
        return future.result()

    def advance(self, done: int, total: int) -> None:
        """Show that `done` of the current step's `total` blocks are finished."""
        if self._cancelled:
            raise CancelledError
        if self._bar is None:
            if self._progress is None and time.monotonic() - self._start > _QUIET_SECONDS:
                self._progress = _is_watched()
            if not self._progress:
                return
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, desc=self._label, unit="block", leave=False)
        if total != self._bar.total or done < self._bar.n:
            self._bar.reset(total)
        self._bar.update(done - self._bar.n)


# For work inside a block, which must start no threads of its own.
SERIAL = Runner(Settings(1, False), "")


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _SharedWork(Generic[Item, Result]):
    """One reduction. The calling thread works too, and sees Ctrl-C between its blocks."""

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
        try:  # from the first helper on, or Ctrl-C would leave it all the work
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
