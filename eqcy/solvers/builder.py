"""The kernels of one solve, built from a problem on a solver's request."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from eqcy.bifunctions.base import Bifunction, Variational
from eqcy.bifunctions.section import Section
from eqcy.core.link import Link
from eqcy.core.problem import Problem
from eqcy.functions.maps import Identity, Map
from eqcy.linalg.arrays import Array
from eqcy.mappings.combined import Average
from eqcy.mappings.kernels import Mean
from eqcy.qp.polyhedral import is_active_set
from eqcy.qp.projector import Projector, Rows
from eqcy.runtime.cached import cached_property
from eqcy.runtime.kernel import Kernel
from eqcy.schedules import Schedule
from eqcy.sets.base import ConvexSet
from eqcy.sets.polyhedra import Whole
from eqcy.solvers.moves import ExtragradientMove, LinesearchMove, Move, StepRule
from eqcy.solvers.options import NO_HINTS, Hints, Options
from eqcy.solvers.parameters import POSITIVE, UNIT, Range, sequence
from eqcy.solvers.sequences import Sequence
from eqcy.spaces.base import Space
from eqcy.verdict.criteria import natural_criterion, steepness_of
from eqcy.verdict.criterion import Criterion
from eqcy.verdict.error import Error, ErrorTest, RootErrorTest, Run
from eqcy.verdict.linked import LinkedCriterion

_Move = TypeVar("_Move", bound=Move)
_SAFE_SHARE = 0.7  # of the longest step that a theorem allows
_CHECKED_SHARE = 0.8  # the same where each step is checked, so that less margin is needed
_UNANCHORED = 5  # the last fifth of a run has no anchor, whose pull of 1/n would never pass tol


class KernelBuilder:
    """What a solver's `build_method` gets: the problem and options, and kernels on request.

    Kernels that come from here are counted in the result's ``nfev`` and ``nsub``.
    """

    tests_roots = False  # the run must find F(x) = 0, and not solve the variational inequality
    witness: Callable[[Array, float], Array | None] | None = None  # see `ErrorTest`

    def __init__(
        self, problem: Problem, x0: Array, options: Options, space: Space, hints: Hints = NO_HINTS
    ) -> None:
        self.hints = hints
        self.problem, self.x0, self.options, self.space = problem, x0, options, space
        self.n, self.C = problem.n, problem.feasible_set
        self.geometry = space.geometry()
        self.modulus = space.p - 1  # φ(x, y) >= modulus ‖x − y‖²
        self.evaluators: list[Kernel] = []
        self.test_evaluators: list[Kernel] = []  # those that only test points
        self.subproblems: list[Kernel] = []
        self.kkt_form = hints.kkt_form  # kept once a Newton method has built it
        self._linked: list[tuple[Link, LinkedCriterion]] = []
        self.extras: list[str] = []  # what the run adds to the printed iteration
        self.charged = 0.0  # evaluations that a user's method has counted for itself

    def work(self) -> float:
        """The evaluations so far, as a comparison counts them."""
        tests = [] if self.options.plain else self.test_evaluators
        return self.charged + sum([kernel.calls for kernel in self.evaluators + tests])

    def adds(self, extra: str) -> bool:
        """Whether the run may go beyond the printed iteration. If so, its result says how."""
        if not self.options.plain and extra not in self.extras:
            self.extras.append(extra)
        return not self.options.plain

    def redoes_steps(self) -> bool:
        """Whether a step that proves too long may be redone."""
        return self.adds("steps redone and allowed to grow")

    @cached_property
    def part(self) -> Bifunction:
        """The first part of the problem, or the zero bifunction."""
        return next(iter(self.problem.as_bifunctions()), None) or Variational(None)

    @cached_property
    def kappa(self) -> float:
        """The largest demicontractive constant of the mappings."""
        return max((S.kappa for S in self.problem.fixed_points), default=0.0)

    def for_problem(self, problem: Problem, x0: Array, space: Space) -> "KernelBuilder":
        """The builder of another problem in the same run, whose work counts as ours."""
        other = KernelBuilder(problem, x0, self.options, space)
        other.evaluators, other.test_evaluators = self.evaluators, self.test_evaluators
        other.subproblems, other.extras = self.subproblems, self.extras
        return other

    def for_link(self, link: Link, space: Space) -> "KernelBuilder":
        """That of the problem that A x must solve."""
        return self.for_problem(link.problem, link.A.forward(self.x0), space)

    def with_links(self, criterion: Criterion) -> Criterion:
        """The criterion of x, joined to those of its images if the problem is split."""
        for link in self.problem.split_links:
            other, parts = link.problem, link.problem.as_bifunctions()
            data = other.feasible_set, other.space, parts, other.fixed_points, self.test_evaluators
            second = natural_criterion(*data, parts if self.options.tol > 0 else None)
            criterion = link.joined(criterion, second)
            self._linked.append((link, criterion))
        return criterion

    def error_test(self) -> Callable[[Array, Run], Error]:
        """A new test of the error in a point that has just passed the residual test."""

        def test_of(problem: Problem) -> ErrorTest:
            C, parts = problem.feasible_set, problem.as_bifunctions()
            kind = RootErrorTest if self.tests_roots else ErrorTest
            return kind(C, problem.space, parts, problem.fixed_points, self.test_evaluators)

        own, others = test_of(self.problem), [test_of(link.problem) for link, _ in self._linked]
        own.witness = self.witness

        def with_images(x: Array, run: Run) -> Error:
            found = own(x, run)
            for (link, criterion), test in zip(self._linked, others, strict=True):
                if found.excess <= 1:
                    start, image = link.A.forward(run.start), criterion.passed_image
                    image = link.A.forward(x) if image is None else image
                    error = test(image, run._replace(start=start))
                    found = error._replace(corrected=None) if error.excess > 1 else found
            return found

        return with_images if others else own

    def section(self, part: Bifunction) -> Section:
        """A new kernel for f(x, ·), which is fixed at one x at a time."""
        return part.section(self.space, self.evaluators)

    def counted(self, projector: Projector) -> Projector:
        """The same projector, with its calls counted in ``nsub``."""
        self.subproblems.append(projector)
        return projector

    def projection(self, cuts: Rows | None = None, C: ConvexSet | None = None) -> Projector:
        """A new projector on C, which is the problem's set by default, and the `cuts`."""
        return self.counted((C or self.C).projector(self.geometry, cuts))

    def prox(
        self, part: Bifunction, cuts: Rows | None = None, C: ConvexSet | None = None
    ) -> Projector:
        """A new kernel for the prox of a part there. For an operator it is a projector."""
        return self.counted(part.prox_solver(C or self.C, self.space, self.geometry, cuts))

    def mapping(self, quasi_nonexpansive: bool = False) -> Map:
        """The mappings' average S; on request κI + (1 − κ)S, with the same fixed points."""
        if not self.problem.fixed_points:
            return Identity(self.n)
        geometry = self.geometry
        if self.space is not self.problem.space:
            geometry = self.problem.space.geometry()
        S = Average(self.problem.fixed_points).kernel(geometry)
        if not self.problem.as_bifunctions():
            self.evaluators.append(S)
        if quasi_nonexpansive and self.kappa:
            return Mean([Identity(self.n), S], np.array([self.kappa, 1 - self.kappa]), geometry)
        return S

    def averaging(self, weight: Schedule | None, name: str, ends: str = "()") -> Sequence:
        """The weight on x in a mix with S x: above κ, and halfway from there to 1 by default."""
        if weight is None:
            return Sequence((1 + self.kappa) / 2)
        if not self.problem.fixed_points:
            ends = "[" + ends[1]
        why = f" (the mappings have kappa = {self.kappa:g})" if self.kappa else ""
        return sequence(weight, name, Range(self.kappa, 1, ends, why))

    def anchor(self, weight: Schedule | None, name: str = "anchor") -> Sequence:
        """The weight on the start, Halpern (1967). By default 1/(n + 2), and 0 near the end."""
        if weight is not None:
            return sequence(weight, name, UNIT, limit=0.0)
        default = Sequence(0, 1, 2)
        end = self.options.limit - self.options.limit // _UNANCHORED
        if self.options.stops_on_residual and self.adds(f"anchor dropped at iteration {end}"):
            default.end = end
        return default

    def guess(self, part: Bifunction) -> float:
        """1/L for the Lipschitz constant L, or for its size near the start if it is unknown."""
        lipschitz = part.lipschitz_constant(self.space)
        if not lipschitz:
            linear = self.C.linear
            inside = np.clip(self.x0, linear.lb, linear.ub)
            lipschitz = steepness_of(part, self.C, self.space, inside, self.evaluators)
        return self.modulus / lipschitz if 0 < lipschitz < math.inf else 1.0

    def scheduled(self, step: Schedule, allowed: Range = POSITIVE, name: str = "step") -> StepRule:
        """The user's step sizes, checked to lie in the `allowed` range."""
        if allowed.low == 0:  # a step that fades is the user's business
            allowed = allowed._replace(ends="[" + allowed.ends[1])
        return StepRule(sequence(step, name, allowed, positive=True))

    def bounded_step(self, part: Bifunction, step: Schedule | None, name: str = "step") -> StepRule:
        """A step below 1/(2c). If c is unknown, the default checks each step and adapts."""
        if isinstance(step, float) and step * part.lipschitz_bound(self.space) < self.modulus:
            return StepRule(Sequence(step))
        lipschitz = part.lipschitz_constant(self.space)
        if step is not None:
            longest = self.modulus / lipschitz if lipschitz else math.inf
            why = " (the bound is 1/(2c) for the Lipschitz-type constant c)"
            return self.scheduled(step, Range(0, longest, why=why), name)
        if lipschitz is None and self.redoes_steps():
            return self.checked_step(part)
        return self.safe_step(part)

    def safe_step(self, part: Bifunction) -> StepRule:
        """A fixed step below 1/L, for the constant L or its estimate."""
        return StepRule(Sequence(_SAFE_SHARE * self.guess(part)))

    def checked_step(
        self, part: Bifunction, first: float | None = None, share: float = _CHECKED_SHARE
    ) -> StepRule:
        """A step that is redone when the local constant shows it too long, and may grow again."""
        first = first or _SAFE_SHARE * share * self.guess(part)
        return StepRule(size=first, share=share * self.modulus)

    def move(
        self,
        kind: type[_Move],
        part: Bifunction,
        rule: StepRule,
        first: Projector,
        second: Projector | None = None,
        halfspace: Rows | None = None,
    ) -> _Move:
        """A move of that class, with its two sections and the given projectors."""
        at_x, at_y = self.section(part), self.section(part)
        return kind(self.geometry, rule, at_x, at_y, first, second, halfspace)

    def halfspace_prox(self, part: Bifunction) -> tuple[Projector, Rows | None]:
        """The prox on a half-space round C. A user's prox knows only C, which serves as well."""
        if part.user_prox is not None:
            return self.prox(part), None
        halfspace = Rows(self.n, 1)
        return self.prox(part, halfspace, Whole(self.n)), halfspace

    def extragradient(self, part: Bifunction, rule: StepRule, halfspace: bool = False) -> Move:
        """Two proxes from x, Korpelevich (1976). The second may be on a half-space."""
        first = self.prox(part)
        if halfspace:
            return self.move(ExtragradientMove, part, rule, first, *self.halfspace_prox(part))
        # The two answers lie close together, so one active set and its factors serve both.
        second = first if is_active_set(first) else self.prox(part)
        return self.move(ExtragradientMove, part, rule, first, second)

    def linesearch(self, part: Bifunction, step: Schedule | None, cut: bool) -> LinesearchMove:
        """A prox, an Armijo search towards it, and a projection, with or without a cut."""
        rule = self.scheduled(self.guess(part) if step is None else step)
        halfspace = Rows(self.n, 1) if cut else None
        return self.move(
            LinesearchMove, part, rule, self.prox(part), self.projection(halfspace), halfspace
        )
