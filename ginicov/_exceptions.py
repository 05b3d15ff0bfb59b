"""Warnings and errors."""

import inspect
import warnings


class ConvergenceWarning(UserWarning):
    """An iteration stopped at `maxiter` before it reached `tol`."""


class InferenceWarning(UserWarning):
    """The sample is too small for a p-value to be trusted."""


class SingularDataError(ValueError):
    """The rows lie in a hyperplane, so there is no affine equivariant estimate."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("ginicov.", "functools")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
