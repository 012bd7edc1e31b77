"""Many problems at once."""

import contextlib
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from eqcy.checks.scalars import as_count, as_flag
from eqcy.core.problem import Problem
from eqcy.core.result import Result
from eqcy.qp import engines
from eqcy.runtime import limits
from eqcy.runtime.blas import limit_worker, one_blas_thread, one_blas_thread_for
from eqcy.runtime.threads import cores
from eqcy.solvers.base import Solver
from eqcy.solvers.names import as_solver
from eqcy.solvers.newton.cold import cold_shape
from eqcy.solvers.options import Options, parse_options
from eqcy.solvers.outcome import failure
from eqcy.solving._stack import RECORD, Stack
from eqcy.solving.gate import affine_data
from eqcy.solving.solve import solve

# Stacks are cut to about a tenth of a second's work, in entries of matrices, so that a progress bar
# moves. Each thread still gets several members, so that none waits long for another.
_WORK_PER_STACK, _MEMBERS_PER_THREAD = 2_000_000, 32


def _failure(problem: Any, error: BaseException) -> Result:
    return failure(problem.n if isinstance(problem, Problem) else 0, error)


def _stacked_results(
    problems: list[Problem], options: Options, workers: int
) -> Iterator[tuple[int, Result]]:
    """The index and the result of each small affine problem that a stack of its shape solves."""
    groups: dict[Any, list[Any]] = {}
    for k, problem in enumerate(problems):
        # A model may restate itself for a solve, or add a check of its own.
        plain = type(problem) is Problem and not problem.is_traced
        data = affine_data(problem, options) if plain else None
        if data is not None and (shape := cold_shape(data)) is not None:
            groups.setdefault(shape, []).append((k, data, problem.posed_from(None)[1]))
    for shape, group in groups.items():
        n, m = shape[0], shape[1] + shape[2]
        length = max(_WORK_PER_STACK // (n * (n + m)), _MEMBERS_PER_THREAD * workers)
        with one_blas_thread_for(n, m):
            for start in range(0, len(group), length):
                places, stacked_data, starts = map(
                    list, zip(*group[start : start + length], strict=True)
                )
                count = len(places)
                answers, solved = np.empty((count, 3 * n + m)), np.zeros(count, bool)
                stack = Stack(shape, options, answers, np.empty(count, RECORD), solved)
                stack.read_problems(stacked_data, starts)
                stack.solve(workers)
                for j in np.flatnonzero(solved).tolist():
                    result = stack.result(j, stacked_data[j])
                    if (names := problems[places[j]].variable_names) is not None:
                        result.variable_names = names
                    yield places[j], result


def _general_results(
    problems: dict[int, Problem], job: "_Job", executor: Any, workers: int
) -> Iterator[tuple[int, Result]]:
    futures = {}
    with _threads(workers) if executor is None else contextlib.nullcontext(executor) as pool:
        try:
            for k, problem in problems.items():
                futures[k] = _submit(pool, problem, job)
            for k, problem in problems.items():
                yield k, _collect(problem, futures[k])
        except BaseException:
            for future in futures.values():
                if not isinstance(future, Result):
                    future.cancel()
            if job.cancelled is not None:
                job.cancelled.set()
            raise


@contextlib.contextmanager
def _threads(workers: int) -> Iterator[Any]:
    pool = ThreadPoolExecutor(workers, "eqcy", limit_worker)
    try:
        with one_blas_thread():
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Job(NamedTuple):
    """What a worker needs besides the problem."""

    arguments: dict[str, Any]
    engine: str | None
    cancelled: threading.Event | None  # for threads only: it does not pickle


def _is_dask(executor: Any) -> bool:
    """Whether it is a Client, or what a Client's `get_executor` returns."""
    module = type(executor).__module__
    return hasattr(executor, "scheduler_info") or module.startswith("distributed.")


def _submit(executor: Any, problem: Problem, job: _Job) -> Any:
    # Dask would merge equal calls, and hash the data to find them.
    extra = {"pure": False} if _is_dask(executor) else {}
    try:
        return executor.submit(_solve, problem, job, **extra)
    except Exception as error:
        return _failure(problem, error)


def _solve(problem: Problem, job: _Job) -> Result:
    with engines.using(job.engine), limits.cancelled_by(job.cancelled):
        return solve(problem, **job.arguments)


def _collect(problem: Problem, future: Any) -> Result:
    try:
        return future if isinstance(future, Result) else future.result()
    except Exception as error:
        return _failure(problem, error)


def _with_bar(items: Iterable[Any], total: int) -> Iterable[Any]:
    from tqdm import tqdm

    return tqdm(items, total=total, unit="problem")


def solve_many(
    problems: Iterable[Problem],
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    *,
    method: str | Solver = "auto",
    nearest: bool = False,
    select: Any = None,
    **options: Any,
) -> list[Result]:
    """Solve each problem from its own ``x0``, and return the results in order.

    Small dense affine problems of one shape are solved as a stack, like those of `solve_affine`.
    A solve that raises gives a result with the status ``ERROR`` and the exception in ``error``.

    Parameters
    ----------
    problems : iterable of Problem
        The problems, which may differ in size and kind.
    workers : int, optional
        The number of threads; one for each core by default. Threads gain on matrices and
        compiled callbacks, which need no GIL. BLAS is held to one thread meanwhile.
    executor : optional
        A ``concurrent.futures`` executor or a Dask ``Client`` to use instead. It stays open.
    progress : bool, default False
        Show a progress bar.
    method : str or Solver, default "auto"
        The method for every problem, as in `solve`.
    nearest : bool, default False
        Find the solution nearest each problem's ``x0``.
    select : Operator or callable, optional
        As in `solve`, for each problem.
    **options
        The options of `solve`. The limits apply to each problem separately.

    Returns
    -------
    list of Result

    Examples
    --------
    >>> import eqcy
    >>> box = eqcy.sets.Box(0, 1)
    >>> problems = [eqcy.Problem(box, operator=eqcy.operators.Affine([[2]], [q])) for q in (-1, -3)]
    >>> [result.x.round(6) for result in eqcy.solve_many(problems)]
    [array([0.5]), array([1.])]
    """
    if not isinstance(problems, Iterable) or isinstance(problems, str | dict):
        raise TypeError(f"problems must be a list of problems, not a {type(problems).__name__}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError("executor must be a concurrent.futures executor or a Dask Client")
    if executor is not None and workers is not None:
        raise ValueError("give workers or executor, not both: an executor has its own workers")
    settings = parse_options(options)
    arguments = options | {
        "method": as_solver(method) or "auto",
        "nearest": as_flag(nearest, "nearest"),
        "select": select,
    }
    count = cores() if workers is None else as_count(workers, "workers", 1)
    problems, progress = list(problems), as_flag(progress, "progress")
    threaded = executor is None or isinstance(executor, ThreadPoolExecutor)
    job = _Job(arguments, engines.chosen(), threading.Event() if threaded else None)
    any_solution = select is None and not arguments["nearest"]
    stacks = executor is None and arguments["method"] == "auto" and any_solution
    results: dict[int, Result] = {}

    def outcomes() -> Generator[tuple[int, Result], None, None]:
        if stacks:
            yield from _stacked_results(problems, settings, count)
        if left := {k: problem for k, problem in enumerate(problems) if k not in results}:
            yield from _general_results(left, job, executor, count)

    with contextlib.closing(outcomes()) as pairs:
        for k, result in _with_bar(pairs, len(problems)) if progress else pairs:
            results[k] = result
    return [results[k] for k in range(len(problems))]
