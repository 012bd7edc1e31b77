"""The verdict on a split feasibility problem is the distance of A x to Q."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import eqcy
from eqcy import sets, solvers
from eqcy.models import SplitFeasibility
from tests.support import FOR_OPERATORS

FORMS = [np.array, sparse.csr_array, aslinearoperator]
A = np.array([[1.0, 2, 0], [0, 1, -1]])
CUBE = sets.Box(0, 1, 3)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(FORMS), st.integers(-12, 12), st.booleans())
def test_the_verdict_is_that_of_bounded_least_squares(seed, form, exponent, consistent):
    random, unit = np.random.default_rng(seed), 10.0**exponent
    M = random.normal(size=random.integers(1, 8, 2))
    b = M @ random.uniform(-1, 1, M.shape[1])
    b[0] += 0 if consistent else 3 * np.abs(M[0]).sum()
    result = eqcy.solve(
        SplitFeasibility(sets.Box(-1, 1), form(unit * M), sets.Box(*[unit * b] * 2))
    )
    least = np.linalg.norm(optimize.lsq_linear(M, b, (-1, 1), "bvls", tol=1e-14).fun)
    assert result.success == consistent and ("least-squares" in result.message) != consistent
    assert np.linalg.norm(M @ result.x - b) == pytest.approx(least, abs=1e-6)
    assert result.residual / unit == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("name", FOR_OPERATORS)
def test_every_solver_has_the_same_verdict(name):
    apart = SplitFeasibility(CUBE, A, sets.Ball([9, 0], 1))
    if getattr(solvers, name)().objection_to(apart) or name.startswith("Lemke"):
        pytest.skip("it takes no nonlinear operator")
    result = eqcy.solve(apart, method=name, max_iter=200)
    assert not result.success and f"{result.residual:.3g} from Q" in result.message
    outside = np.linalg.norm(A @ (result.x - CUBE.project(result.x)))  # some iterates may leave C
    assert result.residual == apart.residual(result.x) >= 5 - outside - 1e-6
    around = SplitFeasibility(CUBE, A, sets.Ball([1.5, 0], 1))
    assert eqcy.solve(around, 0.5, method=name, max_iter=200).success


def test_the_cq_algorithm_is_the_plain_projection_method():
    Q, step = sets.Ball([2.5, 0.5], 0.1), 1 / np.linalg.norm(A, 2) ** 2
    problem = SplitFeasibility(CUBE, A, Q)
    result = solvers.AuxiliaryProblem(step).solve(problem, plain=True, history="iterates")
    x = np.zeros(3)
    for iterate, residual in zip(result.history.x, result.history.residual, strict=True):
        np.testing.assert_allclose(iterate, x, atol=1e-13)
        gap = A @ x - Q.project(A @ x)
        assert residual == pytest.approx(np.linalg.norm(gap), abs=1e-13)
        x = np.clip(x - step * A.T @ gap, 0, 1)
    assert result.success and result.nit > 5


@pytest.mark.parametrize("method", ["auto", "AdaptiveExtragradient"])
def test_large_numbers_elsewhere_do_not_excuse_a_gap(method):
    uneven = SplitFeasibility(CUBE, np.diag([1e12, 1, 1e-12]), sets.Box([0, 0, 2e-12], np.inf))
    assert not eqcy.solve(uneven, 1, method=method, max_iter=200).success
    cancelling = SplitFeasibility(sets.Whole(2), [[1, -1], [1, -1]], sets.Box([0, 1], [0, 1]))
    assert not eqcy.solve(cancelling, 1e10, method=method, max_iter=200).success


def test_the_nearest_solution():
    result = eqcy.solve(SplitFeasibility(sets.Whole(3), A, sets.Box(1, 1)), nearest=True)
    assert result.success and result.nearest
    np.testing.assert_allclose(result.x, np.linalg.pinv(A) @ [1, 1], atol=1e-6)
    assert not eqcy.solve(SplitFeasibility(CUBE, A, sets.Box(9, 9)), nearest=True).nearest


def test_it_pickles_and_refuses_to_be_saved(tmp_path):
    problem = SplitFeasibility(CUBE, aslinearoperator(A), sets.Box(0.5, 0.7))
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(eqcy.solve(copy).x, eqcy.solve(problem).x)
    with pytest.raises(ValueError, match="split feasibility.*pickle"):
        eqcy.save(problem, tmp_path / "split.json")


@pytest.mark.parametrize(
    ("matrix", "Q", "words"),
    [
        (A.T, CUBE, r"A has shape \(3, 2\), but needs \(3, 3\)"),
        (A, [0, 1], "Q must be a set"),
        (A * np.nan, sets.Box(0, 1), "A.* is NaN"),
        (aslinearoperator(A * 1j), sets.Box(0, 1), "real numbers"),
        (LinearOperator((2, 3), A.dot), sets.Box(0, 1), "rmatvec"),
        (LinearOperator((2, 3), A.dot, (2 * A.T).dot), sets.Box(0, 1), "not the transpose"),
    ],
)
def test_bad_input_is_named(matrix, Q, words):
    with pytest.raises((TypeError, ValueError), match=words):
        SplitFeasibility(CUBE, matrix, Q)


@pytest.mark.parametrize("seed", range(8))
def test_rows_in_unlike_units_are_each_met(seed):
    random = np.random.default_rng(seed)
    M = 10 ** random.uniform(-5, 5, (6, 1)) * random.normal(size=(6, 9))
    b = M @ random.normal(size=9)
    result = eqcy.solve(SplitFeasibility(sets.Box(-5, 5), M, sets.Box(b, b)), history=True)
    assert result.success and result.history.residual.size == result.nit + 1
    np.testing.assert_allclose(M @ result.x, b, rtol=1e-6)


@pytest.mark.slow
def test_acceleration_leaves_a_point_to_which_its_jump_returns():
    random = np.random.default_rng(0)
    for _ in range(300):
        M, x = random.normal(size=(2, 5)), random.normal(size=5) * (random.random(5) < 0.7)
        C = sets.L1Ball(np.zeros(5), np.abs(x).sum() + 0.1)
        problem = SplitFeasibility(C, M, sets.L1Ball(M @ x, 0.1))
        assert solvers.AdaptiveExtragradient().solve(problem, 3 * random.normal(size=5)).success


@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_too_large_to_square_is_explained(form):
    problem = SplitFeasibility(CUBE, form(1e160 * A), sets.Box(0.5e160, 3e160))
    with pytest.raises(ValueError, match="overflows: divide A"):
        eqcy.solve(problem, method="Extragradient")
