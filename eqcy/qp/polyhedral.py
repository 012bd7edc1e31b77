"""Choose the method for a subproblem on a polyhedron."""

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import Array
from eqcy.qp._active_set import ActiveSet
from eqcy.qp._knapsacks import Knapsacks
from eqcy.qp._separable import BoxProjector, TwoRowProjector
from eqcy.qp.dual import DualNewton
from eqcy.qp.linear import Linear
from eqcy.qp.projector import Projector, Rows
from eqcy.qp.quadratic import Diagonalized, Factored
from eqcy.qp.sparse_projection import SparseProjector
from eqcy.runtime.memory import require_memory
from eqcy.spaces.geometry import Geometry

# Up to these sizes, the warm starts of the dense active-set method repay its dense factors.
_SMALL_VARIABLES = 500
_SMALL_ENTRIES = 4e6  # of the constraint matrix: 32 MB
_FEW_ROWS = 50  # so few sparse rows are cheap to hold dense, however long they are
_VARIABLES_PER_ROW = 4  # beyond this, working on the rows' multipliers beats factoring the bounds


def is_small(linear: Linear) -> bool:
    """Whether dense factors of the constraints are cheap."""
    return linear.n <= _SMALL_VARIABLES and linear.m * linear.n <= _SMALL_ENTRIES


def is_large_and_sparse(linear: Linear) -> bool:
    return sparse.issparse(linear.A) and linear.m > _FEW_ROWS and not is_small(linear)


def has_disjoint_rows(linear: Linear) -> bool:
    """Whether no variable is in two rows, as in a product of simplices."""
    A = linear.A
    if linear.m <= 1:
        return True
    if isinstance(A, np.ndarray):
        if (A[0, 0] and A[1, 0]) or np.count_nonzero(A[:2]) > linear.n:
            return False
        count = np.count_nonzero(A)
        return bool(count <= linear.n and count == np.count_nonzero(A.any(axis=0)))
    return bool(np.bincount(A.indices[A.data != 0]).max(initial=0) <= 1)


def has_dear_projection(linear: Linear) -> bool:
    """Whether a projection costs as much as a solve."""
    return is_large_and_sparse(linear) and not has_disjoint_rows(linear)


def suits_factored(linear: Linear) -> bool:
    """Whether a quadratic h needs the dense active-set method. Two half-spaces have a formula."""
    return is_small(linear) and (linear.m > 2 or linear.m + linear.bounded.size > 2)


def is_active_set(projector: Projector) -> bool:
    """Whether it works by dense factors of the constraints that were last active."""
    wraps = isinstance(projector, (Diagonalized, Factored))
    return type(projector.inner if wraps else projector) is ActiveSet  # type: ignore[attr-defined]


def polyhedral_projector(
    linear: Linear, space: Geometry, cuts: Rows | None = None, l1: Array | None = None
) -> Projector:
    """The projector of a polyhedron, with h = Σ l1 abs(y) if `l1` is given."""
    if linear.m == 0 and (cuts is None or not (cuts.count or cuts.growing)):
        return BoxProjector(space, linear.lb, linear.ub, l1)
    if space.p != 2:
        return DualNewton(space, linear, cuts, l1)
    rows = linear.m + (0 if cuts is None else np.inf if cuts.growing else cuts.count)
    halfspaces = l1 is None and rows <= 2 and not linear.bounded.size
    if halfspaces and (rows == 1 or np.isinf(linear.lo).all()):
        return TwoRowProjector(space, linear, cuts)
    if cuts is None and has_disjoint_rows(linear):
        return Knapsacks(space, linear, l1)
    if l1 is not None:
        return DualNewton(space, linear, cuts, l1)
    if is_small(linear):
        return ActiveSet(space, linear, cuts)
    if is_large_and_sparse(linear):
        return SparseProjector(space, linear, cuts)
    if _VARIABLES_PER_ROW * linear.m < linear.n and linear.bounded.size:
        return DualNewton(space, linear, cuts)
    require_memory(4.0 * linear.m * linear.n, "a dense factor of the constraints")
    return ActiveSet(space, linear, cuts)


def quadratic_projector(
    linear: Linear, space: Geometry, cuts: Rows | None, curvature: Array, basis: Array | None
) -> Projector:
    """The projector of a polyhedron with a quadratic h, given in a basis that makes it diagonal."""
    n, inner_cuts, inner = linear.n, cuts, linear
    weights = np.ones(n)
    if basis is not None:
        bounded = linear.bounded
        inner = Linear(
            np.concatenate([linear.A @ basis.T, basis.T[bounded]]),
            np.concatenate([linear.lo, linear.lb[bounded]]),
            np.concatenate([linear.hi, linear.ub[bounded]]),
            *Linear.free(n)[3:],
        )
        inner_cuts = None if cuts is None else Rows(n, cuts.count, cuts.growing)
    elif space.weight_array is not None:
        weights = space.weight_array.copy()
    projector = polyhedral_projector(inner, Geometry(n, weights), inner_cuts)
    return Diagonalized(space, cuts, projector, inner_cuts, basis, curvature, linear.lb, linear.ub)
