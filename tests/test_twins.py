"""Every solver and variant against its plain NumPy version, and the papers' inequalities."""

import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from pairs import SOLVERS, Pair
from support import ANCHORED, HYBRID, M, Q, projection, rows_of, small

import eqcy
from eqcy import Problem, examples, mappings, operators, sets, solvers, spaces

VARIANTS = [
    ("LinesearchExtragradient", {"cut": True}),
    ("HybridExtragradient", {"shrinking": True}),
    ("HybridExtragradient", {"beta": 0.0}),
    ("HybridLinesearch", {"cut": True}),
    ("HybridLinesearch", {"shrinking": True}),
    ("HybridLinesearch", {"cut": True, "shrinking": True}),
    ("HybridSingleStep", {"split_cut": True}),
    ("RelaxedSubgradientExtragradient", {"base": "z"}),
    ("Halpern", {"anchor": lambda n: 1 / (n + 2) ** 0.7}),
]


@pytest.mark.parametrize("radius", [0.3, 2.0])
@pytest.mark.parametrize(("name", "changes"), [(name, {}) for name in SOLVERS] + VARIANTS)
def test_iterates_match_the_numpy_loop(name, changes, radius):
    pair = Pair(name, 6, 8, radius, **changes)
    found = pair.compiled(6, history="iterates").history.x[1:]
    expected = pair.interpreted(len(found))
    assert len(found) >= 3
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def adaptive_loop(name, x, steps):
    rows, past, before = rows_of(small().feasible_set), x, 0
    for step in steps:
        if name == "AdaptiveExtragradient":
            x = projection(x - step * (M @ projection(x - step * (M @ x + Q), *rows) + Q), *rows)
        elif name == "ForwardBackwardForward":
            y = projection(x - step * (M @ x + Q), *rows)
            x = projection(y - step * M @ (y - x), *rows)
        elif name == "ForwardReflectedBackward":
            past, x = x, projection(x - step * (M @ x + Q) - before * M @ (x - past), *rows)
        else:
            past = projection(x - step * (M @ past + Q), *rows)
            x = projection(x - step * (M @ past + Q), *rows)
        before = step
        yield x


@pytest.mark.parametrize(
    "name", ["AdaptiveExtragradient", "ForwardBackwardForward", "ForwardReflectedBackward", "Popov"]
)
def test_unaccelerated_adaptive_methods_follow_their_formulas(name):
    solver = getattr(solvers, name)(0.01, memory=0)
    history = solver.solve(small(), [0, 1, 1], tol=0, max_iter=12, history="iterates").history
    expected = list(adaptive_loop(name, history.x[0], history.step_size[1:]))
    np.testing.assert_allclose(history.x[1:], expected, atol=1e-12)


def test_golden_ratio_follows_its_formulas():
    rows, phi = rows_of(small().feasible_set), 1.5
    history = (
        solvers.GoldenRatio(0.1, memory=0)
        .solve(small(), [0, 1, 1], tol=0, max_iter=6, history="iterates")
        .history
    )
    x = mean = history.x[0]
    step, theta = 0.1, 1
    for found in history.x[1:]:
        mean = ((phi - 1) * x + mean) / phi
        move = (new := projection(mean - step * (M @ x + Q), *rows)) - x
        np.testing.assert_allclose(found, x := new, atol=1e-12)
        longest = phi * theta / (4 * step) * (move @ move) / np.sum((M @ move) ** 2)
        step, theta = (size := min(step * (1 / phi + 1 / phi**2), longest)), phi * size / step


seeds = st.integers(0, 10_000)


@given(seeds)
def test_extragradient_decreases_the_distance_by_the_lemma(seed):
    problem = examples.random_nash_cournot(5, 6, seed)
    f, solution = problem.bifunction, eqcy.solve(problem).x
    data = twins.Data(f.P, f.Q, f.q, problem.feasible_set, None)
    step = 0.6 / np.linalg.norm(f.P - f.Q, 2)
    xs = (
        solvers.Extragradient(step).solve(problem, tol=0, max_iter=15, history="iterates").history.x
    )
    for x, z in zip(xs, xs[1:], strict=False):
        y = data.prox(x, x, step)
        gain = 0.4 * (np.sum((x - y) ** 2) + np.sum((y - z) ** 2))
        assert np.sum((z - solution) ** 2) <= np.sum((x - solution) ** 2) - gain + 1e-12


@pytest.mark.parametrize(
    "name", ["LinesearchExtragradient", "SubgradientExtragradient", "ProximalPoint"]
)
@settings(max_examples=15)
@given(seeds)
def test_classical_iterates_approach_every_solution(name, seed):
    problem = examples.random_solution_set(6, 3, seed)
    xs = getattr(solvers, name)().solve(problem, tol=0, max_iter=30, history="iterates").history.x
    for solution in (eqcy.solve(problem).x, eqcy.solve(problem, nearest=True).x):
        assert np.diff(np.linalg.norm(xs - solution, axis=1)).max() <= 1e-9


def posed(seed, p):
    base = examples.random_solution_set(6, 3, seed)
    solution = eqcy.solve(base).x
    S = mappings.Projection(sets.Halfspace(base.x0, base.x0 @ solution))
    problem = Problem(
        base.feasible_set, operator=base.operator, fixed_points=S, space=spaces.Lp(6, p)
    )
    return problem, base.feasible_set.project(base.x0), solution


def iterates_of(name, problem, x0):
    solver = getattr(solvers, name)()
    return solver.solve(problem, x0, tol=0, max_iter=60, history="iterates").history.x


@pytest.mark.parametrize(
    ("name", "p"), [(name, 2) for name in HYBRID] + [("BanachExtragradient", 1.5)]
)
@settings(max_examples=15)
@given(seeds)
def test_hybrid_iterates_recede_from_the_start_but_not_past_a_solution(name, p, seed):
    problem, x0, solution = posed(seed, p)
    xs = iterates_of(name, problem, x0)
    distances = [problem.space.phi(x, x0) for x in xs]
    assert np.diff(distances).min() >= -1e-9
    assert distances[-1] <= problem.space.phi(solution, x0) + 1e-9


@pytest.mark.parametrize(
    ("name", "p"),
    [(name, 2) for name in ANCHORED if "Ishikawa" not in name]
    + [(name, 1.5) for name in ANCHORED if name[0] in "BR"],
)
@settings(max_examples=15)
@given(seeds)
def test_anchored_iterates_stay_as_near_a_solution_as_the_start(name, p, seed):
    problem, x0, solution = posed(seed, p)
    xs = iterates_of(name, problem, x0)
    assert max(problem.space.phi(solution, x) for x in xs) <= problem.space.phi(solution, x0) + 1e-9


@given(seeds)
def test_ishikawas_step_never_rises_and_stays_above_its_bound(seed):
    problem = examples.random_affine(6, seed=seed)
    solver = solvers.IshikawaSubgradientExtragradient(step=100.0, delta=0.9)
    steps = solver.solve(problem, np.ones(6), tol=0, max_iter=100, history=True).history.step_size[
        1:
    ]
    assert np.diff(steps).max() <= 0
    assert steps[-1] >= 0.9 / np.linalg.norm(problem.operator.M, 2) * (1 - 1e-9)


def test_auxiliary_problem_spirals_out_of_a_zero_sum_game_and_says_so():
    problem = Problem(sets.Whole(2), operator=operators.Affine([[0, 1], [-1, 0]]))
    assert solvers.AuxiliaryProblem(0.5).solve(problem, [1, 1]).status is eqcy.Status.DIVERGED
