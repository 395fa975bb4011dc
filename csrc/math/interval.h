/* The chance that a standard normal value lies in an interval, however far out that is. */
#ifndef MVP_INTERVAL_H
#define MVP_INTERVAL_H

#include "math/normal.h"

typedef struct {
    vdouble lower, upper;       /* the ends, both finite */
    vdouble log_chance;         /* of Phi(upper) - Phi(lower) */
    vdouble at_lower, at_upper; /* the density at each end, over that chance */
} normal_interval;

/* `lower` may be -inf. The interval is mirrored to lie mostly below 0, where both ends' tails are
 * small and are multiples of the nearer end's density. */
INLINE normal_interval interval_between(vdouble lower, vdouble upper) {
    lower = vmax(lower, 2 * vmin(upper, splat(0)) - 40);
    vmask mirrored = lower + upper > 0;
    vdouble near = pick(mirrored, -lower, upper), far = pick(mirrored, -upper, lower);
    vdouble fade = vexp(0.5 * (near - far) * (near + far)), density = normal_pdf(near);
    vdouble near_tail = mills(vabs(near)), far_tail = fade * mills(-far);
    vmask outside = near < 0; /* there `chance` is over the density */
    vdouble chance = pick(outside, near_tail - far_tail, 1 - density * (near_tail + far_tail));
    chance = vmax(chance, splat(1e-100));
    vdouble at_near = pick(outside, splat(1), density) / chance, at_far = at_near * fade;
    return (normal_interval){lower, upper,
                             vlog(pick(outside, NORMAL_PEAK * chance, chance)) -
                                 keep(outside, 0.5 * near * near),
                             pick(mirrored, at_near, at_far), pick(mirrored, at_far, at_near)};
}

/* The derivatives of the log chance. A curvature is minus a second derivative. */
typedef struct {
    vdouble slope, curvature;                 /* as both ends move together */
    vdouble lower_curvature, upper_curvature; /* each end's own part of that curvature */
    vdouble link;                             /* the second derivative across the two ends */
} interval_slopes;

INLINE interval_slopes slopes_of(normal_interval of) {
    vdouble slope = of.at_upper - of.at_lower;
    /* Neither part is negative, and their sum is 1 less a variance. Far out, rounding hides it. */
    vdouble lower = vmax(-of.at_lower * (of.lower + slope), splat(0));
    vdouble upper = vmax(of.at_upper * (of.upper + slope), splat(0));
    vdouble shrink = 1 / vmax(lower + upper, splat(1));
    return (interval_slopes){slope, (lower + upper) * shrink, lower * shrink, upper * shrink,
                             of.at_lower * of.at_upper};
}

#endif
