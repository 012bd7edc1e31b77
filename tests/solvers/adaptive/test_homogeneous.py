"""Acceleration on mappings with S(t x) = t S(x)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eqcy
from eqcy import Problem, sets


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("method", ["auto", "AdaptiveExtragradient"])
def test_a_matrix_is_scaled_to_its_margins(bounded, method):
    # About one run in a hundred ends at 0 or at a tiny multiple, which the mapping also fixes.
    assert sum(_scales_matrix(seed, bounded, method) for seed in range(25)) >= 23


def _scales_matrix(seed, bounded, method):
    random = np.random.default_rng(seed)
    n, scale = random.integers(2, 12), 10 ** random.uniform(-3, 3)
    rows, columns = random.dirichlet(np.full(n, 2), 2)
    K = np.exp(-(np.subtract.outer(range(n), range(n)) ** 2) / random.uniform(0.4, 2))
    C = sets.Box(0, np.inf, n) if bounded else sets.Whole(n)
    problem = Problem(C, fixed_points=lambda u: rows / (K @ (columns / (u @ K))))
    with np.errstate(all="ignore"):
        result = eqcy.solve(problem, np.full(n, scale), method=method)
    assert result.success
    if not result.x.any():
        return False
    plan = result.x[:, None] * K * (columns / (result.x @ K))
    np.testing.assert_allclose(plan.sum(axis=1), rows, atol=1e-7)
    return abs(result.x.sum()) > 1e-3 * scale  # −u is a fixed point with u


@given(st.integers(0, 2**32), st.sampled_from([0.5, 2, 3]))
def test_a_power_mean_finds_its_ray(seed, power):
    random = np.random.default_rng(seed)
    n = random.integers(3, 20)
    A, ray = random.random((n, n)) ** 2, random.uniform(0.1, 1, n)

    def mean(x):
        return (A @ x**power) ** (1 / power)

    problem = Problem(sets.Box(0, np.inf, n), fixed_points=lambda x: mean(x) * ray / mean(ray))
    x = eqcy.solve(problem, random.uniform(0.1, 9, n)).x
    np.testing.assert_allclose(x / x.sum(), ray / ray.sum(), atol=1e-7)


@pytest.mark.parametrize("power", [1, 2])
def test_a_contraction_still_reaches_zero_quickly(power):
    P = np.random.default_rng(0).dirichlet(np.ones(6), 6)
    problem = Problem(
        sets.Box(0, 9, 6), fixed_points=lambda x: 0.999 * (P @ x**power) ** (1 / power)
    )
    result = eqcy.solve(problem, np.arange(1.0, 7), method="AdaptiveExtragradient")
    assert result.success and result.nit < 200 and np.abs(result.x).max() < 1e-8


def test_a_linear_map_keeps_the_limit_of_its_own_steps():
    P = np.array([[0.99, 0.01, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]])
    x0 = np.array([1.0, 5, 90])
    result = eqcy.solve(Problem(sets.Whole(3), fixed_points=lambda x: P @ x), x0)
    np.testing.assert_allclose(result.x, np.linalg.matrix_power(P, 10_000) @ x0, rtol=1e-7)
