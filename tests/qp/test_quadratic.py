"""The prox of a quadratic bifunction on a polyhedron, beside DAQP and its own conditions."""

import daqp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqcy import bifunctions, sets, spaces
from eqcy.qp.projector import Rows
from eqcy.qp.quadratic import Diagonalized, Factored

FAR = 1e30


def prox_of(f, C, space, cuts=None):
    section = f.section(space, [])
    projector = f.prox_solver(C, space, space.geometry(), cuts)
    return lambda z, step: section.minimizer(projector, np.zeros(C.n), z, step), projector


def by_daqp(H, target, A, b, lb, ub):
    upper, lower = np.r_[ub, b], np.r_[lb, np.full(len(b), -FAR)]
    sense = np.zeros(len(upper), np.int32)
    y, _, flag, _ = daqp.solve(H, -target, A, upper, lower, sense, primal_tol=1e-11)
    assert flag == 1
    return y


def random_data(random, n, m, rank):
    U = random.normal(size=(n, rank))
    A, b = random.normal(size=(m, n)), random.uniform(0.1, 1, m)
    return U @ U.T, A, b, -random.uniform(0, 1, n), random.uniform(0, 1, n)


@given(st.integers(0, 10**6), st.integers(3, 24), st.integers(0, 60), st.booleans())
def test_a_path_of_proxes_with_a_few_new_steps(seed, n, m, weighted):
    random = np.random.default_rng(seed)
    Q, A, b, lb, ub = random_data(random, n, m, random.integers(1, n + 1))
    weights = random.uniform(10, 15, n) if weighted else np.ones(n)
    space = spaces.Weighted(weights) if weighted else spaces.Euclidean(n)
    Q = Q + weighted * np.trace(Q) * np.eye(n)  # semidefinite in that space too
    C = sets.Polyhedron(A, b, lb=lb, ub=ub) if m else sets.Box(lb, ub)
    prox, projector = prox_of(bifunctions.Quadratic(Q, Q), C, space)
    z, drift = random.normal(size=(2, n))
    for k in range(60):
        step = (0.01, 1, 0.2)[k // 20]
        z = z + 0.03 * drift + (k % 17 == 0) * random.normal(size=n)
        H = np.diag(weights) + step * (weights[:, None] * Q + Q * weights)
        np.testing.assert_allclose(prox(z, step), by_daqp(H, weights * z, A, b, lb, ub), atol=1e-8)
    assert type(projector) is Factored
    assert type(projector.inner) is not Diagonalized


@pytest.mark.parametrize("steps", [1 / np.arange(1, 30), [1e-3, 1e7, 1.0]], ids=["often", "huge"])
def test_the_eigenvectors_take_over(steps):
    random = np.random.default_rng(1)
    Q, A, b, lb, ub = random_data(random, 8, 12, 3)
    C = sets.Polyhedron(A, b, lb=lb, ub=ub)
    prox, projector = prox_of(bifunctions.Quadratic(Q, Q), C, spaces.Euclidean(8))
    for step in steps:
        z = random.normal(size=8)
        expected = by_daqp(np.eye(8) + 2 * step * Q, z, A, b, lb, ub)
        np.testing.assert_allclose(prox(z, step), expected, atol=1e-7)
    assert type(projector.inner) is Diagonalized


@given(st.integers(0, 10**6), st.integers(2, 12), st.sampled_from([1e-6, 1, 1e6]))
def test_a_planted_answer_at_a_degenerate_vertex(seed, n, unit):
    random = np.random.default_rng(seed)
    Q, A = random_data(random, n, 3 * n, n)[:2]
    A = np.vstack([A, A[:2] * 3, A[0] + A[1]])  # with repeated and dependent rows
    y = unit * random.normal(size=n)
    multipliers = unit * random.uniform(0, 1, len(A)) * (random.random(len(A)) < 0.3)
    C = sets.Polyhedron(A[1:], A[1:] @ y, A[:1], A[:1] @ y)
    prox, _ = prox_of(bifunctions.Quadratic(Q, Q), C, spaces.Euclidean(n))
    for step in 0.1, 0.1, 2.0:
        multipliers = random.permutation(multipliers)
        z = y + 2 * step * Q @ y + A.T @ multipliers
        np.testing.assert_allclose(prox(z, step), y, atol=1e-8 * unit)


def test_cuts_that_change_and_then_leave_no_point():
    random = np.random.default_rng(2)
    Q, A, b, lb, ub = random_data(random, 6, 9, 6)
    C, cuts = sets.Polyhedron(A, b, lb=lb, ub=ub), Rows(6, 2)
    prox, _ = prox_of(bifunctions.Quadratic(Q, Q), C, spaces.Euclidean(6), cuts)
    for _ in range(20):
        normals, z, levels = random.normal(size=(2, 6)), random.normal(size=6), np.full(2, 0.01)
        cuts.load(normals, np.full(2, -np.inf), levels)
        expected = by_daqp(np.eye(6) + Q, z, np.vstack([A, normals]), np.r_[b, levels], lb, ub)
        np.testing.assert_allclose(prox(z, 0.5), expected, atol=1e-9)
    cuts.load(normals, np.full(2, -np.inf), np.full(2, -100.0))
    assert prox(z, 0.5) is None
