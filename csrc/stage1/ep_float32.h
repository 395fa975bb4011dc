/* Expectation propagation in float32, which takes most of the steps of ep.h at a third of the cost.
 *
 * Only the sites are in float32. Their sums and the posterior are a `probit_work`'s, expanded about
 * the origin. The sites are taken a block at a time, in short loops that the processor overlaps. */
#ifndef MVP_EP_FLOAT32_H
#define MVP_EP_FLOAT32_H

#include "stage1/ep_site.h"
#include "stage1/probit.h"

enum { FLOAT32_STRIDE = SIDE_BY_SIDE * LANESF, MOST_FLOAT32_PASSES = 50 };

typedef struct {
    int64_t terms, padded, row; /* `padded` counts sites; the design's rows are `row` apart */
    const float *design;
    float *sign, *score, *weight, *score_step, *weight_step; /* per site */
    float *mean, *variance, *limit, *shrink, *weighted;      /* per site of a block */
    float *coef, *whitener; /* the posterior's mean, and the inverse of its precision's root */
    double *matched;        /* the mean and that root's diagonal, when the sites last saw them */
} float32_work;

static float32_work float32_layout(const mvp_regression *model, arena *from) {
    const int64_t p = model->terms;
    float32_work work = {.terms = p,
                         .padded = round_up(model->sites, FLOAT32_STRIDE),
                         .row = round_up(model->sites, MVP_FLOAT32_PADDING)};
    TAKE_EACH(from, work.padded, &work.sign, &work.score, &work.weight, &work.score_step,
              &work.weight_step);
    TAKE_EACH(from, SITE_BLOCK, &work.mean, &work.variance, &work.limit, &work.shrink,
              &work.weighted);
    work.coef = take(from, p, sizeof(float));
    work.whitener = take(from, p * p, sizeof(float));
    work.matched = take(from, 2 * p, sizeof(double));
    return work;
}

static void float32_forget_steps(float32_work *work) {
    memset(work->score_step, 0, (size_t)work->padded * sizeof(float));
    memset(work->weight_step, 0, (size_t)work->padded * sizeof(float));
}

/* Starts an outcome whose sites have no messages yet. */
static void float32_open(float32_work *work, const float *design, const int8_t *restrict sign,
                         int64_t sites) {
    work->design = design;
    for (int64_t i = 0; i < sites; i++) work->sign[i] = sign[i];
    for (int64_t i = sites; i < work->padded; i++) work->sign[i] = 0;
    memset(work->score, 0, (size_t)work->padded * sizeof(float));
    memset(work->weight, 0, (size_t)work->padded * sizeof(float));
    float32_forget_steps(work);
}

/* Finds x'coef and |whitener x|^2, the posterior mean and variance of a block's predictors. */
INLINE void float32_moments(const float32_work *work, int64_t first, int64_t count) {
    const int64_t p = work->terms;
    for (int64_t i = 0; i < count; i += FLOAT32_STRIDE) {
        const float *x = work->design + first + i;
        vfloat mean[SIDE_BY_SIDE] = {{0}}, variance[SIDE_BY_SIDE] = {{0}};
        for (int64_t a = 0; a < p; a++) {
            vfloat white[SIDE_BY_SIDE];
            FOR_SIDES(k) {
                vfloat own = loadf(x + a * work->row + k * LANESF);
                mean[k] += work->coef[a] * own, white[k] = work->whitener[a * p + a] * own;
            }
            for (int64_t b = 0; b < a; b++)
                FOR_SIDES(k) {
                    white[k] += work->whitener[a * p + b] * loadf(x + b * work->row + k * LANESF);
                }
            FOR_SIDES(k) variance[k] += white[k] * white[k];
        }
        FOR_SIDES(k) {
            storef(work->mean + i + k * LANESF, mean[k]);
            storef(work->variance + i + k * LANESF, variance[k]);
        }
    }
}

/* Finds each cavity, and the step that would match the site to it. Returns the next damping. */
static double float32_propose(const float32_work work, double damping) {
    double all_before = 0, all_along = 0;
    for (int64_t first = 0; first < work.padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, work.padded);
        float32_moments(&work, first, count);
        for (int64_t i = 0, at = first; i < count; i += LANESF, at += LANESF) {
            ep_messagef own = {loadf(work.score + at), loadf(work.weight + at)};
            ep_cavityf cavity = find_cavityf(loadf(work.mean + i), loadf(work.variance + i), own);
            storef(work.limit + i, cavity.limit), storef(work.shrink + i, cavity.shrink);
        }
        for (int64_t i = 0; i < count; i += LANESF) { /* the messages take the cavities' place */
            ep_cavityf cavity = {loadf(work.limit + i), loadf(work.shrink + i)};
            ep_messagef wanted = match_probitf(cavity, loadf(work.sign + first + i));
            storef(work.limit + i, wanted.score), storef(work.shrink + i, wanted.weight);
        }
        vfloat before = {0}, along = {0};
        for (int64_t i = 0, at = first; i < count; i += LANESF, at += LANESF) {
            ep_messagef last = {loadf(work.score_step + at), loadf(work.weight_step + at)};
            ep_messagef step = {loadf(work.limit + i) - loadf(work.score + at),
                                loadf(work.shrink + i) - loadf(work.weight + at)};
            add_stepf(&before, &along, step, last, loadf(work.mean + i), loadf(work.variance + i));
            storef(work.score_step + at, step.score), storef(work.weight_step + at, step.weight);
        }
        all_before += totalf(before), all_along += totalf(along);
    }
    return next_damping(damping, all_before, all_along);
}

INLINE float total_of_sides(const vfloat *sum) {
    vfloat all = sum[0];
    for (int k = 1; k < SIDE_BY_SIDE; k++) all += sum[k];
    return totalf(all);
}

/* Adds a block's part of row `a` of the gradient X'score and the information X' diag(weight) X. */
INLINE void float32_expand(const float32_work *work, int64_t a, int64_t first, int64_t count,
                           probit_work *posterior) {
    const float *x = work->design + a * work->row + first;
    double *information = posterior->information + a * work->terms;
    vfloat slope[SIDE_BY_SIDE] = {{0}}, own[SIDE_BY_SIDE] = {{0}};
    for (int64_t i = 0; i < count;)
        FOR_SIDES(k) {
            vfloat value = loadf(x + i), weighted = value * loadf(work->weight + first + i);
            slope[k] += value * loadf(work->score + first + i), own[k] += value * weighted;
            storef(work->weighted + i, weighted);
            i += LANESF;
        }
    posterior->gradient[a] += total_of_sides(slope), information[a] += total_of_sides(own);
    for (int64_t b = 0; b < a; b++) {
        const float *other = work->design + b * work->row + first;
        vfloat sum[SIDE_BY_SIDE] = {{0}};
        for (int64_t i = 0; i < count;)
            FOR_SIDES(k) sum[k] += loadf(other + i) * loadf(work->weighted + i), i += LANESF;
        information[b] += total_of_sides(sum);
    }
}

/* Takes a share of the steps, and finds the posterior. Its mean is left in `posterior->step`. */
static void float32_update(const mvp_regression *model, const float32_work work, float share,
                           probit_work *posterior) {
    const int64_t p = work.terms;
    clear_expansion(posterior, p);
    for (int64_t first = 0; first < work.padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, work.padded);
        for (int64_t i = first; i < first + count; i += LANESF) {
            storef(work.score + i, loadf(work.score + i) + share * loadf(work.score_step + i));
            storef(work.weight + i, loadf(work.weight + i) + share * loadf(work.weight_step + i));
        }
        for (int64_t a = 0; a < p; a++) float32_expand(&work, a, first, count, posterior);
    }
    normal_posterior(model, posterior);
}

/* Copies the posterior to float32 as `coef` and `whitener`, and records it in `matched`. */
static void float32_adopt(float32_work *work, probit_work *posterior) {
    const int64_t p = work->terms;
    for (int64_t a = 0; a < p; a++) {
        const double *root = posterior->root + a * p;
        double *row = posterior->trial, inverse = 1 / root[a];
        work->matched[a] = posterior->step[a], work->matched[p + a] = root[a];
        work->coef[a] = (float)posterior->step[a];
        for (int64_t b = 0; b < a; b++) {
            row[b] = 0;
            for (int64_t c = b; c < a; c++) row[b] -= root[c] * work->whitener[c * p + b];
            work->whitener[a * p + b] = (float)(row[b] * inverse);
        }
        work->whitener[a * p + a] = (float)inverse;
    }
}

/* Measures how far the posterior N(m, (L L')^-1) is from a `matched` one, in standard deviations:
 * the square root of |L'(m - m0)|^2 + the sum over a of (2 (1 - L0_aa / L_aa))^2. */
static double posterior_shift(const probit_work *posterior, int64_t p, const double *matched) {
    double length2 = 0;
    for (int64_t a = 0; a < p; a++) {
        double moved = 0, narrowed = 2 * (1 - matched[p + a] / posterior->root[a * p + a]);
        for (int64_t b = a; b < p; b++)
            moved += posterior->root[b * p + a] * (posterior->step[b] - matched[b]);
        length2 += moved * moved + narrowed * narrowed;
    }
    return sqrt(length2);
}

/* The first messages are those of a posterior with no spread, so this is a step of Newton's. */
static void float32_start(const mvp_regression *model, float32_work *work, const double *guess,
                          probit_work *posterior) {
    for (int64_t a = 0; a < work->terms; a++) work->coef[a] = (float)guess[a];
    memset(work->whitener, 0, (size_t)(work->terms * work->terms) * sizeof(float));
    float32_propose(*work, 1);
    float32_update(model, *work, 1, posterior);
    float32_forget_steps(work);
}

/* Steps until a whole step would shift the posterior by less than `tolerance`, or only rounding is
 * left. Returns the passes over the sites, or MVP_NOT_IN_FLOAT32. */
static int float32_settle(const mvp_regression *model, float32_work *work, double tolerance,
                          double *damping, probit_work *posterior) {
    double before = INFINITY;
    for (int passes = 1; passes <= MOST_FLOAT32_PASSES && posterior->definite; passes++) {
        float32_adopt(work, posterior);
        *damping = float32_propose(*work, *damping);
        float32_update(model, *work, (float)*damping, posterior);
        double shift = posterior_shift(posterior, work->terms, work->matched) / *damping;
        int at_rounding = shift < 100 * tolerance && shift < 0.01 && shift >= before;
        if (posterior->definite && (shift <= tolerance || at_rounding)) return passes;
        if (!isfinite(shift)) break;
        before = shift;
    }
    return MVP_NOT_IN_FLOAT32;
}

#endif
