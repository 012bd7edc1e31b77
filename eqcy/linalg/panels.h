/* Dense kernels on a panel, stored by columns, where it is too small to repay a call of BLAS.
   They take four columns at once, which saves loads and stores of the vector. */
#ifndef EQCY_PANELS_H
#define EQCY_PANELS_H

#include "vectors.h"

static inline void eqcy_subtract_four(
    Py_ssize_t n, const double *a, Py_ssize_t stride, double p, double q, double r, double s,
    double *__restrict out) {
    const double *b = a + stride, *c = b + stride, *d = c + stride;
    for (Py_ssize_t i = 0; i < n; i++) out[i] -= (p * a[i] + q * b[i]) + (r * c[i] + s * d[i]);
}

/* From out, subtract each column k of A times row[k * stride] * pivots[k]. */
EQCY_CLONED static void eqcy_subtract_columns(
    Py_ssize_t n, Py_ssize_t width, Py_ssize_t stride, const double *A, const double *row,
    const double *pivots, double *__restrict out) {
    Py_ssize_t k = 0;
    for (; k + 4 <= width; k += 4)
        eqcy_subtract_four(
            n, A + k * stride, stride, row[k * stride] * pivots[k],
            row[(k + 1) * stride] * pivots[k + 1], row[(k + 2) * stride] * pivots[k + 2],
            row[(k + 3) * stride] * pivots[k + 3], out);
    for (; k < width; k++) {
        double weight = row[k * stride] * pivots[k];
        for (Py_ssize_t i = 0; i < n; i++) out[i] -= weight * A[k * stride + i];
    }
}

/* Forward substitution. The panel's diagonal stands for ones, and x has its height. */
EQCY_CLONED static void eqcy_forward(
    Py_ssize_t width, Py_ssize_t height, const double *panel, double *__restrict x) {
    Py_ssize_t j = 0;
    for (; j + 4 <= width; j += 4) {
        const double *a = panel + j * height + j, *b = a + height, *c = b + height;
        double p = x[j], q = x[j + 1] - p * a[1], r = x[j + 2] - p * a[2] - q * b[2];
        double s = x[j + 3] - p * a[3] - q * b[3] - r * c[3];
        x[j + 1] = q, x[j + 2] = r, x[j + 3] = s;
        eqcy_subtract_four(height - j - 4, a + 4, height, p, q, r, s, x + j + 4);
    }
    for (; j < width; j++) {
        double p = x[j];
        for (Py_ssize_t i = j + 1; i < height; i++) x[i] -= p * panel[j * height + i];
    }
}

/* The same with the transpose. */
EQCY_CLONED static void eqcy_backward(
    Py_ssize_t width, Py_ssize_t height, const double *panel, double *x) {
    Py_ssize_t j = width;
#ifdef __GNUC__
    for (; j >= 4; j -= 4) {
        const double *a = panel + (j - 4) * height, *b = a + height, *c = b + height;
        const double *d = c + height;
        eqcy_lanes P = {0, 0, 0, 0}, Q = P, R = P, S = P;
        Py_ssize_t i = height;
        for (; i - 4 >= j; i -= 4) { /* the entries that were found last are read last */
            eqcy_lanes known = *(const eqcy_lanes *)(x + i - 4);
            P += *(const eqcy_lanes *)(a + i - 4) * known;
            Q += *(const eqcy_lanes *)(b + i - 4) * known;
            R += *(const eqcy_lanes *)(c + i - 4) * known;
            S += *(const eqcy_lanes *)(d + i - 4) * known;
        }
        double p = x[j - 4] - ((P[0] + P[1]) + (P[2] + P[3]));
        double q = x[j - 3] - ((Q[0] + Q[1]) + (Q[2] + Q[3]));
        double r = x[j - 2] - ((R[0] + R[1]) + (R[2] + R[3]));
        double s = x[j - 1] - ((S[0] + S[1]) + (S[2] + S[3]));
        while (i-- > j) p -= a[i] * x[i], q -= b[i] * x[i], r -= c[i] * x[i], s -= d[i] * x[i];
        x[j - 1] = s;
        x[j - 2] = r = r - c[j - 1] * s;
        x[j - 3] = q = q - b[j - 1] * s - b[j - 2] * r;
        x[j - 4] = p - a[j - 1] * s - a[j - 2] * r - a[j - 3] * q;
    }
#endif
    while (j--) x[j] -= eqcy_dot(height - j - 1, panel + j * height + j + 1, x + j + 1);
}

#endif
