"""Success means a solution, whatever the units, and a failure says why."""

import numpy as np
import pytest
from support import FOR_OPERATORS, NAMES, QUICK, SOLUTION, M, Q, small

import eqcy
from eqcy import Problem, Status, bifunctions, examples, mappings, operators, sets, solvers

ALL = ["auto", *FOR_OPERATORS]


@pytest.mark.parametrize("python", [False, True])
@pytest.mark.parametrize("name", ALL)
def test_scaling_f_changes_neither_point_nor_verdict(name, python):
    results = []
    for scale in (1, 1e-10, 1e-6, 1e6):
        problem = (
            small(operator=lambda x, scale=scale: scale * (M @ x + Q)) if python else small(scale)
        )
        tol = 1e-8 if name in ["auto", *QUICK] else 1e-2
        results.append(eqcy.solve(problem, [0, 1, 1], method=name, tol=tol, max_iter=20_000))
        assert results[-1].success
        np.testing.assert_allclose(results[-1].x, SOLUTION, atol=20 * tol)


@pytest.mark.parametrize("name", ALL)
def test_a_tiny_operator_does_not_make_the_start_a_solution(name):
    assert not eqcy.solve(small(1e-12), [0, 1, 1], method=name, max_iter=0).success


@pytest.mark.parametrize(
    "F", [operators.Affine(0, -1), operators.Affine(0, -1e-10), lambda x: -np.ones(1)]
)
@pytest.mark.parametrize("name", ALL)
def test_running_away_is_no_solution(name, F):
    result = eqcy.solve(Problem(sets.Box(0, np.inf, 1), operator=F), method=name, max_iter=3000)
    assert not result.success
    assert "solution" in result.message or "max_iter" in result.message
    assert np.isfinite(result.x).all()


def test_a_fading_force_is_no_solution_either():
    assert not eqcy.solve(Problem(sets.Box(0, np.inf, 1), operator=lambda x: -1 / (1 + x))).success


@pytest.mark.parametrize("scale", [1e-10, 1, 1e6])
def test_an_unsolvable_monotone_problem_is_proved_so(scale):
    F = operators.Affine(scale * np.array([[1, -1], [-1, 1]]), [-scale, 0])
    result = eqcy.solve(Problem(sets.Polyhedron([[1, -1]], [3], lb=0), operator=F))
    assert result.status is Status.NO_SOLUTION


APART = small(
    operator=operators.Affine(M, Q), fixed_points=mappings.Projection(sets.Ball([0, 1, 1], 0.3))
)


@pytest.mark.parametrize(
    "name", ["auto", *(n for n in NAMES if not getattr(solvers, n)()._objection(APART))]
)
def test_an_operator_and_a_mapping_with_no_common_point(name):
    result = eqcy.solve(APART, method=name, max_iter=5000)
    assert not result.success
    assert "common" in result.message
    assert result.residual == pytest.approx(APART.residual(result.x))


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("name", ALL)
def test_a_function_that_is_not_finite(name, value):
    result = eqcy.solve(small(operator=lambda x: np.full(3, value)), method=name)
    assert result.status is Status.NOT_FINITE
    assert "NaN" in result.message
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize("name", ALL)
def test_nan_on_the_way_returns_the_best_point(name):
    problem = small(operator=lambda x: M @ x + Q if x[0] < 1 else np.full(3, np.nan))
    result = eqcy.solve(problem, method=name, max_iter=300)
    assert not result.success
    assert np.isfinite(result.residual) and result.residual <= problem.residual(np.zeros(3))


def test_the_papers_rule_fires_early_and_is_not_believed():
    problem = examples.load("duc-1")
    result = solvers.IshikawaSubgradientExtragradient().solve(problem, tol=1e-6, stop="step")
    assert result.status is Status.STEP_TOLERANCE and not result.success
    assert "residual" in result.message
    assert np.linalg.norm(result.x - problem.solution) > 1e-4


def test_a_steep_row_does_not_hide_a_flat_one():
    problem = Problem(sets.Whole(2), operator=operators.Affine(np.diag([1e6, 1e-6]), [0, -1e-6]))
    assert not solvers.Extragradient().solve(problem, max_iter=1000).success
    np.testing.assert_allclose(eqcy.solve(problem).x, [0, 1], atol=1e-12)


@pytest.mark.parametrize("name", ["auto", "Extragradient", "SemismoothNewton"])
def test_a_cut_short_run_returns_its_best_point(name):
    problem = examples.random_affine(30, False)
    result = eqcy.solve(problem, method=name, max_iter=2, history=True)
    assert result.status is Status.MAX_ITER and result.nit == 2
    assert result.residual == pytest.approx(result.history.residual.min())
    assert result.residual == pytest.approx(problem.residual(result.x))


def test_the_residual_is_the_documented_one():
    x, H = np.array([1.0, 2, 3]), np.diag([1.0, 2, 3])
    problem = Problem(sets.Whole(3), bifunction=bifunctions.Quadratic(M, H, Q))
    y = np.linalg.solve(np.eye(3) + 2 * H, x - (M - H) @ x - Q)
    assert problem.residual(x) == pytest.approx(np.linalg.norm(x - y))
    boxed = Problem(sets.Box(0, 1), operator=operators.Affine(M, Q))
    assert boxed.residual(x) == pytest.approx(np.linalg.norm(x - np.clip(x - M @ x - Q, 0, 1)))
