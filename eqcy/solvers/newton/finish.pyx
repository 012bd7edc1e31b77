"""Primal-dual active-set steps."""

from libc.math cimport INFINITY, fabs, fmax, fmin, sqrt
from libc.string cimport memcmp, memcpy

from eqcy.linalg.cones cimport projection_frame, scale_in_frame
from eqcy.linalg.vectors cimport add, copy, distance, fill, largest, scale, subtract, zero

# Shares of the largest unknown.
cdef double ROUNDING = 4e-15  # a residual that no refinement improves
cdef double WRONG_SIGN = 1e-13  # a smaller violation may be rounding, and leaves the guess alone
cdef double CONE_ROUNDING = 4e-16  # the same on cones, where no exact solve follows
cdef double EXACT = 1e-14  # a residual that ends the rounds on cones

# Our own limits on the rounds, which need not converge unless K is an M-matrix.
cdef double MAX_GROWTH = 1e4  # of z; beyond it, the guess is taken to be singular
cdef double UPDATE_GROWTH = 10  # the same for a Schur-complement update, which is less accurate
cdef Py_ssize_t FEW_WRONG_SIGNS = 3  # so many may be corrected even after such growth
cdef double SLOW_DECREASE = 0.75  # of the number of wrong signs from one round to the next
cdef double UNRESOLVED_ROW = 1e-3  # a residual, of the row's own terms; rounding leaves far less

# Iterative refinement goes on while each step leaves at most this share of the residual.
cdef double CONTRACTION = 0.2
cdef int REFINEMENTS = 8

# On cones the solution is often not unique, as with contact forces, so the steps are damped as by
# Levenberg (1944) and Marquardt (1963). The damping is this times the root of the error, which
# keeps a step along a singular direction short. It is less until a round has raised the residual,
# or begun at an error above FAR.
cdef double DAMPING = 0.1, FIRST_DAMPING = 0.01, FAR = 0.05
cdef double CONE_CONTRACTION = 0.3  # a round that leaves more of the residual is slow
# A residual that grows by the first factor gets no second step with the same factors. By the second
# it shows a wrong face, and counts as two slow rounds. At an error below the third number the next
# round often mends the face, so it counts as one, and one more is allowed.
cdef double STEP_GROWTH = 3, ROUND_GROWTH = 10, NEAR = 1e-7


cdef void add_damping(System system, double damping, double* slopes, double* D) noexcept nogil:
    # Scaling may leave a variable's slopes far below its entries in the rows. Its damping is then
    # as much less, or it would hold the variable still. `slopes` is room for two vectors.
    cdef Py_ssize_t i
    fill(system.size, 1, slopes)
    if system.m:
        system.jacobian.matrix.magnitudes(system.scales, slopes + system.size, slopes)
        for i in range(system.n):
            slopes[i] = fmin(system.weights[i] * slopes[i], 1) or 1
        system.cones.share_maximum(slopes)
    add(system.size, damping, slopes, D)


cdef inline int linearize_cone(Finish finish, Py_ssize_t k, Py_ssize_t start) noexcept nogil:
    # Put the cone's z on the face that z − G projects on, and set its frame and its parts of D and
    # of the right side. Returns the number of that face.
    cdef double inside = 0, outside = 0, curvature
    cdef const double* G = finish.G + start
    cdef double* z = finish.z + start
    cdef double* w = finish.system.frames + start
    cdef double* D = finish.D + start
    cdef double* right = finish.work + start
    projection_frame(k, z, G, w, &inside, &outside)
    if inside <= 0:  # the apex
        zero(k, z)
        zero(k, right)
        fill(k, INFINITY, D)
    elif outside <= 0:  # the interior
        scale(k, -1, G, right)
        zero(k, D)
    else:  # the boundary
        curvature = outside / inside
        scale(k, 1, z, right)
        scale_in_frame(k, w, 0, 1, 1, z)
        scale_in_frame(k, w, 0, 0, -curvature, right)
        add(k, -1, G, right)
        scale_in_frame(k, w, 0, 1, 1, right)
        fill(k, curvature, D)
        D[0], D[1] = INFINITY, 0
    return 0 if inside <= 0 else 1 if outside <= 0 else 2


cdef class Finish(Kernel):
    def __init__(self, System system not None):
        cdef Py_ssize_t n = system.size
        self.n, self.system, self.version = n, system, -1
        self.update = SchurUpdate(system)
        self.sides = <signed char*>self.allocate(2 * n)
        self.factored = self.sides + n
        self.z = self.vector(4 * n)
        self.G, self.work, self.D = self.z + n, self.z + 2 * n, self.z + 3 * n
        self.damping = FIRST_DAMPING
        if system.cones.count:
            self.chord_best, self.best = self.vector(2 * n), self.vector(2 * n)

    cdef void guess_active_set(self, const double* z, const double* G) noexcept nogil:
        cdef Py_ssize_t i
        cdef double step
        for i in range(self.n):
            step = z[i] - G[i]
            self.sides[i] = (step > self.system.upper[i]) - (step <= self.system.lower[i])

    cdef Py_ssize_t release_blocking_bounds(self, const double* G) noexcept nogil:
        cdef Py_ssize_t i, count = 0, n = self.system.n
        cdef double* terms = self.work
        cdef double* unresolved = self.D
        self.system.jacobian.matrix.magnitudes(self.system.point, unresolved, terms)
        zero(n, unresolved)
        self.system.A.add_transposed(self.system.point + n, unresolved, terms)
        for i in range(n):
            unresolved[i] = self.sides[i] == FREE and (
                fabs(G[i]) > UNRESOLVED_ROW * self.system.weights[i] * terms[i]
            )
        zero(n, terms)
        self.system.jacobian.matrix.add_transposed(unresolved, self.G, terms)
        for i in range(n):
            if terms[i] and self.sides[i] != FREE:
                self.sides[i] = FREE
                count += 1
        return count

    cdef int evaluate_model(self, const double* z, const double* G) except -1 nogil:
        if self.system.affine:
            return self.system.evaluate(self.z, self.G)
        subtract(self.n, self.z, z, self.work)
        self.system.K.multiply(self.work, self.G)
        add(self.n, 1, G, self.G)
        return 0

    cdef bint linearize_cones(self) noexcept nogil:
        # Returns whether some face is not that of the last call.
        cdef Py_ssize_t c, k, start
        cdef int face
        cdef bint changed = False
        for c in range(self.system.cones.count):
            start, k = self.system.cones.starts[c], self.system.cones.sizes[c]
            if k == 3:
                face = linearize_cone(self, 3, start)
            elif k == 4:
                face = linearize_cone(self, 4, start)
            else:
                face = linearize_cone(self, k, start)
            changed |= face != self.factored[start]
            self.factored[start] = face
        return changed

    cdef void fix_active_bounds(self) noexcept nogil:
        # Put the unknowns on their guessed bounds, and make D hold them there.
        cdef Py_ssize_t i
        cdef double bound
        for i in range(self.n):
            if self.system.lower[i] == self.system.upper[i]:
                self.sides[i] = AT_LOWER
            bound = self.system.upper[i] if self.sides[i] == AT_UPPER else self.system.lower[i]
            if not -INFINITY < bound < INFINITY:
                self.sides[i] = FREE
            if self.sides[i] != FREE:
                self.z[i] = bound
            self.D[i] = 0 if self.sides[i] == FREE else INFINITY

    cdef void set_right_side(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[i] = -self.G[i] if self.sides[i] == FREE else 0

    cdef double refine(self, const double* z, const double* G) except -1 nogil:
        # Solve by iterative refinement. Returns the residual of the free rows.
        cdef Py_ssize_t n = self.n
        cdef double residual = 0, before = INFINITY, noise
        for k in range(REFINEMENTS + 1):
            self.evaluate_model(z, G)
            self.set_right_side()
            residual = largest(n, self.work)
            noise = ROUNDING * largest(n, self.z) if k else 0
            if k == REFINEMENTS or not noise < residual < CONTRACTION * before:
                break
            before = residual
            self.update.solve(self.work)
            add(n, 1, self.work, self.z)
        return residual

    cdef int solve_on_active_set(self, const double* z, const double* G) except -1 nogil:
        # Solve on the guess, starting from z: where that is singular, the answer stays near z.
        cdef Py_ssize_t n = self.n
        cdef double residual
        copy(n, z, self.z)
        self.fix_active_bounds()
        if self.version == self.system.version and self.update.change_active_set(
            self.sides, self.factored
        ):
            residual = self.refine(z, G)
            if self.update.count == 0:
                return residual < INFINITY
            if residual <= ROUNDING * fmin(largest(n, self.z), UPDATE_GROWTH * largest(n, z)):
                return True
            copy(n, z, self.z)
            self.fix_active_bounds()
        if not self.system.factor(self.D):
            return False
        self.version = self.system.version
        memcpy(self.factored, self.sides, n)
        self.update.reset()
        return self.refine(z, G) < INFINITY

    cdef Py_ssize_t update_active_set(self) noexcept nogil:
        # Change the sides that have a wrong sign, and count them.
        cdef Py_ssize_t i, count = 0
        cdef double noise = WRONG_SIGN * fmax(largest(self.n, self.z), self.system.size_floor)
        cdef double* lower = self.system.lower
        cdef double* upper = self.system.upper
        for i in range(self.n):
            if self.sides[i] == FREE:
                self.sides[i] = (self.z[i] > upper[i] + noise) - (self.z[i] < lower[i] - noise)
                count += self.sides[i] != FREE
            elif self.sides[i] * self.G[i] > noise and lower[i] < upper[i]:
                self.sides[i] = FREE
                count += 1
        return count

    cdef double chord_steps(
        self, const double* z, const double* G, double residual, double size
    ) except -1 nogil:
        # A damped Newton step from a point with this residual, and more with the same factors.
        # Returns the least residual.
        cdef Py_ssize_t n = self.n
        cdef double least = INFINITY, enough = STEP_GROWTH * residual
        cdef double damping = self.damping * sqrt(residual / size)
        self.fix_active_bounds()
        self.linearize_cones()
        add_damping(self.system, damping, self.chord_best, self.D)
        if not self.system.factor(self.D):
            return INFINITY
        self.evaluate_model(z, G)
        for k in range(REFINEMENTS):
            self.set_right_side()
            if self.linearize_cones() and k:  # the factors would put it back on the old face
                break
            self.system.K.solve(self.work)
            add(n, 1, self.work, self.z)
            self.evaluate_model(z, G)
            residual = self.system.residual(self.z, self.G)
            if residual < least:
                least = residual
                copy(2 * n, self.z, self.chord_best)
            if not CONE_ROUNDING * size < residual < enough:
                break
            enough = CONTRACTION * residual
        copy(2 * n, self.chord_best, self.z)
        return least

    cdef double attempt_on_cones(
        self, const double* z, const double* G, int slow_rounds
    ) except -1 nogil:
        cdef double size = fmax(largest(self.n, z), self.system.size_floor), residual, before
        copy(self.n, z, self.z)
        self.evaluate_model(z, G)
        cdef double least = self.system.residual(self.z, self.G)
        residual = least
        slow_rounds += least <= NEAR * size
        self.damping = DAMPING if least > FAR * size else self.damping
        copy(2 * self.n, self.z, self.best)
        while slow_rounds > 0 and least > EXACT * size:
            before, residual = least, self.chord_steps(z, G, residual, size)
            if not residual < INFINITY:
                break
            self.update_active_set()
            if residual < least:
                least = residual
                copy(2 * self.n, self.z, self.best)
            slow_rounds -= not residual < CONE_CONTRACTION * before
            if residual > before:
                self.damping = DAMPING
            slow_rounds -= residual > ROUND_GROWTH * before and before > NEAR * size
        copy(2 * self.n, self.best, self.z)
        least /= fmax(largest(self.n, self.z), self.system.size_floor)
        return least if least == least else INFINITY

    cdef double attempt(self, const double* z, const double* G, int rounds) except -1 nogil:
        if self.system.cones.count:
            return self.attempt_on_cones(z, G, rounds)
        cdef Py_ssize_t wrong, before = self.n + 1
        # A singular guess throws z far out, where any residual looks small beside it.
        cdef double size = MAX_GROWTH * fmax(largest(self.n, z), self.system.initial_size)
        for _ in range(rounds):
            if not self.solve_on_active_set(z, G):
                return INFINITY
            wrong = self.update_active_set()
            if (
                wrong == 0
                or wrong > before + 1
                or (wrong > FEW_WRONG_SIGNS and largest(self.n, self.z) > size)
            ):
                break
            if wrong > SLOW_DECREASE * before and wrong > self.system.K.updates_per_factor() > 0:
                break  # more rounds would each need new factors, and are not converging
            before = min(before, wrong)
        return self.system.error(self.z, self.G) * fmax(largest(self.n, self.z) / size, 1)

    cdef int chord_step(self, const double* z, const double* G) except -1 nogil:
        cdef Py_ssize_t i
        if self.version != self.system.version or self.system.cones.count:
            return False
        copy(self.n, z, self.z)
        self.fix_active_bounds()
        if memcmp(self.sides, self.factored, self.n) or distance(self.n, z, self.z):
            return False
        for i in range(self.n):
            self.work[i] = -G[i] if self.sides[i] == FREE else 0
        self.system.K.solve(self.work)
        add(self.n, 1, self.work, self.z)
        self.update.reset()
        return True

    cdef int newton_step(self, const double* z, const double* G, int rounds) except -1 nogil:
        if not self.system.cones.count:
            return self.attempt(z, G, rounds) < INFINITY
        copy(self.n, z, self.z)
        self.evaluate_model(z, G)
        cdef double size = fmax(largest(self.n, z), self.system.size_floor)
        return self.chord_steps(z, G, self.system.residual(self.z, self.G), size) < INFINITY
