/* Mehler's expansion separates a site's factor in a pair's likelihood:
 *     Phi2(a, a'; corr s s') / (Phi(a) Phi(a')) = 1 + sum over m >= 1 of corr^m u_m u'_m,
 *     u_m = s^m phi(a) / Phi(a) He_{m-1}(a) / sqrt(m!),
 * with a the cell's limit and s its scale. The features u belong to a cell, and are 0 if it is
 * missing. Here u_m is u[m - 1]. */
#ifndef MVP_MEHLER_H
#define MVP_MEHLER_H

#include "math/normal.h"
#include "math/rules.h"

/* At and below it the features outgrow float32, so the envelope is made too high to be of use. */
#define MEHLER_LOWEST_LIMIT (-6)
#define MEHLER_HIGHEST_LIMIT 9 /* past it a site adds nothing */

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

INLINE mehler_start mehler_begin(vfloat a, vfloat s) {
    vfloat root = vexpf(-0.25f * a * a), tail = (float)NORMAL_PEAK * root * root * millsf(vabsf(a));
    vfloat lift = (float)NORMAL_PEAK * root * vrecipf(pickf(a < 0, tail, 1 - tail));
    /* The quadratic lies above the Hermite functions' amplitude for |a| <= 9. */
    vfloat height = vmaxf(lift * (0.92f + 0.05f * vabsf(a) + 0.018f * a * a), splatf(1e-8f));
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

#endif
