"""Zero-sum games of two players: saddle points and matrix games."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eqcy.checks.arrays import as_dense, as_matrix, returned_number
from eqcy.core.problem import Problem
from eqcy.core.result import Result
from eqcy.functions.wrapping import require_callable_or_none
from eqcy.linalg.arrays import Array
from eqcy.models._game import NashGame
from eqcy.models._player import Player, as_quadratic
from eqcy.sets.base import ConvexSet, require_set
from eqcy.sets.polyhedra import Simplex

# A dense A gives a dense operator while that has at most so many entries for each of A's. The
# operator of a long, thin A is mostly zeros.
_DENSE_RATIO = 40
_DWARFING = 1e3  # times their spread: a constant in all payoffs then shortens first-order steps


class SaddlePoint(NashGame):
    """min over x in X, max over y in Y, of L(x, y). A solution holds x, then y.

    Parameters
    ----------
    L : callable or (H, c)
        ``L(x, y)``, convex in x and concave in y. A pair means ½ zᵀ H z + c·z for z = (x, y).
    X, Y : ConvexSet
        The sets for x and y. ``sets.Box(0, 1)`` is one variable; give ``n`` for more.
    gradient : callable, optional
        ``gradient(x, y)`` returns the pair (∂L/∂x, ∂L/∂y).

    Examples
    --------
    >>> import eqcy
    >>> box = eqcy.sets.Box(-5, 5)
    >>> problem = eqcy.models.SaddlePoint(lambda x, y: (x - 2) ** 2 + 2 * x * y - y**2, box, box)
    >>> result = eqcy.solve(problem)
    >>> result.x.round(4), round(problem.value(result), 4)
    (array([1., 1.]), 2.0)
    """

    def __init__(
        self, L: Any, X: ConvexSet, Y: ConvexSet, gradient: Callable[..., Any] | None = None
    ) -> None:
        require_callable_or_none(gradient=gradient)
        self._L, self._gradient, self._rows = L, gradient, require_set(X, "X").n
        costs: Any = (self._loss, self._gain)
        if not callable(L):
            H, c = as_quadratic(L, "L")
            costs = ((H, c), (-H, -c))
        slopes = (None, None) if gradient is None else (self._loss_slope, self._gain_slope)
        first = Player(costs[0], slopes[0], X, name="the minimiser")
        second = Player(costs[1], slopes[1], require_set(Y, "Y"), name="the maximiser")
        super().__init__([first, second])

    def value(self, x: ArrayLike | Result) -> float:
        """The value of L.

        Parameters
        ----------
        x : array or Result
            The variables x and y in one vector, or a result.
        """
        return self._player_blocks[0].cost(self._point(x))

    def _record_costs(self, tracer: Any, costs: Any) -> None:
        if not callable(self._L):  # it has matrices, or is traced already
            return super()._record_costs(tracer, costs)
        k = self._rows
        loss = tracer.number(self._L, "L", lambda L: lambda z: L(z[:k], z[k:]))
        for own, sign in zip(self._blocks, (1, -1), strict=True):
            costs.add(own, loss, sign)

    def traced(self, tracer: Any) -> Problem:
        traced: Any = super().traced(tracer)
        traced._L = traced._gradient = None  # the players have them
        return traced  # type: ignore[no-any-return]

    def _loss(self, z: Array) -> float:
        return returned_number(self._L(z[: self._rows], z[self._rows :]), "L")

    def _gain(self, z: Array) -> float:
        return -self._loss(z)

    def _slopes(self, z: Array) -> Any:
        assert self._gradient is not None
        pair = self._gradient(z[: self._rows], z[self._rows :])
        if np.isscalar(pair) or pair is None or len(pair) != 2:
            raise ValueError("gradient must return the pair (dL/dx, dL/dy)")
        return pair

    def _loss_slope(self, z: Array) -> Any:
        return self._slopes(z)[0]

    def _gain_slope(self, z: Array) -> Any:
        return -np.asarray(self._slopes(z)[1])


class MatrixGame(NashGame):
    """The zero-sum game in which the row player wins pᵀ A q from the column player.

    A solution holds the row player's mixed strategy p, then the column player's q.

    Parameters
    ----------
    A : matrix
        The row player's payoffs, dense or sparse. It has a row for each strategy of the row
        player, and a column for each strategy of the column player.

    Examples
    --------
    >>> import eqcy
    >>> game = eqcy.models.MatrixGame([[3, 0], [0, 1]])
    >>> result = eqcy.solve(game)
    >>> result.x.round(4), round(game.value(result), 4)
    (array([0.25, 0.75, 0.25, 0.75]), 0.75)
    """

    def __init__(self, A: Any) -> None:
        self.A = as_matrix(A, "A")
        rows, columns = self.A.shape
        if not rows * columns:
            raise ValueError(
                f"A needs at least one row and one column, but has shape {self.A.shape}"
            )
        H = sparse.block_array(
            [[None, sparse.csr_array(self.A)], [sparse.csr_array(self.A.T), None]]
        )
        if (
            isinstance(self.A, np.ndarray)
            and (rows + columns) ** 2 <= _DENSE_RATIO * rows * columns
        ):
            H = H.toarray()
        super().__init__(
            [
                Player(-H, strategies=Simplex(rows), name="the row player"),
                Player(H, strategies=Simplex(columns), name="the column player"),
            ]
        )

    def solved_by(self, ledger: Any, x0: Array) -> Result:
        """A constant in all payoffs changes only the multipliers, so a large one is taken out.

        `solve` copes without this, but a named first-order method would take steps far too short.
        """
        least, most = self.A.min(), self.A.max()
        if not abs(least) > _DWARFING * (most - least):
            return super().solved_by(ledger, x0)
        result = MatrixGame(as_dense(self.A, "A") - least).solved_by(ledger, x0)
        if (found := result.multipliers) is not None:
            result.multipliers = replace(found, eq=found.eq + [least, -least])
            result.sensitivity_data = self.sensitivity_data()
        return result

    def value(self, x: ArrayLike | Result) -> float:
        """The row player's expected payoff pᵀ A q. At a solution it is the value of the game.

        Parameters
        ----------
        x : array or Result
            The mixed strategies p and q in one vector, or a result.
        """
        p, q = self.split(x)
        return float(p @ (self.A @ q))
