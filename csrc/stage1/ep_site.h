/* The formulas of expectation propagation at one site: its cavity, its match and the damping.
 *
 * The site's likelihood is Phi(offset + s) in its predictor s, or the chance of an interval. It is
 * stood in for by a message, exp(score s - weight s^2 / 2). The cavity is the posterior of s
 * without that message, and the matching message gives it the moments that the likelihood would.
 * The loops in ep.h, ep_float32.h and mixed.h match all the sites at once, which vectorises. */
#ifndef MVP_EP_SITE_H
#define MVP_EP_SITE_H

#include "math/interval.h"

typedef struct {
    vdouble score, weight;
} ep_message;

/* For a cavity N(m, v), shrink = 1 / sqrt(1 + v) and limit = shrink (offset + m). */
typedef struct {
    vdouble limit, shrink;
} ep_cavity;

/* Takes a site's message out of its predictor's posterior, N(mean, variance). That leaves
 * m = (mean - variance score) / rest and v = variance / rest, for rest = 1 - weight variance. */
INLINE ep_cavity find_cavity(vdouble mean, vdouble variance, ep_message own, vdouble offset) {
    vdouble rest = vmax(1 - own.weight * variance, splat(1e-12));
    vdouble unit = 1 / vsqrt(rest * (rest + variance));
    return (ep_cavity){unit * (rest * offset + (mean - variance * own.score)), unit * rest};
}

INLINE vdouble match_gain(ep_cavity cavity, vdouble curvature) {
    return cavity.shrink / (1 - curvature + curvature * cavity.shrink * cavity.shrink);
}

/* Matches any likelihood, given the slope and curvature in `limit` of its log chance under the
 * cavity. The matched mean is m + v shrink slope, and the variance v - (v shrink)^2 curvature. */
INLINE ep_message match_moments(ep_cavity cavity, vdouble offset, vdouble slope,
                                vdouble curvature) {
    vdouble gain = match_gain(cavity, curvature);
    return (ep_message){gain * (slope + curvature * (cavity.limit - cavity.shrink * offset)),
                        gain * curvature * cavity.shrink};
}

INLINE ep_message match_probit(ep_cavity cavity, vdouble offset) {
    vdouble slope = normal_logcdf(cavity.limit).slope;
    return match_moments(cavity, offset, slope, normal_log_curvature(cavity.limit, slope));
}

/* Under the cavity, Phi(offset + s) - Phi(offset + s - width) is the chance of this interval. */
INLINE normal_interval cavity_interval(ep_cavity cavity, vdouble width) {
    return interval_between(cavity.limit - width * cavity.shrink, cavity.limit);
}

/* The steps' summed sizes, and the last steps' inner products with themselves and with these. */
typedef struct {
    vdouble size, before, along;
} ep_steps;

/* Adds one site's step. It moves the mean by (score - weight mean) sd posterior standard
 * deviations, and the variance by a share weight variance of itself. */
INLINE void add_step(ep_steps *sum, ep_message step, ep_message last, vdouble mean,
                     vdouble variance) {
    vdouble sd = vsqrt(variance), last_moved = (last.score - last.weight * mean) * sd;
    vdouble moved = (step.score - step.weight * mean) * sd;
    vdouble last_narrowed = last.weight * variance, narrowed = step.weight * variance;
    sum->size += vabs(moved) + vabs(narrowed);
    sum->before += last_moved * last_moved + last_narrowed * last_narrowed;
    sum->along += last_moved * moved + last_narrowed * narrowed;
}

/* Sites that step together can overshoot, so only a share of each step is taken. The secant rule
 * finds the share of the last step that would have left none in its direction. */
INLINE double next_damping(double damping, double before, double along) {
    if (before > along) damping *= before / (before - along);
    return clamp(damping, 0.02, 1);
}

/* The float32 forms follow. They have no offset, and their guards suit fewer digits. */
typedef struct {
    vfloat score, weight;
} ep_messagef;

typedef struct {
    vfloat limit, shrink;
} ep_cavityf;

INLINE ep_cavityf find_cavityf(vfloat mean, vfloat variance, ep_messagef own) {
    vfloat rest = vmaxf(1 - own.weight * variance, splatf(1e-6f));
    vfloat unit = vrsqrtf(rest * (rest + variance));
    return (ep_cavityf){unit * (mean - variance * own.score), unit * rest};
}

/* The likelihood is Phi(sign s), and a sign of 0 gives no message. */
INLINE ep_messagef match_probitf(ep_cavityf cavity, vfloat sign) {
    vfloat t = sign * cavity.limit, shrink = cavity.shrink, slope = normal_log_slopef(t);
    vfloat curvature = slope * (t + slope);
    if (anyf(t < -12)) curvature = pickf(t < -12, 1 - vrecipf(t * t + 6), curvature);
    vfloat gain = sign * shrink * vrecipf(1 - curvature + curvature * shrink * shrink);
    return (ep_messagef){gain * (slope + curvature * t), gain * curvature * shrink * sign};
}

INLINE void add_stepf(vfloat *before, vfloat *along, ep_messagef step, ep_messagef last,
                      vfloat mean, vfloat variance) {
    vfloat moved = last.score - last.weight * mean, narrowed = last.weight * variance;
    *before += variance * (moved * moved + narrowed * last.weight);
    *along += variance * (moved * (step.score - step.weight * mean) + narrowed * step.weight);
}

#endif
