"""Projection in some of the variables, with the others held fixed."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from eqcy.linalg.arrays import Array
from eqcy.qp.linear import Linear
from eqcy.sets._base import ConvexSet
from eqcy.sets._combined import Intersection, Product
from eqcy.sets._polyhedra import Box, Whole, polyhedron_of
from eqcy.spaces._geometry import Geometry

_FORGIVEN = 1e-6


def _slice(linear: Linear, x: Array, own: NDArray[np.intp]) -> Linear:
    """The constraints on x[own]. A limit that x barely breaks is moved out to x."""
    A, values = linear.A[:, own], linear.A @ x
    matters = np.flatnonzero(abs(A) @ np.ones(own.size))
    near = np.abs(values - linear.hi) <= _FORGIVEN * (abs(linear.A) @ (np.abs(x) + 1e-3))
    equal = linear.equal
    hi = np.where(near & (equal | (values > linear.hi)), values, linear.hi) - values + A @ x[own]
    rows = A[matters] if not isinstance(A, np.ndarray) else np.ascontiguousarray(A[matters])
    lo = np.where(equal, hi, -np.inf)
    return Linear(rows, lo[matters], hi[matters], linear.lb[own], linear.ub[own])


def _embedded(inner: ConvexSet, x: Array, own: NDArray[np.intp]) -> list[ConvexSet]:
    lb, ub = x.copy(), x.copy()
    lb[own], ub[own] = inner._linear.lb, inner._linear.ub
    if inner._polyhedral and not inner._linear.m:
        return [Box(lb, ub)]
    before, after = ([Whole(size)] if size else [] for size in (own[0], x.size - 1 - own[-1]))
    return [Box(lb, ub), Product(*before, inner, *after)]


def slice_projection(
    inner: ConvexSet, outer: Sequence[ConvexSet], x: Array, own: NDArray[np.intp]
) -> Callable[[Array], Array] | None:
    """The projection on the y of `inner` that, put in x[own], lie in every `outer` set.

    None if there is no such y. `own` must be a range unless `inner` is a box.
    """
    whole = not all(part._polyhedral for part in outer)
    if whole:
        parts = [*_embedded(inner, x, own), *outer]
    else:
        parts = [inner, *(polyhedron_of(_slice(part._linear, x, own)) for part in outer)]
    try:
        feasible = Intersection(*parts) if outer else inner
    except ValueError:
        return None
    region = feasible._region(Geometry(feasible.n))

    def project(y: Array) -> Array:
        target = x.copy() if whole else y
        if whole:
            target[own] = y
        point = region.nearest(target)
        return x[own] if point is None else point[own] if whole else point

    return project
