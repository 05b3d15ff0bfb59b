"""Build the compiled kernels. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -ffast-math and no -march: the instruction set is chosen at run time. Without errno, sqrt
# compiles to one vector instruction and gives the same result.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]
CHECKED = os.environ.get("GINICOV_BOUNDSCHECK") == "1"

# Each ginicov/_things.pyx is a module, and includes the files in ginicov/_thing_parts.
PARTS = sorted(path.as_posix() for path in Path("ginicov").glob("*_parts/*"))
modules = [
    Extension(
        f"ginicov.{source.stem}", [source.as_posix()], depends=PARTS, extra_compile_args=FLAGS
    )
    for source in sorted(Path("ginicov").glob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
setup(ext_modules=cythonize(modules, compiler_directives=directives, force=True))
