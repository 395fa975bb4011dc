/* Expectation propagation for a probit regression with offsets.
 *
 * Each site's factor Phi(offset + s), with s = x'coef, is stood in for by exp(score s - weight s^2
 * / 2). Its cavity is the posterior of s without it. All the sites are matched to their cavities at
 * once, which vectorises, and the step is damped when they overshoot together. */
#ifndef MVP_EP_H
#define MVP_EP_H

#include "stage1/probit.h"

typedef struct {
    probit_work sites; /* a site whose sign is 0 has no factor, but still has a cavity */
    double *offset;
    double *limit,
        *shrink; /* the cavity: Phi(limit) is the site's chance; 1 / sqrt(1 + variance) */
    double *score_step, *weight_step;
    double *origin; /* per term: zeros */
} ep_work;

static ep_work ep_layout(const mvp_regression *model, arena *from) {
    ep_work work = {.sites = probit_layout(model, from)};
    double **per_site[] = {&work.offset, &work.limit, &work.shrink, &work.score_step,
                           &work.weight_step};
    for (int k = 0; k < LENGTH(per_site); k++)
        *per_site[k] = take(from, work.sites.padded, sizeof(double));
    work.origin = take(from, model->terms, sizeof(double));
    return work;
}

static size_t ep_scratch(const mvp_regression *model) {
    arena measure = {0};
    ep_layout(model, &measure);
    return arena_size(measure);
}

/* Clears all but the design and the signs. */
static ep_work ep_open(const mvp_regression *model, void *scratch) {
    ep_work work = ep_layout(model, &(arena){scratch, 0});
    double *per_site[] = {work.offset, work.score_step, work.weight_step, work.sites.score,
                          work.sites.weight};
    for (int k = 0; k < LENGTH(per_site); k++)
        memset(per_site[k], 0, (size_t)work.sites.padded * sizeof(double));
    memset(work.origin, 0, (size_t)model->terms * sizeof(double));
    return work;
}

typedef struct {
    vdouble score, weight;
} ep_factor;

/* The factor that gives the cavity the mean and the variance that the true one would. */
INLINE ep_factor ep_match(const ep_work *work, int64_t i, vdouble limit, vdouble shrink) {
    vdouble slope = normal_logcdf(limit).slope, bend = probit_weight(limit, slope);
    vdouble gain =
        keep(load(work->sites.sign + i) != 0, shrink / (1 - bend + bend * shrink * shrink));
    return (ep_factor){gain * (slope + bend * (limit - shrink * load(work->offset + i))),
                       gain * bend * shrink};
}

typedef struct {
    double size;          /* of the steps, in posterior standard deviations, summed over sites */
    double before, along; /* the last steps' inner products with themselves and with these */
} ep_steps;

/* Finds each cavity, and the step that would match the site to it. */
static ep_steps ep_propose(const mvp_regression *model, ep_work *work) {
    probit_work *sites = &work->sites;
    vdouble size = {0}, before = {0}, along = {0};
    for (int64_t i = 0; i < sites->padded; i += LANES) {
        vdouble mean = linear_predictor(sites, model->terms, sites->step, i);
        vdouble variance = predictor_variance(sites, model->terms, i);
        vdouble score = load(sites->score + i), weight = load(sites->weight + i);
        vdouble widening = 1 / vmax(1 - weight * variance, splat(1e-12));
        vdouble shrink = 1 / vsqrt(1 + variance * widening);
        vdouble limit = shrink * (load(work->offset + i) + (mean - variance * score) * widening);
        store(work->limit + i, limit), store(work->shrink + i, shrink);

        ep_factor wanted = ep_match(work, i, limit, shrink);
        vdouble sd = vsqrt(variance), last = load(work->weight_step + i),
                next = wanted.weight - weight;
        vdouble last_pull = (load(work->score_step + i) - last * mean) * sd;
        vdouble pull = (wanted.score - score - next * mean) * sd;
        store(work->score_step + i, wanted.score - score), store(work->weight_step + i, next);
        last *= variance, next *= variance;
        size += vabs(pull) + vabs(next);
        before += last_pull * last_pull + last * last, along += last_pull * pull + last * next;
    }
    return (ep_steps){total(size), total(before), total(along)};
}

/* Leaves the posterior's mean in `sites.step`. Returns whether it converged. */
static int ep_settle(const mvp_regression *model, ep_work *work, double tolerance) {
    probit_work *sites = &work->sites;
    double damping = 1;
    for (int steps = 0;; steps++) {
        probit_expand(model, sites);
        probit_step(model, work->origin, sites);
        ep_steps found = ep_propose(model, work);
        if (!(found.size > tolerance) || steps == model->max_steps)
            return sites->definite && found.size <= tolerance;
        /* The secant rule: the share of the last step that would have left none in its direction.
         */
        if (found.before > found.along) damping *= found.before / (found.before - found.along);
        damping = clamp(damping, 0.02, 1);
        add_scaled(sites->score, damping, work->score_step, sites->padded);
        add_scaled(sites->weight, damping, work->weight_step, sites->padded);
    }
}

static int ep(const mvp_regression *model, const int8_t *sign, mvp_margin out, double tolerance,
              void *scratch) {
    const int64_t n = model->sites;
    ep_work work = ep_open(model, scratch);
    probit_sign_design(model, sign, &work.sites);
    for (int64_t i = 0; i < n; i += LANES) {
        ep_factor first = ep_match(&work, i, load_some(out.limit + i, n - i),
                                   vabs(load_some(out.scale + i, n - i)) +
                                       keep(load(work.sites.sign + i) == 0, splat(1)));
        store(work.sites.score + i, first.score), store(work.sites.weight + i, first.weight);
    }
    int converged = ep_settle(model, &work, tolerance);
    memcpy(out.coef, work.sites.step, (size_t)model->terms * sizeof(double));
    cholesky_invert(work.sites.root, model->terms, out.cov);
    for (int64_t i = 0; i < n; i++)
        out.limit[i] = work.limit[i], out.scale[i] = work.shrink[i] * sign[i];
    return converged;
}

#endif
