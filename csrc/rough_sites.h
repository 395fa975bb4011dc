/* A pair's log-likelihood over a list of sites, by the float32 CDF. */
#ifndef MVP_ROUGH_SITES_H
#define MVP_ROUGH_SITES_H

#include "bvn_rough.h"
#include "series_features.h"
#include "product.h"

/* With more sites than this, the float32 errors could add up to something. */
enum { ROUGH_MOST_SITES = 2000 };

/* Lanes past `left` get `filler`. */
INLINE vfloat gather(const float *values, const int64_t *sites, int64_t left, float filler) {
    float lane[LANESF];
    for (int i = 0; i < LANESF; i++) lane[i] = i < left ? values[sites[i]] : filler;
    return loadf(lane);
}

/* Multiplies the sites' terms into `into`. `slack` is 1 - |corr| at each node. */
static void rough_multiply(const rough_cells *first, const rough_cells *second, const int64_t *sites,
                           int64_t count, const float *corr, const float *slack, products *into) {
    for (int64_t i = 0; i < count; i += LANESF) {
        /* A spare lane repeats a site, so that it takes no branch of its own. */
        int64_t site[LANESF];
        vmaskf used;
        for (int lane = 0; lane < LANESF; lane++) {
            site[lane] = sites[i + lane < count ? i + lane : i];
            used[lane] = -(i + lane < count);
        }
#define GATHER(values) gather(values, site, LANESF, 0)
        vfloat a = GATHER(first->limit), b = GATHER(second->limit);
        vfloat below_a = GATHER(first->below), below_b = GATHER(second->below);
        vfloat aligned = vminf(below_a, below_b), beyond = vminf(GATHER(first->above), GATHER(second->above));
        rough_limits at = {vminf(a, b), vmaxf(a, b), keepf(a + b > 0, aligned - beyond), below_a * below_b, aligned};
        vfloat scale = GATHER(first->scale) * GATHER(second->scale);
        vfloat slack_a = GATHER(first->slack), own_slack = slack_a + (1 - slack_a) * GATHER(second->slack);
        vfloat per_independent = 1 / at.independent;
        for (int k = 0; k < FAST_NODES; k++) {
            scaledf p = bvn_rough(&at, corr[k] * scale, slack[k] + fabsf(corr[k]) * own_slack);
            into->value[k] *= pickf(used, p.factor * per_independent, splatf(1));
            into->logs[k] += keepf(used, p.exponent);
            products_rescale(into, k);
        }
    }
}

#endif
