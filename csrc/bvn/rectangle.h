/* The chance that two correlated standard normal values lie in a rectangle, with relative accuracy.
 *
 * It is Phi2 at one corner, less Phi2 at two, plus Phi2 at the fourth. Each axis is first mirrored
 * so that the rectangle is the densest part of the first corner's quadrant. Then the sum cancels
 * only if a side is narrow, and across such a side the density is integrated instead. */
#ifndef MVP_RECTANGLE_H
#define MVP_RECTANGLE_H

#include "bvn/bvn_log.h"
#include "math/interval.h"

#define FARTHEST_END 1e20 /* stands for infinity */

/* Both ends are within FARTHEST_END of 0. */
typedef struct {
    vdouble lower, upper;
} side_ends;

INLINE vmask is_bounded(side_ends of) { return of.lower > -FARTHEST_END; }
INLINE vdouble nearest_in(side_ends of, vdouble x) { return vmin(vmax(x, of.lower), of.upper); }

INLINE side_ends pick_side(vmask where, side_ends yes, side_ends no) {
    return (side_ends){pick(where, yes.lower, no.lower), pick(where, yes.upper, no.upper)};
}

/* Mirrors the axes along which the density, from its peak in the rectangle, falls upward. Returns
 * the new correlation. That peak is on one of the two edges that face the origin. */
INLINE vdouble face_the_peak(side_ends *a, side_ends *b, vdouble rho) {
    vdouble x = nearest_in(*a, splat(0)), y_there = nearest_in(*b, rho * x);
    vdouble y = nearest_in(*b, splat(0)), x_there = nearest_in(*a, rho * y);
    vmask first =
        x * x + y_there * (y_there - 2 * rho * x) <= y * y + x_there * (x_there - 2 * rho * y);
    vmask turn_a = is_bounded(*a) & (a->lower + a->upper > 2 * rho * pick(first, y_there, y));
    vmask turn_b = is_bounded(*b) & (b->lower + b->upper > 2 * rho * pick(first, x, x_there));
    *a = pick_side(turn_a, (side_ends){-a->upper, -a->lower}, *a);
    *b = pick_side(turn_b, (side_ends){-b->upper, -b->lower}, *b);
    return pick(turn_a ^ turn_b, -rho, rho);
}

NOINLINE scaled quadrant(vdouble a, vdouble b, vdouble rho) {
    bvn_limits at = bvn_prepare(a, b);
    return bvn_scaled(&at, rho);
}

/* Phi2 at a further corner, over that at the first. It is 0 where there is no such corner. */
INLINE vdouble corner_share(vmask exists, vdouble a, vdouble b, vdouble rho, scaled first) {
    if (!any(exists)) return splat(0);
    scaled p = quadrant(keep(exists, a), keep(exists, b), keep(exists, rho));
    return keep(exists, p.factor / first.factor * vexp(keep(exists, p.exponent - first.exponent)));
}

/* The density along `narrow`, times the chance of `other` given that. All terms are positive. */
static scaled across_narrow_side(side_ends narrow, side_ends other, vdouble rho, vdouble spread) {
    const gauss_rule *rule = &mvp_rules.genz[1];
    vdouble width = narrow.upper - narrow.lower, level[MAX_NODES];
    scaled p = {{0}, splat(-INFINITY)};
    for (int k = 0; k < rule->count; k++) {
        vdouble x = narrow.lower + width * rule->node[k];
        normal_interval given =
            interval_between((other.lower - rho * x) / spread, (other.upper - rho * x) / spread);
        level[k] = given.log_chance - 0.5 * x * x;
        p.exponent = vmax(p.exponent, level[k]);
    }
    for (int k = 0; k < rule->count; k++) p.factor += rule->weight[k] * vexp(level[k] - p.exponent);
    p.factor *= NORMAL_PEAK * width;
    return p;
}

/* Returns a rectangle's chance, for sides of some width and |rho| < 1. Its `factor` is between
 * 1e-120 and 1. */
static scaled rectangle_scaled(side_ends a, side_ends b, vdouble rho) {
    rho = face_the_peak(&a, &b, rho);
    scaled first = quadrant(a.upper, b.upper, rho);
    vdouble past_a = corner_share(is_bounded(a), a.lower, b.upper, rho, first);
    vdouble past_b = corner_share(is_bounded(b), a.upper, b.lower, rho, first);
    vdouble past_both = corner_share(is_bounded(a) & is_bounded(b), a.lower, b.lower, rho, first);
    vdouble share = (1 - past_a) - (past_b - past_both);
    scaled p = {first.factor * vmax(share, splat(1e-17)), first.exponent};
    if (!any(share < 1e-3)) return p;

    side_ends narrow = pick_side(past_a > past_b, a, b), other = pick_side(past_a > past_b, b, a);
    vdouble spread = vsqrt((1 - rho) * (1 + rho));
    vmask smooth = (share < 1e-3) & (narrow.upper - narrow.lower < 2 * spread);
    scaled summed = across_narrow_side(narrow, other, rho, spread);
    return (scaled){pick(smooth, vmax(summed.factor, splat(1e-120)), p.factor),
                    pick(smooth, summed.exponent, p.exponent)};
}

INLINE side_ends side_between(vdouble lower, vdouble upper) {
    const side_ends all = {splat(-FARTHEST_END), splat(FARTHEST_END)};
    return (side_ends){nearest_in(all, lower), nearest_in(all, upper)};
}

/* Ends may be infinite. The log chance is -inf for an empty side; NaN for |rho| >= 1 or a NaN. */
static void rectangle_log(int64_t count, const double *a_lower, const double *a_upper,
                          const double *b_lower, const double *b_upper, const double *rhos,
                          double *out) {
    const side_ends harmless = {splat(-FARTHEST_END), splat(0)};
    for (int64_t i = 0, left = count; left > 0; i += LANES, left -= LANES) {
        side_ends a = {load_some(a_lower + i, left), load_some(a_upper + i, left)};
        side_ends b = {load_some(b_lower + i, left), load_some(b_upper + i, left)};
        vdouble rho = load_some(rhos + i, left);
        vmask valid = (a.lower <= a.upper) & (b.lower <= b.upper) & (vabs(rho) < 1);
        a = side_between(a.lower, a.upper), b = side_between(b.lower, b.upper);
        vmask wide = valid & (a.lower < a.upper) & (b.lower < b.upper);
        scaled p = rectangle_scaled(pick_side(wide, a, harmless), pick_side(wide, b, harmless),
                                    keep(wide, rho));
        vdouble otherwise = pick(valid, splat(-INFINITY), splat(NAN));
        store_some(out + i, pick(wide, vlog(p.factor) + p.exponent, otherwise), left);
    }
}

#endif
