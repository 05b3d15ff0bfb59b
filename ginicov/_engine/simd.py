"""Which instruction set the kernels use."""

import os
from functools import cache

from ginicov._kernels import has_level

LEVELS = {"portable": 0, "avx2": 1, "avx512": 2}


def available() -> list[str]:
    """Return the instruction sets of this processor, the fastest last."""
    return [name for name, level in LEVELS.items() if has_level(level)]


def instruction_set() -> str:
    """Return the instruction set that the kernels use: "avx512", "avx2" or "portable".

    It is the fastest that the processor has, unless the environment variable ``GINICOV_SIMD``
    names another.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.instruction_set() in ("avx512", "avx2", "portable")
    True
    """
    return _choose(os.environ.get("GINICOV_SIMD", ""))


@cache
def _choose(setting: str) -> str:
    names = available()
    if setting in ("", "auto"):
        return names[-1]
    if setting not in names:
        raise ValueError(
            f"GINICOV_SIMD is {setting!r}, but this processor has only {', '.join(names)}. "
            "Name one of those, or unset it."
        )
    return setting
