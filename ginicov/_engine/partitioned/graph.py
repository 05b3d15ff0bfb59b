"""Run sums over partitions on the user's scheduler."""

import functools
import uuid
from collections.abc import Callable
from typing import Any

import dask
from dask.base import get_scheduler

from ginicov._engine.runner import Result, Runner

_FAN_IN = 8


def task(function: Callable[..., Any], *fixed: Any) -> Callable[..., Any]:
    """Return a delayed function of partitions. Dask does not look inside the fixed arguments."""
    name = getattr(function, "__name__", "task").strip("_")
    delayed = dask.delayed(functools.partial(function, *fixed), pure=False)
    return lambda *parts: delayed(*parts, dask_key_name=f"ginicov-{name}-{uuid.uuid4().hex}")


def _fold(combine: Callable[[Result, Result], Result], *results: Result) -> Result:
    return functools.reduce(combine, results)


def tree(tasks: list[Any], combine: Callable[[Any, Any], Any]) -> Any:
    """Combine tasks from first to last, so that the result does not depend on the scheduler."""
    while len(tasks) > 1:
        groups = (tasks[at : at + _FAN_IN] for at in range(0, len(tasks), _FAN_IN))
        tasks = [task(_fold, combine)(*group) for group in groups]
    return tasks[0]


def _on_cluster() -> bool:
    return hasattr(getattr(get_scheduler(), "__self__", None), "scheduler_info")


def keep(parts: list[Any]) -> list[Any]:
    """Keep partitions on a cluster's workers, which spill them to disk and redo lost ones.

    A local scheduler would hold them all in this process, so it reads them again on each pass.
    """
    return list(dask.persist(*parts)) if _on_cluster() else parts


def total(tasks: list[Any], runner: Runner, combine: Callable[[Result, Result], Result]) -> Result:
    """Compute tasks and combine their results."""
    options = {}
    if runner.settings.workers is not None:
        if _on_cluster():
            raise ValueError("A Dask cluster sets its own threads, so leave out `workers`.")
        options["num_workers"] = runner.settings.workers
    runner.advance(0, len(tasks))
    result: Result = tree(tasks, combine).compute(**options)
    runner.advance(len(tasks), len(tasks))
    return result
