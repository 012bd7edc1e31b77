"""A problem whose constraints absorb a huge constant in F, solved without that constant.

Beside it, a method's own tolerances and differences see little of the rest of F.
"""

from functools import partial

import numpy as np

from eqcy.core.problem import Problem
from eqcy.functions.wrapping import guarded_value
from eqcy.linalg.spectra import dense_form
from eqcy.operators.base import Affine, Function, Operator
from eqcy.sets.polyhedra import polyhedron_of
from eqcy.solvers.options import Hints
from eqcy.solving.facts import Facts
from eqcy.solving.search import INTERIOR, Search
from eqcy.verdict.constants import absorbed
from eqcy.verdict.equation import Probes

_MOST_SIZE = 1000  # variables and rows: the matrix that is left is dense
_STEP = 0.1  # of the variables: the slopes must show above the constant's rounding


def applies(facts: Facts) -> bool:
    problem = facts.problem
    if facts.endless or not (facts.form and problem.n < facts.size <= _MOST_SIZE):
        return False
    return problem.equivalent_operator() is not None and not problem.fixed_points


def _helper(search: Search) -> Problem | None:
    """It has the same solutions on the rows that absorb the constant, which it makes equalities."""
    problem, x = search.problem, search.best.result.x
    C, F = problem.feasible_set, problem.covector_operator()
    search.ledger.counted.append(field := F.kernel(x.size))
    values = guarded_value(field, x)
    slopes = Probes(x, C).changes(partial(guarded_value, field), values, _STEP * np.abs(x)) / _STEP
    if (found := absorbed(C.linear, x, values, slopes)) is None:
        return None
    rest, lo = found.normals.rest, C.linear.lo.copy()
    lo[found.rows] = C.linear.hi[found.rows]
    C = polyhedron_of(C.linear._replace(lo=lo)) if C.is_polyhedral else C
    if (C.linear.lo != lo).any():
        return None
    G: Operator
    if isinstance(F, Affine) and F.has_jacobian():
        G = Affine(rest(dense_form(F.M).T).T, rest(F.q))
    else:
        G = Function(lambda z: rest(field(z)))
        left = np.abs(rest(np.vstack([values, slopes])))[:, found.dwarfed].max()
        G.precision = min(field.precision * np.abs(values[found.dwarfed]).max() / left, _STEP)
    return Problem(C, operator=G)


def stage(search: Search, iterations: int | None) -> bool:
    helper = None
    if search.tried and search.defined:
        with search.ledger.in_time(), np.errstate(all="ignore"):
            helper = _helper(search)
    if helper is None:
        search.ledger.stage_name = None
        return False
    return search.run_helper(helper, INTERIOR, search.x0, Hints(iterations, certify=False))
