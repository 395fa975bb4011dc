/* Phi2 and its log over arrays, with the boundary cases that the formulas leave out. */
#ifndef MVP_SPECIAL_H
#define MVP_SPECIAL_H

#include "bvn/bvn_log.h"

INLINE vmask all_numbers(vdouble a, vdouble b, vdouble rho) {
    return (vabs(a) >= 0) & (vabs(b) >= 0) & (vabs(rho) <= 1);
}

static void bvn_cdf(int64_t count, const double *as, const double *bs, const double *rhos,
                    double *out) {
    const vdouble far = splat(40); /* beyond it Phi is 0 or 1 in float64 */
    for (int64_t i = 0; i < count; i += LANES) {
        vdouble a = load_some(as + i, count - i), b = load_some(bs + i, count - i);
        vdouble rho = load_some(rhos + i, count - i);
        vmask valid = all_numbers(a, b, rho), ends = vabs(rho) == 1;
        bvn_limits at = bvn_prepare(vmin(vmax(a, -far), far), vmin(vmax(b, -far), far));
        vdouble p =
            pick(ends, pick(rho > 0, at.aligned, at.opposed), bvn_genz(&at, rho, valid & ~ends));
        store_some(out + i, pick(valid, p, splat(NAN)), count - i);
    }
}

static double bvn_log_boundary(double a, double b, double rho) {
    double low = lesser(a, b), high = greater(a, b);
    if (low < -1e160) return -INFINITY; /* its square overflows */
    if (rho == 1 || high > 1e160) return log_phi(lesser(low, 40));
    return rho == -1 ? bvn_log_opposed(a, b) : bvn_log_anywhere(a, b, rho);
}

static void bvn_logcdf(int64_t count, const double *as, const double *bs, const double *rhos,
                       double *out) {
    for (int64_t i = 0; i < count; i += LANES) {
        vdouble a = load_some(as + i, count - i), b = load_some(bs + i, count - i);
        vdouble rho = load_some(rhos + i, count - i);
        /* Near 1 the log needs the small complement, which takes Phi2(-a, -b). */
        vmask valid = all_numbers(a, b, rho), likely = (a > 1) & (b > 1);
        a = pick(likely, -vmin(a, splat(40)), a);
        b = pick(likely, -vmin(b, splat(40)), b);

        vmask inside = (vabs(a) < 1e30) & (vabs(b) < 1e30) & (vabs(rho) < 1);
        bvn_limits at = bvn_prepare(keep(inside, a), keep(inside, b));
        scaled p = bvn_scaled(&at, keep(inside, rho));
        vdouble result = vlog(p.factor) + p.exponent;
        for (int lane = 0; lane < LANES; lane++)
            if (valid[lane] && !inside[lane])
                result[lane] = bvn_log_boundary(a[lane], b[lane], rho[lane]);

        if (any(likely)) {
            vdouble either = normal_cdf(a).below + normal_cdf(b).below - vexp(result);
            result = pick(likely, vlog1p(-keep(likely, either)), result);
        }
        store_some(out + i, pick(valid, result, splat(NAN)), count - i);
    }
}

#endif
