/* A pair's log-likelihood by Mehler's series: a polynomial per site, multiplied up over sites.
 * Each site's truncation error is bounded, and a site whose bound is too large is left out. */
#ifndef MVP_SERIES_H
#define MVP_SERIES_H

#include "math/product.h"
#include "stage2/series/series_bounds.h"

/* Nodes whose sums fit in registers together. */
enum { GROUP = VECTOR_BYTES == 64 ? FAST_NODES : FAST_NODES / 2 };

/* The factor less 1, at every node, of one block of sites. */
INLINE void series_block(const vfloat *u, const vfloat *v, int terms, const float *corr,
                         vfloat noise, vfloat *excess) {
    UNROLL
    for (int group = 0; group < FAST_NODES; group += GROUP) {
        vfloat sum[GROUP];
        UNROLL
        for (int k = 0; k < GROUP; k++) sum[k] = u[terms - 1] * v[terms - 1];
        for (int m = terms - 2; m >= 0; m--) {
            vfloat term = u[m] * v[m];
            UNROLL
            for (int k = 0; k < GROUP; k++) sum[k] = maddf(sum[k], splatf(corr[group + k]), term);
        }
        UNROLL
        for (int k = 0; k < GROUP; k++)
            excess[group + k] = maddf(sum[k], splatf(corr[group + k]), noise);
    }
}

/* Multiplies in, at each of the ascending `corr`, the sites whose relative error is at most
 * `threshold`, and returns the sum of their bounds. Flags the others in `unsure`. */
NOINLINE double series_multiply(series_pair pair, int terms, const float *corr, const vfloat *bound,
                                float threshold, products *into, uint16_t *unsure) {
    vfloat error = {0}, dither = dither_start();
    int waited = 0;
    const int intervals = pair.first->cells.lower != NULL;
    for (int64_t block = 0; block < pair.blocks; block++) {
        vfloat excess[FAST_NODES];
        series_block(pair.first->features[block].u, pair.second->features[block].u, terms, corr,
                     DITHER_SIZE * dither, excess);
        dither = dither_next(dither);
        /* The factor of two half-lines is monotone, so its extremes are at the ends. */
        vfloat least = vminf(excess[0], excess[FAST_NODES - 1]);
        vfloat most = vmaxf(excess[0], excess[FAST_NODES - 1]);
        if (intervals) {
            UNROLL
            for (int k = 1; k < FAST_NODES - 1; k++)
                least = vminf(least, excess[k]), most = vmaxf(most, excess[k]);
        }
        least += 1, most += 1;
        vmaskf sure = (bound[block] <= threshold * least) & (least > 1e-3f) & (most < 0x1p18f);
        error += keepf(sure, bound[block] * vrecip_boundf(least));
        UNROLL
        for (int k = 0; k < FAST_NODES; k++)
            into->value[k] += into->value[k] * keepf(sure, excess[k]);
        products_rescale_when_due(into, FAST_NODES, &waited, block == pair.blocks - 1);
        unsure[block] = (uint16_t)lanes_of(~sure);
        __asm__ volatile(
            "" ::
                : "memory"); /* or GCC holds the products in registers, and spills the sums */
    }
    return totalf(error);
}

/* Lists the unsure sites and returns their number. It reads 64 sites' flags at a time, because
 * the end of each inner loop is a mispredicted branch. */
static int64_t list_unsure(const uint16_t *unsure, int64_t blocks, int32_t *site) {
    int64_t count = 0;
    for (int64_t start = 0; start < blocks; start += 64 / LANESF) {
        uint64_t flags = 0;
        for (int i = 0; i < 64 / LANESF && start + i < blocks; i++)
            flags |= (uint64_t)unsure[start + i] << (i * LANESF);
        for (; flags; flags &= flags - 1)
            site[count++] = (int32_t)start * LANESF + __builtin_ctzll(flags);
    }
    return count;
}

#endif
