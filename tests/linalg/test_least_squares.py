"""Sparse least squares."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eqcy.linalg.least_squares import RowFit
from eqcy.qp.linear import nonzeros


@settings(max_examples=30)
@given(st.integers(0, 2**32 - 1), st.integers(2, 30), st.integers(1, 30))
def test_the_fit_is_that_of_numpy_also_on_repeated_and_empty_rows(seed, m, n):
    random = np.random.default_rng(seed)
    A = random.normal(size=(m, n)) * (random.random((m, n)) < 0.2)
    A[-1] = A[0]
    A /= np.maximum(np.linalg.norm(A, axis=1, keepdims=True), 1e-300)
    target = random.normal(size=n)
    fit = RowFit(A.shape, *nonzeros(A))(target) @ A
    assert_allclose(fit, np.linalg.lstsq(A.T, target)[0] @ A, atol=1e-6)
