# The zero of a decreasing function of one variable, by safeguarded secant steps. The caller
# evaluates: root_start, then root_next with the value at `x` until it is small or that fails.
from libc.math cimport INFINITY, fabs, isfinite


cdef struct Root:
    double x  # where to evaluate next
    double last_x
    double last_value
    double below  # the zero lies between these
    double above
    double benchmark  # |value| when it last halved
    int slow_steps
    int steps


cdef inline void root_start(Root* root, double x, double value, double slope) noexcept nogil:
    # `slope` > 0 guesses how fast the function falls.
    root.below = x if value > 0 else -INFINITY
    root.above = INFINITY if value > 0 else x
    root.last_x, root.last_value, root.benchmark = x, value, fabs(value)
    root.slow_steps = root.steps = 0
    root.x = x + value / slope


cdef inline bint root_next(Root* root, double value) noexcept nogil:
    cdef double x = root.x, stride = root.x - root.last_x
    cdef double ratio = value / (root.last_value - value)
    cdef double trial = x + ratio * stride
    if value > 0:
        root.below = x
    else:
        root.above = x
    root.steps += 1
    root.slow_steps += 1
    if fabs(value) <= 0.5 * root.benchmark:
        root.benchmark, root.slow_steps = fabs(value), 0
    if not isfinite(root.above - root.below):
        trial = x + stride * (ratio if 0 < ratio < 20 else 20)
    elif root.slow_steps > 1 or not root.below < trial < root.above:
        trial = 0.5 * (root.below + root.above)
    if value != value or root.steps > 150 or not root.below < trial < root.above:
        return False
    root.last_x, root.last_value, root.x = x, value, trial
    return True
