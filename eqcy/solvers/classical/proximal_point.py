"""The proximal point method."""

from eqcy.schedules import Schedule
from eqcy.solvers._assembly import Assembly
from eqcy.solvers._method import Method
from eqcy.solvers._parameters import POSITIVE, Range, as_schedule, as_step, sequence
from eqcy.solvers._sequences import Sequence
from eqcy.solvers.classical._steps import ProximalSteps
from eqcy.solvers.classical.base import ClassicalSolver


class ProximalPoint(ClassicalSolver):
    """A resolvent step, then a Mann step if there are mappings::

        z in C with  f(z, y) + ⟨y − z, z − x⟩/r >= 0  for all y in C
        x₊ = α x + (1 − α) S z

    It converges to a common solution if f is monotone and S is nonexpansive, for any r that
    stays away from 0. An inner, accelerated extragradient loop finds z to about 1e-11 of the
    step. A demicontractive S is replaced by κI + (1 − κ)S.

    Parameters
    ----------
    step : schedule, optional
        r. The default is 10/L for an estimate L of the Lipschitz constant.
    alpha : schedule, optional
        α, in [0, 1). The default is 0 without mappings and ½ with them.

    References
    ----------
    Vuong, Strodiot and Nguyen (2012), equation (1) and the scheme after it.
    """

    _takes_mappings = True

    def __init__(self, step: Schedule | None = None, alpha: Schedule | None = None) -> None:
        self.step, self.alpha = as_step(step), as_schedule(alpha, "alpha")

    def _method(self, kit: Assembly) -> Method:
        r = sequence(self.step or 10 * kit.guess(kit.part), "step", POSITIVE, positive=True)
        alpha = Sequence(0.5 if kit.problem.fixed_points else 0.0)
        if self.alpha is not None:
            alpha = sequence(self.alpha, "alpha", Range(ends="[)"))
        move = kit.extragradient(kit.part, kit.checked_step(kit.part))
        S, linear = kit.mapping(quasi_nonexpansive=True), kit.C._linear
        return ProximalSteps(kit.x0, move, S, kit.projection(), r, alpha, linear.lb, linear.ub)
