"""Time R's fastM, if it is installed. It is the fastest peer that we know."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from ginicov._typing import Array

_SCRIPT = """
x <- matrix(readBin("{folder}/x", "double", {n} * {d}), {n}, byrow = TRUE)
library(fastM)
times <- numeric({rounds})
for (k in seq_along(times)) {{
  start <- Sys.time()
  fit <- {call}
  times[k] <- as.numeric(Sys.time() - start, units = "secs")
}}
writeBin(c(min(times), fit$Sigma), "{folder}/result")
"""


@cache
def has_fastm() -> bool:
    """Tell whether R can load fastM."""
    command = ["Rscript", "-e", "library(fastM)"]
    found = shutil.which("Rscript") is not None
    return found and subprocess.run(command, capture_output=True, check=False).returncode == 0


def r_blas() -> str:
    """Name R's BLAS. The reference BLAS makes fastM up to three times slower than OpenBLAS."""
    command = ["Rscript", "-e", 'cat(extSoftVersion()[["BLAS"]])']
    path = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return "/".join(Path(path).parts[-2:])


def fastm(call: str, x: Array, rounds: int) -> tuple[float, Array]:
    """Return the least time of an R call on the matrix `x`, and its shape matrix."""
    n, d = x.shape
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(Path(folder, "x"))
        script = _SCRIPT.format(folder=Path(folder).as_posix(), n=n, d=d, rounds=rounds, call=call)
        subprocess.run(["Rscript", "-"], input=script, text=True, check=True)
        result = np.fromfile(Path(folder, "result"))
    shape = result[1:].reshape(d, d)
    return result[0], shape * d / shape.trace()
