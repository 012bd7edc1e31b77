"""Tseng's method."""

from eqcy.bifunctions._base import Bifunction
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._moves import Move, StepRule
from eqcy.solvers.adaptive._steps import TsengMove
from eqcy.solvers.adaptive.base import AdaptiveSolver


class ForwardBackwardForward(AdaptiveSolver):
    """One prox and a correction::

        y  = P_C(x − λ F(x))
        x₊ = P_C(y − λ (F(y) − F(x))),  with λ‖F(y) − F(x)‖ <= 0.8‖y − x‖

    It converges to a solution if F is monotone and continuous. For `Mixed`, the first
    projection is the prox of g. `AdaptiveSolver` describes the parameters.

    References
    ----------
    Tseng (2000).
    """

    _share = 0.8

    def _move(self, kit: Assembly, part: Bifunction, rule: StepRule) -> Move:
        return kit.move(TsengMove, part, rule, kit.prox(part), kit.projection())
