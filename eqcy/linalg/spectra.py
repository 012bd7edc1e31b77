"""Norms and eigenvalues of the matrices in a problem."""

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import AnyMatrix, Array

_DENSE_LIMIT = 1500


def is_dense_enough(matrix: AnyMatrix) -> bool:
    """Whether dense eigenvalue routines are affordable."""
    return isinstance(matrix, np.ndarray) or (
        sparse.issparse(matrix) and matrix.shape[0] <= _DENSE_LIMIT
    )


def densified(matrix: AnyMatrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def scaled(left: Array | None, matrix: AnyMatrix, right: Array | None = None) -> AnyMatrix:
    """diag(left) · matrix · diag(right), dense or CSR like the matrix; None is the identity."""
    if isinstance(matrix, np.ndarray):
        matrix = matrix if left is None else left[:, None] * matrix
        return matrix if right is None else matrix * right
    matrix = matrix if left is None else sparse.diags_array(left) @ matrix
    return sparse.csr_array(matrix if right is None else matrix @ sparse.diags_array(right))


def in_orthonormal_basis(covector_matrix: AnyMatrix, weights: Array | None) -> AnyMatrix:
    """The matrix of a map from points to dual vectors, where the weighted norm is Euclidean."""
    if weights is None:
        return covector_matrix
    return scaled(weights**-0.5, covector_matrix, weights**-0.5)


def spectral_norm(matrix: AnyMatrix) -> float:
    """The 2-norm; for a large matrix, a Lanczos estimate with a margin of 1%."""
    n, top = matrix.shape[0], float(abs(matrix).max())
    if top == 0:
        return 0.0
    unit = matrix / top
    if n <= _DENSE_LIMIT:
        return top * float(np.sqrt(np.linalg.eigvalsh(densified(unit.T @ unit))[-1]))
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).standard_normal(n)
    return 1.01 * top * float(svds(unit, 1, tol=0.03, v0=start, return_singular_vectors=False)[0])


def is_semidefinite(symmetric: AnyMatrix, slack: float) -> bool:
    """Whether no eigenvalue is below −slack."""
    n = symmetric.shape[0]
    slack = max(slack, 1e-300)
    if is_dense_enough(symmetric):
        try:
            np.linalg.cholesky(densified(symmetric) + slack * np.eye(n))
        except np.linalg.LinAlgError:
            return False
        return True
    from scipy.sparse.linalg import splu

    try:  # with diagonal pivots, their signs are those of the eigenvalues
        factor = splu(
            sparse.csc_array(symmetric + slack * sparse.eye_array(n)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return False
    return bool((factor.U.diagonal() > 0).all() and (factor.perm_r == factor.perm_c).all())
