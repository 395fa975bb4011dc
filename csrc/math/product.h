/* Long products in float32 vectors: one logarithm at the end, in place of one per site. */
#ifndef MVP_PRODUCT_H
#define MVP_PRODUCT_H

#include "math/elementary.h"
#include "math/rules.h"

/* The product at each node and in each lane is value * 2^twos * exp(logs). */
typedef struct {
    vfloat value[FAST_NODES];
    vint twos[FAST_NODES];
    vfloat logs;
} products;

INLINE void products_start(products *p) {
    UNROLL
    for (int k = 0; k < FAST_NODES; k++) p->value[k] = splatf(1), p->twos[k] = (vint){0};
    p->logs = splatf(0);
}

/* Multipliers that are alike, or very near 1, would all round one way, which adds up over 100,000
 * sites. So each gets a little noise, the same at every node, spread evenly over (-1/2, 1/2). */
#define DITHER_SIZE 0x1p-20f

INLINE vfloat dither_start(void) {
    vfloat dither;
    for (int i = 0; i < LANESF; i++) dither[i] = ((float)i + 0.5f) / LANESF - 0.5f;
    return dither;
}

INLINE vfloat dither_next(vfloat dither) {
    return dither + pickf(dither > 0.118034f, splatf(-0.618034f), splatf(0.381966f));
}

/* Moves a positive value's exponent into `twos`, before it can overflow. */
INLINE void products_rescale(products *p, int k) {
    vint bits = (vint)p->value[k];
    p->twos[k] += (bits >> 23) - 127;
    p->value[k] = (vfloat)((bits & 0x7FFFFF) | (vint)splatf(1));
}

/* Call this after each multiplier, which must be within 2^18 of 1. `waited` starts at 0. */
INLINE void products_rescale_when_due(products *p, int nodes, int *waited, int last) {
    if (++*waited < 6 && !last) return;
    *waited = 0;
    UNROLL
    for (int k = 0; k < nodes; k++) products_rescale(p, k);
}

/* The log of the product over the lanes, at each node, padded with zeros to whole vectors. The
 * values must have been rescaled. */
INLINE void products_log(const products *p, int nodes, double *out) {
    double value[MAX_NODES], logs = totalf(p->logs);
    for (int k = 0; k < round_up(nodes, LANES); k++) {
        value[k] = k < nodes ? productf(p->value[k]) : 1;
        out[k] = k < nodes ? totalf(__builtin_convertvector(p->twos[k], vfloat)) * LN2 + logs : 0;
    }
    for (int k = 0; k < nodes; k += LANES) store(out + k, load(out + k) + vlog(load(value + k)));
}

#endif
