"""Each set's projection in each space, by its variational inequality."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize

import eqcy
from eqcy import sets, spaces
from eqcy.qp.projector import Rows

N = 5


def catalogue(rng):
    """Sets that hold the origin, each with an independent measure of violation."""
    a, c, d = rng.normal(size=N), 0.2 * rng.normal(size=N) / N, rng.uniform(0.1, 10, N)
    a2 = rng.normal(size=N)
    A, b = rng.normal(size=(7, N)), rng.uniform(0.1, 1, 7)
    G = rng.normal(size=(N, N))
    G = G @ G.T + 0.1 * np.eye(N)
    norm = np.linalg.norm

    def ball(x):
        return norm(x - c) - 1

    def box(x):
        return max((-x).max(), (x - d).max())

    return {
        "whole": (sets.Whole(N), lambda x: 0),
        "box": (sets.Box(0, d), box),
        "ball": (sets.Ball(c, 1), ball),
        "lp ball": (sets.Ball(0, 1, spaces.Lp(N, 1.5)), lambda x: norm(x, 1.5) - 1),
        "halfspace": (sets.Halfspace(a, 0.3), lambda x: a @ x - 0.3),
        "hyperplane": (sets.Hyperplane(a, 0), lambda x: abs(a @ x)),
        "two halfspaces": (
            sets.Intersection(sets.Halfspace(a, 0.3), sets.Halfspace(a2, 0.1)),
            lambda x: max(a @ x - 0.3, a2 @ x - 0.1),
        ),
        "simplex": (sets.Simplex(N, 2), lambda x: max(abs(x.sum() - 2), (-x).max())),
        "l1 ball": (sets.L1Ball(c, 1), lambda x: norm(x - c, 1) - 1),
        "ellipsoid": (sets.Ellipsoid(G, c, 2), lambda x: (x - c) @ G @ (x - c) - 4),
        "axes": (sets.Ellipsoid(d), lambda x: d @ x**2 - 1),
        "cone": (sets.SecondOrderCone(N), lambda x: norm(x[1:]) - x[0]),
        "polyhedron": (
            sets.Polyhedron(A, b, lb=-1, ub=2),
            lambda x: max((A @ x - b).max(), (-1 - x).max(), (x - 2).max()),
        ),
        "product": (
            sets.Product(sets.Ball([0, 0], 1), sets.Simplex(3)),
            lambda x: max(norm(x[:2]) - 1, abs(x[2:].sum() - 1), (-x[2:]).max()),
        ),
        "intersection": (
            sets.Intersection(sets.Ball(c, 1), sets.Box(0, d), sets.Ellipsoid(d)),
            lambda x: max(ball(x), box(x), d @ x**2 - 1),
        ),
        "level set": (
            sets.LevelSet(lambda x: d @ x**4 + x @ x - 1, lambda x: 4 * d * x**3 + 2 * x, N),
            lambda x: d @ x**4 + x @ x - 1,
        ),
        "no subgradient": (sets.LevelSet(lambda x: d @ x**2 - 1, None, N), lambda x: d @ x**2 - 1),
        "two levels": (
            sets.LevelSet(
                [lambda x: x @ x - 1, lambda x: a @ x - 0.1], [lambda x: 2 * x, lambda x: a], N
            ),
            lambda x: max(x @ x - 1, a @ x - 0.1),
        ),
        "kinked level": (
            sets.LevelSet(lambda x: norm(x, 1) + x @ x - 1, lambda x: np.sign(x) + 2 * x, N),
            lambda x: norm(x, 1) + x @ x - 1,
        ),
        "custom ball": (sets.Custom(lambda x: c + (x - c) / max(1, norm(x - c)), N), ball),
        "custom box": (sets.Custom(lambda x: np.clip(x, 0, d), N), box),
    }


KINDS = list(catalogue(np.random.default_rng(0)))
SPACES = {
    "euclidean": spaces.Euclidean(N),
    "weighted": spaces.Weighted([0.1, 1, 3, 0.5, 8]),
    "l1.5": spaces.Lp(N, 1.5),
    "l1.2": spaces.Lp(N, 1.2),
}


def assert_variational_inequality(space, x, y, others, tol=1e-6):
    pull = space.duality(x) - space.duality(y)
    for z in others:
        assert space.inner(z - y, pull) <= tol * (1 + np.linalg.norm(pull)) * (
            1 + np.linalg.norm(z - y)
        )


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_projection_is_inside_and_satisfies_its_variational_inequality(kind, space, seed):
    rng = np.random.default_rng(seed)
    C, violation = catalogue(rng)[kind]
    x = rng.normal(size=N) * rng.choice([0.3, 2, 10])
    y = C.project(x, space)
    assert violation(y) <= 1e-8
    assert C.contains(y, tol=1e-7)
    assert C.contains(x) == (violation(x) <= 0)
    pull = space.duality(x) - space.duality(y)
    probes = [y + rng.normal(size=N) * width for width in (0.01, 0.1, 1, 3)]
    probes += [y + pull * getattr(space, "weights", 1) * width for width in (0.1, 10)]
    others = [C.project(probe) for probe in probes]
    assert max(map(violation, others)) <= 1e-8
    # Near a zero coordinate J magnifies an error e to e^(p − 1).
    assert_variational_inequality(
        space, x, y, others, 1e-6 if getattr(space, "p", 2) == 2 else 1e-2
    )
    assert all(space.phi(y, x) <= space.phi(z, x) + 1e-7 * (1 + x @ x) for z in others)


@pytest.mark.parametrize("space", list(SPACES.values())[:3], ids=list(SPACES)[:3])
@pytest.mark.parametrize(
    "kind", ["whole", "box", "ball", "halfspace", "polyhedron", "axes", "level set"]
)
@pytest.mark.parametrize("count", [1, 2, 5])
def test_projection_under_cuts_matches_slsqp(kind, space, count):
    rng = np.random.default_rng(count)
    C, violation = catalogue(rng)[kind]
    x = 2 * rng.normal(size=N)
    normals, levels = x + 2 * rng.normal(size=(count, N)), rng.uniform(0.05, 0.4, count)
    cuts = Rows(N, count)
    cuts.load(normals, np.full(count, -np.inf), levels)
    y = C.projector(space.geometry(), cuts).nearest(x)
    assert max(violation(y), (normals @ y - levels).max()) <= 1e-9
    A, _, hi, lb, ub = C.linear
    slack = [lambda z: levels - normals @ z, lambda z: hi - A @ z]
    if not C.is_polyhedral:
        slack[1] = lambda z: -violation(z)
    peer = minimize(
        lambda z: space.phi(z, x), np.full(N, 0.01), method="SLSQP", tol=1e-14,
        jac=lambda z: 2 * getattr(space, "weights", 1) * (space.duality(z) - space.duality(x)),
        bounds=list(zip(lb, ub, strict=True)), options={"maxiter": 500},
        constraints=[{"type": "ineq", "fun": function} for function in slack],
    )  # fmt: skip
    np.testing.assert_allclose(y, peer.x, atol=2e-5)


@pytest.mark.parametrize(
    "empty",
    [
        sets.Intersection(sets.Ball([0, 0], 1), sets.Ball([3, 0], 1)),
        sets.Intersection(sets.Ball([0, 0], 1), sets.Halfspace([1, 1], -2)),
        sets.LevelSet(lambda x: x @ x + 1, lambda x: 2 * x, 2),
    ],
)
def test_empty_curved_set_is_reported(empty):
    with pytest.raises(ValueError, match="empty"):
        empty.project([1.0, 2.0])


@pytest.mark.parametrize("C", [sets.Hyperplane([1, 2], 2), sets.Halfspace([-1, -2], -2)], ids=repr)
def test_the_origin_is_projected_in_lp(C):
    """The point of least 1.5-norm on a·x = b is a multiple of a²."""
    S = eqcy.mappings.Projection(C)
    problem = eqcy.Problem(sets.Whole(2), fixed_points=S, space=spaces.Lp(2, 1.5))
    np.testing.assert_allclose(eqcy.solve(problem, [0, 0], nearest=True).x, [2 / 9, 8 / 9], 1e-6)


def test_projection_on_a_corner_of_many_kinks():
    norm = np.linalg.norm
    C = sets.LevelSet(lambda x: norm(x, 1) + x @ x - 1, lambda x: np.sign(x) + 2 * x, 9)
    for x in 10 * np.random.default_rng(0).normal(size=(150, 9)):

        def shrunk(multiplier, x=x):
            return np.sign(x) * np.maximum(np.abs(x) - multiplier, 0) / (1 + 2 * multiplier)

        exact = shrunk(brentq(lambda t: norm(shrunk(t), 1) + norm(shrunk(t)) ** 2 - 1, 0, 99))
        np.testing.assert_allclose(C.project(x), exact, atol=1e-5)
