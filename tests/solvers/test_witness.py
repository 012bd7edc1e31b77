"""An exact solution spares the error test its search, and must pass no far point."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eqcy import Problem, operators, sets, solvers, spaces
from eqcy.solvers.newton.witness import exact_solution


def planted(seed, condition):
    random = np.random.default_rng(seed)
    U = np.linalg.qr(random.normal(size=(6, 6)))[0]
    M, x = U * np.geomspace(1, 1 / condition, 6) @ U.T, random.uniform(1, 2, 6)
    A, multipliers = random.normal(size=(4, 6)), np.array([1.0, 0, 0, 0])
    C = sets.Polyhedron(A, A @ x + (multipliers == 0), lb=0)
    return Problem(C, operator=operators.Affine(M, -M @ x - A.T @ multipliers)), x


@given(st.integers(0, 10**6))
def test_it_is_the_planted_solution(seed):
    problem, x = planted(seed, 100)
    np.testing.assert_allclose(exact_solution(problem, np.zeros(6), 1e-8), x, atol=1e-10)


def test_a_small_residual_far_from_it_is_no_success():
    solved = 0
    for seed in range(12):
        problem, x = planted(seed, 10.0 ** (2 + seed))
        result = solvers.AdaptiveExtragradient().solve(problem, tol=1e-6, max_iter=3000)
        solved += result.success
        if result.success and "rounding" not in result.message:
            np.testing.assert_allclose(result.x, x, atol=3e-4)
    assert solved >= 3


def test_other_problems_have_none():
    F, box, start = operators.Affine(np.eye(2), [-1, 1]), sets.Box(0, 2, 2), np.zeros(2)
    for problem in (
        Problem(sets.Ball([0, 0], 1), operator=F),
        Problem(box, operator=lambda x: x - 1),
        Problem(box, operator=F, fixed_points=lambda x: x / 2),
        Problem(box, operator=F, space=spaces.Weighted([1, 2])),
    ):
        assert exact_solution(problem, start, 1e-8) is None
