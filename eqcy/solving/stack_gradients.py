"""The derivatives of a stack: the compiled pass, then the members that it leaves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eqcy.checks.arrays import as_floats
from eqcy.checks.clean import with_infinities
from eqcy.core.active_system import ActiveSystem
from eqcy.core.gradients import data_gradients, warn_of_degeneracy
from eqcy.core.linearization import SensitivityData
from eqcy.core.result import Multipliers
from eqcy.core.small_systems import SmallSystems
from eqcy.functions.wrapping import is_matrix_free
from eqcy.linalg.arrays import Array
from eqcy.operators.base import Affine
from eqcy.qp.linear import Linear, stack
from eqcy.runtime.blas import one_blas_thread_for
from eqcy.runtime.memory import require_memory
from eqcy.runtime.threads import share_out
from eqcy.runtime.warning import warn_user
from eqcy.solvers.newton.cold import fits
from eqcy.solving._members import DATA, Members

_BLOCK = 400_000  # numbers for a thread at a time: a few milliseconds, which repays its start
_MOST_LISTED = 5  # members that a warning names


def listed(members: Any) -> str:
    """As the subject of a sentence, with its verb."""
    names = ", ".join(map(str, members[:_MOST_LISTED]))
    if len(members) == 1:
        return f"Member {names} is"
    more = len(members) - _MOST_LISTED
    return f"Members {names}{f' and {more} more' if more > 0 else ''} are"


def member_data(members: Members, k: int) -> SensitivityData:
    M, q, A_ub, b_ub, A_eq, b_eq, lb, ub = (
        np.array(value[k], float) if stacked else value
        for value, stacked in zip(members.values[:-1], members.stacked, strict=False)
    )
    lo, hi = np.concatenate([np.full(b_ub.size, -np.inf), b_eq]), np.concatenate([b_ub, b_eq])
    lb, ub = with_infinities(lb, -np.inf), with_infinities(ub, np.inf)
    linear = Linear(stack([A_ub, A_eq]), lo, hi, lb, ub)
    return SensitivityData(Affine.from_checked(M, q), linear, None, members.shapes)


def _is_compiled(members: Members) -> bool:
    (n, inequalities, equalities), values = members.shape, members.values
    dense = all(isinstance(matrix, np.ndarray) for matrix in (values.M, values.A_ub, values.A_eq))
    return dense or (fits(n, inequalities + equalities) and not is_matrix_free(values.M))


def solve_systems(
    members: Members, answers: Array, success: Array, right: Array, transposed: bool, workers: int
) -> Array:
    """`ActiveSystem.solve` for each member's row of `right`.

    A row of zeros gives zeros. Any other gives NaN and a warning if its member is not solved.
    """
    (n, inequalities, equalities), needed = members.shape, (right != 0).any(axis=1)
    out, waiting, m = np.zeros(right.shape), needed & success, inequalities + equalities
    length = 1 + _BLOCK // (n * (n + m))

    def solve_block(worker: int, turn: int) -> None:
        part = slice(turn * length, (turn + 1) * length)
        M, _, *constraints, _ = members.block(part)
        arrays = answers[part], right[part], transposed, out[part], waiting[part]
        SmallSystems(members.shape).solve([M, *constraints], *arrays)

    if _is_compiled(members):
        with one_blas_thread_for(n, m):
            share_out(solve_block, -(-members.count // length), workers)
    degeneracies = {}
    for k in np.flatnonzero(waiting).tolist():
        x, *parts = np.split(answers[k], np.cumsum([n, inequalities, equalities, n]))
        system = ActiveSystem(member_data(members, k), x, Multipliers(*parts))
        out[k] = system.solve(right[k, :, None], transposed)[:, 0]
        if system.degeneracy:
            degeneracies[k] = system.degeneracy
    if degeneracies:
        reasons = "; or ".join(sorted(set(degeneracies.values())))
        warn_of_degeneracy(listed(list(degeneracies)), reasons)
    if (failed := np.flatnonzero(needed & ~success)).size:
        out[failed] = np.nan
        warn_user(
            f"{listed(failed)} not solved, which gives NaN as the gradient, also in shared "
            "arguments. To leave a member out, make its row of g zero",
            RuntimeWarning,
        )
    return out


def stack_gradients(
    members: Members, answers: Array, success: Array, g: ArrayLike, workers: int
) -> dict[str, Any]:
    count, n, g = members.count, members.shape[0], as_floats(g, "g")
    if g.shape not in ((count, n), (n,)):
        raise ValueError(f"g has shape {g.shape}, but needs that of x, {(count, n)}, or {(n,)}")
    stacked = {name for name, each in zip(DATA, members.stacked, strict=False) if each}
    matrices = {name: getattr(members.values, name) for name in ("M", "A_ub", "A_eq")}
    entries = sum(matrix.size for name, matrix in matrices.items() if name in stacked)
    require_memory(entries + 3.0 * answers.size, "the stack's gradients", "use a shorter stack")
    right = np.zeros(answers.shape)
    right[:, :n] = g
    adjoints = solve_systems(members, answers, success, right, True, workers)
    points = answers if success.all() else np.where(success[:, None], answers, adjoints)
    return data_gradients(points, adjoints, members.shape, matrices, members.shapes, stacked)
