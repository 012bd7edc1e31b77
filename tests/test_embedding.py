"""Compiled callbacks, batches and the choice of QP engine."""

import concurrent.futures
import ctypes
import multiprocessing
import os
import pickle

import compiled
import numpy as np
import pytest
from scipy import LowLevelCallable
from support import ROOT, SOLUTION, M, Q, python, small

import eqcy
from eqcy import Problem, Status, examples, operators, sets

POINTER = ctypes.POINTER(ctypes.c_double)
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, POINTER, POINTER, ctypes.c_void_p)


def by_ctypes(function, code=0):
    def call(n, x, out, data):
        for k, value in enumerate(np.ravel(function(np.array(x[:n])))):
            out[k] = value
        return code

    return LowLevelCallable(CALLBACK(call))


def test_a_numba_cfunc_gives_the_python_answer():
    C = sets.Box(0, 1, 20)
    x = eqcy.solve(Problem(C, operator=compiled.numba_chain())).x
    np.testing.assert_allclose(np.clip(x - compiled.python_chain(x), 0, 1), x, atol=1e-10)


def test_ctypes_operator_jacobian_mapping_and_projection():
    F = operators.Function(by_ctypes(lambda x: M @ x + Q), by_ctypes(lambda x: M))
    result = eqcy.solve(Problem(sets.Whole(3), operator=F))
    assert result.nit == 1 and np.allclose(M @ result.x, -Q)
    C = sets.Custom(by_ctypes(small().feasible_set.project), 3)
    problem = Problem(C, operator=F, fixed_points=by_ctypes(lambda x: np.minimum(x, 3)))
    np.testing.assert_allclose(eqcy.solve(problem).x, SOLUTION, atol=1e-8)


def test_cffi_with_user_data():
    ffi = pytest.importorskip("cffi").FFI()

    @ffi.callback("int(int, double *, double *, void *)")
    def shifted(n, x, out, data):
        out[0] = x[0] - ffi.cast("double *", data)[0]
        return 0

    target = ffi.new("double *", 0.25)
    F = LowLevelCallable(shifted, ffi.cast("void *", target))
    assert eqcy.solve(Problem(sets.Whole(1), operator=F)).x == pytest.approx(0.25)


def test_an_error_code_and_a_wrong_signature():
    with pytest.raises(RuntimeError, match="operator F returned the error code 7"):
        eqcy.solve(small(operator=by_ctypes(np.sin, 7)))
    wrong = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(TypeError, match=r"signature 'double \(double\)'"):
        small(operator=wrong)


def broken(x):
    raise KeyError("mine")


def assert_batch_survives(**how):
    good = [examples.random_affine(12, seed=seed) for seed in range(6)] + [examples.load("murphy5")]
    results = eqcy.solve_many(
        iter([*good[:3], small(operator=broken), "no problem", *good[3:]]), **how
    )
    assert [result.status for result in results[3:5]] == [Status.ERROR] * 2
    assert isinstance(results[3].error, KeyError) and "mine" in results[3].message
    for problem, result in zip(good, results[:3] + results[5:], strict=True):
        np.testing.assert_array_equal(result.x, eqcy.solve(problem).x)


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_a_batch_on_threads(workers):
    assert_batch_survives(workers=workers, progress=True)


def test_a_batch_on_processes():
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_batch_survives(executor=pool)
        unpicklable, fine = eqcy.solve_many([small(operator=lambda x: x), small()], executor=pool)
    assert unpicklable.status is Status.ERROR and fine.success


@pytest.mark.filterwarnings("ignore")  # Dask's own, about ports and sockets
def test_a_batch_on_a_dask_cluster():
    from dask.distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **settings) as cluster,
        Client(cluster) as client,
    ):
        assert_batch_survives(executor=client)


def test_threads_may_share_a_problem_and_a_solver():
    problem, solver = examples.random_nash_cournot(), eqcy.solvers.HybridExtragradient()
    results = eqcy.solve_many([problem] * 8, 4, method=solver, max_iter=500)
    assert len({result.x.tobytes() for result in results}) == 1


def test_a_result_pickles_even_if_its_problem_does_not():
    result = pickle.loads(
        pickle.dumps(eqcy.solve(small(operator=lambda x: M @ x + Q), history=True))
    )
    assert result.success and result.multipliers.ineq == pytest.approx(3)
    assert not pickle.loads(pickle.dumps(eqcy.solve(small()))).sensitivity().degenerate


@pytest.mark.parametrize(("engine", "other"), [("daqp", "quadprog"), ("quadprog", "daqp")])
def test_only_the_chosen_engine_is_imported(engine, other):
    code = (
        "import sys, eqcy; eqcy.compare('duc-1', ['auto', 'HybridLinesearch'], tol=1e-2)\n"
        "try: eqcy.sets.Polyhedron([[1, 1], [-1, 0], [0, -1]], [-1, 0, 0])\n"
        f"except ValueError: print('{engine}' in sys.modules, '{other}' in sys.modules)"
    )
    done = python("-c", code, env=os.environ | {"EQCY_QP_ENGINE": engine}, cwd=ROOT)
    assert done.stdout.split() == ["True", "False"], done.stderr
