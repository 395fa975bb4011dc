/* A pair's log-likelihood over a list of sites, in float32. Phi2 is evaluated once per site, at the
 * end of the nodes where it is least. From there the bivariate density is integrated from node to
 * node: all terms are positive, and each costs one exponential. */
#ifndef MVP_FLOAT32_SITES_H
#define MVP_FLOAT32_SITES_H

#include "bvn/bvn_float32.h"
#include "math/product.h"
#include "stage2/series/series_features.h"

/* So many sites share one product. With more, the sum of their logs would lose digits. */
enum { FLOAT32_MOST_SITES = 4000 };

enum { GAPS = FAST_NODES - 1, GAP_POINTS = 2, MARCH_POINTS = GAPS * GAP_POINTS };

/* Two Gauss-Legendre points in t between each two nodes, then the two end nodes. */
typedef struct {
    float corr[MARCH_POINTS + 2];
    float slack[MARCH_POINTS + 2]; /* 1 - corr^2 */
    float step[MARCH_POINTS + 2];  /* the point's weight in corr, over 2 pi */
} march;

INLINE void march_plan(march *plan, const double *t, int gaps) {
    static const double offset[GAP_POINTS] = {0.21132486540518712, 0.78867513459481288};
    double point[MARCH_POINTS + 2] = {0}, width[MARCH_POINTS + 2] = {0};
    for (int gap = 0; gap < gaps; gap++)
        for (int i = 0; i < GAP_POINTS; i++) {
            width[gap * GAP_POINTS + i] = (t[gap + 1] - t[gap]) / 2;
            point[gap * GAP_POINTS + i] = t[gap] + offset[i] * (t[gap + 1] - t[gap]);
        }
    point[MARCH_POINTS] = t[0], point[MARCH_POINTS + 1] = t[gaps];
    for (int i = 0; i < MARCH_POINTS + 2; i++) {
        float inverse = 1 / (float)(1 + point[i] * point[i]),
              cosine = (float)(1 - point[i] * point[i]) * inverse;
        plan->corr[i] = (float)(2 * point[i]) * inverse;
        plan->slack[i] = cosine * cosine;
        plan->step[i] = (float)(width[i] * (1 / PI)) * cosine * inverse;
    }
}

/* LANESF sites, each with rho = corr * scale. */
typedef struct {
    float32_limits limits;
    vfloat scale;
    vfloat slack; /* 1 - scale^2 */
} site_vector;

/* From place `at` of a list of sites. With no list, the cells themselves are in order. */
INLINE vfloat listed_cells(const float *cells, const int32_t *site, int64_t at) {
    return site ? gatherf(cells, site + at) : loadf(cells + at);
}

INLINE site_vector gather_sites(const float32_cells *first, const float32_cells *second,
                                const int32_t *site, int64_t at) {
    vfloat slack = listed_cells(first->slack, site, at);
    return (site_vector){
        float32_limits_of(listed_cells(first->limit, site, at), listed_cells(first->tail, site, at),
                          listed_cells(second->limit, site, at),
                          listed_cells(second->tail, site, at)),
        listed_cells(first->scale, site, at) * listed_cells(second->scale, site, at),
        slack + (1 - slack) * listed_cells(second->slack, site, at)};
}

/* 1 - rho^2, without cancellation. */
INLINE vfloat variance_at(vfloat slack, const march *plan, int point) {
    return slack + (1 - slack) * plan->slack[point];
}

#define ROOT_HALF_LOG2_E 0.84932180f /* sqrt(log2(e) / 2) */

typedef struct {
    vfloat gain, error;
} gap_sum;

/* `rate` times the sum of a gap's two terms. For an exponential the rule falls short by about
 * contrast^4 / 30. That is put back, and also serves as the estimate of what error remains. */
INLINE gap_sum sum_over_gap(vfloat left, vfloat right, vfloat rate) {
    vfloat both = left + right, contrast = (left - right) * vrecip_boundf(both);
    contrast *= contrast;
    both *= rate;
    vfloat error = both * contrast * (contrast * (1.0f / 30));
    return (gap_sum){both + error, error};
}

/* The factor at each node, over exp(returned value), and an estimate of each gap's relative error.
 * Lanes that are not `used` get 1 and 0. */
INLINE vfloat march_sites(const site_vector *sites, vmaskf used, vfloat dither, const march *plan,
                          int gaps, vfloat *p, vfloat *error_bound) {
    const float32_limits *at = &sites->limits;
    vmaskf rising = sites->scale > 0;
    vfloat rho[2], variance[2];
    for (int end = 0; end < 2; end++) {
        rho[end] = plan->corr[MARCH_POINTS + end] * sites->scale;
        variance[end] = variance_at(sites->slack, plan, MARCH_POINTS + end);
    }
    scaledf least = bvn_float32(at, vminf(rho[0], rho[1]), pickf(rising, variance[0], variance[1]));
    /* The size of Phi2 where it is greatest, so that a site deep in the tail does not underflow. */
    vfloat score = vmaxf(vmaxf(rho[0], rho[1]) * at->low - at->high, splatf(0));
    vfloat shift =
        dither + keepf(at->low + at->high < 0,
                       -0.5f * score * score * vrecipf(pickf(rising, variance[1], variance[0])));

    /* With v = 1 - rho^2, the density is exp(-low^2 / 2 - (rho low - high)^2 / 2v) / 2 pi v^.5. */
    vfloat base = (float)LOG2_E * (-0.5f * at->low * at->low - shift);
    vfloat tilt = ROOT_HALF_LOG2_E * sites->scale * at->low, high = ROOT_HALF_LOG2_E * at->high;
    vfloat exponent[MARCH_POINTS], term[MARCH_POINTS];
    for (int i = 0; i < gaps * GAP_POINTS; i++) {
        vfloat inverse_sd = vrsqrtf(variance_at(sites->slack, plan, i)),
               z = (plan->corr[i] * tilt - high) * inverse_sd;
        exponent[i] = maddf(-z, z, base);
        term[i] = inverse_sd * plan->step[i];
    }
    vfloat unit = keepf(used, vrecipf(at->independent)), rate = unit * vabsf(sites->scale);
    vfloat gain[GAPS];
    for (int gap = 0, i = 0; gap < gaps; gap++, i += GAP_POINTS) {
        vfloat left = vexp2f(exponent[i]) * term[i], right = vexp2f(exponent[i + 1]) * term[i + 1];
        gap_sum found = sum_over_gap(left, right, rate);
        gain[gap] = found.gain, error_bound[gap] = found.error;
    }

    vfloat start = vmaxf(least.factor * vexpf(least.exponent - shift), splatf(1e-30f));
    start = pickf(used, unit * start, splatf(1));
    vfloat noise = keepf(used, DITHER_SIZE * dither * start), sum = noise;
    UNROLL
    for (int k = 0; k < gaps; k++) p[k] = sum, sum += gain[k];
    p[gaps] = start + pickf(rising, sum, noise), sum = noise;
    UNROLL
    for (int k = gaps - 1; k >= 0; k--) {
        sum += gain[k];
        p[k] = start + pickf(rising, p[k], sum);
        /* The constant is what the levelling off of vexp2f may have added. */
        error_bound[k] = (error_bound[k] + 1e-20f * unit) * vrecip_boundf(vmaxf(p[k], p[k + 1]));
    }
    return keepf(used, shift);
}

/* Pads a list to whole vectors, and returns the lanes' numbers. A spare lane repeats a site, so
 * that it takes no branch of its own. */
INLINE vfloat pad_sites(int32_t *site, int64_t count) {
    vfloat lane;
    for (int64_t i = count; site && i % LANESF; i++) site[i] = site[count - 1];
    for (int i = 0; i < LANESF; i++) lane[i] = (float)i;
    return lane;
}

/* Multiplies the sites' terms at the nodes `t` into `into`, and adds an estimate of their log's
 * error. The list must have room to be padded to whole vectors. With none, the cells must be
 * padded. */
INLINE void float32_march(const float32_cells *first, const float32_cells *second, int32_t *site,
                          int64_t count, const double *t, int gaps, products *into,
                          double *error_bound) {
    march plan;
    march_plan(&plan, t, gaps);
    vfloat lane = pad_sites(site, count), error_bounds[GAPS];
    UNROLL
    for (int k = 0; k < gaps; k++) error_bounds[k] = splatf(0);
    vfloat dither = dither_start();

    for (int64_t i = 0; i < count; i += LANESF) {
        site_vector sites = gather_sites(first, second, site, i);
        vfloat p[FAST_NODES], error[FAST_NODES];
        into->logs += march_sites(&sites, lane < (float)(count - i), dither, &plan, gaps, p, error);
        dither = dither_next(dither);
        UNROLL
        for (int k = 0; k <= gaps; k++) {
            into->value[k] *= p[k];
            products_rescale(into, k);
            if (k < gaps) error_bounds[k] += error[k];
        }
    }
    for (int k = 0; k < gaps; k++) error_bound[k] += totalf(error_bounds[k]);
}

/* Adds any number of sites to the log-likelihood at FAST_NODES nodes. */
static void float32_add(const float32_cells *first, const float32_cells *second, int32_t *site,
                        int64_t count, const double *t, double *loglik, double *error_bound) {
    for (; count > 0; count -= FLOAT32_MOST_SITES, site += FLOAT32_MOST_SITES) {
        products product;
        double own[MAX_NODES];
        products_start(&product);
        float32_march(first, second, site, count < FLOAT32_MOST_SITES ? count : FLOAT32_MOST_SITES,
                      t, GAPS, &product, error_bound);
        products_log(&product, FAST_NODES, own);
        for (int k = 0; k < FAST_NODES; k++) loglik[k] += own[k];
    }
}

#endif
