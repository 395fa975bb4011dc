/* Phi2 with relative accuracy, for its logarithm. Where Genz's sum would cancel or underflow,
 * integrate up from rho = -1 instead, which has positive terms only. With
 *     x = sqrt((1 + rho) / (1 - rho)),   y(x) = sum / x - gap x,
 *     sum = |a + b| / sqrt(8),           gap = |a - b| / sqrt(8),
 * that is Phi2(-1) + exp(-(sum + gap)^2) / pi * integral from 0 to x of exp(-y^2) / (1 + x^2). */
#ifndef MVP_BVN_LOG_H
#define MVP_BVN_LOG_H

#include "bvn/bvn.h"

#define ROOT_EIGHTH 0.35355339059327376220

/* factor * exp(exponent) */
typedef struct {
    vdouble factor, exponent;
} scaled;

/* For y > 0 the integral is one of exp(-w) in w = y^2: a case for Gauss-Laguerre. */
static scaled bvn_steep_tail(vdouble sum, vdouble gap, vdouble y_end) {
    const gauss_rule *rule = &mvp_rules.laguerre;
    vdouble integral = {0};
    for (int k = 0; k < rule->count; k++) {
        vdouble y2 = y_end * y_end + rule->node[k];
        vdouble y = vsqrt(y2), root = vsqrt(y2 + 4 * sum * gap), both = y + root;
        integral += rule->weight[k] * both / ((both * both + 4 * sum * sum) * y * root);
    }
    return (scaled){integral * sum * (1 / PI), -(sum + gap) * (sum + gap) - y_end * y_end};
}

/* The log of the integrand in w = log x, where it is concave, with two derivatives. */
typedef struct {
    double value, slope, curvature;
} tail_point;

static tail_point tail_integrand(double sum, double gap, double w) {
    double x = exp(w), y = sum / x - gap * x, fall = sum / x + gap * x, cosh2 = x + 1 / x;
    return (tail_point){-y * y - log(cosh2), 2 * y * fall - (x - 1 / x) / cosh2,
                        2 * (y * y + fall * fall) + 4 / (cosh2 * cosh2)};
}

/* Integrates from the mode towards `end`, over exp(top), in panels that follow the local scale. */
static double tail_side(double sum, double gap, double mode, double top, double end) {
    const gauss_rule *rule = &mvp_rules.genz[1];
    double w = mode, integral = 0;
    for (int count = 0; count < 200 && w != end; count++) {
        tail_point here = tail_integrand(sum, gap, w);
        if (here.value < top - 36) break;
        double most = lesser(0.5, 6 / (fabs(here.slope) + 3 * sqrt(here.curvature)));
        double next = clamp(end, w - most, w + most), step = next - w;
        for (int k = 0; k < rule->count; k++) {
            double value = tail_integrand(sum, gap, w + step * rule->node[k]).value;
            integral += fabs(step) * rule->weight[k] * exp(value - top);
        }
        w = next;
    }
    return integral;
}

static double log_phi(double x) { return normal_logcdf(splat(x)).value[0]; }

/* log Phi2 at rho = -1: the chance of falling between -high and low. */
static double bvn_log_opposed(double a, double b) {
    double low = lesser(a, b), high = greater(a, b), width = a + b, middle = (low - high) / 2;
    if (width <= 0) return -INFINITY;
    if (width * (1 - middle) < 1e-4) return log(width * NORMAL_PEAK) - middle * middle / 2;
    if (low < -1e6) return log_phi(low);
    return log_phi(low) + log(-expm1(log_phi(-high) - log_phi(low)));
}

/* Returns log Phi2 for any finite limits and |rho| < 1. It is slow, and the last resort. */
static double bvn_log_anywhere(double a, double b, double rho) {
    double sum = fabs(a + b) * ROOT_EIGHTH, gap = fabs(a - b) * ROOT_EIGHTH, end = atanh(rho);
    double gain = -(sum + gap) * (sum + gap);
    double y_end = greater(sum * exp(-end) - gap * exp(end), 0);
    if (sum + gap + y_end > 1e6) {
        gain -= y_end * y_end; /* the rest is a relative 1e-10 */
    } else {
        double below = -40, mode = end;
        for (int halving = 0; halving < 52; halving++) {
            double middle = (below + mode) / 2;
            if (tail_integrand(sum, gap, middle).slope > 0)
                below = middle;
            else
                mode = middle;
        }
        double top = tail_integrand(sum, gap, mode).value;
        double sides = tail_side(sum, gap, mode, top, -80) + tail_side(sum, gap, mode, top, end);
        gain += top + log(sides / PI);
    }
    double base = bvn_log_opposed(a, b);
    if (base == -INFINITY) return gain;
    return greater(base, gain) + log1p(exp(-fabs(base - gain)));
}

/* Phi2 for |a|, |b| < 1e30 and |rho| < 1, with a factor between 1e-100 and 1. */
INLINE scaled bvn_scaled(const bvn_limits *at, vdouble rho) {
    vdouble low = vmin(at->a, at->b), high = vmax(at->a, at->b);
    /* sqrt(2) y, but for this divisor: the higher limit's z-score, given the lower. */
    vdouble excess = rho * low - high, variance = (1 - rho) * (1 + rho);
    vmask steep = (low + high < 0) & (excess > 0) & (excess * excess > 12 * variance);
    vmask shallow = ~steep & (low > -7);
    scaled p = {bvn_genz(at, rho, shallow), {0}};
    shallow &= p.factor > 1e-7 * at->aligned;
    steep &= low > -1e6;
    if (any(steep)) {
        vdouble y_end = pick(steep, excess / vsqrt(2 * variance), splat(1));
        scaled tail =
            bvn_steep_tail(vabs(low + high) * ROOT_EIGHTH, (high - low) * ROOT_EIGHTH, y_end);
        p = (scaled){pick(steep, tail.factor, p.factor), keep(steep, tail.exponent)};
    }
    vmask rest = ~(steep | shallow);
    if (any(rest))
        for (int i = 0; i < LANES; i++) {
            if (!rest[i]) continue;
            p.factor[i] = 1;
            p.exponent[i] = bvn_log_anywhere(low[i], high[i], rho[i]);
        }
    return p;
}

#endif
