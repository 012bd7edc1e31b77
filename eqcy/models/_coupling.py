"""Constraints that bind one player but involve the others: the generalized Nash game."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import Array
from eqcy.linalg.spectra import scaled
from eqcy.models._seat import Seat
from eqcy.operators._operators import Affine, Function, Operator
from eqcy.problem import Problem
from eqcy.qp import linear
from eqcy.qp.linear import Linear
from eqcy.result import Result
from eqcy.sets._base import ConvexSet
from eqcy.sets._combined import Product
from eqcy.sets._polyhedra import Box
from eqcy.solvers._outcome import SOLVED_MESSAGE


def _as_rows(constraints: Linear) -> Linear:
    """The same constraints with the bounds as rows, and no row that says nothing."""
    identity = sparse.eye_array(constraints.n, format="csr")
    A = linear.stack([constraints.A, identity, -identity])
    hi = np.concatenate([constraints.hi, constraints.ub, -constraints.lb])
    lo = np.concatenate([constraints.lo, np.full(2 * constraints.n, -np.inf)])
    kept = np.flatnonzero(hi < np.inf)
    return Linear.free(constraints.n)._replace(A=A[kept], lo=lo[kept], hi=hi[kept])


class Coupling:
    """The KKT conditions of all players, with one more variable for each such constraint."""

    def __init__(self, seats: Sequence[Seat], common: ConvexSet, gradient: Operator) -> None:
        parts, felt, self.n = [], [], common.n
        for seat in seats:
            if seat.player.constraints is not None:
                parts.append(_as_rows(seat.player.constraints._sized(self.n)._linear))
                felt.append(scaled(None, parts[-1].A, np.isin(np.arange(self.n), seat.own) * 1.0))
        self.rows = linear.intersection(parts)
        self.forces = sparse.csr_array(linear.stack(felt).T)
        self.common, self.gradient = common, gradient
        self.equal = self.rows.equal

    def _conditions(self, z: Array) -> Array:
        x, prices = z[: self.n], z[self.n :]
        forces = self.gradient._map(self.n)(x) + self.forces @ prices
        return np.concatenate([forces, self.rows.hi - self.rows.A @ x])

    def problem(self) -> Problem:
        operator: Operator = Function(self._conditions)
        operator._precision = self.gradient._precision
        if isinstance(self.gradient, Affine):
            blocks = [[sparse.csr_array(self.gradient.M), self.forces], [-self.rows.A, None]]
            operator = Affine(sparse.block_array(blocks), np.append(self.gradient.q, self.rows.hi))
        prices = Box(np.where(self.equal, -np.inf, 0), np.inf)
        lifted = Problem(Product(self.common, prices), operator=operator)
        lifted._shown, lifted._local = self.n, True
        return lifted

    def start(self, x0: Array) -> Array:
        """x0 with the prices that balance its tight rows best, so that an equilibrium stays."""
        from scipy.sparse.linalg import lsqr

        bounds, prices = self.common._linear, np.zeros(self.rows.m)
        x = np.clip(x0, bounds.lb, bounds.ub)
        tight = np.flatnonzero(self.rows.A @ x >= self.rows.hi - 1e-2 * (abs(self.rows.A) @ abs(x)))
        free = np.flatnonzero((bounds.lb < x) & (x < bounds.ub))
        if tight.size and free.size and np.isfinite(slopes := self.gradient(x)).all():
            prices[tight] = lsqr(self.forces[free][:, tight], -slopes[free], atol=0, btol=0)[0]
        return np.append(x0, np.where(self.equal, prices, np.maximum(prices, 0)))

    def lowered(self, result: Result) -> Result:
        """The result in the game's own variables, with the new prices after the other rows'."""
        x, prices, given = result.x[: self.n].copy(), result.x[self.n :], result.multipliers
        if given is not None:
            given.ineq = np.append(given.ineq, prices[~self.equal])
            given.eq = np.append(given.eq, prices[self.equal])
            given.lower, given.upper = given.lower[: self.n], given.upper[: self.n]
        if result.history is not None and result.history.x is not None:
            result.history.x = result.history.x[:, : self.n]
        if result.nearest is not None and result.success:
            result.nearest = False
            result.message = (
                f"{SOLVED_MESSAGE} It may not be the solution nearest x0: with a player's own "
                "constraints the equilibria need not form a convex set."
            )
        return dataclasses.replace(result, x=x, _origin=None)
