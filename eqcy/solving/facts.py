"""What is known of a problem before any stage has run."""

import dataclasses

import numpy as np

from eqcy.bifunctions.mixed import entropy_weights
from eqcy.core.problem import Problem
from eqcy.functions.wrapping import is_matrix_free
from eqcy.linalg.arrays import Array
from eqcy.operators.base import Affine
from eqcy.qp.polyhedral import has_dear_projection
from eqcy.runtime.cached import cached_property
from eqcy.solvers.lifted import Lifted
from eqcy.solvers.logit.homotopy import has_logit_path
from eqcy.solvers.newton.cold import MOST_VARIABLES
from eqcy.solvers.newton.kkt_form import KKTForm, to_kkt_form
from eqcy.solving.costs import NEWTON_ITERATIONS, Costs
from eqcy.solving.gate import affine_data

# With b bounds and constraints, the semismooth Newton method needs about 4 + 0.45 √b iterations.
LEAST_ITERATIONS, _ITERATIONS_PER_ROOT = 4, 0.45


@dataclasses.dataclass(frozen=True)
class Facts:
    """Those that take work are found on first use, as the first stage nearly always succeeds."""

    problem: Problem
    x0: Array
    endless: bool  # tol is 0, so the first stage runs to a limit
    posed: Problem  # what the Newton methods solve
    form: KKTForm | None  # of that
    affine: bool
    simple: bool  # one smooth operator on a polyhedron
    steps_first: bool  # a Newton method would do badly, or cannot be used
    entropic: bool  # it has an `Entropy` term, and is not endless
    many_pairs: bool = False  # of a bound and its multiplier, which the start says nothing about

    @classmethod
    def of(cls, problem: Problem, x0: Array, tol: float) -> "Facts":
        C, f, F = problem.feasible_set, problem.bifunction, problem.operator
        posed, form, parts = problem, to_kkt_form(problem, x0), problem.as_bifunctions()
        if form is None and problem.fixed_points and len(parts) == 1:
            # A solution without the mappings will do if it is the only one.
            posed = Problem(C, bifunction=f, operator=F, space=problem.space)
            form = to_kkt_form(posed, x0)
        own_prox = f is not None and f.user_prox is not None and f.equivalent_operator() is None
        entropic = bool(entropy_weights(f, problem.n).any())
        irregular = entropic or problem.fixed_points
        return cls(
            problem, x0, not tol, posed, form,
            affine=isinstance(problem.equivalent_operator(), Affine),
            simple=bool(form and form.polyhedral and not (form.kinked or irregular)),
            steps_first=form is None or own_prox or not parts,
            entropic=entropic and tol > 0,
        )  # fmt: skip

    @cached_property
    def costs(self) -> Costs:
        assert self.form is not None
        return Costs(self.form, self.x0)

    @cached_property
    def lifted(self) -> Lifted | None:
        return None if self.endless else Lifted.of(self.problem)

    @cached_property
    def logit(self) -> bool:
        return self.entropic and has_logit_path(self.problem)

    @cached_property
    def compiled(self) -> bool:
        """Whether the compiled engine takes it, if nobody watches."""
        return self.problem.n <= MOST_VARIABLES and affine_data(self.problem) is not None

    @cached_property
    def trial(self) -> tuple[int, float] | None:
        """As `Costs.trial`."""
        if self.steps_first or (self.compiled and not self.endless):
            return None
        return self.costs.trial(self.problem.feasible_set)

    @cached_property
    def semismooth_first(self) -> bool:
        """Whether it should need fewer iterations than the interior-point method."""
        # An L1 term often stands beside a singular Jacobian.
        if self.form is None or self.form.penalties is not None or self.many_pairs:
            return False
        F, (_, _, _, lb, ub) = self.form.operator, self.form.linear
        if isinstance(F, Affine) and F.has_jacobian() and not self.problem.prefers_local:
            return False
        bounds = np.count_nonzero((lb > -np.inf) | (ub < np.inf)) + self.form.linear.m
        return bool(LEAST_ITERATIONS + _ITERATIONS_PER_ROOT * bounds**0.5 < NEWTON_ITERATIONS)

    @cached_property
    def cheap_steps(self) -> bool:
        """False if a projection costs as much as the Newton run that could replace it."""
        return not (self.simple and has_dear_projection(self.problem.feasible_set.linear))

    @property
    def explicit(self) -> bool:
        """Whether F is affine, with the entries of its matrix at hand."""
        F = self.problem.operator
        return isinstance(F, Affine) and not is_matrix_free(F.M)

    @property
    def size(self) -> int:
        """The variables and the rows."""
        return self.problem.n + self.problem.feasible_set.linear.m
