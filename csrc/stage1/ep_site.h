/* One site's likelihood, Phi(t), as Newton's method and expectation propagation see it. */
#ifndef MVP_EP_SITE_H
#define MVP_EP_SITE_H

#include "math/interval.h"

/* Minus the second derivative of log Phi(t), from the first. */
INLINE vdouble probit_weight(vdouble t, vdouble slope) {
    vdouble weight = slope * (t + slope);
    /* Far to the left that sum cancels, and the weight's expansion takes over. */
    return any(t < -500) ? pick(t < -500, 1 - 1 / (t * t + 6), weight) : weight;
}

/* exp(score s - weight s^2 / 2), which stands in for a site's likelihood in its predictor s. */
typedef struct {
    vdouble score, weight;
} ep_message;

typedef struct {
    vfloat score, weight;
} ep_messagef;

INLINE ep_message factor_from(vdouble slope, vdouble curvature, vdouble limit, vdouble shrink,
                              vdouble offset) {
    vdouble gain = shrink / (1 - curvature + curvature * shrink * shrink);
    return (ep_message){gain * (slope + curvature * (limit - shrink * offset)),
                        gain * curvature * shrink};
}

/* The factor that gives a cavity the mean and the variance that Phi(offset + s) would. Under the
 * cavity the site's chance is Phi(limit), and `shrink` is 1 / sqrt(1 + the variance of s). */
INLINE ep_message match_cavity(vdouble limit, vdouble shrink, vdouble offset) {
    vdouble slope = normal_logcdf(limit).slope;
    return factor_from(slope, probit_weight(limit, slope), limit, shrink, offset);
}

/* The same for Phi(offset + s) - Phi(offset + s - width). */
INLINE ep_message match_interval(vdouble limit, vdouble width, vdouble shrink, vdouble offset) {
    interval_slopes cell = slopes_of(interval_between(limit - width * shrink, limit));
    return factor_from(cell.slope, cell.curvature, limit, shrink, offset);
}

/* The same for Phi(sign s), given the limit of a presence. A sign of 0 gives no factor. */
INLINE ep_messagef match_cavityf(vfloat sign, vfloat limit, vfloat shrink) {
    vfloat t = sign * limit, slope = normal_log_slopef(t);
    vfloat curvature = slope * (t + slope);
    if (anyf(t < -12)) curvature = pickf(t < -12, 1 - vrecipf(t * t + 6), curvature);
    vfloat gain = sign * shrink * vrecipf(1 - curvature + curvature * shrink * shrink);
    return (ep_messagef){gain * (slope + curvature * t), gain * curvature * shrink * sign};
}

#endif
