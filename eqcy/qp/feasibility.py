"""Whether linear constraints can be met, by SciPy's LP solver."""

import numpy as np
from scipy import sparse

from eqcy.qp.linear import Linear

_INFEASIBLE = 2


def is_infeasible(linear: Linear, time_limit: float = 60.0) -> bool:
    """True only if HiGHS proves it, with rows scaled to a largest entry of one."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    A = sparse.csr_array(linear.A)
    top = abs(A).max(axis=1).toarray().ravel() if linear.m else np.empty(0)
    top[top == 0] = 1
    rows = LinearConstraint(sparse.diags_array(1 / top) @ A, linear.lo / top, linear.hi / top)
    answer = milp(
        np.zeros(linear.n),
        constraints=[rows] if linear.m else [],
        bounds=Bounds(linear.lb, linear.ub),
        options={"time_limit": time_limit},
    )
    return bool(answer.status == _INFEASIBLE)
