"""Models solved through Pyomo, from their .nl files, and in NumPy."""

import logging
import shutil
import sysconfig
import tempfile
from pathlib import Path
from typing import NamedTuple

import markets
import numpy as np
import pyomo.environ as pyo
import pyomo_markets
from measuring import best_runs, bytecode_kept, duration, mean_and_worst, race, table, timed, times

import eqcy

HOURS, ROUNDS = 336, 3
COMMAND = shutil.which("eqcy", path=sysconfig.get_path("scripts"))


class Seconds(NamedTuple):
    n: int
    whole: float
    file: float
    numpy: float


def _through_pyomo(name: str, market: markets.Market) -> float:
    model = pyomo_markets.MODELS[name]()  # a new one, as a solve leaves its answer as the start
    outcome, seconds = timed(lambda: pyo.SolverFactory("asl:eqcy", executable=COMMAND).solve(model))
    assert pyo.check_optimal_termination(outcome) and market.accepts(pyomo_markets.values(model))
    return seconds


def _solves(name: str, path: Path) -> Seconds:
    market = markets.MODELS[name]()
    pattern = markets.sparsity(market)

    def from_numpy() -> eqcy.Result:
        F = eqcy.models.Complementarity(market.F, market.lb, market.ub, jac_sparsity=pattern)
        with np.errstate(all="ignore"):
            return eqcy.solve(F, market.x0)

    (read, file), (stated, numpy) = best_runs(lambda: eqcy.solve(eqcy.load(path)), from_numpy)
    assert read.success and stated.success and market.accepts(stated.x), name
    whole = min(_through_pyomo(name, market) for _ in range(ROUNDS))
    return Seconds(market.x0.size, whole, file, numpy)


def _kernels(name: str, path: Path) -> list[str]:
    problem = eqcy.load(path)
    x, box, F = problem.x0, problem.feasible_set, problem.operator.kernel(problem.n)
    J = problem.operator.jacobian_kernel(F, box.lb, box.ub)
    value, slopes = race(lambda: F(x), lambda: J.at(x, x))
    sizes = f"{problem.n:,}", f"{J.at(x, x).nnz:,}"
    return [f"`{name}`", *sizes, duration(value), duration(slopes), times(slopes / value)]


def _reading(paths: list[Path]) -> str:
    seconds = race(*(lambda path=path: eqcy.load(path) for path in paths), seconds=1)
    rows = []
    for path, spent in zip(paths, seconds, strict=True):
        sizes = f"{eqcy.load(path).n:,}", f"{path.stat().st_size / 1e6:.2g} MB"
        rows.append([*sizes, duration(spent), times(spent / seconds[0])])
    return table(["variables", "file", "time", "ratio"], rows)


def section(headlines: dict[str, str]) -> str:
    logging.getLogger("pyomo").setLevel(logging.ERROR)  # of values just outside their bounds
    with tempfile.TemporaryDirectory() as folder, bytecode_kept():

        def written(model, name: str) -> Path:
            return pyomo_markets.write(model, Path(folder, f"{name}.nl"))

        paths = {name: written(build(), name) for name, build in pyomo_markets.MODELS.items()}
        found = {f"`{name}`": _solves(name, path) for name, path in paths.items()}
        kernels = [_kernels(name, paths[name]) for name in ("storage", "choi", "power_control")]
        reading = _reading([paths["storage"], written(pyomo_markets.storage(10 * HOURS), "large")])
    rows = [[name, f"{n:,}", *map(duration, seconds)] for name, (n, *seconds) in found.items()]
    speed = mean_and_worst({name: run.numpy / run.file for name, run in found.items()})
    header = ["model", "variables", "through Pyomo", "`load` and `solve`", "in NumPy"]
    return f"""## Pyomo and AMPL

The models of `benchmarks/pyomo_markets.py` are some of the [economic models](#economic-models),
with the same starts and checks. *Through Pyomo* is the whole time of
`SolverFactory(...).solve(model)`: Pyomo asks for the version, writes the .nl file, starts the
command and reads the answer. Only building the model is left out. The other two columns are timed
in a running process: reading and solving the .nl file, and solving a Python F with `jac_sparsity`.

{table(header, rows)}

The speed of the .nl file beside NumPy is {speed}.

One evaluation of F, and one of its exact Jacobian, each called from Python:

{table(["model", "variables", "entries", "F", "Jacobian", "ratio"], kernels)}

`eqcy.load` on `storage`, for {HOURS} hours and for ten times as many:

{reading}
"""
