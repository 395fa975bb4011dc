/* A draw from one outcome's Laplace approximation, under a prior that changes from sweep to sweep.
 * The likelihood does not change, and the mode seldom moves far. So an expansion of the likelihood
 * is kept, and most draws take one Newton step on it and never look at the sites. */
#ifndef MVP_LAPLACE_DRAW_H
#define MVP_LAPLACE_DRAW_H

#include "stage1/probit.h"

/* One outcome's log-likelihood to second order. */
typedef struct {
    double *at, *gradient; /* terms */
    double *information;   /* terms x terms */
} expansion;

INLINE int step_within(const mvp_regression *model, const probit_work *work, double reach) {
    double length2 = 0;
    for (int64_t a = 0; a < model->terms; a++) length2 += work->step[a] * work->step[a];
    return length2 <= reach * reach;
}

/* Newton's method on the sites, until its next step is within reach. */
static void follow_mode(const mvp_regression *model, const int8_t *sign, double *at, double reach,
                        probit_work *work) {
    probit_sign_design(model, sign, work);
    add_scaled(at, 1, work->step, model->terms);
    double value = probit_evaluate(model, at, work);
    for (int steps = 0;; steps++) {
        probit_expand(model, work);
        double length2 = probit_step(model, at, work);
        if (step_within(model, work, reach) || steps == model->max_steps) return;
        if (!probit_line_search(model, at, &value, length2, work)) return;
    }
}

static void draw_one(const mvp_regression *model, const int8_t *sign, expansion kept, double reach,
                     int renew, double *noise, probit_work work) {
    work.gradient = kept.gradient, work.information = kept.information;
    probit_step(model, kept.at, &work);
    if (renew || !step_within(model, &work, reach)) follow_mode(model, sign, kept.at, reach, &work);

    solve_upper(work.root, model->terms, noise);
    for (int64_t a = 0; a < model->terms; a++) noise[a] += kept.at[a] + work.step[a];
}

/* The Newton steps of several outcomes, one to a lane. */
typedef struct {
    vdouble *root;          /* terms x terms, with reciprocals on the diagonal */
    vdouble *offset;        /* from the prior's mean */
    vdouble *step, *spread; /* the draw is `at` plus these */
} lane_work;

static lane_work lane_layout(int64_t p, arena *from) {
    lane_work work = {.root = take(from, p * p, sizeof(vdouble))};
    work.offset = take(from, p, sizeof(vdouble));
    work.step = take(from, p, sizeof(vdouble));
    work.spread = take(from, p, sizeof(vdouble));
    return work;
}

static size_t laplace_scratch(const mvp_regression *model) {
    arena measure = {0};
    probit_layout(model, &measure), lane_layout(model->terms, &measure);
    return arena_size(measure);
}

/* Spare lanes repeat the first. */
INLINE vdouble across(const double *first, int64_t stride, int64_t count) {
    vdouble x;
    UNROLL
    for (int i = 0; i < LANES; i++) x[i] = first[i < count ? i * stride : 0];
    return x;
}

INLINE expansion expansion_at(double *kept, int64_t p, int64_t outcome) {
    kept += outcome * (p + 2) * p;
    return (expansion){kept, kept + p, kept + 2 * p};
}

/* As probit_step and solve_upper, whose divisions would wait on one another. Returns the steps'
 * squared lengths, which are NaN if a pivot was lost. */
static vdouble step_lanes(const mvp_regression *model, expansion kept, const double *noise,
                          int64_t mean_stride, int64_t count, lane_work work) {
    const int64_t p = model->terms, stride = (p + 2) * p;
    for (int64_t a = 0; a < p; a++)
        work.offset[a] =
            across(kept.at + a, stride, count) - across(model->mean + a, mean_stride, count);
    for (int64_t a = 0; a < p; a++) {
        vdouble *row = work.root + a * p, slope = across(kept.gradient + a, stride, count);
        for (int64_t b = 0; b < p; b++) slope -= model->precision[a * p + b] * work.offset[b];
        for (int64_t b = 0; b <= a; b++) {
            const vdouble *above = work.root + b * p;
            vdouble whole =
                across(kept.information + a * p + b, stride, count) + model->precision[a * p + b];
            vdouble rest = whole;
            for (int64_t c = 0; c < b; c++) rest -= row[c] * above[c];
            row[b] =
                b < a ? rest * above[b] : 1 / vsqrt(pick(rest > 1e-15 * whole, rest, splat(NAN)));
            if (b < a) slope -= row[b] * work.step[b];
        }
        work.step[a] = slope * row[a];
    }
    vdouble length2 = {0};
    for (int64_t a = p - 1; a >= 0; a--) {
        vdouble step = work.step[a], spread = across(noise + a, p, count);
        for (int64_t b = a + 1; b < p; b++) {
            step -= work.root[b * p + a] * work.step[b];
            spread -= work.root[b * p + a] * work.spread[b];
        }
        work.step[a] = step * work.root[a * p + a], work.spread[a] = spread * work.root[a * p + a];
        length2 += work.step[a] * work.step[a];
    }
    return length2;
}

static void laplace_draws(const mvp_regression *model, int64_t outcomes, int64_t mean_stride,
                          const int8_t *sign, double *kept, double reach, int renew, double *noise,
                          void *scratch) {
    const int64_t p = model->terms;
    arena from = {scratch, 0};
    probit_work work = probit_layout(model, &from);
    lane_work lanes = lane_layout(p, &from);
    for (int64_t first = 0; first < outcomes; first += LANES) {
        mvp_regression own_prior = *model;
        own_prior.mean += first * mean_stride;
        vdouble length2 = renew
                              ? splat(NAN)
                              : step_lanes(&own_prior, expansion_at(kept, p, first),
                                           noise + first * p, mean_stride, outcomes - first, lanes);
        for (int64_t j = first, lane = 0; lane < LANES && j < outcomes; j++, lane++) {
            expansion own = expansion_at(kept, p, j);
            own_prior.mean = model->mean + j * mean_stride;
            if (length2[lane] <= reach * reach)
                for (int64_t a = 0; a < p; a++)
                    noise[j * p + a] = own.at[a] + lanes.step[a][lane] + lanes.spread[a][lane];
            else
                draw_one(&own_prior, sign + j * model->sites, own, reach, renew, noise + j * p,
                         work);
        }
    }
}

#endif
