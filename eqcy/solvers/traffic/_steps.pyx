"""Path equilibration, and the criterion of its link flows.

An iteration, or *round*, adds each origin-destination pair's cheapest route and then equilibrates
the routes at hand. A *sweep* shifts flow within each pair once. The *excess* cost is what
travellers pay above their cheapest routes, and the *gap* is the excess over the least total cost.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.math cimport INFINITY, NAN, fabs

from eqcy.networks.costs cimport Link, LinkTimes
from eqcy.networks.paths cimport hold_indices
from eqcy.runtime.kernel cimport to_array
from eqcy.solvers.method cimport CONTINUE, NOT_FINITE, STALLED, Method
from eqcy.solvers.traffic._routes cimport Alternative, Choice, Origin, RouteSets
from eqcy.verdict.criterion cimport Criterion

cdef double SHARE_OF_GAP = 0.01  # the excess on the routes at hand that ends a round
cdef double SHARE_OF_TOL = 0.02  # at which it ends anyway; with more, the last rounds are slow
cdef int MOST_SWEEPS = 30  # of all pairs in a round; by then new routes are worth more
cdef int PARTIAL_SWEEPS = 12  # after each of those, of the pairs that were out of equilibrium
cdef double UNBALANCED = 0.2  # of the mean excess, above which a pair is out of equilibrium
# Pairs that share links undo each other's shifts, so later sweeps of a round over-relax them.
cdef int PLAIN_SWEEPS = 1
cdef double OVER_RELAXATION = 1.5
cdef double DRIFT = 0.05  # of a link's flow, beyond which its tangent no longer gives its time
cdef double ROUNDING = 2e-16, LEAST_GAP = 1e-14  # of the excess, and of the gap
cdef double PROGRESS = 0.9  # times the best gap; a round that does not get below that is idle
cdef int PATIENCE = 100, PATIENCE_AT_ROUNDING = 5  # idle rounds before a run stalls
cdef int ROUNDS_TO_DAMP = 3  # idle ones, after which the damping is reviewed
# The length of the path of the link flows in a round, over their net change. Above the first the
# damping doubles, and below the second it halves.
cdef double OSCILLATING = 10, STEADY = 2
cdef double MOST_DAMPING = 1024  # ten doublings
cdef double PARTIAL_GAIN = 3  # partial sweeps miss some pairs, so they end this far below the goal


cdef class EquilibrationSteps(Method):
    """x is the link flows and, if there are several classes, then each one's vehicles."""

    cdef readonly RouteSets routes
    cdef LinkTimes times
    cdef Link* links
    cdef const int* numbers  # the user's, of each open link
    cdef Py_ssize_t size  # of the user's links
    cdef double* car_equivalents
    cdef char* marks  # by link; 0 between two shifts
    cdef int* own  # the links in which two routes differ
    cdef Choice* unbalanced  # the pairs that the last full sweep found out of equilibrium
    cdef Py_ssize_t unbalanced_count
    cdef double tol, gap, least_cost, best_gap, relaxation
    cdef int idle_rounds  # rounds since the gap last fell

    def __init__(self, x0, RouteSets routes not None, LinkTimes times not None, network, tol):
        super().__init__(x0)
        self.routes, self.times, self.tol, self.eager = routes, times, tol, True
        self.numbers, self.size = hold_indices(self, network.star.links), network.tails.size
        self.links = <Link*>self.allocate(routes.n * sizeof(Link))
        self.marks = <char*>self.allocate(routes.n)
        self.own = <int*>self.allocate((routes.n + 1) * sizeof(int))
        self.car_equivalents = self.vector(routes.fleet_count)
        for k, fleet in enumerate(network.fleets):
            self.car_equivalents[k] = fleet.car_equivalent

    def __dealloc__(self):
        PyMem_RawFree(self.unbalanced)

    def open_flows(self):
        """The flows on the open links at which the times were last evaluated."""
        return [max(self.links[k].flow, 0) for k in range(self.routes.n)]

    cdef inline void add_flow(self, int k, double flow) noexcept nogil:
        cdef Link* link = self.links + k
        link.flow += flow
        link.time += link.slope * flow
        if self.times.separable and fabs(link.flow - link.exact_flow) > DRIFT * link.exact_flow:
            self.times.refresh(k, link)

    cdef inline double cost(self, const Alternative* route, const int* links) noexcept nogil:
        cdef double total = route.fixed_cost
        cdef int k
        for k in range(route.first, route.end):
            total += self.links[links[k]].time
        return total

    cdef inline void shift(
        self, Alternative* costly, Alternative* cheap, const int* links, double saving
    ) noexcept nogil:
        # Newton's step on the difference of two routes' costs, which have no link in common.
        cdef double slope = 0, flow = costly.flow[0]
        cdef int k
        for k in range(costly.first, costly.end):
            slope += self.links[links[k]].slope
        for k in range(cheap.first, cheap.end):
            slope += self.links[links[k]].slope
        if self.relaxation * saving < slope * flow:
            flow = self.relaxation * saving / slope
        costly.flow[0] -= flow
        cheap.flow[0] += flow
        for k in range(costly.first, costly.end):
            self.add_flow(links[k], -flow)
        for k in range(cheap.first, cheap.end):
            self.add_flow(links[k], flow)

    cdef void shift_overlapping(
        self, Alternative* costly, Alternative* cheap, const int* links
    ) noexcept nogil:
        # The same for routes that may share links, which are left out.
        cdef int k, count = 0
        cdef int* own = self.own
        cdef Alternative first = costly[0], second = cheap[0]
        for k in range(cheap.first, cheap.end):
            self.marks[links[k]] = True
        for k in range(costly.first, costly.end):
            own[count] = links[k]
            count += not self.marks[links[k]]
            self.marks[links[k]] = False
        first.first, first.end = 0, count
        for k in range(cheap.first, cheap.end):
            own[count] = links[k]
            count += self.marks[links[k]]
            self.marks[links[k]] = False
        second.first, second.end = first.end, count
        cdef double saving = self.cost(&first, own) - self.cost(&second, own)
        if saving > 0:
            self.shift(&first, &second, own, saving)

    cdef inline double equilibrate_pair(self, const Choice* choice) noexcept nogil:
        # Shift flow to the pair's cheapest route, and return the excess cost that it had
        # before: Dafermos and Sparrow (1969); Jayakrishnan, Tsai, Prashker and Rajadhyaksha (1994).
        cdef Alternative* routes = choice.alternatives
        cdef double cost, lowest = self.cost(routes, choice.links), excess = 0
        cdef double flow = routes.flow[0]
        cdef int r, cheap = 0
        for r in range(1, choice.count):
            cost = self.cost(routes + r, choice.links)
            if cost < lowest:
                excess += (lowest - cost) * flow
                cheap, lowest = r, cost
            else:
                excess += (cost - lowest) * routes[r].flow[0]
            flow += routes[r].flow[0]
        if not excess > 0:
            return 0
        if choice.count == 2:
            r = 1 - cheap
            self.shift(routes + r, routes + cheap, choice.links, excess / routes[r].flow[0])
            return excess
        for r in range(choice.count):
            if r != cheap and routes[r].flow[0] > 0:
                self.shift_overlapping(routes + r, routes + cheap, choice.links)
        return excess

    cdef double sweep_all(self, double least) except -1 nogil:
        cdef Py_ssize_t j, p
        cdef Origin* origin
        cdef double total = 0, excess
        self.unbalanced_count = 0
        for j in range(self.routes.origin_count):
            origin = self.routes.origins + j
            for p in range(origin.choice_count):
                excess = self.equilibrate_pair(origin.choices + p)
                total += excess
                self.unbalanced[self.unbalanced_count] = origin.choices[p]
                self.unbalanced_count += excess > least
        self.poll()
        return total

    cdef double sweep_unbalanced(self) except -1 nogil:
        cdef Py_ssize_t p
        cdef double total = 0
        for p in range(self.unbalanced_count):
            total += self.equilibrate_pair(self.unbalanced + p)
        self.poll()
        return total

    cdef Py_ssize_t reserve_pairs(self) except -1 nogil:
        cdef Py_ssize_t j, choices = 0
        for j in range(self.routes.origin_count):
            choices += self.routes.origins[j].choice_count
        cdef void* room = PyMem_RawRealloc(self.unbalanced, (choices + 1) * sizeof(Choice))
        if room == NULL:
            with gil:
                raise MemoryError("the routes do not fit in memory: use fewer zones")
        self.unbalanced = <Choice*>room
        return choices

    cdef int equilibrate(self) except -1 nogil:
        # Solve the problem on the routes at hand, as closely as the gap makes worth while.
        cdef Py_ssize_t choices = self.reserve_pairs()
        cdef double excess = self.gap * self.least_cost, part
        cdef double goal = max(SHARE_OF_GAP * self.gap, SHARE_OF_TOL * self.tol, ROUNDING)
        goal *= self.least_cost
        cdef int sweep
        cdef bint plain
        for sweep in range(MOST_SWEEPS):
            plain = sweep < PLAIN_SWEEPS or self.times.damping > 1
            self.relaxation = 1 if plain else OVER_RELAXATION
            excess = self.sweep_all(UNBALANCED * excess / (choices + 1))
            if excess <= goal:
                break
            for _ in range(PARTIAL_SWEEPS):
                if not self.times.evaluate(self.links, False):
                    return False
                part = self.sweep_unbalanced()
                if part <= goal / PARTIAL_GAIN:
                    break
            if not self.times.evaluate(self.links, not self.times.separable):
                return False
        return True

    cdef int measure_gap(self) except -1 nogil:
        # Put the routes' flows in x, search from each origin, and measure the gap.
        cdef Py_ssize_t j, k, f, n = self.routes.n
        cdef double total_cost = 0
        self.routes.load(self.links)
        self.gap, self.provisional = NAN, False
        for k in range(n):
            self.x[self.numbers[k]] = self.links[k].flow
        for f in range(self.routes.fleet_count if self.n > self.size else 0):
            for k in range(n):
                self.x[(f + 1) * self.size + self.numbers[k]] = (
                    self.routes.flows[f * n + k] / self.car_equivalents[f]
                )
        if not self.times.evaluate(self.links, True):
            return NOT_FINITE
        self.routes.search(self.links)
        self.least_cost = 0
        for j in range(self.routes.origin_count):
            self.least_cost += self.routes.origins[j].least_cost
        for k in range(self.routes.fleet_count * n):
            if self.routes.flows[k]:  # a barred link costs inf
                total_cost += self.routes.flows[k] * self.routes.costs[k]
        self.gap = fabs(total_cost - self.least_cost) / (self.least_cost or total_cost or 1)
        self.least_cost = self.least_cost or total_cost
        self.provisional = self.gap > self.tol
        return CONTINUE if self.gap < INFINITY else NOT_FINITE

    cdef int start(self) except -1 nogil:
        cdef Py_ssize_t k, loaded = 0
        cdef bint cold = True
        self.gap, self.best_gap = NAN, INFINITY
        for k in range(self.routes.origin_count):
            cold &= self.routes.origins[k].flows == NULL
        for k in range(self.routes.n):
            self.links[k].flow = self.links[k].exact_flow = max(self.x[self.numbers[k]], 0)
        for k in range(self.n):
            self.x[k] = 0
        cdef int status = CONTINUE
        if not cold:
            status = self.measure_gap()
        elif self.times.evaluate(self.links, True):
            self.routes.search(self.links)
        else:
            return NOT_FINITE
        # A pair with no route has put all its demand on the cheapest one.
        for k in range(self.routes.origin_count):
            loaded += self.routes.origins[k].loaded
        return self.measure_gap() if status == CONTINUE and (cold or loaded) else status

    cdef void review_damping(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double distance = 0
        for k in range(self.routes.n):
            distance += fabs(self.links[k].flow - self.x[self.numbers[k]])
        if self.times.path_length > OSCILLATING * distance:
            self.times.damping = min(2 * self.times.damping, MOST_DAMPING)
        elif self.times.path_length < STEADY * distance:
            self.times.damping = max(self.times.damping / 2, 1)

    cdef int step(self, Py_ssize_t k) except -1 nogil:
        self.times.path_length = 0
        if not self.equilibrate():
            self.gap = NAN
            return NOT_FINITE
        self.idle_rounds += 1
        if self.idle_rounds % ROUNDS_TO_DAMP == 0 and not self.times.separable:
            self.review_damping()
        cdef int status = self.measure_gap()
        if self.gap < PROGRESS * self.best_gap:
            self.best_gap, self.idle_rounds = self.gap, 0
        if status != CONTINUE or self.tol == 0:
            return status
        if self.best_gap < LEAST_GAP and self.idle_rounds > PATIENCE_AT_ROUNDING:
            self.reason = "the gap is down to rounding, so tol=1e-13 is within reach"
            return STALLED
        if self.idle_rounds > PATIENCE:
            self.reason = "the gap stopped falling; the cost may jump, be noisy or not be monotone"
            return STALLED
        return CONTINUE


cdef class GapCriterion(Criterion):
    """Reports the method's own gap. A point passes only if `residual(x)` agrees."""

    cdef EquilibrationSteps method
    cdef object fresh_residual

    def __init__(self, EquilibrationSteps method not None, residual):
        self.n, self.method, self.fresh_residual, self.scales = method.n, method, residual, []
        self.goal = 1

    cdef int measure(self, const double* x, const double* multipliers) except -1 nogil:
        self.residual = self.method.gap
        return 0

    cdef double test(self, const double* x, const double* multipliers) except -1 nogil:
        if self.residual <= self.tol:
            with gil:
                self.residual = self.fresh_residual(to_array(self.n, x))
        return self.residual / self.tol if self.residual == self.residual else INFINITY
