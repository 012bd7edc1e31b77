/* Numbers with about 32 digits, each the sum of two doubles (Dekker, 1971). */
#ifndef EQCY_DOUBLE_DOUBLE_H
#define EQCY_DOUBLE_DOUBLE_H

#include "vectors.h"

typedef struct { double head, tail; } eqcy_pair;

/* The rounded sum and its error. */
static inline eqcy_pair eqcy_exact_sum(double a, double b) {
    double sum = a + b, part = sum - a;
    eqcy_pair out = {sum, (a - (sum - part)) + (b - part)};
    return out;
}

/* Each factor's tail must be small beside its head. */
static inline eqcy_pair eqcy_pair_product(eqcy_pair a, eqcy_pair b) {
    double head = a.head * b.head;
    eqcy_pair out = {head, fma(a.tail, b.head, fma(a.head, b.tail, fma(a.head, b.head, -head)))};
    return out;
}

/* If the heads cancel, the tail is no longer small: `eqcy_tidied` mends that. */
static inline eqcy_pair eqcy_pair_difference(eqcy_pair a, eqcy_pair b) {
    eqcy_pair out = eqcy_exact_sum(a.head, -b.head);
    out.tail = a.tail + (out.tail - b.tail);
    return out;
}

static inline eqcy_pair eqcy_tidied(eqcy_pair a) { return eqcy_exact_sum(a.head, a.tail); }

EQCY_CLONED static eqcy_pair eqcy_pair_inverse(eqcy_pair a) {
    double head = 1 / a.head;
    eqcy_pair out = {head, head * fma(-a.tail, head, fma(-a.head, head, 1))};
    return out;
}

/* x *= a */
EQCY_CLONED static void eqcy_pair_scale(Py_ssize_t n, eqcy_pair a, eqcy_pair *x) {
    for (Py_ssize_t i = 0; i < n; i++) x[i] = eqcy_pair_product(a, eqcy_tidied(x[i]));
}

/* out -= a b x */
EQCY_CLONED static void eqcy_pair_subtract(
    Py_ssize_t n, eqcy_pair a, eqcy_pair b, const eqcy_pair *x, eqcy_pair *out) {
    eqcy_pair weight = eqcy_pair_product(a, b);
    for (Py_ssize_t i = 0; i < n; i++)
        out[i] = eqcy_pair_difference(out[i], eqcy_pair_product(weight, x[i]));
}

/* out[rows] -= a x */
EQCY_CLONED static void eqcy_pair_scatter(
    Py_ssize_t n, eqcy_pair a, const eqcy_pair *x, const int *rows, eqcy_pair *out) {
    for (Py_ssize_t i = 0; i < n; i++)
        out[rows[i]] = eqcy_pair_difference(out[rows[i]], eqcy_pair_product(a, x[i]));
}

/* a b - x . y[rows] */
EQCY_CLONED static eqcy_pair eqcy_pair_remainder(
    Py_ssize_t n, eqcy_pair a, eqcy_pair b, const eqcy_pair *x, const int *rows,
    const eqcy_pair *y) {
    eqcy_pair out = eqcy_pair_product(a, b);
    for (Py_ssize_t i = 0; i < n; i++)
        out = eqcy_pair_difference(out, eqcy_pair_product(x[i], y[rows[i]]));
    return eqcy_tidied(out);
}

#endif
