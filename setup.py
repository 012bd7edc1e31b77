"""Compile every .pyx file of the package; the metadata is in pyproject.toml."""

import os
import re
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march=native: wheels must be portable. No -ffast-math: it removes the NaN checks.
COMPILE_FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]
LINK_FLAGS = []
if sys.platform == "linux":  # no C++ exception passes through, and the tables are 5% of the wheel
    COMPILE_FLAGS, LINK_FLAGS = [*COMPILE_FLAGS, "-fno-asynchronous-unwind-tables"], ["-s"]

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
HEADERS = Path("eqcy/linalg")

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
        include_dirs=[numpy.get_include(), HEADERS.as_posix()],
        define_macros=MACROS,
        extra_compile_args=COMPILE_FLAGS,
        extra_link_args=LINK_FLAGS,
    )


def with_included(header: Path) -> set[Path]:
    """The header and those that it includes, at any depth, from its own folder or `HEADERS`."""
    found, waiting = set(), [header]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            for name in re.findall(r'^\s*#\s*include\s*"(.+?)"', path.read_text("utf-8"), re.M):
                waiting += [Path(os.path.normpath(at / name)) for at in (path.parent, HEADERS)]
    return found


def with_headers(module: Extension) -> Extension:
    """Cython finds the headers that a module and its .pxd files name, but does not read them."""
    own = [path for path in map(Path, module.depends) if path.parts[0] == "eqcy"]
    included = {path.as_posix() for header in own for path in with_included(header)}
    module.depends = sorted({*(Path(name).as_posix() for name in module.depends), *included})
    return module


if __name__ == "__main__":
    jobs = min(os.cpu_count() or 1, 8)
    modules = cythonize(
        [extension(source) for source in sorted(Path("eqcy").rglob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
        nthreads=jobs if sys.platform == "linux" else 0,
    )
    setup(ext_modules=list(map(with_headers, modules)), options={"build_ext": {"parallel": jobs}})
