"""What follows when a player or an agent would leave a stationary point."""

from collections.abc import Callable

from eqcy.core.result import Result
from eqcy.linalg.arrays import Array
from eqcy.models._best_response import Response
from eqcy.solvers.ledger import CUT_SHORT

_RETRIES = 5  # restarts from a better response; a game with no equilibrium would go on for ever
_NO_EQUILIBRIUM = (
    "The point is stationary but no equilibrium: {name} would save {gain:.3g} by deviating, so "
    "that cost is not convex, or its gradient is wrong. Try another x0."
)
_UNBOUNDED = (
    "The point is stationary but no equilibrium: the cost of {name} falls without bound. Costs are "
    "minimised, so give a profit with a minus sign, or bound the strategies."
)
OUT_OF_TIME = (
    "The point is stationary, but the time limit came before the search for a better response "
    "had ended: raise time_limit."
)


def refusal(name: str, response: Response) -> str:
    """The message for a point at which the one with this name has a better response."""
    message = _UNBOUNDED if response.unbounded else _NO_EQUILIBRIUM
    return message.format(name=name, gain=response.gain)


def retried(
    result: Result,
    deviation: Callable[[Result], Array | None],
    stationary: Callable[[Array], Result],
) -> Result:
    """Solve again from each better response. `deviation` finds one, and then fails the result."""
    retries = 0
    while result.success:
        start = deviation(result)
        if start is None or (retries := retries + 1) > _RETRIES:
            break
        if (last := stationary(start)).success:
            result = last
        elif last.status in CUT_SHORT:
            result.status, result.message = last.status, last.message
    return result
