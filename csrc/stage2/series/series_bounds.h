/* Bounds on what a truncated series leaves out, and the choice of its length. */
#ifndef MVP_SERIES_BOUNDS_H
#define MVP_SERIES_BOUNDS_H

#include "stage2/series/series_features.h"

/* A site may use up at most one part in so many of the error budget. */
enum { SITES_PER_BUDGET = 8 };

typedef struct {
    const outcome_features *first, *second;
    int64_t blocks;
} series_pair;

/* With n = terms + 1 and rho = |corr s s'|, the envelopes and Cauchy-Schwarz bound a site's tail by
 *     height height' (sum over m = n, n + 2, ... of rho^m m^(-3/2))
 *         <= height height' rho^n n^(-3/2) / (1 - rho^2 n / (n + 1)). */
typedef struct {
    vfloat heights, rho, rho4;
} tail_terms;

INLINE tail_terms tail_at(series_pair pair, int64_t block, float reach) {
    envelope a = pair.first->envelope[block], b = pair.second->envelope[block];
    vfloat rho = vmaxf(reach * a.decay * b.decay, splatf(0.2f)); /* its powers stay normal */
    return (tail_terms){a.height * b.height, rho, (rho * rho) * (rho * rho)};
}

INLINE float tail_weight(int terms) { return 1 / ((float)(terms + 1) * sqrtf((float)(terms + 1))); }

INLINE vfloat tail_divisor(vfloat rho, int terms) {
    return 1 - (float)(terms + 1) / (float)(terms + 2) * rho * rho;
}

/* The shortest length whose bounds would about fit its budget, once the few worst sites are left
 * out. */
static int series_length(series_pair pair, float reach, const double *budget) {
    vfloat sum[LENGTHS - 1] = {{0}};
    float cap[LENGTHS - 1];
    for (int length = 0; length < LENGTHS - 1; length++)
        cap[length] = (float)budget[length] / SITES_PER_BUDGET / tail_weight(terms_of(length));
    for (int64_t block = 0; block < pair.blocks; block++) {
        tail_terms tail = tail_at(pair, block, reach);
        vfloat bound = tail.heights * tail.rho * tail.rho4 *
                       vrecip_boundf(tail_divisor(tail.rho, terms_of(1)));
        UNROLL
        for (int length = 0; length < LENGTHS - 1; length++) {
            bound *= tail.rho4;
            sum[length] += vminf(bound, splatf(cap[length]));
        }
    }
    int length = 0;
    while (length < LENGTHS - 1 && totalf(sum[length]) > 1.5f * SITES_PER_BUDGET * cap[length])
        length++;
    return length;
}

/* Every site's bound, for |corr| <= reach. */
static void series_bounds(series_pair pair, int terms, float reach, vfloat *bound) {
    float weight = tail_weight(terms);
    for (int64_t block = 0; block < pair.blocks; block++) {
        tail_terms tail = tail_at(pair, block, reach);
        vfloat power = tail.rho;
        for (int m = 0; m < terms; m += 4) power *= tail.rho4;
        bound[block] = tail.heights *
                       (weight * power * vrecipf(tail_divisor(tail.rho, terms)) + MEHLER_ROUNDING);
    }
}

/* The largest bound that a site may have, if those kept are to sum to at most `budget`. */
static float series_threshold(const vfloat *bound, int64_t blocks, double budget) {
    float threshold = (float)lesser(budget / SITES_PER_BUDGET, 0.2);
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

#endif
