"""The base of the classical family."""

from eqcy.solvers._base import Solver


class ClassicalSolver(Solver):
    """Methods for one bifunction or operator in a Hilbert space. They reach some solution."""

    _takes_mappings = False
