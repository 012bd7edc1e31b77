"""The hybrid method with one prox an iteration."""

import math

from numpy.typing import ArrayLike

from eqcy.checks.arrays import as_vector
from eqcy.checks.scalars import as_flag, as_number
from eqcy.schedules import Schedule
from eqcy.sets.polyhedra import Whole
from eqcy.solvers.builder import KernelBuilder
from eqcy.solvers.hybrid._steps import SingleSteps
from eqcy.solvers.hybrid.base import HybridSolver
from eqcy.solvers.method import Method
from eqcy.solvers.moves import Move, StepRule
from eqcy.solvers.parameters import Range, as_first_step, as_schedule

_STEP_TIMES_C = 0.2  # the default step size is 1/(5c), below the theorem's bound of 1/(4c)


class HybridSingleStep(HybridSolver):
    """One prox an iteration, and a hybrid projection on half-spaces alone::

        y₊ = argmin { λ f(y, ·) + ½‖· − x‖² on C }
        z  = α y₊ + (1 − α) S y₊,   w = whichever of y₊ and z is farther from x
        ε  = k‖x − x₋‖² + 2λc₁‖y − y₋‖² − (1 − 1/k − 2λc₂)‖y₊ − y‖²
        x₊ = the projection of x₀ on { v : ‖w − v‖² <= ‖x − v‖² + ε } ∩ Dₙ

    It converges to the common solution nearest x₀ if f is pseudomonotone and Lipschitz-type
    continuous, S is nonexpansive, λ < 1/(2(c₁ + c₂)) and k > 1/(1 − 2λ(c₁ + c₂)). The iterates
    may lie outside C. If c₁ = c₂ is unknown, the largest value measured so far is used.

    Parameters
    ----------
    step : float, optional
        The step size λ. The default is 1/(5c₁). With the default, the first cut is also widened
        until it is sure to contain the solutions, as the paper's proof does not cover the first
        iteration.
    k : float, default 6
        The constant k in ε. It must exceed the bound above.
    alpha : schedule, optional
        The weight α on y₊ in z, in [κ, 1). The default is (1 + κ)/2.
    y0 : array, optional
        The first y. The default is the projection of x₀ on C.
    split_cut : bool, default False
        Use two cuts in place of the one from w: one of the points nearer z than y₊, and one of
        those nearer y₊ than x, up to ε.

    References
    ----------
    Hieu, Algorithm 1 and Corollaries 1 and 2; ``split_cut=True`` is Remark 2.

    Examples
    --------
    Every point with x₁ + x₂ = 4 is a solution, and (3, 1) is the one nearest the start.

    >>> from eqcy import Problem, operators, sets, solvers
    >>> F = operators.Affine([[1, 1], [1, 1]], [-4, -4])
    >>> problem = Problem(sets.Box(-5, 5), operator=F)
    >>> solver = solvers.HybridSingleStep()
    >>> solver.solve(problem, [4, 2], tol=1e-4).x.round(2)
    array([3., 1.])
    """

    _no_inertia = "the slack of its cut holds only for steps from the iterate itself"
    limit_advice = "loosen tol, or use eqcy.solve(problem, x0, nearest=True), which is faster"

    def __init__(
        self,
        step: float | None = None,
        k: float = 6.0,
        alpha: Schedule | None = None,
        y0: ArrayLike | None = None,
        split_cut: bool = False,
    ) -> None:
        self.step, self.k = as_first_step(step), as_number(k, "k", above=0)
        self.alpha, self.split_cut = as_schedule(alpha, "alpha"), as_flag(split_cut, "split_cut")
        self.y0 = None if y0 is None else as_vector(y0, "y0")

    def build_method(self, builder: KernelBuilder) -> Method:
        lipschitz = builder.part.lipschitz_constant(builder.space)
        step = self.step or 2 * _STEP_TIMES_C * builder.guess(builder.part)  # c = L/2
        c = 0.5 / builder.guess(builder.part) if lipschitz is None else lipschitz / 2
        if lipschitz is None:
            c = min(c, _STEP_TIMES_C / step)
        elif Range(0, 0.25 / c if c else math.inf, why=" (the bound is 1/(2(c₁ + c₂)))").check(
            "step", step
        ):
            Range(1 / (1 - 4 * step * c), math.inf).check("k", self.k)
        move = builder.move(Move, builder.part, StepRule(), builder.prox(builder.part))
        method = SingleSteps(builder.x0, move, builder.mapping(), builder.projection())
        outer = self._outer(builder, 3 if self.split_cut else 2, C=Whole(builder.n))
        method.configure(outer, builder.averaging(self.alpha, "alpha", "[)"))
        y0 = builder.x0 if self.y0 is None else as_vector(self.y0, "y0", builder.n, broadcast=True)
        estimates_c = lipschitz is None and builder.adds("Lipschitz-type constant learnt")
        default_step = self.step is None and builder.adds("first cut widened")
        method.set_parameters(y0, step, self.k, c, self.split_cut, estimates_c, default_step)
        method.always_widens = self._audit is not None and builder.adds("cuts widened")
        return method
