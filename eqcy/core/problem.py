"""One problem: a set, and the parts that a solution must satisfy."""

import copy
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from eqcy import bifunctions
from eqcy.bifunctions.base import Bifunction, Variational
from eqcy.checks.arrays import as_offset, as_vector
from eqcy.core.linearization import SensitivityData, SetValued
from eqcy.core.link import Link
from eqcy.core.result import Result
from eqcy.linalg.arrays import Array
from eqcy.mappings.base import Mapping
from eqcy.mappings.simple import as_mapping
from eqcy.operators.base import Operator, as_operator
from eqcy.operators.parameters import protected, require_known
from eqcy.pickles import stored
from eqcy.sets.base import EMPTY_SET, NO_POINT_FOUND, ConvexSet, require_set
from eqcy.spaces.base import Euclidean, Space, require_space
from eqcy.verdict.criteria import natural_criterion
from eqcy.verdict.criterion import Criterion

if TYPE_CHECKING:
    from eqcy.networks.assignment import Assignment
    from eqcy.networks.network import Network


def _as_bifunction(candidate: Any) -> Bifunction:
    if isinstance(candidate, Bifunction):
        return candidate
    if isinstance(candidate, Operator):
        raise TypeError("bifunction got an operator: pass it as operator=")
    if callable(candidate):
        return bifunctions.Function(candidate)
    raise TypeError(
        "bifunction must be a function f(x, y) or come from eqcy.bifunctions, "
        f"not be a {type(candidate).__name__}"
    )


def _as_mappings(candidates: Any) -> tuple[Mapping, ...]:
    several = isinstance(candidates, Iterable) and not hasattr(candidates, "signature")
    return tuple(as_mapping(S, "fixed_points") for S in (candidates if several else [candidates]))


def _parameters_of(F: Any) -> dict[str, Any]:
    found = F.parameters if isinstance(F, Operator) else {}
    return found if isinstance(found, dict) else {}


def _is_whole(C: ConvexSet) -> bool:
    return C.is_polyhedral and not (C.linear.m or C.linear.bounded.size)


def _class_name(part: Any) -> str:
    """As a user would write it: "operators.Affine", or the plain name of a user's own class."""
    top, *inner = type(part).__module__.split(".")
    return f"{inner[0]}.{type(part).__name__}" if top == "eqcy" else type(part).__name__


@stored
class Problem:
    """Find x in a closed convex set that satisfies every part given.

    Parameters
    ----------
    feasible_set : ConvexSet
        The set C, from `eqcy.sets`.
    bifunction : Bifunction or callable, optional
        f, with f(x, y) >= 0 for all y in C.
    operator : Operator or callable, optional
        F, with ⟨F(x), y − x⟩ >= 0 for all y in C.
    fixed_points : Mapping, callable or list of them, optional
        Each S, with x = S x.
    space : Space, optional
        The norm and the pairing ⟨·, ·⟩. Euclidean by default.
    x0 : array, optional
        The start of a solve that is given none; else it is 0.
    solution : array, optional
        A known solution, from which `eqcy.compare` measures the true error.

    Notes
    -----
    With several parts the answer is a common solution of all, not a solution of their sum.

    Examples
    --------
    >>> from eqcy import sets
    >>> problem = Problem(sets.Box([0, 0], [1, 1]), operator=lambda x: x - [2, 0.5])
    >>> problem.residual([1, 0.5])
    0.0
    """

    name: str | None = None
    """What tables call the problem."""
    source: str | None = None
    """Where an example comes from."""
    variable_names: Sequence[str] | None = None
    """What a model calls each variable."""
    condition_names: Sequence[str] | None = None
    """What a model calls the condition that is paired with each variable."""
    n_shown: int | None = None
    """How many leading variables a callback sees, if a model has added the rest."""
    prefers_local = False
    """Whether it tends to have several solutions, so that a solve should stay near the start."""
    takes_new_matrix = True
    """Whether a workspace may replace its matrix. Not if a model's checks rest on that matrix."""
    workspace_type: Any = None
    """The kind of workspace that `prepare` makes, if a model has data of its own to update."""
    own_solver: Any = None
    """The solver that `solve` uses, if a model has its own. It needs no error test."""
    selection_objection: str | None = None
    """What it is, and the cure, if ``nearest`` and ``select`` do not apply to it."""
    road_network: "Network | None" = None
    """The roads and trips of a traffic problem."""
    route_assignment: "Assignment | None" = None
    """The routes that a traffic problem starts from."""
    split_links: tuple[Link, ...] = ()
    """What images of x must solve, beyond the set and the parts."""
    is_system = False
    """Whether F must be 0 at a solution, even on a bound, as in `models.Equations`."""
    equation_rows: Any = False
    """Which rows of F must be 0 even on a bound: a mask, or one flag for all."""
    has_moving_set = False
    """Whether x must solve it on a part of the set that depends on x, as in `models.QVI`."""
    is_traced = False
    """Whether `eqcy.trace` made it."""
    replica: Any = None
    """Frozen copies of the functions that were traced, unless the problem has been unpickled."""
    deferred_trace: Any = None
    """What traces the problem at its first solve, if that must give the size."""

    def __init__(
        self,
        feasible_set: ConvexSet,
        *,
        bifunction: Any = None,
        operator: Any = None,
        fixed_points: Any = None,
        space: Space | None = None,
        x0: ArrayLike | None = None,
        solution: ArrayLike | None = None,
    ) -> None:
        require_set(feasible_set, "feasible_set")
        self.bifunction = None if bifunction is None else _as_bifunction(bifunction)
        if isinstance(operator, Bifunction):
            raise TypeError("operator got a bifunction: pass it as bifunction=")
        self.operator = None if operator is None else as_operator(operator, "operator")
        self.fixed_points = () if fixed_points is None else _as_mappings(fixed_points)
        if bifunction is None and operator is None and not self.fixed_points:
            raise ValueError("a problem needs a bifunction, an operator or fixed_points")
        sizes = []
        if self.bifunction is not None and self.bifunction.n:
            sizes.append(("bifunction", self.bifunction.n))
        if self.operator is not None and self.operator.n:
            sizes.append(("operator", self.operator.n))
        for S in self.fixed_points:
            if S.n:
                sizes.append(("fixed_points", S.n))
        if space is not None:
            sizes.append(("space", require_space(space).n))
        if not sizes and x0 is not None and np.size(x0) > 1 and feasible_set.has_open_size:
            sizes = [("x0", np.size(x0))]
        self.feasible_set = feasible_set.sized(sizes[0][1]) if sizes else feasible_set
        self.n = self.feasible_set.n
        for name, size in sizes:
            if size != self.n:
                raise ValueError(
                    f"{name} has {size} variables, but feasible_set has {self.n}: "
                    "give them the same size"
                )
        if self.is_inclusion and not _is_whole(self.feasible_set):
            raise ValueError("an inclusion takes no constraints: put them in its resolvent")
        self.has_open_size = not sizes and feasible_set.has_open_size
        self.space = space or Euclidean(self.n)
        if space is not None and self.bifunction is not None:
            self.bifunction = self.bifunction.in_space(space)
        self.x0 = None if x0 is None else as_offset(x0, "x0", self.n)
        self.solution = None if solution is None else as_offset(solution, "solution", self.n)

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of the named parameters of the operator."""
        if "parameters" in vars(self):
            return vars(self)["parameters"]  # type: ignore[no-any-return]
        return {name: protected(value) for name, value in self._named().items()}

    @parameters.setter
    def parameters(self, value: Any) -> None:
        if self._named():
            raise AttributeError("parameters cannot be set: use replace")
        vars(self)["parameters"] = value  # a user's subclass may have its own use for the name

    @property
    def is_inclusion(self) -> bool:
        """Whether its bifunction stands for an inclusion, as that of `models.Inclusion` does."""
        return self.bifunction is not None and self.bifunction.is_inclusion

    def _named(self) -> dict[str, Any]:
        return _parameters_of(getattr(vars(self).get("bifunction"), "F", None)) | _parameters_of(
            vars(self).get("operator")
        )

    def replace(self, /, **changes: Any) -> Self:
        """The same problem with these parameters changed. This one stays as it is.

        Parameters
        ----------
        **changes
            The new values, by the names that were given in ``parameters``.

        Examples
        --------
        >>> import eqcy
        >>> problem = eqcy.models.Complementarity(lambda x, c: x**3 - c, parameters={"c": 8})
        >>> eqcy.solve(problem.replace(c=27)).x.round(6)
        array([3.])
        """
        require_known(changes, self._named())
        other = copy.copy(self)

        def changed(F: Any) -> Any:
            own = {name: changes[name] for name in _parameters_of(F) if name in changes}
            if not own:
                return F
            new = F.with_parameters(own)
            other.solution, other.replica = None, other.replica and other.replica.following(F, new)
            return new

        other.operator = changed(self.operator)
        f: Any = self.bifunction
        if _parameters_of(getattr(f, "F", None)):
            other.bifunction = copy.copy(f)
            vars(other.bifunction).update(vars(f), F=changed(f.F))  # with its caches
        if self.deferred_trace is not None:
            other.deferred_trace = self.deferred_trace.replaced(
                {name: value for name, value in other._named().items() if name in changes}
            )
        return other

    def residual(self, x: ArrayLike) -> float:
        """The largest of the parts' residuals at x and of its distance to the set.

        They are ‖x − argmin f(x, y) + ½‖y − x‖²‖, ‖x − P(x − F(x))‖ and ‖x − S x‖, in the
        problem's own units. In ℓp the norm and the projection P here are Euclidean.

        Parameters
        ----------
        x : array
            The point to measure. It need not lie in the set.
        """
        sized = self.fitted_to(x) if self.deferred_trace is None else self.posed_from(x)[0]
        point, C = as_vector(x, "x", sized.n), sized.feasible_set
        C.find_sizes(point, C.linear.lb, C.linear.ub)
        residual = sized.residual_criterion().residual_of(point)
        if residual is None:
            raise ValueError(EMPTY_SET if C.is_empty() else NO_POINT_FOUND)
        return residual

    def __repr__(self) -> str:
        parts = [part for part in (self.bifunction, self.operator, *self.fixed_points) if part]
        names = ", ".join(map(_class_name, parts))
        return f"<{type(self).__name__} on {self.feasible_set!r}: {names}>"

    def residual_of_result(self, result: Result) -> float:
        """The residual of a stored result, for a model that needs more than its x."""
        return self.residual(result.x)

    def residual_criterion(self) -> Criterion:
        """A new kernel that computes `residual`."""
        C, parts = self.feasible_set, self.as_bifunctions()
        criterion: Criterion = natural_criterion(C, self.space, parts, self.fixed_points, [], None)
        for link in self.split_links:
            criterion = link.joined(criterion, link.problem.residual_criterion())
        return criterion

    def as_split(self) -> "tuple[Problem, tuple[Link, ...]] | None":
        """The problem that x solves and the links, if this is a split problem."""
        return None

    def as_bifunctions(self) -> list[Bifunction]:
        """The bifunction and the operator, each as a bifunction."""
        parts = [] if self.bifunction is None else [self.bifunction]
        return parts if self.operator is None else [*parts, Variational(self.operator)]

    def equivalent_operator(self) -> Operator | None:
        """The one operator whose solutions are those of the bifunction and operator parts."""
        if self.bifunction is None:
            return self.operator
        return self.bifunction.equivalent_operator() if self.operator is None else None

    def covector_operator(self) -> Operator:
        """The operator, or the bifunction's, as it acts through the plain dot product."""
        operator = self.operator or self.equivalent_operator()
        assert operator is not None
        return operator.in_space(self.space)

    def sensitivity_data(self) -> SensitivityData | None:
        """What the derivatives of a solution need, or None if the problem has none."""
        C, f, operator, l1 = self.feasible_set, self.bifunction, self.equivalent_operator(), None
        if operator is None and self.operator is None and isinstance(f, bifunctions.Mixed):
            operator, l1 = (
                (f.F, f.l1_weights(self.n)) if isinstance(f.term, bifunctions.L1) else (None, None)
            )
        curved = None if C.is_polyhedral else C
        if operator is None or self.fixed_points or (curved and curved.is_euclidean_only):
            return None
        whole = operator if curved is None and l1 is None else SetValued(operator, curved, l1)
        return SensitivityData(whole, C.linear, self.space.inner_weights, C.given_shapes)

    def is_self_contained(self) -> bool:
        """Whether the set and the parts say all that there is to the problem."""
        return True

    def frozen_at(self, x: Array) -> "Problem":
        """The problem on the set that holds at x."""
        return self

    def as_kinked(self) -> "Problem | None":
        """The problem as a bifunction, if its operator comes from costs that may have kinks."""
        return None

    def fitted_to(self, x: ArrayLike) -> "Problem":
        """The problem in as many variables as x has, if nothing else gave its size."""
        if not self.has_open_size or (n := as_vector(x, "x0").size) <= 1:
            return self
        sized = copy.copy(self)
        sized.n, sized.feasible_set, sized.space = n, self.feasible_set.sized(n), Euclidean(n)
        sized.has_open_size = False
        return sized

    def start_from(self, x0: Any) -> ArrayLike:
        """The start as an array. A model overrides this to take a start in its own terms."""
        return x0.x if isinstance(x0, Result) else x0

    def posed_from(self, x0: Any) -> tuple["Problem", Array]:
        """The problem to solve and its checked start."""
        if self.deferred_trace is not None:
            return self.deferred_trace.posed_from(x0)  # type: ignore[no-any-return]
        if x0 is None and self.x0 is None:
            sized, point = self, np.zeros(self.n)
        else:
            start = self.x0 if x0 is None else self.start_from(x0)
            assert start is not None
            sized = self.fitted_to(start)
            point = as_offset(start, "x0", sized.n)
        if not (C := sized.feasible_set).is_polyhedral:
            C.find_sizes(point, C.linear.lb, C.linear.ub)
        return sized, point

    def with_hidden_variables(self, x0: Any) -> tuple["Problem", Array]:
        """The problem and the start that the solvers see, if a model adds variables after x."""
        return self.posed_from(x0)

    def traced(self, tracer: Any) -> "Problem":
        """A copy whose Python functions are graphs. A model overrides this to trace its own."""
        traced = self.with_traced_sets(tracer)
        if self.bifunction is not None:
            traced.bifunction = tracer.bifunction(self.bifunction).in_space(self.space)
        if self.operator is not None:
            traced.operator = tracer.operator(self.operator)
        return traced

    def with_traced_sets(self, tracer: Any) -> Self:
        """A copy with the feasible set and the mappings traced."""
        traced = copy.copy(self)
        traced.feasible_set = tracer.set(self.feasible_set)
        traced.fixed_points = tuple(map(tracer.mapping, self.fixed_points))
        return traced

    def is_restated(self) -> bool:
        """Whether `solved_by` does more than solve the problem as it stands."""
        return type(self).solved_by is not Problem.solved_by

    def solved_by(self, ledger: Any, x0: Array) -> Result:
        """Call ``ledger.solve(problem, x0)``, which solves as the user asked, and return a result.

        A model overrides this to restate itself, to add a check of its own, or to try again. The
        ledger keeps all the tries within the limits, and adds up their work.
        """
        result: Result = ledger.solve(self, x0)
        return result


def require_problem(candidate: Any, name: str = "problem") -> Problem:
    if not isinstance(candidate, Problem):
        raise TypeError(f"{name} must be an eqcy.Problem, not {type(candidate).__name__}")
    return candidate
