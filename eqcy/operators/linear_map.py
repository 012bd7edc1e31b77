"""The linear map of a split problem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eqcy.checks.arrays import as_matrix, returned_vector
from eqcy.functions.wrapping import is_matrix_free
from eqcy.linalg.arrays import Array
from eqcy.linalg.spectra import largest_eigenvalue_bound
from eqcy.pickles import stored
from eqcy.runtime.cached import cached_property

_ADJOINT_ERROR = 1e-4  # of ⟨A x, y⟩'s terms: above single precision's rounding, below any slip
_PROBES = 3  # products that size a row's terms; that all of them cancel is rare, and only stricter
_MOST_FORMED = 4e6  # entries of a matrix that is formed from products


def as_linear(A: Any) -> Any:
    """A checked matrix, or a LinearOperator whose transpose has been tested."""
    A = A if is_matrix_free(A) else as_matrix(A, "A")
    if not int(A.shape[0]) * int(A.shape[1]):
        raise ValueError(f"A needs a row and a column, but has shape {A.shape}")
    if is_matrix_free(A):
        _require_transpose(LinearMap(A))
    return A


def _require_transpose(A: "LinearMap") -> None:
    """The dot-product test. With a wrong adjoint a run would fail, and not say why."""
    random = np.random.default_rng(0)
    x, y = random.standard_normal(A.n), random.standard_normal(A.m)
    try:
        ahead, back = A.forward(x) * y, A.adjoint(y) * x
    except (NotImplementedError, AttributeError) as error:
        raise TypeError("A needs its transpose too: give the LinearOperator rmatvec") from error
    if not np.isfinite(ahead.sum() + back.sum()):
        raise ValueError("A returned NaN or an infinite value: every entry must be finite")
    if abs(ahead.sum() - back.sum()) > _ADJOINT_ERROR * (abs(ahead).max() + abs(back).max()):
        raise ValueError("A.rmatvec is not the transpose of A.matvec: make ⟨A x, y⟩ = ⟨x, Aᵀ y⟩")


@stored
class LinearMap:
    """A from one space to another. Their inner products have these weights, or none."""

    source: Array | None = None
    target: Array | None = None
    n: int

    def __init__(self, A: Any, source: Array | None = None, target: Array | None = None) -> None:
        self.A, self.source, self.target, self.n = A, source, target, int(A.shape[1])

    @property
    def m(self) -> int:
        return int(self.A.shape[0])

    def forward(self, x: Array) -> Array:
        if is_matrix_free(self.A):
            return returned_vector(self.A.matvec(x.copy()), self.m, "A.matvec")
        return self.A @ x

    def adjoint(self, y: Array) -> Array:
        """A* y, with ⟨A x, y⟩ = ⟨x, A* y⟩ in the two spaces."""
        y = y if self.target is None else self.target * y
        if is_matrix_free(self.A):
            x = returned_vector(self.A.rmatvec(y.copy()), self.n, "A.rmatvec")
        else:
            x = y @ self.A
        return x if self.source is None else x / self.source

    def after(self, inner: "LinearMap") -> "LinearMap":
        """x -> A(inner x)."""
        from scipy.sparse.linalg import aslinearoperator

        pair = self.A, inner.A
        left, right = map(aslinearoperator, pair) if any(map(is_matrix_free, pair)) else pair
        return LinearMap(as_linear(left @ right), inner.source, self.target)

    def matrix(self) -> Any:
        """A as a dense or sparse matrix; None if it is too large to form."""
        if not is_matrix_free(self.A):
            return self.A
        if max(self.m, self.n) * self.n > _MOST_FORMED:
            return None
        return np.column_stack([self.forward(unit) for unit in np.eye(self.n)])

    @cached_property
    def squared_norm(self) -> float:
        """A close upper bound on ‖A‖², in the norms of the two spaces."""
        unit = float(np.abs(self.forward(np.random.default_rng(0).standard_normal(self.n))).max())
        if not unit:
            return 0.0
        if not unit * unit < np.inf:
            raise ValueError(
                "A is so large that AᵀA overflows: divide A and the data of Q by a common factor"
            )
        root = 1.0 if self.source is None else np.sqrt(self.source)
        return unit**2 * largest_eigenvalue_bound(
            lambda x: root * self.adjoint(self.forward(x / root) / unit) / unit, self.n
        )

    @cached_property
    def _probes(self) -> Array:
        random, shape = np.random.default_rng(0), (_PROBES, max(self.n, self.m))
        return random.choice([-1, 1], shape) * random.uniform(0.5, 1.5, shape)

    def terms(self, product: Callable[[Array], Array], v: Array) -> Array:
        """About the size of the terms in each entry of a product, from products alone."""
        return np.max([np.abs(product(probe[: v.size] * v)) for probe in self._probes], axis=0)
