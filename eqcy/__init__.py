"""Equilibrium problems, variational inequalities and common fixed points, at C speed."""

import importlib
from typing import TYPE_CHECKING, Any

try:
    import eqcy.linalg._kernel  # noqa: F401
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("eqcy."):
        raise
    raise ImportError(
        f"eqcy's compiled modules are not built in {__path__[0]}. In the source folder, run "
        "`python -m pip install -e .`; to use an installed copy, start Python in another folder."
    ) from None

from eqcy import bifunctions, mappings, operators, schedules, sets, solvers, spaces
from eqcy.problem import Problem
from eqcy.qp.engines import get_qp_engine, set_qp_engine
from eqcy.result import History, Iterate, Multipliers, Result, Status
from eqcy.solvers._base import Solver
from eqcy.solvers._parameters import ParameterWarning
from eqcy.solving.solve import solve
