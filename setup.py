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

kernels = Extension(
    "ginicov._kernels",
    ["ginicov/_kernels.pyx"],
    depends=sorted(path.as_posix() for path in Path("ginicov/_kernel_parts").iterdir()),
    extra_compile_args=FLAGS,
)
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
setup(ext_modules=cythonize([kernels], compiler_directives=directives, force=True))
