/* Mehler's expansion separates a site's factor in a pair's likelihood:
 *     Phi2(a, a'; corr s s') / (Phi(a) Phi(a')) = 1 + sum over m >= 1 of corr^m u_m u'_m,
 *     u_m = s^m phi(a) / Phi(a) He_{m-1}(a) / sqrt(m!),
 * with a the cell's limit and s its scale. The features u belong to a cell, and are 0 if it is
 * missing. Here u_m is u[m - 1]. An interval has the difference of its two ends' numerators, over
 * its own chance. */
#ifndef MVP_MEHLER_H
#define MVP_MEHLER_H

#include "math/normal.h"
#include "math/rules.h"

/* At and below it the features outgrow float32, so the envelope is made too high to be of use. */
#define MEHLER_LOWEST_LIMIT (-6)
#define MEHLER_HIGHEST_LIMIT 9 /* past it a site adds nothing */
#define MEHLER_NO_LOWER (-9)   /* a lower end this low is as good as none */

/* What float32 can lose of the terms that are summed, over the product of the heights. */
#define MEHLER_ROUNDING 3e-7f

/* For odd m >= 9, hypot(u_m, u_{m+1}) <= height * decay^m * m^(-3/4). Neighbours are taken together
 * because they oscillate out of phase. */
typedef struct {
    vfloat height, decay;
} envelope;

typedef struct {
    vfloat first; /* u_1 */
    vfloat tail;  /* Phi(-|limit|) */
    envelope envelope;
} mehler_start;

/* Subnormal products are slow, and a feature this small changes nothing. */
INLINE vfloat flush(vfloat u) { return keepf(vabsf(u) > 1e-14f, u); }

/* This quadratic lies above the Hermite functions' amplitude for |a| <= 9. */
INLINE vfloat amplitude_at(vfloat a) { return 0.92f + 0.05f * vabsf(a) + 0.018f * a * a; }

INLINE mehler_start mehler_begin(vfloat a, vfloat s) {
    vfloat root = vexpf(-0.25f * a * a), tail = (float)NORMAL_PEAK * root * root * millsf(vabsf(a));
    vfloat lift = (float)NORMAL_PEAK * root * vrecipf(pickf(a < 0, tail, 1 - tail));
    vfloat height = vmaxf(lift * amplitude_at(a), splatf(1e-8f));
    height = pickf(a > MEHLER_LOWEST_LIMIT, height, splatf(1e19f));
    return (mehler_start){flush(s * lift * root), tail, {keepf(s != 0, height), vabsf(s)}};
}

/* From the first feature to the others. */
INLINE void mehler_continue(vfloat a, vfloat s, int terms, vfloat *u) {
    const hermite_rule *rule = &mvp_rules.hermite;
    vfloat tilt = s * a, square = -s * s, last = u[0], before = {0};
    for (int m = 1; m < terms; m++) {
        vfloat next = maddf(rule->ahead[m] * tilt, last, rule->behind[m] * square * before);
        u[m] = flush(next);
        before = last;
        last = next;
    }
}

/* Phi(upper) - Phi(lower), from each end's Phi(-|end|). */
INLINE vfloat chance_between(vfloat lower, vfloat lower_tail, vfloat upper, vfloat upper_tail) {
    return pickf(lower > 0, lower_tail - upper_tail,
                 pickf(upper < 0, upper_tail, 1 - upper_tail) - lower_tail);
}

/* All the features of intervals, and in `tail` each end's Phi(-|end|). The upper end is first. */
INLINE envelope mehler_interval(const vfloat *end, vfloat s, int terms, vfloat *u, vfloat *tail) {
    vfloat root[2], lower_u[HERMITE_STEPS];
    for (int e = 0; e < 2; e++) {
        root[e] = keepf(end[e] > MEHLER_NO_LOWER, vexpf(-0.25f * end[e] * end[e]));
        tail[e] = (float)NORMAL_PEAK * root[e] * root[e] * millsf(vabsf(end[e]));
    }
    /* The features of a narrower interval would be mostly rounding. */
    vfloat least = 1e-3f * vmaxf(tail[0], tail[1]);
    vfloat chance = chance_between(end[1], tail[1], end[0], tail[0]);
    vfloat lift = (float)NORMAL_PEAK * vrecipf(vmaxf(chance, least));
    u[0] = flush(s * lift * root[0] * root[0]), lower_u[0] = flush(s * lift * root[1] * root[1]);
    mehler_continue(end[0], s, terms, u), mehler_continue(end[1], s, terms, lower_u);
    for (int m = 0; m < terms; m++) u[m] = flush(u[m] - lower_u[m]);

    vfloat height = lift * (root[0] * amplitude_at(end[0]) + root[1] * amplitude_at(end[1]));
    vmaskf usable = (vminf(end[0], -end[1]) > MEHLER_LOWEST_LIMIT) & (chance > least);
    height = pickf(usable, vmaxf(height, splatf(1e-8f)), splatf(1e19f));
    return (envelope){keepf(s != 0, height), vabsf(s)};
}

#endif
