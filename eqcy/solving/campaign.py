"""Several runs on one budget, reported as one."""

import dataclasses
import time
from typing import Any

import numpy as np

from eqcy.linalg.arrays import Array
from eqcy.problem import Problem
from eqcy.result import History, Iterate, Result, Status
from eqcy.solvers._base import Solver
from eqcy.solvers._options import Options

_FINAL = (Status.STOPPED, Status.TIME_LIMIT, Status.STEP_TOLERANCE)


class Campaign:
    """A run may solve a helper problem. What the user sees is measured on theirs.

    A helper's first variables are the user's.
    """

    def __init__(self, problem: Problem, options: Options, x0: Array) -> None:
        self.problem, self.options, self.x0 = problem, options, x0
        self.began = time.perf_counter()
        self.runs: list[Result] = []
        self.nit = 0

    @property
    def interruption(self) -> Status | None:
        """Why no more may be run."""
        if self.runs and self.runs[-1].status in _FINAL:
            return self.runs[-1].status
        return Status.MAX_ITER if self.runs and self.nit >= self.options.limit else None

    def run(self, solver: Solver, problem: Problem, x0: Array, **changes: Any) -> Result:
        """Run within what is left. `changes` replace options; max_iter can only be lowered."""
        options, foreign = self.options, problem is not self.problem
        if x0 is not self.x0 and problem.n == self.problem.n:
            changes["origin"] = self.x0
        if self.runs or changes or foreign:
            options = self._remaining(changes, foreign)
        result = solver._run(problem, x0, options)
        if foreign and result.history is not None and result.history.x is not None:
            result.history.x = result.history.x[:, : self.problem.n]
            result.history.residual = np.array([self._measure(x) for x in result.history.x])
        self.runs.append(result)
        self.nit += result.nit
        return result

    def judge(self, solver: Solver, x: Array) -> Result:
        """The verdict on a point of the user's problem, with no step."""
        interruption = self.interruption
        quiet = Options(self.options.tol, max_iter=0, history=self.options.history, origin=self.x0)
        result = solver._run(self.problem, x, quiet)
        if interruption is not None and not result.success:
            result.status = interruption
            result.message = self.runs[-1].message
        self.runs.append(result)
        return result

    def report(self, result: Result) -> Result:
        """`result` with the work of all the runs."""
        if len(self.runs) == 1:
            return result
        names = [run.method for run in self.runs if run.nit] or [self.runs[0].method]
        return dataclasses.replace(
            result,
            nit=self.nit,
            nfev=sum(run.nfev for run in self.runs),
            nsub=sum(run.nsub for run in self.runs),
            time=time.perf_counter() - self.began,
            method=" + ".join(dict.fromkeys(names)),
            history=self._history() if self.options.history else None,
        )

    def _measure(self, x: Array) -> float:
        return self.problem.residual(x) if np.isfinite(x).all() else np.nan

    def _remaining(self, changes: dict[str, Any], foreign: bool) -> Options:
        options, done = self.options, self.nit
        left = options.limit - done
        changes["max_iter"] = min(changes.get("max_iter", left), left)
        changes["time_limit"] = max(options.seconds - (time.perf_counter() - self.began), 0.0)
        if foreign and options.history:
            changes["history"] = "iterates"
        if (callback := options.callback) is not None:

            def relay(iterate: Iterate) -> None:
                if foreign:
                    iterate.residual = self._measure(iterate.x[: self.problem.n])
                iterate.nit += done
                iterate.x = iterate.x[: self.problem._shown or self.problem.n]
                callback(iterate)

            changes["callback"] = relay
        return options.replace(**changes)

    def _history(self) -> History:
        histories = [
            run.history
            for run in self.runs
            if run.history is not None and (run.nit or run is self.runs[0])
        ]
        for before, after in zip(histories, histories[1:], strict=False):
            after.time = after.time + before.time[-1]

        def joined(name: str) -> Array:
            first, *rest = (getattr(history, name) for history in histories)
            return np.concatenate([first, *(column[1:] for column in rest)])

        names = ["residual", "step", "step_size", "time"]
        return History(*map(joined, [*names, "x"] if self.options.history == "iterates" else names))
