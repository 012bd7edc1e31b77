/* Products with small row-major matrices, four rows at a time. */
#ifndef EQCY_PRODUCTS_H
#define EQCY_PRODUCTS_H

#include "vectors.h"

#ifdef __GNUC__
#define EQCY_INLINE static inline __attribute__((always_inline))
#define EQCY_UNROLLED _Pragma("GCC unroll 12")
#else
#define EQCY_UNROLLED
#define EQCY_INLINE static inline
#endif

/* Four numbers side by side, which gcc and clang keep in one register. */
#ifdef __GNUC__
#define eqcy_four(a, b, c, d) ((eqcy_lanes){a, b, c, d})
#define eqcy_less(x, weight, y) ((x) - (weight) * (y))
#define eqcy_times(x, y) ((x) * (y))
/* Two steps that add up the lanes of four registers into the lanes of one. */
#define eqcy_half_sums(x, y) (eqcy_four(x[0], x[1], y[0], y[1]) + eqcy_four(x[2], x[3], y[2], y[3]))
#define eqcy_pair_sums(x, y) (eqcy_four(x[0], y[0], x[2], y[2]) + eqcy_four(x[1], y[1], x[3], y[3]))
#else
typedef struct { double a, b, c, d; } eqcy_lanes;
static inline eqcy_lanes eqcy_four(double a, double b, double c, double d) {
    eqcy_lanes lanes = {a, b, c, d};
    return lanes;
}
static inline eqcy_lanes eqcy_less(eqcy_lanes x, double weight, eqcy_lanes y) {
    return eqcy_four(x.a - weight * y.a, x.b - weight * y.b, x.c - weight * y.c, x.d - weight * y.d);
}
static inline eqcy_lanes eqcy_times(eqcy_lanes x, eqcy_lanes y) {
    return eqcy_four(x.a * y.a, x.b * y.b, x.c * y.c, x.d * y.d);
}
#endif
#define eqcy_load(at) (*(const eqcy_lanes *)(at))
#define eqcy_store(at, lanes) (*(eqcy_lanes *)(at) = (lanes))

/* A search for the largest of some numbers, with no branch. A key is the bits of a positive number
   with its index in place of the last few, so the first of near-ties wins. Begin with the key 0. */
#define EQCY_INDEX_MASK 511

EQCY_INLINE int64_t eqcy_better(int64_t key, double value, Py_ssize_t index) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (bits | EQCY_INDEX_MASK) - index;
    return bits > key ? bits : key;
}

/* −1 if no number was positive. */
EQCY_INLINE Py_ssize_t eqcy_index_of(int64_t key) {
    return key > EQCY_INDEX_MASK ? EQCY_INDEX_MASK - (key & EQCY_INDEX_MASK) : -1;
}

/* The products of x with four vectors. */
EQCY_INLINE void eqcy_dots_of(
    Py_ssize_t n, const double *a, const double *b, const double *c, const double *d,
    const double *x, double *sums) {
    eqcy_lanes totals = eqcy_four(0, 0, 0, 0);
    Py_ssize_t j = 0;
#ifdef __GNUC__
    eqcy_lanes first = {0, 0, 0, 0}, second = first, third = first, fourth = first;
    for (; j + 4 <= n; j += 4) {
        eqcy_lanes v = *(const eqcy_lanes *)(x + j);
        first += *(const eqcy_lanes *)(a + j) * v;
        second += *(const eqcy_lanes *)(b + j) * v;
        third += *(const eqcy_lanes *)(c + j) * v;
        fourth += *(const eqcy_lanes *)(d + j) * v;
    }
    first = eqcy_half_sums(first, third), second = eqcy_half_sums(second, fourth);
    totals = eqcy_pair_sums(first, second);
#endif
    eqcy_store(sums, totals);
    if (j == n) return;
    double p = sums[0], q = sums[1], r = sums[2], s = sums[3];
    for (; j < n; j++) p += a[j] * x[j], q += b[j] * x[j], r += c[j] * x[j], s += d[j] * x[j];
    sums[0] = p, sums[1] = q, sums[2] = r, sums[3] = s;
}

/* Those with `count` <= 4 rows; the other sums repeat the first. */
EQCY_INLINE void eqcy_four_dots(
    Py_ssize_t count, Py_ssize_t n, const double *a, Py_ssize_t stride, const double *x,
    double *sums) {
    const double *b = count > 1 ? a + stride : a, *c = count > 2 ? b + stride : a;
    eqcy_dots_of(n, a, b, c, count > 3 ? c + stride : a, x, sums);
}

EQCY_CLONED static void eqcy_matvec(
    Py_ssize_t m, Py_ssize_t n, const double *a, const double *x, double *out) {
    Py_ssize_t i = 0;
    for (; i + 4 <= m; i += 4) eqcy_four_dots(4, n, a + i * n, n, x, out + i);
    if (i < m) {
        double sums[4];
        eqcy_four_dots(m - i, n, a + i * n, n, x, sums);
        for (Py_ssize_t k = 0; k < 3; k++)
            if (i + k < m) out[i + k] = sums[k];
    }
}

EQCY_CLONED static void eqcy_add_transposed(
    Py_ssize_t m, Py_ssize_t n, double weight, const double *a, const double *y, double *out) {
    for (Py_ssize_t i = 0; i < m; i += 4, a += 4 * n) {
        const double *b = m - i > 1 ? a + n : a, *c = m - i > 2 ? b + n : a;
        const double *d = m - i > 3 ? c + n : a;
        double p = weight * y[i], q = m - i > 1 ? weight * y[i + 1] : 0;
        double r = m - i > 2 ? weight * y[i + 2] : 0, s = m - i > 3 ? weight * y[i + 3] : 0;
        Py_ssize_t j = 0;
#ifdef __GNUC__
        for (; j + 4 <= n; j += 4)
            *(eqcy_lanes *)(out + j) +=
                (p * *(const eqcy_lanes *)(a + j) + q * *(const eqcy_lanes *)(b + j))
                + (r * *(const eqcy_lanes *)(c + j) + s * *(const eqcy_lanes *)(d + j));
#endif
        for (; j < n; j++) out[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j]);
    }
}

#endif
