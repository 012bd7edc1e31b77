"""The error test, on models where a small residual proves little, and by every route."""

import ctypes
import re

import numpy as np
import pytest
from planted_models import MODELS, beam, depot, duopoly, kink, penalty, rod, wedge
from scipy import sparse
from verdicts import verdict_on

import eqcy
from eqcy import Problem, capi, operators, sets
from eqcy.verdict.accuracy import allowed_errors, travels

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the models overflow


@pytest.mark.slow_for(model=[kink, duopoly, depot])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_a_model_gets_its_known_answer(model):
    verdicts = [verdict_on(case, eqcy.solve(case.problem)) for case in map(model, range(6))]
    assert set(verdicts) <= {"solved", "failed"} and verdicts.count("solved") >= 5


@pytest.mark.parametrize("tol", [1e-8, 1e-6])
@pytest.mark.parametrize(("n", "seed"), [(300, 2), (5000, 2), (5000, 1)])
def test_a_rod_in_kelvin_shows_its_rise(n, seed, tol):
    case = rod(seed, n)
    result = eqcy.solve(case.problem, tol=tol)
    assert result.success and case.error(result.x) < 1e3 * tol


@pytest.mark.parametrize("method", ["Extragradient", "AdaptiveExtragradient", "GoldenRatio"])
@pytest.mark.parametrize("case", [rod(2, 2000), beam(0, 400), penalty(4)], ids=lambda c: c.part)
def test_a_slow_method_does_not_stop_at_a_small_residual(case, method):
    assert verdict_on(case, eqcy.solve(case.problem, method=method, max_iter=300)) in (
        "solved",
        "failed",
    )
    assert verdict_on(case, eqcy.solve(case.problem)) == "solved"


def arrays_of(case):
    F, (A, _, b, lb, ub) = case.problem.operator, case.problem.feasible_set.linear
    M = F.M.toarray() if sparse.issparse(F.M) else F.M
    return M, F.q, {"lb": lb, "ub": ub} | ({"A_ub": A, "b_ub": b} if b.size else {})


def c_function(name, returned, *arguments):
    api, capsule = ctypes.pythonapi, ctypes.py_object(capi.__pyx_capi__[name])
    api.PyCapsule_GetName.restype, api.PyCapsule_GetPointer.restype = (
        ctypes.c_char_p,
        ctypes.c_void_p,
    )
    address = api.PyCapsule_GetPointer(capsule, api.PyCapsule_GetName(capsule))
    return ctypes.PYFUNCTYPE(returned, *arguments)(address)


def by_c_interface(case):
    workspace, pointer = eqcy.prepare(case.problem), ctypes.c_void_p
    handle = c_function("handle", pointer, ctypes.py_object)(workspace)
    solve = ctypes.CFUNCTYPE(ctypes.c_int, pointer)(
        ctypes.cast(c_function("solve", ctypes.c_int, pointer), pointer).value
    )
    status = eqcy.Status(solve(handle))
    x = c_function("solution", ctypes.POINTER(ctypes.c_double), pointer)(handle)
    return status is eqcy.Status.SOLVED, np.array(x[: case.problem.n])


def by_stack(case):
    M, q, constraints = arrays_of(case)
    found = eqcy.solve_affine(M, np.array([q, q]), x0=case.problem.x0, **constraints)
    return found.success[1], found.x[1]


def by_result(solve):
    return lambda case: ((result := solve(case)).success, result.x)


def by_arrays(case):
    M, q, constraints = arrays_of(case)
    return eqcy.solve_affine(M, q, x0=case.problem.x0, **constraints)


ROUTES = {
    "arrays": by_result(by_arrays),
    "workspace": by_result(lambda case: eqcy.prepare(case.problem).solve()),
    "stack": by_stack,
    "C": by_c_interface,
    **{
        name: by_result(lambda case, name=name: eqcy.solve(case.problem, method=name))
        for name in ("auto", "InteriorPoint", "SemismoothNewton", "Lemke")
    },
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_solves_a_beam_from_its_old_deflection(route):
    case = beam(3, 150)
    solved, x = ROUTES[route](case)
    assert solved and case.error(x) < 1e-5


@pytest.mark.slow_for(angle=[1e-9, 1e-10])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("angle", [1e-7, 1e-9, 1e-10])
def test_no_route_accepts_a_point_far_along_a_thin_wedge(route, angle):
    cases = [wedge(seed, angle) for seed in range(15)]
    outcomes = [(*ROUTES[route](case), case) for case in cases]
    errors = [case.error(x) for solved, x, case in outcomes if solved]
    assert max(errors) < 1e-4
    assert len(errors) >= (3 if route in ("InteriorPoint", "SemismoothNewton", "Lemke") else 13)


def test_a_workspace_notices_a_change_that_is_small_beside_the_terms():
    case = beam(0, 150)
    workspace = eqcy.prepare(case.problem)
    workspace.solve()
    result = workspace.update(q=1.001 * case.problem.operator.q).solve()
    assert result.success and case.error(result.x / 1.001) < 1e-5


@pytest.mark.parametrize("digits", [10, 12, 13])
def test_the_message_says_how_many_digits_rounding_leaves(digits):
    basis = np.linalg.qr(np.random.default_rng(digits).normal(size=(6, 6)))[0]
    M, solution = basis * np.logspace(0, -digits, 6) @ basis.T, np.linspace(1, 2, 6)
    result = eqcy.solve(Problem(sets.Whole(6), operator=operators.Affine(M, -M @ solution)))
    trusted = int(re.search(r"rounding limits .* trust (\d+) digits", result.message)[1])
    assert result.success and 13 - digits <= trusted <= 17 - digits
    assert np.abs(result.x - solution).max() < 10.0 ** (1 - trusted)


def test_a_well_conditioned_answer_has_no_note():
    assert "rounding" not in eqcy.solve(eqcy.examples.load("kojima-shindo")).message


def test_the_allowed_errors_are_those_of_the_manual():
    way = travels(np.array([1e-3, 300.5, 50, 1e9, 2]), np.array([0, 300.0, 0, 0, 1e6]))
    np.testing.assert_allclose(allowed_errors(way, 1e-8), [1e-9, 5e-7, 1e-6, 1e-3, 1e-6])


def test_the_excess_of_a_point_is_refused_outside_a_run():
    criterion = eqcy.Problem(sets.Box(0, 1), operator=lambda x: x - 0.5).residual_criterion()
    with pytest.raises(RuntimeError, match="run"):
        criterion.excess_at(np.array([0.5]), np.empty(0), 1e-8)
