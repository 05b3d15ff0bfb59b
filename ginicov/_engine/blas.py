"""Keep OpenBLAS to one thread while ours work. Its idle threads would spin on our cores.

Its thread count also affects the last bits of a product, so every caller gets the same limit.
A BLAS whose setting is for each thread is left alone: a block's result would depend on which
thread took it.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    found = ThreadpoolController().select(internal_api="openblas").lib_controllers
    return [library for library in found if library.threading_layer == "pthreads"]


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=False):
        library.set_num_threads(count)
        # From threadpoolctl 3.8, no other thread can change the setting until this one lets go.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


class _Limit:
    """The first to enter sets the limit, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._before: list[int] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        try:
            with self._lock:
                self._holders += 1
                if self._holders == 1:
                    self._before = [library.num_threads for library in _libraries()]
                    _set([1] * len(self._before))
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    _set(self._before)

    def after_fork(self) -> None:
        """Lift the limit of threads that the child does not have."""
        if self._holders:
            _set(self._before)
        self._lock, self._holders = threading.Lock(), 0


one_blas_thread = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=one_blas_thread.after_fork)
