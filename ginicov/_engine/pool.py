"""The one thread pool. Its threads start when first needed."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from ginicov._engine.progress import for_this_call

Result = TypeVar("Result")

MOST_THREADS = 256
# Above this many columns, one LAPACK call can take a noticeable part of a second.
WIDE = 250


def _renew() -> None:
    global _pool
    _pool = ThreadPoolExecutor(MOST_THREADS, thread_name_prefix="ginicov")


_pool: ThreadPoolExecutor
_renew()
if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(after_in_child=_renew)


def submit(function: Callable[[], Result]) -> Future[Result]:
    """Call `function` in a thread of the pool, as a part of the user's current call."""
    pool, function = _pool, for_this_call(function)
    try:
        return pool.submit(function)
    except BaseException as error:
        if isinstance(error, RuntimeError) and pool is not _pool:
            return submit(function)  # another thread has just shut this pool down
        if isinstance(error, RuntimeError) and str(error).startswith("cannot schedule new"):
            return _without_pool(function)  # Python closes all pools when the main thread ends
        # A pool that gets Ctrl-C as it starts a thread loses track of it, and the process would
        # wait for it at exit. Shutting the pool down ends that thread too.
        _renew()
        pool.shutdown(wait=False)
        if isinstance(error, RuntimeError) and isinstance(error.__context__, KeyboardInterrupt):
            raise error.__context__ from None  # it struck inside one of the pool's locks
        raise


def interruptibly(function: Callable[[], Result], columns: int) -> Result:
    """Call `function`, whose matrices have this many columns, so that Ctrl-C need not wait for it.

    Python sees a signal only between calls of LAPACK. So wide matrices go to another thread, and
    this one waits. After Ctrl-C, that thread stops at its next block of work.
    """
    if columns <= WIDE:
        return function()
    future = submit(np.errstate(**np.geterr())(function))
    while not wait([future], timeout=0.1).done:  # on Windows, Ctrl-C cannot end an unlimited wait
        pass
    return future.result()


def _without_pool(function: Callable[[], Result]) -> Future[Result]:
    """Call `function` in a thread of its own, or here if no thread can be started any more."""
    future: Future[Result] = Future()

    def call() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

    try:
        threading.Thread(target=call, name="ginicov").start()
    except RuntimeError:
        call()
    return future
