"""The parts of a result: its message, its history and its multipliers."""

from eqcy._residual._judge import Judge
from eqcy._residual._kkt import KKTJudge
from eqcy._residual._scale import Scale
from eqcy._residual.judges import row_multipliers
from eqcy.linalg._matrices import Matrix
from eqcy.linalg.arrays import Array
from eqcy.problem import Problem
from eqcy.qp.linear import Linear
from eqcy.result import History, Multipliers, Status
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._driver import Driver

_MESSAGES = {
    Status.STEP_TOLERANCE: "The step was shorter than tol, but the point fails the residual test, "
    "so it is no solution: use stop='residual'",
    Status.MAX_ITER: "The iteration limit came before the residual test passed: {advice}",
    Status.TIME_LIMIT: "The time limit came before the residual test passed: raise time_limit "
    "or loosen tol",
    Status.STALLED: "The method stalled at a point that fails the residual test: {reason}",
    Status.DIVERGED: "The iterates grew without bound: the problem may have no solution or not "
    "be monotone, or the step may be too long",
    Status.NOT_FINITE: "A function returned NaN or an infinite value: check that it is defined at "
    "the start x0 and on the whole feasible set",
    Status.NO_SOLUTION: "The problem has no solution: {reason}",
    Status.STOPPED: "The callback stopped the run before the residual test passed",
}
_STILL = "there may be no solution, or tol is below rounding, or the method's assumptions fail"
SOLVED_MESSAGE = "The point passed the residual test."


def message_for(status: Status, reason: str, advice: str, problem: Problem) -> str:
    if status is Status.SOLVED:
        return SOLVED_MESSAGE
    message = _MESSAGES[status].format(advice=advice, reason=reason or _STILL) + "."
    if status in (Status.MAX_ITER, Status.STALLED, Status.DIVERGED):
        if len(problem._parts()) + len(problem.fixed_points) > 1:
            message += " The parts of the problem may have no common solution."
        elif status is Status.MAX_ITER:
            message += " If the residual does not fall, there may be no solution."
    return message


def history_of(driver: Driver) -> History:
    table = driver.table()
    iterates = [table[:, 4:].copy()] if table.shape[1] > 4 else []
    return History(*table[:, :4].T.copy(), *iterates)


def split_multipliers(linear: Linear, rows: Array, lower: Array, upper: Array) -> Multipliers:
    equal = linear.equal
    return Multipliers(rows[~equal], rows[equal], lower, upper)


def multipliers_at(x: Array, kit: Assembly, driver: Driver, judge: Judge) -> Multipliers | None:
    """Those of the operator on a polyhedron, at a solution."""
    problem, linear = kit.problem, kit.C._linear
    if isinstance(judge, KKTJudge):
        duals = driver.row_multipliers()
        return split_multipliers(linear, *judge.multipliers(x, duals, kit.options.tol))
    if not (kit.C._polyhedral and (problem.operator or problem._equivalent_operator())):
        return None
    field = problem._covector_operator()._map(kit.n)
    kit.evaluators.append(field)
    duals = row_multipliers(field, linear, x)
    judge = KKTJudge(Scale(field, linear.lb, linear.ub), linear, Matrix(linear.A))
    # A projection method stops within tol of the active constraints, not on them.
    near = max(1e-5, 10 * kit.options.tol)
    return split_multipliers(linear, *judge.multipliers(x, duals, near))
