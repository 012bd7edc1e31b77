"""Compile every .pyx file of the package; the metadata is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march=native: wheels must be portable. No -ffast-math: it removes the NaN checks.
COMPILE_FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]
LINK_FLAGS = ["-s"] if sys.platform == "linux" else []

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}
MACROS = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")]

# For .ci/checked. The kernels use pointers, which Cython cannot check, so blocks get guards.
CHECKS = os.environ.get("EQCY_CHECKS", "")
if CHECKS:
    DIRECTIVES["boundscheck"] = True
    MACROS.append(("EQCY_GUARD", "64" if CHECKS == "bounds" else "0"))
if CHECKS == "address":
    COMPILE_FLAGS, LINK_FLAGS = ["-O1", "-g", "-fsanitize=address"], ["-fsanitize=address"]


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[numpy.get_include(), "eqcy/linalg"],
        depends=[header.as_posix() for header in Path("eqcy").rglob("*.h")],
        define_macros=MACROS,
        extra_compile_args=COMPILE_FLAGS,
        extra_link_args=LINK_FLAGS,
    )


if __name__ == "__main__":
    jobs = min(os.cpu_count() or 1, 8)
    setup(
        ext_modules=cythonize(
            [extension(source) for source in sorted(Path("eqcy").rglob("*.pyx"))],
            build_dir="build/cython",
            compiler_directives=DIRECTIVES,
            nthreads=jobs if sys.platform == "linux" else 0,
        ),
        options={"build_ext": {"parallel": jobs}},
    )
