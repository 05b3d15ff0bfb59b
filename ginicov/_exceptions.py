"""Warnings and errors."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)
# What must happen before a warning is printed: a progress bar has to leave its line.
before_warning: ContextVar[Callable[[], None]] = ContextVar("before", default=lambda: None)


class ConvergenceWarning(UserWarning):
    """An iteration stopped at `maxiter` before it reached `tol`."""


class InferenceWarning(UserWarning):
    """A p-value or interval cannot be trusted: the sample is too small, or fails an assumption."""


class DataWarning(UserWarning):
    """The data are usable, but probably not what you think."""


class NotAvailable(ValueError):
    """This fit cannot give the figure that was asked for. The message says why, and what would."""


class NoEstimate(ValueError):
    """The estimator has no solution on these rows."""


class SingularDataError(NoEstimate):
    """The rows lie in a hyperplane, so there is no affine equivariant estimate."""

    def __init__(self, message: str, constant: Iterable[Hashable] = ()) -> None:
        super().__init__(message)
        self.constant = list(constant)  # the labels of columns that the rows in use do not vary in

    @property
    def cause(self) -> str:
        """The message without its advice."""
        return str(self).rsplit(". ", 1)[0]


@contextmanager
def auxiliary_fit() -> Iterator[None]:
    """Refuse a figure if another fit that it rests on has no estimate."""
    try:
        yield
    except SingularDataError as error:  # its advice to change the estimator would not help
        raise NotAvailable(
            f"{error.cause}. This method needs one, whatever the estimator."
        ) from None
    except NoEstimate as error:
        raise NotAvailable(str(error)) from None


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect this thread's warnings from `warn`, without touching the process's filters."""
    found: list[Warning] = []
    token = _held.set(found)
    try:
        yield found
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into this package."""
    if (found := _held.get()) is not None:
        found.append(category(message))
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("ginicov.", "functools")):
        level, frame = level + 1, frame.f_back
    before_warning.get()()
    warnings.warn(message, category, stacklevel=level)
