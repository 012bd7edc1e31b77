"""Nash games."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eqcy import bifunctions
from eqcy.checks.arrays import as_vector
from eqcy.core.problem import Problem
from eqcy.core.result import Result, Status
from eqcy.functions.convex import Convex
from eqcy.functions.held import gradient_of, value_of
from eqcy.functions.stops import passes_stop
from eqcy.functions.user_convex import DIFFERENCE_PRECISION
from eqcy.linalg.arrays import Array
from eqcy.linalg.spectra import block_diagonal
from eqcy.models._best_response import Response, best_response
from eqcy.models._coupling import Coupling
from eqcy.models._deviations import OUT_OF_TIME, refusal, retried
from eqcy.models._doubt import Doubt
from eqcy.models._player import Player, as_set
from eqcy.models._player_block import PlayerBlock
from eqcy.models._slice import Slice
from eqcy.models._slices import Slices
from eqcy.operators.base import Affine, Function, Operator
from eqcy.qp import linear
from eqcy.runtime.limits import GRACE, check
from eqcy.sets.base import ConvexSet
from eqcy.sets.combined import Intersection, Product
from eqcy.solvers import AdaptiveExtragradient
from eqcy.solvers.ledger import Ledger
from eqcy.solvers.options import Options

_FEASIBILITY = 1e-4  # of x's size; loose, so that a point that was rounded for print has gaps too


def require_size(candidate: ConvexSet, n: int, name: str) -> ConvexSet:
    candidate = candidate.sized(n)
    if candidate.n != n:
        raise ValueError(
            f"{name} has {candidate.n} variables, but the game has {n}: state it on the whole "
            "strategy vector"
        )
    return candidate


class NikaidoIsoda(bifunctions.Function):
    """The bifunction of a game. It is traced from the players' costs."""

    def __init__(self, game: "NashGame") -> None:
        super().__init__(game._total_change, game._own_gradients)
        self._game = game

    def recorded(self, tracer: Any) -> int:
        self._game._record_costs(tracer, costs := tracer.costs())
        tracer.replicas += self._game.replica or []
        return costs.total_change()  # type: ignore[no-any-return]


class NashGame(Problem):
    """Each player minimises their cost, given what the others do.

    The strategy vector x holds the players' variables in order. The operator stacks each cost's
    gradient in its player's own variables, and is affine if all costs are given as matrices.

    Parameters
    ----------
    players : list of Player
        The players, in the order of their variables in x.
    shared : ConvexSet or (A, b), optional
        Constraints on x that bind everyone. The answer is then the variational equilibrium, in
        which all players have the same multipliers for these constraints. See Rosen (1965).

    Notes
    -----
    ``result.multipliers`` lists the shared rows first, then the rows of the strategy sets, then
    the players' own ``constraints``, and the curved constraints in the same order. Unless each
    cost is a convex quadratic, a solution is also checked by `best_response_gaps`. If a player
    would deviate, the solve starts again from there, and after five such tries it ends as
    ``STALLED``. The limits cover all the tries.

    Examples
    --------
    >>> import eqcy
    >>> from eqcy.models import NashGame, Player
    >>> first = Player(lambda x: x[0] * (x[0] + x[1] - 9), strategies=eqcy.sets.Box(0, 10))
    >>> second = Player(lambda x: x[1] * (x[0] + x[1] - 9), strategies=eqcy.sets.Box(0, 10))
    >>> eqcy.solve(NashGame([first, second])).x.round(4)
    array([3., 3.])
    >>> result = eqcy.solve(NashGame([first, second], shared=([[1, 1]], [4])))
    >>> result.x.round(4), result.multipliers.ineq.round(4)
    (array([2., 2.]), array([3.]))
    """

    _coupling: Coupling | None = None
    takes_new_matrix = False

    def __init__(self, players: Iterable[Player], shared: Any = None) -> None:
        self.players = tuple(players) if isinstance(players, Iterable) else ()
        if not self.players or not all(isinstance(player, Player) for player in self.players):
            raise TypeError("players must be a list of one or more models.Player")
        sets = [player.strategies for player in self.players]
        common = Product(*sets) if len(sets) > 1 else sets[0]
        n, ends = common.n, np.cumsum([strategies.n for strategies in sets])
        self._blocks: Sequence[Any] = np.split(np.arange(n), ends[:-1])
        self.shared = (
            None if shared is None else require_size(as_set(shared, "shared"), n, "shared")
        )
        if self.shared is not None:
            common = Intersection(self.shared, common)
        self._player_blocks = [
            PlayerBlock(player, number, own, common.linear)
            for number, (player, own) in enumerate(zip(self.players, self._blocks, strict=True))
        ]
        self._convex = all(block.is_convex() for block in self._player_blocks)
        operator = self._pseudogradient()
        private = [
            require_size(block.player.constraints, n, f"constraints of {block.name}")
            for block in self._player_blocks
            if block.player.constraints is not None
        ]
        if any(C.linear.m or C.linear.bounded.size or not C.is_polyhedral for C in private):
            self._coupling = Coupling(self._player_blocks, common, operator)
            common = Intersection(common, *private)
        super().__init__(Product(common) if common.has_open_size else common, operator=operator)

    def split(self, x: ArrayLike | Result) -> list[Array]:
        """Each player's part of the strategy vector, as a list of arrays.

        Parameters
        ----------
        x : array or Result
            The whole strategy vector, or a result.
        """
        point = self._point(x)
        return [point[own] for own in self._blocks]

    @passes_stop
    def best_response_gaps(self, x: ArrayLike | Result) -> Array:
        """What each player would save by deviating from x alone.

        Each cost is minimised by projected gradient descent on its values, from x, from eight
        other starts, and from the dips of the cost along some rays. For a cost that is not convex
        that is a search, not a proof. The gap is NaN for a player whose part of x is not feasible.

        Parameters
        ----------
        x : array or Result
            The whole strategy vector, or a result.
        """
        with np.errstate(all="ignore"):
            responses = self._responses(Slices(self.feasible_set, self._point(x)))
        return np.array([response.gain for response in responses])

    def nikaido_isoda(self) -> bifunctions.Bifunction:
        """The bifunction Σ costᵢ(yᵢ, x₋ᵢ) − costᵢ(x) of Nikaido and Isoda (1955).

        It is a `bifunctions.Quadratic` if the costs are convex quadratics. To use it, solve
        ``Problem(game.feasible_set, bifunction=game.nikaido_isoda())``.
        """
        if self._coupling is not None:
            raise ValueError(
                "a game with a player's own constraints is no equilibrium problem on one set: "
                "pass them as shared, or solve the game itself"
            )
        F = self.operator
        if self._convex and isinstance(F, Affine) and hasattr(F.M, "T"):
            Q = block_diagonal(F.M, self._blocks) / 2
            return bifunctions.Quadratic(F.M - Q, Q, F.q)
        return NikaidoIsoda(self)

    @passes_stop
    def residual(self, x: ArrayLike) -> float:
        """The residual as for any problem.

        If players have their own ``constraints``, each player's step is projected on the
        strategies that the rivals leave open to them at x.

        Parameters
        ----------
        x : array
            The whole strategy vector.
        """
        if self._coupling is None:
            return super().residual(x)
        point = self._point(x)
        target, total = point - self._coupling.gradient(point), 0.0
        with np.errstate(all="ignore"):
            slices = Slices(self.feasible_set, point)
            for k, own in enumerate(self._blocks):
                if (feasible := self._slice(slices, k)) is None:
                    return np.inf
                total += np.sum((point[own] - feasible.closest(target[own])) ** 2)
        return float(np.sqrt(total))

    def _point(self, x: ArrayLike | Result) -> Array:
        return as_vector(x.x if isinstance(x, Result) else x, "x", self.n)

    def _record_costs(self, tracer: Any, costs: Any) -> None:
        for block in self._player_blocks:
            player, own = block.player, block.own
            if block.quadratic:
                costs.add_affine_gradient(own, block.rows, block.offsets)
            elif player.cost is None:
                costs.add_gradient(own, player.gradient, f"the gradient of {block.name}")
            else:
                costs.add(own, tracer.number(player.cost, f"the cost of {block.name}"))

    def traced(self, tracer: Any) -> Problem:
        game, blocks = self.with_traced_sets(tracer), self._player_blocks
        game.shared = self.shared and tracer.set(self.shared)
        functions: list[Any] = [None] * len(blocks)
        if not all(block.quadratic for block in blocks):
            self._record_costs(tracer, costs := tracer.costs())
            game.operator, functions = (F := costs.operator()), costs.functions()
            game._convex = isinstance(F, Affine) and all(block.is_convex(F.M) for block in blocks)
        blocks = [block.traced(tracer, own) for block, own in zip(blocks, functions, strict=True)]
        game._player_blocks, game.players = blocks, tuple(block.player for block in blocks)
        if self._coupling is not None and game.operator is not None:
            game._coupling = Coupling(blocks, tracer.set(self._coupling.common), game.operator)
        return game

    def as_kinked(self) -> Problem | None:
        if self._coupling is not None or self.fixed_points:
            return None
        return Problem(self.feasible_set, bifunction=self.nikaido_isoda())

    def is_self_contained(self) -> bool:
        return self._convex and self._coupling is None

    def _pseudogradient(self) -> Operator:
        """The players' own gradients, stacked as in Rosen (1965)."""
        blocks = self._player_blocks
        if all(block.quadratic for block in blocks):
            offsets = np.concatenate([block.offsets for block in blocks])
            return Affine(linear.stack([block.rows for block in blocks]), offsets)
        operator = Function(self._gradients)
        if any(block.differenced for block in blocks):
            operator.precision = DIFFERENCE_PRECISION
        return operator

    def _gradients(self, x: Array) -> Array:
        return np.concatenate([block.gradient(x) for block in self._player_blocks])

    def _own_cost(self, k: int, x: Array) -> Convex:
        return self._player_blocks[k].own_cost(x)

    def _own_sets(self, k: int) -> tuple[ConvexSet, list[ConvexSet]]:
        """A player's strategies, and the sets in all variables that bind them."""
        binding = [self.shared, self.players[k].constraints]
        return self.players[k].strategies, [C.sized(self.n) for C in binding if C is not None]

    def _total_change(self, x: Array, y: Array) -> float:
        """The function of Nikaido and Isoda (1955)."""
        costs = [(self._own_cost(k, x), own) for k, own in enumerate(self._blocks)]
        return sum([value_of(cost, y[own]) - value_of(cost, x[own]) for cost, own in costs])

    def _own_gradients(self, x: Array, y: Array) -> Array:
        """The gradient of `_total_change` in y."""
        slopes = np.empty(self.n)
        for k, own in enumerate(self._blocks):
            slopes[own] = gradient_of(self._own_cost(k, x), y[own])
        return slopes

    def _slice(self, slices: Slices, k: int, units: Array | None = None) -> Slice | None:
        """The strategies that are open to player k while the rivals stay where they are."""
        return slices.of(*self._own_sets(k), self._blocks[k], units)

    def _responses(self, slices: Slices, start: Array | None = None) -> list[Response]:
        """Each player's best response. The search also tries their part of `start`."""
        x, bounds, responses = slices.x, self.feasible_set.linear, []
        widths, allowed = bounds.ub - bounds.lb, _FEASIBILITY * max(np.abs(x).max(), 1)
        for k, own in enumerate(self._blocks):
            check()
            feasible, y = self._slice(slices, k), x[own]
            if feasible is None or np.abs(feasible.closest(y) - y).max() > allowed:
                responses.append(Response(y, np.nan))
            else:
                cost, tried = self._own_cost(k, x), [] if start is None else [start[own]]
                in_units = partial(self._slice, slices, k)
                responses.append(
                    best_response(cost, feasible, in_units, y, widths[own], tried, self._convex)
                )
        return responses

    def _stationary(self, ledger: Ledger, x0: Array) -> Result:
        """A point that meets every player's first-order conditions."""
        if self._coupling is None:
            return self._preferring_start(ledger.solve(self, x0), x0, ledger.options.tol)
        result, residual = self._coupling.solve(ledger, x0), None
        if result.status is not Status.NOT_FINITE:
            with ledger.in_time(GRACE):
                residual = self.residual(result.x)
            result.residual = np.nan if residual is None else residual
        if result.success and residual is None:
            result.status, result.message = Status.TIME_LIMIT, OUT_OF_TIME
            result.multipliers = result.nearest = None
        if result.success and not np.isfinite(result.residual):
            result.status, result.multipliers = Status.STALLED, None
            result.message = "The rivals leave a player no feasible strategy at this point."
        return result

    def _real_gain(self, k: int, response: Response, slices: Slices, doubt: Doubt) -> float:
        """The gain, or 0 if the error that the test of a solution allows could cause it."""
        block, in_units = self._player_blocks[k], partial(self._slice, slices, k)
        return 0 if doubt.explains(response, block, in_units) else response.gain

    def _deviation(self, result: Result, x0: Array, ledger: Ledger) -> Array | None:
        """The point after the best deviation of one player, if any. The result then fails."""
        gains, deviation = None, None
        with ledger.in_time(), np.errstate(all="ignore"):
            slices = Slices(self.feasible_set, result.x)
            responses, doubt = self._responses(slices, x0), Doubt(result.x, x0, ledger.options.tol)
            gains = [self._real_gain(k, found, slices, doubt) for k, found in enumerate(responses)]
        if gains is None:
            result.status, result.message = Status.TIME_LIMIT, OUT_OF_TIME
        else:
            k = int(np.argmax(gains))
            if not gains[k]:
                return None
            result.status = Status.STALLED
            result.message = refusal(self._player_blocks[k].name, responses[k])
            if not responses[k].unbounded:
                deviation = result.x.copy()
                deviation[self._blocks[k]] = responses[k].strategy
        result.multipliers = result.nearest = None
        return deviation

    def _preferring_start(self, found: Result, x0: Array, tol: float) -> Result:
        """The start, if it is an equilibrium too. Pivots and the central path may pass it by."""
        F = self.operator
        if not (found.success and found.nit and np.count_nonzero(x0) and isinstance(F, Affine)):
            return found
        move, slopes = found.x - x0, F.M @ x0 + F.q
        moved = np.abs(move).max() > tol * np.abs(x0).max()
        if not moved or slopes @ move < -tol * np.abs(slopes).max() * np.abs(move).sum():
            return found
        kept = AdaptiveExtragradient().run_stage(self, x0, Options(tol, max_iter=0)).result
        if not kept.success:
            return found
        found.x, found.residual, found.multipliers = kept.x, kept.residual, kept.multipliers
        return found

    def solved_by(self, ledger: Ledger, x0: Array) -> Result:
        result = self._stationary(ledger, x0)
        if self._convex:
            return result
        deviation = partial(self._deviation, x0=x0, ledger=ledger)
        return retried(result, deviation, partial(self._stationary, ledger))
