"""Solving a model with agents, and checking that none of them gains by moving."""

import copy
import dataclasses

import numpy as np

from eqcy.core.problem import Problem
from eqcy.core.result import Result, Status
from eqcy.functions.convex import Convex
from eqcy.functions.held import gradient_of, value_of
from eqcy.functions.wrapping import failures_ignored
from eqcy.linalg.arrays import Array
from eqcy.models._agent_system import AgentSystem
from eqcy.models._best_response import Response, best_response
from eqcy.models._deviations import OUT_OF_TIME, refusal, retried
from eqcy.models._doubt import Doubt
from eqcy.models._search import PythonCost
from eqcy.models._slice import Slice
from eqcy.models._slices import Slices, _Kernels
from eqcy.qp.linear import Linear
from eqcy.runtime import limits
from eqcy.sets.base import ConvexSet
from eqcy.sets.polyhedra import Box, polyhedron_of
from eqcy.solvers.ledger import Ledger

_PROBES = 1e-2, 1.0, 1e2, 1e4  # moves, over the variables' size, on which a row must be linear
_STRAIGHT = 1e-8  # of a row's terms: a smaller departure from its tangent is the error of that
_CORRECTIONS, _MET = 12, 1e-12  # Newton steps to meet curved equalities, and their relative error
_ACTIVE = 1e-4  # of its terms: a constraint with less slack binds a better response
# A multiplier starts at so many times its estimate. Newton's method stalls more from below.
_HEADROOM = 1.5
_IN_DOUBT = (
    "The point lies on a kink of an agent's cost or constraint that may not be convex there, so it "
    "is not proved to be an equilibrium: write each kink as a maximum, or try another x0."
)


class _Options:
    """What is open to one agent while all else stays at x. `Doubt` takes it for a player."""

    def __init__(self, system: AgentSystem, k: int, x: Array) -> None:
        layout, roles = system.layout, system.roles
        self.system, self.k, self.own = system, k, layout.owns[k]
        self.bounds, self.choice = Linear.bounds(roles.lb, roles.ub), system.choice(k, x)
        self.lb, self.ub = roles.lb[self.own], roles.ub[self.own]
        self.y = y = np.clip(x[self.own], self.lb, self.ub)
        self.box, self.sets = Box(self.lb, self.ub, y.size), list[ConvexSet]()
        equal = layout.equal[layout.spans[k]]
        self.curved_equalities, self.tangents = np.empty(0, np.intp), list[ConvexSet]()
        if equal.size:
            self.levels, J = self.choice.constraints(y), self.choice.jacobian(y)
            straight = self._straight(J)
            self.curved_equalities = np.flatnonzero(equal & ~straight)
            hi = J @ y - self.levels
            lo, free = np.where(equal, hi, -np.inf), Linear.free(y.size)
            for rows, sets in ((straight, self.sets), (equal & ~straight, self.tangents)):
                if (rows := rows & J.any(axis=1) & np.isfinite(hi)).any():
                    sets.append(polyhedron_of(free._replace(A=J[rows], lo=lo[rows], hi=hi[rows])))
            if curved := np.flatnonzero(~equal & ~straight).tolist():
                self.sets.append(_Kernels([self.choice.kernel(1 + row) for row in curved]))
        self.slices = Slices(self.box, y)

    def _straight(self, J: Array) -> Array:
        """Which constraints are linear."""
        y, random, straight = self.y, np.random.default_rng(0), np.isfinite(J).all(axis=1)
        for spread in _PROBES:
            move = spread * (np.abs(y).max() or 1) * random.uniform(-1, 1, y.size)
            for point in np.clip(
                [y + move, y - move, y + abs(move), y - abs(move)], self.lb, self.ub
            ):
                values = np.nan
                with failures_ignored():
                    values = self.choice.constraints(point)  # type: ignore[assignment]
                terms = np.abs(J) @ (np.abs(point) + np.abs(y)) + np.abs(self.levels)
                straight &= np.abs(values - self.levels - J @ (point - y)) <= _STRAIGHT * terms
        return np.asarray(straight)

    def own_cost(self, x: Array) -> Convex:
        return self.system.choice(self.k, x).kernel(0)

    def slice(self, units: Array | None = None, tangents: bool = False) -> Slice | None:
        """It leaves the curved equalities out, or takes their tangents."""
        sets = self.sets + self.tangents if tangents else self.sets
        return self.slices.of(self.box, sets, np.arange(self.y.size), units)

    def _corrected(self, y: Array, feasible: Slice) -> Array | None:
        """A point near y that meets the curved equalities as well as the agent's own does."""
        rows = self.curved_equalities
        for _ in range(_CORRECTIONS):
            errors = (self.choice.constraints(y) - self.levels)[rows]
            if not np.isfinite(errors).all():
                break
            if not np.isfinite(J := self.choice.jacobian(y)[rows]).all():
                break
            if (np.abs(errors) <= _MET * (np.abs(J) @ np.abs(y))).all():
                return y
            step = np.linalg.lstsq(J, -errors, rcond=None)[0]
            held = ((y <= self.lb) & (step < 0)) | ((y >= self.ub) & (step > 0))
            if held.any():
                step = np.linalg.lstsq(J * ~held, -errors, rcond=None)[0]
            y = feasible.closest(y + step)
        return None

    def _along_equalities(self, cost: Convex, feasible: Slice) -> Convex:
        """The cost at the corrected point, with its gradient along the equalities."""

        def value(y: Array) -> float:
            point = self._corrected(y, feasible)
            return np.inf if point is None else value_of(cost, point)

        def slopes(y: Array) -> Array:
            if (point := self._corrected(y, feasible)) is None:
                return np.full(y.size, np.nan)
            normals, slope = (
                self.choice.jacobian(point)[self.curved_equalities].T,
                gradient_of(cost, point),
            )
            return slope - normals @ (np.linalg.pinv(normals) @ slope)  # type: ignore[no-any-return]

        return PythonCost(value, slopes, self.y.size)

    def moved(self, z: Array, y: Array) -> Array:
        """z with this choice, and least-squares multipliers of the constraints that bind it."""
        layout, z, choice = self.system.layout, z.copy(), self.choice
        z[self.own], span = y, layout.spans[self.k]
        if (multipliers := z[self.system.n :][span]).size:
            J, free = choice.jacobian(y), (self.lb < y) & (y < self.ub)
            active = choice.constraints(y) >= -_ACTIVE * (np.abs(J) @ np.abs(y))
            active, slopes = active | layout.equal[span], gradient_of(choice.kernel(0), y)[free]
            normals, multipliers[:] = J[active][:, free].T, 0
            if np.isfinite(normals).all() and np.isfinite(slopes).all():
                multipliers[active] = np.linalg.lstsq(normals, -slopes, rcond=None)[0]
            multipliers[:] = np.maximum(multipliers, layout.lb[span])
        return z

    def best_response(self, start: Array) -> Response:
        cost, feasible, inner = self.choice.kernel(0), self.slice(), None
        if feasible is None:  # the conditions hold, so this is the only point but for its error
            return Response(self.y, 0.0)
        if self.curved_equalities.size and (inner := self.slice()) is not None:
            cost = self._along_equalities(cost, inner)
        widths, tried = self.ub - self.lb, [start[self.own]]
        found = best_response(cost, feasible, self.slice, self.y, widths, tried, False)
        if inner is not None and (point := self._corrected(found.strategy, inner)) is not None:
            return found._replace(strategy=point)
        return found


def residual_at(system: AgentSystem, x: Array) -> float:
    """The natural residual, with each agent's step projected on what is open to them at x."""
    roles = system.roles
    with np.errstate(all="ignore"):
        steps = x - np.clip(x - system.kernel(x.size)(x), roles.lb, roles.ub)
        for k, own in enumerate(roles.owns):
            options = _Options(system, k, x)
            if (feasible := options.slice(tangents=True)) is None:
                return np.inf
            slopes = gradient_of(options.choice.kernel(0), options.y)
            steps[own] = x[own] - feasible.closest(x[own] - slopes)
    return float(np.linalg.norm(steps))


def _stationary(system: AgentSystem, problem: Problem, ledger: Ledger, z0: Array) -> Result:
    """A point that meets all the conditions, as a result in x that holds the one in z."""
    whole, n = ledger.solve(problem, z0), system.n
    result = copy.copy(whole)
    result.x = system.x_of(whole.x) if whole.success else whole.x[:n].copy()
    result.whole, result.sensitivity_data = whole, None
    if (given := whole.multipliers) is not None:
        result.multipliers = dataclasses.replace(
            given, lower=given.lower[:n], upper=given.upper[:n]
        )
    if result.nearest and whole.x.size > n:  # the distance counted the multipliers too
        result.nearest = False
        result.message += " With agents' constraints it may not be the solution nearest x0."
    if result.success and system.is_in_doubt(whole.x):
        _refuse(result, Status.STALLED, _IN_DOUBT)
    elif result.status is Status.NO_SOLUTION and (whole.x.size > n + system.layout.size):
        result.status = Status.STALLED  # a kink may have been taken for a convex one
    return result


def _refuse(result: Result, status: Status, message: str) -> None:
    result.status, result.message, result.multipliers, result.nearest = status, message, None, None


def _deviation(system: AgentSystem, result: Result, x0: Array, ledger: Ledger) -> Array | None:
    """z after an agent's better response, if there is one. The result then fails."""
    assert result.whole is not None
    if not (suspects := system.unproved(result.whole.x)):
        return None
    with ledger.in_time(), np.errstate(all="ignore"):
        x, doubt = result.x, Doubt(result.x, x0, ledger.options.tol)
        for k in suspects:
            limits.check()
            options, name = _Options(system, k, x), system.roles.names[k]
            found = options.best_response(x0)
            if doubt.explains(found, options, options.slice):  # type: ignore[arg-type]
                continue
            _refuse(result, Status.STALLED, refusal(name, found))
            return None if found.unbounded else options.moved(result.whole.x, found.strategy)
        return None
    _refuse(result, Status.TIME_LIMIT, OUT_OF_TIME)
    return None


def solve_agents(system: AgentSystem, ledger: Ledger, x0: Array, z0: Array | None) -> Result:
    """From z0 if it is known. If an agent would deviate, the solve starts again from there."""

    if z0 is None:
        z0 = np.append(x0, np.zeros(system.problem.n - x0.size))
        with ledger.in_time():
            z0 = system.start(x0)
        z0[system.n :][: system.layout.size] *= _HEADROOM
    return retried(
        _stationary(system, system.problem, ledger, z0),
        lambda result: _deviation(system, result, x0, ledger),
        lambda start: _stationary(system, system.local_problem(), ledger, start),
    )
