"""The choice of methods from a problem's structure, and the order in which they are tried."""

from typing import Any

import numpy as np

from eqcy.linalg.arrays import Array
from eqcy.operators._operators import Affine, Operator
from eqcy.problem import Problem
from eqcy.qp.polyhedral import is_large_and_sparse
from eqcy.result import Result, Status
from eqcy.sensitivity import Origin
from eqcy.solvers import AdaptiveExtragradient, InteriorPoint, SemismoothNewton, Solver
from eqcy.solvers._driver import ran_away
from eqcy.solvers._options import Options
from eqcy.solving.campaign import Campaign
from eqcy.solving.restatements import as_equation, with_multipliers

FIRST_ORDER = AdaptiveExtragradient()
_INTERIOR = InteriorPoint()
LOCAL_NEWTON, _GLOBAL = SemismoothNewton(restarts=0), SemismoothNewton()

# A Jacobian by differences costs n evaluations and a dense factorisation.
_CHEAP_DIFFERENCES = 400
_BEARABLE_DIFFERENCES = 2000
_FIRST_ORDER_TRIAL = 2000  # iterations, before a Newton method gets its turn
_SECOND_OPINION = 100  # iterations for a second Newton method on a large problem
_SMALL = 300  # restarts are affordable
_CONCLUSIVE = (Status.SOLVED, Status.NO_SOLUTION)


def compiled_origin(problem: Problem, options: Options) -> Origin | None:
    """The data of an affine problem that the compiled engine can solve with no Python between."""
    if options.history or options.watched or problem._local:
        return None
    origin = problem._origin() if problem.feasible_set._polyhedral else None
    if origin is None or origin.weights is not None or type(origin.operator) is not Affine:
        return None
    return origin if origin.operator._has_jacobian() else None


def _newton_order(problem: Problem, operator: Operator) -> list[Solver]:
    n = problem.n
    thorough = _GLOBAL if n <= _SMALL else LOCAL_NEWTON
    if isinstance(operator, Affine) and operator._has_jacobian() and not problem._local:
        return [_INTERIOR, thorough]
    return [LOCAL_NEWTON, _INTERIOR, _GLOBAL] if n <= _SMALL else [_INTERIOR, LOCAL_NEWTON]


def _better(first: Result | None, second: Result, x0: Array) -> Result:
    if first is None or second.status in _CONCLUSIVE or first.residual != first.residual:
        return second
    if ran_away(second.residual, np.abs(second.x).max(), np.abs(x0).max()):
        return first
    return second if second.residual <= first.residual else first


class _Attempt:
    """The stages on one problem. Each returns whether the attempt is over."""

    best: Result

    def __init__(self, campaign: Campaign, problem: Problem, x0: Array, changes: Any) -> None:
        self.campaign, self.problem, self.x0, self.changes = campaign, problem, x0, changes
        self.tried = False

    def run(self, solver: Solver, x0: Array, **changes: Any) -> bool:
        result = self.campaign.run(solver, self.problem, x0, **(self.changes | changes))
        self.best = _better(self.best if self.tried else None, result, self.x0)
        self.tried = True
        if result.status in _CONCLUSIVE:
            return True
        if self.campaign.interruption is not None or not self.campaign.options.tol:
            self.best.status, self.best.message = result.status, result.message
            return True
        return False

    def first_order(self, **changes: Any) -> bool:
        return self.run(FIRST_ORDER, self.best.x if self.tried else self.x0, **changes)

    def newton(self, operator: Operator) -> bool:
        solvers = _newton_order(self.problem, operator)
        if not self.problem.fixed_points:
            first, *others = solvers
            limit = {} if self.problem.n <= _SMALL else {"max_iter": _SECOND_OPINION}
            return self.run(first, self.x0) or any(self.run(s, self.x0, **limit) for s in others)
        # A solution of the operator alone is the answer if it is the only one.
        alone = Problem(self.problem.feasible_set, operator=operator, space=self.problem.space)
        return self.through(alone, solvers, self.x0)

    def newton_on_helpers(self) -> bool:
        """Newton's method on restatements that serve any set and any mix of parts."""
        problem = self.problem
        if problem._equivalent_operator() is not None and not problem.feasible_set._polyhedral:
            helper = with_multipliers(problem)
            if self.through(
                helper, [LOCAL_NEWTON, _INTERIOR], np.pad(self.x0, (0, helper.n - problem.n))
            ):
                return True
        return self.through(as_equation(problem, self.best.x), [LOCAL_NEWTON], self.best.x)

    def through(self, helper: Problem, solvers: list[Solver], x0: Array) -> bool:
        for solver in solvers:
            lead = self.campaign.run(solver, helper, x0, **self.changes)
            if lead.status in _CONCLUSIVE or self.campaign.interruption is not None:
                break
        over = self.run(FIRST_ORDER, lead.x[: self.problem.n], max_iter=0)
        if lead.status in (Status.NO_SOLUTION, Status.STOPPED) and not self.best.success:
            self.best.status, self.best.message = lead.status, lead.message
            return True
        return over

    def complete(self) -> bool:
        problem, n = self.problem, self.problem.n
        operator = problem._equivalent_operator() if problem.feasible_set._polyhedral else None
        if operator is not None and (operator._has_jacobian() or n <= _CHEAP_DIFFERENCES):
            if self.newton(operator):
                return True
            if not problem.fixed_points:
                return self.last_resort()
            operator = None
        elif n > _BEARABLE_DIFFERENCES:
            return self.first_order()
        if self.first_order(max_iter=_FIRST_ORDER_TRIAL):
            return True
        if self.best.status is Status.NOT_FINITE and self.best.nit == 0:
            return operator is not None and self.newton(operator)
        if operator is not None and self.newton(operator):
            return True
        if operator is None and n <= _CHEAP_DIFFERENCES and self.newton_on_helpers():
            return True
        return self.first_order()

    def last_resort(self) -> bool:
        """After the Newton methods. It gets past kinks and wrong Jacobians, from the start."""
        hopeless = is_large_and_sparse(self.problem.feasible_set._linear)  # each step is a QP
        return not hopeless and self.run(FIRST_ORDER, self.x0)


def solve_automatically(campaign: Campaign, problem: Problem, x0: Array, **changes: Any) -> Result:
    """The best result on `problem`, which may be a helper of the campaign's."""
    attempt = _Attempt(campaign, problem, x0, changes)
    attempt.complete()
    last, best = campaign.runs[-1], attempt.best
    if best.status is Status.MAX_ITER and campaign.interruption is None:
        best.status, best.message = last.status, last.message  # that limit was only a stage's
    return best
