"""Sparse least squares, by the augmented system."""

import numpy as np
from numpy.typing import NDArray

from eqcy.linalg.arrays import Array
from eqcy.linalg.extended_ldu import ExtendedLDU
from eqcy.linalg.ldu import LDU
from eqcy.linalg.patterns import symmetric_pattern, values_on

_DAMPING = 1e-20  # singular values below its root count as 0; the factors have 12 digits to spare


class RowFit:
    """The combination of some sparse rows, each of length 1 or 0, that is nearest a vector."""

    def __init__(
        self, shape: tuple[int, int], rows: NDArray[np.intp], columns: NDArray[np.intp], data: Array
    ) -> None:
        (self.m, self.n), unknowns = shape, np.arange(sum(shape))
        rows, columns = rows + np.intp(self.n), columns.astype(np.intp)
        pattern = symmetric_pattern(rows, columns, unknowns)
        places = np.concatenate([[rows, columns], [columns, rows], [unknowns, unknowns]], axis=1)
        entries = np.concatenate([data, data, np.where(unknowns < self.n, 1, -_DAMPING)])
        self._factors = ExtendedLDU(LDU(pattern))
        values = values_on(pattern, places[0], places[1], entries)
        self._is_factored = self._factors.factor(values, np.ones(unknowns.size))

    def __call__(self, target: Array) -> Array:
        """The coefficients, or zeros if the rows are not finite."""
        right = np.concatenate([target, np.zeros(self.m)])
        return (self._factors.solve(right) if self._is_factored else right)[self.n :]
