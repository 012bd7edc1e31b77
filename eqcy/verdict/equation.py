"""A part of a problem as the equation x − prox(x) = 0, in a metric that suits it near a point.

In that metric a row's slopes are about 1, so its residual is a distance in its own variable.
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from eqcy.bifunctions.base import Bifunction, Variational
from eqcy.functions.differences import own_lengths
from eqcy.functions.maps import Map, Zero
from eqcy.linalg.arrays import Array
from eqcy.operators.base import Function
from eqcy.runtime.kernel import Kernel
from eqcy.sets.base import ConvexSet
from eqcy.spaces.base import Euclidean, Space
from eqcy.spaces.geometry import Geometry
from eqcy.verdict.constants import Absorbed, absorbed, absorbed_by_face
from eqcy.verdict.criteria import covector_field
from eqcy.verdict.prox import euclidean_steps, fitted_units, floored

EPS = float(np.finfo(float).eps)
_LEAST_SCALE = 1e6 * EPS  # of a variable: the probes on a shorter scale would have too few digits
_PROBE = 1e-3  # of the function's own scale, for its slopes
_SECANT = 0.3  # of the variables, for a field that jumps at the point and so has no scale
_LEAST_ROW = 1e-9  # of an absorbed constant, whose rounding must stay well below the row
_VISIBLE_SLOPE = 10 * EPS  # of an absorbed constant: smaller terms may be its rounding
_MUCH_LONGER = 10  # a borrowed size that is longer by less is not worth three more evaluations


@functools.lru_cache(8)
def _patterns(n: int) -> Array:
    """Two of random signs, as one may cancel in a row, and a third for a kink's other side."""
    random = np.random.default_rng(0)
    drawn = random.uniform(0.5, 1.5, (2, n)) * random.choice([-1, 1], (2, n))
    return np.vstack([drawn, -drawn[0]])


class Probes:
    """Points near x. They stay within the bounds, or as near them as x is."""

    def __init__(self, x: Array, C: ConvexSet) -> None:
        self.x, self.lb, self.ub = x, np.minimum(C.linear.lb, x), np.maximum(C.linear.ub, x)

    def clipped(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lb), self.ub)

    def at(self, lengths: Array) -> Array:
        """A few points, as rows, that move each variable by about its length."""
        moves = _patterns(self.x.size) * lengths
        points = self.x + moves
        return self.clipped(np.where(points == self.clipped(points), points, self.x - moves))

    def changes(self, function: Callable[[Array], Array], value: Array, lengths: Array) -> Array:
        """The changes of the function at those points, as rows; 0 where it is not finite."""
        found = np.array([function(point) for point in self.at(lengths)]) - value
        return np.where(np.isfinite(found), found, 0)


class Equation:
    """Calling it gives the residual, which is NaN where the user's function fails.

    `sizes` are those of the variables; one near 0 borrows a size, up to `largest`. `scales` are the
    distances over which the part is roughly linear, and at most the sizes.
    """

    def __init__(
        self,
        part: Bifunction,
        C: ConvexSet,
        space: Space,
        probes: Probes,
        counted: list[Kernel],
        largest: Array | float = np.inf,
    ) -> None:
        self.part, self.C, self.space, self.counted = part, C, space, counted
        self.field: Map = (
            part.linear_part(space, counted) or Zero(C.n)
            if part.is_separable
            else covector_field(part, space, counted)
        )
        self.uncertainty = np.zeros(C.n)  # of the last prox
        self.coarseness = np.ones(C.n)  # the rounding of each row, over that of its terms
        self.slopes = np.ones(C.n)  # of the residual; less where a constant's rounding sets W
        self.blur = np.zeros(C.n)  # the relative error that this rounding causes
        self.absorbed: Absorbed | None = None
        self._held: tuple[Array, Array] | None = None
        self._coupled = C.coupled_variables() | (not part.is_separable)
        self._measure(probes, largest)
        if self.absorbed and (type(part) is Variational or not part.is_separable):
            constants = self.absorbed.constants
            self._pose(
                Variational(Function(lambda x: self.field(x) - constants)), Euclidean(C.n), []
            )
        elif part.is_separable:
            self._pose(part, space, counted)
        else:  # a projection is cheaper than a prox, and more exact
            self._pose(Variational(Function(self.field)), Euclidean(C.n), [])

    def use_prox(self) -> None:
        """For a general bifunction whose subgradient does not balance, as at a kink."""
        self._pose(self.part, self.space, self.counted)

    def _value(self, x: Array) -> Array:
        try:
            return self.field(x)
        except Exception:
            return np.full(x.size, np.nan)

    def _measure(self, probes: Probes, largest: Array | float) -> None:
        x, everywhere = probes.x, np.ones(self.C.n, bool)
        values, sizes, widths = self._value(x), np.abs(x), probes.ub - probes.lb
        shrink = max(float((widths / sizes)[widths > 0].min(initial=1)), _LEAST_SCALE)
        if not self.field.affine:
            least = _LEAST_SCALE * sizes
            own = own_lengths(self.field, x, probes.lb, probes.ub, shrink * sizes, least)
            shrink = float(own.max() / sizes.max())
        jumps = not self.part.is_separable and shrink < 2 * _LEAST_SCALE
        shares = [_PROBE * shrink, _SECANT] if jumps else [_PROBE * shrink]

        def slopes(lengths: Array) -> Array:
            return np.array([probes.changes(self._value, values, s * lengths) / s for s in shares])

        def largest_of(found: Array) -> Array:
            # A jump overstates the slope over a short step, and fast growth over a long one.
            found = np.abs(found).max(axis=1)
            return np.where((least := found.min(axis=0)) > 0, least, found[-1])

        def terms(lengths: Array) -> Array:
            if not self.absorbed:
                return largest_of(slopes(lengths))
            # A short step would show only the rounding of the constant.
            found = probes.changes(self._value, values, _SECANT * shrink * lengths)
            return np.abs(self.absorbed.normals.rest(found)).max(axis=0) / (_SECANT * shrink)

        found = slopes(sizes)
        rows = whole = largest_of(found) + np.abs(values)
        if self.C.linear.m:
            self.absorbed = absorbed(self.C.linear, x, values, found[-1])
        if not (self.absorbed or self.C.is_polyhedral):
            self.absorbed = absorbed_by_face(x, values, found[-1])
        if self.absorbed:
            own = terms(sizes)
            rows = own + np.abs(self.absorbed.rest) + _LEAST_ROW * whole
            self._weigh(self.absorbed.dwarfed, own, whole, rows)
        borrowed = np.minimum(floored(everywhere, sizes, rows, 1.0)[0], largest)
        if (borrowed > _MUCH_LONGER * sizes).any():  # as far as leaves the variable's own row alone
            sizes = np.fmax(sizes, borrowed * np.fmin(rows / terms(borrowed), 1))
            rows = np.maximum(rows, terms(sizes))
        self.sizes = floored(everywhere, sizes, rows, EPS)[0]
        self._rows = floored(self._coupled, self.sizes, rows, 0)[1]
        if self.absorbed:
            self.coarseness = np.maximum(whole / self._rows, 1)
        self.scales, self._metric = shrink * self.sizes, self._rows / self.sizes

    def _weigh(self, dwarfed: NDArray[np.bool_], terms: Array, whole: Array, rows: Array) -> None:
        """Set `slopes` and `blur` from the terms that are left beside an absorbed constant."""
        slopes = np.nan_to_num(1 - _LEAST_ROW * whole / rows, nan=1)
        self.slopes = np.maximum(slopes, slopes[dwarfed].max())
        sloped = dwarfed & (terms > _VISIBLE_SLOPE * whole)
        self.blur = np.where(sloped, EPS * whole / terms, 0)

    def _pose(self, part: Bifunction, space: Space, counted: list[Kernel]) -> None:
        C, n = self.C, self.C.n
        self._is_box = type(part) is Variational and C.is_polyhedral and not C.linear.m
        if self._is_box:
            return
        self._coupled = C.coupled_variables() | (not part.is_separable)
        if part.user_prox is None and not C.is_euclidean_only:
            self._units, product = fitted_units(self.sizes, self._rows)
            part, C = part.rescaled(self._units, space), C.rescaled(self._units)
            space, geometry, self._steps = (
                Euclidean(n),
                Geometry(n),
                [(1 / product, np.ones(n, bool))],
            )
        else:
            geometry, self._units = space.hilbert().geometry(), np.ones(n)
            weights = 1.0 if geometry.weight_array is None else geometry.weight_array
            self._steps = euclidean_steps(self._metric / weights)
        self._rounding = EPS * np.linalg.norm((self.sizes / self._units)[self._coupled])
        self._projector = part.prox_solver(C, space, geometry, None)
        self._section = part.section(space, counted)

    def hold_bounds(self, x: Array, residual: Array) -> None:
        """On a box, keep the active bounds of x, so that differences see no kink."""
        if self._is_box:
            lb, ub = self.C.linear[3:]
            self._held = (residual == x - lb) | (residual == x - ub), x - residual
            self._held[0][(residual == 0) & (self._value(x) == 0)] = False

    def release_bounds(self) -> None:
        self._held = None

    def __call__(self, x: Array) -> Array:
        if self._is_box:
            step, (lb, ub) = self._value(x) / self._metric, self.C.linear[3:]
            if self._held is not None:
                return np.where(self._held[0], x - self._held[1], step)
            return np.minimum(np.maximum(step, x - ub), x - lb)
        residual, units = np.full(x.size, np.nan), self._units
        for length, served in self._steps:
            with contextlib.suppress(Exception):
                prox = self._section.exact_prox(self._projector, x / units, length)
                if prox is not None:
                    error = self._coupled * units * (self._projector.resolution + self._rounding)
                    np.copyto(residual, x - units * prox, where=served)
                    np.copyto(self.uncertainty, error, where=served)
        return residual
