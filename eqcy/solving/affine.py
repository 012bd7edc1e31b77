"""From arrays to the answer in one call: one affine problem, or a stack of them."""

from typing import Any

from eqcy.checks.scalars import as_count
from eqcy.core.result import Result
from eqcy.solvers.newton.cold import solve_arrays
from eqcy.solvers.options import DEFAULTS, parse_options
from eqcy.solving._members import Arguments, is_stack
from eqcy.solving.gate import admits
from eqcy.solving.stack import solve_member, solve_stack
from eqcy.solving.stack_result import StackResult


def solve_affine(
    M: Any,
    q: Any,
    *,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    lb: Any = None,
    ub: Any = None,
    x0: Any = None,
    workers: int | None = None,
    **options: Any,
) -> Any:
    """Solve the variational inequality of F(x) = M x + q on a polyhedron, or a stack of them.

    It finds x with A_ub x <= b_ub, A_eq x = b_eq and lb <= x <= ub, such that
    ⟨M x + q, y − x⟩ >= 0 for every such y. The checks, the method and the result are those of
    `solve`, without the cost of building a `Problem`.

    An argument with one more axis in front holds a value for each *member* of a stack, and the
    other arguments are shared by all. A member with bad data gets the status ``ERROR``, and does
    not affect the others.

    Parameters
    ----------
    M : array of shape (n, n) or (k, n, n)
        The matrix of F. Here k is the number of members of a stack.
    q : array of shape (n,) or (k, n)
        The constant term of F.
    A_ub, A_eq : array of shape (m, n) or (k, m, n), optional
        The matrices of the inequality and the equality constraints.
    b_ub, b_eq : float, or array of shape (m,) or (k, m), optional
        Their right-hand sides.
    lb, ub : float, or array of shape (n,) or (k, n), optional
        The lower and upper bounds on x. There are none by default.
    x0 : array of shape (n,) or (k, n), optional
        The start, which is 0 by default. An earlier result stands for its x.
    workers : int, optional
        The threads for a stack; one for each core by default. The results do not depend on it.
    **options
        As for `solve`. A stack takes ``tol`` and ``max_iter`` for each member, and ``time_limit``
        for all together.

    Returns
    -------
    Result or StackResult
        A `StackResult` if any argument is stacked.

    Examples
    --------
    >>> from eqcy import solve_affine
    >>> M = [[2, 1], [-1, 2]]
    >>> solve_affine(M, [-4, 3], lb=0).x
    array([2., 0.])
    >>> stack = solve_affine(M, [[-4, 3], [-6, 4]], lb=0)
    >>> stack.x, stack.success
    (array([[2., 0.],
           [3., 0.]]), array([ True,  True]))
    """
    chosen = options and not options.keys().isdisjoint(("method", "nearest", "select"))
    settings = None if chosen else parse_options(options) if options else DEFAULTS
    if workers is not None:
        workers = as_count(workers, "workers", 1)
    if x0 is not None and isinstance(x0, Result | StackResult):
        x0 = x0.x
    if not options or (settings is not None and admits(settings)):
        result = solve_arrays(M, q, A_ub, b_ub, A_eq, b_eq, lb, ub, x0, settings)
        if result is not None:
            return result
    arguments = Arguments(M, q, A_ub, b_ub, A_eq, b_eq, lb, ub, x0)
    if is_stack(arguments):
        return solve_stack(arguments, workers, options)
    return solve_member(arguments, options)
