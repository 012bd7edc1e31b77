"""Projection on a large sparse polyhedron, by PIQP."""

from typing import Any

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import Array
from eqcy.qp._adapters import InterpretedRegion
from eqcy.qp._region import Rows
from eqcy.qp.linear import Linear, stack
from eqcy.spaces._geometry import Geometry

_ACCURACY = 1e-11


class SparseRegion(InterpretedRegion):
    def __init__(self, space: Geometry, linear: Linear, cuts: Rows | None) -> None:
        super().__init__(space, cuts)
        self.linear, self.cut_rows = linear, cuts
        self.multipliers = np.zeros(linear.m)

    def row_multipliers(self) -> Array:
        return self.multipliers

    def solve(self, xi: Array) -> tuple[Array | None, bool]:
        import piqp

        A, lo, hi, lb, ub = self.linear
        if self.cut_rows is not None:
            normals, cut_lo, cut_hi = self.cut_rows.arrays()
            A, lo, hi = stack([A, normals]), np.append(lo, cut_lo), np.append(hi, cut_hi)
        equal = lo == hi
        unequal = ~equal & (hi < np.inf)
        weights = self.space.weight_array
        solver: Any = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = _ACCURACY
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = 1e-3 * _ACCURACY
        metric = sparse.diags(np.ones(self.n) if weights is None else weights, format="csc")
        solver.setup(
            metric, -xi, sparse.csc_matrix(A[equal]), hi[equal],
            sparse.csc_matrix(A[unequal]), None, hi[unequal], lb, ub,
        )  # fmt: skip
        status = solver.solve()
        if status == piqp.PIQP_PRIMAL_INFEASIBLE:
            return None, True
        multipliers = np.zeros(lo.size)
        multipliers[equal], multipliers[unequal] = solver.result.y, solver.result.z_u
        self.multipliers = multipliers[: self.linear.m]
        y = np.clip(solver.result.x, lb, ub)
        self.report(1e-7 * np.abs(y).max(), multipliers[self.linear.m :])
        return y, status == piqp.PIQP_SOLVED
