"""Sparse factorisations, and the analysis of their patterns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import factorized, splu

from eqcy.linalg import factorizations
from eqcy.linalg.extended_ldu import ExtendedLDU
from eqcy.linalg.ldu import LDU
from eqcy.linalg.patterns import symmetric_pattern, symmetrizer
from eqcy.linalg.supernodes import Supernodes
from eqcy.solvers.newton import _linear_solver
from tests.support.factorizations import available

seeds = st.integers(0, 2**32 - 1)


def random_pattern(random, n):
    rows, columns = random.integers(n, size=(2, 2 * n), dtype=np.intp)
    return factorizations.Pattern(*symmetric_pattern(rows, columns, np.arange(n)))


@pytest.mark.parametrize("choice", ["auto", "qdldl", "superlu", "pardiso", splu, factorized])
@settings(max_examples=20)
@given(seeds, st.integers(1, 30))
def test_one_analysis_serves_many_matrices(choice, seed, n):
    random = np.random.default_rng(seed)
    pattern = random_pattern(random, n)
    factors = _linear_solver.factorization(available(choice), pattern)
    diagonal = pattern.rows() == pattern.indices
    for symmetric in (True, choice == "qdldl", True):
        values = random.uniform(-1, 1, pattern.indices.size) * (random.random(diagonal.size) < 0.8)
        values = (values + symmetric * values[pattern.mirror]) + 3 * n * diagonal
        signs, right = random.choice([-1.0, 1], n), random.normal(size=n)
        values *= signs[pattern.rows()]
        dense = sparse.csr_array((values, pattern.indices, pattern.starts), shape=(n, n)).toarray()
        assert factors.factor(values, signs if symmetric else None)
        assert_allclose(factors.solve(right), np.linalg.solve(dense, right), atol=1e-12)


@given(seeds, st.integers(1, 30))
def test_column_counts_are_those_of_gaussian_elimination(seed, n):
    pattern = random_pattern(np.random.default_rng(seed), n)
    order, counts = Supernodes(pattern).column_counts()
    assert sorted(order) == list(range(n))
    filled = pattern.matrix(np.ones(pattern.indices.size)).toarray()[np.ix_(order, order)] > 0
    for k in range(n):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
    assert counts.tolist() == np.tril(filled).sum(axis=0).tolist()


@given(seeds, st.integers(2, 30))
def test_a_symmetrizer_undoes_a_scaling_of_the_rows(seed, n):
    random = np.random.default_rng(seed)
    pattern = random_pattern(random, n)
    values, rows = random.uniform(1, 2, pattern.indices.size), pattern.rows()
    scales = random.choice([-1, 1], n) * 2.0 ** random.integers(-9, 9, n)
    values = (values + values[pattern.mirror]) * scales[rows]
    values *= np.asarray(symmetrizer(pattern, values, np.zeros(values.size)))[rows]
    assert_allclose(values, values[pattern.mirror], rtol=1e-12)


def _mesh(side, dimensions):
    line = mesh = sparse.diags_array([-1.0, 2.1, -1], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        mesh = sparse.kronsum(mesh, line)
    return mesh


def _on_pattern(matrix):
    given, n = sparse.coo_array(matrix), matrix.shape[0]
    rows, columns = (index.astype(np.intp) for index in given.coords)
    pattern = factorizations.Pattern(*symmetric_pattern(rows, columns, np.arange(n)))
    return pattern, given.tocsr()[pattern.rows(), pattern.indices]


@settings(max_examples=30)
@given(seeds, st.sampled_from(["mesh", "random", "arrow", "dense", "blocks"]), st.booleans())
def test_wide_panels_and_dense_rows_give_a_small_residual(seed, kind, symmetric):
    random = np.random.default_rng(seed)
    n = random.integers(100, 400)
    A = {
        "mesh": lambda: _mesh(n // 40, 3),
        "random": lambda: sparse.random_array((n, n), density=4 / n, rng=random),
        "arrow": lambda: sparse.coo_array(np.vstack([np.ones((3, n)), np.eye(n)[3:]])),
        "dense": lambda: sparse.coo_array(np.ones((n // 3, n // 3))),
        "blocks": lambda: sparse.kron(_mesh(n // 60, 2), np.ones((6, 6))),
    }[kind]().tocsr()
    A.data, n = random.normal(size=A.nnz), A.shape[0]
    A = A + symmetric * A.T
    A = A + sparse.diags_array(random.choice([-1, 1], n) * (1 + abs(A).sum(axis=1)))
    pattern, values = _on_pattern(A)
    plain, right = LDU(pattern), random.normal(size=n)
    for factors in (plain, ExtendedLDU(plain)):
        assert factors.factor(values, np.ones(n) if symmetric else None)
        assert_allclose(A @ factors.solve(right), right, atol=1e-12)


@settings(max_examples=20)
@given(seeds, st.integers(2, 60), st.booleans())
def test_twice_the_precision_bears_tiny_pivots(seed, n, symmetric):
    random = np.random.default_rng(seed)
    B = random.normal(size=(n, n)) * (random.random((n, n)) < 0.1)
    B += np.diag(1 + np.abs(B).sum(axis=1))
    A = np.block([[1e-13 * np.eye(n), B.T], [-B, 1e-13 * np.eye(n)]])
    pattern, values = _on_pattern(sparse.csr_array(A))
    factors, right = ExtendedLDU(LDU(pattern)), random.normal(size=2 * n)
    assert factors.factor(values, np.repeat([1.0, -1.0], n) if symmetric else None)
    assert_allclose(factors.solve(right), np.linalg.solve(A, right), atol=1e-12)


def test_a_few_long_rows_go_last_and_add_no_fill_elsewhere():
    B = sparse.random_array((40, 400), density=0.2, rng=0)
    A = sparse.block_array([[sparse.eye_array(400), B.T], [B, sparse.eye_array(40)]])
    order, counts = Supernodes(_on_pattern(A.tocsr())[0]).column_counts()
    assert order[-40:].min() == 400 and counts.sum() <= 400 + B.nnz + 40 * 41 // 2


@pytest.mark.parametrize("shape", [(60, 2), (12, 3)])
def test_the_order_has_about_the_fill_of_superlus_minimum_degree(shape):
    A = _mesh(*shape)
    theirs = splu(A.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L.nnz
    assert Supernodes(_on_pattern(A)[0]).column_counts()[1].sum() < 1.15 * theirs


def test_a_zero_pivot_is_reported():
    pattern, values = _on_pattern(sparse.csr_array(np.ones((2, 2))))
    assert not LDU(pattern).factor(values, None)
    assert not ExtendedLDU(LDU(pattern)).factor(values, None)
