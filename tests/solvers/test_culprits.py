"""A failure's message says which rows are to blame."""

import re
import time

import numba
import numpy as np
import pytest
from scipy import LowLevelCallable

import eqcy
from eqcy import Problem, Status, mappings, operators, sets
from eqcy.models import Block, BlockModel, Complementarity

REGIONS = ["south", "north", "east"]


def named(F, **bounds):
    return BlockModel(lambda price: {"price": F(price)}, [Block("price", REGIONS, **bounds)])


def listed(result):
    return re.findall(r"^  (\S+) = ", result.message, re.M)


@pytest.mark.parametrize("method", ["auto", "SemismoothNewton", "InteriorPoint", "Extragradient"])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_names_its_row(method, bad):
    result = eqcy.solve(named(lambda p: p + [0, bad, 0], start=2), method=method)
    assert result.status is Status.NOT_FINITE
    word = "NaN" if np.isnan(bad) else "-inf"
    assert f"gave {word} in row price[north], where price[north] = 2." in result.message


def test_a_nan_met_on_the_way():
    problem = Complementarity(lambda x: np.where(x > [9, 9, 3], np.nan, x - 5), np.zeros(3))
    result = eqcy.solve(problem, method="Extragradient", max_iter=1000)
    assert not result.success and "NaN in row 2, where x[2] = " in result.message


def test_many_rows_a_jacobian_and_a_mapping():
    problem = Complementarity(lambda x: np.where(np.arange(20) > 9, np.nan, x), np.zeros(20))
    assert "11, 12, 13, 14 and 5 more" in eqcy.solve(problem).message
    problem = Complementarity(lambda x: x - 1, [0, 0], jac=lambda x: np.diag([1, np.nan]))
    assert "jac gave NaN in row 1" in eqcy.solve(problem, method="SemismoothNewton").message
    problem = Problem(sets.Whole(2), fixed_points=lambda x: x + [0, np.nan])
    assert "NaN in row 1" in eqcy.solve(problem).message


def test_a_compiled_function():
    pointer = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.intc, pointer, pointer, numba.types.voidptr))
    def F(n, x, out, data):
        out[0], out[1] = x[0], np.nan
        return 0

    problem = Complementarity(LowLevelCallable(F.ctypes), [0, 0])
    assert "NaN in row 1" in eqcy.solve(problem).message


def test_the_worst_rows_have_value_bounds_and_residual():
    result = eqcy.solve(named(lambda p: p - [2, 9, 4], ub=50, start=2), max_iter=0)
    assert result.message.splitlines()[1:] == [
        "The worst rows are:",
        "  price[north] = 2 in [0, 50], F = -7, residual 7",
        "  price[east] = 2 in [0, 50], F = -2, residual 2",
    ]


def test_a_solved_row_in_large_units_is_not_listed():
    problem = named(lambda p: [1e20 * (p[0] ** 2 - 2), p[1] ** 2 + 1, p[2]], lb=None)
    assert listed(eqcy.solve(problem, [2**0.5, 0, 0], max_iter=0)) == ["price[north]"]


def test_a_row_with_no_solution_is_the_worst():
    result = eqcy.solve(named(lambda p: [p[0] - 1, -1 - p[1] ** 2, p[2]]), max_iter=300)
    assert not result.success and listed(result)[0] == "price[north]"


@pytest.mark.parametrize(
    "C", [sets.Box(-9, 9, n=8), sets.Ball(np.zeros(8), 99), sets.Halfspace(np.ones(8), 99)]
)
@pytest.mark.parametrize("part", ["operator", "bifunction", "fixed_points"])
def test_rows_go_by_index_on_any_set(C, part):
    target = np.array([1.0, 0, 7, 2, 0, 5, 3, 4])
    parts = {
        "operator": operators.Affine(np.eye(8), -target),
        "bifunction": lambda x, y: (x - target) @ (y - x),
        "fixed_points": mappings.Affine(np.zeros((8, 8)), target),
    }
    result = eqcy.solve(Problem(C, **{part: parts[part]}), max_iter=0)
    assert listed(result) == [f"x[{k}]" for k in (2, 5, 7, 6, 3)]


def test_the_search_is_counted_and_keeps_the_time_limit():
    calls = []

    def F(x):
        calls.append(time.sleep(pause))
        return x**3 - 2

    pause, problem = 0, Complementarity(F, [0, 0])
    assert eqcy.solve(problem, method="Popov", max_iter=3).nfev == len(calls)
    pause, calls = 0.05, []
    assert eqcy.solve(problem, time_limit=0.01).status is Status.TIME_LIMIT and len(calls) <= 3


@pytest.mark.parametrize(
    ("C", "broken"),
    [
        (sets.Box(0, 9, 2), r"the bounds \[0, 9\] of x\[0\]"),
        (sets.Halfspace([-1, 0], 0), "a linear constraint"),
        (sets.Ball([2, 0], 2), "a nonlinear constraint"),
        (sets.Custom(lambda x: x.clip(0), 2), "a nonlinear constraint"),
    ],
)
def test_a_call_outside_the_set_is_named(C, broken):
    problem = Problem(C, operator=lambda x: x - 1 + (np.nan if x[0] < 0 else 0))
    result = eqcy.solvers.ForwardBackwardForward(0.5).solve(problem, [-1, 1], plain=True)
    assert result.status is Status.NOT_FINITE
    assert re.search(f"outside the feasible set, as it breaks {broken}", result.message)


def test_a_nan_inside_the_set_is_not_blamed_on_the_set():
    problem = Problem(sets.Simplex(3), operator=lambda x: x * np.nan)
    result = eqcy.solve(problem, [0.1, 0.2, 0.7])
    assert "gave NaN" in result.message and "outside" not in result.message
