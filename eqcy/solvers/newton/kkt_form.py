"""One KKT form for every problem that the Newton methods take.

    F(x) + Aᵀy is complementary to x, which lies within bounds or in cones;
    b − A x is complementary to y, which lies within bounds or in cones.

The rows of A are the set's own, those of ℓ¹ balls, those of an L1 term, and those in cones. The
variables are the user's, those of ℓ¹ balls, and the multipliers of smooth constraints.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from eqcy.bifunctions.base import Diagonal
from eqcy.core.problem import Problem
from eqcy.core.result import Multipliers
from eqcy.functions.maps import Map
from eqcy.linalg.arrays import AnyMatrix, Array, csr_of
from eqcy.mappings.simple import Projection
from eqcy.operators.base import Affine, Operator
from eqcy.operators.entropic import WithEntropy
from eqcy.operators.extended import extended
from eqcy.operators.jacobians import Jacobian
from eqcy.operators.lagrangian import Lagrangian
from eqcy.qp.linear import Linear, intersection, nonzeros
from eqcy.runtime.kernel import Kernel
from eqcy.sets.base import ConvexSet
from eqcy.sets.forms import Cone, Curve, Norm, Smooth, SumNorm
from eqcy.solvers.newton._curves import ball_rows, by_kind

# A is kept as an array if that has at most so many entries, plus so many for each nonzero.
_DENSE_ENTRIES, _DENSE_PER_NONZERO = 5000, 3


class _Rows:
    """Rows A x <= b, gathered as entries."""

    def __init__(self, linear: Linear) -> None:
        self.entries = [nonzeros(linear.A)] if linear.m else []
        self.limits, self.count = [linear.hi], linear.m

    def add(self, limits: Any, *entries: tuple[Any, Any, Any]) -> int:
        """The entries number the new rows from 0. Returns the true number of the first."""
        first = self.count
        self.entries += [(rows + first, columns, values) for rows, columns, values in entries]
        self.limits.append(limits)
        self.count += len(limits)
        return first

    def matrix(self, n: int) -> AnyMatrix:
        if not self.entries:
            return np.empty((0, n))
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        if self.count * n > _DENSE_ENTRIES + _DENSE_PER_NONZERO * values.size:
            order = rows.argsort(kind="stable")
            starts = np.bincount(rows + 1, minlength=self.count + 1).cumsum()
            return csr_of(values[order], columns[order].astype(np.intp, copy=False), starts, n)
        A = np.zeros((self.count, n))
        A[rows, columns] = values
        return A


def _add_sum_norm(rows: _Rows, ball: SumNorm, first_extra: int) -> int:
    """With u >= 0 and u >= x − c, the sum of 2u − (x − c) is the norm. Returns its row."""
    index, ones = np.arange(ball.center.size), np.ones(ball.center.size)
    x, u = ball.first + index, first_extra + index
    rows.add(ball.center, (index, x, ones), (index, u, -ones))
    limit = [ball.radius - ball.center.sum()]
    return rows.add(limit, (0 * index, x, -ones), (0 * index, u, 2 * ones))


def _add_cone(rows: _Rows, curve: Cone | Norm) -> int:
    if isinstance(curve, Cone):
        index = np.arange(curve.size)
        return rows.add(np.zeros(curve.size), (index, curve.first + index, -np.ones(curve.size)))
    first, center, radius, R = curve
    assert R is not None
    if R.ndim == 1:
        index = np.arange(R.size)
        (R_rows, R_columns, values), image = (index, index, R), R * center
    else:
        (R_rows, R_columns, values), image = nonzeros(R), R @ center
    return rows.add(np.append(radius, -image), (R_rows + 1, R_columns + first, -values))


class _Positions(NamedTuple):
    """Where each curved constraint has its multiplier, by the constraint's number."""

    cones: dict[int, int]  # in x
    rows: dict[int, int]
    variables: dict[int, int]


class KKTForm:
    """A problem in the KKT form. `cones` holds the start and the size of each cone in (x, y)."""

    def __init__(
        self, F: Operator, linear: Linear, curves: Sequence[Curve], weights: Array | None
    ) -> None:
        self.own, self.curves, self.linear, self.operator = linear, curves, linear, F
        self.cones: list[tuple[int, int]] = []
        self.penalties: Array | None = None
        self.positions = _Positions({}, {}, {})
        self.sum_norms: list[tuple[int, int, int]] = []  # each ℓ¹ ball's row, first u and size
        self.F = F
        self._kernels: tuple[Map, Jacobian] | None = None
        self.kinked = isinstance(F, Diagonal)  # F may be nonsmooth
        self.weights, self.penalized = weights, weights is not None
        self.polyhedral = not (curves or self.penalized)
        if self.polyhedral:
            return
        on_x, balls, in_rows, sum_norms, smooth = by_kind(curves, linear.lb, linear.ub)
        self.positions.cones.update({k: cone.first for k, cone in on_x.items()})
        self.cones += on_x.values()
        if len(on_x) == len(curves) and weights is None:
            return
        rows, n = _Rows(linear), linear.n
        for k, ball in sum_norms.items():
            self.positions.rows[k] = _add_sum_norm(rows, ball, n)
            self.sum_norms.append((self.positions.rows[k], n, ball.center.size))
            n += ball.center.size
        for k in smooth:
            self.positions.variables[k], n, self.kinked = n, n + 1, True
        self.operator = extended(F, linear.n, n, [(c.first, c.g) for c in smooth.values()])
        first_penalty, penalized = rows.count, np.flatnonzero(() if weights is None else weights)
        if penalized.size:
            rows.add(
                np.zeros(penalized.size),
                (np.arange(penalized.size), penalized, np.ones(penalized.size)),
            )
        for k, curve in in_rows.items():
            self.positions.rows[k] = head = _add_cone(rows, curve)
            self.cones.append((n + head, rows.count - head))
        if balls:
            self._add_balls(rows, balls, n)
        hi, extra = np.concatenate(rows.limits), n - linear.n
        lo = np.concatenate([linear.lo, np.full(hi.size - linear.m, -np.inf)])
        if weights is not None and penalized.size:
            self.penalties = np.full(hi.size, np.inf)
            self.penalties[first_penalty:][: penalized.size] = weights[penalized]
            lo[first_penalty:][: penalized.size] = 0
        lb, ub = linear.lb, linear.ub
        if extra:
            lb, ub = np.append(lb, np.zeros(extra)), np.append(ub, np.full(extra, np.inf))
        self.linear = Linear(rows.matrix(n), lo, hi, lb, ub)

    def _add_balls(self, rows: _Rows, balls: dict[int, Norm], n: int) -> None:
        limits, tails, columns, heads = ball_rows(balls.values())
        heads += rows.add(limits, (tails, columns, np.full(tails.size, -1.0)))
        self.positions.rows.update(zip(balls, heads[:-1].tolist(), strict=True))
        self.cones += zip((n + heads[:-1]).tolist(), (heads[1:] - heads[:-1]).tolist(), strict=True)

    def kernels(self, counted: list[Kernel]) -> tuple[Map, Jacobian]:
        """The operator's, which all the runs of a solve share. Each counts its own evaluations."""
        if self._kernels is None:
            field = self.operator.kernel(self.linear.n)
            self._kernels = (
                field,
                self.operator.jacobian_kernel(field, self.linear.lb, self.linear.ub),
            )
        field = self._kernels[0]
        field = field.field if isinstance(field, Lagrangian) else field
        for kernel in self.F.counted if isinstance(self.F, Diagonal) else [field]:
            kernel.calls = 0
            counted.append(kernel)
        return self._kernels

    def start(self, x0: Array) -> Array:
        extra = self.linear.n - x0.size
        return np.append(x0, np.zeros(extra)) if extra else x0

    def multipliers(
        self, z: Array, rows: Array, lower: Array, upper: Array, cone_multipliers: Array | None
    ) -> Multipliers:
        """In the user's terms, from those of the KKT form at its solution z."""
        m, n, equal = self.own.m, self.own.n, self.own.equal
        found = Multipliers(rows[:m][~equal], rows[:m][equal], lower[:n], upper[:n])
        if not self.curves:
            return found
        cone_multipliers = np.zeros(z.size) if cone_multipliers is None else cone_multipliers
        found.curved = np.empty(len(self.curves))
        for positions, values in zip(
            self.positions, (cone_multipliers, rows, cone_multipliers), strict=True
        ):
            if positions:
                numbers = np.fromiter(positions, np.intp)
                found.curved[numbers] = values[np.fromiter(positions.values(), np.intp)]
        found.normal = -cone_multipliers[:n]
        if self.positions.rows:
            curved_rows = rows.copy() if self.penalties is None else rows * np.isinf(self.penalties)
            curved_rows[:m] = 0
            own_rows, columns, values = nonzeros(self.linear.A)
            found.normal += np.bincount(columns, curved_rows[own_rows] * values, n)[:n]
        for k, position in self.positions.variables.items():
            curve = self.curves[k]
            assert isinstance(curve, Smooth)
            own = slice(curve.first, curve.first + curve.g.n)
            found.normal[own] += cone_multipliers[position] * curve.g.tangent(z[own])[1]
            found.curved[k] *= curve.unit
        return found


def _sets(problem: Problem) -> list[ConvexSet] | None:
    """The feasible set and the sets of fixed points, if every mapping is a projection."""
    sets = [problem.feasible_set]
    for mapping in problem.fixed_points:
        for S in mapping.members():
            if not isinstance(S, Projection):
                return None
            sets.append(S.set.sized(problem.n))
    return sets


def objection(problem: Problem) -> str | None:
    """Why the problem has no KKT form, if it has none."""
    sets = _sets(problem)
    if sets is None:
        return "it takes only projections as fixed_points"
    if any(C.is_euclidean_only for C in sets):
        return "it needs the constraints of a set, which a Custom set hides"
    return None


def to_kkt_form(problem: Problem, x0: Array) -> KKTForm | None:
    """The KKT form, if there is one.

    With projections among the parts it is that of the operator on all the sets together. Any
    common solution solves it. With no operator it is that of the point nearest x0.
    """
    sets, parts = _sets(problem), problem.as_bifunctions()
    if sets is None or len(parts) > 1 or problem.is_inclusion:
        return None
    curves: list[Curve] = []
    for C in sets:
        if not C.is_polyhedral:
            if (own := C.kkt_constraints()) is None:
                return None
            curves += own
    linear = sets[0].linear if len(sets) == 1 else intersection([C.linear for C in sets])
    if parts:
        F, weights = parts[0].kkt_form(problem.space)
        if isinstance(F, WithEntropy):
            linear = linear._replace(lb=np.where(F.weights > 0, linear.lb.clip(0), linear.lb))
    else:
        F, weights = Affine.from_checked(sparse.eye_array(x0.size, format="csr"), -x0), None
    return KKTForm(F, linear, curves, weights)
