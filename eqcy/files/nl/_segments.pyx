"""The segments that follow the header, in any order."""

cimport numpy as cnp
from libc.math cimport INFINITY

from eqcy.files.nl._expressions cimport Expressions
from eqcy.files.nl._scanner cimport Scanner
from eqcy.graph.tape cimport places
from eqcy.runtime.kernel cimport Kernel

import numpy as np

cnp.import_array()

cdef enum:  # the kinds of line in the r and b segments
    RANGE = 0
    AT_MOST = 1
    AT_LEAST = 2
    FREE = 3
    EQUAL = 4
    PAIR = 5
cdef int REAL_SUFFIX = 4  # a flag beside the two bits that say what a suffix is on


cdef inline double* numbers(object array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef class Segments(Kernel):
    """What they hold. The rows are the constraints, then the objectives, then the logical ones."""

    cdef readonly object tape, roots  # each row's last node, or −1
    cdef readonly object rows, columns, coefficients  # the linear terms
    cdef readonly object lo, hi, partners  # of the constraints; a partner is a variable, or −1
    cdef readonly object lb, ub, start  # the start is NaN where there is none
    cdef readonly list functions
    cdef readonly dict suffixes  # for each name on variables, the variables that have it
    cdef Scanner scanner
    cdef Expressions expressions
    cdef object header
    cdef set seen
    cdef Py_ssize_t m, objectives, logical, terms, objective_terms
    cdef Py_ssize_t* last_row  # plus one, of those whose linear terms have the variable
    cdef char* has_terms

    def __init__(self, Scanner scanner not None, header):
        self.scanner, self.header, self.seen = scanner, header, set()
        self.n, self.m = header.variables, header.constraints
        self.objectives, self.logical = header.objectives, header.logical
        self.expressions = Expressions(scanner, self.n, header.defined, header.functions)
        self.roots = np.full(self.m + self.objectives + self.logical, -1, np.intp)
        self.rows, self.columns = np.empty((2, 0), np.intp)
        self.coefficients = np.empty(0)
        self.lo, self.hi, self.partners = np.empty(self.m), np.empty(self.m), np.full(self.m, -1)
        self.lb, self.ub, self.start = np.empty(self.n), np.empty(self.n), np.full(self.n, np.nan)
        self.functions, self.suffixes = [], {}
        self.last_row = <Py_ssize_t*>self.allocate(self.n * sizeof(Py_ssize_t))
        self.has_terms = <char*>self.allocate(self.m + self.objectives)
        while not scanner.exhausted():
            self.poll()
            self.segment(scanner.letter("a segment"))
        self.finish()

    cdef int segment(self, int key) except -1:
        if key in b"rbxdk":
            if key in self.seen:
                self.scanner.fail(f"there is a second {chr(key)} segment")
            self.seen.add(key)
        if key == c'C':
            return self.body(self.scanner.index(self.m, "a constraint"))
        if key == c'J':
            return self.linear_terms(self.scanner.index(self.m, "a constraint"))
        if key == c'V':
            return self.expressions.definition()
        if key == c'O':
            return self.objective()
        if key == c'G':
            return self.linear_terms(self.m + self.scanner.index(self.objectives, "an objective"))
        if key == c'L':
            return self.body(
                self.m + self.objectives + self.scanner.index(self.logical, "a logical constraint")
            )
        if key == c'r':
            return self.limits(self.m, numbers(self.lo), numbers(self.hi), places(self.partners))
        if key == c'b':
            return self.limits(self.n, numbers(self.lb), numbers(self.ub), NULL)
        if key == c'x':
            return self.starts(self.n, "a variable", numbers(self.start))
        if key == c'd':
            return self.starts(self.m, "a constraint", NULL)
        if key == c'k':
            return self.column_counts()
        if key == c'S':
            return self.suffix()
        if key == c'F':
            return self.function()
        return self.scanner.fail(f"no segment starts with {ascii(chr(key))}")

    cdef int body(self, Py_ssize_t row) except -1:
        if places(self.roots)[row] >= 0:
            self.scanner.fail("this row has an expression already")
        self.scanner.end_line()
        places(self.roots)[row] = self.expressions.expression()
        return 0

    cdef int objective(self) except -1:
        cdef Py_ssize_t row = self.m + self.scanner.index(self.objectives, "an objective")
        self.scanner.index(2, "the objective's sense")
        return self.body(row)

    cdef int linear_terms(self, Py_ssize_t row) except -1:
        if self.has_terms[row]:
            self.scanner.fail("this row has linear terms already")
        self.has_terms[row] = True
        cdef Py_ssize_t j, k, count = self.scanner.count("the number of linear terms")
        self.scanner.end_line()
        count = min(count, self.n + 1)  # more must repeat a variable
        if self.terms + count > len(self.rows):
            self.resize(2 * self.terms + count)
        for k in range(self.terms, self.terms + count):
            j = self.scanner.index(self.n, "a variable")
            if self.last_row[j] == row + 1:
                self.scanner.fail(f"the variable {j} has two terms in this row")
            self.last_row[j] = row + 1
            places(self.rows)[k], places(self.columns)[k] = row, j
            numbers(self.coefficients)[k] = self.scanner.finite("a coefficient")
            self.scanner.end_line()
        self.terms += count
        self.objective_terms += count if row >= self.m else 0
        return 0

    cdef int resize(self, Py_ssize_t size) except -1:
        self.rows, self.columns = np.resize(self.rows, size), np.resize(self.columns, size)
        self.coefficients = np.resize(self.coefficients, size)
        return 0

    cdef int limits(self, Py_ssize_t count, double* lo, double* hi, Py_ssize_t* partners) except -1:
        cdef Py_ssize_t i
        cdef long long partner
        cdef int kind
        self.scanner.end_line()
        for i in range(count):
            kind = self.scanner.letter("a kind of bound") - c'0'
            if not RANGE <= kind <= (EQUAL if partners == NULL else PAIR):
                self.scanner.fail(f"no kind of bound is called {ascii(chr(kind + c'0'))}")
            lo[i], hi[i] = -INFINITY, INFINITY
            if kind in (RANGE, AT_LEAST, EQUAL):
                lo[i] = self.scanner.number("a bound")
            if kind in (RANGE, AT_MOST):
                hi[i] = self.scanner.number("a bound")
            elif kind == EQUAL:
                hi[i] = lo[i]
            elif kind == PAIR:
                self.scanner.index(4, "the bounds of a pair")  # the b segment says the same
                partner = self.scanner.integer("the variable of a pair")
                if not 1 <= partner <= self.n:
                    self.scanner.fail(f"a pair's variable is {partner}, not from 1 to {self.n}")
                partners[i] = partner - 1
            self.scanner.end_line()
        return 0

    cdef int starts(self, Py_ssize_t size, str what, double* values) except -1:
        cdef Py_ssize_t j, count = self.scanner.count("the number of starting values")
        cdef double value
        self.scanner.end_line()
        for _ in range(count):
            j = self.scanner.index(size, what)
            value = self.scanner.finite("a starting value")
            if values != NULL:
                values[j] = value
            self.scanner.end_line()
        return 0

    cdef int column_counts(self) except -1:
        # The J segments say the same.
        cdef Py_ssize_t count = self.scanner.count("the number of columns")
        if count != max(self.n - 1, 0):
            self.scanner.fail(f"the k segment has {count} entries for {self.n} variables")
        self.scanner.end_line()
        for _ in range(count):
            self.scanner.index(self.scanner.size, "a count of linear terms")
            self.scanner.end_line()
        return 0

    cdef int suffix(self) except -1:
        cdef Py_ssize_t kind = self.scanner.index(2 * REAL_SUFFIX, "a kind of suffix")
        cdef Py_ssize_t j, count = self.scanner.count("the number of values")
        cdef Py_ssize_t size = (self.n, self.m + self.logical, self.objectives, 1)[kind & 3]
        cdef list marked = []
        name = self.scanner.name()
        self.scanner.end_line()
        for _ in range(count):
            j = self.scanner.index(size, "an item with a suffix")
            if self.scanner.binary and not kind & REAL_SUFFIX:
                value = self.scanner.integer("a suffix's value")
            else:
                value = self.scanner.number("a suffix's value")
            if value:
                marked.append(j)
            self.scanner.end_line()
        if kind & 3 == 0:
            self.suffixes[name] = marked
        return 0

    cdef int function(self) except -1:
        self.scanner.index(self.header.functions, "an imported function")
        self.scanner.index(2, "a kind of function")
        self.scanner.integer("the number of arguments")
        self.functions.append(self.scanner.name())
        return self.scanner.end_line()

    cdef int finish(self) except -1:
        # A file that was cut between two segments shows here.
        header, lacking = self.header, None
        if (self.roots[:header.nonlinear] < 0).any():
            lacking = f"the segment C{np.argmin(self.roots)}"
        elif (self.roots[self.m:] < 0).any():
            lacking = "an O or L segment"
        elif self.m and ord("r") not in self.seen:
            lacking = "the r segment"
        elif self.n and ord("b") not in self.seen:
            lacking = "the b segment"
        elif self.terms - self.objective_terms < header.nonzeros:
            lacking = f"some of the {header.nonzeros} terms of the J segments"
        elif self.objective_terms < header.objective_nonzeros:
            lacking = f"some of the {header.objective_nonzeros} terms of the G segments"
        if lacking:
            self.scanner.fail(f"the file is cut short: it lacks {lacking}")
        self.resize(self.terms)
        self.tape = self.expressions.tape()
        return 0
