"""The base of the first-order solvers, which take inertia and viscosity."""

import copy
import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from eqcy.checks.arrays import as_floats, as_offset
from eqcy.checks.scalars import as_number
from eqcy.functions.maps import Identity, Map, WeightedMap
from eqcy.functions.wrapping import function_map
from eqcy.mappings.base import Mapping
from eqcy.mappings.simple import Function, as_mapping
from eqcy.schedules import Harmonic, Schedule
from eqcy.solvers._modifiers import Inertia, Modified
from eqcy.solvers.base import Solver
from eqcy.solvers.builder import KernelBuilder
from eqcy.solvers.method import Method
from eqcy.solvers.newton.witness import exact_solution
from eqcy.solvers.parameters import POSITIVE, Range, as_schedule, as_step, sequence, warn

_BOUND_DECAY = 2.0  # a number ε stands for ε/(n + 1)², the usual summable sequence


class FirstOrderSolver(Solver):
    """The base of the solvers that need no derivative of F and solve no linear system.

    `with_inertia` and `with_viscosity` each return a modified copy of the solver, and can be
    chained.

    Examples
    --------
    >>> from eqcy import solvers
    >>> solvers.Extragradient().with_inertia(0.3).with_viscosity(0.5).name
    'Extragradient with inertia and viscosity'
    """

    # Why a modifier makes no sense for the method, if it does not.
    _no_inertia: ClassVar[str | None] = None
    _no_viscosity: ClassVar[str | None] = None
    _has_anchor: ClassVar[bool] = False
    _needs_feasible_points: ClassVar[bool] = False

    _inertia: tuple[Schedule, Schedule] | None = None  # theta and bound
    _second_start: Any = None
    viscosity_rule: tuple[float | Mapping, Schedule | None] | None = None  # contraction and weight

    def with_inertia(self, theta: Schedule = 0.3, bound: Schedule = 1.0, x1: Any = None) -> Self:
        """A copy that takes each step from a point w extrapolated from the last two iterates::

            θₙ = min(θ, εₙ/‖x − x₋‖),    w = x + θₙ (x − x₋)

        The first step has no inertia, unless ``x1`` is given. If Σ εₙ is finite, the method
        converges as it did. To keep the limit of an anchored or viscosity method, εₙ/αₙ must also
        tend to 0.

        Parameters
        ----------
        theta : schedule, default 0.3
            The largest extrapolation factor θ, in [0, 1).
        bound : float or callable, default 1.0
            εₙ as a function of n. A number ε stands for ε/(n + 1)², and ``math.inf`` for no
            bound, with which θ must be small enough for the method.
        x1 : array, or a function of the problem that returns one, optional
            The second start. The run then begins at x1, with x0 as the iterate before it.

        References
        ----------
        Alvarez and Attouch (2001).
        """
        changed = self._copy_for("inertia", self._no_inertia)
        if isinstance(bound, Harmonic):
            warn(f"bound = {bound} is not summable")
        unbounded = isinstance(bound, float) and bound == math.inf
        if theta is None or bound is None:
            raise TypeError("theta and bound must be numbers or functions of n, not None")
        changed._inertia = (
            as_schedule(theta, "theta"),
            bound if unbounded else as_step(bound, "bound"),
        )
        changed._second_start = x1 if x1 is None or callable(x1) else as_floats(x1, "x1")
        return changed

    def with_viscosity(
        self, contraction: float | Mapping | Callable[..., Any], weight: Schedule | None = None
    ) -> Self:
        """A copy that averages each step with f(x), for a contraction f, with a vanishing weight.

        In an anchored method f(x) takes the place of the anchor x₀. In any other, the point z
        that the method would have stepped to becomes αₙ f(x) + (1 − αₙ) z. The limit is the
        solution p that is nearest f(p).

        Parameters
        ----------
        contraction : float, callable or Mapping
            The contraction f. A number c, between −1 and 1, stands for f(x) = c x.
        weight : schedule, optional
            The weight αₙ. The default is the solver's ``anchor``; see `AnchoredSolver`.

        References
        ----------
        Moudafi (2000).
        """
        changed = self._copy_for("viscosity", self._no_viscosity)
        f: float | Mapping
        if isinstance(contraction, numbers.Real):
            f = as_number(contraction, "contraction")
            Range(-1, 1).check("contraction", f)
        else:
            f = as_mapping(contraction, "contraction")
        changed.viscosity_rule = f, as_schedule(weight, "weight")
        return changed

    @property
    def name(self) -> str:
        """What ``result.method`` reports."""
        if self._inertia is None and self.viscosity_rule is None:
            return super().name
        return f"{super().name} with {' and '.join(self._modifiers())}"

    def __repr__(self) -> str:
        calls = (f".with_{name}{given!r}" for name, given in self._modifiers().items())
        return super().__repr__() + "".join(calls)

    def _modifiers(self) -> dict[str, Any]:
        second = () if self._second_start is None else (self._second_start,)
        inertia = self._inertia and self._inertia + second
        both = {"inertia": inertia, "viscosity": self.viscosity_rule}
        return {name: given for name, given in both.items() if given is not None}

    def _copy_for(self, modifier: str, objection: str | None) -> Self:
        if objection is not None:
            raise ValueError(
                f"{type(self).__name__} takes no {modifier}: {objection}. "
                "Use another solver, such as solvers.ForwardBackwardForward"
            )
        return copy.copy(self)

    def _anchor(self, builder: KernelBuilder, own: Schedule | None = None) -> Any:
        """The weight on the anchor, or on the contraction that takes its place."""
        if self.viscosity_rule is not None and self.viscosity_rule[1] is not None:
            return builder.anchor(self.viscosity_rule[1], "weight")
        return builder.anchor(own)

    def wrap_method(self, method: Method, builder: KernelBuilder) -> Method:
        if not builder.problem.is_system:
            builder.witness = partial(exact_solution, builder.problem)
        if builder.options.stops_on_residual and builder.options.limit:
            builder.adds("runs past tol")
        if self._inertia is None and self.viscosity_rule is None:
            return method
        modified = Modified(method, builder.geometry, self._needs_feasible_points)
        if self._inertia is not None:
            x1 = self._second_start
            x1 = x1(builder.problem) if callable(x1) else x1
            second = None if self._second_start is None else as_offset(x1, "x1", builder.n)
            modified.add_inertia(_inertia_kernel(builder, *self._inertia), second)
        if self.viscosity_rule is not None:
            weight = None if self._has_anchor else self._anchor(builder)
            modified.add_viscosity(_contraction_kernel(builder, self.viscosity_rule[0]), weight)
        return modified


def _inertia_kernel(builder: KernelBuilder, theta: Schedule, bound: Schedule) -> Inertia:
    factor = sequence(theta, "theta", Range(ends="[)"))
    if bound == math.inf:
        return Inertia(builder.geometry, factor, None, 0)
    lengths = sequence(bound, "bound", POSITIVE._replace(ends="[)"))
    return Inertia(builder.geometry, factor, lengths, 0 if callable(bound) else _BOUND_DECAY)


def _contraction_kernel(builder: KernelBuilder, f: float | Mapping) -> Map:
    if not isinstance(f, Mapping):
        return WeightedMap(Identity(builder.n), np.full(builder.n, f))
    if f.n not in (None, builder.n):
        raise ValueError(
            f"contraction has {f.n} variables, but the problem has {builder.n}: make them equal"
        )
    if type(f) is Function:  # so that an error names the argument
        return function_map(f.S, builder.n, "contraction")
    return f.kernel(builder.problem.space.geometry())
