"""The stages that `solve` tries, in order, until one ends the attempt.

A method gets about the work that its alternative would cost, and then gives way to it. The budgets
vary smoothly with the costs, so one more variable never changes the time by much. Work is in the
unit of `costs`, and docs/which-solver.md describes the table.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from eqcy.core.problem import Problem
from eqcy.core.result import Result
from eqcy.linalg.arrays import Array
from eqcy.runtime.memory import TooLarge
from eqcy.solvers.ledger import Ledger
from eqcy.solvers.newton.opening import may_pivot
from eqcy.solvers.options import Options
from eqcy.solvers.pivoting.lemke_howson import CostGame
from eqcy.solving import (
    absorbed,
    ellipsoid,
    entropic,
    finite_games,
    inclusion_stages,
    logarithms,
    newton_stages,
    normal_map,
    root_stages,
    signs,
    step_stages,
    working_set,
)
from eqcy.solving.costs import NEWTON_ITERATIONS
from eqcy.solving.facts import LEAST_ITERATIONS, Facts
from eqcy.solving.search import FALLBACK_WORK, LEAST_FALLBACK, SHORT_RUN, Search

_STEPS = 2000  # for a first-order stage whose alternatives have no estimate of cost
_STEPS_PER_VARIABLE = 5  # with a resolvent, these cost as much as a few Newton steps
_SEMISMOOTH_TRIAL, _INTERIOR_TRIAL = 12, 40  # iterations that each needs from a good start
_IN_LOGARITHMS = 150  # iterations of each try; those that succeed take 10 to 60
_MOST_FALLBACK = 1000  # iterations of a Newton method, however cheap they are
_MOST_RESTARTS, _RESTART_ITERATIONS = 20, 30  # the second is a guess at the length of one
_ROOT_ITERATIONS = 200  # at a singular root, or far up a steep power, each only halves the error
_LEAST_FOR_TRIAL = 1000  # variables of a system; below, even dense Jacobians are quick enough
_PIVOTING_BUDGET = 10 * FALLBACK_WORK  # the work allowed for Lemke's method
_MOST_PIVOTING = 500  # iterations of Lemke's method; solvable problems rarely need 50
_MOST_FOR_GAMES = 20_000  # iterations; paths that long are exponential, or cycle by rounding
_PIVOTING_WORK = 0.1  # times the cube of the size, for one iteration of Lemke's method
_RESIDUAL_WORK = 2e5  # a guess, for one value of the residual
_CUBE_PER_FACTORIZATION = 30  # a dense factorisation costs about n³ over this
_NEWTON_STAGES = "Pivoting", "SemismoothNewton", "InteriorPoint", "SemismoothNewton with restarts"


class Stage(NamedTuple):
    """A row of the plan."""

    name: str  # in `Result.stages`
    applies: Callable[[Facts], object]
    run: Callable[[Search, int | None], bool]  # within the budget; returns whether all is over
    budget: Callable[[Facts], int | None] = lambda facts: None  # of iterations


def _as_second(facts: Facts) -> int:
    """For the Newton method that runs after the other has failed."""
    return int(min(max(FALLBACK_WORK / facts.costs.iteration, LEAST_FALLBACK), _MOST_FALLBACK))


def _for_roots(facts: Facts) -> int | None:
    return None if facts.endless else _ROOT_ITERATIONS


def _for_lemke(facts: Facts) -> int:
    return int(min(_PIVOTING_BUDGET / (_PIVOTING_WORK * facts.size**3), _MOST_PIVOTING))


def _for_residual(facts: Facts) -> int:
    n = facts.problem.n
    iteration = n * _RESIDUAL_WORK + n**3 / _CUBE_PER_FACTORIZATION
    return int(min(FALLBACK_WORK / iteration, _MOST_FALLBACK))


def _restarts(facts: Facts) -> int:
    return int(min(FALLBACK_WORK / (_RESTART_ITERATIONS * facts.costs.iteration), _MOST_RESTARTS))


def _lowered(search: Search, _: int | None) -> bool:
    """The Newton stages, on the smooth problem that stands for traced kinks and constraints."""
    lifted, ledger, name = search.facts.lifted, search.ledger, search.ledger.stage_name
    assert lifted is not None
    facts = Facts.of(lifted.problem, lifted.start(search.x0), search.options.tol)
    if search.problem.as_bifunctions()[0].is_lowered:  # each kink is a pair to settle
        facts = dataclasses.replace(facts, many_pairs=True)
    inner = Search(ledger, facts, search.options)
    for stage in PLAN:
        chosen = stage.name in _NEWTON_STAGES and stage.applies(facts)
        if chosen and stage.run(inner, stage.budget(facts)):
            break
    ledger.stage_name = name
    return lifted.hand_over(inner.best, search)


PLAN = (
    Stage("Newton with hidden variables", lambda f: f.lifted, _lowered),
    Stage(
        "MirrorProx, on trial", entropic.steps_first, entropic.mirror_prox, entropic.trial_budget
    ),
    Stage("LogitHomotopy", lambda f: f.logit, entropic.logit_path),
    Stage(
        "AdaptiveExtragradient with the entropy's prox",
        lambda f: f.entropic,
        entropic.prox_steps,
        entropic.prox_budget,
    ),
    Stage(
        "InteriorPoint, then the entropy's prox",
        lambda f: f.entropic and f.form and not f.problem.fixed_points,
        entropic.interior,
    ),
    Stage("SupportNewton", finite_games.has_start, finite_games.from_start),
    Stage(
        "LemkeHowson",
        lambda f: isinstance(f.problem, CostGame),
        newton_stages.lemke_howson,
        lambda f: _MOST_FOR_GAMES,
    ),
    Stage("LogitTracing", finite_games.applies, finite_games.logit_paths),
    Stage(
        "Pivoting",
        lambda f: f.compiled and may_pivot(f.problem.n, f.size - f.problem.n) and not f.endless,
        newton_stages.pivoting,
    ),
    Stage(
        "AdaptiveExtragradient",
        lambda f: f.endless and (f.steps_first or f.trial),
        step_stages.unscaled,
    ),
    Stage(
        "AdaptiveExtragradient, rescaled",
        lambda f: f.steps_first,
        step_stages.rescaled,
        lambda f: _STEPS,
    ),
    Stage(
        "AdaptiveExtragradient on the mappings alone",
        lambda f: (
            not f.problem.as_bifunctions() and f.problem.feasible_set.coupled_variables().any()
        ),
        step_stages.mappings_alone,
        lambda f: _STEPS,
    ),
    Stage("AdaptiveExtragradient, on trial", lambda f: f.trial, step_stages.trial),
    Stage("Working set of constraints", working_set.applies, working_set.stage),
    Stage(
        "InteriorPoint, on trial",
        lambda f: not f.semismooth_first and logarithms.comes_early(f),
        logarithms.interior_on_trial,
        lambda f: _INTERIOR_TRIAL,
    ),
    Stage(
        "SemismoothNewton, on trial",
        logarithms.comes_early,
        logarithms.semismooth_on_trial,
        lambda f: _SEMISMOOTH_TRIAL,
    ),
    Stage("Logarithms", logarithms.comes_early, logarithms.stage, lambda f: _IN_LOGARITHMS),
    Stage("SemismoothNewton", lambda f: f.semismooth_first, newton_stages.semismooth),
    Stage(
        "InteriorPoint",
        lambda f: f.form,
        newton_stages.interior,
        lambda f: _as_second(f) if f.semismooth_first else None,
    ),
    Stage(
        "SemismoothNewton",
        lambda f: f.form and not f.semismooth_first,
        newton_stages.semismooth,
        _as_second,
    ),
    Stage("InteriorPoint without a constant", absorbed.applies, absorbed.stage, _as_second),
    Stage(
        "Logarithms",
        lambda f: logarithms.applies(f) and not logarithms.comes_early(f),
        logarithms.stage,
        lambda f: _IN_LOGARITHMS,
    ),
    Stage(
        "Lemke",
        lambda f: f.simple and _for_lemke(f) >= NEWTON_ITERATIONS,
        newton_stages.lemke,
        _for_lemke,
    ),
    Stage(
        "SemismoothNewton from multiples of x0",
        lambda f: f.simple and not f.affine and f.x0.any(),
        newton_stages.from_multiples,
        lambda f: 2 * NEWTON_ITERATIONS,
    ),
    Stage(
        "AdaptiveExtragradient, rescaled",
        lambda f: not (f.steps_first or f.simple),
        step_stages.rescaled,
        lambda f: _STEPS,
    ),
    Stage("Rprop", lambda f: not f.affine and f.problem.as_bifunctions(), signs.stage),
    Stage(
        "AdaptiveExtragradient on kinked costs",
        lambda f: not f.affine and f.problem.as_kinked(),
        step_stages.kinked_costs,
    ),
    Stage(
        "Extragradient with no acceleration",
        lambda f: not f.affine and f.cheap_steps,
        step_stages.unaccelerated,
    ),
    Stage("Ellipsoid method", ellipsoid.applies, ellipsoid.stage),
    Stage(
        "SemismoothNewton on the residual",
        lambda f: not f.simple and _for_residual(f) >= LEAST_ITERATIONS,
        newton_stages.on_residual,
        _for_residual,
    ),
    Stage(
        "SemismoothNewton with restarts",
        lambda f: f.form and not f.form.kinked and _restarts(f),
        lambda search, _: newton_stages.with_restarts(search, _restarts(search.facts)),
    ),
    Stage("AdaptiveExtragradient", lambda f: f.cheap_steps, step_stages.to_the_limits),
)

# A resolvent gives no constraints and cannot be rescaled, so none of those stages suits it.
INCLUSION_PLAN = (
    Stage(
        "Proximal points with growing steps",
        lambda f: not (f.endless or f.problem.fixed_points),
        inclusion_stages.proximal_points,
        lambda f: SHORT_RUN,
    ),
    Stage(
        "ForwardBackwardForward",
        lambda f: not f.endless and f.problem.n <= normal_map.MOST_VARIABLES,
        inclusion_stages.first_steps,
        lambda f: SHORT_RUN + _STEPS_PER_VARIABLE * f.problem.n,
    ),
    Stage(
        "Newton on the normal map",
        lambda f: not f.endless and f.problem.n <= normal_map.MOST_VARIABLES,
        inclusion_stages.newton,
        lambda f: _MOST_FALLBACK,
    ),
    Stage("ForwardBackwardForward", lambda f: True, inclusion_stages.steps),
    Stage(
        "ForwardBackwardForward with no acceleration",
        lambda f: True,
        inclusion_stages.plain_steps,
        lambda f: _STEPS,
    ),
)

# The rows of a system are not paired with its variables, and its bounds balance no row.
SYSTEM_PLAN = (
    Stage(
        "AdaptiveExtragradient, on trial",
        lambda f: f.problem.n >= _LEAST_FOR_TRIAL and not f.endless and f.trial,
        root_stages.trial,
    ),
    Stage("DampedNewton", lambda f: True, root_stages.damped, _for_roots),
    Stage("Logarithms", logarithms.applies, logarithms.stage, lambda f: _IN_LOGARITHMS),
    Stage("Proof that there is no solution", lambda f: f.explicit, root_stages.certificate),
    Stage("LevenbergMarquardt", lambda f: True, root_stages.marquardt, _for_roots),
    Stage("FullNewton", lambda f: not f.affine, root_stages.full, _for_roots),
    Stage("LevenbergMarquardt, rescaled", lambda f: True, root_stages.balanced, _for_roots),
    Stage("SemismoothNewton", lambda f: True, root_stages.paired, _for_roots),
    Stage(
        "DampedNewton and LevenbergMarquardt from other starts",
        lambda f: True,
        lambda search, _: root_stages.from_other_starts(search, _restarts(search.facts)),
    ),
)


def _plan_for(facts: Facts) -> tuple[Stage, ...]:
    if facts.problem.is_system:
        return SYSTEM_PLAN
    return INCLUSION_PLAN if facts.problem.is_inclusion else PLAN


def _print(facts: Facts) -> None:
    print("Plan")
    for k, stage in enumerate((stage for stage in _plan_for(facts) if stage.applies(facts)), 1):
        budget = stage.budget(facts)
        print(f"{k:4d}. {stage.name}" + f" ({budget} iterations)" * bool(budget))


def follow_plan(ledger: Ledger, problem: Problem, x0: Array, options: Options) -> Result:
    """The best result on `problem`, which is the ledger's own or a helper problem."""
    facts = Facts.of(problem, x0, options.tol)
    search = Search(ledger, facts, options)
    if options.verbose and problem is ledger.problem:
        _print(facts)
    for stage in _plan_for(facts):
        if stage.applies(facts):
            # A Jacobian may turn out dense.
            with ledger.stage(stage.name), contextlib.suppress(TooLarge):
                if stage.run(search, stage.budget(facts)):
                    break
    if not search.tried:
        search.first_order(x0, None)
    result = search.outcome()
    if problem is ledger.problem and result.success and result.multipliers is None:
        result.multipliers = newton_stages.curved_multipliers(search, result.x)
    return result
