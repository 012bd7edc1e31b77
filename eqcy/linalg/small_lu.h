/* LU factors with partial pivoting, for matrices too small to repay a call to LAPACK.
   Rows are `stride` apart, a multiple of four, and the diagonal holds reciprocal pivots. */
#ifndef EQCY_SMALL_LU_H
#define EQCY_SMALL_LU_H

#include "products.h"

/* row -= Σ row[start + t] · (row t of top), over the columns past the panel of four. */
EQCY_INLINE void eqcy_eliminate(Py_ssize_t start, Py_ssize_t stride, const double *top, double *row) {
    double p = row[start], q = row[start + 1], r = row[start + 2], s = row[start + 3];
    const double *b = top + stride, *c = b + stride, *d = c + stride;
#ifdef __GNUC__
    for (Py_ssize_t j = start + 4; j < stride; j += 4)
        *(eqcy_lanes *)(row + j) = *(eqcy_lanes *)(row + j) - p * *(const eqcy_lanes *)(top + j)
            - q * *(const eqcy_lanes *)(b + j) - r * *(const eqcy_lanes *)(c + j)
            - s * *(const eqcy_lanes *)(d + j);
#else
    for (Py_ssize_t j = start + 4; j < stride; j++)
        row[j] -= p * top[j] + q * b[j] + r * c[j] + s * d[j];
#endif
}

/* Factor the four columns from `start`, swapping whole rows. */
EQCY_INLINE int eqcy_factor_panel(
    Py_ssize_t n, Py_ssize_t stride, Py_ssize_t start, double *a, int *pivots) {
    for (Py_ssize_t k = start; k < start + 4 && k < n; k++) {
        double *top = a + k * stride, size = fabs(top[k]), head[4];
        Py_ssize_t best = k;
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
        for (int j = 0; j < 4; j++) head[j] = start + j > k ? top[start + j] : 0;
        for (Py_ssize_t i = k + 1; i < n; i++) {
            double *row = a + i * stride, ratio = row[k] * inverse;
            for (int j = 0; j < 4; j++) row[start + j] -= ratio * head[j];
            row[k] = ratio;
        }
    }
    return 1;
}

EQCY_CLONED static int eqcy_small_factor(Py_ssize_t n, Py_ssize_t stride, double *a, int *pivots) {
    for (Py_ssize_t start = 0; start < n; start += 4) {
        double *top = a + start * stride;
        if (!eqcy_factor_panel(n, stride, start, a, pivots)) return 0;
        if (start + 4 >= n) break;
        for (Py_ssize_t i = 1; i < 4; i++)
            for (Py_ssize_t t = 0; t < i; t++) {
                double *row = top + i * stride, ratio = row[start + t];
                for (Py_ssize_t j = start + 4; j < stride; j++) row[j] -= ratio * top[t * stride + j];
            }
        for (Py_ssize_t i = start + 4; i < n; i++) eqcy_eliminate(start, stride, top, a + i * stride);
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
