"""Run the parts named on the command line, or all."""

import argparse
import importlib
import pkgutil
from collections.abc import Callable

from benchmarks import calibration


def main() -> None:
    """Gather the modules' parts, and run those that are asked for."""
    parts: dict[str, Callable[[int], None]] = {}
    for module in pkgutil.iter_modules(calibration.__path__, f"{calibration.__name__}."):
        if not module.name.endswith("__main__"):
            parts |= getattr(importlib.import_module(module.name), "PARTS", {})
    parser = argparse.ArgumentParser(description=calibration.__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name](arguments.samples)


if __name__ == "__main__":
    main()
