"""The linear constraints of a set, in the one form that all subproblems use."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from eqcy.checks.arrays import as_dense
from eqcy.checks.clean import filled
from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.spectra import scaled
from eqcy.pickles import stored

_NO_LIMITS = filled(0, 0.0)
_SHARED_SIZE = 64  # a product may have thousands of small sets, which share their read-only arrays
_MOST_DENSE_ENTRIES = 1e6  # a product of dense blocks stays dense up to 8 MB

# Of arguments as the user gave them, by name. None is for one that is stored in the same form.
Shapes: TypeAlias = dict[str, tuple[int, ...] | None]


@stored
class Linear(NamedTuple):
    """lo <= A x <= hi and lb <= x <= ub, in the user's own rows and units.

    A is dense or CSR. A row is an equality (lo = hi) or has lo = -inf; hi may be +inf. With
    multipliers y for the rows, F + Aᵀ y is what the bounds must balance.
    """

    A: AnyMatrix
    lo: Array
    hi: Array
    lb: Array
    ub: Array

    @classmethod
    def bounds(cls, lb: Array, ub: Array) -> "Linear":
        return cls(np.empty((0, lb.size)), _NO_LIMITS, _NO_LIMITS, lb, ub)

    @classmethod
    def free(cls, n: int) -> "Linear":
        return (_small_free if n <= _SHARED_SIZE else _free)(n)

    @property
    def m(self) -> int:
        return self.lo.size

    @property
    def n(self) -> int:
        return self.lb.size

    @property
    def equal(self) -> NDArray[np.bool_]:
        """Which rows are equalities."""
        return self.lo == self.hi

    @property
    def bounded(self) -> NDArray[np.intp]:
        """The indices of the variables that have a bound."""
        return ((self.lb > -np.inf) | (self.ub < np.inf)).nonzero()[0]

    def row_excess(self, x: Array) -> Array:
        """How far each entry of A x lies outside its limits; it is negative between them."""
        values = self.A @ x
        return np.maximum(values - self.hi, self.lo - values)

    def violation(self, x: Array) -> float:
        """The largest distance from x to a single constraint."""
        lengths = np.sqrt((self.A * self.A).sum(axis=1))
        rows = self.row_excess(x) / np.where(lengths > 0, lengths, 1)
        return float(max(rows.max(initial=0), (self.lb - x).max(), (x - self.ub).max()))

    def rescaled(self, units: Array) -> "Linear":
        """The constraints on x/units."""
        A = scaled(None, self.A, units)
        return self._replace(A=A, lb=self.lb / units, ub=self.ub / units)

    def shifted(self, center: Array) -> "Linear":
        """The constraints on x − center."""
        values = self.A @ center
        return Linear(
            self.A, self.lo - values, self.hi - values, self.lb - center, self.ub - center
        )

    def dense_rows(self) -> Array:
        return as_dense(self.A, "a dense copy of the constraint matrix")


def _free(n: int) -> Linear:
    return Linear.bounds(filled(n, -np.inf), filled(n, np.inf))


_small_free = functools.cache(_free)


def stack(blocks: Sequence[AnyMatrix]) -> AnyMatrix:
    """Rows on top of each other; sparse if any block is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    filled_blocks = [block for block in blocks if block.shape[0]] or blocks[:1]
    parts = [B if type(B) is sparse.csr_array else sparse.csr_array(B) for B in filled_blocks]
    if len(parts) == 1:
        return parts[0]
    # SciPy's vstack takes as long as several iterations of a small solve.
    ends = np.cumsum([B.indptr[-1] for B in parts], dtype=np.intp)
    later = [B.indptr[1:] + end for B, end in zip(parts[1:], ends, strict=False)]
    starts = np.concatenate([parts[0].indptr, *later])
    data = np.concatenate([B.data for B in parts]), np.concatenate([B.indices for B in parts])
    (n,) = {B.shape[1] for B in parts}
    return sparse.csr_array((*data, starts), shape=(starts.size - 1, n))


def intersection(parts: Sequence[Linear]) -> Linear:
    """All the constraints, on the same variables."""
    A, lo, hi, lb, ub = zip(*parts, strict=True)
    lower, upper = functools.reduce(np.maximum, lb), functools.reduce(np.minimum, ub)
    return Linear(stack(A), np.concatenate(lo), np.concatenate(hi), lower, upper)


def nonzeros(block: AnyMatrix) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the nonzeros."""
    if isinstance(block, np.ndarray):
        rows, columns = block.nonzero()
        return rows, columns, block[rows, columns]
    return np.arange(block.shape[0]).repeat(np.diff(block.indptr)), block.indices, block.data


def _block_diagonal(blocks: Sequence[AnyMatrix]) -> AnyMatrix:
    # SciPy's block_diag makes a sparse matrix of each block, at 100 µs apiece.
    m, n, entries = 0, 0, []
    for block in blocks:
        if block.shape[0]:
            rows, columns, values = nonzeros(block)
            entries.append((rows + m, columns + np.intp(n), values))
        m, n = m + block.shape[0], n + block.shape[1]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    if m * n > _MOST_DENSE_ENTRIES or not all(isinstance(block, np.ndarray) for block in blocks):
        return sparse.csr_array((values, (rows, columns)), shape=(m, n))
    A = np.zeros((m, n))
    A[rows, columns] = values
    return A


def product(parts: Sequence[Linear]) -> Linear:
    """The constraints of the Cartesian product: each part has variables of its own."""
    A, lo, hi, lb, ub = zip(*parts, strict=True)
    lower, upper = np.concatenate(lb), np.concatenate(ub)
    if not any(map(len, lo)):
        return Linear.bounds(lower, upper)
    return Linear(_block_diagonal(A), np.concatenate(lo), np.concatenate(hi), lower, upper)
