"""The solution that an operator selects."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted_nearest import FAMILIES, planted_nearest
from scipy import optimize

import eqcy
from eqcy import Problem, bifunctions, examples, mappings, operators, sets, solvers, spaces
from eqcy.schedules import Harmonic

LINE = operators.Affine([[1, 1], [1, 1]], [-2, -2])  # its zeros have x₁ + x₂ = 2


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_it_is_the_answer_of_an_independent_qp(family, seed):
    case = planted_nearest(seed, family, offset=0.0, selecting=True)
    result = eqcy.solve(case.problem, select=case.select)
    assert result.success
    assert result.nearest or family in ("dwarfed", "function", "nonlinear", "mapping")
    assert not result.nearest or case.error(result.x) < 1e-6 * max(np.abs(case.x0).max(), 1)


PARTS = {
    "matrix": {"operator": LINE},
    "function": {"operator": lambda x: np.sinh(LINE.M @ x - 2)},
    "projection": {"fixed_points": mappings.Projection(sets.Hyperplane([1, 1], 2))},
    "mapping": {"fixed_points": lambda x: x - (x.sum() - 2) / 2},
    "bifunction": {"bifunction": lambda x, y: (y.sum() - 2) ** 2 - (x.sum() - 2) ** 2},
    "both": {"operator": LINE, "fixed_points": lambda x: np.minimum(x, 1.9)},
}
SELECTORS = {
    "rotating": operators.Affine([[2, 3], [-3, 1]], [-5, 4]),
    "entropic": lambda x: np.log(x) + [0, 1],
    "steep": lambda x: 1e8 * (x**3 + x - [4, 0]),
}


@pytest.mark.parametrize("traced", [False, True])
@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize("part", PARTS)
def test_a_selector_need_not_be_affine_or_a_gradient(part, selector, traced):
    problem, G = Problem(sets.Box(0.01, 5, n=2), **PARTS[part]), SELECTORS[selector]
    t = optimize.brentq(lambda t: G(np.array([t, 2 - t])) @ [1, -1], 0.11, 1.89, xtol=1e-14)
    result = eqcy.solve(eqcy.trace(problem) if traced else problem, [4, 4], select=G)
    assert result.nearest and "select picks" in result.message
    np.testing.assert_allclose(result.x, [t, 2 - t], atol=1e-6)


def test_it_is_the_limit_of_a_viscosity_method():
    problem, f = Problem(sets.Ball([0, 0], 3), operator=LINE), lambda x: np.sin(x) / 2 + [1, 0]
    slow = solvers.Extragradient(0.3).with_viscosity(f, Harmonic(0, 1, 2))
    x = slow.solve(problem, tol=0, max_iter=20_000, plain=True).x
    np.testing.assert_allclose(eqcy.solve(problem, select=lambda x: x - f(x)).x, x, atol=1e-2)


@pytest.mark.parametrize("space", [None, spaces.Weighted([1, 3])])
def test_nearest_is_a_special_case(space):
    F = LINE if space is None else LINE.weighted(1 / np.array([1, 3]))
    problem, x0 = Problem(sets.Box(0, 5), operator=F, space=space), np.array([3.0, 2])
    nearest, selected = (
        eqcy.solve(problem, x0, nearest=True),
        eqcy.solve(problem, select=lambda x: x - x0),
    )
    assert nearest.nearest and selected.nearest
    np.testing.assert_allclose(selected.x, nearest.x, atol=1e-9)


def test_an_l1_term_with_many_minimisers():
    part = bifunctions.Mixed(operators.Affine(LINE.M, [-3, -3]), bifunctions.L1(1))
    result = eqcy.solve(Problem(sets.Whole(2), bifunction=part), select=lambda x: x - [9, 0])
    assert result.nearest
    np.testing.assert_allclose(result.x, [2, 0], atol=1e-6)


@pytest.mark.parametrize("G", [operators.Affine(np.zeros((2, 2)), [1, 1]), lambda x: -x])
def test_a_selector_that_is_not_strongly_monotone_proves_nothing(G):
    result = eqcy.solve(Problem(sets.Box(0, 5), operator=LINE), select=G)
    assert result.success and not result.nearest and "not strongly monotone" in result.message


def test_no_common_solution_is_no_success():
    problem = Problem(sets.Box(0, 5), operator=LINE, fixed_points=lambda x: np.maximum(x, 3))
    result = eqcy.solve(problem, select=lambda x: x, max_iter=3000)
    assert not result.success and not result.nearest


def test_other_entries_take_it():
    G, problem = lambda x: [2, 6] * x, Problem(sets.Box(0, 5), operator=LINE)
    many = eqcy.solve_many([problem] * 2, select=G)
    for result in (*many, eqcy.solve_affine(LINE.M, LINE.q, lb=0, select=G)):
        np.testing.assert_allclose(result.x, [1.5, 0.5], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"select": np.eye(2)}, TypeError, "select must be a function"),
        ({"select": operators.Affine(np.eye(3))}, ValueError, "select has 3 variables"),
        ({"select": lambda x: x[:1]}, ValueError, "select returned shape"),
        ({"select": abs, "nearest": True}, ValueError, "only one"),
        ({"select": abs, "method": "Extragradient"}, ValueError, "with_viscosity"),
        ({"select": abs, "tol": 0}, ValueError, "tol must be positive"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        eqcy.solve(Problem(sets.Box(0, 5), operator=LINE), **arguments)


def test_a_players_own_constraints_are_refused():
    with pytest.raises(ValueError, match="select does not apply"):
        eqcy.solve(examples.load("fk-a3"), select=lambda x: x)


@pytest.mark.parametrize("option", [{"nearest": True}, {"select": lambda x: x}])
def test_models_with_their_own_solver_are_refused(option):
    contact = eqcy.models.FrictionalContact(np.eye(3), [-1, 2, 0], [0.5])
    for name, model in {
        "traffic": examples.random_city(4, zones=5),
        "frictional contact": contact,
    }.items():
        with pytest.raises(ValueError, match=f"do not apply to {name}"):
            eqcy.solve(model, **option)
