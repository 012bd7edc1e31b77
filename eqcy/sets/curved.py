"""Balls, ellipsoids and the second-order cone."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eqcy.checks.arrays import as_dense, as_matrix, as_vector, is_number
from eqcy.checks.clean import clean_ball, filled
from eqcy.checks.scalars import as_number, as_size
from eqcy.functions.convex import AbsoluteSum, Convex, Quadric
from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.spectra import is_best_dense, is_semidefinite, lowest_eigenpair
from eqcy.qp.linear import Linear
from eqcy.qp.projector import Projector
from eqcy.runtime.cached import cached_property
from eqcy.sets._projections import BallProjector, ConeProjector, EllipsoidProjector, L1BallProjector
from eqcy.sets._sparse_ellipsoid import SparseEllipsoidProjector
from eqcy.sets.base import ConvexSet
from eqcy.sets.constraints import NormExcess
from eqcy.sets.forms import Cone, Curve, Norm, SumNorm, square_root
from eqcy.spaces.base import Euclidean, Space, require_space
from eqcy.spaces.geometry import Geometry

_ASYMMETRY = 1e-6  # of the largest entry: data in single precision are no more symmetric
_ROUNDING = 1e-12  # of the norm: an eigenvalue this far below zero is zero
_euclidean = functools.lru_cache(Euclidean)  # a product may have thousands of balls


class _Centered(ConvexSet):
    def __init__(self, center: ArrayLike, radius: float, n: int | None = None) -> None:
        self.center = as_vector(center, "center", n, broadcast=is_number(center))
        self.radius = as_number(radius, "radius", least=0)
        self.n = as_size(self.center.size, "the length of center")
        self.is_polyhedral = self.radius == 0
        self.linear = (
            Linear.bounds(self.center, self.center) if self.is_polyhedral else Linear.free(self.n)
        )

    def extent(self) -> float:
        return float(np.abs(self.center).max()) + self.radius

    def reference_point(self) -> Array:
        return self.center


def _diagonal(entries: Array) -> Any:
    return sparse.diags_array(entries, format="csr")


class Ball(_Centered):
    """The points x with ‖x − center‖ <= radius.

    Parameters
    ----------
    center : array_like
        The center, whose length is the number of variables. With ``space``, one number stands
        for every coordinate.
    radius : float
        The radius. It must not be negative.
    space : Space, optional
        The space whose norm is meant. The default is the Euclidean norm.

    Examples
    --------
    >>> from eqcy import sets
    >>> sets.Ball([0, 0], 1).project([3, 4]).round(6)
    array([0.6, 0.8])
    """

    def __init__(self, center: ArrayLike, radius: float, space: Space | None = None) -> None:
        if space is None and (clean := clean_ball(center, radius)):
            self.center, self.radius, self.n = clean
            self.linear = Linear.free(self.n)
        else:
            super().__init__(center, radius, None if space is None else require_space(space).n)
        self._space = space or _euclidean(self.n)

    def _axes(self) -> Array:
        return np.ones(self.n) if self._space.inner_weights is None else self._space.inner_weights

    def _is_round_in(self, space: Geometry) -> bool:
        """Whether it is a ball of that Hilbert space."""
        return space.p == self._space.p == 2 and space.weight_array is self._space.inner_weights

    def convex_constraints(self) -> list[Convex]:
        if self.is_polyhedral:
            return []
        if self._space.p != 2:
            return [NormExcess(self._space.geometry(), self.center, self.radius)]
        return [Quadric(_diagonal(self._axes()), self.center, self.radius**2 / 2)]

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        if self.is_polyhedral or self._space.p != 2:
            return super().kkt_constraints(first)
        weights = self._space.inner_weights
        return [Norm(first, self.center, self.radius, None if weights is None else weights**0.5)]

    def closed_form(self, space: Geometry) -> Projector | None:
        own = self._space
        if self.is_polyhedral or space.p != own.p:
            return None
        if space.p != 2:
            return None if self.center.any() else BallProjector(space, self.center, self.radius)
        if self._is_round_in(space):
            return BallProjector(space, self.center, self.radius)
        return EllipsoidProjector(space, self.center, self._axes() / self.radius**2, None)


class L1Ball(_Centered):
    """The points x with Σ abs(x − center) <= radius.

    Parameters
    ----------
    center : array_like
        The center, whose length is the number of variables.
    radius : float
        The radius. It must not be negative.

    Examples
    --------
    >>> from eqcy import sets
    >>> sets.L1Ball([0, 0], 1).project([1, -0.5]).round(6)
    array([ 0.75, -0.25])
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        super().__init__(center, radius)

    def convex_constraints(self) -> list[Convex]:
        return (
            [] if self.is_polyhedral else [AbsoluteSum(np.ones(self.n), self.center, self.radius)]
        )

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        return [] if self.is_polyhedral else [SumNorm(first, self.center, self.radius)]

    def closed_form(self, space: Geometry) -> Projector | None:
        return L1BallProjector(space, self.center, self.radius) if space.p == 2 else None


def _symmetric(matrix: AnyMatrix) -> AnyMatrix:
    """An ellipsoid's A as a symmetric matrix, which is sparse if it was, or is a diagonal."""
    if 1 in matrix.shape:
        return _diagonal(as_dense(matrix, "A").ravel())
    if not matrix.shape[0] == matrix.shape[1] > 0:
        raise ValueError(f"A must be a square matrix, but has shape {matrix.shape}")
    if abs(matrix - matrix.T).max() > _ASYMMETRY * abs(matrix).max():
        raise ValueError("A must be symmetric: pass (A + A.T) / 2")
    return (matrix + matrix.T) / 2


class Ellipsoid(_Centered):
    """The points x with (x − center)ᵀ A (x − center) <= radius².

    Parameters
    ----------
    A : array_like or sparse matrix
        A symmetric positive semidefinite matrix, or a vector that holds its diagonal.
    center : float or array_like, default 0
        The center. One number stands for every coordinate.
    radius : float, default 1
        The radius. It must be positive.

    Examples
    --------
    >>> from eqcy import sets
    >>> sets.Ellipsoid([1, 4]).project([0, 3]).round(6)
    array([0. , 0.5])
    """

    def __init__(self, A: Any, center: ArrayLike = 0.0, radius: float = 1.0) -> None:
        self._matrix = matrix = _symmetric(as_matrix(A, "A"))
        super().__init__(center, as_number(radius, "radius", above=0), matrix.shape[0])
        if not is_semidefinite(matrix, _ROUNDING * abs(matrix).sum(axis=1).max()):
            lowest = matrix.diagonal().min() if self._is_diagonal else lowest_eigenpair(matrix)[0]
            raise ValueError(f"A must be positive semidefinite, but has the eigenvalue {lowest:g}")

    @cached_property
    def _is_diagonal(self) -> bool:
        return bool((self._matrix != 0).sum() == np.count_nonzero(self._matrix.diagonal()))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array | None]:
        """The eigenvalues, and the eigenvectors as rows. They are costly, so found on first use."""
        if self._is_diagonal:
            return self._matrix.diagonal(), None
        values, vectors = np.linalg.eigh(as_dense(self._matrix, "A"))
        return values, np.ascontiguousarray(vectors.T)

    @cached_property
    def _axes(self) -> Array:
        return np.maximum(self._spectrum[0], 0) / self.radius**2

    @cached_property
    def _basis(self) -> Array | None:
        return self._spectrum[1]

    def convex_constraints(self) -> list[Convex]:
        return [Quadric(self._matrix, self.center, self.radius**2 / 2)]

    @cached_property
    def _root(self) -> AnyMatrix | None:
        if self._is_diagonal:
            return np.maximum(self._matrix.diagonal(), 0) ** 0.5
        dense = is_best_dense(self._matrix)
        return square_root(as_dense(self._matrix, "A") if dense else self._matrix)

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        if self._root is None:
            return super().kkt_constraints(first)
        return [Norm(first, self.center, self.radius, self._root)]

    def closed_form(self, space: Geometry) -> Projector | None:
        if space.p != 2:
            return None
        if not (self._is_diagonal or is_best_dense(self._matrix)):
            return SparseEllipsoidProjector(space, self.center, self._matrix / self.radius**2)
        if not self._is_diagonal and space.weight_array is not None:
            return None
        return EllipsoidProjector(space, self.center, self._axes, self._basis)


class SecondOrderCone(ConvexSet):
    """The points x with ‖x[1:]‖ <= x[0], also called the Lorentz cone.

    Parameters
    ----------
    n : int
        The number of variables, x[0] included.

    Examples
    --------
    >>> from eqcy import sets
    >>> sets.SecondOrderCone(3).project([0, 3, 4]).round(6)
    array([2.5, 1.5, 2. ])
    """

    def __init__(self, n: int) -> None:
        self.n = as_size(n)
        self.is_polyhedral = self.n == 1
        lb = filled(self.n, -np.inf).copy()
        lb[0] = 0
        self.linear = Linear.bounds(lb, filled(self.n, np.inf))

    def convex_constraints(self) -> list[Convex]:
        if self.is_polyhedral:
            return []
        return [NormExcess(Geometry(self.n - 1), np.zeros(self.n - 1), 0.0, cone=True)]

    def kkt_constraints(self, first: int = 0) -> list[Curve] | None:
        return [] if self.is_polyhedral else [Cone(first, self.n)]

    def closed_form(self, space: Geometry) -> Projector | None:
        return ConeProjector(space) if space.p == 2 else None
