"""The loops of kkt_form.py over the curved constraints, of which there may be thousands."""

from libc.math cimport INFINITY

from eqcy.linalg.vectors cimport scale
from eqcy.runtime.kernel cimport Kernel

import numpy as np

from eqcy.sets.forms import Cone, Norm, SumNorm


cdef bint has_no_bounds(
    const double[:] lb, const double[:] ub, Py_ssize_t first, Py_ssize_t end
) noexcept:
    # Whether the variables of a cone have no bounds but the one that it implies.
    cdef Py_ssize_t i
    for i in range(first, min(end, lb.shape[0])):
        if lb[i] > (0 if i == first else -INFINITY) or ub[i] < INFINITY:
            return False
    return True


def by_kind(curves, const double[:] lb, const double[:] ub):
    """Five dicts of the constraints, by their numbers.

    They are the cones that can stay on x, the round balls, the other cones and norms, the ℓ¹ balls
    and the smooth constraints.
    """
    cdef dict on_x = {}, balls = {}, in_rows = {}, sum_norms = {}, smooth = {}
    cdef Py_ssize_t first, size, end = 0
    for k, curve in enumerate(curves):
        if type(curve) is Cone:
            first, size = curve
            if first >= end and has_no_bounds(lb, ub, first, first + size):
                on_x[k], end = curve, first + size
            else:
                in_rows[k] = curve
        elif type(curve) is Norm:
            (balls if curve.R is None else in_rows)[k] = curve
        else:
            (sum_norms if type(curve) is SumNorm else smooth)[k] = curve
    return on_x, balls, in_rows, sum_norms, smooth


def ball_rows(balls):
    """b − A x = (radius, x − center) for each ball.

    Returns b, the rows and the columns at which A is −1, and each ball's first row, then the count.
    """
    cdef Py_ssize_t i, k, first, size, row = 0, entry = 0, total = 0
    for ball in balls:
        total += len(ball.center)
    b, places = np.empty(total + len(balls)), np.empty((2, total), np.intp)
    cdef Py_ssize_t[::1] heads = np.zeros(len(balls) + 1, np.intp)
    cdef double[::1] limits = b
    cdef Py_ssize_t[:, ::1] at = places
    cdef Kernel arrays = Kernel()
    for k, ball in enumerate(balls, 1):
        first, center, limits[row] = ball.first, ball.center, ball.radius
        size = len(center)
        scale(size, -1, arrays.hold(np.ascontiguousarray(center, float), size), &limits[row + 1])
        for i in range(size):
            at[0, entry + i], at[1, entry + i] = row + 1 + i, first + i
        row, entry = row + size + 1, entry + size
        heads[k] = row
    return b, places[0], places[1], np.asarray(heads)
