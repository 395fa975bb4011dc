/* A pair's log-likelihood by Mehler's series: a polynomial per site, multiplied up over sites.
 * Each site's truncation error is bounded, and a site whose bound is too large is left out. */
#ifndef MVP_SERIES_H
#define MVP_SERIES_H

#include "series_features.h"
#include "product.h"

enum {
    GROUP = VECTOR_BYTES == 64 ? 16 : 8, /* nodes whose sums fit in registers together */
    RESCALE_EVERY = 6,                   /* blocks; every factor is within 2^18 of 1 */
    SKETCH_TERMS = 8,
};

#define LARGEST_FACTOR 0x1p18f

typedef struct {
    const outcome_features *first, *second;
    int64_t blocks;
} series_pair;

INLINE void rescale_when_due(products *p, int64_t block, int64_t blocks) {
    if (block % RESCALE_EVERY != RESCALE_EVERY - 1 && block != blocks - 1) return;
    for (int k = 0; k < FAST_NODES; k++) products_rescale(p, k);
}

/* Bounds what the series leaves out after `terms` terms, for |corr| <= reach, at every site.
 * `terms` is 8 or 16. Returns the sum. */
static double series_bounds(series_pair pair, int terms, float reach, vfloat *bound) {
    /* The sum of rho^m m^(-3/2) over m >= n is at most rho^n n^(-3/2) / (1 - rho 2n / (2n + 1)). */
    float n = (float)terms + 1, weight = 1 / (n * sqrtf(n)), damping = 2 * n / (2 * n + 1);
    const float rounding = 3e-7f;
    vfloat sum = {0};
    for (int64_t block = 0; block < pair.blocks; block++) {
        envelope a = pair.first->envelope[block], b = pair.second->envelope[block];
        vfloat rho = vmaxf(reach * a.decay * b.decay, splatf(0.1f));
        vfloat rho4 = (rho * rho) * (rho * rho), power = rho;
        for (int m = 0; m < terms; m += 4) power *= rho4;
        sum += bound[block] = a.height * b.height * (weight * power * vrecipf(1 - damping * rho) + rounding);
    }
    return totalf(sum);
}

/* The largest bound that a site may have, if those kept are to sum to at most `budget`. */
static float series_threshold(const vfloat *bound, int64_t blocks, double budget) {
    float threshold = (float)budget / 8;
    for (int attempt = 0; attempt < 12; attempt++) {
        vfloat sum = {0};
        for (int64_t block = 0; block < blocks; block++) sum += keepf(bound[block] <= threshold, bound[block]);
        double spent = totalf(sum);
        if (spent <= budget) break;
        threshold *= (float)greater(0.8 * budget / spent, 0.2);
    }
    return threshold;
}

/* The sites that the series gave up, and a bound on its error at the others. */
typedef struct {
    int64_t count, *site;
    double error;
} series_report;

/* Multiplies in, at each of the ascending `corr`, the sites whose relative error is at most
 * `threshold`. */
static void series_multiply(series_pair pair, int terms, const float *corr, const vfloat *bound,
                            float threshold, products *into, series_report *report) {
    vfloat error = {0};
    int64_t count = 0;
    for (int64_t block = 0; block < pair.blocks; block++) {
        const vfloat *u = pair.first->features[block].u, *v = pair.second->features[block].u;
        vfloat excess[FAST_NODES]; /* the factor, less 1 */
        UNROLL for (int group = 0; group < FAST_NODES; group += GROUP) {
            vfloat sum[GROUP];
            UNROLL for (int k = 0; k < GROUP; k++) sum[k] = u[terms - 1] * v[terms - 1];
            for (int m = terms - 2; m >= 0; m--) {
                vfloat term = u[m] * v[m];
                UNROLL for (int k = 0; k < GROUP; k++) sum[k] = sum[k] * corr[group + k] + term;
            }
            UNROLL for (int k = 0; k < GROUP; k++) excess[group + k] = sum[k] * corr[group + k];
        }
        /* A site's factor is monotone in the correlation, so its extremes are at the ends. */
        vfloat least = 1 + vminf(excess[0], excess[FAST_NODES - 1]);
        vfloat most = 1 + vmaxf(excess[0], excess[FAST_NODES - 1]);
        vmaskf sure = (bound[block] <= threshold * least) & (least > 1e-3f) & (most < LARGEST_FACTOR);
        error += keepf(sure, bound[block] * vrecipf(vmaxf(least, splatf(1e-3f))));
        UNROLL for (int k = 0; k < FAST_NODES; k++) into->value[k] += into->value[k] * keepf(sure, excess[k]);
        rescale_when_due(into, block, pair.blocks);

        for (unsigned unsure = lanes_of(~sure); unsure; unsure &= unsure - 1)
            report->site[count++] = block * LANESF + __builtin_ctz(unsure);
    }
    report->count = count;
    report->error = totalf(error);
}

/* A short series with no error control, which serves only to find the posterior. `corr` ascends
 * and is symmetric about 0, so that each pair of nodes shares the even and odd parts. */
static void series_sketch(series_pair pair, const float *corr, double *loglik) {
    enum { HALF = FAST_NODES / 2 };
    const vfloat least = splatf(0x1p-10f), most = splatf(LARGEST_FACTOR);
    products sketch;
    products_start(&sketch);
    for (int64_t block = 0; block < pair.blocks; block++) {
        const vfloat *u = pair.first->features[block].u, *v = pair.second->features[block].u;
        vfloat term[SKETCH_TERMS];
        UNROLL for (int m = 0; m < SKETCH_TERMS; m++) term[m] = u[m] * v[m];
        UNROLL for (int k = 0; k < HALF; k++) {
            float x = corr[HALF + k], square = x * x;
            vfloat odd = term[SKETCH_TERMS - 2], even = term[SKETCH_TERMS - 1];
            UNROLL for (int m = SKETCH_TERMS - 4; m >= 0; m -= 2) {
                odd = odd * square + term[m];
                even = even * square + term[m + 1];
            }
            even = even * square + 1;
            sketch.value[HALF + k] *= vminf(vmaxf(even + x * odd, least), most);
            sketch.value[HALF - 1 - k] *= vminf(vmaxf(even - x * odd, least), most);
        }
        rescale_when_due(&sketch, block, pair.blocks);
    }
    products_log(&sketch, loglik);
}

#endif
