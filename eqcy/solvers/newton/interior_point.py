"""The interior-point method."""

from eqcy.solvers._assembly import Assembly
from eqcy.solvers._method import Method
from eqcy.solvers.newton._interior import InteriorSteps
from eqcy.solvers.newton.base import NewtonSolver


class InteriorPoint(NewtonSolver):
    """Newton steps along the central path, then an exact solve on the active set::

        F(x) + Aᵀy − v + w = 0,   slackᵢ · multiplierᵢ = μ,   μ → 0

    It solves monotone problems, affine or smooth, in 5 to 40 iterations whatever their size,
    and many others too. It has no parameters, and x₀ matters little.

    References
    ----------
    Mehrotra (1992); Gondzio (1996).
    """

    def _method(self, kit: Assembly) -> Method:
        return InteriorSteps(kit.x0, self._system(kit), kit.options.tol)
