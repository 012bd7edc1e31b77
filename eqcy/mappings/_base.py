"""What the solvers ask of a mapping."""

from numpy.typing import ArrayLike

from eqcy.linalg._maps import Map
from eqcy.linalg.arrays import Array, as_vector
from eqcy.spaces._geometry import Geometry
from eqcy.spaces._spaces import Euclidean, Space, require_space


class Mapping:
    """The base of all mappings. Calling one gives S x, in ``space`` if that matters.

    ``kappa`` in [0, 1) is its demicontractive constant: for every fixed point p,
    ‖S x − p‖² <= ‖x − p‖² + kappa ‖x − S x‖². A κ-strict pseudocontraction has the same
    constant, and a nonexpansive mapping has 0. Solvers set their default weights by it.
    """

    n: int | None = None
    kappa = 0.0
    _quasi_nonexpansive = False  # by construction

    def __call__(self, x: ArrayLike, space: Space | None = None) -> Array:
        point = as_vector(x, "x", self.n)
        space = Euclidean(point.size) if space is None else require_space(space, point.size)
        return self._map(space._geometry())(point)

    def _map(self, space: Geometry) -> Map:
        raise NotImplementedError

    def _members(self) -> list["Mapping"]:
        """The mappings that must each fix a solution."""
        return [self]
