"""A constant in F that the constraints absorb must hide no error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted_constants import HOLDERS, PLACES, planted_constant

import eqcy
from eqcy import Problem, models, operators, sets

SETS = {
    "simplex": (sets.Simplex(3), [1, 1, 1]),
    "polyhedron": (sets.Polyhedron(A_eq=[[1, 2, 1]], b_eq=[1], lb=0), [1, 2, 1]),
    "curved": (sets.Intersection(sets.Simplex(3), sets.Ball([0, 0, 0], 2)), [1, 1, 1]),
}


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("form", ["affine", "function", "traced"])
@pytest.mark.parametrize(("constant", "gap"), [(1e7, 1e-6), (1e10, 1e-3)])
def test_a_wrong_vertex_does_not_pass(name, form, constant, gap):
    (C, row), slope = SETS[name], gap / 10
    q = np.array([-slope, gap, 5]) + constant * np.array(row)
    F = operators.Affine(slope * np.eye(3), q) if form == "affine" else lambda x: slope * x**3 + q
    problem = Problem(C, operator=F)
    problem = eqcy.trace(problem) if form == "traced" else problem
    for method in "Extragradient", "SemismoothNewton", "InteriorPoint":
        result = eqcy.solve(problem, [0, 1 / row[1], 0], method=method, max_iter=8)
        assert not result.success or result.x == pytest.approx([1, 0, 0], abs=1e-4)
    assert eqcy.solve(problem, [1, 0, 0], method="Extragradient", max_iter=8).success


def plain_game(shape, constant, seed=101):
    """A matrix game as a plain problem, and the duality gap in the payoffs without the constant."""
    A = np.random.default_rng(seed).random(shape) + constant
    game, B = models.MatrixGame(A), A - constant

    def gap(x):
        p, q = (part / part.sum() for part in game.split(x))
        return (B @ q).max() - (p @ B).min()

    return game.feasible_set, game.equivalent_operator(), gap


def rounding(constant):
    return max(1e-6, 30 * np.finfo(float).eps * constant)


@pytest.mark.parametrize("constant", [1e6, 1e9, 1e11, 1e13])
@pytest.mark.parametrize(
    ("shape", "seed"), [((3, 3), 101), ((3, 30), 110), ((20, 3), 122), ((2, 7), 104), ((50, 30), 1)]
)
def test_a_game_with_a_constant_in_its_payoffs_is_solved(shape, seed, constant):
    C, F, gap = plain_game(shape, constant, seed)
    rows = {"A_eq": C.linear.A, "b_eq": C.linear.hi, "lb": 0}
    for result in eqcy.solve(Problem(C, operator=F)), eqcy.solve_affine(F.M, F.q, **rows):
        assert result.success and gap(result.x) <= rounding(constant)


@pytest.mark.parametrize(("shape", "seed"), [((3, 2), 106), ((8, 3), 101), ((20, 3), 122)])
@pytest.mark.parametrize("constant", [1e9, 1e11])
def test_so_is_one_whose_operator_is_a_function(shape, seed, constant):
    C, F, gap = plain_game(shape, constant, seed)
    result = eqcy.solve(Problem(C, operator=lambda x: F.M @ x))
    assert result.success and gap(result.x) <= rounding(constant)


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("place", PLACES)
def test_every_kind_of_constraint_may_absorb_it(holder, place):
    case = planted_constant(1, 5, 1e10, holder, place, affine=True)
    result = eqcy.solve(case.problem)
    assert result.success and case.error(result.x) <= 1e-5


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["Extragradient", "SemismoothNewton"]))
def test_a_named_method_passes_no_wrong_point(seed, method):
    case = planted_constant(seed, 5)
    result = eqcy.solve(case.problem, method=method, max_iter=30)
    assert not result.success or case.error(result.x) <= 1e-3


@pytest.mark.parametrize(
    "C",
    [
        sets.Polyhedron([[-1, -1, -1]], [-1], lb=0),
        sets.L1Ball([2, 2, 2], 5),
        sets.Custom(sets.Simplex(3).project, 3),
    ],
    ids=["inequality", "face", "projection"],
)
def test_steps_too_short_to_move_are_no_solution(C):
    solution = np.array([0.2, 0.3, 0.5])
    problem = Problem(C, operator=operators.Affine(np.eye(3) + 1e12, -solution))
    assert not eqcy.solve(problem, [0.5, 0.3, 0.2], method="Extragradient", max_iter=50).success
    result = eqcy.solve(problem, solution, method="Extragradient", max_iter=50)
    assert result.success and "rounding limits" in result.message


@pytest.mark.parametrize("seed", [1302, 1342, 1515, 2342, 2582, 2786])
def test_multipliers_that_cancel_round_no_error_away(seed):
    case = planted_constant(seed, constant=1e13, holder="two inequalities", affine=seed % 5 > 0)
    result = eqcy.solve(case.problem)
    assert result.success and case.error(result.x) < 1e-6
