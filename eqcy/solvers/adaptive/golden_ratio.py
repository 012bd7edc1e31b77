"""The adaptive golden-ratio method."""

from eqcy.bifunctions._base import Bifunction
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._moves import Move, StepRule
from eqcy.solvers.adaptive._steps import FreeGoldenMove, GoldenMove
from eqcy.solvers.adaptive.base import AdaptiveSolver


class GoldenRatio(AdaptiveSolver):
    """One evaluation and one prox an iteration, from a running average, with φ = 1.5::

        x̄  = ((φ − 1) x + x̄₋)/φ
        x₊ = P_C(x̄ − λ F(x))

    With ``memory=0`` the step is Malitsky's, λ = min(ρλ₋, φθ‖x − x₋‖²/(4λ₋‖F(x) − F(x₋)‖²)),
    where ρ = 1/φ + 1/φ² and θ = φλ₋/λ₋₋. Acceleration needs a steady step, so with it λ stays
    below 0.7/L for the local constant L. It converges to a solution if F is monotone and
    locally Lipschitz. `AdaptiveSolver` describes the parameters.

    References
    ----------
    Malitsky (2020).
    """

    _share = 0.7

    def _move(self, kit: Assembly, part: Bifunction, rule: StepRule) -> Move:
        kind = FreeGoldenMove if self.memory == 0 else GoldenMove
        return kit.move(kind, part, rule, kit.prox(part))
