"""Projection on a large sparse polyhedron, by PIQP.

Its tolerances are partly absolute, so it gets unit rows, and the move from the given point in
units of that point's violation. Its answer counts only if it holds on all the constraints.
"""

import time
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import Array
from eqcy.linalg.spectra import scaled
from eqcy.qp._active_set import ActiveSet
from eqcy.qp.adapters import InterpretedProjector
from eqcy.qp.feasibility import is_infeasible
from eqcy.qp.linear import Linear, stack
from eqcy.qp.projector import Rows
from eqcy.runtime.limits import GRACE, OutOfTime, check, seconds_left
from eqcy.spaces.geometry import Geometry

_ACCURACY = 1e-11  # asked of PIQP's residuals, in units of the move
_GAP_ACCURACY = 1e-3 * _ACCURACY  # tighter, as the error of the point can be the gap's square root
_FEASIBLE = 1e-9  # the violation accepted in its answer, which leaves it a margin
_RESOLUTION = 1e-7  # an interior point is this far from a degenerate vertex
_ROUNDING = 1e-15  # of a row's terms
_LEAST_MOVE = 1e-3  # of the point; in smaller units, rounding would make rows inconsistent
_FAR = 1e7  # limits so many moves away are left out, as they would spoil the first iterate
_SCALES = (1.0, 1e5)  # the move is longer than the violation where rows meet at a sharp angle
_DENSE_ENTRIES = 4e6  # up to here the active-set method stands in if PIQP fails
_TICK = 1e-6  # seconds; a coarse clock may show less, or none


class _Move(NamedTuple):
    step: Array  # an entry that rests on a bound is infinite, so that clipping puts it there
    multipliers: Array
    solved: bool
    exhausted: bool  # PIQP ran out of iterations, which other units would not change


def _solve_in_time(solver: Any) -> Any:
    """PIQP holds the GIL and has no time limit. So it gets the iterations that fit in ours."""
    import piqp

    check()
    if seconds_left() == np.inf:
        return solver.solve()
    most, solver.settings.max_iter, began = solver.settings.max_iter, 1, time.perf_counter()
    solver.solve()
    pace = max(time.perf_counter() - began, _TICK) / 2  # its start takes a factorisation too
    check()
    solver.settings.max_iter = allowed = min(int((seconds_left() + GRACE) / pace) + 1, most)
    status = solver.solve()
    if status == piqp.PIQP_MAX_ITER_REACHED and allowed < most:
        raise OutOfTime
    return status


def _piqp_on(linear: Linear, curvature: Any, **settings: float) -> tuple[Any, Any]:
    """PIQP after a run with this Hessian and no linear cost, and its status."""
    import piqp

    A, _, hi, lb, ub = linear
    equal = linear.equal
    solver: Any = piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(
        curvature, np.zeros(linear.n), sparse.csc_matrix(A[equal]), hi[equal],
        sparse.csc_matrix(A[~equal]), None, hi[~equal], lb, ub,
    )  # fmt: skip
    return solver, _solve_in_time(solver)


def _shortest(move: Linear) -> tuple[Any, bool, bool]:
    """PIQP's result, and whether it is solved or out of iterations. Any other status is a hint."""
    import piqp

    lb, ub = np.where(move.lb > -_FAR, move.lb, -np.inf), np.where(move.ub < _FAR, move.ub, np.inf)
    solver, status = _piqp_on(
        move._replace(lb=lb, ub=ub), sparse.identity(move.n, format="csc"),
        eps_abs=_ACCURACY, eps_rel=_ACCURACY,
        eps_duality_gap_abs=_GAP_ACCURACY, eps_duality_gap_rel=_GAP_ACCURACY,
    )  # fmt: skip
    names = ("x", "y", "z_u", "z_bl", "z_bu")
    found = SimpleNamespace(**{name: np.array(getattr(solver.result, name)) for name in names})
    return found, status == piqp.PIQP_SOLVED, status == piqp.PIQP_MAX_ITER_REACHED


def _holds(move: Linear, step: Array) -> bool:
    return bool(move.violation(step) <= _FEASIBLE * max(np.abs(step).max(), 1))


def _on_active_set(move: Linear, step: Array, rows: Array, lower: Array, upper: Array) -> Array:
    """The shortest vector on these rows and bounds, if that is at least as good as `step`."""
    exact = np.where(lower, move.lb, np.where(upper, move.ub, 0))
    free = ~(lower | upper)
    if rows.any() and free.any():
        A = move.A[rows]
        limits, unbounded = move.hi[rows] - A @ exact, np.full(free.sum(), np.inf)
        exact[free] = _shortest(Linear(A[:, free], limits, limits, -unbounded, unbounded))[0].x
    return exact if _holds(move, exact) and exact @ exact <= (1 + _FEASIBLE) * step @ step else step


def _by_piqp(move: Linear) -> _Move:
    """The shortest vector within the constraints."""
    A, lo, hi, lb, ub = move
    equal = move.equal
    unequal = ~equal & (hi < _FAR)
    kept = equal | unequal
    found, solved, exhausted = _shortest(Linear(A[kept], lo[kept], hi[kept], lb, ub))
    step, multipliers = np.nan_to_num(found.x), np.zeros(move.m)
    multipliers[equal], multipliers[unequal] = found.y, found.z_u
    if not (solved and _holds(move, step)):
        return _Move(step, multipliers, False, exhausted)
    # An interior point only nears its constraints, and slowly where their multipliers are zero.
    slacks = np.concatenate([np.where(equal, 0, hi - A @ step), step - lb, ub - step])
    all_multipliers = np.concatenate([np.where(equal, 1, multipliers), found.z_bl, found.z_bu])
    if (np.minimum(slacks, all_multipliers) > _ACCURACY).any():
        step = _on_active_set(
            move, step, *np.split(slacks < all_multipliers, [move.m, move.m + move.n])
        )
    lower = step - lb < np.minimum(found.z_bl, _ACCURACY)
    upper = ub - step < np.minimum(found.z_bu, _ACCURACY)
    return _Move(np.where(lower, -np.inf, np.where(upper, np.inf, step)), multipliers, True, False)


class SparseProjector(InterpretedProjector):
    """Tries PIQP at each scale in turn, then the dense active-set method if that fits."""

    def __init__(self, space: Geometry, linear: Linear, cuts: Rows | None) -> None:
        super().__init__(space, cuts)
        self.linear, self.cut_rows = linear, cuts
        self.multipliers = np.zeros(linear.m)
        self.empty: bool | None = None  # once that has been examined

    def row_multipliers(self) -> Array:
        return self.multipliers

    def _with_cuts(self) -> Linear:
        if self.cut_rows is None:
            return self.linear
        A, lo, hi, lb, ub = self.linear
        normals, cut_lo, cut_hi = self.cut_rows.arrays()
        return Linear(stack([A, normals]), np.append(lo, cut_lo), np.append(hi, cut_hi), lb, ub)

    def _answer(self, y: Array, multipliers: Array, resolution: float) -> Array:
        self.multipliers = multipliers[: self.linear.m]
        self.report(resolution, multipliers[self.linear.m :])
        return y

    def solve(self, xi: Array) -> tuple[Array | None, bool]:
        linear, x = self._with_cuts(), self.space.primal(xi)
        if linear.hi.min() == -np.inf:
            return None, True
        A, lo, hi, lb, ub = linear
        corner = np.clip(x, lb, ub)
        values, rounding = A @ corner, _ROUNDING * (abs(A) @ np.abs(corner))
        if ((lo - rounding <= values) & (values <= hi + rounding)).all():
            return self._answer(corner, np.zeros(linear.m), 0.0), True
        weights = self.space.weight_array
        units = np.ones(self.n) if weights is None else weights**-0.5
        values, A = A @ x, scaled(None, A, units)
        lengths = np.sqrt((A * A).sum(axis=1))
        lengths[lengths == 0] = 1
        move = Linear(
            scaled(1 / lengths, A), (lo - values) / lengths, (hi - values) / lengths,
            (lb - x) / units, (ub - x) / units,
        )  # fmt: skip
        violation = max(move.violation(np.zeros(self.n)), _LEAST_MOVE * np.abs(x / units).max())
        for size in violation * np.array(_SCALES):
            found = _by_piqp(Linear(move.A, *(v / size for v in move[1:])))
            y = np.clip(x + size * units * found.step, lb, ub)
            self._answer(y, size * found.multipliers / lengths, _RESOLUTION * size)
            if found.solved:
                return y, True
            if size == violation and self._is_empty(linear):
                return None, True
            if found.exhausted:
                break
        if self.n * (self.n + linear.m) <= _DENSE_ENTRIES:
            dense = ActiveSet(self.space, linear)
            if (exact := dense.nearest(x)) is not None:
                return self._answer(exact, dense.row_multipliers(), 0.0), True
        return y, False

    def _is_empty(self, linear: Linear) -> bool:
        if self.empty is None or self.cut_rows is not None:
            self.empty = is_infeasible(linear)
        return self.empty
