"""The expected cost of a Newton method and of a first-order method on a problem.

The unit of work is one multiplication in a sparse product, which takes about a nanosecond. Work is
counted and never timed, so that a solve repeats exactly.
"""

import math

import numpy as np
from scipy import sparse

from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.factorizations import Pattern, envelope_work, factor_work
from eqcy.linalg.patterns import symmetric_pattern
from eqcy.linalg.rank_one import RankOneUpdate
from eqcy.operators.base import Affine, Operator
from eqcy.qp.linear import nonzeros
from eqcy.qp.polyhedral import has_disjoint_rows, is_large_and_sparse
from eqcy.runtime.cached import cached_property
from eqcy.sets.base import ConvexSet
from eqcy.solvers.newton.density import entries, has_few_entries, is_sparse_enough
from eqcy.solvers.newton.kkt_form import KKTForm
from eqcy.spaces.geometry import Geometry

# Measured on one core. Only their rough sizes matter.
_DENSE_PRODUCT, _DENSE_FACTOR = 0.25, 0.08  # for one multiplication, with BLAS
_CALL, _CALL_PER_VARIABLE = 2e4, 100  # a guess at a user's function
_STEP_PER_VARIABLE = 60  # a first-order step, without F: projections and acceleration
_SET_UP, _SET_UP_PER_SET = 5e5, 4e4  # the kernels of a first-order run and of its criterion
_QP_PER_ENTRY = 20  # a projection on a few rows, from a warm start
_SOLVES_PER_ENTRY = 30  # of the KKT matrix: an iteration's assembly, solves and refinement
_MESH_FACTOR = 100  # times n to the power 1.5, for a planar pattern; see George (1973)
NEWTON_ITERATIONS = 12  # typical of the interior-point method at any size

# The first-order trial, before a Newton method.
_TRIAL_SHARE = 0.04  # of a Newton run's work, spent to measure the first-order rate of convergence
_LEAST_TRIAL_STEPS = 15  # fewer show no rate
# With an L1 term the steps are slow until they have found the zeros, and fast after that, so an
# early rate says little. They get this share of the differences that they may save.
_L1_SHARE = 1 / 8
_LEAST_L1_STEPS = 40  # fewer seldom reach a solution
# The weight of the dense case in a geometric mean of the costs, if the Jacobian's pattern is
# unknown. In a large model it is more often sparse.
_DENSE_WEIGHT = 1 / 3


def evaluation_work(F: Operator, n: int) -> float:
    """The work of one evaluation of F."""
    if isinstance(F, Affine) and F.has_jacobian():
        return _DENSE_PRODUCT * n * n if isinstance(F.M, np.ndarray) else entries(F.M)
    return F.evaluation_work() or F.calls_per_value * (_CALL + _CALL_PER_VARIABLE * n)


def projection_work(C: ConvexSet, penalized: bool) -> float:
    """The work of a projection beyond a closed form; infinite if it costs as much as a solve."""
    if C.is_polyhedral:
        if has_disjoint_rows(C.linear):
            return 0.0
        return math.inf if is_large_and_sparse(C.linear) else _QP_PER_ENTRY * entries(C.linear.A)
    return math.inf if penalized or not C.has_cheap_projection() else 0.0


def _kkt_pattern(J: AnyMatrix, A: AnyMatrix) -> Pattern:
    m, n = A.shape
    rows, columns, _ = nonzeros(J.base if isinstance(J, RankOneUpdate) else J)
    below, across, _ = nonzeros(A)
    coupling = np.bincount(below, minlength=m)[below] > 1  # the other rows make no fill
    below, across = below[coupling], across[coupling]
    rows, columns = np.append(rows, below + n), np.append(columns, across).astype(np.intp)
    return Pattern(*symmetric_pattern(rows, columns, np.arange(n + m)))


def _band_work(J: AnyMatrix, A: AnyMatrix) -> float:
    """A bound on the work of a factorisation that needs no pattern: a band, and full rows."""
    rows, columns, _ = nonzeros(J.base if isinstance(J, RankOneUpdate) else J)
    coupling = np.count_nonzero(np.diff(A.indptr) > 1) if sparse.issparse(A) else A.shape[0]
    width = float(np.abs(rows - columns).max(initial=0) + coupling)
    return float(A.shape[1] + coupling) * width**2 / 2


class Costs:
    """The work of a Newton run, of one of its iterations, and of one first-order step."""

    def __init__(self, form: KKTForm, x0: Array) -> None:
        self.form, self.x0 = form, x0
        self.n, self.m = form.linear.n, form.linear.m
        self.set_up = _SET_UP + _SET_UP_PER_SET * len(form.curves)  # of a first-order run
        self.dense = _DENSE_FACTOR * self.n**2 * (self.n / 3 + self.m)

    @property
    def evaluation(self) -> float:
        return evaluation_work(self.form.operator, self.n)

    @property
    def step(self) -> float:
        return 2 * evaluation_work(self.form.F, self.x0.size) + _STEP_PER_VARIABLE * self.x0.size

    @cached_property
    def _matrix(self) -> AnyMatrix | None:
        """The Jacobian or its pattern, if either can be had without a search."""
        F = self.form.operator
        if isinstance(F, Affine) and F.has_jacobian():
            return F.M
        if not F.has_jacobian():
            pattern = F.jacobian_pattern()
            return None if pattern is None else sparse.csr_array(pattern)
        _, jacobian = self.form.kernels([])
        x = np.clip(self.form.start(self.x0), self.form.linear.lb, self.form.linear.ub)
        with np.errstate(all="ignore"):
            return jacobian.at(x, x)

    @cached_property
    def _is_dense(self) -> bool:
        count = self.form.operator.jacobian_entries()
        return count is not None and not has_few_entries(count, self.form.linear.A)

    def _factorization_work(self, enough: float) -> float:
        if self._is_dense:
            return self.dense
        J, A = self._matrix, self.form.linear.A
        if J is None:
            return min(self.dense, _MESH_FACTOR * self.n**1.5)
        if not is_sparse_enough(J, A):
            return self.dense
        solves = _SOLVES_PER_ENTRY * (entries(J) + entries(A))
        if (bound := solves + _band_work(J, A)) <= enough:
            return bound
        bound = solves + envelope_work(pattern := _kkt_pattern(J, A))
        return bound if bound <= enough else solves + factor_work(pattern)

    @cached_property
    def _has_given_pattern(self) -> bool:
        """If the user gave a sparsity pattern, differencing is not counted against Newton."""
        return not self.form.operator.has_jacobian() and self._matrix is not None

    @cached_property
    def _differencing_work(self) -> float:
        first, later = self.form.operator.jacobian_cost(self.n)
        count = first + NEWTON_ITERATIONS * later
        return count and count * self.evaluation

    def newton(self, enough: float) -> float:
        """The work of a whole run. An estimate below `enough` is not refined, to save time."""
        each = enough / NEWTON_ITERATIONS
        factor = self.dense if self.dense <= each else self._factorization_work(each)
        return NEWTON_ITERATIONS * factor + (
            0 if self._has_given_pattern else self._differencing_work
        )

    def newton_if_dense(self, if_sparse: float) -> float:
        """The work of a whole run, if a Jacobian of unknown pattern turns out dense."""
        if self._is_dense or self._matrix is not None:
            return if_sparse
        return NEWTON_ITERATIONS * (self.n * self.evaluation + self.dense)

    @cached_property
    def iteration(self) -> float:
        """The work of one Newton iteration."""
        work = (
            self.newton(_CALL * NEWTON_ITERATIONS)
            + self._has_given_pattern * self._differencing_work
        )
        return work / NEWTON_ITERATIONS + _CALL

    def _l1_steps(self, step: float) -> int:
        """The first-order steps that an L1 term earns, whatever their rate."""
        if self.form.penalties is None:
            return 0
        steps = int(_L1_SHARE * self._differencing_work / step)
        return steps if steps >= _LEAST_L1_STEPS else 0

    def trial(self, C: ConvexSet) -> tuple[int, float] | None:
        """The first-order steps to try before a Newton run, and as many as that run would cost.

        None if it costs so few that they cannot be faster.
        """
        least = self.set_up / _TRIAL_SHARE  # whatever a projection costs
        is_tiny = NEWTON_ITERATIONS * self.dense < least and self.form.penalties is None
        if is_tiny and self.newton(least) < least:
            return None
        step = self.step + projection_work(C, self.form.penalized)
        least = (self.set_up + _LEAST_TRIAL_STEPS * step) / _TRIAL_SHARE
        if step == math.inf:
            return None
        newton, patience = self.newton(least), self._l1_steps(step)
        if newton < least and not patience:
            return None
        if not C.is_polyhedral and C.closed_form(Geometry(C.n)) is None:
            return None
        break_even = newton * (self.newton_if_dense(newton) / newton) ** _DENSE_WEIGHT / step
        return max(int(_TRIAL_SHARE * newton / step), patience), break_even
