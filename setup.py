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


def module(source: Path) -> Extension:
    """Each ginicov/_things.pyx is a module, whose other files are in ginicov/_thing_parts."""
    parts = sorted(path.as_posix() for path in source.parent.glob(f"{source.stem[:-1]}_parts/*"))
    sources = [source.as_posix(), *(part for part in parts if part.endswith(".c"))]
    return Extension(f"ginicov.{source.stem}", sources, depends=parts, extra_compile_args=FLAGS)


modules = [module(source) for source in sorted(Path("ginicov").glob("*.pyx"))]
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "auto_pickle": False,
    "wraparound": False,
    "cdivision": True,
}
setup(ext_modules=cythonize(modules, compiler_directives=directives, force=True))
