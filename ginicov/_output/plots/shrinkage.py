"""The eigenvalues before and after shrinkage."""

from typing import Any

from ginicov._output.subject import Subject


def eigenvalues(subject: Subject, canvas: Any) -> Any:
    """Draw them."""
    raise NotImplementedError
