"""The forward-reflected-backward method."""

from eqcy.bifunctions._base import Bifunction
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._moves import Move, StepRule
from eqcy.solvers.adaptive._steps import ReflectedMove
from eqcy.solvers.adaptive.base import AdaptiveSolver


class ForwardReflectedBackward(AdaptiveSolver):
    """One evaluation and one prox an iteration::

        x₊ = P_C(x − λ F(x) − λ₋ (F(x) − F(x₋))),  with λ‖F(x₊) − F(x)‖ <= 0.45‖x₊ − x‖

    It converges to a solution if F is monotone and locally Lipschitz. `AdaptiveSolver`
    describes the parameters.

    References
    ----------
    Malitsky and Tam (2020).
    """

    _share = 0.45

    def _move(self, kit: Assembly, part: Bifunction, rule: StepRule) -> Move:
        return kit.move(ReflectedMove, part, rule, kit.prox(part))
