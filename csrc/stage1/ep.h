/* Expectation propagation for a probit regression with offsets.
 *
 * Each site's factor Phi(offset + s), with s = x'coef, is stood in for by exp(score s - weight s^2
 * / 2). Its cavity is the posterior of s without it. All the sites are matched to their cavities at
 * once, which vectorises, and the step is damped when they overshoot together. */
#ifndef MVP_EP_H
#define MVP_EP_H

#include "stage1/ep_float32.h"

typedef struct {
    probit_work sites; /* a site whose sign is 0 has no factor, but still has a cavity */
    double *offset;
    const double *width; /* of each site's interval; NULL if all are half-lines */
    double *limit,
        *shrink; /* the cavity: Phi(limit) is the site's chance; 1 / sqrt(1 + variance) */
    double *score_step, *weight_step;
    double *origin, *guess; /* per term: zeros; where the search for the mode starts */
    float32_work float32;
} ep_work;

static ep_work ep_layout(const mvp_regression *model, arena *from) {
    ep_work work = {.sites = probit_layout(model, from)};
    double **per_site[] = {&work.offset, &work.limit, &work.shrink, &work.score_step,
                           &work.weight_step};
    for (int k = 0; k < LENGTH(per_site); k++)
        *per_site[k] = take(from, work.sites.padded, sizeof(double));
    work.origin = take(from, model->terms, sizeof(double));
    work.guess = take(from, model->terms, sizeof(double));
    work.float32 = float32_layout(model, from);
    return work;
}

static size_t ep_scratch(const mvp_regression *model) {
    arena measure = {0};
    ep_layout(model, &measure);
    return arena_size(measure);
}

/* Of all but the design and the signs. */
static void ep_clear(const mvp_regression *model, ep_work *work) {
    double *per_site[] = {work->offset, work->score_step, work->weight_step, work->sites.score,
                          work->sites.weight};
    for (int k = 0; k < LENGTH(per_site); k++)
        memset(per_site[k], 0, (size_t)work->sites.padded * sizeof(double));
    memset(work->origin, 0, (size_t)model->terms * sizeof(double));
}

INLINE ep_message ep_match(const ep_work *work, int64_t i, vdouble limit, vdouble shrink) {
    vdouble offset = load(work->offset + i);
    ep_message factor = work->width ? match_interval(limit, load(work->width + i), shrink, offset)
                                    : match_cavity(limit, shrink, offset);
    vmask seen = load(work->sites.sign + i) != 0;
    return (ep_message){keep(seen, factor.score), keep(seen, factor.weight)};
}

typedef struct {
    double size; /* in posterior standard deviations, summed over sites */
    ep_turn turn;
} ep_steps;

/* Finds each cavity, and the step that would match the site to it. */
static ep_steps ep_propose(const mvp_regression *model, const ep_work work) {
    const probit_work *sites = &work.sites;
    vdouble size = {0}, before = {0}, along = {0};
    for (int64_t first = 0; first < sites->padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, sites->padded);
        predictor_moments(sites, model->terms, sites->step, first, count);
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            vdouble variance = load(sites->variance + i);
            vdouble rest = vmax(1 - load(sites->weight + at) * variance, splat(1e-12));
            vdouble unit = 1 / vsqrt(rest * (rest + variance));
            vdouble mean = load(sites->mean + i) - variance * load(sites->score + at);
            store(work.limit + at, unit * (rest * load(work.offset + at) + mean));
            store(work.shrink + at, unit * rest);
        }
        ep_message wanted[SITE_BLOCK / LANES];
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES)
            wanted[i / LANES] = ep_match(&work, at, load(work.limit + at), load(work.shrink + at));
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            vdouble mean = load(sites->mean + i), variance = load(sites->variance + i);
            vdouble score_step = wanted[i / LANES].score - load(sites->score + at);
            vdouble next = wanted[i / LANES].weight - load(sites->weight + at);
            vdouble sd = vsqrt(variance), last = load(work.weight_step + at);
            vdouble last_pull = (load(work.score_step + at) - last * mean) * sd;
            vdouble pull = (score_step - next * mean) * sd;
            store(work.score_step + at, score_step), store(work.weight_step + at, next);
            last *= variance, next *= variance;
            size += vabs(pull) + vabs(next);
            before += last_pull * last_pull + last * last, along += last_pull * pull + last * next;
        }
    }
    return (ep_steps){total(size), {total(before), total(along)}};
}

/* Leaves the posterior's mean in `sites.step`. Returns whether it converged. */
static int ep_settle(const mvp_regression *model, ep_work *work, double tolerance) {
    probit_work *sites = &work->sites;
    double damping = 1;
    for (int steps = 0;; steps++) {
        probit_expand(model, sites);
        probit_step(model, work->origin, sites);
        ep_steps found = ep_propose(model, *work);
        if (!(found.size > tolerance) || steps == model->max_steps)
            return sites->definite && found.size <= tolerance;
        damping = next_damping(damping, found.turn);
        add_scaled(sites->score, damping, work->score_step, sites->padded);
        add_scaled(sites->weight, damping, work->weight_step, sites->padded);
    }
}

/* Takes Laplace's approximation for every cavity: slow, but safe from any `guess`. */
static void ep_start_at_mode(const mvp_regression *model, ep_work *work) {
    probit_work *sites = &work->sites;
    probit_mode(model, work->guess, sites);
    for (int64_t first = 0; first < sites->padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, sites->padded);
        predictor_moments(sites, model->terms, work->guess, first, count);
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            vdouble shrink = 1 / vsqrt(1 + load(sites->variance + i));
            ep_message factor = ep_match(work, at, shrink * load(sites->mean + i), shrink);
            store(sites->score + at, factor.score), store(sites->weight + at, factor.weight);
        }
    }
}

/* Takes the factors that float32 settles on. Returns whether it did. */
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
    ep_clear(model, &work);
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
