"""Quasi-variational inequalities and quasi-equilibrium problems."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eqcy.checks.arrays import as_vector
from eqcy.core.problem import Problem
from eqcy.core.result import Result
from eqcy.functions.stops import passes_stop
from eqcy.functions.wrapping import require_callable
from eqcy.linalg.arrays import Array
from eqcy.models._moving import Differenced, MovingSet, Recorded
from eqcy.models._qvi_search import Search
from eqcy.sets.base import ConvexSet, require_set
from eqcy.sets.combined import Intersection
from eqcy.solvers.ledger import Ledger


class QVI(Problem):
    """Find x in K(x) = {y in C: g(y, x) <= 0} that solves a problem on K(x).

    With an operator, ⟨F(x), y − x⟩ >= 0 for all y in K(x). With a bifunction, f(x, y) >= 0 for
    those y. See :doc:`/qvi`.

    Parameters
    ----------
    C : ConvexSet
        The constraints that do not move.
    g : callable
        ``g(y, x)`` returns one number, or an array of a fixed shape. Each entry is a constraint,
        and must be convex in y.
    operator : Operator or callable, optional
        F. Give either this or a bifunction.
    bifunction : Bifunction or callable, optional
        f, without a ``prox`` of your own.

    Notes
    -----
    ``result.multipliers.curved`` ends with one multiplier for each entry of g, after those of the
    curved parts of C. ``feasible_set`` is C, and `set_at` gives K(x).

    Examples
    --------
    >>> import eqcy
    >>> def g(y, x):
    ...     return y - (1 + x / 2)
    >>> result = eqcy.solve(eqcy.models.QVI(eqcy.sets.Box(0, 9), g, operator=lambda x: x - 5))
    >>> result.x.round(6), result.multipliers.curved.round(6)
    (array([2.]), array([3.]))
    """

    has_moving_set = prefers_local = True
    selection_objection = (
        "a QVI, whose solutions need not form a convex set: choose among those of eqcy.find_all"
    )

    def __init__(
        self,
        C: ConvexSet,
        g: Callable[[Array, Array], Any],
        *,
        operator: Any = None,
        bifunction: Any = None,
    ) -> None:
        require_set(C, "C")
        require_callable(g, "g")
        if (operator is None) == (bifunction is None):
            raise ValueError("a QVI needs either an operator or a bifunction: give exactly one")
        super().__init__(C, operator=operator, bifunction=bifunction)
        if self.bifunction is not None and self.bifunction.user_prox is not None:
            raise ValueError("a prox holds on one set, and that of a QVI moves: leave prox out")
        self.g = g

    def set_at(self, x: ArrayLike | Result) -> ConvexSet:
        """The set K(x), which may be empty.

        Parameters
        ----------
        x : array or Result
            The point at which g's second argument is held.
        """
        sized, point = self._sized(x)
        return sized._set(sized._moving(point), point, 0.0)

    @passes_stop
    def residual(self, x: ArrayLike) -> float:
        """The residual of x in the problem on K(x). It is infinite if K(x) has no point.

        Parameters
        ----------
        x : array
            The point to measure. It need not lie in K(x).
        """
        sized, point = self._sized(x)
        with np.errstate(all="ignore"):
            residual = sized.frozen_at(point).residual_criterion().residual_of(point)
        return np.inf if residual is None else residual

    def _sized(self, x: Any) -> tuple["QVI", Array]:
        sized: Any = self.posed_from(point := as_vector(self.start_from(x), "x"))[0]
        return sized, as_vector(point, "x", sized.n)

    def _moving(self, x: Array) -> MovingSet:
        g = self.g
        return g if isinstance(g, Recorded) else Differenced(g, x, self.feasible_set.linear)

    def _set(self, moving: MovingSet, x: Array, levels: Array | float) -> ConvexSet:
        C = self.feasible_set
        K = Intersection(C, moving.level_set(x, levels)) if moving.size else C
        K.find_sizes(x, C.linear.lb, C.linear.ub)
        return K

    def frozen_at(self, x: Array) -> Problem:
        moving, levels = self._moving(x), np.zeros(1)
        with np.errstate(all="ignore"):
            # Where K(x) has no interior, the rounding of x alone could empty it.
            if ((values := moving.values(x)) > 0).any():
                rounding = moving.rounding(x)
                levels = np.where((values > 0) & (values <= rounding), values, 0)
        K = self._set(moving, x, levels)
        return Problem(K, operator=self.operator, bifunction=self.bifunction)

    def is_self_contained(self) -> bool:
        return False

    def sensitivity_data(self) -> None:
        return None

    def traced(self, tracer: Any) -> Problem:
        traced: Any = super().traced(tracer)
        traced.g = self.g if isinstance(self.g, Recorded) else Recorded(tracer, self.g)
        return traced  # type: ignore[no-any-return]

    def solved_by(self, ledger: Ledger, x0: Array) -> Result:
        ledger.problem, ledger.x0 = self, x0
        return Search(ledger, self._moving(x0)).run()
