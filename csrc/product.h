/* Long products in float32 vectors: one logarithm at the end, in place of one per factor. */
#ifndef MVP_PRODUCT_H
#define MVP_PRODUCT_H

#include "elementary.h"
#include "rules.h"

/* At each node and in each lane, value * 2^twos * exp(logs). */
typedef struct {
    vfloat value[FAST_NODES], twos[FAST_NODES];
    vfloat logs;
} products;

INLINE void products_start(products *p) {
    for (int k = 0; k < FAST_NODES; k++) p->value[k] = splatf(1), p->twos[k] = splatf(0);
    p->logs = splatf(0);
}

/* Moves a positive value's exponent into `twos`, before it can overflow. */
INLINE void products_rescale(products *p, int k) {
    vbitsf biased = (vbitsf)p->value[k] >> 23;
    p->twos[k] += (vfloat)(biased | (vbitsf)splatf(0x1p23f)) - (0x1p23f + 127);
    p->value[k] = (vfloat)((vbitsf)p->value[k] - ((biased - 127) << 23));
}

/* The log of the product over the lanes, at each node. The values must have been rescaled. */
INLINE void products_log(const products *p, int nodes, double *out) {
    double value[MAX_NODES], logs = totalf(p->logs);
    for (int k = 0; k < round_up(nodes, LANES); k++) {
        value[k] = k < nodes ? productf(p->value[k]) : 1;
        out[k] = k < nodes ? totalf(p->twos[k]) * LN2 + logs : 0;
    }
    for (int k = 0; k < nodes; k += LANES) store(out + k, load(out + k) + vlog(load(value + k)));
}

#endif
