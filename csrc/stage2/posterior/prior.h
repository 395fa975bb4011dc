/* The scales on which a correlation is handled, and its prior.
 *
 * t = tanh(z / 2), in [-1, 1], is close to asin(corr): the likelihood is smooth in it up to its
 * ends. z = atanh(corr) is where every built-in prior is smooth, and all but mixtures are
 * log-concave. */
#ifndef MVP_PRIOR_H
#define MVP_PRIOR_H

#include "bigmvp.h"
#include "math/elementary.h"

INLINE double corr_of_t(double t) { return 2 * t / (1 + t * t); }

INLINE vdouble z_of_t(const mvp_prior *prior, vdouble t) {
    const vdouble tiny = splat(1e-17);
    vdouble z = vlog(vmax(1 + t, tiny) / vmax(1 - t, tiny));
    z = vmin(vmax(z, splat(prior->lowest)), splat(prior->highest));
    return pick(t >= 1, splat(prior->highest), pick(t <= -1, splat(prior->lowest), z));
}

static double table_value(const mvp_prior *prior, double z) {
    int64_t below = 0, above = prior->knots - 1;
    while (above - below > 1) {
        int64_t middle = (below + above) / 2;
        if (prior->knot_z[middle] <= z)
            below = middle;
        else
            above = middle;
    }
    double share =
        clamp((z - prior->knot_z[below]) / (prior->knot_z[above] - prior->knot_z[below]), 0, 1);
    return (1 - share) * prior->knot_value[below] + share * prior->knot_value[above];
}

/* Gives each component of a mixture over the widest's exponential, `widest`, and their sum. */
INLINE vdouble mixture_parts(const mvp_prior *prior, vdouble widest, vdouble *part) {
    vdouble sum = {0}, ratio = splat(1);
    for (int64_t c = 0; c < prior->components; c++) {
        sum += part[c] = prior->height[c] * ratio;
        ratio = keep(ratio > 1e-100, ratio) * ratio * widest;
    }
    return sum;
}

/* `decay` is exp(-|z|), which callers have at hand. */
INLINE vdouble log_prior(const mvp_prior *prior, vdouble z, vdouble decay) {
    vdouble value = -0.5 * prior->precision * (z - prior->center) * (z - prior->center);
    vdouble part[MVP_MOST_COMPONENTS];
    if (prior->components)
        value += vlog(mixture_parts(prior, vexp(vmax(value, splat(-200))), part));
    if (prior->power != 0) value += 2 * prior->power * (LN2 - vabs(z) - vlog(1 + decay * decay));
    if (prior->knots)
        for (int i = 0; i < LANES; i++) value[i] += table_value(prior, z[i]);
    return value;
}

/* The prior with the constants that every pair needs. */
typedef struct {
    mvp_prior density;
    double lowest_t, highest_t;
    double log_width; /* how much wider than usual its tails are */
    /* Whether a posterior may have a second mode behind a deep valley. A table may have modes
     * anywhere; a wide normal far from 0 goes on rising where the likelihood has levelled off. */
    int wary;
    double ceiling; /* the largest log density, if wary or a mixture */
    /* A mixture has a spike at 0, and its tails can hold most of the variance though they lie
     * `leeway` lower. Panels are laid out in asinh(z / scale), where all its parts are alike. */
    double leeway, scale, least_unit;
} prior_facts;

static prior_facts prior_examine(const mvp_prior *prior) {
    prior_facts facts = {
        .density = *prior,
        .lowest_t = tanh(prior->lowest / 2),
        .highest_t = tanh(prior->highest / 2),
        .log_width = log(greater((prior->highest - prior->lowest) / 130, 1)),
        .wary = prior->knots || (fabs(prior->center) > 1 && prior->precision < 25),
        .ceiling = prior->knots ? -INFINITY : 0,
        .scale = 1,
    };
    if (prior->components) {
        facts.ceiling = log_prior(prior, splat(0), splat(1))[0];
        facts.scale = 4 / sqrt(ldexp(prior->precision, (int)prior->components - 1));
        facts.leeway = 9, facts.least_unit = MVP_LEAST_UNIT;
    }
    for (int64_t i = 0; i < prior->modes; i++) {
        vdouble z = splat(prior->mode_z[i]);
        facts.ceiling = greater(facts.ceiling, log_prior(prior, z, vexp(-vabs(z)))[0]);
    }
    return facts;
}

#endif
