"""Keep partitions between passes, so that the source is read once, and run sums over them."""

import operator
import os
import pickle
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import dask
import dask.multiprocessing
import dask.threaded
from dask.base import get_scheduler
from dask.sizeof import sizeof

from ginicov._engine.partitioned import graph
from ginicov._engine.runner import Result, Runner
from ginicov._exceptions import NotAvailable

# Bytes of one set of partitions that a local scheduler keeps in memory and not on disk.
_IN_MEMORY = 2**28
_LOCAL = (None, dask.get, dask.threaded.get, dask.multiprocessing.get)
_TOO_LATE = (
    "What has been computed stays available, and this has not. "
    "Fit again, and ask for it while the rows are there."
)


def current_host() -> "Host":
    """Return the host for the scheduler that Dask would use now."""
    scheduler = get_scheduler()
    if hasattr(client := getattr(scheduler, "__self__", None), "scheduler_info"):
        return _Cluster(client)
    return _Local() if scheduler in _LOCAL else Host()


class Host:
    """The host for an unknown scheduler, which reads the source again on each pass."""

    def keep(self, parts: list[Any], runner: Runner) -> list[Any]:
        """Return tasks with the same values that are cheap to run again."""
        return parts

    def total(
        self, tasks: list[Any], runner: Runner, combine: Callable[[Result, Result], Result]
    ) -> Result:
        """Compute tasks and combine their results."""
        runner.advance(0, 1)  # Dask runs them all in one call
        result: Result = self._compute(graph.tree(tasks, combine), runner.settings.workers)
        return result

    def _compute(self, task: Any, workers: int | None) -> Any:
        return task.compute(**({} if workers is None else {"num_workers": workers}))


class _Cluster(Host):
    """The workers hold the partitions, spill them to disk, and redo any that are lost."""

    def __init__(self, client: Any = None) -> None:
        self._client = client

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cluster, ()

    def _open_client(self) -> Any:
        if self._client is None:
            raise NotAvailable(f"The rows are on a Dask cluster, and not in a pickle. {_TOO_LATE}")
        cluster = getattr(self._client.cluster, "status", None)
        if self._client.status != "running" or getattr(cluster, "name", "") == "closed":
            raise NotAvailable(f"The Dask cluster that held the rows has closed. {_TOO_LATE}")
        return self._client

    def keep(self, parts: list[Any], runner: Runner) -> list[Any]:
        return list(dask.persist(*parts, scheduler=self._open_client()))

    def _compute(self, task: Any, workers: int | None) -> Any:
        if workers is not None:
            raise ValueError("A Dask cluster sets its own threads, so leave out `workers`.")
        try:
            return task.compute(scheduler=self._open_client())
        except CancelledError as error:
            cause = "The Dask cluster has lost the rows: it was closed or restarted."
            raise NotAvailable(f"{cause} {_TOO_LATE}") from error


class _Local(Host):
    """This machine holds the partitions: in memory if they are few, and else in temporary files."""

    def keep(self, parts: list[Any], runner: Runner) -> list[Any]:
        folder = _Folder()
        hold = graph.task(_hold, folder.path, _IN_MEMORY // len(parts))
        held = self.total([hold(part) for part in parts], runner, operator.add)
        return [graph.task(_fetch, value, folder)() for value in held]

    def _compute(self, task: Any, workers: int | None) -> Any:
        # A cluster that has started since cannot be expected to see this machine's files.
        scheduler = get_scheduler()
        scheduler = scheduler if scheduler in _LOCAL[1:] else dask.threaded.get
        return task.compute(scheduler=scheduler, num_workers=workers)


class _Folder:
    """A private temporary folder, which lasts as long as the tasks that read from it."""

    def __init__(self) -> None:
        if parent := dask.config.get("temporary_directory", None):
            os.makedirs(parent, exist_ok=True)
        self.path = Path(tempfile.mkdtemp(prefix="ginicov-", dir=parent))
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child
        shutil.rmtree(folder, ignore_errors=True)


def _hold(folder: Path, most_bytes: int, value: Any) -> list[Any]:
    if sizeof(value) <= most_bytes:
        return [value]
    path = folder / uuid.uuid4().hex
    try:
        with path.open("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
    except OSError as error:
        raise OSError(
            f"The rows cannot be kept in {folder.parent} ({error.strerror}). "
            "Choose another folder with dask.config.set(temporary_directory=...)."
        ) from error
    return [path]


def _fetch(held: Any, folder: _Folder) -> Any:
    if not isinstance(held, Path):
        return held
    try:
        with held.open("rb") as file:
            return pickle.load(file)
    except FileNotFoundError:
        raise NotAvailable(
            f"The temporary files that held the rows are gone. {_TOO_LATE}"
        ) from None
