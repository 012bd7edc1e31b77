"""solve() on the Siconos and Maros-Meszaros collections, from EQCY_DATA."""

import numpy as np
import pytest
import structured_problems

import eqcy
from eqcy import Problem, operators, sets
from tests.support.collections import (
    CONTACT,
    MAROS_MESZAROS_OPTIMA,
    SOLVABLE_LCP,
    UNSOLVABLE_LCP,
    cases,
    lcp_arrays,
    require_success,
)


@pytest.mark.usefixtures("data_folder")
def test_no_problem_is_missing_from_the_folder():
    assert (len(SOLVABLE_LCP), len(UNSOLVABLE_LCP)) == (38, 1)
    assert (len(MAROS_MESZAROS_OPTIMA), len(CONTACT)) == (44, 12)


def solve_on_box(M, q, lb, ub):
    return eqcy.solve(Problem(sets.Box(lb, ub), operator=operators.Affine(M, q)))


@pytest.mark.parametrize("name", cases(SOLVABLE_LCP))
def test_a_siconos_lcp_is_solved(name):
    M, q, lb, ub = lcp_arrays(name)
    require_success(result := solve_on_box(M, q, lb, ub))
    x = result.x
    assert np.abs(x - np.clip(x - M @ x - q, lb, ub)).max() <= 1e-8


@pytest.mark.parametrize("name", cases(UNSOLVABLE_LCP))
def test_a_siconos_lcp_with_no_solution_is_not_called_solved(name):
    assert not solve_on_box(*lcp_arrays(name)).success


@pytest.mark.parametrize("symmetric", [True, False], ids=["symmetric part", "as given"])
@pytest.mark.parametrize("name", cases(CONTACT))
def test_a_siconos_contact_problem_is_solved(name, symmetric, data_folder):
    case = structured_problems.contact(data_folder / "contact" / f"{name}.npz", symmetric)
    require_success(result := eqcy.solve(case.build()))
    assert case.error(result.x) <= 1e-8


@pytest.mark.slow_for(name=["LISWET9", "QPILOTNO", "CONT-101"])
@pytest.mark.parametrize("name", cases(MAROS_MESZAROS_OPTIMA, {}))
def test_a_maros_meszaros_problem_reaches_its_published_optimum(name, data_folder):
    program = structured_problems.maros_meszaros(data_folder / "maros" / f"{name}.mat")
    require_success(result := eqcy.solve(program.problem()))
    optimum = MAROS_MESZAROS_OPTIMA[name]
    assert abs(program.objective(result.x) - optimum) <= 1e-6 * max(1, abs(optimum))


@pytest.mark.slow
def test_rows_that_miss_each_other_by_rounding_are_not_called_empty(data_folder):
    program = structured_problems.maros_meszaros(data_folder / "maros" / "QPILOTNO.mat")
    result = eqcy.solve(program.problem(), method="InteriorPoint", max_iter=3)
    program.problem().feasible_set.finish_emptiness_check()
    assert result.status is eqcy.Status.MAX_ITER
