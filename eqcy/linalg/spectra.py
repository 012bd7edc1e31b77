"""Norms, eigenvalues and diagonal scalings of the matrices in a problem."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.dense import has_cholesky_factor
from eqcy.linalg.entries import Entries
from eqcy.linalg.rank_one import RankOneUpdate
from eqcy.runtime import limits

_DENSE_LIMIT = 1500  # rows, up to which the cubic cost of dense eigenvalues is accepted
# Passes of the two scalings. Only the order of magnitude of a factor matters, so few are enough.
_BALANCING_PASSES = 8
_SCALING_PASSES = 20
_BALANCED = 4  # a squared norm within this factor of one
_NEGLIGIBLE_ROW = 1e-26  # of the largest squared norm: such a row is only rounding
_EIGSH_TOLERANCE = 1e-5  # of the norm; more digits of a clustered eigenvalue take many steps
_LEAST_SLACK = 1e-300  # lets a zero matrix pass the strict tests below
_TINY = 128  # up to this size a dense routine costs less than the steps of a sparse one
_FULL = 0.1  # a sparse matrix with this share of its entries has a dense factor
_LANCZOS_STEPS = 100  # enough for a margin of 1% on any spectrum
_STEPS_PER_BOUND = 10  # computing the bound costs about as much as this many steps
_TIGHT = 1e-6  # a margin this small changes no step size
_RISK = 1e-8  # the chance that a random start hides the largest singular value
_BISECTIONS = 40  # of the logarithm of the margin, which gives it to ten digits


def is_dense_enough(matrix: AnyMatrix) -> bool:
    """Whether dense eigenvalue routines are affordable."""
    return isinstance(matrix, np.ndarray) or (
        sparse.issparse(matrix) and matrix.shape[0] <= _DENSE_LIMIT
    )


def is_best_dense(matrix: AnyMatrix) -> bool:
    """Whether a dense factorisation is no slower than a sparse one."""
    n = matrix.shape[0]
    return isinstance(matrix, np.ndarray) or n <= _TINY or matrix.nnz >= _FULL * n * n


def dense_form(matrix: AnyMatrix) -> Array:
    if isinstance(matrix, RankOneUpdate):
        whole = matrix.base.toarray() + np.outer(matrix.left, matrix.right)
        if matrix.blocks is not None:
            U, V = matrix.blocks.factors()
            whole += U @ V.toarray()
        return whole
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def is_balanced(squared_norms: Array) -> bool:
    """Whether another pass of equilibration would change too little to matter."""
    norms = squared_norms[squared_norms > 0]
    return bool(norms.min(initial=1) > 1 / _BALANCED and norms.max(initial=1) < _BALANCED)


def balance(matrix: AnyMatrix, roughly: bool = False) -> Array:
    """Units u in which diag(u) · matrix · diag(u) has rows and columns of norm about one.

    It is a symmetric equilibration in the 2-norm, like that of Ruiz (2001).
    """
    squares = matrix**2 if isinstance(matrix, Entries) else matrix * matrix
    squares = squares + squares.T
    totals = squares @ np.ones(matrix.shape[0])
    top = totals.max()
    units = np.full(totals.size, top**-0.5 if top > 0 else 1.0)
    real = totals > _NEGLIGIBLE_ROW * top  # scaling up a row of rounding errors would make it count
    for _ in range(_BALANCING_PASSES):
        norms = (units * (squares @ units))[real]
        if roughly and is_balanced(norms):
            break
        units[real] /= np.sqrt(norms)
    return np.sqrt(units)


def power_of_two(values: Array) -> Array:
    """The nearest powers of two, by which scaling is exact."""
    return np.exp2(np.rint(np.log2(values)))


def geometric_scaling(matrix: AnyMatrix) -> tuple[Array, Array]:
    """Row and column factors that bring all entries near one, as in Curtis and Reid (1972)."""
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    logs, (m, n) = np.log2(np.abs(entries.data)), matrix.shape
    rows, columns = np.zeros(m), np.zeros(n)

    def means(index: Array, values: Array, size: int) -> Array:
        return np.bincount(index, values, size) / np.maximum(np.bincount(index, minlength=size), 1)

    for _ in range(_SCALING_PASSES):
        rows = -means(entries.row, logs + columns[entries.col], m)
        columns = -means(entries.col, logs + rows[entries.row], n)
    return power_of_two(2**rows), power_of_two(2**columns)


def scaled(left: Array | None, matrix: AnyMatrix, right: Array | None = None) -> AnyMatrix:
    """diag(left) · matrix · diag(right), dense or CSR like the matrix; None is the identity."""
    if isinstance(matrix, RankOneUpdate):
        return matrix.with_sides(
            scaled(left, matrix.base, right),
            lambda side: side if left is None else left * side,
            lambda side: side if right is None else right * side,
        )
    if isinstance(matrix, np.ndarray):
        matrix = matrix if left is None else left[:, None] * matrix
        return matrix if right is None else matrix * right
    matrix = matrix if left is None else sparse.diags_array(left) @ matrix
    return sparse.csr_array(matrix if right is None else matrix @ sparse.diags_array(right))


def block_diagonal(matrix: AnyMatrix, blocks: Sequence[Any]) -> AnyMatrix:
    """The entries whose row and column lie in the same block of indices."""
    block_of = np.empty(matrix.shape[0])
    for k, indices in enumerate(blocks):
        block_of[indices] = k
    kept = sparse.coo_array(matrix, copy=True)
    kept.data *= block_of[kept.row] == block_of[kept.col]
    return kept.toarray() if isinstance(matrix, np.ndarray) else sparse.csr_array(kept)


def in_orthonormal_basis(covector_matrix: AnyMatrix, weights: Array | None) -> AnyMatrix:
    """The matrix of a map from points to dual vectors, where the weighted norm is Euclidean."""
    if weights is None:
        return covector_matrix
    return scaled(weights**-0.5, covector_matrix, weights**-0.5)


def _ritz_bounds(diagonal: Array, off_diagonal: Array, n: int) -> tuple[float, float]:
    """Bounds on the largest eigenvalue λ, from the coefficients of some Lanczos steps.

    The next Lanczos vector is p(A) v and has length one, so p(λ) is at most one over the share of
    the start v that lies along the eigenvector; see Hochstenbach (2013).
    """
    from scipy.linalg import eigvalsh_tridiagonal

    ritz = eigvalsh_tridiagonal(diagonal, off_diagonal[:-1])  # the zeros of p
    top = float(ritz[-1])
    if off_diagonal[-1] == 0:
        return top, top
    level = np.log(off_diagonal).sum() + np.log(n**0.5 / _RISK)
    low, high = np.finfo(float).eps * top, top / _RISK
    for _ in range(_BISECTIONS):
        margin = (low * high) ** 0.5
        low, high = (low, margin) if np.log(top - ritz + margin).sum() > level else (margin, high)
    return top, top + high


def largest_eigenvalue_bound(
    product: Callable[[Array], Array], n: int, bound: float = np.inf
) -> float:
    """An upper bound on the eigenvalues of a positive semidefinite matrix, by Lanczos (1950).

    `product` multiplies a vector by the matrix, and `bound` is a bound that is known already.
    """
    vector, previous = np.random.default_rng(0).standard_normal(n), np.zeros(n)
    vector /= np.linalg.norm(vector)
    diagonal, off_diagonal = np.zeros((2, _LANCZOS_STEPS))
    for k in range(_LANCZOS_STEPS):
        limits.check()
        image = product(vector) - off_diagonal[k - 1] * previous
        diagonal[k] = vector @ image
        image -= diagonal[k] * vector
        off_diagonal[k] = np.linalg.norm(image)
        exhausted = off_diagonal[k] <= np.finfo(float).eps * diagonal.max()
        if exhausted or (k + 1) % _STEPS_PER_BOUND == 0:
            below, above = _ritz_bounds(diagonal[: k + 1], off_diagonal[: k + 1], n)
            bound = min(bound, above)
            if exhausted or bound <= (1 + _TIGHT) * below:
                break
        previous, vector = vector, image / off_diagonal[k]
    return bound


def spectral_norm(matrix: AnyMatrix) -> float:
    """The 2-norm; beyond a tiny size, an upper bound that is within 1% and usually far closer."""
    top = float(abs(matrix).max())
    if top == 0:
        return 0.0
    unit = matrix / top
    if matrix.shape[0] <= _TINY:
        return top * float(np.sqrt(np.linalg.eigvalsh(dense_form(unit.T @ unit))[-1]))
    sizes, transposed = abs(unit), unit.T
    schur = float(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())  # tight on stencils
    squared = largest_eigenvalue_bound(lambda x: transposed @ (unit @ x), unit.shape[1], schur)
    return top * squared**0.5


def eigenpairs(symmetric: AnyMatrix) -> tuple[Array, Array]:
    """As `numpy.linalg.eigh`, whose checks outlast the work on a small matrix."""
    values, vectors, failure = lapack.dsyevd(dense_form(symmetric).T)
    if failure:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def symmetric_factor(symmetric: AnyMatrix) -> Any:
    """SuperLU's factor of a sparse symmetric matrix, with pivots on the diagonal if it can."""
    from scipy.sparse.linalg import splu

    return splu(
        sparse.csc_array(symmetric),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )


def lowest_eigenpair(symmetric: AnyMatrix) -> tuple[float, Array]:
    """The least eigenvalue and its vector. For a large sparse matrix, an estimate from above."""
    if is_dense_enough(symmetric):
        values, vectors = np.linalg.eigh(dense_form(symmetric))
        return float(values[0]), vectors[:, 0]
    from scipy.sparse.linalg import eigsh

    start = np.random.default_rng(0).standard_normal(symmetric.shape[0])
    shift = 2 * abs(symmetric).sum(axis=1).max() or 1.0  # makes the tolerance absolute
    shifted = symmetric - shift * sparse.eye_array(start.size)
    values, vectors = eigsh(shifted, 1, which="SA", v0=start, tol=_EIGSH_TOLERANCE)
    return float(values[0] + shift), vectors[:, 0]


def is_semidefinite(symmetric: AnyMatrix, slack: float) -> bool:
    """Whether no eigenvalue is below −slack."""
    n = symmetric.shape[0]
    slack = slack or _LEAST_SLACK
    if n > _TINY and (2 * symmetric.diagonal() + slack > abs(symmetric).sum(axis=1)).all():
        return True  # by Gershgorin's discs
    if is_best_dense(symmetric):
        return has_cholesky_factor(np.ascontiguousarray(dense_form(symmetric), float), slack)
    try:  # with diagonal pivots, their signs are those of the eigenvalues
        factor = symmetric_factor(symmetric + slack * sparse.eye_array(n))
    except RuntimeError:
        return False
    return bool((factor.U.diagonal() > 0).all() and (factor.perm_r == factor.perm_c).all())


def is_definite(matrix: AnyMatrix, margin: float) -> bool:
    """Whether the symmetric part is positive definite by the margin, after equilibration."""
    units = balance(matrix)
    return is_semidefinite(scaled(units, matrix + matrix.T, units), -margin)
