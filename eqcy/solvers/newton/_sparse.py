"""Sparse KKT matrices, factored by SuperLU in one fill-reducing order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.rank_one import RankOneUpdate
from eqcy.linalg.spectra import scaled

_DENSE_SHARE = 0.1
_SHIFT = 1e-13
_STATIC_SHIFT = 1e-9  # a monotone matrix with this on its diagonal needs no pivoting
_REFINEMENTS = 12
_ACCURATE, _INACCURATE = 1e-13, 1e-5
_STATIC = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True, "Equil": False}}


def _entries(matrix: AnyMatrix) -> int:
    if isinstance(matrix, RankOneUpdate):
        return int(matrix.base.nnz)
    return int(matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix))


def is_sparse_enough(J: AnyMatrix, A: AnyMatrix) -> bool:
    m, n = A.shape
    return bool(_entries(J) + _entries(A) < _DENSE_SHARE * n * (n + m))


def kkt_matrix(J: AnyMatrix, A: AnyMatrix) -> AnyMatrix:
    """[J Aᵀ; −A 0]. A term of rank one in J gets a last unknown, which is right·x."""
    A = sparse.csr_array(A)
    base = sparse.csr_array(J.base if isinstance(J, RankOneUpdate) else J)
    K = sparse.block_array([[base, A.T], [-A, None]], format="csr") if A.shape[0] else base
    if not isinstance(J, RankOneUpdate):
        return K
    left, right = (sparse.csr_array([np.pad(v, (0, A.shape[0]))]) for v in (J.left, J.right))
    return sparse.block_array([[K, left.T], [-right, sparse.eye_array(1)]], format="csr")


def _ordering(K: AnyMatrix) -> NDArray[np.intp]:
    """Minimum degree. Dense rows go last unexamined, as they would take it quadratic time."""
    from scipy.sparse.linalg import spilu

    graph = sparse.csr_array(abs(K) + abs(K.T))
    crowded = np.diff(graph.indptr) > max(10 * K.shape[0] ** 0.5, 50)
    light = np.flatnonzero(~crowded)
    if light.size:
        graph = graph[light][:, light]
        dominant = sparse.csc_array(graph + sparse.diags_array(1 + 1e3 * graph.sum(axis=1)))
        # An incomplete factor that drops everything is SciPy's cheapest way to the order.
        factor = spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", **_STATIC)
        light = light[np.argsort(factor.perm_c)]
    return np.concatenate([light, np.flatnonzero(crowded)])


class SparseKKT:
    """See `Linearization`. Pivots stay on the diagonal until that proves inaccurate."""

    def __init__(self, A: AnyMatrix) -> None:
        self.A = sparse.csr_array(A)
        self.size = sum(A.shape)
        self.order = np.empty(0, np.intp)
        self.ordered_entries = 0
        self.pivoting = False

    def load(self, J: AnyMatrix, weights: Array, scales: Array) -> None:
        K = kkt_matrix(J, self.A)
        self.border = K.shape[0] - self.size
        if self.border:
            total = max(float(np.linalg.norm(J.right * scales[: J.right.size])), 1e-150)
            weights, scales = np.append(weights, 1 / total), np.append(scales, total)
        self.K = scaled(weights, K, scales)
        if self.K.nnz > self.ordered_entries or self.order.size != K.shape[0]:
            self.order, self.ordered_entries = _ordering(self.K), self.K.nnz
        self.ordered = sparse.csc_array(self.K[self.order][:, self.order])

    def multiply(self, z: Array) -> Array:
        if self.border:
            z = np.append(z, 0.0)
            z[-1] = -(self.K @ z)[-1]
        return (self.K @ z)[: self.size]

    def factor(self, D: Array) -> bool:
        D = np.pad(D, (0, self.border))[self.order]
        moving = np.flatnonzero(np.inf > D)
        self.unknowns = self.order[moving]
        block = self.ordered if moving.size == D.size else self.ordered[:, moving][moving]
        # Scaling a huge D away keeps the residuals of all rows comparable.
        self.units = (1 + D[moving]) ** -0.5
        self.matrix = sparse.csc_array(block + sparse.diags_array(D[moving] + _SHIFT))
        return self._decompose()

    def _decompose(self) -> bool:
        from scipy.sparse.linalg import splu

        self.lu: Any = None
        if not self.unknowns.size:
            return True
        try:
            if self.pivoting:
                self.lu = splu(self.matrix, "COLAMD", 0.1)
            else:
                shift = _STATIC_SHIFT * sparse.eye_array(self.unknowns.size, format="csc")
                self.lu = splu(self.matrix + shift, "NATURAL", relax=1, panel_size=4, **_STATIC)
        except RuntimeError:
            return self._start_pivoting()
        return True

    def _start_pivoting(self) -> bool:
        if self.pivoting:
            return False
        self.pivoting = True
        return self._decompose()

    def _refined(self, right: Array) -> tuple[Array, float]:
        """The answer after iterative refinement, and its relative residual."""
        size = np.abs(self.units * right).max() + 1e-300
        answer, rest, error = np.zeros(right.size), right, np.inf
        for _ in range(_REFINEMENTS):
            trial = answer + self.lu.solve(rest)
            rest = right - self.matrix @ trial
            before, reached = error, float(np.abs(self.units * rest).max() / size)
            if reached < error:
                answer, error = trial, reached
            if not _ACCURATE < reached < 0.5 * before:
                break
        return answer, error

    def solve(self, r: Array) -> Array:
        r = np.pad(r, (0, self.border))
        out = np.zeros(r.size)
        if self.lu is not None:
            with np.errstate(all="ignore"):
                out[self.unknowns], error = self._refined(r[self.unknowns])
                if error > _INACCURATE and self._start_pivoting():
                    out[self.unknowns], _ = self._refined(r[self.unknowns])
        return out[: self.size]
