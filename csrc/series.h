/* A pair's log-likelihood by Mehler's series: a polynomial per site, multiplied up over sites.
 * Each site's truncation error is bounded, and a site whose bound is too large is left out. */
#ifndef MVP_SERIES_H
#define MVP_SERIES_H

#include "product.h"
#include "series_features.h"

enum {
    GROUP = VECTOR_BYTES == 64 ? 16 : 8, /* nodes whose sums fit in registers together */
    RESCALE_EVERY = 6,                   /* blocks; every factor is within 2^18 of 1 */
};

#define LARGEST_FACTOR 0x1p18f

typedef struct {
    const outcome_features *first, *second;
    int64_t blocks;
} series_pair;

INLINE double eighth_power(double x) {
    double fourth = (x * x) * (x * x);
    return fourth * fourth;
}

/* Call it after each block. `waited` starts at 0. */
INLINE void rescale_when_due(products *p, int nodes, int *waited, int last) {
    if (++*waited < RESCALE_EVERY && !last) return;
    *waited = 0;
    UNROLL
    for (int k = 0; k < nodes; k++) products_rescale(p, k);
}

/* Bounds what the series leaves out after `terms` terms, for |corr| <= reach, at every site.
 * Returns the sum. */
INLINE double series_bounds(series_pair pair, const int terms, float reach, vfloat *bound) {
    /* Over m = n, n + 2, ..., rho^m m^(-3/2) sums to at most rho^n n^(-3/2) / (1 - rho^2 n / (n +
     * 1)). */
    float n = (float)terms + 1, weight = 1 / (n * sqrtf(n)), damping = n / (n + 1);
    const float rounding = 3e-7f; /* of the terms that are kept */
    vfloat sum = {0};
    for (int64_t block = 0; block < pair.blocks; block++) {
        envelope a = pair.first->envelope[block], b = pair.second->envelope[block];
        vfloat rho = vmaxf(reach * a.decay * b.decay, splatf(0.1f));
        vfloat rho4 = (rho * rho) * (rho * rho), power = rho;
        for (int m = 0; m < terms; m += 4) power *= rho4;
        sum += bound[block] =
            a.height * b.height * (weight * power * vrecipf(1 - damping * rho * rho) + rounding);
    }
    return totalf(sum);
}

/* The largest bound that a site may have, if those kept are to sum to at most `budget`. */
static float series_threshold(const vfloat *bound, int64_t blocks, double budget) {
    float threshold = (float)lesser(budget / 8, 0.2);
    for (int attempt = 0; attempt < 12; attempt++) {
        vfloat sum = {0};
        for (int64_t block = 0; block < blocks; block++)
            sum += keepf(bound[block] <= threshold, bound[block]);
        double spent = totalf(sum);
        if (spent <= budget) break;
        threshold *= (float)greater(0.8 * budget / spent, 0.2);
    }
    return threshold;
}

/* The factor less 1, at every node, of one block of sites. */
INLINE void series_block(const feature_block *first, const feature_block *second, const int terms,
                         const vfloat *corr, vfloat *excess) {
    vfloat term[LONG_SERIES];
    UNROLL
    for (int m = 0; m < terms; m++) term[m] = first->u[m] * second->u[m];
    UNROLL
    for (int group = 0; group < FAST_NODES; group += GROUP) {
        vfloat sum[GROUP];
        UNROLL
        for (int k = 0; k < GROUP; k++) sum[k] = term[terms - 1];
        UNROLL
        for (int m = terms - 2; m >= 0; m--) {
            UNROLL
            for (int k = 0; k < GROUP; k++) sum[k] = maddf(sum[k], corr[group + k], term[m]);
        }
        UNROLL
        for (int k = 0; k < GROUP; k++) excess[group + k] = sum[k] * corr[group + k];
    }
}

/* Multiplies in, at each of the ascending `nodes`, the sites whose relative error is at most
 * `threshold`, and returns the sum of their bounds. Sets a bit of `unsure` for each of the others.
 */
INLINE double series_multiply(series_pair pair, const int terms, const double *nodes,
                              const vfloat *bound, float threshold, products *into,
                              uint16_t *unsure) {
    vfloat corr[FAST_NODES], error = {0};
    for (int k = 0; k < FAST_NODES; k++) corr[k] = splatf((float)nodes[k]);
    int waited = 0;
    for (int64_t block = 0; block < pair.blocks; block++) {
        vfloat excess[FAST_NODES];
        series_block(pair.first->features + block, pair.second->features + block, terms, corr,
                     excess);
        /* A site's factor is monotone in the correlation, so its extremes are at the ends. */
        vfloat least = 1 + vminf(excess[0], excess[FAST_NODES - 1]);
        vfloat most = 1 + vmaxf(excess[0], excess[FAST_NODES - 1]);
        vmaskf sure =
            (bound[block] <= threshold * least) & (least > 1e-3f) & (most < LARGEST_FACTOR);
        error += keepf(sure, bound[block] * vrecip_boundf(vmaxf(least, splatf(1e-3f))));
        UNROLL
        for (int k = 0; k < FAST_NODES; k++)
            into->value[k] += into->value[k] * keepf(sure, excess[k]);
        rescale_when_due(into, FAST_NODES, &waited, block == pair.blocks - 1);
        unsure[block] = (uint16_t)lanes_of(~sure);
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
