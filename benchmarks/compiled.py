"""Compiled clients of the library: a Cython extension and a Numba callback."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy import LowLevelCallable

_SETUP = """
import eqcy
from Cython.Build import cythonize
from setuptools import setup
setup(ext_modules=cythonize("hot_loop.pyx", include_path=[eqcy.get_include()]))
"""


def build_hot_loop(folder: Path, environment: dict[str, str] | None = None) -> None:
    shutil.copy(Path(__file__).with_name("hot_loop.pyx"), folder)
    (folder / "setup.py").write_text(_SETUP)
    command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def python_chain(x: Any) -> Any:
    """A monotone chain of springs that stiffen."""
    return x**3 + 2 * x - np.append(0, x[:-1]) - 0.5 * np.append(x[1:], 0) - 1


def numba_chain() -> LowLevelCallable:
    from numba import cfunc, types

    pointer = types.CPointer(types.double)

    @cfunc(types.intc(types.intc, pointer, pointer, types.voidptr))
    def chain(n: int, x: Any, out: Any, data: Any) -> int:
        for i in range(n):
            before, after = x[i - 1] if i else 0.0, x[i + 1] if i < n - 1 else 0.0
            out[i] = x[i] ** 3 + 2 * x[i] - before - 0.5 * after - 1
        return 0

    return LowLevelCallable(chain.ctypes)
