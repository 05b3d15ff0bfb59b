"""Data, timing and tables for the benchmarks."""

import argparse
import os
import platform
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ginicov as gcov
from ginicov._typing import Array


def autoregressive(d: int, rho: float = 0.6) -> Array:
    """Return the matrix with elements rho^|i - j|."""
    return rho ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))


def heavy_tailed(n: int, d: int, seed: int = 0) -> Array:
    """Return correlated t(5) data."""
    return gcov.theory.StudentT(5).rvs(n, autoregressive(d), rng=seed)


def round_times(
    *calls: Callable[[], Any], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> Array:
    """Return a row of times for each round. The calls take turns, so noise falls on all alike."""
    times = np.empty((rounds, len(calls)))
    for row in times:
        for k, call in enumerate(calls):
            start = clock()
            call()
            row[k] = clock() - start
    return times


def best_times(*calls: Callable[[], Any], rounds: int = 7) -> list[float]:
    """Return each call's least time."""
    return round_times(*calls, rounds=rounds).min(axis=0).tolist()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def chosen_parts(
    description: str | None, parts: Collection[str], option: str, default: float, meaning: str
) -> tuple[list[str], Any]:
    """Return the parts that the command line names, or all, and the value of its one option."""
    parser = argparse.ArgumentParser(description=description)
    listed = ", ".join(parts)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"{listed}; by default all")
    parser.add_argument(f"--{option}", type=type(default), default=default, help=meaning)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {listed}")
    return arguments.parts or list(parts), getattr(arguments, option)


def hardware() -> str:
    """Describe the processor and the instruction set in use."""
    name, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        lines = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        name = lines[0].split(": ")[1] if lines else name
    return f"{name}, {os.cpu_count()} CPUs, {gcov.instruction_set()}, NumPy {np.__version__}"


def target_row(
    label: str, a: float, b: float, *, least: float = 0, most: float = np.inf, unit: str = "s"
) -> list[str]:
    """Return the cells for the ratio a / b and its target."""
    goal = f"at least {least:g}" if least else f"at most {most:g}"
    met = "yes" if least <= a / b <= most else "**no**"
    return [label, f"{a / b:.3g}", f"{a:.3g} / {b:.3g} {unit}", goal, met]
