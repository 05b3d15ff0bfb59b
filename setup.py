"""Build the compiled kernels. Everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -ffast-math and no -march: the instruction set is chosen at run time. Without errno, sqrt
# compiles to one vector instruction and gives the same result.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]
CHECKED = os.environ.get("GINICOV_BOUNDSCHECK") == "1"


class Build(build_ext):
    """Spells the flags for the compiler in use. MSVC needs none."""

    def build_extensions(self) -> None:
        flags = FLAGS
        if self.compiler.compiler_type == "msvc":
            is_clang = "clang" in Path(getattr(self.compiler, "cc", "")).name.lower()
            flags = [f"/clang:{flag}" for flag in FLAGS] if is_clang else []
        for extension in self.extensions:
            extension.extra_compile_args = flags
        super().build_extensions()


def module(source: Path) -> Extension:
    """Each ginicov/_things.pyx is a module, whose other files are in ginicov/_thing_parts."""
    parts = sorted(path.as_posix() for path in source.parent.glob(f"{source.stem[:-1]}_parts/*"))
    sources = [source.as_posix(), *(part for part in parts if part.endswith(".c"))]
    return Extension(f"ginicov.{source.stem}", sources, depends=parts)


modules = [module(source) for source in sorted(Path("ginicov").glob("*.pyx"))]
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "auto_pickle": False,
    "wraparound": False,
    "cdivision": True,
}
setup(
    ext_modules=cythonize(modules, compiler_directives=directives, force=True),
    cmdclass={"build_ext": Build},
)
