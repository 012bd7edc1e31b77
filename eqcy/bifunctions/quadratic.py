"""The bifunction of the Nash-Cournot model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eqcy.bifunctions.base import Bifunction
from eqcy.checks.arrays import as_dense, as_matrix, as_offset
from eqcy.checks.clean import filled
from eqcy.functions.convex import Convex, Quadric
from eqcy.functions.maps import AffineMap, Map
from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.dense import frobenius_bound, is_diagonal, largest_entry
from eqcy.linalg.spectra import (
    eigenpairs,
    in_orthonormal_basis,
    is_dense_enough,
    is_semidefinite,
    scaled,
    spectral_norm,
)
from eqcy.operators.base import Affine
from eqcy.pickles import stored
from eqcy.qp.polyhedral import is_large_and_sparse, quadratic_projector, suits_factored
from eqcy.qp.projector import Projector, Rows
from eqcy.qp.quadratic import Factored
from eqcy.runtime.cached import cached_property
from eqcy.runtime.kernel import Kernel
from eqcy.sets.base import ConvexSet
from eqcy.spaces.base import Space
from eqcy.spaces.geometry import Geometry

_SEMIDEFINITE = 1e-7  # single-precision data are semidefinite only to about seven digits


def _row_major(matrix: AnyMatrix) -> AnyMatrix:
    return (np.ascontiguousarray if isinstance(matrix, np.ndarray) else sparse.csr_array)(matrix)


def _entries(matrix: AnyMatrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


@stored
class _Split:
    """f(x, y) = (B x + b)·(y − x) + ½ yᵀ S y − ½ xᵀ S x, in one inner product."""

    def __init__(self, P: AnyMatrix, Q: AnyMatrix, q: Array, weights: Array | None) -> None:
        if weights is not None:
            P, Q = scaled(weights, P), scaled(weights, Q)
        self.weights = weights
        self.B, self.S = _row_major(P - Q.T), _row_major(Q + Q.T)
        self.b = q if weights is None else weights * q
        self.size = largest_entry(_entries(self.S))
        if self.size and not is_semidefinite(self.S, _SEMIDEFINITE * self.size * q.size**0.5):
            raise ValueError(
                "Q must be positive semidefinite, or f is not convex in y. The operator "
                "operators.Affine(P + Q, q) has the same stationary points and takes any Q"
            )

    @property
    def is_diagonal(self) -> bool:
        if isinstance(self.S, np.ndarray):
            return is_diagonal(self.S)
        return np.count_nonzero(self.S.data) == np.count_nonzero(self.S.diagonal())

    @cached_property
    def diagonal_form(self) -> tuple[Array, Array | None]:
        """The eigenvalues of S, and its eigenvectors as rows or None for the standard basis."""
        if self.is_diagonal:
            return np.maximum(self.S.diagonal(), 0), None
        curvature, vectors = eigenpairs(in_orthonormal_basis(self.S, self.weights))
        basis = vectors.T if self.weights is None else vectors.T * self.weights**-0.5
        return np.maximum(curvature, 0), np.ascontiguousarray(basis)

    @cached_property
    def lipschitz(self) -> float:
        return spectral_norm(in_orthonormal_basis(self.B, self.weights))


class Quadratic(Bifunction):
    """The bifunction f(x, y) = ⟨P x + Q y + q, y − x⟩ of the Nash-Cournot model.

    Its Lipschitz-type constants are c₁ = c₂ = ‖P − Qᵀ‖₂/2. Its equilibria are the solutions of the
    variational inequality with the operator (P + Q) x + q.

    Parameters
    ----------
    P : array_like or sparse matrix
        A square matrix.
    Q : array_like or sparse matrix
        A positive semidefinite matrix of the same shape, so that f is convex in y.
    q : float or array_like, optional
        The constant term. The default is zero.

    Examples
    --------
    >>> from eqcy import bifunctions
    >>> f = bifunctions.Quadratic([[2, 0], [0, 2]], [[1, 0], [0, 1]], [-3, -3])
    >>> f([0, 0], [1, 1])
    -4.0
    """

    n: int

    def __init__(self, P: Any, Q: Any, q: ArrayLike | None = None) -> None:
        self.P, self.Q = as_matrix(P, "P", square=True), as_matrix(Q, "Q", square=True)
        if self.P.shape != self.Q.shape:
            raise ValueError(f"P and Q need the same shape, not {self.P.shape} and {self.Q.shape}")
        if type(self.P) is not type(self.Q):
            self.P, self.Q = as_dense(self.P, "P"), as_dense(self.Q, "Q")
        self.n = self.P.shape[0]
        self.q = as_offset(q, "q", self.n)
        self._splits = {b"": _Split(self.P, self.Q, self.q, None)}

    def splitting(self, space: Space) -> _Split:
        """The matrices of G and h in that space. They are computed once, and then kept."""
        key = b"" if space.inner_weights is None else space.inner_weights.tobytes()
        if key not in self._splits:
            self._splits[key] = _Split(self.P, self.Q, self.q, space.inner_weights)
        return self._splits[key]

    def linear_part(self, space: Space, counted: list[Kernel]) -> Map:
        split = self.splitting(space)
        field = AffineMap(split.B, split.b)
        counted.append(field)
        return field

    def convex_part(self, space: Space, counted: list[Kernel]) -> Convex | None:
        split = self.splitting(space)
        return Quadric(split.S, filled(self.n, 0.0), 0.0) if split.size else None

    def prox_solver(
        self, C: ConvexSet, space: Space, geometry: Geometry, cuts: Rows | None
    ) -> Projector:
        split = self.splitting(space)
        if not split.size:
            return C.projector(geometry, cuts)

        def diagonalized() -> Projector:
            return quadratic_projector(C.linear, geometry, cuts, *split.diagonal_form)

        if C.is_polyhedral and geometry.p == 2:
            if split.is_diagonal:
                return diagonalized()
            if isinstance(split.S, np.ndarray) and suits_factored(C.linear):
                return Factored(geometry, C.linear, cuts, split.S, diagonalized)
            if is_dense_enough(split.S) and not is_large_and_sparse(C.linear):
                return diagonalized()
        return C.convex_program(geometry, cuts)

    def equivalent_operator(self) -> Affine:
        return self._affine

    @cached_property
    def _affine(self) -> Affine:
        return Affine.from_checked(_row_major(self.P + self.Q), self.q)

    def lipschitz_constant(self, space: Space) -> float:
        return self.splitting(space).lipschitz

    def lipschitz_bound(self, space: Space) -> float:
        split = self.splitting(space)
        return frobenius_bound(_entries(in_orthonormal_basis(split.B, split.weights)))
