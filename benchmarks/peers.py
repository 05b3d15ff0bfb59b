"""Run peers in R, if they are installed: fastM, robustbase and rrcov."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from ginicov._typing import Array

_SCRIPT = """
suppressMessages(library({package}))
values <- array(readBin("{folder}/x", "double", {k} * {n} * {d}), c({d}, {n}, {k}))
found <- numeric(0)
for (k in 1:{k}) {{
  x <- t(values[, , k])
  start <- Sys.time()
  matrix <- {call}
  found <- c(found, as.numeric(Sys.time() - start, units = "secs"), matrix)
}}
writeBin(found, "{folder}/result")
"""


@cache
def has_r(package: str) -> bool:
    """Tell whether R can load a package."""
    command = ["Rscript", "-e", f"library({package})"]
    found = shutil.which("Rscript") is not None
    return found and subprocess.run(command, capture_output=True, check=False).returncode == 0


def r_blas() -> str:
    """Name R's BLAS. The reference BLAS makes fastM up to three times slower than OpenBLAS."""
    command = ["Rscript", "-e", 'cat(extSoftVersion()[["BLAS"]])']
    path = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return "/".join(Path(path).parts[-2:])


def in_r(package: str, call: str, samples: Array) -> tuple[Array, Array]:
    """Return the seconds and the d x d result of an R call on each sample `x`."""
    k, n, d = samples.shape
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(Path(folder, "x"))
        names = {"folder": Path(folder).as_posix(), "package": package, "call": call}
        script = _SCRIPT.format(k=k, n=n, d=d, **names)
        subprocess.run(["Rscript", "-"], input=script, text=True, check=True)
        result = np.fromfile(Path(folder, "result")).reshape(k, -1)
    return result[:, 0], result[:, 1:].reshape(k, d, d)


def fastm(call: str, x: Array, rounds: int) -> tuple[float, Array]:
    """Return the least time of a call of fastM, and its shape matrix."""
    times, (shape, *_) = in_r("fastM", f"{call}$Sigma", np.array([x] * rounds))
    return times.min(), shape * len(shape) / shape.trace()
