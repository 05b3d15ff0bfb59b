"""A cached property for objects that several threads work on at once, each on its own."""

import functools
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):
    """`functools.cached_property` as it is from Python 3.12 on.

    Before that, all the objects of a class share one lock for each property. The threads that find
    the standard errors of different windows or imputations would then take turns.
    """

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))
