"""What all sets share, and the choice of a method for each subproblem on a set."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from eqcy.checks.arrays import as_vector
from eqcy.checks.scalars import as_number
from eqcy.functions.convex import Convex, RescaledConvex
from eqcy.linalg.arrays import Array
from eqcy.pickles import stored
from eqcy.qp.adapters import RescaledProjector
from eqcy.qp.bundle import Bundle
from eqcy.qp.clean import holds_corner
from eqcy.qp.dual import Sliced
from eqcy.qp.feasibility import is_infeasible, violations
from eqcy.qp.linear import Linear, Shapes, intersection
from eqcy.qp.point_search import seems_feasible, sliver
from eqcy.qp.polyhedral import polyhedral_projector
from eqcy.qp.program import ConvexProgram
from eqcy.qp.projector import Projector, Rows
from eqcy.runtime import limits
from eqcy.runtime.cached import cached_property
from eqcy.sets.constraints import Relaxation
from eqcy.sets.forms import Curve, Smooth
from eqcy.spaces.base import Space, require_space
from eqcy.spaces.geometry import Geometry

EMPTY_SET = "the set is empty: its constraints contradict each other, so relax one of them"
NO_POINT_FOUND = (
    "the projection found no point of the set, which may be empty or only badly scaled: check its "
    "constraints, and state them in similar units"
)
_INEXACT = (
    "the projection did not converge, so its answer is only a guess: state the constraints in "
    "similar units, and remove those that nearly repeat others"
)
MOST_NESTED_SEARCHES = 2  # each root search multiplies the work by about ten
_QUICK_SIZE = 5000  # rows, columns and nonzeros, up to which a search for a point takes a few ms
_FEW_ROWS = 50  # for more sparse rows, a search for a proof costs several solves
_MOST_ROUNDS_OF_TANGENTS = 200  # bounds the work on a set that is nearly empty
_STRAY = 1e-14  # of a projection's largest entry: what it may leave in one that should be 0
_SAME_UNITS = 1e-15  # a unit times its rounded inverse
_NO_BOUND = 1e15  # a row this far from 0 stands for no constraint


def _is_costly_to_check(linear: Linear) -> bool:
    """Whether finding a point of the rows costs about as much as a solve on them."""
    return sparse.issparse(linear.A) and linear.m + linear.n + linear.A.nnz > _QUICK_SIZE


def _has_many_sparse_rows(linear: Linear) -> bool:
    return sparse.issparse(linear.A) and linear.m > _FEW_ROWS


def _nearly_holds(linear: Linear, x: Array) -> bool:
    with np.errstate(all="ignore"):
        return bool(linear.violation(x) < sliver(linear))


def _misses_a_limit(linear: Linear, x: Array) -> bool:
    """Whether a projection breaks a row, as it can in unlike units or far from the origin."""
    stray = _STRAY * np.abs(x).max() * abs(linear.A).sum(axis=1)
    return bool((violations(linear, x) > np.where(linear.hi == 0, stray, 0)).any())


@stored
class ConvexSet:
    """The base of all sets: linear constraints, and g(x) <= 0 for some convex functions g.

    ``n`` is the number of variables. The base takes no parameters, and is used through its
    subclasses. :doc:`/protocol` lists what a new subclass gives the solvers.

    Examples
    --------
    >>> from eqcy import sets
    >>> disc = sets.Ball([0, 0], 1)
    >>> disc.project([3, 4]).round(6), disc.contains([3, 4])
    (array([0.6, 0.8]), False)
    """

    n: int
    is_polyhedral = False
    """Whether `linear` is the whole set."""
    has_open_size = False
    """Whether its data fit any number of variables, as single numbers for bounds do."""
    is_explicit = True
    """Whether its data are numbers. If it calls a user's functions, its projection is iterative,
    and the test of a solution allows for that."""
    is_euclidean_only = False
    """Whether it has a quick and exact projection only in the Euclidean norm."""
    given_shapes: Shapes | None = None
    """The shapes in which the user gave the parts of `linear`, and which their gradients get."""

    @cached_property
    def linear(self) -> Linear:
        """The bounds and the linear rows. There are none unless the constructor sets this."""
        return Linear.free(self.n)

    def project(self, x: ArrayLike, space: Space | None = None) -> Array:
        """The point of the set that is nearest x.

        Parameters
        ----------
        x : array
            The point to project. It is not changed.
        space : Space, optional
            The norm that measures distance, Euclidean by default. In ℓp the answer is the
            generalized projection, which minimises `Space.phi` in place of the distance.
        """
        sized = self.fitted_to(x)
        geometry = Geometry(sized.n) if space is None else require_space(space, sized.n).geometry()
        target = as_vector(x, "x", sized.n)
        sized.find_sizes(target, sized.linear.lb, sized.linear.ub)
        projector = sized.projector(geometry)
        point = projector.nearest(target)
        if point is None:
            raise ValueError(EMPTY_SET if sized.is_empty() else NO_POINT_FOUND)
        if projector.inexact:
            warnings.warn(_INEXACT, RuntimeWarning, stacklevel=2)
        return point

    def contains(self, x: ArrayLike, tol: float = 1e-9) -> bool:
        """Whether x is in the set, up to a tolerance.

        Parameters
        ----------
        x : array
            The point to test.
        tol : float
            x may be ``tol * max(1, ‖x‖)`` away from the set.
        """
        sized = self.fitted_to(x)
        point = as_vector(x, "x", sized.n)
        allowed = as_number(tol, "tol", least=0) * max(1.0, float(np.linalg.norm(point)))
        if sized.is_polyhedral:
            return sized.linear.violation(point) <= allowed
        return bool(np.linalg.norm(sized.project(point) - point) <= allowed)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n})"

    def fitted_to(self, x: Any) -> "ConvexSet":
        """The set with as many variables as the point x, if its size is open."""
        return self.sized(as_vector(x, "x").size)

    def sized(self, n: int) -> "ConvexSet":
        """The set in n variables if its data leave the size open, else the set itself."""
        return self

    def find_sizes(self, x: Array | None, lb: Array, ub: Array) -> None:
        """Learn how many entries the user's functions return, at x or elsewhere within the bounds.

        A caller who has a point or bounds gives them before asking for kernels.
        """

    def convex_constraints(self) -> list[Convex]:
        """New kernels for the convex functions g in the constraints g(x) <= 0."""
        return []

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        """The same constraints in the forms that the Newton methods take, or None if they cannot.

        `first` is the index of the set's first variable in the whole problem. By default each g is
        a `forms.Smooth` constraint, whose second derivatives come from finite differences.
        """
        return (
            [Smooth(first, g) for g in self.convex_constraints()]
            if not self.is_euclidean_only
            else None
        )

    def extent(self) -> float:
        """How far from 0 the rows and the curved parts reach, as far as is known."""
        A, _, hi, _, _ = self.linear
        lengths = np.sqrt((A * A).sum(axis=1)) if hi.size else hi
        known = (lengths > 0) & (np.abs(hi) < _NO_BOUND * lengths)
        return float(np.abs(hi[known] / lengths[known]).max(initial=0))

    def coupled_variables(self) -> NDArray[np.bool_]:
        """Which variables appear in a constraint other than their own bounds."""
        if not self.is_polyhedral:
            return np.ones(self.n, bool)
        return np.asarray(abs(self.linear.A).sum(axis=0)) > 0

    def reference_point(self) -> Array:
        """The point from which curved constraints measure. They round as coarsely as it does."""
        return np.zeros(self.n)

    def rescaled(self, units: Array) -> "ConvexSet":
        """The set in the variables x/units, for positive `units`."""
        return Rescaled(self, units)

    def closed_form(self, space: Geometry) -> Projector | None:
        """A kernel that projects by a formula in the norm of `space`, or None if there is none."""
        return None

    def has_cheap_projection(self) -> bool:
        """Whether its `closed_form`, where it has one, is quick enough to repeat in a search."""
        return True

    def _direct(self, space: Geometry, cuts: Rows | None) -> Projector | None:
        """The projector, if it needs no linearisation of the set."""
        closed_form = self.closed_form(space)
        if closed_form is not None and cuts is None:
            return closed_form
        if self.is_polyhedral:
            return polyhedral_projector(self.linear, space, cuts)
        if closed_form is None or cuts is None or cuts.growing or cuts.count > MOST_NESTED_SEARCHES:
            return None
        return Sliced(closed_form, cuts)

    def projector(self, space: Geometry, cuts: Rows | None = None) -> Projector:
        """The kernel that projects on the set, cut by the half-spaces `cuts` if they are given."""
        return self._direct(space, cuts) or self.convex_program(space, cuts)

    def convex_program(
        self,
        space: Geometry,
        cuts: Rows | None = None,
        prox_on: Callable[[Linear, Geometry, Rows], Projector] | None = None,
    ) -> Projector:
        """The kernel for a prox: a projection with a convex function added to its objective.

        `prox_on` builds the exact prox on a polyhedron, if that function has one.
        """
        constraints = self.convex_constraints()

        def bundle() -> Projector:
            return Bundle(space, self.linear, constraints, cuts)

        base = self._direct(space, cuts) if prox_on is None else None
        if base is not None:
            return ConvexProgram(base, None, [], cuts, bundle)
        count = len(constraints) + (0 if cuts is None else cuts.count)
        tangents = Rows(self.n, count, cuts is not None and cuts.growing)
        base = (prox_on or polyhedral_projector)(self.linear, space, tangents)
        return ConvexProgram(base, tangents, constraints, cuts, bundle, prox_on is not None)

    def relaxation(self, space: Geometry) -> Relaxation:
        """The set with each curved constraint replaced by a tangent half-space."""
        constraints = self.convex_constraints()
        tangents = Rows(self.n, len(constraints)) if constraints else None
        return Relaxation(polyhedral_projector(self.linear, space, tangents), tangents, constraints)

    def is_empty(self) -> bool:
        """Whether the set is proved empty, by its rows and by tangents of its curved parts."""
        outer, constraints = self.linear, self.convex_constraints()
        x: Any = np.zeros(self.n)
        for _ in range(_MOST_ROUNDS_OF_TANGENTS):  # cutting planes, Kelley (1960)
            limits.check()
            x = polyhedral_projector(outer, Geometry(self.n)).nearest(x)
            if x is None or not np.isfinite(x).all():
                break
            cuts = [cut for g in constraints if (cut := g.tangent(x))[0] > 0]
            if not cuts:
                break
            heights, slopes = map(np.array, zip(*cuts, strict=True))
            lo, hi = np.full(heights.size, -np.inf), slopes @ x - heights
            outer = intersection([outer, Linear(slopes, lo, hi, outer.lb, outer.ub)])
        return is_infeasible(outer)

    def require_linear_part_nonempty(self, quick: bool = False) -> None:
        """Raise ValueError if the bounds and rows contradict each other.

        With `quick`, large sparse rows wait for `finish_emptiness_check`, and so do many sparse
        rows that a point meets nearly.
        """
        linear = self.linear
        if holds_corner(*linear):
            return
        crossed = linear.lb > linear.ub
        if crossed.any():
            i = crossed.argmax()
            raise ValueError(
                f"the set is empty: lb[{i}] = {linear.lb[i]:g} is above ub[{i}] = {linear.ub[i]:g}"
            )
        if linear.lb.max() == np.inf or linear.ub.min() == -np.inf:
            raise ValueError("the set is empty: lb must be below inf and ub above -inf")
        if linear.hi.min() == -np.inf:
            raise ValueError(EMPTY_SET)
        if quick and _is_costly_to_check(linear):
            return
        lenient = quick and _has_many_sparse_rows(linear)
        if lenient and seems_feasible(linear):
            return
        corner = np.minimum(np.maximum(linear.lb, 0.0), linear.ub)
        found = polyhedral_projector(linear, Geometry(self.n)).nearest(corner)
        if lenient and found is not None and _nearly_holds(linear, found):
            return
        if (found is None or _misses_a_limit(linear, found)) and is_infeasible(linear):
            raise ValueError(EMPTY_SET)

    def finish_emptiness_check(self) -> None:
        """The check that a constructor put off. Only a solve that has failed needs it."""
        if _is_costly_to_check(self.linear) or _has_many_sparse_rows(self.linear):
            self.require_linear_part_nonempty()


class Rescaled(ConvexSet):
    """The z for which units·z lies in a set."""

    def __init__(self, inner: ConvexSet, units: Array) -> None:
        self.n, self.inner, self.units = inner.n, inner, units
        self.linear = inner.linear.rescaled(units)
        self.is_polyhedral, self.is_explicit = inner.is_polyhedral, inner.is_explicit

    def convex_constraints(self) -> list[Convex]:
        return [RescaledConvex(g, self.units) for g in self.inner.convex_constraints()]

    def rescaled(self, units: Array) -> ConvexSet:
        both = self.units * units
        return self.inner if np.allclose(both, 1, _SAME_UNITS, 0) else Rescaled(self.inner, both)

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        return [] if self.is_polyhedral else None  # the Newton methods choose their own units

    def coupled_variables(self) -> NDArray[np.bool_]:
        return self.inner.coupled_variables()

    def reference_point(self) -> Array:
        return self.inner.reference_point() / self.units

    def has_cheap_projection(self) -> bool:
        return self.inner.has_cheap_projection()

    def closed_form(self, space: Geometry) -> Projector | None:
        if space.p != 2:
            return None
        weights = (1 if space.weight_array is None else space.weight_array) / self.units**2
        uniform = bool((weights == weights[0]).all())
        inner = self.inner.closed_form(Geometry(self.n, None if uniform else weights))
        factor = 1 / weights[0] if uniform else 1.0
        return None if inner is None else RescaledProjector(space, inner, self.units, factor)


def require_set(candidate: Any, name: str) -> ConvexSet:
    if not isinstance(candidate, ConvexSet):
        raise TypeError(
            f"{name} must be a set from eqcy.sets, not {type(candidate).__name__}; "
            "sets.Box(lb, ub) holds bounds, sets.Whole(n) none, and sets.Custom(project, n) any set"
        )
    return candidate
