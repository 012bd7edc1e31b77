"""Mann's iteration."""

from eqcy.schedules import Schedule
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._method import Method
from eqcy.solvers._parameters import as_schedule
from eqcy.solvers.fixed_point._steps import MannSteps
from eqcy.solvers.fixed_point.base import FixedPointSolver


class Mann(FixedPointSolver):
    """The averaged iteration::

        x₊ = α x + (1 − α) S x

    It converges to a fixed point if S is κ-demicontractive and continuous and κ < α < 1.

    Parameters
    ----------
    alpha : schedule, optional
        α. The default is (1 + κ)/2.

    References
    ----------
    Mann (1953), as stated in Duc, Thanh, Huyen and Dinh (2020), equation (1.2).
    """

    def __init__(self, alpha: Schedule | None = None) -> None:
        self.alpha = as_schedule(alpha, "alpha")

    def _method(self, kit: Assembly) -> Method:
        return self._steps(MannSteps, kit, kit.averaging(self.alpha, "alpha"))
