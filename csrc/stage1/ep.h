/* Expectation propagation for one probit regression with offsets, with a site in each lane. */
#ifndef MVP_EP_H
#define MVP_EP_H

#include "stage1/ep_float32.h"

typedef struct {
    probit_work sites;   /* a site whose sign is 0 has no message, but still has a cavity */
    const double *width; /* of each site's interval; NULL if all are half-lines */
    double *offset, *limit, *shrink, *score_step, *weight_step; /* per site */
    double *guess; /* per term: where the search for the mode starts */
    float32_work float32;
} ep_work;

static ep_work ep_layout(const mvp_regression *model, arena *from) {
    ep_work work = {.sites = probit_layout(model, from)};
    TAKE_EACH(from, work.sites.padded, &work.offset, &work.limit, &work.shrink, &work.score_step,
              &work.weight_step);
    work.guess = take(from, model->terms, sizeof(double));
    work.float32 = float32_layout(model, from);
    return work;
}

static size_t ep_scratch(const mvp_regression *model) {
    arena measure = {0};
    ep_layout(model, &measure);
    return arena_size(measure);
}

/* Zeroes the offsets, the messages and their steps. */
static void ep_clear(ep_work *work) {
    double *per_site[] = {work->offset, work->score_step, work->weight_step, work->sites.score,
                          work->sites.weight};
    for (int k = 0; k < LENGTH(per_site); k++)
        memset(per_site[k], 0, (size_t)work->sites.padded * sizeof(double));
}

INLINE ep_message ep_match(const ep_work *work, int64_t i, ep_cavity cavity) {
    vdouble offset = load(work->offset + i);
    ep_message wanted;
    if (work->width) {
        interval_slopes cell = slopes_of(cavity_interval(cavity, load(work->width + i)));
        wanted = match_moments(cavity, offset, cell.slope, cell.curvature);
    } else {
        wanted = match_probit(cavity, offset);
    }
    vmask seen = load(work->sites.sign + i) != 0;
    return (ep_message){keep(seen, wanted.score), keep(seen, wanted.weight)};
}

/* Finds each cavity, and the step that would match the site to it. */
static ep_steps ep_propose(const mvp_regression *model, const ep_work work) {
    const probit_work *sites = &work.sites;
    ep_steps found = {0};
    for (int64_t first = 0; first < sites->padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, sites->padded);
        predictor_moments(sites, model->terms, sites->step, first, count);
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            ep_message own = {load(sites->score + at), load(sites->weight + at)};
            ep_cavity cavity = find_cavity(load(sites->mean + i), load(sites->variance + i), own,
                                           load(work.offset + at));
            store(work.limit + at, cavity.limit), store(work.shrink + at, cavity.shrink);
        }
        ep_message wanted[SITE_BLOCK / LANES];
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES)
            wanted[i / LANES] =
                ep_match(&work, at, (ep_cavity){load(work.limit + at), load(work.shrink + at)});
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            ep_message last = {load(work.score_step + at), load(work.weight_step + at)};
            ep_message step = {wanted[i / LANES].score - load(sites->score + at),
                               wanted[i / LANES].weight - load(sites->weight + at)};
            add_step(&found, step, last, load(sites->mean + i), load(sites->variance + i));
            store(work.score_step + at, step.score), store(work.weight_step + at, step.weight);
        }
    }
    return found;
}

/* Steps to the fixed point, and leaves the posterior's mean in `sites.step`. Returns whether it
 * converged. */
static int ep_settle(const mvp_regression *model, ep_work *work, double tolerance) {
    probit_work *sites = &work->sites;
    double damping = 1;
    for (int steps = 0;; steps++) {
        probit_expand(model, sites);
        normal_posterior(model, sites);
        ep_steps found = ep_propose(model, *work);
        double size = total(found.size);
        if (!(size > tolerance) || steps == model->max_steps)
            return sites->definite && size <= tolerance;
        damping = next_damping(damping, total(found.before), total(found.along));
        add_scaled(sites->score, damping, work->score_step, sites->padded);
        add_scaled(sites->weight, damping, work->weight_step, sites->padded);
    }
}

/* Takes Laplace's approximation for every cavity. That is slow, but safe from any `guess`. */
static void ep_start_at_mode(const mvp_regression *model, ep_work *work) {
    probit_work *sites = &work->sites;
    probit_mode(model, work->guess, sites);
    for (int64_t first = 0; first < sites->padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, sites->padded);
        predictor_moments(sites, model->terms, work->guess, first, count);
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            vdouble shrink = 1 / vsqrt(1 + load(sites->variance + i));
            ep_message wanted =
                ep_match(work, at, (ep_cavity){shrink * load(sites->mean + i), shrink});
            store(sites->score + at, wanted.score), store(sites->weight + at, wanted.weight);
        }
    }
}

/* Starts from the messages that float32 settles on. Returns whether it settled. */
static int ep_start_in_float32(const mvp_regression *model, const float *design, const int8_t *sign,
                               double tolerance, ep_work *work) {
    float32_work *float32 = &work->float32;
    probit_work *sites = &work->sites;
    double rounding = 1e-6 * sqrt((double)model->sites); /* of a predictor, in posterior sds */
    float32_open(float32, design, sign, model->sites);
    float32_start(model, float32, work->guess, sites);
    double damping = 1, enough = greater(tolerance, rounding);
    if (float32_settle(model, float32, enough, &damping, sites) == MVP_NOT_IN_FLOAT32) return 0;
    for (int64_t i = 0; i < model->sites; i++)
        sites->score[i] = float32->score[i] * float32->sign[i],
        sites->weight[i] = float32->weight[i];
    return 1;
}

static int ep(const mvp_regression *model, const float *design, const int8_t *sign, mvp_margin out,
              double tolerance, void *scratch) {
    ep_work work = ep_layout(model, &(arena){scratch, 0});
    work.guess = out.coef;
    ep_clear(&work);
    probit_sign_design(model, sign, &work.sites);
    if (!ep_start_in_float32(model, design, sign, tolerance, &work)) ep_start_at_mode(model, &work);
    int converged = ep_settle(model, &work, tolerance);
    memcpy(out.coef, work.sites.step, (size_t)model->terms * sizeof(double));
    cholesky_invert(work.sites.root, model->terms, out.cov);
    memcpy(out.limit, work.limit, (size_t)model->sites * sizeof(double));
    for (int64_t i = 0; i < model->sites; i++) out.scale[i] = work.shrink[i] * work.sites.sign[i];
    return converged;
}

#endif
