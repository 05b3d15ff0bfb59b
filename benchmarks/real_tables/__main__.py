"""Run the parts named on the command line, or all."""

import argparse
import importlib
import pkgutil
from collections.abc import Callable
from typing import get_args

from benchmarks import real_tables
from benchmarks.real_tables.tables import Half


def main() -> None:
    """Gather the modules' parts, and run those that are asked for."""
    parts: dict[str, Callable[[Half, int | None], None]] = {}
    for module in pkgutil.iter_modules(real_tables.__path__, f"{real_tables.__name__}."):
        if not module.name.endswith("__main__"):
            parts |= getattr(importlib.import_module(module.name), "PARTS", {})
    parser, listed = argparse.ArgumentParser(description=real_tables.__doc__), ", ".join(parts)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"{listed}; by default all")
    parser.add_argument("--half", choices=get_args(Half), default="report")
    parser.add_argument("--tables", type=int, help="how many tables to use; by default all")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {listed}")
    for name in arguments.parts or parts:
        parts[name](arguments.half, arguments.tables)


if __name__ == "__main__":
    main()
