"""The contact problem of one time step."""

import copy
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike
from scipy import sparse

from eqcy.checks.arrays import as_matrix, as_offset, as_vector
from eqcy.core.problem import Problem
from eqcy.core.result import Result
from eqcy.linalg.arrays import Array
from eqcy.models.contact.law import Contacts, mobilities, onto_cones
from eqcy.models.contact.newton import Blocks, ProximalNewton
from eqcy.operators.parameters import require_known
from eqcy.pickles import constructed
from eqcy.sets.user import Custom
from eqcy.solving.model_workspace import ModelWorkspace
from eqcy.verdict.criterion import Criterion, InterpretedCriterion


def _as_delassus(W: Any) -> sparse.csr_array:
    matrix = sparse.csr_array(as_matrix(W, "W", square=True))
    if matrix.shape[0] % 3:
        raise ValueError(
            f"W has {matrix.shape[0]} rows, but needs three for each contact: for a plane "
            "problem, add a row and a column of zeros to each"
        )
    return matrix


class FrictionalContact(Problem):
    """Find the reactions x at contacts that obey Coulomb's law, when the velocity is W x + q.

    Each contact has three entries: the normal one, and then the two tangential ones. It either
    opens and has no reaction, or sticks with a friction of at most mu times the normal reaction,
    or slides against a friction of exactly that size.

    Parameters
    ----------
    W : matrix
        The Delassus matrix, dense or sparse. It may be singular, and need not be symmetric.
    q : array
        The velocities that the contacts would have with no reactions.
    mu : float or array
        The coefficient of friction, for all contacts or for each. It may be 0.

    Notes
    -----
    `residual` is ‖x − P(x − û)‖ / ‖q‖. P projects on the cones of friction, and û is the velocity
    with mu times the speed of sliding added to its normal entry.

    Examples
    --------
    >>> import numpy as np
    >>> import eqcy
    >>> problem = eqcy.models.FrictionalContact(np.eye(3), [-1, 2, 0], mu=0.5)
    >>> result = eqcy.solve(problem)
    >>> result.x.round(6) + 0, problem.velocity(result).round(6) + 0
    (array([ 1. , -0.5,  0. ]), array([0. , 1.5, 0. ]))
    """

    workspace_type, own_solver = ModelWorkspace, ProximalNewton()
    selection_objection = "frictional contact: leave them out"

    def __init__(self, W: Any, q: ArrayLike, mu: ArrayLike) -> None:
        matrix = _as_delassus(W)
        self._blocks: list[Blocks] = []  # shared by the problems that have this W
        self._pose(matrix, q, mu, mobilities(matrix))

    def _pose(self, W: sparse.csr_array, q: Any, mu: Any, mobility: Array) -> None:
        n = W.shape[0]
        mu = as_vector(mu, "mu", n // 3, broadcast=True)
        if mu.min() < 0:
            raise ValueError(f"mu must be at least 0, but has the entry {mu.min():g}")
        self.contacts = Contacts(W, as_vector(q, "q", n), mu, mobility)
        cones, x0 = Custom(partial(onto_cones, mu), n), vars(self).get("x0")
        super().__init__(cones, operator=self.contacts.modified_velocity, x0=x0)

    def _named(self) -> dict[str, Any]:
        return {name: getattr(self.contacts, name) for name in ("W", "q", "mu")}

    def replace(self, /, **changes: Any) -> Self:
        """The same contacts with new data. This problem stays as it is.

        Parameters
        ----------
        **changes
            Any of ``W``, ``q`` and ``mu``. The number of contacts cannot change.
        """
        data = self.contacts._asdict()
        require_known(changes, self._named())
        other = copy.copy(self)
        if "W" in changes:
            W = changes["W"] = _as_delassus(changes["W"])
            if W.shape[0] != self.n:
                raise ValueError(
                    f"W has {W.shape[0]} rows, but needs {self.n}: for other contacts, build a "
                    "new problem, and give the reactions that last as its x0"
                )
            other._blocks, data["mobility"] = [], mobilities(W)
        other._pose(**data | changes)
        return other

    def velocity(self, x: ArrayLike | Result) -> Array:
        """W x + q.

        Parameters
        ----------
        x : array or Result
            The reactions.
        """
        u: Array = self.contacts.W @ as_offset(self.start_from(x), "x", self.n) + self.contacts.q
        return u

    def blocks(self) -> Blocks:
        """W in the form that Newton's method takes, which is made once."""
        if not self._blocks:
            self._blocks.append(Blocks(self.contacts))
        return self._blocks[0]

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        labels = {name: getattr(self, name) for name in ("name", "x0", "solution")}
        return *constructed(self, *self.contacts[:3]), labels

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n // 3} contacts>"

    def is_self_contained(self) -> bool:
        return False

    def traced(self, tracer: Any) -> Self:
        return copy.copy(self)

    def residual_criterion(self) -> Criterion:
        return InterpretedCriterion(self.n, self.contacts.errors)
