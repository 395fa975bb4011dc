/* A draw from one outcome's Laplace approximation, under a prior that changes from sweep to sweep.
 * The likelihood does not change, and the mode seldom moves far. So an expansion of the likelihood
 * is kept, and most draws take one Newton step on it and never look at the sites. */
#ifndef MVP_LAPLACE_DRAW_H
#define MVP_LAPLACE_DRAW_H

#include "math/noise.h"
#include "stage1/probit.h"

INLINE int step_within(const mvp_regression *model, const probit_work *work, double reach) {
    double length2 = 0;
    for (int64_t a = 0; a < model->terms; a++) length2 += work->step[a] * work->step[a];
    return length2 <= reach * reach;
}

/* Runs Newton's method on the sites, until its next step is within reach. */
static void follow_mode(const mvp_regression *model, const int8_t *sign, double *at, double reach,
                        probit_work *work) {
    probit_sign_design(model, sign, work);
    add_scaled(at, 1, work->step, model->terms);
    double value = probit_log_posterior(model, at, work);
    for (int steps = 0;; steps++) {
        probit_expand(model, work);
        double length2 = probit_step(model, at, work);
        if (step_within(model, work, reach) || steps == model->max_steps) return;
        if (!probit_line_search(model, at, &value, length2, work)) return;
    }
}

enum { COHORT = MVP_COHORT, COHORT_PARTS = COHORT / LANES };

#define FOR_PARTS(k)                                                                               \
    UNROLL                                                                                         \
    for (int k = 0; k < COHORT_PARTS; k++)

/* A number for each outcome of a cohort. */
typedef union {
    vdouble part[COHORT_PARTS];
    double of[COHORT];
} cohort;

typedef struct {
    probit_work one;       /* for an outcome that must look at its sites, as are the next two */
    double *at, *own_mean; /* terms */
    float *noise;          /* terms, up to an even number, x COHORT */
    cohort *root;          /* terms x terms, with reciprocals on the diagonal */
    cohort *mean, *offset; /* terms: the prior's mean, and `at` less that */
    cohort *step, *spread; /* terms: the draw is `at` plus these */
    vdouble *sums;
} draw_work;

static draw_work draw_layout(const mvp_regression *model, int64_t traits, arena *from) {
    const int64_t p = model->terms;
    draw_work work = {.one = probit_layout(model, from)};
    TAKE_EACH(from, p, &work.at, &work.own_mean);
    work.noise = take(from, (p + 1) * COHORT, sizeof(float));
    work.root = take(from, p * p, sizeof(cohort));
    TAKE_EACH(from, p, &work.mean, &work.offset, &work.step, &work.spread);
    work.sums = take(from, (1 + traits + p) * p, sizeof(vdouble));
    return work;
}

static size_t laplace_scratch(const mvp_regression *model, int64_t traits) {
    arena measure = {0};
    draw_layout(model, traits, &measure);
    return arena_size(measure);
}

INLINE vdouble part_of(const double *cohorts, int64_t index, int k) {
    return load(cohorts + index * COHORT + k * LANES);
}

/* Finds each outcome's prior mean from its traits, and draws its standard normal noise. */
INLINE void open_cohort(const mvp_pool *pool, int64_t p, mvp_sweep sweep, int64_t index,
                        const draw_work *work) {
    const double *traits = pool->trait + index * (1 + pool->traits) * COHORT;
    for (int64_t a = 0; a < p; a++) {
        vdouble mean[COHORT_PARTS];
        FOR_PARTS(k) mean[k] = splat(sweep.prior.effects[a]);
        for (int64_t t = 1; t <= pool->traits; t++)
            FOR_PARTS(k) mean[k] += sweep.prior.effects[t * p + a] * part_of(traits, t, k);
        FOR_PARTS(k) work->mean[a].part[k] = mean[k];
    }
    for (int64_t a = 0; a < p; a += 2)
        for (int j = 0; j < COHORT; j += LANESF)
            noise_at(sweep.key, (uint32_t)(a / 2), (uint32_t)(index * COHORT + j),
                     work->noise + a * COHORT + j, work->noise + (a + 1) * COHORT + j);
    for (int64_t a = 0; a < p; a++)
        for (int j = 0; j < COHORT; j++) work->spread[a].of[j] = work->noise[a * COHORT + j];
}

/* Finds the Cholesky roots of a cohort's posterior precisions. A pivot that is lost becomes NaN. */
INLINE void factorise_cohort(const mvp_regression *model, const double *information, cohort *root) {
    const int64_t p = model->terms;
    for (int64_t a = 0; a < p; a++) {
        cohort *row = root + a * p;
        for (int64_t b = 0; b <= a; b++) {
            const cohort *above = root + b * p;
            const double prior = model->precision[a * p + b];
            vdouble rest[COHORT_PARTS];
            FOR_PARTS(k) rest[k] = part_of(information, a * p + b, k) + prior;
            for (int64_t c = 0; c < b; c++)
                FOR_PARTS(k) rest[k] -= row[c].part[k] * above[c].part[k];
            if (b < a) {
                FOR_PARTS(k) row[b].part[k] = rest[k] * above[b].part[k];
                continue;
            }
            FOR_PARTS(k) {
                vmask sound = rest[k] > 1e-15 * (part_of(information, a * p + a, k) + prior);
                row[a].part[k] = 1 / vsqrt(pick(sound, rest[k], splat(NAN)));
            }
        }
    }
}

/* Finds Newton's step, and the spread L'^-1 noise. Returns the steps' squared lengths. */
INLINE cohort step_cohort(const mvp_regression *model, const double *kept, const draw_work *work) {
    const int64_t p = model->terms;
    cohort *root = work->root, *step = work->step, *spread = work->spread, length2 = {0};
    factorise_cohort(model, kept + 2 * p * COHORT, root);
    for (int64_t a = 0; a < p; a++)
        FOR_PARTS(k) work->offset[a].part[k] = part_of(kept, a, k) - work->mean[a].part[k];
    for (int64_t a = 0; a < p; a++) {
        vdouble slope[COHORT_PARTS];
        FOR_PARTS(k) slope[k] = part_of(kept, p + a, k);
        for (int64_t b = 0; b < p; b++)
            FOR_PARTS(k) slope[k] -= model->precision[a * p + b] * work->offset[b].part[k];
        for (int64_t b = 0; b < a; b++)
            FOR_PARTS(k) slope[k] -= root[a * p + b].part[k] * step[b].part[k];
        FOR_PARTS(k) step[a].part[k] = slope[k] * root[a * p + a].part[k];
    }
    for (int64_t a = p - 1; a >= 0; a--) {
        vdouble mode[COHORT_PARTS], noise[COHORT_PARTS];
        FOR_PARTS(k) mode[k] = step[a].part[k], noise[k] = spread[a].part[k];
        for (int64_t b = a + 1; b < p; b++)
            FOR_PARTS(k) {
                mode[k] -= root[b * p + a].part[k] * step[b].part[k];
                noise[k] -= root[b * p + a].part[k] * spread[b].part[k];
            }
        FOR_PARTS(k) {
            step[a].part[k] = mode[k] *= root[a * p + a].part[k];
            spread[a].part[k] = noise[k] * root[a * p + a].part[k];
            length2.part[k] += mode[k] * mode[k];
        }
    }
    return length2;
}

/* Redoes outcome `j` of a cohort alone, if its pivot was lost or its expansion is to be renewed. */
NOINLINE void step_one(mvp_regression model, const int8_t *sign, double reach, int renew,
                       double *kept, int j, draw_work *work) {
    const int64_t p = model.terms;
    probit_work *one = &work->one;
    double *gradient = kept + p * COHORT, *information = gradient + p * COHORT;
    for (int64_t a = 0; a < p; a++) {
        work->own_mean[a] = work->mean[a].of[j];
        work->at[a] = kept[a * COHORT + j], one->gradient[a] = gradient[a * COHORT + j];
    }
    for (int64_t e = 0; e < p * p; e++) one->information[e] = information[e * COHORT + j];
    model.mean = work->own_mean;
    probit_step(&model, work->at, one);
    if (isfinite(reach) && (renew || !step_within(&model, one, reach))) {
        follow_mode(&model, sign, work->at, reach, one);
        for (int64_t a = 0; a < p; a++)
            kept[a * COHORT + j] = work->at[a], gradient[a * COHORT + j] = one->gradient[a];
        for (int64_t e = 0; e < p * p; e++) information[e * COHORT + j] = one->information[e];
    }
    for (int64_t a = 0; a < p; a++) one->trial[a] = work->noise[a * COHORT + j];
    solve_upper(one->root, p, one->trial);
    for (int64_t a = 0; a < p; a++)
        work->step[a].of[j] = one->step[a], work->spread[a].of[j] = one->trial[a];
}

/* Adds the cohort's draws, less the prior's mean without the traits, to the sums. */
INLINE void sum_cohort(const mvp_pool *pool, int64_t p, const double *about, const double *kept,
                       int64_t index, const draw_work *work) {
    const int64_t rows = 1 + pool->traits;
    const double *traits = pool->trait + index * rows * COHORT;
    cohort *draw = work->offset;
    for (int64_t a = 0; a < p; a++) {
        vdouble own[COHORT_PARTS];
        FOR_PARTS(k) {
            own[k] =
                part_of(kept, a, k) - about[a] + work->step[a].part[k] + work->spread[a].part[k];
            draw[a].part[k] = own[k] = keep(part_of(traits, 0, k) != 0, own[k]);
        }
        for (int64_t t = 0; t < rows; t++)
            FOR_PARTS(k) work->sums[t * p + a] += own[k] * part_of(traits, t, k);
        for (int64_t b = 0; b <= a; b++) {
            vdouble sum = work->sums[(rows + a) * p + b];
            FOR_PARTS(k) sum += own[k] * draw[b].part[k];
            work->sums[(rows + a) * p + b] = sum;
        }
    }
}

static void laplace_draws(const mvp_regression *model, const mvp_pool *pool, mvp_sweep sweep,
                          int64_t first, int64_t end, double *sums, void *scratch) {
    const int64_t p = model->terms, entries = (1 + pool->traits + p) * p;
    mvp_regression own = *model;
    own.precision = sweep.prior.precision;
    draw_work work = draw_layout(model, pool->traits, &(arena){scratch, 0});
    memset(work.sums, 0, (size_t)entries * sizeof(vdouble));
    for (int64_t index = first; index < end; index++) {
        double *kept = sweep.kept + index * (p + 2) * p * COHORT;
        open_cohort(pool, p, sweep, index, &work);
        const cohort length2 = step_cohort(&own, kept, &work);
        for (int64_t j = 0, outcome = index * COHORT; j < COHORT && outcome < pool->outcomes;
             j++, outcome++)
            if (sweep.renew || !(length2.of[j] <= pool->reach * pool->reach))
                step_one(own, pool->sign + outcome * model->sites, pool->reach, sweep.renew, kept,
                         (int)j, &work);
        sum_cohort(pool, p, sweep.prior.effects, kept, index, &work);
    }
    for (int64_t e = 0; e < entries; e++) sums[e] = total(work.sums[e]);
}

#endif
