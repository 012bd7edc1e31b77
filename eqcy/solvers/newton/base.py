"""The base of the Newton-type family."""

from typing import Any

from eqcy._residual._judge import Judge
from eqcy._residual._kkt import KKTJudge
from eqcy._residual._scale import Scale
from eqcy.problem import Problem
from eqcy.qp.polyhedral import is_large_and_sparse
from eqcy.result import Result, Status
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._base import Solver
from eqcy.solvers._outcome import message_for
from eqcy.solvers.newton._solvability import is_unsolvable
from eqcy.solvers.newton._system import System
from eqcy.spaces._spaces import Space


class NewtonSolver(Solver):
    """Methods that factor the Jacobian, for one operator or `Quadratic` on a polyhedron.

    They solve the KKT conditions, dense or sparse, and end with an exact solve on the active
    constraints. The Jacobian is the matrix of `operators.Affine`, the ``jac`` of
    `operators.Function`, or else finite differences. F is never evaluated outside the bounds,
    though it may be outside the rows. Variables and rows are scaled first, so their units do
    not matter. An affine problem whose KKT conditions are infeasible ends as ``NO_SOLUTION``.
    """

    _takes_mappings = False
    _takes_lp = True
    _needs_jacobian = True
    _advice = "raise max_iter"

    def _space(self, problem: Problem) -> Space:
        return problem.space._hilbert()

    def _objection(self, problem: Problem) -> str | None:
        if not problem.feasible_set._polyhedral:
            return "it needs a box or a polyhedron"
        objection = super()._objection(problem)
        if objection is None and problem._equivalent_operator() is None:
            return "it needs an operator or a Quadratic bifunction"
        return objection

    @staticmethod
    def _system(kit: Assembly) -> System:
        linear = kit.C._linear
        operator = kit.problem._covector_operator()
        field = operator._map(kit.n)
        kit.evaluators.append(field)
        system = System(field, operator._jacobian(field, linear.lb, linear.ub), linear)
        kit.subproblems.append(system)
        return system

    def _judge(self, kit: Assembly, method: Any) -> Judge:
        linear, options, system = kit.C._linear, kit.options, method.system
        judge = KKTJudge(Scale(system.field, linear.lb, linear.ub), linear, system.A)
        if (options.history or options.callback) and not is_large_and_sparse(linear):
            judge.reporter = kit.problem._measurer()
        return judge

    def _conclude(self, result: Result, kit: Assembly, method: Any) -> None:
        problem = kit.problem
        if result.success and problem.space._weights is None:
            return
        if result.status is not Status.NOT_FINITE and not is_large_and_sparse(kit.C._linear):
            result.residual = problem.residual(result.x)
        operator = problem._covector_operator()
        failed = result.status in (Status.STALLED, Status.DIVERGED)
        if failed and is_unsolvable(operator, kit.C._linear, *method.system.scaling()):
            result.status = Status.NO_SOLUTION
            reason = (
                "F pushes every point of the feasible set outwards along an unbounded direction"
            )
            result.message = message_for(result.status, reason, "", problem)
