/* A cheap first look at a pair's posterior. It only steers the fast engine: a wrong pilot estimate
 * costs time, and never accuracy. */
#ifndef MVP_PILOT_H
#define MVP_PILOT_H

#include "math/product.h"
#include "stage2/posterior/engine.h"
#include "stage2/series/series_bounds.h"

enum { PILOT_TERMS = 8, PILOT_NODES = 12, PILOT_TRUSTED = 3 /* nodes on each side of 0 */ };
enum { MANY_SITES = 20000 };

typedef struct {
    span window;
    double sd;
    /* E(|corr|^(terms + 1) (1 + x^2) / 2), for each length of the series: the share of an error
     * at |corr| = 1 that the posterior would feel. See posterior_truncation. 0 if unknown. */
    double exposure[LENGTHS];
} pilot;

/* A short series with no error control. `corr` is symmetric about 0, so that each pair of nodes
 * shares the even and odd parts. */
static void pilot_loglik(series_pair pair, const float *corr, double *loglik) {
    enum { HALF = PILOT_NODES / 2 };
    const vfloat least = splatf(0x1p-8f);
    products product;
    products_start(&product);
    int waited = 0;
    for (int64_t block = 0; block < pair.blocks; block++) {
        const vfloat *u = pair.first->features[block].u, *v = pair.second->features[block].u;
        vfloat term[PILOT_TERMS];
        UNROLL
        for (int m = 0; m < PILOT_TERMS; m++) term[m] = u[m] * v[m];
        UNROLL
        for (int k = 0; k < HALF; k++) {
            vfloat x = splatf(corr[HALF + k]), square = x * x;
            vfloat odd = term[PILOT_TERMS - 2], even = term[PILOT_TERMS - 1];
            UNROLL
            for (int m = PILOT_TERMS - 4; m >= 0; m -= 2) {
                odd = maddf(odd, square, term[m]);
                even = maddf(even, square, term[m + 1]);
            }
            even = even * square + 1;
            product.value[HALF + k] *= vmaxf(even + x * odd, least);
            product.value[HALF - 1 - k] *= vmaxf(even - x * odd, least);
        }
        products_rescale_when_due(&product, PILOT_NODES, &waited, block == pair.blocks - 1);
    }
    products_log(&product, PILOT_NODES, loglik);
}

/* Towards +-1 a falling likelihood falls ever faster, where the short series levels off.
 * Any growth from 1.4 to 1.7 a node does about as well. */
static void steepen(double *loglik, int inward) {
    double fall = loglik[2 * inward] - loglik[inward];
    if (fall > 0.5) *loglik = lesser(*loglik, loglik[inward] - 1.55 * fall);
}

/* The sd and the exposures, with each node standing for its cell of t. */
static pilot pilot_moments(const samples *at, const float *corr) {
    double weight[MAX_NODES], whole = 0, mean = 0, square = 0;
    for (int k = 0; k < PILOT_NODES; k += LANES) {
        vdouble t = load(at->t + k);
        store(weight + k, vexp(vmin(load(at->level + k) - at->top, splat(0))) / (1 - t * t));
    }
    weight[0] *= 2, weight[PILOT_NODES - 1] *= 2; /* these cells run on to +-1 */
    for (int k = 0; k < PILOT_NODES; k++) {
        whole += weight[k];
        mean += weight[k] * corr[k];
        square += weight[k] * corr[k] * corr[k];
    }
    mean /= whole;
    double variance = greater(square / whole - mean * mean, 0) + 1e-3;
    double per_mass = 1 / (2 * whole * variance);

    pilot found = {.sd = sqrt(variance)};
    for (int k = 0; k < PILOT_NODES; k++) {
        double size = lesser(fabs(corr[k]) + 0.02, 1), size4 = (size * size) * (size * size);
        double share = weight[k] * per_mass * (variance + (corr[k] - mean) * (corr[k] - mean));
        share *= size * size4;
        for (int length = 0; length < LENGTHS; length++) found.exposure[length] += share *= size4;
    }
    return found;
}

static pilot pilot_posterior(const workbench *bench, accuracy want, series_pair pair) {
    const prior_facts *prior = &bench->prior;
    if (prior->wary) return (pilot){.window = {prior->lowest_t, prior->highest_t}, .sd = 0.1};

    samples at = {0};
    float corr[PILOT_NODES];
    for (int k = 0; k < PILOT_NODES; k++) {
        at.t[k] = (k - 0.5 * (PILOT_NODES - 1)) * (1.65 / PILOT_NODES);
        corr[k] = (float)corr_of_t(at.t[k]);
    }
    pilot_loglik(pair, corr, at.loglik);
    for (int k = PILOT_NODES / 2 + PILOT_TRUSTED; k < PILOT_NODES; k++) {
        steepen(at.loglik + k, -1);
        steepen(at.loglik + PILOT_NODES - 1 - k, 1);
    }
    add_prior(&at, PILOT_NODES, prior);

    pilot found = pilot_moments(&at, corr);
    found.window = live_span(&at, PILOT_NODES, at.peak, drop_for(bench, want, found.sd));
    /* With many sites the scales are so near 1 that float32 could take no site at +-1 itself. */
    const double end = pair.blocks * LANESF > MANY_SITES ? 0.986 : 1;
    if (found.window.from == at.t[0]) found.window.from = -end;
    if (found.window.to == at.t[PILOT_NODES - 1]) found.window.to = end;
    return found;
}

#endif
