/* The bivariate normal CDF, Phi2(a, b; rho), by the method of A. Genz (2004), Statistics and
 * Computing 14, 251-260. Its derivative in rho is the bivariate density, so it is integrated from
 * a correlation at which it is known: from 0, or from +-1 when |rho| >= 0.925. */
#ifndef MVP_BVN_H
#define MVP_BVN_H

#include "math/normal.h"
#include "math/rules.h"

/* The limits, and Phi2 at the three correlations where it has a closed form. */
typedef struct {
    vdouble a, b;
    vdouble opposed, independent, aligned; /* rho = -1, 0, 1 */
} bvn_limits;

INLINE bvn_limits bvn_prepare(vdouble a, vdouble b) {
    normal_tails low = normal_cdf(vmin(a, b)), high = normal_cdf(vmax(a, b));
    return (bvn_limits){a, b, vmax(low.below - high.above, splat(0)), low.below * high.below,
                        low.below};
}

/* The integral from 0 to rho. Genz's variable is asin(rho); the tangent of its half spares the
 * trigonometry and keeps further from the singularity at 1. */
static vdouble bvn_from_zero(const bvn_limits *at, vdouble rho, const gauss_rule *rule) {
    vdouble end = rho / (1 + vsqrt((1 - rho) * (1 + rho)));
    vdouble cross = 2 * at->a * at->b, norm = 0.5 * (at->a * at->a + at->b * at->b), sum = {0};
    for (int k = 0; k < rule->count; k++) {
        vdouble t = end * rule->node[k], plus = 1 + t * t, minus = 1 - t * t;
        vdouble inverse = 1 / (plus * minus * minus);
        vdouble exponent = (cross * t - norm * plus) * plus * plus * inverse;
        sum += vexp(exponent) * (rule->weight[k] * minus * minus * inverse);
    }
    return sum * end * (1 / PI);
}

/* The integral between rho and the nearer of +-1, in x = sqrt(1 - rho^2). The integrand is
 * exp(-gap^2 / 2x^2), which is steep, times a smooth factor. Three Taylor terms of that factor
 * are integrated exactly, and the remainder by quadrature. */
static vdouble bvn_from_one(const bvn_limits *at, vdouble rho) {
    const gauss_rule *rule = &mvp_rules.genz[2];
    vdouble b = pick(rho < 0, -at->b, at->b), cross = at->a * b;
    vdouble gap = vabs(at->a - b), gap2 = gap * gap;
    vdouble end2 = vmax((1 - rho) * (1 + rho), splat(1e-100)), end = vsqrt(end2);
    vdouble c = (4 - cross) / 8, d = (12 - cross) / 16, shared = c * (1 - d * gap2 / 5) / 3;
    vdouble steep = -0.5 * gap2 / end2;
    vdouble taylor = end * (1 - shared * (gap2 - end2) + c * d * end2 * end2 / 5) -
                     gap * mills(gap / end) * (1 - shared * gap2);
    vdouble remainder = {0};
    for (int k = 0; k < rule->count; k++) {
        double node2 = rule->node[k] * rule->node[k];
        vdouble x2 = end2 * node2, r = vsqrt(1 - x2), fall = steep * (1 / node2);
        vdouble inverse = 1 / (r * (1 + r));
        vdouble whole = vexp(fall - cross * r * inverse) * (1 + r) * inverse;
        vdouble leading = vexp(fall - 0.5 * cross) * (1 + c * x2 * (1 + d * x2));
        remainder += rule->weight[k] * (whole - leading);
    }
    return (vexp(steep - 0.5 * cross) * taylor + end * remainder) * (0.5 / PI);
}

/* Phi2 in the `wanted` lanes, for |a|, |b| < 1e30. The error is small absolutely, not relatively.
 * No lane's result depends on its neighbours. */
static vdouble bvn_genz(const bvn_limits *at, vdouble rho, vmask wanted) {
    static const double band_end[] = {0.3, 0.75, 0.925};
    /* With a limit this low the shorter rules keep too few digits of a tiny result. */
    vdouble p = {0}, size = vmax(vabs(rho), keep(vmin(at->a, at->b) < -4, splat(band_end[1])));
    for (int band = 0; band < LENGTH(band_end); band++) {
        vmask here = wanted & (size < band_end[band]);
        if (!any(here)) continue;
        vdouble gain = bvn_from_zero(at, keep(here, rho), &mvp_rules.genz[band]);
        p = pick(here, at->independent + gain, p);
        wanted &= ~here;
    }
    if (any(wanted)) {
        vdouble change = bvn_from_one(at, pick(wanted, rho, splat(1)));
        p = pick(wanted, pick(rho < 0, at->opposed + change, at->aligned - change), p);
    }
    return vmin(vmax(p, at->opposed), at->aligned);
}

#endif
