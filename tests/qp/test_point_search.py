"""The quick search for a point of a sparse polyhedron."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from eqcy.qp.linear import Linear, stack
from eqcy.qp.point_search import seems_feasible


def planted(seed, n=90, m=60):
    """Round a point that lies on half of its bounds and rows, in a random unit."""
    rng = np.random.default_rng(seed)
    A = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.06))
    unit = 10.0 ** rng.integers(-3, 4)
    x = unit * rng.normal(size=n)
    below, above, slack = (unit * rng.choice([0, 0, 1, np.inf], k) for k in (n, n, m))
    equal = rng.random(m) < 0.4
    hi = A @ x + np.where(equal, 0, slack)
    return Linear(A, np.where(equal, hi, -np.inf), hi, x - below, x + above + unit * (below == 0))


def test_it_finds_a_point_in_most_sets_that_have_one():
    assert sum(seems_feasible(planted(seed)) for seed in range(40)) >= 30


@settings(max_examples=30)
@given(st.integers(0, 2**32 - 1))
def test_it_finds_none_beyond_the_least_cost_that_highs_finds(seed):
    A, lo, hi, lb, ub = planted(seed)
    size = np.abs(lb[np.isfinite(lb)]).max()
    lb, ub = np.maximum(lb, -9 * size), np.minimum(ub, 9 * size)
    cost = np.random.default_rng(seed).normal(size=lb.size)
    rows = optimize.LinearConstraint(A, lo / size, hi / size)
    least = size * optimize.milp(cost, constraints=rows, bounds=(lb / size, ub / size)).fun
    lo, hi = np.append(lo, -np.inf), np.append(hi, least - 1e-3 * size)
    assert not seems_feasible(Linear(stack([A, cost[None]]), lo, hi, lb, ub))


def test_sparse_and_dense_blocks_are_stacked_in_order():
    blocks = [sparse.random_array((m, 7), density=0.3, rng=m, format="csr") for m in (3, 0, 5, 2)]
    whole = stack([*blocks[:3], blocks[3].toarray()])
    whole.check_format()
    assert np.array_equal(whole.toarray(), np.vstack([B.toarray() for B in blocks]))
