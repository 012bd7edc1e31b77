"""The error test: whether a solution lies within the allowed error of x.

The residual test looks at each row alone, and at the size of its terms. So it passes points far
from any solution if the problem is ill-conditioned, or if x is far from the origin. Here Newton's
method runs from x until only rounding is left of the residual. How far it moves is the error of x.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eqcy.bifunctions.base import Bifunction, Variational
from eqcy.functions.maps import Map
from eqcy.functions.wrapping import guarded_value
from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.mappings.base import Mapping
from eqcy.operators.base import Affine, Function
from eqcy.qp.linear import Linear
from eqcy.qp.polyhedral import has_dear_projection
from eqcy.runtime import limits
from eqcy.runtime.kernel import Kernel
from eqcy.sets.base import ConvexSet
from eqcy.sets.polyhedra import Whole, polyhedron_of
from eqcy.spaces.base import Euclidean, Space
from eqcy.spaces.geometry import Geometry
from eqcy.verdict.accuracy import allowed_errors, travels
from eqcy.verdict.constants import absorbed, most_share
from eqcy.verdict.criteria import covector_field, probed_box
from eqcy.verdict.criterion import Displacement
from eqcy.verdict.equation import EPS, Equation, Probes
from eqcy.verdict.flatness import INNER_ROUNDING, rounding_noise
from eqcy.verdict.krylov import Step, newton_step, size_of
from eqcy.verdict.prox import PROX_SLACK
from eqcy.verdict.resolvent_equations import ResolventEquations

# The residual's own rounding is its *floor*.
_AT_FLOOR = 2  # times the floor: a residual that is only rounding
_FLOORS_ALLOWED = 4  # the error that is allowed whatever tol is
_NOISE_STEP = 30 * EPS  # of the variables: a second difference this short shows only noise
_MOST_NOISE = 1e-3  # of the lengths: more would leave no digits, and is no rounding
_VISIBLE = 1e3  # times the floor: the shortest probe, whose change has three digits
_HALF_DIGITS = 5 * EPS**0.5
_PROBE = 2.5e-7  # of the lengths: well within the allowed error, and long enough for weak slopes

_SETTLED = 1e-5  # the most error of a variable that stays at its start, unless tol is more

# The Krylov space. In a larger problem it is not complete, and the floor is too much to ask for.
_MOST_DIRECTIONS, _LEAST_DIRECTIONS, _MOST_NUMBERS = 64, 8, 4e6
_LARGE_FLOOR = 1e-6  # of the allowed error, which covers condition numbers up to a million
_LEAST_STEPS = 3  # of Newton's method; more may use as many evaluations as the run had iterations
_PROGRESS, _FAST = 0.5, 0.1  # the most of the residual that a useful and a true Newton step leave
_PLAINLY_FAR = 10  # times the allowed error: a residual that rules x out, as its slopes are about 1
_MUCH = 0.25  # of the rows: fewer may look dwarfed by chance, in a degenerate linear programme
_UNKNOWN = 10.0  # the excess of a point whose error could not be bounded


class Error(NamedTuple):
    """What the test found."""

    excess: float = 0.0
    estimate: float = 0.0  # of the largest error of a refused point; 0 if there is none
    rounding: float = 0.0  # the largest error that rounding may cause, where it is more than tol
    corrected: Array | None = None  # the point that Newton's method reached from a refused one


class Run(NamedTuple):
    """What the test needs to know of the run that found the point."""

    start: Array
    tol: float
    nit: int
    settled: float  # the relative error with which a variable may stay at its start
    looks_small: bool  # the error, by the method's own estimate
    plausible: bool  # and that estimate is so good that only proof refuses x
    noise: float  # of the functions, as a share of their terms, if it has been measured


def _beyond_rounding(displacement: Map, probes: Probes) -> Callable[[Array], Array]:
    """x − S x less its noise, which is all that there is of it inside a set of fixed points."""
    noise = _FLOORS_ALLOWED * EPS * np.abs(probes.x)
    if np.abs(displacement(probes.x)).max() <= INNER_ROUNDING * np.abs(probes.x).max():
        noise += rounding_noise(displacement, probes.x, (probes.lb, probes.ub))
    return lambda x: (value := displacement(x)) - np.clip(value, -noise, noise)


class ErrorTest:
    """It serves one run, and remembers how much the problem magnifies rounding."""

    # From a start and tol, an exact solution or None. It spares the search where it is quick.
    witness: Callable[[Array, float], Array | None] | None = None
    _solution: Array | None = None

    def __init__(
        self,
        C: ConvexSet,
        space: Space,
        parts: Sequence[Bifunction],
        mappings: Sequence[Mapping],
        counted: list[Kernel],
    ) -> None:
        self.C, self.space, self.counted = C, space, counted
        self.parts = [part.simplified() for part in parts]
        self.mappings = [S for T in mappings for S in T.members()]
        self.drift = np.zeros(C.n)  # how far a residual at the floor may leave x from a solution

    def __call__(self, x: Array, run: Run) -> Error:
        C = self.C
        x, run = x[: C.n], run._replace(start=np.clip(run.start[: C.n], *C.linear[3:]))
        dear = has_dear_projection(C.linear)
        if not x.any() or (run.looks_small and dear):
            return Error()
        with np.errstate(all="ignore"):
            if run.plausible and C.linear.m:
                found = self._distance_to_set(x, run)
                if found.excess > 1 or (x.size > _MOST_DIRECTIONS and not self._is_dwarfed(x)):
                    return found
            if not dear and np.abs(x - run.start).max() > 1 and C.coupled_variables().any():
                inside = C.projector(Geometry(C.n)).nearest(run.start)
                if inside is not None:
                    nearer = np.abs(x - inside) < np.abs(x - run.start)
                    run = run._replace(start=np.where(nearer, inside, run.start))
            if self._is_near_witness(x, run):
                return Error()
            probes = Probes(x, C)
            inclusions = [
                ResolventEquations(part, probes, run.start, self.counted)
                for part in self.parts
                if part.is_inclusion
            ]
            if any(inclusion.is_far_on_ray() for inclusion in inclusions):
                return Error(_UNKNOWN)
            equations = [equation for part in inclusions for equation in part.equations()]
            return _Search(self, probes, run, equations + self.equations(probes)).outcome()

    def _is_near_witness(self, x: Array, run: Run) -> bool:
        if self.witness is not None:
            self._solution, self.witness = self.witness(run.start, run.tol), None
        if self._solution is None:
            return False
        allowed = allowed_errors(travels(x, run.start), run.tol)
        return bool((np.abs(x - self._solution) <= allowed).all())

    def _distance_to_set(self, x: Array, run: Run) -> Error:
        """A point that breaks two nearly opposite rows by little may be far outside."""
        projector = self.C.projector(Geometry(x.size))
        foot = projector.nearest(x)
        if foot is None or projector.inexact:
            return Error()
        distance = np.abs(x - foot).max() - projector.resolution - _VISIBLE * EPS * np.abs(x).max()
        allowed = allowed_errors(travels(x, run.start), run.tol).max()
        return Error(distance / allowed, distance) if distance > allowed else Error()

    def _is_dwarfed(self, x: Array) -> bool:
        """Whether the set absorbs a constant that hides much of F from a method's own estimate."""
        probes = Probes(x, self.C)
        for part in self.parts:
            field = partial(guarded_value, covector_field(part, self.space, self.counted))
            values = field(x)
            if most_share(self.C.linear, x, values) <= _MUCH:
                continue
            slopes = probes.changes(field, values, np.abs(x) / _VISIBLE) * _VISIBLE
            if (found := absorbed(self.C.linear, x, values, slopes)) and found.share > _MUCH:
                return True
        return False

    def equations(self, probes: Probes) -> list[Equation]:
        C, n, space = self.C, self.C.n, self.space
        found = [
            Equation(part, C, space, probes, self.counted)
            for part in self.parts
            if not part.is_inclusion
        ]
        for S in self.mappings:
            kernel = S.kernel(space.geometry())
            self.counted += [] if self.parts else [kernel]
            part = Variational(Function(_beyond_rounding(Displacement(kernel), probes)))
            found.append(Equation(part, Whole(n), Euclidean(n), probes, []))
        if not self.parts and (C.coupled_variables().any() or C.linear.bounded.size):
            sizes = np.min([equation.sizes for equation in found], axis=0)
            found.append(Equation(Variational(None), C, space, probes, [], sizes))
        return found


class RootErrorTest(ErrorTest):
    """For F(x) = 0. The bounds limit the probes, and balance no row."""

    def __call__(self, x: Array, run: Run) -> Error:
        self.C = probed_box(self.C, self.parts[0].equivalent_operator())
        if not x.any():  # only here does the residual test decide alone, and it skips fixed rows
            values = covector_field(self.parts[0], self.space, self.counted)(x)
            return Error(_UNKNOWN * values[self.C.linear.lb == self.C.linear.ub].any())
        return super().__call__(x, run)

    def equations(self, probes: Probes) -> list[Equation]:
        return [Equation(self.parts[0], Whole(self.C.n), self.space, probes, self.counted)]


class _Search:
    """Newton's method from one point."""

    def __init__(
        self, test: ErrorTest, probes: Probes, run: Run, equations: list[Equation]
    ) -> None:
        self.test, self.probes, self.run, self.x = test, probes, run, probes.x
        self.equations = equations
        self.sizes = np.min([equation.sizes for equation in equations], axis=0)
        self.scales = np.min([equation.scales for equation in equations], axis=0)
        self.lengths = travels(self.x, run.start)
        kinked = not all(equation.part.is_separable for equation in equations)  # it has no scale
        self.typical = np.maximum(
            self.lengths, np.minimum(self.sizes if kinked else self.scales, 1)
        )
        for equation in equations:
            if not equation.part.is_separable:
                balanced = np.abs(equation(self.x)) <= _VISIBLE * run.tol * self.typical
                if equation.part.is_lowered or not balanced.all():
                    equation.use_prox()
        self.r = self.residuals(self.x)
        noise = max(run.noise, *(e.field.noise for e in equations))
        precision = max(noise * (noise <= run.tol), *(e.field.precision for e in equations))
        # Values that are right to the last digit of x place a minimum to half the digits.
        most = np.maximum(
            PROX_SLACK * run.tol * self.typical, _HALF_DIGITS * np.sqrt(self.sizes * self.typical)
        )
        # A user's projection has its rounding measured, as a bound would swamp small variables.
        most = most * (not test.C.is_euclidean_only)
        self.floor = np.maximum(
            np.maximum(EPS * self.sizes, precision * np.minimum(self.sizes, self.typical))
            * np.array([equation.coarseness for equation in equations]),
            np.minimum([e.uncertainty for e in equations], most),
        )
        # The rounding of an absorbed constant moves its variables, and so reaches the other rows.
        spilt = [EPS * e.coarseness[e.absorbed.dwarfed].max() for e in equations if e.absorbed]
        self.floor = np.maximum(self.floor, max(spilt, default=0) * np.minimum(self.typical, 1))

    def residuals(self, point: Array) -> Array:
        limits.check()
        return np.array([equation(point) for equation in self.equations])

    def _passed(self) -> Error:
        x, errors = self.x, self.floor.max(axis=0)
        if self.test.C.is_explicit and all(part.is_separable for part in self.test.parts):
            errors = np.minimum(errors, np.abs(self.r).max(axis=0))  # the residual is exact
        blur = np.max([equation.blur for equation in self.equations], axis=0)
        blur *= self.sizes * ((self.probes.lb < x) & (x < self.probes.ub))
        errors = np.max([errors, blur, EPS * np.abs(x), self.test.drift], axis=0)
        limited = errors > self.run.tol * np.maximum(self.lengths, min(np.abs(x).max(), 1))
        return Error(rounding=float(errors[limited].max(initial=0)))

    def _measure_noise(self) -> None:
        move = self.probes.at(_NOISE_STEP * self.sizes)[0] - self.x
        near, far = (self.residuals(self.probes.clipped(self.x + k * move)) for k in (1, 2))
        noise = np.minimum(np.abs(far - 2 * near + self.r), _MOST_NOISE * self.typical)
        self.floor = np.fmax(self.floor, noise)

    def _borrow_lengths(self) -> None:
        """A variable that has hardly moved takes a length from the others in its row."""
        lengths, floor = self.lengths, self.floor.max(axis=0)
        share = np.clip(_VISIBLE * (floor / np.maximum(lengths, floor)).max(), _PROBE, 1 / _VISIBLE)
        changes = self.probes.changes(self.residuals, self.r, share * lengths)
        terms = np.abs(changes).max(axis=(0, 1)) / share
        self.lengths = np.maximum(
            lengths, np.minimum(terms, np.minimum(self.scales, lengths.max()))
        )

    def _allowed(self) -> Array:
        x, start, tol = self.x, self.run.start, self.run.tol
        allowed = allowed_errors(self.lengths, tol) + _FLOORS_ALLOWED * self.floor.max(axis=0)
        ranges = np.minimum(self.scales, self.probes.ub - self.probes.lb)
        near = np.minimum(self.run.settled * ranges, max(tol, _SETTLED))
        return np.maximum(allowed, near * (np.abs(x - start) <= near))

    def _step(self, point: Array, r: Array, target: Array, most: int) -> Step:
        lb, ub = self.probes.lb, self.probes.ub
        reach = _PROBE * np.minimum(self.scales, self.lengths)
        reach = np.minimum(np.maximum(reach, _VISIBLE * self.floor.max(axis=0)), (ub - lb) / 2)
        center = np.clip(point, lb + reach, ub - reach)  # so that no probe is cut short
        for equation, own in zip(self.equations, r, strict=True):
            equation.hold_bounds(point, own)
        base = r if (center == point).all() else self.residuals(center)
        step = newton_step(self.residuals, center, base, r, target, reach, most)
        for equation in self.equations:
            equation.release_bounds()
        return step

    def _is_small_beside_the_way(self, left: float, target: Array) -> bool:
        """Whether so much is within tol of the net change from the start, and not of its terms."""
        back = self.residuals(self.x + (self.run.start - self.x) / _VISIBLE)
        return left <= self.run.tol * _VISIBLE * size_of(back - self.r, target)

    def outcome(self) -> Error:
        x, r = self.x, self.r
        most = min(
            x.size, int(np.clip(_MOST_NUMBERS / r.size, _LEAST_DIRECTIONS, _MOST_DIRECTIONS))
        )
        # A small Krylov space cannot decide, and nor can projections on degenerate rows.
        plausible = self.run.plausible and (most < x.size or self.test.C.linear.m)
        if not np.isfinite(r).all():
            return Error(0.0 if plausible else _UNKNOWN)
        if size_of(r, self.floor) <= 1:
            return self._passed()
        self._measure_noise()
        self._borrow_lengths()
        allowed, target = self._allowed(), self.floor
        slopes = np.array([equation.slopes for equation in self.equations])
        least = np.maximum(slopes * allowed, _FLOORS_ALLOWED / _PLAINLY_FAR * self.floor)
        if (excess := (np.abs(r) / least).max()) > _PLAINLY_FAR:
            return Error(excess, np.abs(r).max())
        if most < x.size:
            target = np.maximum(target, _LARGE_FLOOR * allowed_errors(self.lengths, self.run.tol))
        budget, point = max(_LEAST_STEPS * (most + 2), self.run.nit), x
        while (before := size_of(r, target)) > _AT_FLOOR:
            step = self._step(point, r, target, most)
            point, budget = self.probes.clipped(point + step.move), budget - step.directions - 1
            after = size_of(r := self.residuals(point), target)
            excess = (np.abs(point - x) / allowed).max()
            # Where F is zero on a whole region, the step may have gone far into it.
            overshot = 1 < excess < np.inf and after <= _AT_FLOOR
            if overshot and size_of(self.residuals(x + (point - x) / excess), target) <= _AT_FLOOR:
                break
            if after < _PROGRESS * before and most == x.size:
                self.test.drift = np.fmax(self.test.drift, np.abs(step.move) / before)
            if not excess <= 1 and (after < _PROGRESS * before or not plausible):
                excess, better = excess if excess < np.inf else _UNKNOWN, after < _FAST * before
                return Error(excess, np.abs(point - x).max(), corrected=point if better else None)
            if after <= _AT_FLOOR or (after < _PROGRESS * before and budget > 0):
                continue
            # Noise or a kink may keep the residual up, though its linear model has vanished.
            complete = step.directions < most or most == x.size
            # Probes may straddle a face of a user's set, and then see none of the weak slopes.
            if self.test.C.is_euclidean_only and after > _VISIBLE:
                complete &= after < _PROGRESS * before
            if plausible or (complete and step.remainder <= max(_AT_FLOOR, _FAST * before)):
                break
            if most == x.size or not self._is_small_beside_the_way(min(before, after), target):
                return Error(_UNKNOWN)
            break
        return self._passed()


def affine_error_test(M: AnyMatrix, q: Array, linear: Linear) -> ErrorTest:
    """The test for the arrays of a compiled engine, as they are now."""
    part = Variational(Affine.from_checked(M, q))
    return ErrorTest(polyhedron_of(linear), Euclidean(q.size), [part], [], [])
