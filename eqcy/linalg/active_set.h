/* The inner loops of the active-set method, on row-major matrices. */
#ifndef EQCY_ACTIVE_SET_H
#define EQCY_ACTIVE_SET_H

#include "products.h"

/* v = L⁻ᵀ v for a lower triangular L. Four rows go at a time, as each must wait for the last. */
EQCY_CLONED static void eqcy_back_substitute(
    Py_ssize_t n, const double *L, Py_ssize_t stride, double *__restrict v) {
    for (; n % 4; n--) {
        const double *a = L + (n - 1) * stride;
        double p = v[n - 1] *= 1 / a[n - 1];
        for (Py_ssize_t j = 0; j < n - 1; j++) v[j] -= p * a[j];
    }
    for (Py_ssize_t k = n - 4; k >= 0; k -= 4) {
        const double *a = L + k * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double s = v[k + 3] * (1 / d[k + 3]);
        double r = (v[k + 2] - s * d[k + 2]) * (1 / c[k + 2]);
        double q = (v[k + 1] - s * d[k + 1] - r * c[k + 1]) * (1 / b[k + 1]);
        double p = (v[k] - s * d[k] - r * c[k] - q * b[k]) * (1 / a[k]);
        eqcy_store(v + k, eqcy_four(p, q, r, s));
        for (Py_ssize_t j = k - 4; j >= 0; j -= 4) {
            eqcy_lanes x = eqcy_less(eqcy_less(eqcy_load(v + j), s, eqcy_load(d + j)), r, eqcy_load(c + j));
            eqcy_store(v + j, eqcy_less(eqcy_less(x, q, eqcy_load(b + j)), p, eqcy_load(a + j)));
        }
    }
}

/* A −= left rightᵀ */
EQCY_CLONED static void eqcy_subtract_outer(
    Py_ssize_t m, Py_ssize_t n, const double *left, const double *right, double *__restrict A) {
    for (Py_ssize_t i = 0; i < m; i++, A += n)
        for (Py_ssize_t j = 0; j < n; j++) A[j] -= left[i] * right[j];
}

/* The products of x with the listed rows of A. `out` has room for three more. */
EQCY_CLONED static void eqcy_listed_dots(
    Py_ssize_t count, const Py_ssize_t *rows, Py_ssize_t n, const double *A, const double *x,
    double *out) {
    for (Py_ssize_t t = 0; t < count; t += 4) {
        const double *row[4];
        for (int k = 0; k < 4; k++) row[k] = A + n * rows[t + k < count ? t + k : t];
        eqcy_dots_of(n, row[0], row[1], row[2], row[3], x, out + t);
    }
}

#endif
