"""Gradients by differences, against the exact ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eqcy.functions.user_convex import partials

SMOOTH = {
    "exp": (np.exp, np.exp),
    "tanh": (np.tanh, lambda d: np.cosh(d) ** -2),
    "sine": (np.sin, np.cos),
    "trend and sine": (lambda d: d + np.sin(d), lambda d: 1 + np.cos(d)),
    "hyperbola": (lambda d: np.hypot(d, 1), lambda d: d / np.hypot(d, 1)),
    "quartic": (lambda d: d**4 + d, lambda d: 4 * d**3 + 1),
}


def slope(function, x, lb=-np.inf, ub=np.inf):
    point, lb, ub = np.array([[x], [lb], [ub]], float)
    return partials(lambda y: function(y[0]), point, np.arange(1), lb, ub, "cost")[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=300)
@given(st.sampled_from([*SMOOTH]), st.integers(-200, 200), st.integers(0, 9), st.integers(-3, 3))
def test_the_origin_and_the_unit_cost_no_digits(name, hundredths, offset, unit):
    function, derivative = SMOOTH[name]
    unit, origin = 10.0**unit, 10.0 ** (offset + unit)
    x = origin + unit * hundredths / 100
    found = unit * slope(lambda y: function((y - origin) / unit), x)
    assert found == pytest.approx(derivative((x - origin) / unit), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("constant", [1e3, 1e6, 1e9])
def test_a_constant_costs_no_more_digits_than_it_has(constant):
    assert slope(lambda y: np.sin(y) + constant, 1) == pytest.approx(
        np.cos(1), abs=1e-13 * constant
    )


def test_a_slope_that_a_constant_hides_at_the_first_step():
    found = slope(lambda y: (1e5 + (y / 1e9 - 1) ** 2) - (1e5 + 1), 0)
    assert found == pytest.approx(-2e-9, rel=1e-6)


@pytest.mark.parametrize("distance", [1e-3, 1e-6, -1e-6, 1e-9])
@pytest.mark.parametrize("corner", [0, 1, 1e5])
def test_beside_a_kink_the_slope_is_that_of_its_side(corner, distance):
    x = corner + distance
    found = slope(lambda y: abs(y - corner) + (y - corner) ** 2, x)
    assert found == pytest.approx(np.sign(distance) + 2 * (x - corner), abs=1e-7)


@pytest.mark.parametrize("x", [2, 2 + 1e-9, 2.001])
def test_no_value_is_taken_outside_the_bounds(x):
    def function(y):
        assert 2 <= y <= 2.001
        return np.log(y)

    assert slope(function, x, 2, 2.001) == pytest.approx(1 / x, rel=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("x", [1e-3, 1e-8, 1e-14])
def test_beside_the_edge_of_the_domain(x):
    assert slope(np.log, x) == pytest.approx(1 / x, rel=1e-8)
