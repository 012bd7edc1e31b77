"""The proof that an affine problem has no solution."""

import numpy as np

from eqcy.linalg.arrays import Array
from eqcy.linalg.functions import is_matrix_free
from eqcy.linalg.spectra import is_definite, scaled
from eqcy.operators._operators import Affine, Operator
from eqcy.qp.feasibility import is_infeasible
from eqcy.qp.linear import Linear
from eqcy.solvers.newton._sparse import kkt_matrix

_SECONDS = 20.0
_ROUNDING = 1e-14


def is_unsolvable(operator: Operator, linear: Linear, weights: Array, scales: Array) -> bool:
    """Whether the linear part of the KKT conditions is infeasible.

    Every solution satisfies it, and a monotone problem has a solution if it is feasible.
    `weights` and `scales` are those of the `System`.
    """
    if not (isinstance(operator, Affine) and operator._has_jacobian()):
        return False
    if not is_matrix_free(operator.M) and is_definite(operator.M, _ROUNDING):
        return False  # there is a solution, though the LP solver may take M for singular
    K = kkt_matrix(operator.M, linear.A)
    border = K.shape[0] - weights.size
    weights, scales = (np.pad(v, (0, border), constant_values=1) for v in (weights, scales))
    limited = np.isfinite(linear.hi)
    free = np.full(border, np.inf)
    lower = np.concatenate([linear.lb, np.where(linear.equal, -np.inf, 0), -free])
    upper = np.concatenate([linear.ub, np.where(limited, np.inf, 0), free])
    offset = weights * np.pad(np.append(operator.q, np.where(limited, linear.hi, 0)), (0, border))
    lower, upper = lower / scales, upper / scales
    # The LP solver's tolerance is absolute, so bring the data to unit size.
    bounds = np.abs(np.append(lower, upper))
    size = max(np.abs(offset).max(), 1e-4 * bounds[bounds < np.inf].max(initial=0)) or 1.0
    lo = np.where(upper == np.inf, -offset / size, -np.inf)
    hi = np.where(lower == -np.inf, -offset / size, np.inf)
    conditions = Linear(scaled(weights, K, scales), lo, hi, lower / size, upper / size)
    return is_infeasible(conditions, _SECONDS)
