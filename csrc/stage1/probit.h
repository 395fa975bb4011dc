/* Stage 1: the mode and curvature of one outcome's probit posterior, by Newton's method. */
#ifndef MVP_PROBIT_H
#define MVP_PROBIT_H

#include "bigmvp.h"
#include "math/arena.h"
#include "math/cholesky.h"
#include "math/normal.h"

enum { SIDE_BY_SIDE = 4 }; /* vectors in flight, so that no sum waits on the one before */
enum { SITE_BLOCK = 512 }; /* sites that stay in the nearest cache while every term visits them */

#define FOR_SIDES(k)                                                                               \
    UNROLL                                                                                         \
    for (int k = 0; k < SIDE_BY_SIDE; k++)

INLINE int64_t block_size(int64_t first, int64_t end) {
    return end - first < SITE_BLOCK ? end - first : SITE_BLOCK;
}

typedef struct {
    int64_t padded;                 /* sites, with zeros up to a whole stride */
    double *signed_design;          /* terms x padded: each site's row times its sign */
    double *sign, *score, *weight;  /* per site */
    double *step, *trial, *origin;  /* per term */
    double *gradient, *information; /* of the log-likelihood; the second is -Hessian */
    double *root;                   /* the Cholesky root of the posterior's -Hessian */
    int definite;                   /* whether that survived rounding */
    double *mean, *variance;        /* of the predictor, per site of a block */
    vdouble *solved;                /* terms x SIDE_BY_SIDE */
} probit_work;

static probit_work probit_layout(const mvp_regression *model, arena *from) {
    int64_t padded = round_up(model->sites, SIDE_BY_SIDE * LANES), p = model->terms;
    probit_work work = {.padded = padded};
    work.signed_design = take(from, p * padded, sizeof(double));
    TAKE_EACH(from, padded, &work.sign, &work.score, &work.weight);
    TAKE_EACH(from, p, &work.step, &work.trial, &work.origin, &work.gradient);
    TAKE_EACH(from, p * p, &work.information, &work.root);
    TAKE_EACH(from, SITE_BLOCK, &work.mean, &work.variance);
    work.solved = take(from, p * SIDE_BY_SIDE, sizeof(vdouble));
    return work;
}

/* With the signs folded into the design, every cell is a presence and a missing one is all 0. */
static void probit_sign_design(const mvp_regression *model, const int8_t *sign, probit_work *work) {
    int64_t n = model->sites;
    double *restrict own = work->sign;
    for (int64_t i = 0; i < n; i++) own[i] = sign[i];
    for (int64_t i = n; i < work->padded; i++) own[i] = 0;
    for (int64_t a = 0; a < model->terms; a++) {
        double *row = work->signed_design + a * work->padded;
        for (int64_t i = 0; i < n; i++) row[i] = own[i] * model->design[a * n + i];
        for (int64_t i = n; i < work->padded; i++) row[i] = 0;
    }
}

INLINE vdouble design_at(const probit_work *work, int64_t term, int64_t site) {
    return load(work->signed_design + term * work->padded + site);
}

INLINE vdouble linear_predictor(const probit_work *work, int64_t terms, const double *coef,
                                int64_t site) {
    vdouble sum = {0};
    for (int64_t a = 0; a < terms; a++) sum += coef[a] * design_at(work, a, site);
    return sum;
}

INLINE double block_dot(const double *x, const double *y, int64_t count) {
    vdouble sum[SIDE_BY_SIDE] = {{0}};
    for (int64_t i = 0; i < count; i += SIDE_BY_SIDE * LANES)
        FOR_SIDES(k) sum[k] += load(x + i + k * LANES) * load(y + i + k * LANES);
    for (int k = 1; k < SIDE_BY_SIDE; k++) sum[0] += sum[k];
    return total(sum[0]);
}

/* Returns entry `a` of the log prior's gradient, -precision (coef - mean). */
INLINE double prior_score(const mvp_regression *model, const double *coef, int64_t a) {
    double score = 0;
    for (int64_t b = 0, p = model->terms; b < p; b++)
        score -= model->precision[a * p + b] * (coef[b] - model->mean[b]);
    return score;
}

static double normal_log_prior(const mvp_regression *model, const double *coef) {
    double value = 0;
    for (int64_t a = 0; a < model->terms; a++)
        value += 0.5 * prior_score(model, coef, a) * (coef[a] - model->mean[a]);
    return value;
}

/* Sums log Phi(x'coef) over the sites, and leaves each one's `score` and curvature, `weight`. */
static double probit_loglik(const mvp_regression *model, const double *coef, probit_work *work) {
    vdouble sum = {0};
    for (int64_t i = 0; i < work->padded; i += LANES) {
        vdouble t = linear_predictor(work, model->terms, coef, i);
        normal_log cell = normal_logcdf(t);
        sum += keep(load(work->sign + i) != 0, cell.value);
        store(work->score + i, cell.slope);
        store(work->weight + i, normal_log_curvature(t, cell.slope));
    }
    return total(sum);
}

static double probit_log_posterior(const mvp_regression *model, const double *coef,
                                   probit_work *work) {
    return probit_loglik(model, coef, work) + normal_log_prior(model, coef);
}

INLINE void clear_expansion(probit_work *work, int64_t p) {
    memset(work->gradient, 0, (size_t)p * sizeof(double));
    memset(work->information, 0, (size_t)(p * p) * sizeof(double));
}

enum { PATCH_ROWS = 3 }; /* by SIDE_BY_SIDE columns of the information, summed in registers */

/* Adds a block's part of the patch that starts at (a, b), up to the diagonal. */
INLINE void expand_patch(probit_work *work, int64_t p, int64_t a, int64_t b, int64_t first,
                         int64_t count) {
    const double *design = work->signed_design, *row[PATCH_ROWS], *column[SIDE_BY_SIDE];
    for (int r = 0; r < PATCH_ROWS; r++) row[r] = design + (a + r < p ? a + r : a) * work->padded;
    FOR_SIDES(k) column[k] = design + (b + k < p ? b + k : b) * work->padded;
    vdouble sum[PATCH_ROWS][SIDE_BY_SIDE] = {{{0}}};
    for (int64_t i = first; i < first + count; i += LANES) {
        UNROLL
        for (int r = 0; r < PATCH_ROWS; r++) {
            vdouble weighted = load(row[r] + i) * load(work->weight + i);
            FOR_SIDES(k) sum[r][k] += weighted * load(column[k] + i);
        }
    }
    UNROLL
    for (int r = 0; r < PATCH_ROWS; r++)
        FOR_SIDES(k) {
            if (a + r < p && b + k <= a + r)
                work->information[(a + r) * p + b + k] += total(sum[r][k]);
        }
}

/* Finds the gradient X'score and the information X' diag(weight) X at the point last evaluated. */
static void probit_expand(const mvp_regression *model, probit_work *work) {
    const int64_t p = model->terms, padded = work->padded;
    clear_expansion(work, p);
    for (int64_t first = 0; first < padded; first += SITE_BLOCK) {
        const int64_t count = block_size(first, padded);
        for (int64_t a = 0; a < p; a++)
            work->gradient[a] +=
                block_dot(work->signed_design + a * padded + first, work->score + first, count);
        for (int64_t a = 0; a < p; a += PATCH_ROWS)
            for (int64_t b = 0; b < a + PATCH_ROWS && b < p; b += SIDE_BY_SIDE)
                expand_patch(work, p, a, b, first, count);
    }
}

/* Adds the prior to the expansion about `coef`, and finds the Newton step. Returns its squared
 * length in posterior standard deviations. */
static double probit_step(const mvp_regression *model, const double *coef, probit_work *work) {
    int64_t p = model->terms;
    double *slope = work->trial, length2 = 0;
    for (int64_t a = 0; a < p; a++) {
        work->step[a] = slope[a] = work->gradient[a] + prior_score(model, coef, a);
        for (int64_t b = 0; b <= a; b++)
            work->root[a * p + b] = work->information[a * p + b] + model->precision[a * p + b];
    }
    work->definite = cholesky(work->root, p);
    cholesky_solve(work->root, p, work->step);
    for (int64_t a = 0; a < p; a++) length2 += slope[a] * work->step[a];
    return length2;
}

/* Leaves the posterior's mean in `step`, given a quadratic log-likelihood expanded about 0. */
INLINE void normal_posterior(const mvp_regression *model, probit_work *work) {
    probit_step(model, memset(work->origin, 0, (size_t)model->terms * sizeof(double)), work);
}

/* How far a sum over the sites may be off. Equal cells all round one way, so it grows with them. */
INLINE double sum_rounding(const mvp_regression *model, double value) {
    return greater(1e-12, 1e-16 * (double)model->sites) * (1 + fabs(value));
}

/* Halves the step until the posterior rises, give or take rounding. Returns 0 if it never does. */
static int probit_line_search(const mvp_regression *model, double *coef, double *value,
                              double length2, probit_work *work) {
    double rounding = sum_rounding(model, *value);
    for (double share = 1; share > 1e-18; share /= 2) {
        for (int64_t a = 0; a < model->terms; a++) work->trial[a] = coef[a] + share * work->step[a];
        double reached = probit_log_posterior(model, work->trial, work);
        if (reached >= *value + 1e-4 * share * length2 - rounding) {
            memcpy(coef, work->trial, (size_t)model->terms * sizeof *coef);
            *value = reached;
            return 1;
        }
    }
    return 0;
}

/* Finds x'coef and x'(L L')^-1 x at a block's sites, the second as |L^-1 x|^2 for the root L. */
static void predictor_moments(const probit_work *work, int64_t p, const double *coef, int64_t first,
                              int64_t count) {
    vdouble *restrict solved = work->solved;
    for (int64_t i = 0; i < count; i += SIDE_BY_SIDE * LANES) {
        vdouble mean[SIDE_BY_SIDE] = {{0}}, variance[SIDE_BY_SIDE] = {{0}}, rest[SIDE_BY_SIDE];
        for (int64_t a = 0; a < p; a++) {
            const double *row = work->root + a * p, inverse = 1 / row[a];
            FOR_SIDES(k) {
                rest[k] = design_at(work, a, first + i + k * LANES);
                mean[k] += coef[a] * rest[k];
            }
            for (int64_t b = 0; b < a; b++)
                FOR_SIDES(k) rest[k] -= row[b] * solved[b * SIDE_BY_SIDE + k];
            FOR_SIDES(k) {
                solved[a * SIDE_BY_SIDE + k] = rest[k] *= inverse;
                variance[k] += rest[k] * rest[k];
            }
        }
        FOR_SIDES(k) {
            store(work->mean + i + k * LANES, mean[k]);
            store(work->variance + i + k * LANES, variance[k]);
        }
    }
}

/* Writes each cell: scale = sign / sqrt(1 + x' cov x), and limit = scale x'coef. */
static void probit_results(const mvp_regression *model, probit_work *work, mvp_margin out) {
    const int64_t n = model->sites, p = model->terms;
    cholesky_invert(work->root, p, out.cov);
    for (int64_t first = 0; first < n; first += SITE_BLOCK) {
        const int64_t count = block_size(first, n);
        predictor_moments(work, p, out.coef, first, count);
        for (int64_t i = 0, at = first; i < count; i += LANES, at += LANES) {
            vdouble shrink = 1 / vsqrt(1 + load(work->variance + i));
            store_some(out.scale + at, shrink * load(work->sign + at), n - at);
            store_some(out.limit + at, shrink * load(work->mean + i), n - at);
        }
    }
}

/* Moves `coef` to the mode. Returns whether it got there. */
static int probit_mode(const mvp_regression *model, double *coef, probit_work *work) {
    double value = probit_log_posterior(model, coef, work), before = INFINITY;
    for (int steps = 0;; steps++) {
        probit_expand(model, work);
        double length2 = probit_step(model, coef, work);
        /* Under separation a short step is no proof: the curvature may still be changing. */
        int settled = length2 < 1e-16 * lesser(1, fabs(value));
        int at_rounding = length2 < 1e-10 && length2 >= before;
        if (work->definite && (settled || at_rounding || length2 == 0)) return 1;
        if (steps == model->max_steps || !probit_line_search(model, coef, &value, length2, work))
            return 0;
        before = length2;
    }
}

static int probit(const mvp_regression *model, const int8_t *sign, mvp_margin out, void *scratch) {
    probit_work work = probit_layout(model, &(arena){scratch, 0});
    probit_sign_design(model, sign, &work);
    int converged = probit_mode(model, out.coef, &work);
    probit_results(model, &work, out);
    return converged;
}

#endif
