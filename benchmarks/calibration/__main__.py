"""Run the parts named on the command line, or all."""

import importlib
import pkgutil
from collections.abc import Callable

from benchmarks import calibration
from benchmarks.common import chosen_parts


def main() -> None:
    """Gather the modules' parts, and run those that are asked for."""
    parts: dict[str, Callable[[int], None]] = {}
    for module in pkgutil.iter_modules(calibration.__path__, f"{calibration.__name__}."):
        if not module.name.endswith("__main__"):
            parts |= getattr(importlib.import_module(module.name), "PARTS", {})
    names, samples = chosen_parts(calibration.__doc__, parts, "samples", 1000, "in a usual cell")
    for name in names:
        parts[name](samples)


if __name__ == "__main__":
    main()
