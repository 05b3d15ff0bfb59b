"""Run long calls in a pseudo-terminal, watch their progress bars, and press Ctrl-C. POSIX only.

python -m benchmarks.terminal [part ...] [--after 4]
"""

import os
import pty
import select
import struct
import sys
import termios
import time
from fcntl import ioctl
from typing import NamedTuple

from benchmarks.common import chosen_parts, print_table

# What to prepare, and a call that takes well over three seconds.
CALLS = {
    "imputations": (
        "x = rows(20_000, 20); x[rng.random(x.shape) < 0.01] = np.nan",
        "gcov.GiniCov(x, missing='impute').fit()",
    ),
    "mcd": ("x = rows(5000, 500)", "gcov.MCDCov(x).fit()"),
    "report": ("res = gcov.GiniCov(rows(60_000, 100)).fit()", "res.report()"),
    "resistant": ("x = rows(5000, 400)", "gcov.GiniCov(x, resistant=True).fit()"),
    "windows": ("res = gcov.RollingGiniCov(rows(3000, 15), 250).fit()", "res.std_errors()"),
    "components": ("res = gcov.GiniCov(rows(100, 3500), shrinkage='auto').fit()", "res.pca(3)"),
    "bootstrap": ("res = gcov.RankCov(rows(5000, 10)).fit()", "res.summary()"),
}
_PROGRAM = """
import os, warnings, numpy as np, ginicov as gcov
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
gcov.GiniCov, gcov.MCDCov, gcov.RankCov, gcov.RollingGiniCov  # imports their modules
rows = lambda n, d: rng.standard_t(5, (n, d)) + rng.normal(size=(n, 1))
{}
print("<begun>", flush=True)
try:
    {}
    print("<finished>", flush=True)
except KeyboardInterrupt:
    print("<stopped>", flush=True)
os._exit(0)
"""


class Watched(NamedTuple):
    """What the terminal showed. Times are in seconds, and NaN if the event never came."""

    first_bar: float  # from the start of the call
    lines: int  # that the bars took
    last_bar: str
    wait: float  # from Ctrl-C to the KeyboardInterrupt
    erased: bool


def watch(preparation: str, call: str, after: float) -> Watched:
    """Run a call in a new terminal, and type Ctrl-C when it has taken `after` seconds."""
    child, terminal = pty.fork()
    if not child:
        os.execv(sys.executable, [sys.executable, "-c", _PROGRAM.format(preparation, call)])
    ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    try:
        return _follow(terminal, after)
    finally:
        os.close(terminal)  # which hangs up on the child, if it is still running
        os.waitpid(child, 0)


def _follow(terminal: int, after: float) -> Watched:
    seen = b""
    while b"<begun>\r\n" not in seen:
        seen += os.read(terminal, 4096)
    seen, start = seen.partition(b"<begun>\r\n")[2], time.perf_counter()
    first_bar = pressed = float("nan")
    typed = False
    while b"<stopped>" not in seen and b"<finished>" not in seen:
        if select.select([terminal], [], [], 0.01)[0]:
            before, seen = seen, seen + os.read(terminal, 4096)
            if b"|" in seen and b"|" not in before:
                first_bar = time.perf_counter() - start
        if not typed and time.perf_counter() - start > after:
            typed, pressed = True, time.perf_counter()
            os.write(terminal, b"\x03")
    wait = time.perf_counter() - pressed if b"<stopped>" in seen else float("nan")
    text = seen.decode(errors="replace").replace("^C", "").rpartition("<")[0]
    frames = text.split("\r")
    last = next((frame for frame in reversed(frames) if "|" in frame), "")
    label, erased = last.partition("|")[0].strip(), not "".join(frames[-2:]).strip()
    return Watched(first_bar, ("|" in text) + text.count("\n"), label, wait, erased)


def print_calls(names: list[str], after: float = 4.0) -> None:
    """Print what each call shows, and how soon it stops."""

    def row(name: str) -> list[object]:
        seen = watch(*CALLS[name], after)
        met = seen.first_bar < 3.5 and seen.lines == 1 and seen.wait < 1 and seen.erased
        times = f"{seen.first_bar:.1f}", f"{seen.wait:.2f}"
        return [name, seen.lines, seen.last_bar, *times, "yes" if met else "**no**"]

    header = ["call", "bars", "last label", "seconds to the bar", "seconds to stop", "met"]
    print_table(f"In a terminal, with Ctrl-C after {after:g} seconds", header, map(row, names))


if __name__ == "__main__":
    print_calls(*chosen_parts(__doc__, CALLS, "after", 4.0, "seconds before Ctrl-C"))
