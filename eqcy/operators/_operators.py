"""The operators that users name."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import LowLevelCallable

from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array, as_vector
from eqcy.linalg.functions import (
    VectorFunction,
    affine_data,
    affine_map,
    function_map,
    require_vector_function,
)


class Operator:
    """The base of all operators. Calling one gives F(x)."""

    n: int | None = None

    def __call__(self, x: ArrayLike) -> Array:
        point = as_vector(x, "x", self.n)
        return self._map(point.size)(point)

    def _map(self, n: int) -> Map:
        raise NotImplementedError


class Affine(Operator):
    """F(x) = M x + q, for a dense or sparse matrix or a ``LinearOperator`` M."""

    n: int

    def __init__(self, M: Any, q: ArrayLike | None = None) -> None:
        self.M, self.q = affine_data(M, q, "q")
        self.n = self.q.size

    def _map(self, n: int) -> Map:
        return affine_map(self.M, self.q)


class Function(Operator):
    """F(x) from a Python callable or a ``scipy.LowLevelCallable``.

    ``jac(x)`` returns the Jacobian, dense or sparse, with ∂Fᵢ/∂xⱼ in row i and column j.
    Without it, the Newton-type methods use finite differences.
    """

    # The relative error of the values, where it is more than rounding.
    _precision: float | None = None

    def __init__(self, F: VectorFunction, jac: VectorFunction | None = None) -> None:
        require_vector_function(F, "F")
        if jac is not None:
            require_vector_function(jac, "jac")
        self.F, self.jac = F, jac

    def _map(self, n: int) -> Map:
        kernel = function_map(self.F, n, "the operator F")
        kernel.precision = self._precision or kernel.precision
        return kernel


def as_operator(candidate: Any, name: str) -> Operator:
    if isinstance(candidate, Operator):
        return candidate
    if isinstance(candidate, LowLevelCallable) or callable(candidate):
        return Function(candidate)
    raise TypeError(
        f"{name} must be a function or come from eqcy.operators, not be a "
        f"{type(candidate).__name__}; for a matrix use operators.Affine(M, q)"
    )
