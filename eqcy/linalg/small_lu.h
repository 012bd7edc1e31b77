/* LU factors with partial pivoting, for matrices too small to repay a call to LAPACK.
   Rows are `stride` apart, a multiple of four, and the diagonal holds reciprocal pivots. */
#ifndef EQCY_SMALL_LU_H
#define EQCY_SMALL_LU_H

#include "products.h"

#ifdef __GNUC__
#define eqcy_subtract_four(a, x, out) (*(eqcy_lanes *)(out) -= (a) * *(const eqcy_lanes *)(x))
#else
#define eqcy_subtract_four(a, x, out) for (int l = 0; l < 4; l++) (out)[l] -= (a) * (x)[l]
#endif

EQCY_CLONED static int eqcy_small_factor(Py_ssize_t n, Py_ssize_t stride, double *a, int *pivots) {
    for (Py_ssize_t k = 0; k < n; k++) {
        double *top = a + k * stride, head[4];
        Py_ssize_t best = k, start = k & ~(Py_ssize_t)3;
        double size = fabs(top[k]);
        for (Py_ssize_t i = k + 1; i < n; i++)
            if (fabs(a[i * stride + k]) > size) size = fabs(a[i * stride + k]), best = i;
        if (!(size > 0)) return 0;
        pivots[k] = (int)best;
        for (Py_ssize_t j = 0; j < (best == k ? 0 : stride); j++) {
            double held = top[j];
            top[j] = a[best * stride + j];
            a[best * stride + j] = held;
        }
        double inverse = top[k] = 1 / top[k];
        /* Whole groups of four are updated; zeros in `head` spare the finished columns. */
        for (int j = 0; j < 4; j++) head[j] = start + j > k ? top[start + j] : 0;
        for (Py_ssize_t i = k + 1; i < n; i++) {
            double *row = a + i * stride, ratio = row[k] * inverse;
            eqcy_subtract_four(ratio, head, row + start);
            for (Py_ssize_t j = start + 4; j < stride; j += 4)
                eqcy_subtract_four(ratio, top + j, row + j);
            row[k] = ratio;
        }
    }
    return 1;
}

EQCY_CLONED static void eqcy_small_solve(
    Py_ssize_t n, Py_ssize_t stride, const double *a, const int *pivots, double *x) {
    for (Py_ssize_t k = 0; k < n; k++) {
        double held = x[pivots[k]];
        x[pivots[k]] = x[k];
        x[k] = held;
    }
    /* Four rows at a time: their products with the known entries do not wait for each other. */
    for (Py_ssize_t k = 0; k < n; k += 4) {
        Py_ssize_t count = n - k < 4 ? n - k : 4;
        double sums[4];
        eqcy_four_dots(count, k, a + k * stride, stride, x, sums);
        for (Py_ssize_t i = 0; i < count; i++) {
            for (Py_ssize_t j = k; j < k + i; j++) sums[i] += a[(k + i) * stride + j] * x[j];
            x[k + i] -= sums[i];
        }
    }
    for (Py_ssize_t end = n; end > 0; end -= 4) {
        Py_ssize_t count = end < 4 ? end : 4, k = end - count;
        double sums[4];
        eqcy_four_dots(count, n - end, a + k * stride + end, stride, x + end, sums);
        for (Py_ssize_t i = count - 1; i >= 0; i--) {
            const double *row = a + (k + i) * stride;
            for (Py_ssize_t j = end - 1; j > k + i; j--) sums[i] += row[j] * x[j];
            x[k + i] = (x[k + i] - sums[i]) * row[k + i];
        }
    }
}

#endif
