# Data that may change, and the kernels that read them in place and solve without the GIL.
from eqcy.runtime.kernel cimport Kernel
from eqcy.solvers.driver cimport Driver
from eqcy.solvers.newton.method cimport NewtonMethod
from eqcy.verdict.kkt cimport KKTCriterion


cdef struct Record:  # of a run that succeeded
    double residual
    double time
    Py_ssize_t nit
    Py_ssize_t nfev
    Py_ssize_t nsub
    Py_ssize_t pivoted


# `answer` is x, then the multipliers as in `Engine.multipliers`.
cdef object result_of(
    Py_ssize_t n, Py_ssize_t inequalities, Py_ssize_t equalities, const double* answer,
    const Record* record, snapshot,
)


cdef class Engine(Kernel):
    cdef Py_ssize_t m
    cdef Py_ssize_t inequalities
    cdef Py_ssize_t* rows  # the inequalities' indices, then the equalities'
    cdef double* q
    cdef double* M  # NULL unless it is dense and the operator's own
    cdef double* lo
    cdef double* hi
    cdef double* lb
    cdef double* ub
    cdef NewtonMethod method  # None if the problem has no compiled path
    cdef KKTCriterion criterion
    cdef Driver driver

    cdef int status  # of the last solve
    cdef Py_ssize_t nit
    cdef double residual
    cdef double* x
    cdef double* multipliers  # of the inequalities, the equalities, the lower and the upper bounds

    cdef bind(self, q, M, linear)  # take the arrays that `store` writes to
    # Build the kernels of an affine problem on them. If `automatic`, it may open by pivoting.
    cdef connect(self, M, q, linear, options, bint automatic)
    # Each argument may be NULL. Changes nothing and returns False if one is not valid.
    cdef bint store(
        self, const double* q, const double* b_ub, const double* b_eq, const double* lb,
        const double* ub, const double* M,
    ) noexcept nogil
    cdef int assemble(self, NewtonMethod method, linear, options, make_error_test) except -1
    cdef int drive(self, const double* start) except -1 nogil  # returns the status
    cdef int take_answer(self) except -1 nogil  # of a run that succeeded
    cdef int run(self) except -1 nogil  # a cold solve from x; returns whether it succeeded
    cdef Record record(self, double began) noexcept nogil
    cdef object result(self, double began, snapshot)  # after a run that succeeded
