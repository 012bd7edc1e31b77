"""Popov's method."""

from eqcy.bifunctions._base import Bifunction
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._moves import Move, StepRule
from eqcy.solvers.adaptive._steps import PopovMove
from eqcy.solvers.adaptive.base import AdaptiveSolver


class Popov(AdaptiveSolver):
    """The extragradient method that reuses its last evaluation, for any bifunction::

        y  = argmin { λ f(y₋, ·) + ½‖· − x‖² on C }
        x₊ = argmin { λ f(y, ·) + ½‖· − x‖² on C },  with λ below 1/(3L)

    It converges to a solution if f is pseudomonotone and Lipschitz-type continuous.
    `AdaptiveSolver` describes the parameters.

    References
    ----------
    Popov (1980).
    """

    _share = 0.33
    _needs_operator = False

    def _move(self, kit: Assembly, part: Bifunction, rule: StepRule) -> Move:
        return kit.move(PopovMove, part, rule, kit.prox(part), kit.prox(part))
