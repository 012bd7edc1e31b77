"""A stack of affine problems: the compiled pass, then the members that are left."""

import contextlib
import threading
import time
from functools import partial
from typing import Any

import numpy as np

from eqcy.checks.scalars import as_count
from eqcy.core.problem import Problem
from eqcy.core.result import Result, Status
from eqcy.functions.wrapping import is_matrix_free
from eqcy.operators.base import Affine
from eqcy.qp import engines
from eqcy.runtime import limits
from eqcy.runtime.blas import one_blas_thread_for
from eqcy.runtime.memory import require_memory
from eqcy.runtime.threads import cores, share_out
from eqcy.sets.polyhedra import Polyhedron, shapes_of
from eqcy.solvers.newton.cold import fits
from eqcy.solvers.options import Options, parse_options
from eqcy.solvers.outcome import failure
from eqcy.solving._kept import KeptMembers
from eqcy.solving._members import Arguments, Members
from eqcy.solving._stack import Stack
from eqcy.solving.gate import admits
from eqcy.solving.solve import solve
from eqcy.solving.stack_result import StackResult

_OPTIONS = ("tol", "max_iter", "time_limit")
_BLOCK = 2_000_000  # numbers that are converted to contiguous float64 at a time: 16 MB
_LEAST_SECONDS = 0.05  # seconds for a member under a time limit; most need a few milliseconds


def solve_member(given: Arguments, options: dict[str, Any]) -> Result:
    """One problem, with all of `solve`'s checks and methods."""
    F = Affine(given.M, given.q)
    C = Polyhedron(*given[2:8], n=F.n)
    if given.q is not None and np.ndim(given.q) != 1:
        C.given_shapes = (C.given_shapes or {}) | shapes_of(q=given.q)
    return solve(Problem(C, operator=F), given.x0, **options)


def _compiled_pass(
    members: Members, result: StackResult, options: Options, workers: int, deadline: float
) -> None:
    n, inequalities, equalities = members.shape
    length = max(_BLOCK // ((n + 4) * (n + inequalities + equalities)), workers)
    for start in range(0, members.count, length):
        if (seconds := deadline - time.perf_counter()) <= 0:
            return
        part = slice(start, start + length)
        outputs = result._answers[part], result._records[part], result.success[part]
        stack = Stack(members.shape, options, *outputs)
        stack.read_arrays(members.block(part))
        stack.solve(workers, seconds)


def _general_pass(
    members: Members, result: StackResult, options: dict[str, Any], workers: int, deadline: float
) -> None:
    """Give each member that the compiled pass left unsolved to `solve`, with all its methods."""
    members.require_shared_constraints_hold()
    left = np.flatnonzero(~result.success)
    result._answers[left], result.residual[left] = np.nan, np.nan
    starts = members.values.x0
    result.x[left] = starts[left] if members.stacked.x0 else starts
    cancelled, engine = threading.Event(), engines.chosen()

    cut_short: dict[int, float] = {}  # the residuals of members that used up their share of time

    def solve_one(queue: list[int], worker: int, turn: int) -> None:
        k, seconds = queue[turn], deadline - time.perf_counter()
        if seconds <= 0:
            raise TimeoutError
        # A fair share, so that one hard member does not starve those after it.
        seconds = min(seconds, max(seconds * workers / (len(queue) - turn), _LEAST_SECONDS))
        try:
            with engines.using(engine), limits.cancelled_by(cancelled if worker else None):
                found = solve_member(members[k], options | {"time_limit": seconds})
        except Exception as error:
            found = failure(members.shape[0], error.with_traceback(None))
        if found.status is Status.TIME_LIMIT:
            if k in cut_short and not found.residual < cut_short[k]:
                return
            cut_short[k] = found.residual
        result._adopt(k, found)

    with contextlib.suppress(TimeoutError):
        share_out(partial(solve_one, left.tolist()), len(left), workers, cancelled.set)
        share_out(partial(solve_one, sorted(cut_short)), len(cut_short), workers, cancelled.set)


def stack_settings(workers: int | None, options: dict[str, Any]) -> tuple[int, Options]:
    """The checked number of threads, and the parsed options."""
    for name in options.keys() - _OPTIONS:
        raise TypeError(
            f"a stack takes the options tol, max_iter and time_limit, not {name}: "
            "use eqcy.solve_many for that"
        )
    return cores() if workers is None else as_count(workers, "workers", 1), parse_options(options)


def solve_stack(
    given: Arguments, workers: int | None, options: dict[str, Any], keep: bool = True
) -> StackResult:
    """With `keep`, the result holds the data for its gradients."""
    began = time.perf_counter()
    workers, settings = stack_settings(workers, options)
    members, deadline = Members(given), began + settings.seconds
    n, inequalities, equalities = members.shape
    require_memory(members.count * (3.0 * n + inequalities + equalities + 6), "the stack's results")
    result = StackResult(members.count, members.shape)
    compiled = fits(n, inequalities + equalities) and not is_matrix_free(members.values.M)
    if compiled and admits(settings):
        with one_blas_thread_for(n, inequalities + equalities):
            _compiled_pass(members, result, settings, workers, deadline)
    if not result.success.all():
        with one_blas_thread_for(n, inequalities + equalities):
            _general_pass(members, result, options, workers, deadline)
    result._data, result._workers = KeptMembers(members) if keep else None, workers
    result.time = time.perf_counter() - began
    return result
