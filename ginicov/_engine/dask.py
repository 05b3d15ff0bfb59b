from typing import Any


def is_dask(data: Any) -> bool:
    return False


def from_dask(a: Any, b: Any) -> Any:
    raise NotImplementedError
