"""Sparse linear programmes, whose Newton matrices have almost nothing on the diagonal."""

from unittest import mock

import numpy as np
import pytest
import structured_problems
from scipy import optimize, sparse

import eqcy
from eqcy import Problem, operators, sets
from eqcy.linalg.factorizations import PivotedLU


def linear_program(seed, n=150, m=60):
    """With free variables, and a planted vertex that has too few positive entries."""
    rng = np.random.default_rng(seed)
    A = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.05))
    x = rng.exponential(size=n) * (np.arange(n) < m - 5)
    c = A.T @ rng.normal(size=m) + rng.exponential(size=n) * (x == 0)
    lb = np.where(np.arange(n) < m // 2, -np.inf, 0)
    C = sets.Polyhedron(A_eq=A, b_eq=A @ x, lb=lb)
    return Problem(C, operator=operators.Affine(sparse.csr_array((n, n)), c))


@pytest.mark.parametrize("seed", range(5))
def test_the_cost_is_that_of_highs(seed):
    problem = linear_program(seed)
    C, c, result = problem.feasible_set, problem.operator.q, eqcy.solve(problem)
    best = optimize.linprog(c, A_eq=C.A_eq, b_eq=C.b_eq, bounds=np.column_stack([C.lb, C.ub]))
    assert result.success and C.contains(result.x)
    assert c @ result.x == pytest.approx(best.fun, abs=1e-7)


def test_twice_the_precision_stands_in_for_pivoting(data_folder):
    problem = structured_problems.maros_meszaros(data_folder / "maros" / "QGROW15.mat").problem()
    with mock.patch.object(PivotedLU, "factor", autospec=True, side_effect=PivotedLU.factor) as lu:
        assert eqcy.solve(problem).success
    assert lu.call_count == 0  # several of its factorisations are unstable in the plain precision
