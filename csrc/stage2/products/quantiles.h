/* The quantiles of swept posteriors, and how far off they may be. */
#ifndef MVP_QUANTILES_H
#define MVP_QUANTILES_H

#include "stage2/products/moments.h"

typedef struct {
    vfloat place; /* in points from 0 */
    vfloat error; /* in points */
} swept_quantile;

/* From one point to the next, counted from the nearer end. */
typedef struct {
    vfloat start, short_by; /* its place, and what the CDF there lacks */
    vfloat gain, slope[2];  /* of the CDF */
    vfloat bound;           /* of the mass beyond */
} cdf_piece;

/* The points are evenly spaced in u, where sinh(rate asin(corr)) = squeeze sinh(rate u). */
INLINE float angle_at(const mvp_points *points, float u) {
    if (points->squeeze == 1) return u;
    return (float)(asinh(points->squeeze * sinh(points->rate * u)) / points->rate);
}

INLINE int in_reach(const sweep *from, int64_t p) {
    return -from->reach[0] <= p && p <= from->reach[1];
}

INLINE vfloat mass_at(const sweep *from, int64_t p) {
    return in_reach(from, p) ? from->at[p].mass : splatf(0);
}

/* Between two points the CDF is a cubic, with their masses as its slopes. */
INLINE vfloat solve_piece(const cdf_piece *at) {
    vfloat cubic = at->slope[0] + at->slope[1] - 2 * at->gain,
           square = at->gain - at->slope[0] - cubic;
    vfloat x = {0};
    for (float half = 0.5f; half > 1e-4f; half *= 0.5f) {
        vfloat tried = x + half;
        x = pickf(((cubic * tried + square) * tried + at->slope[0]) * tried < at->short_by, tried,
                  x);
    }
    return x;
}

static swept_quantile sweep_quantile(const sweep *from, vfloat mass, double probability) {
    const int out = probability < 0.5 ? -1 : 1; /* from the nearer end, for its digits */
    const float share = (float)lesser(probability, 1 - probability);
    const vfloat wanted = share * mass;
    vfloat passed = {0}, last = {0}, bound = {0};
    cdf_piece at = {0};
    vmaskf open = everywhere(1);
    for (int64_t p = out * from->reach[out > 0]; in_reach(from, p); p -= out) {
        bound += from->at[p].bound;
        if (!anyf(open)) continue;
        /* The trapezoid rule, with Euler and Maclaurin's correction. */
        vfloat outer = mass_at(from, p + out), here = from->at[p].mass;
        vfloat tail =
            maddf(outer - mass_at(from, p - out), splatf(1.0f / 24), passed + 0.5f * here);
        vmaskf found = open & (tail >= wanted);
        at.start = pickf(found, splatf((float)(p + out)), at.start);
        at.short_by = pickf(found, wanted - last, at.short_by);
        at.gain = pickf(found, tail - last, at.gain), at.bound = pickf(found, bound, at.bound);
        at.slope[0] = pickf(found, outer, at.slope[0]),
        at.slope[1] = pickf(found, here, at.slope[1]);
        open &= ~found, passed += here, last = vmaxf(tail, splatf(0));
    }
    vfloat unsure_mass = maddf(splatf(1 - 2 * share), at.bound, share * bound);
    return (swept_quantile){at.start - (float)out * solve_piece(&at), unsure_mass / at.gain};
}

#endif
