"""Balls and L1 terms, whose rows are eliminated before a factorisation."""

from unittest import mock

import numpy as np
import pytest
import structured_problems
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import eqcy
from eqcy import Problem, bifunctions, operators, sets, solvers
from eqcy.verdict.error import ErrorTest

MEMBERS = {
    "interval": lambda random: sets.Ball(random.normal(size=1), 0.5),
    "ball": lambda random: sets.Ball(random.normal(size=3), 1.0),
    "large ball": lambda random: sets.Ball(random.normal(size=20), 2.0),
    "ellipsoid": lambda random: sets.Ellipsoid(random.uniform(0.2, 5, 4), random.normal(size=4)),
    "tilted ellipsoid": lambda random: sets.Ellipsoid([[2, 1], [1, 2]], random.normal(size=2)),
    "cone": lambda random: sets.SecondOrderCone(3),
    "box": lambda random: sets.Box(-1, 1, 2),
}


def mixture(seed, names, dense, l1, rows):
    """Members of these kinds in turn, and then a ball, on too many variables for dense factors."""
    random, parts = np.random.default_rng(seed), []
    while sum(part.n for part in parts) < 80:
        parts += [MEMBERS[name](random) for name in names]
    C = sets.Product(*parts, MEMBERS["ball"](random))
    if rows:
        A = random.uniform(0, 1, (2, C.n))
        C = sets.Intersection(C, sets.Polyhedron(A, A @ C.project(np.zeros(C.n)) + 1))
    bands = random.normal(size=C.n - 1), np.full(C.n, 2.0)
    M = sparse.diags_array([-bands[0], bands[1], bands[0]], offsets=[-1, 0, 1], format="csr")
    F = operators.Affine(M.toarray() + 0.1 if dense else M, 3 * random.normal(size=C.n))
    if l1:
        return Problem(C, bifunction=bifunctions.Mixed(F, bifunctions.L1(0.5)))
    return Problem(C, operator=F)


@settings(max_examples=20, deadline=None)
@given(
    st.integers(0, 2**32 - 1),
    st.lists(st.sampled_from(sorted(MEMBERS)), min_size=1, max_size=3),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_the_iterates_are_those_of_the_whole_matrix(seed, names, dense, l1, rows):
    problem = mixture(seed, names, dense, l1, rows)
    ours, whole = (
        solvers.InteriorPoint(choice).solve(problem, history="iterates")
        for choice in ("auto", "superlu")
    )
    assert ours.success and whole.success
    assert_allclose(ours.history.x[:3], whole.history.x[:3], atol=1e-6)
    assert_allclose(ours.x, whole.x, atol=1e-8)
    assert_allclose(ours.multipliers.curved, whole.multipliers.curved, atol=1e-6)


@pytest.mark.parametrize("method", ["InteriorPoint", "SemismoothNewton"])
def test_a_nonlinear_operator_gives_its_planted_point(method):
    case = structured_problems.coupled_balls(40)
    affine = case.build()
    F, x = affine.operator, eqcy.solve(affine).x
    problem = Problem(affine.feasible_set, operator=lambda z: F.M @ z + F.q + np.tanh(z - x))
    result = eqcy.solve(problem, method=method)
    assert result.success and case.error(result.x) < 1e-7


@pytest.mark.parametrize("l1", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_soft_variables_on_a_ball_need_no_second_opinion(l1, seed):
    case = structured_problems.ill_conditioned(300, l1, seed=seed)
    with mock.patch.object(ErrorTest, "__call__", side_effect=AssertionError):
        result = eqcy.solve(case.build())
    assert result.success and case.error(result.x) < 1e-8
