"""The part of a field that the set's rows absorb, such as a constant on a simplex.

It moves no solution, so it must not count among the terms beside which a residual is small. It need
not look like a constant: M x is one on a simplex if all the entries of M are equal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import lsqr

from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.least_squares import RowFit
from eqcy.linalg.spectra import dense_form, scaled
from eqcy.qp.linear import Linear, nonzeros

_DOMINANT = 1e4  # times the rest of a row: a smaller constant leaves the test enough digits
_LEAST_WEIGHT = 1e-7  # of a variable on a bound, which only decides what the others leave open
_MOST_DENSE_WORK, _MOST_STEPS = 1e7, 50  # the fit may be rough, as any multipliers are valid
_MOST_WORK = 1e8  # the same for sparse rows, whose factors take a small share of it
_TIGHT = 1e-6  # of its terms: an inequality with less slack may be active
_CARRIED = 1e-3  # of some entry of the field: an inequality that takes up less holds no constant
_LEEWAY = 1e-2  # of any value of a row: if the fit leaves less, the constraints fix that variable


class Normals:
    """The combinations of some rows. Each method takes a vector, or vectors as rows."""

    def __init__(self, A: AnyMatrix, weights: Array) -> None:
        self.A, self._transposed, self._weights = A, A.T, weights
        self._inverse = self._fit = None
        if sparse.issparse(A) and A.shape[0] > 1 and A.shape[0] ** 2 * A.shape[1] <= _MOST_WORK:
            rows, columns, data = nonzeros(A)
            data = data * weights[columns]
            lengths = np.sqrt(np.bincount(rows, data * data, A.shape[0]))
            self._units = 1 / np.where(lengths > 0, lengths, 1)
            self._fit = RowFit(A.shape, rows, columns, data * self._units[rows])
            return
        fitted = scaled(None, A, weights)
        lengths = np.sqrt((fitted * fitted).sum(axis=1))
        self._units = 1 / np.where(lengths > 0, lengths, 1)
        self._fitted = scaled(self._units, fitted, None).T
        if A.shape[0] == 1:  # a unit vector is its own inverse
            self._inverse = dense_form(self._fitted)
        elif A.shape[0] ** 2 * A.shape[1] <= _MOST_DENSE_WORK:
            self._inverse = linalg.pinv(dense_form(self._fitted), check_finite=False).T

    def coefficients(self, values: Array) -> Array:
        """Those of the combination that is nearest the values."""
        targets = self._weights * values
        if self._fit is not None:
            fits = [self._fit(target) for target in np.atleast_2d(targets)]
            return self._units * np.reshape(fits, (*targets.shape[:-1], -1))
        if self._inverse is not None:
            return self._units * (targets @ self._inverse)
        return self._units * np.apply_along_axis(
            lambda target: lsqr(self._fitted, target, atol=0, btol=0, iter_lim=_MOST_STEPS)[0],
            -1,
            targets,
        )

    def rest(self, values: Array) -> Array:
        """The values less that combination. A second fit removes the rounding of the first."""
        for _ in range(1 if self._inverse is None and self._fit is None else 2):
            values = values - (self._transposed @ self.coefficients(values).T).T
        return values


class Absorbed(NamedTuple):
    rows: NDArray[np.intp]  # those that take part
    normals: Normals
    constants: Array  # the part of the field at x that the equalities among the rows absorb
    rest: Array  # what all the rows leave of it
    dwarfed: NDArray[np.bool_]  # the entries of the field
    share: float  # those, among the entries that could show a constant


def _tight(linear: Linear, x: Array) -> NDArray[np.intp]:
    slack = -linear.row_excess(x)
    return np.flatnonzero(linear.equal | (slack <= _TIGHT * (abs(linear.A) @ np.abs(x))))


def most_share(linear: Linear, x: Array, values: Array) -> float:
    """A quick bound on `Absorbed.share`. A zero dwarfs nothing, but shows its rows' constants."""
    rows, columns, data = nonzeros(linear.A)
    tight, loaded = np.zeros((2, linear.m), bool)
    tight[_tight(linear, x)] = loaded[rows[(values[columns] != 0) & (data != 0)]] = True
    reached = np.bincount(columns[(tight & loaded)[rows] & (data != 0)], minlength=x.size) > 0
    return int(np.count_nonzero(values[reached])) / max(int(reached.sum()), 1)


def _has_leeway(normals: Normals, values: Array) -> NDArray[np.bool_]:
    arbitrary = np.abs(values) * np.random.default_rng(0).normal(size=(2, values.size))
    return np.asarray(np.abs(normals.rest(arbitrary)).max(axis=0) > _LEEWAY * np.abs(values))


def absorbed(linear: Linear, x: Array, values: Array, slopes: Array) -> Absorbed | None:
    """What the rows absorb at x, if it dwarfs the rest of some entry of the field.

    `slopes` has the field's changes, as rows, for moves of about each variable's size.
    """
    rows = _tight(linear, x)
    if not (rows.size and values.any() and np.isfinite(values).all() and x.any()):
        return None
    room = np.minimum(x - linear.lb, linear.ub - x) / np.abs(x).max()
    weights = np.clip(room, _LEAST_WEIGHT, 1)
    normals, equal = Normals(linear.A[rows], weights), linear.equal[rows]
    if not equal.all():
        row, column, taken = nonzeros(normals.A)
        taken = taken * normals.coefficients(values)[row]
        kept = equal.copy()
        kept[row[np.abs(taken) > _CARRIED * np.abs(values[column])]] = True
        if not kept.any():
            return None
        if not kept.all():
            rows, equal = rows[kept], equal[kept]
            normals = Normals(linear.A[rows], weights)
    rest = normals.rest(values)
    shows = _has_leeway(normals, values) & (rest != values)
    dwarfed = shows & (np.abs(values) > _DOMINANT * np.abs(rest))
    if dwarfed.any():
        dwarfed &= np.abs(values) > _DOMINANT * np.abs(normals.rest(slopes)).max(axis=0)
    if not dwarfed.any():
        return None
    constants = (equal * normals.coefficients(values)) @ normals.A
    return Absorbed(rows, normals, constants, rest, dwarfed, float(dwarfed.sum() / shows.sum()))


def absorbed_by_face(x: Array, values: Array, slopes: Array) -> Absorbed | None:
    """The same for a flat face that the set does not state as a row, as that of an L1 ball.

    If F and all its slopes share one direction, that is the normal at a solution.
    """
    terms = np.abs(slopes).max(axis=0)
    if not (np.isfinite(values).all() and x.any()):
        return None
    normals = Normals(values[None], np.maximum(np.abs(x) / np.abs(x).max(), _LEAST_WEIGHT))
    dwarfed = terms > _DOMINANT * np.abs(normals.rest(slopes)).max(axis=0)
    dwarfed &= np.abs(values) > _CARRIED * terms
    if not (dwarfed.any() and (dwarfed := dwarfed & _has_leeway(normals, values)).any()):
        return None
    nothing = np.zeros(x.size)
    return Absorbed(np.empty(0, np.intp), normals, nothing, nothing, dwarfed, float(dwarfed.mean()))
