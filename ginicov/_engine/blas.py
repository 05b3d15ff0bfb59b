"""Limit OpenBLAS to one thread during a fit, since its idle threads would spin on the same cores.

The number of its threads also affects the last bits of a product, so every caller gets the same
limit. A BLAS that has a separate setting for each thread is left alone, because a block's result
would then depend on which thread took it.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_WATCH_SECONDS = 0.1


@cache
def _libraries() -> list[Any]:
    found = ThreadpoolController().select(internal_api="openblas").lib_controllers
    return [library for library in found if library.threading_layer == "pthreads"]


def _set(library: Any, count: int) -> None:
    # From threadpoolctl 3.8, only the thread that last set the count can change it, until that
    # thread lets go. So this does nothing while another thread has a limit in force.
    library.set_num_threads(count)
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _lift(counts: dict[Any, int]) -> dict[Any, int]:
    """Restore the thread counts, and return those that another limit still holds down."""
    for library, count in counts.items():
        if library.num_threads == 1:
            _set(library, count)
    return {library: count for library, count in counts.items() if library.num_threads < count}


class _Limit:
    """A limit that the first thread to enter sets, and the last to leave lifts.

    If other code sets a limit of its own in between, that one stays in force. That code takes 1 for
    the usual number of threads, and restores 1 when it ends. So the true number is kept in `_owed`,
    and a watcher restores it once the other limit has ended.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: set[object] = set()
        self._lowered: dict[Any, int] = {}
        self._owed: dict[Any, int] = {}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        holder = object()
        try:
            with self._lock:
                self._holders.add(holder)
                if len(self._holders) == 1:
                    self._lower()
            yield
        finally:
            with self._lock:
                self._holders.discard(holder)
                if self._lowered and not self._holders:
                    self._release()

    def _lower(self) -> None:
        for library in _libraries():
            if (count := library.num_threads) > 1:
                self._lowered[library] = count
                _set(library, 1)
                if library.num_threads > 1:
                    del self._lowered[library]

    def _release(self) -> None:
        watched = bool(self._owed)
        self._owed, self._lowered = _lift(self._lowered) | self._owed, {}
        if self._owed and not watched:
            with suppress(RuntimeError):  # the process is ending
                threading.Thread(target=self._repay, name="ginicov-blas", daemon=True).start()

    def _repay(self) -> None:
        while True:
            time.sleep(_WATCH_SECONDS)
            with self._lock:
                if not self._holders:
                    self._owed = _lift(self._owed)
                if not self._owed:
                    return

    def after_fork(self) -> None:
        """Lift the limit in a child process, which lacks the threads that were holding it."""
        _lift(self._lowered)
        self._lock, self._holders, self._lowered, self._owed = threading.Lock(), set(), {}, {}


one_blas_thread = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=one_blas_thread.after_fork)
