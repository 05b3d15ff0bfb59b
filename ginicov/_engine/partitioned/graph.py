"""Graphs of sums over partitions."""

import functools
import uuid
from collections.abc import Callable
from typing import Any

import dask

from ginicov._engine.runner import Result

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
