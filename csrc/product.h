/* Long products in float32 vectors: one logarithm at the end, in place of one per factor. */
#ifndef MVP_PRODUCT_H
#define MVP_PRODUCT_H

#include "elementary.h"
#include "rules.h"

/* At each node and in each lane, value * 2^twos * exp(logs). */
typedef struct {
    vfloat value[FAST_NODES], twos[FAST_NODES], logs[FAST_NODES];
} products;

INLINE void products_start(products *p) {
    for (int k = 0; k < FAST_NODES; k++) p->value[k] = splatf(1), p->twos[k] = p->logs[k] = splatf(0);
}

/* Moves a positive value's exponent into `twos`, before it can overflow. */
INLINE void products_rescale(products *p, int k) {
    vbitsf biased = (vbitsf)p->value[k] >> 23;
    p->twos[k] += (vfloat)(biased | (vbitsf)splatf(0x1p23f)) - (0x1p23f + 127);
    p->value[k] = (vfloat)((vbitsf)p->value[k] - ((biased - 127) << 23));
}

/* The log of the product over the lanes, at each node. The values must have been rescaled. */
static void products_log(const products *p, double *out) {
    double value[FAST_NODES];
    for (int k = 0; k < FAST_NODES; k++) {
        double lane[LANES];
        store(lane, widen(p->value[k], 0) * widen(p->value[k], 1));
        UNROLL for (int half = LANES / 2; half > 0; half /= 2) {
            UNROLL for (int i = 0; i < half; i++) lane[i] *= lane[i + half];
        }
        value[k] = lane[0];
        out[k] = total((widen(p->twos[k], 0) + widen(p->twos[k], 1)) * LN2 +
                       (widen(p->logs[k], 0) + widen(p->logs[k], 1)));
    }
    for (int k = 0; k < FAST_NODES; k += LANES) store(out + k, load(out + k) + vlog(load(value + k)));
}

#endif
