"""The base of the adaptive family."""

import abc
from typing import ClassVar

from eqcy import bifunctions
from eqcy.bifunctions._base import Bifunction
from eqcy.linalg.memory import require_memory
from eqcy.linalg.scalars import as_count
from eqcy.problem import Problem
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._base import Solver
from eqcy.solvers._method import Method
from eqcy.solvers._moves import Move, StepRule
from eqcy.solvers._parameters import as_first_step
from eqcy.solvers.adaptive._steps import Accelerated
from eqcy.spaces._spaces import Space


class AdaptiveSolver(Solver):
    """First-order methods for any set, matrix-free operators and every mix of parts.

    Each step is checked against the local Lipschitz constant and redone if it was too long. An
    iteration takes a Mann step for the mappings, then the method's step for each other part.
    Anderson acceleration extrapolates from the last few iterations; it restarts when the step
    changes, and undoes a jump that raises the residual. They reach some solution of a monotone
    problem. In ℓp they step in the Euclidean norm, which has the same solutions.

    Parameters
    ----------
    step : float, optional
        The first step.
    memory : int, optional
        How many iterations the acceleration looks back; 0 turns it off. The default is 30 up
        to 1,000 variables, 10 up to 100,000 and 5 beyond.
    """

    _takes_both = True
    _takes_lp = True
    _needs_operator: ClassVar[bool] = True
    _share: ClassVar[float]  # of 1/L, the longest step that the method may take
    _advice = "raise max_iter or loosen tol"

    def __init__(self, step: float | None = None, memory: int | None = None) -> None:
        self.step = as_first_step(step)
        self.memory = None if memory is None else as_count(memory, "memory")

    @abc.abstractmethod
    def _move(self, kit: Assembly, part: Bifunction, rule: StepRule) -> Move: ...

    def _space(self, problem: Problem) -> Space:
        return problem.space._hilbert()

    def _objection(self, problem: Problem) -> str | None:
        if self._needs_operator and isinstance(problem.bifunction, bifunctions.Function):
            return "it needs an operator, or a Quadratic or Mixed bifunction"
        return super()._objection(problem)

    def _method(self, kit: Assembly) -> Method:
        memory = self.memory
        if memory is None:
            memory = 30 if kit.n <= 1000 else 10 if kit.n <= 100_000 else 5
        require_memory(6.0 * kit.n * min(memory, 3 * kit.n), f"memory = {memory}")
        moves = []
        for part in kit.problem._parts():
            plain = part._plain()
            rule = kit.checked_step(plain, self.step, self._share)
            rule.patience = 10 + memory if memory else 1
            moves.append(self._move(kit, plain, rule))
        method = Accelerated(kit.x0, Move(kit.geometry), kit.mapping(), kit.projection())
        weight = (1 + kit.kappa) / 2 if kit.problem.fixed_points else 1.0
        linear = kit.C._linear
        method.configure(moves, memory, weight, linear.lb, linear.ub, kit.options.tol)
        return method
