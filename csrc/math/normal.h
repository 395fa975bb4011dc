/* The standard normal distribution, with relative accuracy far into its tails. */
#ifndef MVP_NORMAL_H
#define MVP_NORMAL_H

#include "math/elementary.h"

#define NORMAL_PEAK 0.39894228040143267794 /* 1 / sqrt(2 pi) */

INLINE vdouble normal_pdf(vdouble x) { return NORMAL_PEAK * vexp(-0.5 * x * x); }

/* Mills' ratio M(x) = Phi(-x) / phi(x), for x >= 0. */
INLINE vdouble mills(vdouble x) {
    /* The Chebyshev interpolant of (x + 5) M(x) in (x - 5) / (x + 5). */
    static const double c[] = {
        1.9280810471531576,     -1.6678665951889599,    1.2415470615738775,
        -7.8591107554655641e-1, 4.1364471573215849e-1,  -1.7325473408686238e-1,
        5.2125502422041076e-2,  -7.5032828241107257e-3, -1.9999620687632711e-3,
        1.3658591836822513e-3,  -1.4883252059344194e-4, -1.2473575030704643e-4,
        4.1812674011026156e-5,  9.9750198870567212e-6,  -6.9405068587535885e-6,
        -8.3647698295555062e-7, 1.0865133209531299e-6,  9.7140140637295127e-8,
        -1.6895078588786816e-7, -1.77169630826513e-8,   2.3233082810126316e-8,
        3.3140206684820117e-9,  -1.9658975117262992e-9, -3.5573872689803868e-10};
    vdouble inverse = 1 / (x + 5);
    return inverse * polynomial(c, LENGTH(c), (x - 5) * inverse);
}

INLINE vfloat millsf(vfloat x) {
    /* The Chebyshev interpolant of (x + 3) M(x) in (x - 3) / (x + 3). */
    static const float c[] = {1.82754179f,     -1.27670637f,   5.76568602e-1f, -1.18462433e-1f,
                              -2.62200734e-2f, 1.743064e-2f,   2.53857167e-3f, -2.51375299e-3f,
                              -5.52737751e-4f, 2.80743254e-4f, 9.50738952e-5f};
    vfloat inverse = vrecipf(x + 3);
    return inverse * polynomialf(c, LENGTH(c), (x - 3) * inverse);
}

/* 1 - x M(x) for x >= 0, which would cancel if computed that way. */
INLINE vfloat mills_deficitf(vfloat x) {
    /* The Chebyshev interpolant of (x + 3)^2 (1 - x M(x)) in (x - 3) / (x + 3). */
    static const float c[] = {3.10424791f,     -3.7065497f,    2.08510691f,    -3.68979616e-1f,
                              -2.18375203e-1f, 8.94406032e-2f, 3.57384619e-2f, -1.59617576e-2f,
                              -7.96301453e-3f, 2.20282523e-3f, 1.24507106e-3f, -1.52335979e-4f};
    vfloat inverse = vrecipf(x + 3);
    return inverse * inverse * polynomialf(c, LENGTH(c), (x - 3) * inverse);
}

/* Phi(x) and Phi(-x). */
typedef struct {
    vdouble below, above;
} normal_tails;

INLINE normal_tails normal_cdf(vdouble x) {
    vdouble tail = normal_pdf(x) * mills(vabs(x));
    return (normal_tails){pick(x < 0, tail, 1 - tail), pick(x < 0, 1 - tail, tail)};
}

/* log Phi(x) and its derivative. */
typedef struct {
    vdouble value, slope;
} normal_log;

INLINE normal_log normal_logcdf(vdouble x) {
    vdouble ratio = mills(vabs(x)), density = normal_pdf(x), tail = density * ratio;
    vdouble upper = 1 - tail;
    vmask left = x < 0;
    vdouble rest = pick(left, -0.5 * x * x, (1 - upper) - tail); /* right: what rounding lost */
    return (normal_log){vlog(pick(left, NORMAL_PEAK * ratio, upper)) + rest,
                        pick(left, splat(1), density) / pick(left, ratio, upper)};
}

/* Returns minus the second derivative of log Phi(x), given the first. Far to the left x + slope
 * cancels, and an expansion takes over. */
INLINE vdouble normal_log_curvature(vdouble x, vdouble slope) {
    vdouble curvature = slope * (x + slope);
    return any(x < -500) ? pick(x < -500, 1 - 1 / (x * x + 6), curvature) : curvature;
}

/* The slope of log Phi(x) is taken as 0 under 1e-11, so that no product becomes subnormal. */
INLINE vfloat normal_log_slopef(vfloat x) {
    vfloat ratio = millsf(vabsf(x));
    vfloat density = keepf(x < 7, (float)NORMAL_PEAK * vexp2f((float)(-0.5 * LOG2_E) * x * x));
    return pickf(x < 0, splatf(1), density) * vrecipf(pickf(x < 0, ratio, 1 - density * ratio));
}

#endif
