"""A true zero with rounding noise on it is told from a tail."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eqcy
from eqcy import Problem, sets
from eqcy.functions.wrapping import function_map
from eqcy.verdict.flatness import flatness_at


def has_decayed(F, x, start):
    free, rows = np.full(x.size, np.inf), np.ones(x.size, bool)
    field = function_map(F, x.size, "F")
    return flatness_at(field, x, rows, start, (-free, free), 8 * np.finfo(float).eps).decayed


def on_ball(center, radius):
    return lambda x: center + radius / max(np.linalg.norm(x - center), radius) * (x - center)


@given(st.integers(0, 2**32))
def test_the_rounding_of_a_projection_is_no_tail(seed):
    random = np.random.default_rng(seed)
    n, radius = random.integers(2, 8), 10 ** random.uniform(0, 3)
    center = random.uniform(0.2, 0.9, n) * radius / n**0.5
    x = center + (random.uniform(0.01, 1, n) / n - center)  # which the projection returns exactly
    project = on_ball(center, radius)
    assert not has_decayed(lambda y: y - project(y), x, x + 3 * radius * random.normal(size=n))


@pytest.mark.parametrize("center", [0.0, 1e3])
def test_a_tail_is_found_under_such_rounding(center):
    def F(x):
        return x - (center + (x - center + np.exp(-x)))

    assert has_decayed(F, np.array([64.0]), np.ones(1))


@pytest.mark.parametrize("x0", [(4, 0.15), (3, 0.35), (0.9, 2)])
def test_the_nearest_common_point_of_such_projections(x0):
    parts = [on_ball(np.array([2.0, 2]), 3), lambda x: x.clip([0.1, 0.125], [0.6, 0.75])]
    result = eqcy.solve(Problem(sets.Whole(2), fixed_points=parts), x0, nearest=True)
    assert result.nearest
    np.testing.assert_allclose(result.x, parts[1](np.array(x0)), atol=1e-6)
