/* One site's outcomes given the others, under a factor model.
 *
 * Given the site's factors the outcomes are independent probits. So the factors' posterior is that
 * of a probit regression on the loadings, in which the outcomes play the part of the sites.
 * Outcome j has the row u scale loadings and the offset u limit, where u is its sign (1 if it is
 * unknown) over sqrt(1 - scale^2 shared), the standard deviation of its own noise. */
#ifndef MVP_CONDITIONAL_H
#define MVP_CONDITIONAL_H

#include "stage1/ep.h"

static size_t conditional_scratch(const mvp_regression *factors) {
    arena measure = {0};
    take(&measure, ep_layout(factors, &measure).sites.padded, sizeof(double));
    return arena_size(measure);
}

static int conditional(const mvp_regression *factors, const double *shared, const int8_t *sign,
                       const double *scale, double *limit, double *width, double *scores,
                       void *scratch) {
    const int64_t q = factors->sites;
    arena from = {scratch, 0};
    ep_work work = ep_layout(factors, &from);
    double *widths = take(&from, work.sites.padded, sizeof(double));
    ep_clear(&work);
    probit_work *cells = &work.sites;
    double *stretch = work.shrink; /* free until the first cavities */
    for (int64_t j = 0; j < cells->padded; j++) cells->sign[j] = j < q ? sign[j] : 0;
    for (int64_t j = 0; j < q; j++) {
        double unit = (sign[j] < 0 ? -1 : 1) / sqrt(1 - scale[j] * scale[j] * shared[j]);
        work.offset[j] = unit * limit[j], stretch[j] = unit * scale[j];
        if (width) widths[j] = fabs(unit) * width[j];
    }
    for (int64_t j = q; j < cells->padded; j++) widths[j] = INFINITY;
    work.width = width ? widths : NULL;
    for (int64_t a = 0; a < factors->terms; a++) {
        double *row = cells->signed_design + a * cells->padded;
        for (int64_t j = 0; j < q; j++) row[j] = stretch[j] * factors->design[a * q + j];
        for (int64_t j = q; j < cells->padded; j++) row[j] = 0;
    }
    /* The steps' sizes are summed, and many known outcomes' steps mostly cancel. */
    double known = 0;
    for (int64_t j = 0; j < q; j++) known += sign[j] != 0;
    int converged = ep_settle(factors, &work, clamp(1e-6 * known, 1e-4, 1e-2));
    memcpy(scores, cells->step, (size_t)factors->terms * sizeof(double));
    for (int64_t j = 0; j < q; j++) limit[j] = sign[j] < 0 ? -work.limit[j] : work.limit[j];
    if (width) memcpy(width, work.shrink, (size_t)q * sizeof(double));
    return converged;
}

#endif
