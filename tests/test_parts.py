"""Spaces, bifunctions and mappings, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import FIXED_POINT, QUICK, SOLUTION, M, Q, small

import eqcy
from eqcy import Problem, bifunctions, mappings, operators, sets, solvers, spaces

vectors = st.lists(st.floats(-1e3, 1e3).map(lambda v: round(v, 3)), min_size=4, max_size=4).map(
    np.array
)
exponents = st.floats(1.1, 2)


@given(vectors, exponents)
def test_the_duality_map_and_its_inverse(x, p):
    space, size = spaces.Lp(4, p), np.linalg.norm(x, p)
    dual = space.duality(x)
    np.testing.assert_allclose(space.inverse_duality(dual), x, rtol=1e-9, atol=1e-12 * size)
    assert x @ dual == pytest.approx(size**2)
    assert np.linalg.norm(dual, p / (p - 1)) == pytest.approx(size)


@given(vectors, vectors, exponents)
def test_phi_bounds_the_squared_distance(x, y, p):
    assert spaces.Lp(4, p).phi(x, y) >= (p - 1) * np.linalg.norm(x - y, p) ** 2 * (1 - 1e-6)


def test_l2_integrates_exactly():
    space = spaces.L2(0, np.pi, 200)
    assert space.inner(space.point(np.sin), space.point(lambda t: t)) == pytest.approx(
        np.pi, abs=1e-13
    )


SETS = [
    sets.Ball([0.2, 0, 0], 1),
    sets.L1Ball([0, 0, 0], 1),
    sets.Ellipsoid([[2, 1, 0], [1, 2, 0], [0, 0, 1]]),
    sets.Simplex(3),
    sets.Intersection(sets.SecondOrderCone(3), sets.Box(-1, 1)),
    sets.LevelSet(
        lambda x: np.abs(x).max() - 1,
        lambda x: np.sign(x) * (np.arange(3) == np.abs(x).argmax()),
        3,
    ),
    sets.Custom(lambda x: np.clip(x, -1, 1), 3),
    sets.Product(sets.Ball([0, 0], 1), sets.Box(0, 1)),
]


@pytest.mark.parametrize(
    "name", ["Extragradient", "HybridExtragradient", "IshikawaSubgradientExtragradient"]
)
@pytest.mark.parametrize("C", SETS, ids=repr)
def test_a_quadratic_is_solved_on_every_set(C, name):
    H = np.diag([0.5, 1, 0.2]) + 0.1
    hybrid = name.startswith("Hybrid")
    result = getattr(solvers, name)().solve(
        Problem(C, bifunction=bifunctions.Quadratic(M - H, H, Q)),
        tol=1e-3 if hybrid else 1e-7,
        max_iter=20_000,
    )
    assert result.success
    x = result.x
    np.testing.assert_allclose(C.project(x - 0.2 * (M @ x + Q)), x, atol=3e-3 if hybrid else 1e-6)


def soft(z, level):
    return np.sign(z) * np.maximum(np.abs(z) - level, 0)


def lasso_value(x, y):
    return (M @ x + Q) @ (y - x) + 2 * (np.abs(y).sum() - np.abs(x).sum())


F = operators.Affine(M, Q)
LASSOS = {
    "L1": bifunctions.Mixed(F, bifunctions.L1(2)),
    "g": bifunctions.Mixed(F, lambda x: 2 * np.abs(x).sum(), lambda x: 2 * np.sign(x)),
    "g and prox": bifunctions.Mixed(
        F, lambda x: 2 * np.abs(x).sum(), prox=lambda z, t: np.clip(soft(z, 2 * t), -2, 2)
    ),
    "subgradient": bifunctions.Function(lasso_value, lambda x, y: M @ x + Q + 2 * np.sign(y)),
    "prox": bifunctions.Function(
        lasso_value, prox=lambda x, z, t: np.clip(soft(z - t * (M @ x + Q), 2 * t), -2, 2)
    ),
}


@pytest.mark.parametrize("method", ["auto", "Extragradient", "Popov"])
@pytest.mark.parametrize("form", LASSOS)
def test_a_nonsmooth_bifunction_in_every_form(form, method):
    result = eqcy.solve(
        Problem(sets.Box(-2, 2, 3), bifunction=LASSOS[form]), [1, 1, 1], method=method
    )
    assert result.success
    np.testing.assert_allclose(result.x, [2, 0, 0], atol=1e-6)


def test_a_kinked_bifunction_without_a_subgradient_is_never_wrongly_solved():
    result = eqcy.solve(
        Problem(sets.Box(-2, 2, 3), bifunction=lasso_value), [1, 1, 1], max_iter=200
    )
    assert not result.success or np.abs(result.x - [2, 0, 0]).max() < 1e-5


def test_a_smooth_bifunction_needs_no_derivatives():
    def h(y):
        return np.exp(y).sum() + (y[0] - y[1] - 2) ** 2

    result = eqcy.solve(Problem(sets.Box(-1, 1, 2), bifunction=lambda x, y: h(y) - h(x)))
    assert result.success
    np.testing.assert_allclose(
        result.x, minimize(h, [0, 0], bounds=[(-1, 1)] * 2, tol=1e-15).x, atol=1e-6
    )


@pytest.mark.parametrize("name", ["auto", *QUICK])
def test_weights_change_the_solution_as_the_inner_product_says(name):
    weights = np.array([1, 5, 0.2])
    C = sets.Hyperplane([1, 1, 1], 1)
    result = eqcy.solve(
        Problem(C, operator=operators.Affine(np.eye(3), Q), space=spaces.Weighted(weights)),
        method=name,
    )
    assert result.success
    np.testing.assert_allclose(weights * (result.x + Q), -result.multipliers.eq[0], atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "auto",
        *FIXED_POINT,
        "HybridExtragradient",
        "HalpernSubgradientExtragradient",
        "IshikawaSubgradientExtragradient",
        "ProximalPoint",
    ],
)
def test_kappa_sets_weights_that_tame_a_strict_pseudocontraction(name):
    S = mappings.Affine(-5 * np.eye(2), [6, 12], kappa=2 / 3)
    result = eqcy.solve(Problem(sets.Whole(2), fixed_points=S), [4, -3], method=name, tol=1e-5)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2], atol=1e-5)


@pytest.mark.parametrize(
    "S",
    [
        mappings.SubgradientProjection(sets.LevelSet(lambda x: x @ x - 1, lambda x: 2 * x, 2)),
        mappings.Multivalued(lambda x: sets.Ball([0, 0], 1)),
        mappings.Multivalued(
            lambda x: [[9, 9], x / max(1, np.linalg.norm(x))], lambda x, values: values[1]
        ),
        mappings.Family(lambda i: mappings.Projection(sets.Ball([0, 0], i))),
        mappings.Composition(mappings.Projection(sets.Ball([0, 0], 1)), lambda x: x),
        [mappings.Projection(sets.Ball([0, 0], 1)), mappings.Projection(sets.Box(-3, 3))],
    ],
)
def test_mappings_that_fix_the_disc(S):
    result = eqcy.solve(Problem(sets.Box(-9, 9, 2), fixed_points=S), [3, 4], nearest=True)
    assert result.success
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-5)


def test_the_residual_tests_a_familys_light_members_too():
    family = mappings.Family(
        lambda i: mappings.Projection(sets.Halfspace([1], 0 if i == 30 else 1))
    )
    assert len(family.maps) == 39
    assert Problem(sets.Whole(1), fixed_points=family).residual([0.5]) == pytest.approx(0.5)


def test_two_parts_have_a_common_solution_not_that_of_their_sum():
    assert np.allclose(
        eqcy.solve(small(operator=F, bifunction=bifunctions.Quadratic(M, 0 * M, Q))).x, SOLUTION
    )
    apart = Problem(
        sets.Whole(1), operator=lambda x: x - 1, bifunction=bifunctions.Quadratic(1, 0, 1)
    )
    assert not eqcy.solve(apart).success


def test_logarithms_that_are_undefined_on_the_boundary():
    shares = np.array([1.0, 2, 3])
    above = sets.LevelSet(lambda x: -np.log(x).sum(), lambda x: -1 / x, 2)
    with np.errstate(all="ignore"):
        split = eqcy.solve(Problem(sets.Simplex(3), bifunction=lambda x, y: shares @ np.log(x / y)))
        corner = eqcy.solve(
            Problem(sets.Intersection(sets.Box(0, np.inf), above), operator=lambda x: x + 1), [2, 2]
        )
    np.testing.assert_allclose([*split.x, *corner.x], [*shares / 6, 1, 1], atol=1e-7)
